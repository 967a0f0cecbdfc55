"""`unpack`, `fields`, what conditions know beside the event, and fields that are not there."""

import pytest

from support.automata import ANSWERED, monitor_all, watch
from support.processes import jsonl, pick


def test_unpack_then_fields_then_time(sh):
    watch(
        sh,
        unpack={"log": "jsonl", "note": "logfmt"},
        fields={"hit": "first(a, b) * 2", "twice": "hit * 2", "gone": "null", "t": "ms / 1000"},
        time={"field": "t"},
    )
    inner = '{"note": "b=2 c=3", "ms": 1500}\n'
    events = [
        {"log": inner, "gone": 1, "unread": 2},
        {"log": '{"a":', "ms": 1},
        {"log": "1}", "ms": 1},
    ]
    result = sh.run(stdin=jsonl(*events))
    whole = {"log": inner, "unread": 2, "note": "b=2 c=3", "ms": 1500, "b": "2", "c": "3"}
    assert result.pick("event") == [whole | {"hit": 4, "twice": 8, "t": 1.5}]
    assert "3 events, 0 lines rejected" in result.err
    assert "2 events had a log that could not be unpacked" in result.err


def test_a_word_of_an_unpacked_sentence_replaces_no_field(sh):
    rule = {"expect": 'not matches(message, "message")'}
    sh.config(format="syslog", unpack={"message": "logfmt"}, monitors=[rule])
    line = "<0>Mar  2 09:00:03 web app: no message or severity from host id=5\n"
    (event,) = sh.run(stdin=line).pick("event")
    assert (event["host"], event["severity"], event["id"], event["no"]) == ("web", 0, "5", True)


def test_the_library_adds_fields_to_copies(sh):
    events = [{"m": "x,7"}]
    config = watch(
        sh, unpack={"m": {"type": "csv", "columns": ["a", "b"]}}, fields={"hit": "b > 5"}
    )
    assert pick(monitor_all(config, events), "event") == [
        {"m": "x,7", "a": "x", "b": "7", "hit": True}
    ]
    assert events == [{"m": "x,7"}]


def test_two_logs_share_a_key(sh):
    sh.write("api-1.log", "req=true request_id=1\nreq=true request_id=2\n")
    sh.write("db.log", jsonl({"resp": True, "ctx": {"trace.id": 1}}))
    own = {"id": "request_id", "pod": r'extract(source(), "api-(\d+)")'}
    sources = [
        {"type": "file", "paths": "api-1.log", "format": "logfmt", "fields": own},
        {"type": "file", "paths": "db.log"},
    ]
    monitor = {"key": "id", "at_end": "timeout"}
    watch(sh, ANSWERED, monitor, sources=sources, fields={"id": "ctx.trace.id"})
    assert sh.run().pick("key") == [{"id": "2"}]
    assert sh.run("map").pick("event")[0]["pod"] == "1"


def test_source_hour_and_weekday(sh):
    sh.config(
        time={"field": "t", "zone": "Asia/Kolkata"},
        monitors=[{"key": "source()", "expect": "not (hour() == 0 and weekday() == 1)"}],
    )
    events = [{"t": f"2026-03-01T{clock}Z"} for clock in ("18:29:59", "18:30:00", "19:30:00")]
    sh.write("log", jsonl(*events))
    assert sh.run("log").pick("key", "event") == [({"source()": "log"}, events[1])]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"monitors": [{"expect": "hour() < 6"}]}, "hour() goes by the clock"),
        ({"monitors": [{"expect": "hour() < 6"}], "time": "arrival"}, "the events' own times"),
        ({"fields": {"h": "weekday()"}}, "`fields` are set before the time is read"),
        ({"unpack": {"m": "jsnl"}}, "did you mean 'jsonl'"),
    ],
)
def test_mistakes(sh, keys, cause):
    watch(sh, **keys)
    assert ((result := sh.run("check")).status, cause in result.err) == (2, True)


def test_check_names_the_fields_that_the_format_cannot_give(sh):
    sh.config(
        format={"type": "syslog", "patterns": "for (?P<user>.*)"},
        fields={"who": "lower(usr)"},
        time={"field": "timestmp"},
        monitors=[{"key": ["hots", "who"], "expect": "progam and data.x and user and hour() > 1"}],
    )
    causes = [each.split(": ")[-1] for each in sh.run("check").err.splitlines()]
    assert sorted(causes) == [
        f"the format syslog gives no field {wrong!r}; did you mean {right!r}?"
        for wrong, right in (
            ("hots", "host"),
            ("progam", "program"),
            ("timestmp", "timestamp"),
            ("usr", "user"),
        )
    ]


def test_the_summary_names_the_fields_that_no_event_had(sh):
    result = sh.run("--expect", "a or b.c or b.d or e", stdin=jsonl({"a": 1}, {"b": {"c": 1}}))
    assert "no event had the fields b.d, e\n" in result.err
    sh.config(fields={"id": "first(jobid, job)"}, monitors=[{"expect": "id"}])
    assert "no event had the field jobid\n" in sh.run(stdin=jsonl({"job": 1})).err


def test_so_does_a_daemon(sh):
    log = sh.write("log", jsonl({"host": 1}) * 100)
    sh.daemon("-f", "--key", "hots", "--expect", "host", log).said("has had the field hots")


@pytest.mark.parametrize("call", ['count(op == "stpo") < 3', 'not later(op == "stpo")'])
def test_the_summary_names_what_a_rule_never_found(sh, call):
    sh.config(monitors=[{"name": "m", "expect": call}])
    assert 'never true for m: op == "stpo"' in sh.run(stdin=jsonl({"op": "stop"})).err
    assert "never true" not in sh.run(stdin=jsonl({"op": "stpo"})).err


@pytest.mark.parametrize(
    "monitor",
    [
        {"when": "req", "expect": "later(resp, unless=true)"},
        {"when": "req", "expect": "count(true) < 9", "forget": "1h"},
        {"ltl": "G(req -> X resp)"},
        {"ltl": "G(req -> (!timeout W resp))", "deadline": {"after": "1h", "since": "last"}},
    ],
)
def test_only_events_that_mattered_lacked_the_key(sh, monitor):
    watch(sh, monitors=[{"name": "m", "key": "k", **monitor}], time="arrival")
    assert "1 event lacked the key of m" in sh.run(stdin=jsonl({}, {"req": 1}, {"x": 1})).err
