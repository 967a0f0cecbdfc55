"""The source `self`."""

import ast
import signal
from datetime import UTC, datetime

import pytest

from hoaxpipe._base.diagnostics import Diagnostic
from hoaxpipe._runtime.diagnostic_buffer import DiagnosticBuffer
from hoaxpipe_plugins.sources.diagnostics import Diagnostics
from support.processes import ROOT, jsonl, pick, records_in, until
from support.receivers import bodies, webhook

FOLLOWED = [{"type": "tail", "paths": "log"}, "self"]
REJECTED = {"name": "rejected", "expect": 'kind != "line_rejected"'}


def incident(kind, ends, *key):
    rule = {"name": kind, "key": key, "expect": f'kind != "{kind}"'}
    return rule | {"incident": {"until": f"kind in {ends.split()}"}}


def story(records):
    return [(each["monitor"], each.get("verdict") or each["notice"]) for each in records]


def test_a_finite_run_ends_with_every_rejection_counted_and_redacted(sh):
    sh.config(sources=["self"], monitors=[REJECTED], redact={"patterns": ["red-[0-9]"]})
    result = sh.run("-q", sh.write("red-1", jsonl({"a": 1}) + "x\n" * 5000).name)
    events = result.pick("event")
    assert len(events) + sum(each["left_out"] for each in events) == 5000 > 10 * len(events)
    assert events[0].items() >= {"level": "warning", "source": "[redacted]", "line": 2}.items()
    assert "red-1" not in result.out


def test_the_configs_format_fields_and_times_do_not_apply(sh):
    sh.config(
        sources=[{"type": "file", "paths": "log"}, "self"],
        format={"type": "regex", "patterns": "(?P<at>.+)"},
        fields={"level": '"mine"'},
        time={"field": "at", "format": "%d/%m/%Y %H"},
        monitors=[REJECTED | {"when": "hour() >= 0"}],
    )
    sh.write("log", "02/03/2020 10\nnever\n")
    result = sh.run()
    assert result.pick("source", "time") == [("self", "2020-03-02T10:00:00Z")]
    assert result.records[0]["event"]["level"] == "warning"
    assert "1 event, 1 line rejected" in result.err


def test_a_healthy_run_is_in_no_doubt(sh):
    sh.config(sources=["self"], monitors=[incident("sink_failing", "sink_works", "sink")])
    result = sh.run(stdin=jsonl({"kinds": 1, "link": 2}))
    assert (result.status, "no event had" in result.err) == (0, False)


def test_a_diagnostic_neither_fires_a_deadline_nor_makes_an_old_log_late(sh):
    answered = {"name": "answered", "when": "sent", "expect": 'later(got, within="1h")'}
    sh.config(
        sources=FOLLOWED, monitors=[REJECTED, answered], time={"field": "t", "lateness": "0s"}
    )
    sh.write("log", jsonl({"t": "2020-03-02T10:00:00Z", "sent": 1}) + "x\n")
    daemon = sh.daemon()
    daemon.wait_for(1)
    sh.append("log", jsonl({"t": "2020-03-02T10:00:00Z", "got": 1}) + "x\n")
    daemon.wait_for(2)
    daemon.stop()
    assert [(e["monitor"], e["time"][:16]) for e in daemon.records] == [
        ("rejected", "2020-03-02T10:00")
    ] * 2
    assert " late" not in daemon.err


@pytest.mark.parametrize("source", [{"type": "tail", "paths": "log"}, "stdin"])
def test_without_any_event_it_goes_by_the_machine(sh, source):
    sh.config(
        sources=[source, "self"], monitors=[{"expect": 'kind != "started"'}], time={"field": "t"}
    )
    sh.write("log", "")
    daemon = sh.daemon("--follow")
    daemon.wait_for(1)
    age = datetime.now(UTC) - datetime.fromisoformat(daemon.records[0]["time"])
    assert 0 <= age.total_seconds() < 60


def test_a_rejected_diagnostic_gives_no_other(sh):
    sh.config(
        sources=FOLLOWED, monitors=[{"when": "kind", "expect": "kind > 5"}, {"expect": "not x"}]
    )
    sh.write("log", "")
    daemon = sh.daemon()
    daemon.said("self:1: rejected")
    sh.append("log", jsonl({"x": 1}))
    daemon.said("self:3: rejected")  # That was `lines_match`.
    daemon.stop()
    assert daemon.err.count(": rejected") == 2


@pytest.mark.large
def test_each_trouble_is_an_incident_that_its_recovery_ends(sh):
    keys = {
        "sources": FOLLOWED,
        "format": {"type": "regex", "patterns": "user=(?P<user>.+)"},
        "tables": {"users": {"path": sh.write("users.csv", "user\na\n")}},
        "monitors": [
            {"name": "known", "when": "user", "expect": 'user in table("users")'},
            {"name": "lost", "expect": 'kind != "input_lost"', "message": "{source}"},
            incident("lines_unmatched", "lines_match", "source"),
            incident("table_stale", "table_read", "table"),
            incident("reload_failed", "reloaded started"),
        ],
        "state_dir": "state",
    }
    sh.config(**keys)
    sh.write("log", "user=a\n")
    daemon = sh.daemon("-q")

    def reload(**more):
        sh.config(**keys | more)
        daemon.process.send_signal(signal.SIGHUP)

    steps = [
        lambda: sh.append("log", "login: a\n" * 100),
        lambda: sh.append("log", "user=a\n"),
        lambda: (sh / "users.csv").unlink(),
        lambda: sh.write("users.csv", "user\na\n"),
        lambda: reload(wrong=1),
        reload,
    ]
    for count, step in enumerate(steps, 1):
        step()
        daemon.wait_for(count)
    kinds = "lines_unmatched", "table_stale", "reload_failed"
    assert story(daemon.records) == [(k, what) for k in kinds for what in ("bad", "resolved")]
    reload(wrong=1)
    daemon.wait_for(7)
    daemon.stop()
    sh.config(**keys)
    sh.write("log", "")
    daemon = sh.daemon("-q")
    daemon.wait_for(2)
    assert sorted(story(daemon.records)) == [("lost", "bad"), ("reload_failed", "resolved")]
    assert "tail" in [each.get("message") for each in daemon.records]


@pytest.mark.large
def test_a_sink_that_is_down_hears_of_that_once(sh):
    every = {"name": "every", "expect": 'kind != "sink_failing"'}
    monitors = [{"name": "x", "expect": "not x"}, incident("sink_failing", "sink_works", "sink")]
    with webhook([(503, {})] * 3) as server:
        sinks = [{"name": "pager", "type": "webhook", "url": server.url}]
        sh.config(sources=FOLLOWED, monitors=[*monitors, every], sinks=sinks, state_dir="state")
        sh.write("log", jsonl({"x": 1}))
        daemon = sh.daemon()
        until(lambda: len(server.requests) == 7)
        daemon.stop()
    assert story(bodies(server)[3:]) == [
        ("x", "bad"),
        ("sink_failing", "bad"),
        ("every", "bad"),
        ("sink_failing", "resolved"),
    ]


def test_an_alert_about_a_refusal_that_is_refused_leads_to_no_other(sh):
    monitors = [{"name": "x", "expect": "not x"}, {"expect": 'kind != "record_refused"'}]
    with webhook(accepts=lambda body: False) as server:
        sinks = [{"type": "webhook", "url": server.url}, {"type": "log", "path": "records"}]
        sh.config(sources=FOLLOWED, monitors=monitors, sinks=sinks, state_dir="state")
        sh.write("log", jsonl({"x": 1}))
        daemon = sh.daemon()
        daemon.said("refused record", times=2)
        daemon.stop()
    assert pick(records_in(sh / "records"), "source") == ["log", "self"]


def test_a_flood_keeps_each_sinks_latest_news_in_order():
    buffer = DiagnosticBuffer(lambda: None)
    for kind, sink in [("down", "a"), ("up", "a")] * 500 + [("down", "b"), ("down", "a")]:
        buffer.add(Diagnostic("info", kind, "", {"sink": sink}))
    last = pick(buffer.take_events()[100:], "kind", "sink", "left_out")
    assert last == [("up", "a", 449), ("down", "b", 0), ("down", "a", 450)]


@pytest.mark.large
def test_it_declares_every_field_that_a_diagnostic_has():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "pipeline").rglob("*.py"))
    calls = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call))
    names = {
        keyword.arg
        for call in calls
        if getattr(call.func, "attr", "") in ("info", "warn", "error", "note") and call.args[1:]
        for keyword in call.keywords
    }
    assert {"sink"} <= names - {None, "kind"} <= set(Diagnostics.adds)


@pytest.mark.large
def test_it_is_not_dated_before_the_line_that_came_before_it(sh):
    monitors = [REJECTED, {"name": "x", "expect": "not x"}]
    sh.config(sources=FOLLOWED, monitors=monitors, time={"field": "t", "lateness": "1s"})
    sh.write("log", "")
    daemon = sh.daemon()
    sh.append("log", jsonl({"t": datetime.now(UTC).isoformat(), "x": 1}) + "x\n")
    daemon.wait_for(2)
    assert pick(daemon.records, "monitor") == ["x", "rejected"]
    first, second = map(datetime.fromisoformat, pick(daemon.records, "time"))
    assert first <= second
