"""`explain` tells one key's story, and it is the story of the run."""

import re
import tracemalloc
from collections import Counter
from random import Random

import pytest
from click.testing import CliRunner

from hoaxpipe._cli.explain import command
from support.processes import CONF, jsonl
from support.random_configs import RandomConfig

START = 1_772_445_600  # 2026-03-02T10:00:00Z
ANSWERED = {
    "name": "m",
    "key": ["id"],
    "when": 'op == "ask"',
    "expect": 'later(op == "reply", within="30s")',
}


def at(second, op=None, id="a", **fields):
    return {"t": START + second, "op": op, "id": id, **fields}


def explain(sh, monitor, *lines, key="id=a", others=(), arguments=(), **config):
    sh.config(time={"field": "t", "zone": "UTC"}, monitors=[monitor, *others], **config)
    sh.write("a.log", "".join(e + "\n" if isinstance(e, str) else jsonl(e) for e in lines))
    result = sh.run("explain", "m", *(["--key", key] if key else []), *arguments, "a.log")
    assert result.status == 0, result.err
    return result.out


def assert_says(out, *phrases):
    """In this order. `…` stands for anything on one line."""
    position = 0
    for phrase in phrases:
        found = re.compile(".*".join(map(re.escape, phrase.split("…")))).search(out, position)
        assert found, f"{phrase}\n{out}"
        position = found.end()


def test_each_wait_is_told_with_its_end(sh):
    log = at(0, "ask"), at(1, "ask", "b"), at(2, "reply"), at(3, "ask"), at(40, "ask")
    out = explain(sh, ANSWERED, *log)
    assert_says(
        out,
        'm, for id="a"',
        "2026-03-02T10:00:00Z  a.log:1  {",
        'Picked. It waits until 2026-03-02T10:00:30Z for an event with op == "reply".',
        "a.log:3",
        'This answers the wait of a.log:1 after 2s, with op == "reply".',
        "2026-03-02T10:00:33Z  (time passes)",
        'The deadline of a.log:4 is over, and no event had op == "reply".',
        "BAD for a.log:4",
        "looked at 4 events, and picked 3: 1 answered, 1 past the deadline, 1 still open.",
        "Still open: a.log:5 waits until 2026-03-02T10:01:10Z",
    )
    assert "a.log:2" not in out


@pytest.mark.parametrize(
    ("changes", "log", "phrases"),
    [
        (
            {"expect": 'not later(op == "use", unless=op == "renew")'},
            [at(1, "renew")],
            ['watches that no event has op == "use" before', "cancels the wait", "1 cancelled"],
        ),
        (
            {"expect": 'later(op == "reply", unless=op == "drop", within="9s")'},
            [at(1, "drop")],
            ['breaks the wait of a.log:1 after 1s, with op == "drop"', "BAD for a.log:1"],
        ),
        (
            {"expect": 'not later(op == "fail", within="9s")'},
            [at(20)],
            ["The window of a.log:1 ends with no violation.", "It gave no alert."],
        ),
        (
            {"expect": 'later(op == "b" and later(op == "c"), within="9s")'},
            [at(1, "b"), at(20)],
            ['with op == "b". It now waits … op == "c"', 'no event had op == "c"'],
        ),
        (
            {"expect": 'later(op == "reply", unless=true)'},
            [at(1, "other")],
            ['waits for the next event, which needs op == "reply"', "breaks the wait"],
        ),
        ({"max_instances": 1}, [at(1, "ask", "b")], ["EVICTED for a.log:1…max_inst", "1 evicted"]),
        ({"at_end": True}, [], ["(the input ends)", "BAD for a.log:1", "1 failed at the end"]),
        (
            {"let": {"n": "count(true)"}, "expect": "n > 0 and size < 5"},
            [at(1, "ask", size=9)],
            ["a.log:2", "Picked, and `size < 5` is false (size is 9).", "Here n is 2."],
        ),
    ],
)
def test_the_ways_that_it_can_end(sh, changes, log, phrases):
    assert_says(explain(sh, ANSWERED | changes, at(0, "ask", size=1), *log), *phrases)


def test_a_field_that_is_no_key_picks_the_events_to_follow(sh):
    rule = ANSWERED | {"key": [], "expect": 'later(to == this(id), within="9s")'}
    log = at(0, "ask"), at(0, "ask", "b"), at(0, "ask", "c"), at(1, id="r", to="a"), at(20, id="z")
    assert_says(explain(sh, rule, *log), "a.log:4", "answers the wait of a.log:1", "no alert")
    out = explain(sh, rule, *log, key="id=b")
    assert_says(out, "BAD for a.log:2", "picked 1: 1 past the deadline.", "It gave 1 alert.")


def test_an_incident_from_its_start_to_its_end(sh):
    rule = {"name": "m", "key": ["id"], "expect": 'op != "bad"', "inhibited_by": "down"}
    rule["incident"] = {"until": 'op == "ok"'}
    down = {"name": "down", "expect": 'op != "down"', "incident": {"until": 'op == "up"'}}
    ops = [("bad", "a"), ("bad", "a"), ("ok", "a"), ("down", "x"), ("bad", "a"), ("ok", "a")]
    ops += [("bad", "a"), ("up", "x")]
    assert_says(
        explain(sh, rule, *(at(n, *each) for n, each in enumerate(ops)), others=[down]),
        "BAD, which opens an incident",
        "BAD again, which is a repeat",
        "RESOLVED: … 2 violations, as this event meets `until`",
        "INHIBITED, as down has an open incident",
        "2026-03-02T10:00:07Z  (the mute is over)",
        "reported now",
        "1 incident ended while muted or inhibited",
        "Still open: incident … since 2026-03-02T10:00:06Z",
    )


def test_a_mute_is_named_with_its_end(sh):
    mute = [{"from": "2026-03-02T10:00:00Z", "until": "2026-03-02T11:00:00Z"}]
    out = explain(sh, ANSWERED, at(0, "ask"), at(40), mute=mute)
    assert_says(out, "MUTED for a.log:1 … until 2026-03-02T11:00:00Z")


def test_instants(sh):
    rule = {"name": "m", "key": ["id"], "at": "* * * * *", "when": "minute() != 2"}
    rule["expect"] = 'earlier(op == "beat", within="1m")'
    assert_says(
        explain(sh, rule, at(30, "beat"), at(200, id="b")),
        "10:01:00Z  (an instant of the schedule)\n    Picked, and `expect` holds.",
        "Not picked: `minute() != 2` is false",
        "10:03:00Z  (an instant of the schedule)\n    Picked, and `earlier(…)` is false.",
    )


def test_an_automaton_shows_its_aps_and_states(sh):
    ltl = {"name": "m", "key": ["id"], "ltl": "G(ask -> (!late W reply))"}
    ltl["deadline"] = {"after": "9s", "ap": "late"}
    mappers = [{"type": "match", "aps": {op: f'op == "{op}"' for op in ("ask", "reply")}}]
    assert_says(
        explain(sh, ltl, at(0, "ask"), at(1, "other"), at(20, "ask"), mappers=mappers),
        "True APs: ask. It goes from state … Its deadline is 2026-03-02T10:00:09Z.",
        "No AP is true. It stays in state",
        "10:00:09Z  (time passes)\n    True APs: late. … starts again",
        "BAD for a.log:1",
        "Never true at those: reply.",
        "Still open: it is in state … deadline is 2026-03-02T10:00:29Z.",
    )


@pytest.mark.parametrize(
    ("changes", "line", "phrases"),
    [
        ({}, at(0, "ask", "A7"), ["differs only in case", "a.log:2", 'It has id="A7"']),
        ({}, at(0, "ask", "a7 "), ["differs only in case", 'It has id="a7 "']),
        ({}, at(0, "ask", "a7\u200b"), ["differs only in case", r'It has id="a7\u200b"']),
        ({}, at(0, "ask", "a7.example"), ["partly the same", 'id="a7.example"']),
        ({}, at(0, "ask", None, ID="a7"), ["a.log:2", "It has no id. The value is in ID."]),
        ({}, '{"id": "a7", "op": "as', ["rejected 1 line with that value", "a.log:2"]),
        ({}, {"id": "a7", "t": "soon"}, ["rejected 1 line with that value", "soon"]),
        ({}, at(0, "ask", "q"), ["Other keys had 2 events", 'id="z"', 'id="q"']),
        (
            {"only": 'env == "prod" and exists(op)'},
            at(0, "ask", "a7", env="Prod"),
            ["`only` kept out 1 event", '`env == "prod"` is false (env is "Prod").\n'],
        ),
        (
            {"when": 'op == "ask" and not (retry or size < 5)'},
            at(0, "ask", "a7", size=1),
            ["Not picked: `not size < 5` is false (size is 1).\n"],
        ),
    ],
)
def test_it_says_what_kept_the_nearest_events_out(sh, changes, line, phrases):
    out = explain(sh, ANSWERED | changes, at(0, "ask", "z"), line, key="id=a7")
    assert_says(out, *phrases, "It gave no alert.")


def test_among_many_events_the_nearest_fail_the_fewest_parts(sh):
    log = [at(n, "ask" if n == 3 else "other") for n in range(30)]
    out = explain(sh, ANSWERED | {"when": 'op == "ask" and size > 5'}, *log)
    assert_says(out, "`when` picked none of 30 events", "a.log:4", "(size is missing)")
    assert out.count("a.log:") == 1


def test_an_old_alert_outlasts_routine_and_the_rest_is_counted(sh):
    routine = [at(100 + n, op) for n in range(200) for op in ("ask", "reply")]
    out = explain(sh, ANSWERED, at(0, "ask"), *routine, arguments=["--limit", 2])
    assert_says(out, "BAD for a.log:1", "It rests on a.log:1", "398 left out", "shows 3 of 402")


@pytest.mark.large
def test_memory_does_not_grow_with_the_log(sh):
    sh.config(time={"field": "t"}, monitors=[ANSWERED])

    def peak(count):
        log = sh.write("a.log", jsonl(*(at(n, ("ask", "reply")[n % 2]) for n in range(count))))
        tracemalloc.start()
        result = CliRunner().invoke(command, ["m", "-c", str(sh / "hoaxpipe.yaml"), str(log)])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert f"{count // 2:,} answered" in result.output
        return most

    peak(2)
    assert peak(160_000) < 1.3 * peak(40_000)


def test_secrets_and_escapes_are_not_shown(sh):
    rule = ANSWERED | {"let": {"before": "last(note)", "short": "lower(token)"}}
    rule |= {"when": 'op == "ask" and token != "x"', "only": "not hidden", "message": "{note}"}
    log = [
        at(0, "ask", token="Sesame1", note="with Sesame1 \x1b[2J\u202e"),
        at(1, "other", token="Sesame2", note="Sesame2"),
        at(2, "other", token="Sesame3", hidden="Sesame3"),
        at(3, "ask", "A", token="Sesame4"),
        '{"id": "a", "token": "Sesame5", \x1b]0;',
        at(40, "ask", token="Sesame6"),
    ]
    out = explain(sh, rule, *log, redact={"fields": ["token"]})
    assert_says(out, "[redacted]", "BAD", "`only` kept out", "differs only", "rejected 1 line")
    assert "sesame" not in out.lower()
    assert out.replace("\n", "").isprintable()


def test_a_redacted_key_is_found_by_its_value_or_its_digest(sh):
    log = at(0, "ask", "sesame"), at(40, "ask", "sesame"), at(41, "ask", "Sesame")
    redact = {"fields": ["id"], "secret": "a long and constant text"}
    assert "sesame" not in explain(sh, ANSWERED, *log, key=None, redact=redact).lower()
    (key,) = sh.run("a.log").pick("key")
    for text in ("sesame", key["id"]):
        out = explain(sh, ANSWERED, *log, key=f"id={text}", redact=redact)
        assert_says(out, key["id"], "picked 2: 1 past the deadline, 1 still open")
        assert "sesame" not in out.lower()


def test_it_replays_a_daemons_files_and_touches_nothing(sh):
    sh.write("a.log", jsonl(at(0, "ask"), at(40)))
    sources = [{"type": "tail", "paths": ["a.log"], "start": "beginning"}]
    sinks = [{"type": "log", "path": "alerts.jsonl"}]
    sh.config(
        time={"field": "t"}, monitors=[ANSWERED], sources=sources, sinks=sinks, state_dir="state"
    )
    assert "BAD for" in sh.run("explain", "m").out
    assert not (sh / "state").exists() and not (sh / "alerts.jsonl").exists()
    daemon = sh.daemon()
    assert "BAD for" in sh.run("explain", "m").out
    assert daemon.stop() == 0


@pytest.mark.parametrize("sink", [[], [{"type": "halt", "when": ["bad"]}]])
def test_bound_instances_have_the_verdicts_of_the_run(sh, sink):
    dice = Random(1)
    monitor = {"name": "m", "hoa": str(CONF / "locks/no-double-acquire.hoa")}
    monitor |= {"key": ["lock"], "bind": ["thread"]}
    mappers = [{"type": "match", "aps": {"acq": "op == 1", "rel": "op == 0"}}]
    sh.config(monitors=[monitor], mappers=mappers, sinks=[*sink, {"type": "log"}])
    log = [{each: dice.randrange(3) for each in ("op", "lock", "thread")} for _ in range(200)]
    sh.write("a.log", jsonl(*log))
    ids = [each["id"][:8] for each in sh.run("a.log").records if each["key"]["lock"] == 1]
    out = sh.run("explain", "m", "--key", "lock=1", "--limit", 999, "a.log").out
    assert re.findall(r"\[(\w+)\] BAD", out) == ids != []
    assert ("a sink halts it" in out) == bool(sink)


def test_mistakes_are_named(sh):
    sh.config(monitors=[{"name": "first", "expect": "a"}, {"name": "fine", "expect": "b"}])
    assert "did you mean 'first'" in sh.run("explain", "frist").err
    assert "several monitors, so name one: first; fine" in sh.run("explain", "f*").err


KINDS = {"BAD again": "repeat", "BAD": "bad", "RESOLVED": "resolved", "EVICTED": "evicted"}
KINDS |= {"GOOD": "good", "UGLY": "ugly"}


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(each, marks=pytest.mark.large) for each in range(1, 60))]
)
def test_its_verdicts_are_those_of_the_run(sh, seed):
    random = RandomConfig(seed)
    sh.config(**random.config, sinks=[{"type": "log", "when": list(KINDS.values())}])
    sh.write("a.log", jsonl(*random.log))
    records = sh.run("a.log").records
    for monitor in random.dice.sample(random.config["monitors"], 3):
        wanted = random.dice.choice([{}, {"k": "1"}, {"j": "p"}, {"k": "é", "j": "q"}])
        wanted = {name: text for name, text in wanted.items() if name in monitor.get("key", ())}
        keys = [f"--key={name}={text}" for name, text in wanted.items()]
        out = sh.run("explain", monitor["name"], *keys, "--limit", 10_000, "a.log").out
        own = [
            each
            for each in records
            if each["monitor"] == monitor["name"]
            and all(str(each["key"][name]) == text for name, text in wanted.items())
        ]
        told = re.findall(rf"^    \[(\w+)\] ({'|'.join(KINDS)})", out, re.MULTILINE)
        expected = [(e["id"][:8], e.get("verdict") or e["notice"]) for e in own]
        assert [(id, KINDS[kind]) for id, kind in told] == expected
        assert "Error" not in out
        if "expect" in monitor:
            # Each picked event that did not end well has its own record.
            tally = re.search(r"^The rule looked at .*", out, re.MULTILINE)[0]
            ends = re.findall(r"(\d+) (past the|failed at|broken by|evicted)", tally)
            kinds = Counter(e.get("notice") == "resolved" or not e["since"] for e in own)
            assert sum(int(count) for count, _ in ends) == kinds[False]


def test_it_says_which_sinks_an_alert_is_held_back_from(sh):
    rule = {"name": "m", "key": "id", "expect": "op", "incident": {"until": "op"}}
    pager = {"name": "pager", "type": "webhook", "url": "${UNSET}", "after": "10s"}
    log = at(0, False), at(5, True), at(20, False), at(40, True)
    out = explain(sh, rule, *log, sinks=["log", pager])
    held = "It is held back from the sink pager until it has been open for 10s."
    escalated = "2026-03-02T10:00:30Z  (time passes)", "ESCALATED to the sink pager"
    assert_says(out, held, "RESOLVED", held, *escalated, "RESOLVED", "2 alerts, 1 escalation")
    sinks = [{"type": "log", "labels": {"of": "b"}}]
    assert "No sink takes it" in explain(sh, rule | {"labels": {"of": "{id}"}}, *log, sinks=sinks)


def test_it_names_the_daemons_silences_for_that_key(sh):
    log = at(0, "ask"), at(40, "ask")
    assert "silence" not in explain(sh, ANSWERED, *log, state_dir="state")
    sh.run("a.log")
    sh.run("silence", "m", "--key", "id=a", "--for", "1h", "-m", "known")
    out = explain(sh, ANSWERED, *log, state_dir="state")
    assert_says(out, 'the silence … holds back the alerts of id="a" from … until …: known')
    assert "silence" not in explain(sh, ANSWERED, *log, key="id=b", state_dir="state")
