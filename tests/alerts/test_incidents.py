"""`message`, `labels`, `witness`, `incident`, and the ids of records that have no event."""

import json
import random
import urllib.request

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.automata import ANSWERED, monitor_all, watch
from support.processes import Shell, Terminal, free_port, jsonl, pick
from support.stepwise import START, Stepwise, fewer_examples

TIME = {"field": "t"}
WAITS = {
    "rule": {"when": "req", "expect": 'later(resp, within="5s")'},
    "ltl": {"ltl": "G(req -> (!timeout W resp))", "deadline": {"after": "5s"}},
}


def events(*words):
    """As in "3 req k=a"."""
    parts = [each.split() for each in words]
    pairs = [[(*part.split("="), True)[:2] for part in rest] for _, *rest in parts]
    return [
        {"t": START + int(each[0]), **dict(own)} for each, own in zip(parts, pairs, strict=True)
    ]


def run(sh, monitor, log, **keys):
    watch(sh, monitors=[{"name": "m", **monitor}], time=TIME, **keys)
    result = sh.run(stdin=jsonl(*log))
    assert result.status == 0, result.err
    return result.records


def lines(record):
    return pick(record["witness"], "line")


@pytest.mark.parametrize("kind", WAITS)
def test_a_deadline_has_the_fields_and_the_line_that_opened_it(sh, kind):
    texts = {"message": "{{{k}}} of {user} {none}", "labels": {"who": "{user}", "fixed": 1}}
    log = events("0 req k=a user=bob", "9 other k=b user=eve")
    (record,) = run(sh, WAITS[kind] | texts | {"key": "k", "witness": 2}, log)
    assert (record["message"], record["labels"]) == ("{a} of bob ?", {"who": "bob", "fixed": "1"})
    assert record["witness"] == [
        {"source": "stdin", "line": 1, "time": "2023-11-14T22:13:20Z", "text": json.dumps(log[0])}
    ]
    (plain,) = run(sh, WAITS[kind] | {"key": "k", "witness": 0}, log)
    assert plain == {k: v for k, v in record.items() if k not in (*texts, "witness")}


@pytest.mark.parametrize(
    "monitor",
    [{"ltl": "G(a -> G(b -> G !c))"}, {"when": "a", "expect": "not later(b and later(c))"}],
)
def test_the_witness_has_what_changed_the_state(sh, monitor):
    log = events("0 a x=1 y=1", "1 other", "2 b", "3 other", "4 c x=2")
    (record,) = run(sh, monitor | {"witness": 8, "message": "{x} {y}"}, log)
    assert (lines(record), record["message"]) == ([1, 3, 5], "2 1")
    assert lines(run(sh, monitor | {"witness": 2}, log)[0]) == [1, 5]


@pytest.mark.parametrize(
    ("expect", "most", "shown"),
    [
        ('count(a, within="5s") < 2', 8, [3, 5, 9]),
        ("not earlier(a)", 8, [5, 9]),
        ('not earlier(a, older_than="1s")', 8, [1, 9]),
        ('earlier(a, within="1s")', 8, [9]),
        ("count(a) / count(true) < 0.1", 4, [3, 5, 8, 9]),
    ],
)
def test_the_witness_has_what_a_look_back_relied_on(sh, expect, most, shown):
    log = events("0 a", "1", "4 a", "5", "6 a", "7", "7", "8", "9 z")
    assert lines(run(sh, {"when": "z", "expect": expect, "witness": most}, log)[0]) == shown


@pytest.mark.parametrize(
    ("expect", "shown"),
    [("max(v) < 0", [1, 6]), ('max(v, within="4s") < 0', [3, 6]), ("min(v) > 5", [2, 6])],
)
def test_the_witness_has_the_extreme(sh, expect, shown):
    log = events("0 v=99", "1 v=1", "2 v=50", "3 v=3", "4 v=4", "5 z")
    assert lines(run(sh, {"when": "z", "expect": expect, "witness": 2}, log)[0]) == shown


def test_a_message_can_name_the_rules_values(sh):
    monitor = {"when": "z", "expect": 'last(user) == "root"', "message": "{last(user)} did it"}
    watch(sh, monitors=[monitor])
    result = sh.run(stdin=jsonl({"user": "bob"}, {"z": 1}))
    assert (result.pick("message"), "no event had" in result.err) == (["bob did it"], False)


def test_a_witness_has_all_lines_of_a_csv_row(sh):
    (record,) = sh.run("--format", "csv", "--expect", "not a", stdin='a,b\n1,"x\ny"\n').records
    assert pick(record["witness"], "text") == ['1,"x\ny"']


def test_a_witness_is_the_whole_event_cut_at_2_kb(sh):
    sh.config(monitors=[{"expect": "not x"}])
    result = sh.run(stdin='{\n  "x": 1\n}\n' + json.dumps({"x": "é" * 3000}, ensure_ascii=False))
    pretty, long = (each[0]["text"] for each in result.pick("witness"))
    cut = f'{{"x": "{"é" * 346} [… 4,001 bytes cut …] {"é" * 653}"}}'
    assert (pretty, long) == ('{ "x": 1 }', cut)


def test_held_events_keep_their_lines_through_a_restart(sh):
    sources, time = [{"type": "tail", "paths": "a.log"}], TIME | {"lateness": "1h"}
    config = sh.config(monitors=[{"expect": "false"}], sources=sources, time=time, state_dir="s")
    sh.write("a.log", (line := f'{{ "t" :  {START} }}') + "\n")
    with Stepwise(config).start() as daemon:
        assert daemon.settle() == []
        assert daemon.restart().finish()[0]["witness"][0]["text"] == line


def test_a_sink_goes_by_labels(sh):
    monitor = {"expect": "false", "labels": {"team": "{k}", "severity": "page"}}
    sinks = [{"type": "log", "labels": {"team": "db", "severity": "page"}}]
    assert pick(run(sh, monitor, events("0 k=web", "1 k=db"), sinks=sinks), "line") == [2]


@pytest.mark.parametrize(
    ("monitor", "sink", "said"),
    [
        ({"message": "a { b"}, {}, "write a field as {name}"),
        ({"incident": {}}, {}, "needs `quiet`, `until` or both"),
        ({"labels": {"severity": "page"}}, {"labels": {"severty": "page"}}, "mean 'severity'"),
        ({"labels": {"severity": "page"}}, {"labels": {"severity": "pgae"}}, "mean 'page'"),
        ({}, {"type": "halt", "when": "resolved"}, "cannot go by labels or incidents"),
    ],
)
def test_mistakes(sh, monitor, sink, said):
    watch(sh, monitor=monitor, sinks=[{"type": "log"} | sink])
    assert said in sh.run("check").err


STORM = events("0 hit k=a", "1 hit k=b", "5 hit k=a", "10 hit k=a", "11 ok k=b", "16 hit k=a")
INCIDENT = {"key": "k", "incident": {"quiet": "5s", "until": "ok"}, "message": "{k}!"}


def story(records):
    return [
        (each.get("verdict") or each["notice"], each["key"]["k"], each["line"], each.get("count"))
        for each in records
    ]


@pytest.mark.parametrize("monitor", [{"expect": "not hit"}, {"ltl": "G !hit"}])
def test_an_incident_is_reported_once_and_resolved(sh, monitor):
    records = run(sh, monitor | INCIDENT, STORM)
    assert story(records) == [
        ("bad", "a", 1, None),
        ("bad", "b", 2, None),
        ("resolved", "b", None, 1),
        ("resolved", "a", None, 3),
        ("bad", "a", 6, None),
    ]
    ids = pick(records, "id")
    assert pick(records, "incident") == [ids[0], ids[1], ids[1], ids[0], ids[4]]
    assert pick(records, "message", "time")[3] == ("a!", "2023-11-14T22:13:35Z")
    repeats = run(sh, monitor | INCIDENT, STORM, sinks=[{"type": "log", "when": "repeat"}])
    assert pick(repeats, "notice", "line", "incident") == [("repeat", n, ids[0]) for n in (3, 4)]


def test_until_closes_the_keys_incident_or_with_broadcast_all(sh):
    monitor = {"expect": "not hit", "key": "k", "broadcast": "all", "incident": {"until": "fine"}}
    log = events("0 hit k=a", "0 hit k=b", "1 ok k=c", "2 ok hit k=a", "3 ok all")
    records = run(sh, monitor, log, mappers=[{"type": "match", "aps": {"fine": "ok"}}])
    assert story(records)[2:] == [
        ("resolved", "a", 4, 1),
        ("bad", "a", 4, None),
        ("resolved", "b", 5, 1),
        ("resolved", "a", 5, 1),
    ]


def test_incidents_are_bounded(sh):
    monitor = {"expect": "not hit", "key": "k", "incident": {"until": "ok"}, "max_instances": 1}
    records = run(sh, monitor, events("0 hit k=a", "0 hit k=b", "0 hit k=a"))
    assert pick(records, "notice", "key", "limit", "line")[2:] == [
        ("resolved", {"k": "a"}, "max_instances", 2),
        (None, {"k": "a"}, None, 3),
        ("resolved", {"k": "b"}, "max_instances", 3),
    ]


def test_a_repeat_has_its_incidents_labels(sh):
    monitor = {"expect": "not hit", "labels": {"level": "{hit}"}, "incident": {"until": "ok"}}
    sinks = [{"type": "log", "when": "repeat"}]
    records = run(sh, monitor, events("0 hit=warn", "0 hit=page"), sinks=sinks)
    assert pick(records, "labels") == [{"level": "warn"}]


@pytest.mark.large
@fewer_examples
@given(st.integers(0, 10**6), st.sampled_from(list(WAITS)))
def test_restarts_change_no_record(tmp_path_factory, seed, kind):
    dice, now, log = random.Random(seed), 0, []
    for _ in range(40):
        now += dice.choice([0, 1, 1, 4])
        log += events(
            f"{now} {dice.choice(['req', 'req', 'resp', 'ok'])} k={dice.choice('ab')} n={now}"
        )
    monitor = WAITS[kind] | INCIDENT | {"witness": 3, "message": "{n}"}
    with Shell(tmp_path_factory.mktemp("incident")) as sh:
        sources = [{"type": "tail", "paths": "a.log", "poll": "1ms"}]
        sinks = [{"type": "log", "when": ["bad", "repeat", "resolved"]}]
        config = watch(
            sh, monitors=[monitor], time=TIME, sources=sources, sinks=sinks, state_dir="s"
        )
        sh.write("a.log", "")
        with Stepwise(config).start() as daemon:
            for begin in range(0, len(log), 5):
                sh.append("a.log", jsonl(*log[begin : begin + 5]))
                daemon.settle() if dice.random() < 0.7 else daemon.turn()
                daemon.restart()
            records = daemon.finish()
        expected = monitor_all(config, log)
    for record in (*records, *expected):
        record["witness"] = pick(record.get("witness", ()), "line", "time")
    fields = ("verdict", "notice", "time", "key", "count", "message", "witness")
    assert pick(records, *fields) == pick(expected, *fields)


@pytest.mark.parametrize(
    "monitor",
    [
        {"hoa": "m.hoa", "key": "k", "at_end": "timeout"},
        {"hoa": "m.hoa", "at_end": "timeout"},
        {"when": "req", "expect": "later(resp)", "at_end": True, "witness": 0},
    ],
)
def test_violations_at_the_end_have_their_own_ids(sh, monitor):
    watch(sh, ANSWERED, monitors=[monitor])
    ids = [sh.run(stdin=jsonl({"req": 1, "k": 1, "host": h}, {})).pick("id") for h in "aba"]
    assert ids[0] == ids[2] != ids[1]


def test_so_have_deadlines_by_arrival(sh):
    watch(sh, ANSWERED, {"key": "k", "deadline": {"after": "10ms"}}, time="arrival")
    runs = [sh.start(), sh.start()]
    for each in runs:
        each.send(jsonl({"req": 1, "k": 1}))
    assert len({each.wait_for(1)[0]["id"] for each in runs}) == 2


EVIL = "\x1b[2J\n\u202e"


def test_a_terminal_leads_with_the_time_and_the_message(sh):
    monitor = {"expect": "not x", "message": "saw {x}", "labels": {"severity": "page"}}
    sh.config(monitors=[{"name": "m", **monitor}], time=TIME)
    terminal, log = Terminal(), sh.write("log", jsonl({"t": 0, "x": EVIL + " and on" * 12}))
    sh.start(log.name, stdout=terminal.theirs, stderr=terminal.theirs, env={"NO_COLOR": "1"})
    terminal.expect("1 violation")
    shown = terminal.screen.partition("hoaxpipe:")[0].splitlines()
    assert shown[0].startswith("1970-01-01T00:00:00Z BAD  saw \\x1b[2J\\n\\u202e and on")
    assert shown[2:4] == ["     m at log:1", "     severity=page"]
    assert shown[4].startswith('     log:1  {"t": 0,')
    assert max(map(len, shown)) <= 80


def test_log_text_stays_text_in_labels_and_metrics(sh):
    monitor = {"name": f"m{EVIL}", "expect": "false", "labels": {"l": "{x}"}}
    address = f"127.0.0.1:{free_port()}"
    sh.config(monitors=[monitor | {"incident": {"until": "ok"}}], metrics={"listen": address})
    running = sh.daemon()
    running.send(jsonl({"x": EVIL}))
    assert running.wait_for(1)[0]["labels"] == {"l": "\\x1b[2J\\n\\u202e"}
    with urllib.request.urlopen(f"http://{address}/metrics") as reply:
        metrics = reply.read().decode()
    assert 'hoaxpipe_open_incidents{monitor="m\\\\x1b[2J\\\\n\\\\u202e"} 1.0' in metrics
    assert "\x1b" not in metrics


@pytest.mark.parametrize("expect", ["not fail", 'count(fail, within="9s") < 2'])
def test_repeats_count_alike_whether_or_not_a_sink_wants_them(sh, expect):
    dice, monitor = random.Random(0), {"key": "k", "expect": expect, "incident": {"quiet": "6s"}}
    log = events(*(f"{n} {dice.choice(['ok', 'fail'])} k={dice.choice('ab')}" for n in range(200)))
    without, with_repeats = (
        run(sh, monitor, log, sinks=[{"type": "log", "when": ["bad", "resolved", *more]}])
        for more in ([], ["repeat"])
    )
    assert len(with_repeats) > len(without) > 10
    assert without == [each for each in with_repeats if each.get("notice") != "repeat"]
