"""`state_dir`, signals and systemd."""

import json
import os
import re
import resource
import shutil
import signal
import sqlite3
import subprocess
import urllib.error
import urllib.request
from contextlib import closing

import pytest
import yaml

from hoaxpipe._base.jsonio import fingerprint
from support.automata import ANSWERED, BY_FIELD, never, watch
from support.processes import ROOT, free_port, jsonl, pick, records_in, until
from support.tools import tool

FORMAT_1 = ROOT / "tests/data/state-format-1"
TAIL = {"sources": [{"type": "tail", "paths": "app.log"}], "state_dir": "state"}
TO_FILE = {"type": "log", "path": "out"}


def out(sh, count, name="out"):
    until(lambda: len(records_in(sh / name)) >= count)
    return records_in(sh / name)


@pytest.mark.large
def test_restarts_change_no_record(sh):
    shutil.copytree(
        FORMAT_1, sh.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("state*")
    )
    config = json.loads((sh / "hoaxpipe.yaml").read_text()) | {"sinks": [TO_FILE]}
    text = (sh / "app.log").read_text()
    sh.config(**config | {"state_dir": None, "sinks": None})
    expected = sh.run("app.log").records
    assert len({record["monitor"] for record in expected}) == len(config["monitors"])
    sh.config(**config)
    sh.write("app.log", "")
    for begin in range(0, len(text), 150):
        sh.append("app.log", text[begin : begin + 150])
        running = sh.daemon()
        complete = text[: begin + 150].count("\n")
        out(sh, sum((record["line"] or record["step"] + 1) <= complete for record in expected))
        running.stop(signal.SIGKILL if begin % 300 else signal.SIGTERM)
    assert records_in(sh / "out") == expected


def move_here(sh):
    with closing(sqlite3.connect(sh / "state/state.sqlite3")) as db, db:
        db.execute(
            "UPDATE entries SET value = CAST(replace(value, '/fixture', ?1) AS BLOB),"
            " key = replace(key, '/fixture', ?1)",
            [str(sh.folder)],
        )
        table = fingerprint(str(sh / "users.csv"), None, None, None)  # It covers the path.
        db.execute("UPDATE owners SET fingerprint = ? WHERE name = 'table users'", [table])


@pytest.mark.large
def test_format_1_opens_whole(sh):
    """The fixture is a daemon's state after half of app.log, with its records still queued."""
    shutil.copytree(FORMAT_1, sh.folder, dirs_exist_ok=True)
    config = json.loads((sh / "hoaxpipe.yaml").read_text())
    sh.config(**config | {"state_dir": None, "sinks": None})
    expected = sh.run("app.log").records
    # Put the fixture where this test runs: its paths are /fixture, and its file has been copied.
    (sh / "app.log").rename(sh / "app.log.1")
    move_here(sh)
    sh.config(**config | {"sinks": [TO_FILE | {"name": "alerts"}]})
    running = sh.daemon()
    assert out(sh, len(expected)) == expected
    assert not re.search("afresh|gone|lost", running.err)


@pytest.mark.parametrize("number", [2, 3])
def test_a_later_format_opens_whole(sh, number):
    """The fixture's daemon was killed with every kind of memory in use, an incident open, events
    held back, records queued, half a line in one log and a split line in the other."""
    shutil.copytree(ROOT / f"tests/data/state-format-{number}", sh.folder, dirs_exist_ok=True)
    config = yaml.safe_load((sh / "hoaxpipe.yaml").read_text())
    sink = {"type": "log", "name": "alerts", "when": config["sinks"][0]["when"]}
    for name in ("api", "pod"):
        sh.append(f"{name}.log", (sh / f"{name}.rest").read_text())
    at_once = {"sources": [each | {"type": "file"} for each in config["sources"]]}
    sh.config(**config | at_once | {"state_dir": None, "sinks": [sink]})
    expected = sh.run("--merge").records
    assert len({record["monitor"] for record in expected}) == len(config["monitors"])
    for name in ("api", "pod"):
        (sh / f"{name}.log").rename(sh / f"{name}.log.1")
    move_here(sh)
    sh.config(**config | {"sinks": [sink | TO_FILE]})
    running = sh.daemon()
    for each in expected:  # What was queued then is sent as it was made.
        if each.get("notice") == "reminder" and each["step"] <= 10:
            del each["open_since"]
    assert out(sh, len(expected)) == expected
    assert not re.search("afresh|gone|lost", running.err)


@pytest.mark.large
def test_format_4_opens_whole(sh):
    """Its daemon was killed as those were, and also had a silence, escalated and inhibited
    incidents, a writer whose clock is fast, and a pack. The table's file has since been emptied."""
    shutil.copytree(ROOT / "tests/data/state-format-4", sh.folder, dirs_exist_ok=True)
    config = yaml.safe_load((sh / "hoaxpipe.yaml").read_text())
    logs = {
        f"{name}.log": (sh / f"{name}.log").read_text() + (sh / f"{name}.rest").read_text()
        for name in ("api", "pod", "shop")
    }

    def sinks(folder):
        (sh / folder).mkdir()
        filters = [{k: v for k, v in each.items() if k != "command"} for each in config["sinks"]]
        return [each | {"type": "log", "path": f"{folder}/{each['name']}"} for each in filters]

    at_once = json.loads(json.dumps(config).replace('"tail"', '"file"'))
    sh.config(**at_once | {"state_dir": "own state", "sinks": sinks("expected")})
    for name in logs:
        sh.write(name, "")
    sh.run()
    assert sh.run("silence", "silenced", "--key", "user=a", "--for", "1h").status == 0
    for name, text in logs.items():
        sh.write(name, text)
    sh.run()
    expected = {each.name: records_in(each) for each in (sh / "expected").iterdir()}
    assert len(set(pick(expected["alerts"], "monitor"))) == len(config["monitors"]) + 1
    assert len(expected["escalations"]) > 5

    for name in logs:
        (sh / name).rename(sh / f"{name}.1")
    sh.write("users.csv", "")
    move_here(sh)
    sh.config(**config | {"sinks": sinks("found")})
    running = sh.daemon()
    for name, records in expected.items():
        assert out(sh, len(records), f"found/{name}")[: len(records)] == records
    assert not re.search("afresh|gone|lost", running.err)


@pytest.mark.parametrize("added", ["", ", at_end: resp"])
def test_format_1_of_the_file_source_and_of_monitors_without_keys(sh, added):
    """In the fixture one monitor is open, and the other has been open and is back at its start."""
    shutil.copytree(f"{FORMAT_1}-file", sh.folder, dirs_exist_ok=True)
    move_here(sh)
    sh.write("hoaxpipe.yaml", (sh / "hoaxpipe.yaml").read_text().replace("hoa}", f"hoa{added}}}"))
    os.utime(sh.write("app.log.1", jsonl({"resp": True})), (1, 1))  # Which format 1 did not see.
    sh.append("app.log", jsonl({"timeout": True}))
    result = sh.run()
    assert result.pick("monitor", "line", "step") == [("open", 4, 4)]
    assert (result.status, "afresh" in result.err, sh.run().records) == (0, False, [])


@pytest.mark.parametrize("keys", [({}, {"at_end": "resp"}), ({"at_end": "resp"}, {})])
def test_adding_or_removing_at_end_keeps_the_state(sh, keys):
    watch(sh, ANSWERED, keys[0], state_dir="state")
    running = sh.daemon()
    running.send(jsonl({"req": 1}) + "?\n")
    running.said("rejected")
    running.stop()
    watch(sh, ANSWERED, keys[1], state_dir="state")
    assert sh.run(stdin=jsonl({"timeout": 1})).pick("step") == [2]
    assert sh.run(stdin=jsonl({"timeout": 1})).records == []


def test_at_end_with_state_is_pointed_out_where_input_ends(sh):
    watch(sh, ANSWERED, {"at_end": "timeout"}, state_dir="state")
    assert "`at_end` fires each time" in sh.run("check").err
    watch(sh, ANSWERED, {"at_end": "timeout", "deadline": {"after": "1h"}}, time="arrival", **TAIL)
    assert sh.run("check").err == ""


def test_a_key_is_the_same_after_a_restart(sh):
    watch(sh, ANSWERED, {"key": "k"}, format="logfmt", state_dir="state")
    keys = [r"\ud83d\ude00", r"\ud83d", r"\xc3\xa9"]
    sh.run(stdin="".join(f'req=1 k="{key}"\n' for key in keys))
    result = sh.run(stdin="".join(f'timeout=1 k="{key}"\n' for key in keys))
    assert result.pick("key") == [{"k": "😀"}, {"k": "\ud83d"}, {"k": "é"}]


def test_a_finite_run_goes_on_where_the_last_stopped(sh):
    watch(sh, ANSWERED, {"key": "k"})
    sh.write("app.log", jsonl({"req": 1, "k": 1}, {"req": 1, "k": 2}, {"timeout": 1, "k": 2}))
    command = ["--state-dir", "state", "app.log"]
    assert sh.run(*command).pick("line") == [3]
    sh.append("app.log", jsonl({"timeout": 1, "k": 1}))
    assert sh.run(*command).pick("line", "step") == [(4, 4)]
    assert sh.run(*command).records == []
    sh.write("app.log", jsonl(*[{}] * 40, {"req": 1, "k": 3}, {"timeout": 1, "k": 3}))
    assert sh.run(*command).pick("line") == [42]


def test_a_second_daemon_is_refused(sh):
    watch(sh, **TAIL)
    sh.daemon()
    result = sh.run()
    assert (result.status, "another hoaxpipe is using the state" in result.err) == (2, True)


def newer(data):
    return data[:60] + (99).to_bytes(4, "big") + data[64:]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (newer, "its format is 99"),
        (lambda data: b"", "damaged"),
        (lambda data: b"junk" * 999, "damaged"),
        (lambda data: data[:5000], "damaged"),
        (lambda data: data[:4096] + b"\xff" * (len(data) - 4096), "damaged"),
    ],
)
def test_a_damaged_or_newer_state_is_refused_and_untouched(sh, damage, message):
    watch(sh, state_dir="state")
    sh.run(stdin="{}")
    sh.write("state/state.sqlite3", damage((sh / "state/state.sqlite3").read_bytes()))
    before = {path.name: path.read_bytes() for path in (sh / "state").iterdir()}
    result = sh.run(stdin="{}")
    assert (result.status, message in result.err) == (2, True)
    assert {path.name: path.read_bytes() for path in (sh / "state").iterdir()} == before


def test_a_changed_monitor_starts_afresh_and_the_others_go_on(sh):
    def run(key, event):
        monitors = [
            {"hoa": "m.hoa", "name": "kept", "key": "k"},
            {"hoa": "m.hoa", "name": "edited", "key": key},
        ]
        watch(sh, ANSWERED, monitors=monitors, state_dir="state")
        return sh.run(stdin=jsonl(event | {"k": 1, "j": 1}))

    run("k", {"req": 1})
    result = run("j", {"timeout": 1})
    assert result.pick("monitor") == ["kept"]
    assert "monitor edited has changed, and starts afresh" in result.err


def test_a_commit_costs_what_changed(sh):
    watch(sh, ANSWERED, {"key": "k"}, state_dir="state")
    sh.run(stdin=jsonl(*({"req": 1, "k": key} for key in range(50_000))))
    running = sh.daemon()
    running.send(jsonl({"timeout": 1, "k": 7}))
    assert pick(running.wait_for(1), "key") == [{"k": 7}]
    assert (sh / "state/state.sqlite3-wal").stat().st_size < (
        sh / "state/state.sqlite3"
    ).stat().st_size / 10


def test_a_torn_record_is_mended_and_none_repeated(sh):
    watch(
        sh,
        state_dir="state",
        sinks=[{"type": "exec", "command": ["sh", "-c", "exit 75"], "name": "x"}],
    )
    running = sh.daemon()
    running.send('{"hit": 1}\n' * 3)
    running.said("trying again")
    running.stop()
    watch(sh)
    whole = sh.run(stdin='{"hit": 1}\n' * 3).out
    sh.write("out", whole[: len(whole) // 2])
    watch(sh, state_dir="state", sinks=[TO_FILE | {"name": "x"}])
    assert sh.run().status == 0
    assert (sh / "out").read_text() == whole


def get(port, route):
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{port}{route}") as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def test_a_full_disk_stops_progress_and_loses_nothing(sh):
    port = free_port()
    watch(sh, **TAIL, sinks=[TO_FILE], metrics={"listen": f"127.0.0.1:{port}"})
    running = sh.daemon()
    sh.write("app.log", '{"hit": 1}\n')
    out(sh, 1)
    # A limit on file size makes writes fail part of the way, as a full disk does.
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (2000, -1))
    sh.append("app.log", '{"hit": 1}\n' * 99)
    running.said("cannot save")
    assert get(port, "/healthz")[0] == 503
    assert len(records_in(sh / "out")) == 1
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
    assert pick(out(sh, 100), "line") == list(range(1, 101))
    assert get(port, "/healthz")[0] == 200


@pytest.mark.large
def test_a_backlog_fires_no_deadline(sh):
    watch(sh, ANSWERED, {"key": "k", "deadline": {"after": "1ms"}}, time={"field": "t"}, **TAIL)
    sh.write("app.log", jsonl({"t": 1, "req": 1, "k": 1}) + '{"t": 1}\n' * 300_000)
    sh.append("app.log", jsonl({"t": 1, "resp": 1, "k": 1}, {"t": 1, "req": 1, "k": 2}))
    assert pick(sh.daemon().wait_for(1), "key") == [{"k": 2}]


@pytest.mark.parametrize("state", ["state", None])
def test_sighup(sh, state):
    def configure(*monitors, **keys):
        sh.write("never.hoa", never())
        keyed = {"hoa": "m.hoa", "key": "k"}
        watch(
            sh,
            ANSWERED,
            **TAIL
            | {"monitors": [keyed, *monitors], "sinks": [TO_FILE], "state_dir": state}
            | keys,
        )

    configure()
    running = sh.daemon()
    sh.write("app.log", jsonl(*({"req": 1, "k": key} for key in range(4)), {"timeout": 1, "k": 0}))
    out(sh, 1)
    (sh / "out").rename(sh / "out.1")
    configure({"hoa": "missing.hoa"})
    running.process.send_signal(signal.SIGHUP)
    running.said("the old one runs on")
    assert running.notifications.recv(256).startswith(b"RELOADING=1\nMONOTONIC_USEC=")
    assert running.notifications.recv(256) == b"READY=1"
    assert (sh / "out").exists()
    configure({"hoa": "never.hoa"})
    running.process.send_signal(signal.SIGHUP)
    running.said("reloaded the config")
    sh.append("app.log", jsonl({"timeout": 1, "k": 1, "hit": 1}))
    assert pick(out(sh, 2), "monitor", "line") == [("m", 6), ("never", 6)]
    configure(sources=[{"type": "tail", "paths": ["*.log"]}])
    running.process.send_signal(signal.SIGHUP)
    running.said("reloaded the config", 2)
    sh.append("app.log", jsonl({"timeout": 1, "k": 2}))
    assert pick(out(sh, 3), "line") == [6, 6, 7]
    assert running.stop() == 0
    assert "7 events" in running.err


def reload(running, times=1, outcome="reloaded the config"):
    running.process.send_signal(signal.SIGHUP)
    running.said(outcome, times)


def test_a_reload_reads_a_csv_header_as_a_fresh_run_would(sh):
    sh.write("app.log", "Hit,User\n1,bob\n")
    watch(sh, format="csv", sources=TAIL["sources"])
    running = sh.daemon()
    running.wait_for(1)
    watch(sh, never("user"), format="csv", sources=TAIL["sources"])
    reload(running)
    sh.append("app.log", "0,root\n")
    assert running.wait_for(2)[1]["event"] == sh.run("app.log").records[1]["event"]


def test_a_pipe_stays_open_through_reloads_that_work_and_that_fail(sh):
    watch(sh, ANSWERED)
    running = sh.daemon()
    running.send('{"req": 1}\n?\ntime')
    running.said("rejected")
    watch(sh, ANSWERED, sinks=[{"type": "log", "path": "no/such/folder"}])
    reload(running, 1, "the old one runs on")
    watch(sh, ANSWERED, format="logfmt")
    reload(running)
    running.send("out=1\n")
    assert pick(running.wait_for(1), "line", "step") == [(3, 2)]


@pytest.mark.large
def test_the_watchdog_is_fed_by_the_loop_alone(sh):
    watch(sh, sources=["stdin"], mappers=[BY_FIELD])
    running = sh.daemon(env={"WATCHDOG_USEC": "150000"}, stdout=subprocess.PIPE)
    assert running.notifications.recv(256) == b"WATCHDOG=1"
    running.send('{"hit": 1}\n' * 5000)  # Nobody reads the records, so the loop blocks.
    running.notifications.settimeout(1)
    with pytest.raises(TimeoutError):
        for _ in range(100):
            running.notifications.recv(256)


def test_metrics(sh):
    port = free_port()
    watch(
        sh,
        ANSWERED,
        {"key": "k", "name": 'a "b"\\'},
        **TAIL,
        metrics={"listen": f"127.0.0.1:{port}"},
    )
    sh.write(
        "app.log", jsonl({"req": 1, "k": 1}, {"req": 1, "k": 2}, {"timeout": 1, "k": 1}) + "?\n"
    )
    sh.daemon().wait_for(1)
    until(lambda: 'backlog{sink="log#1"} 0.0' in get(port, "/metrics")[1])
    text = get(port, "/metrics")[1]
    for sample in (
        "hoaxpipe_events_total 3.0",
        "hoaxpipe_rejected_lines_total 1.0",
        r'hoaxpipe_verdicts_total{monitor="a \"b\"\\",verdict="bad"} 1.0',
        r'hoaxpipe_live_instances{monitor="a \"b\"\\"} 1.0',
        "hoaxpipe_behind_bytes 0.0",
    ):
        assert sample in text.splitlines()
    assert (get(port, "/healthz"), get(port, "/x")[0]) == ((200, "ok\n"), 404)
    subprocess.run([tool("promtool"), "check", "metrics"], input=text, text=True, check=True)


@pytest.mark.parametrize("name", ["hoaxpipe.service", "hoaxpipe@.service"])
def test_systemd_units(sh, name):
    assert "\nKillMode=mixed\n" in (ROOT / "systemd" / name).read_text()
    analyze = tool("systemd-analyze")
    text = (ROOT / "systemd" / name).read_text()
    unit = sh.write(
        name.replace("@", "@x"), text.replace("/opt/hoaxpipe/bin/hoaxpipe", shutil.which("true"))
    )
    os.chmod(unit, 0o644)
    verified = subprocess.run([analyze, "verify", "--man=no", unit], capture_output=True, text=True)
    assert (verified.returncode, "hoaxpipe" in verified.stderr) == (0, False), verified.stderr
    subprocess.run(
        [analyze, "security", "--offline=true", "--threshold=20", unit],
        check=True,
        capture_output=True,
    )


def test_many_plain_monitors_keep_their_states(sh):
    monitors = [{"name": f"m{number}", "ltl": "G(a -> X !b)"} for number in range(9)]
    watch(
        sh, monitors=monitors, state_dir="state", sinks=["log", {"type": "halt", "monitors": "m4"}]
    )
    counts = [len(sh.run(stdin=jsonl({each: 1})).records) for each in "abab"]
    assert counts == [0, 9, 0, 8]
