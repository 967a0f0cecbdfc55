"""Rule folders, backtests, reloads, and all of a team's needs in one story."""

import gzip
import json
import signal
import time
import urllib.request
from datetime import UTC, datetime

import jsonschema
import pytest
import yaml

from support.alertmanager import Alertmanager, notified
from support.journal import Journal
from support.processes import Terminal, free_port, jsonl, pick, records_in, until
from support.receivers import webhook
from support.stepwise import START


@pytest.mark.large
def test_included_files_come_in_order_of_name_with_paths_of_their_own(sh):
    sh.write("hoaxpipe.yaml", main := "include: [conf.d/*.yaml]\nx-page: &page {severity: page}\n")
    sh.write("conf.d/b.yaml", "monitors: {name: b, expect: 'not host in table(\"bad\")'}\n")
    sh.write("conf.d/a.yaml", "x-a: &a {expect: ok}\nmonitors: [{<<: *a, name: a}]\n")
    sh.write("conf.d/c.yaml", "tables: {bad: {path: bad.txt}}\nsources: {type: file, paths: a.log}")
    sh.write("conf.d/d.yaml", "sinks: [log, {type: exec, command: [touch, paged]}]\n")
    sh.write("conf.d/off.yaml", "# monitors: []\n")
    sh.write("conf.d/a.test.yaml", "cases: []\n")
    sh.write("conf.d/bad.txt", "x\n")
    sh.write("conf.d/a.log", jsonl({"host": "x"}))
    assert sh.run().pick("monitor") == sh.run("-c", "conf.d").pick("monitor") == ["a", "b"]
    assert (sh / "conf.d/paged").exists()
    jsonschema.validate(yaml.safe_load(main), json.loads(sh.run("schema").out))
    assert "name them under `include`" in sh.run("check", "-c", "none", "-c", "conf.d").err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("monitors:\n  - expect: a ==\n", "conf.d/a.yaml:2"),
        ("time: {field: t}\n", "conf.d/a.yaml:1: an included file has only"),
        ("tables: {t: {path: x}}\n", "conf.d/a.yaml:1: the table 't' is also at hoaxpipe.yaml:2"),
        ("monitors: {name: a, expect: b}\n", "conf.d/a.yaml:1"),
        (None, "hoaxpipe.yaml:1: there is no conf.d/*.yaml"),
    ],
)
def test_errors_name_the_included_file(sh, text, cause):
    main = "include: conf.d/*.yaml\ntables: {t: {path: t}}\nmonitors: {name: a, expect: a}"
    sh.write("hoaxpipe.yaml", main)
    sh.write("t", "")
    if text:
        sh.write("conf.d/a.yaml", text)
    assert cause in sh.run("check").err


def test_a_dry_run_reads_all_sources_to_their_end_and_needs_no_secret(sh):
    Journal(sh / "journal").add("one", "two")
    sh.write("a.log", jsonl({"timestamp": START, "message": "two"}))
    sh.config(
        time={"field": "timestamp"},
        sources=[
            {"type": "journal", "directory": "journal", "start": "end"},
            {"type": "tail", "paths": "a.log", "start": "end"},
        ],
        monitors=[{"name": "r", "expect": "message != 'two'", "incident": {"until": "never"}}],
        sinks=[{"type": "webhook", "url": "${NOT_SET}", "when": ["bad", "repeat"]}],
        state_dir="state",
        metrics={"listen": "127.0.0.1:1"},
    )
    result = sh.run("--dry-run")
    assert result.pick("source", "notice") == [("a.log", None), ("journal", "repeat")]
    assert result.err.splitlines()[-1].split()[1:] == ["1", "2", "0", "r"]
    assert not (sh / "state").exists()


def test_a_reload_says_what_it_kept_and_a_failed_one_shows(sh):
    def configure(*monitors):
        sources = [{"type": "tail", "paths": "a.log"}]
        keys = {"sources": sources, "state_dir": "state", "metrics": {"listen": listen}}
        return sh.write("hoaxpipe.yaml", yaml.dump(keys | {"monitors": list(monitors)}))

    def has_failed():
        with urllib.request.urlopen(f"http://{listen}/metrics") as reply:
            in_metric = b"\nhoaxpipe_reload_failed 1" in reply.read()
        return in_metric, [r["error"] for r in sh.run("status").records if r["kind"] == "reload"]

    listen = f"127.0.0.1:{free_port()}"
    rules = {name: {"name": name, "expect": f"count({name}) < 5"} for name in "abcde"}
    configure(*rules.values())
    daemon = sh.daemon()
    sh.append("hoaxpipe.yaml", "oops: [\n")
    daemon.process.send_signal(signal.SIGHUP)
    until(lambda: has_failed()[1])
    assert has_failed()[0] and "not valid YAML" in has_failed()[1][0]
    edits = [{}, {"name": "bb"}, {"expect": "count(c) < 8"}, {"expect": "count(x) < 5"}]
    configure(*map(dict.__or__, rules.values(), edits), {"name": "f", "expect": "f"})
    daemon.process.send_signal(signal.SIGHUP)
    daemon.said(
        "reloaded the config; kept as before: 1 monitor; kept under a new name: bb (was b); "
        "kept, with new durations or thresholds: c; changed: d; new: f; gone: e"
    )
    assert has_failed() == (False, [])


def test_rules_alone_need_none_of_the_words_of_automata(sh):
    sh.config(monitors=[{"expect": "later(ok, unless=true)"}])
    terminal = Terminal()
    sh.start(sh.write("a.log", "{}\n{}\n"), stdout=terminal.theirs, stderr=terminal.theirs).wait()
    terminal.expect("2 events, 0 lines rejected; 1 violation")
    said = terminal.screen + sh.run("check").out
    assert [word for word in ("good", "ugly", "APs", "edges", "states") if word in said] == []


@pytest.mark.large
def test_the_story_of_a_team(sh):
    """The log's own times move the clock, an hour ago and faster than real time."""
    began = int(time.time()) - 3600

    def stamp(seconds):
        return datetime.fromtimestamp(began + seconds, UTC).isoformat()

    def beats(times, hosts):
        url = "/beat?password=hunter2"
        return jsonl(*({"t": stamp(t), "service": h, "url": url} for t in times for h in hosts))

    def write_rule(window):
        rule = {"name": "alive", "key": "service", "expect": f'later(true, within="{window}")'}
        alert = {"message": "{service} is silent since {url}", "labels": {"severity": "page"}}
        incident = {"incident": {"until": "true", "remind": "10m"}}
        sh.write("conf.d/alive.yaml", yaml.dump({"monitors": [rule | alert | incident]}))

    def log(times, hosts):
        sh.append("app.log", beats(times, hosts))
        now = stamp(times[-1])[:19]
        until(lambda: any(now in str(each.get("time")) for each in sh.run("status").records))

    alertmanager = Alertmanager(sh)
    sh.config(
        include="conf.d/*.yaml",
        time={"field": "t"},
        sources=[{"type": "tail", "paths": "app.log"}],
        sinks=[alertmanager.sink, {"type": "log", "path": "records"}],
        redact={"patterns": [r"password=([^&\s]+)"]},
        state_dir="state",
    )
    write_rule("90s")
    sh.write("conf.d/work.yaml", yaml.dump({"mute": {"from": stamp(100), "until": stamp(600)}}))
    sh.write("old.log.2.gz", gzip.compress(beats([-900, -840], "abc").encode()))
    sh.write("old.log.1", beats([-780], "abc"))
    sh.write("old.log", beats([-720, -660], "ab"))
    with webhook() as receiver:
        alertmanager.start(receiver.url)
        backtest = sh.run("--dry-run", *sorted(sh.folder.glob("old.log*")))
        assert backtest.pick("key") == [{"service": "c"}]
        assert not ((sh / "state").exists() or alertmanager.ask("alerts"))

        daemon = sh.daemon()
        log([0, 60], "abc")
        log([120, 180, 240], "a")
        log([300, 360, 420, 480, 540], "ab")
        assert (records_in(sh / "records"), alertmanager.ask("alerts")) == ([], [])
        log([601], "ab")
        until(lambda: notified(receiver))

        write_rule("15m")
        daemon.process.send_signal(signal.SIGHUP)
        daemon.said("kept, with new durations or thresholds: alive")
        daemon.stop(signal.SIGKILL)
        sh.daemon()
        log([1250], "a")
        log([1300], "c")
        until(lambda: len(notified(receiver)) == 2)
        pages = notified(receiver)
        log([1600], "a")
        until(lambda: len(records_in(sh / "records")) == 4)
    records = records_in(sh / "records")
    assert [(r.get("notice"), r["key"]["service"], r["time"][:19]) for r in records] == [
        (None, "c", stamp(600)[:19]),
        ("reminder", "c", stamp(1200)[:19]),
        ("resolved", "c", stamp(1300)[:19]),
        (None, "b", stamp(601 + 900)[:19]),
    ]
    assert pick(pages, "status", "to") == [("firing", "/page"), ("resolved", "/page")]
    assert pages[0]["annotations"]["summary"] == "c is silent since /beat?password=[redacted]"
    assert "hunter2" not in repr([receiver.requests, records, backtest.out])


def test_each_file_of_a_backtest_is_read_as_its_own_source_reads_it(sh):
    sources = [
        {"type": "tail", "paths": f"{each}.log", "format": each} for each in ("csv", "logfmt")
    ]
    sh.config(sources=sources, monitors=[{"expect": "v < 0"}])
    files = {"csv.log.1": "v,w\n1,1\n", "logfmt.log-20260302": "v=2\n", "other": '{"v": "3"}\n'}
    result = sh.run("--dry-run", *(sh.write(*each) for each in files.items()))
    assert [each["v"] for each in result.pick("event")] == ["1", "2", "3"]
