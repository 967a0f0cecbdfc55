"""A table's last good rows, through reloads and restarts."""

import os
import signal
import sqlite3
from contextlib import closing

import pytest

from support.processes import jsonl, pick, until

KNOWN = 'host in table("hosts")'


def configure(sh, expect=KNOWN, type="tail", table=(), **keys):
    tables = {"hosts": {"path": "hosts.csv", **dict(table)}}
    sources = [{"type": type, "paths": "a.log"}]
    sh.config(tables=tables, sources=sources, monitors=[{"name": "m", "expect": expect}], **keys)


def export(sh, text):
    """As if it had been written long ago."""
    os.utime(sh.write("hosts.csv", text), (0, 0))


def strangers(sh, daemon, *hosts):
    before = len(daemon.records)
    sh.append("a.log", jsonl(*({"host": each} for each in (*hosts, "end"))))
    until(lambda: {"host": "end"} in pick(daemon.records[before:], "event"))
    return [each["event"]["host"] for each in daemon.records[before:-1]]


@pytest.mark.large
@pytest.mark.parametrize("restarts", [False, True])
def test_an_unfinished_or_failed_export_changes_no_verdict(sh, restarts):
    def again(daemon):
        if restarts:
            assert daemon.stop() == 0
            return sh.daemon()
        times = daemon.err.count("reloaded the config")
        daemon.process.send_signal(signal.SIGHUP)
        daemon.said("reloaded the config", times + 1)
        return daemon

    configure(sh, state_dir=restarts and "state")
    export(sh, "host\na\nb\n")
    daemon = sh.daemon()
    with (sh / "hosts.csv").open("w") as file:
        print("host\na", file=file, flush=True)
        daemon = again(daemon)
        assert "still being written" in daemon.err
        assert strangers(sh, daemon, "b", "c") == ["c"]
        print("c", file=file)
    daemon.said("now has 2 rows")
    export(sh, "")
    daemon = again(daemon)
    assert strangers(sh, daemon, "b", "c") == ["b"]
    export(sh, "host\nd\n")
    assert strangers(sh, again(daemon), "c", "d") == ["c"]


def test_stored_rows_serve_only_a_config_that_they_fit(sh):
    def run(*arguments, **changes):
        configure(sh, type="file", state_dir="state", **changes)
        sh.append("a.log", jsonl({"host": "10.0.0.1"}))
        return sh.run(*arguments)

    export(sh, "")
    assert run().status == 2
    export(sh, "host,limit\n10.0.0.1,5\n")
    assert run().status == 0
    export(sh, "")
    for expect in ('table("hosts")[host].limit == 5', 'in_network(host, table("hosts"))'):
        result = run(expect=expect)
        assert (result.status, result.out, "old rows stay" in result.err) == (0, "", True)
    for result in (
        run("check"),
        run(expect='table("hosts")[host].owner == 5'),
        run(table={"key": "limit"}),
    ):
        assert (result.status, "hosts.csv is empty" in result.err) == (2, True)


def test_rows_are_stored_only_when_they_change(sh):
    def writes_after(text):
        export(sh, text)
        assert sh.run().status == 0
        with closing(sqlite3.connect(sh / "state/state.sqlite3")) as db:
            db.executescript(
                "CREATE TABLE IF NOT EXISTS seen (key); CREATE TRIGGER IF NOT EXISTS note AFTER "
                "INSERT ON blobs BEGIN INSERT INTO seen VALUES (new.key); END"
            )
            return db.execute("SELECT count(*) FROM seen WHERE key = 'rows'").fetchone()[0]

    configure(sh, type="file", state_dir="state")
    sh.write("a.log", "")
    assert list(map(writes_after, ["host\na\n", "host\r\na\r\n", "host\nb\n"])) == [0, 0, 1]
