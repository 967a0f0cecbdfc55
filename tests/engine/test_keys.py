"""Keys, bound values, broadcasts and deadlines."""

import cProfile
import random
import tempfile
import tracemalloc
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from hoaxpipe._engine.witness import mark_of
from support import reference
from support.automata import ANSWERED, BY_FIELD, LOCKS, hoa, monitor_all, watch
from support.processes import Shell, jsonl, pick
from support.stepwise import Stepwise, fewer_examples


def model(table, options, events):
    """Instances in a list, searched from end to end. `q` is the deadline's and the end's AP."""
    verdicts, live, found, clock = table.verdicts(), [], [], 0
    deadline = options.get("deadline")

    def step(instance, letter, cause, number):
        instance["state"] = table.step(instance["state"], letter)
        if verdict := verdicts[instance["state"]]:
            found.append((number, cause, verdict, {"k": instance["key"]}, instance["since"]))
            instance["state"] = 0
        if instance["state"] == 0:
            live.remove(instance)

    for number, event in enumerate(events, 1):
        clock = max(clock, event["t"])
        for instance in sorted((i for i in live if i["due"] is not None), key=lambda i: i["due"]):
            if instance["due"] < clock:
                instance["due"] = None
                step(instance, ["q"], "deadline", number - 1)
        due = clock + 5 if deadline else None
        if event["k"] is not None and all(str(i["key"]) != str(event["k"]) for i in live):
            live.append(
                {
                    "key": event["k"],
                    "state": 0,
                    "due": due,
                    "since": {"source": "feed", "line": number},
                }
            )
        for instance in list(live):
            if event["all"] or str(instance["key"]) == str(event["k"]):
                if deadline and deadline["since"] == "last":
                    instance["due"] = due
                step(instance, [ap for ap in reference.APS if event[ap]], "event", number)
        if len(live) > options["max_instances"]:
            oldest = live.pop(0)
            found.append((number, "event", None, {"k": oldest["key"]}, oldest["since"]))
    for instance in list(live):
        step(instance, ["q"], "end", len(events))
    return found


@st.composite
def timed_events(draw):
    now, events = 0, []
    for _ in range(draw(st.integers(5, 40))):
        now = max(0, now + draw(st.sampled_from([0, 0, 1, 2, 5, 6, -3])))
        events.append(
            {
                "t": now,
                "k": draw(st.sampled_from([1, "1", 2, "b", "c", None])),
                "all": draw(st.integers(0, 9)) == 9,
                "p": draw(st.booleans()),
                "q": draw(st.integers(0, 3)) == 3,
            }
        )
    return events


@st.composite
def undecided_tables(draw):
    edge = st.tuples(st.integers(0, 2), st.just(set()))
    rows = [[draw(edge) for _ in range(4)] for _ in range(3)]
    rows[0][:2] = (0, set()), (1, set())
    rows[1][2] = None
    return reference.Table(rows, ("Fin", 0, False))


@pytest.mark.large
@given(
    undecided_tables(),
    timed_events(),
    st.sampled_from([None, "first", "last"]),
    st.sampled_from([2, 99]),
    st.integers(0, 40),
)
def test_against_a_naive_model(sh, table, events, since, most, cut):
    options = {"key": "k", "broadcast": "all", "at_end": "q", "max_instances": most}
    if since:
        options["deadline"] = {"after": "5s", "ap": "q", "since": since}
    config = watch(
        sh,
        table.text(),
        options,
        time={"field": "t"},
        mappers=[{"type": "field", "aps": ["p", "q"]}],
    )
    records = monitor_all(config, events)
    assert pick(records, "step", "cause", "verdict", "key", "since") == model(
        table, options, events
    )
    pipeline = hoaxpipe.load(config)
    assert pipeline.feed(events[:cut]) + pipeline.feed(events[cut:]) + pipeline.finish() == records


@given(
    st.lists(
        st.tuples(
            st.sampled_from("oxxc"), st.sampled_from([0, 1, None]), st.sampled_from([0, 1, 2, None])
        ),
        max_size=40,
    )
)
def test_bind_is_an_instance_for_every_value(sh, steps):
    # Opened by its own value, closed by its own value, and violated by two `x` of others.
    automaton = hoa(
        ["o", "x", "c", "same_v"],
        ["[0&3] 1 [!0|!3] 0", "[2&3] 0 [1&!3] 2 [!(2&3|1&!3)] 1", "[2&3] 0 [!(2&3|1&!3)] 2"],
    )
    states, expected = {}, []
    for number, (op, key, value) in enumerate(steps, 1):
        for other in range(3) if key is not None else ():
            state = states.get((key, other), 0)
            if value == other:
                state = {"o": state or 1, "c": 0}.get(op, state)
            elif op == "x" and state:
                state += 1
            if state == 3:
                expected.append((number, key, other))
            states[key, other] = state % 3
    config = watch(sh, automaton, {"key": "k", "bind": "v"})
    records = monitor_all(config, [{op: True, "k": key, "v": value} for op, key, value in steps])
    assert sorted((r["step"], r["key"]["k"], r["key"]["v"]) for r in records) == expected


def test_bind_is_refused_if_any_value_could_start(sh):
    watch(sh, hoa(["same_v"], ["[!0] 1 [0] 0", "[0] 1"]), {"bind": "v"})
    result = sh.run("check")
    assert result.status == 2
    assert "can leave its initial state while same_v is false" in result.err


def test_keys_of_any_type(sh):
    keys = [1, True, "true", 2**127, 2**127 + 1, -1, 1.5, "01", "", [1], {"a": 1, "b": 2}, "\ud800"]
    watch(sh, ANSWERED, {"key": "k", "at_end": "timeout"})
    assert sh.run(stdin=jsonl(*({"req": 1, "k": key} for key in keys))).pick("key") == [
        {"k": k} for k in keys
    ]
    spellings = [7, "7", 7.0, 7, -1, "-1", 2**127, str(2**127), {"a": 1, "b": 2}, {"b": 2, "a": 1}]
    events = [{"resp" if index % 2 else "req": 1, "k": key} for index, key in enumerate(spellings)]
    assert sh.run(stdin=jsonl(*events)).records == []


def test_events_without_the_key_are_counted(sh):
    watch(sh, ANSWERED, {"key": "req_id"})
    assert (
        "2 events lacked the key of m"
        in sh.run(stdin=jsonl({"req": 1, "id": 1}, {"resp": 1, "id": 1})).err
    )


def test_deadlines_of_several_monitors_come_in_time_order(sh):
    sh.write("m.hoa", ANSWERED)
    monitors = [
        {"hoa": "m.hoa", "name": after, "key": "k", "deadline": {"after": after}}
        for after in ("3s", "500ms")
    ]
    config = sh.config(mappers=[BY_FIELD], monitors=monitors, time={"field": "t"})
    records = monitor_all(
        config, [{"t": 0, "req": 1, "k": 1}, {"t": 1, "req": 1, "k": 2}, {"t": 9}]
    )
    assert pick(records, "monitor") == ["500ms", "500ms", "3s", "3s"]
    assert all(a < b for a, b in pairwise(pick(records, "time")))


@pytest.mark.parametrize("monitor", LOCKS["monitors"], ids=["bind", "two fields"])
@pytest.mark.large
def test_memory_follows_the_live_instances(sh, monitor):
    count = 20_000
    pipeline = hoaxpipe.load(sh.config(mappers=LOCKS["mappers"], monitors=[monitor]))

    def used_after(op, first):
        pipeline.feed({"op": op, "thread": f"t{n}", "lock": n} for n in range(first, first + count))
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        peaks = [
            (used_after("acquire", n * count), used_after("release", n * count))
            for n in range(1, 5)
        ]
    finally:
        tracemalloc.stop()
    assert peaks[-1][0] < 500 * count
    assert peaks[-1][1] < peaks[0][0] / 2


OWNED = hoa(
    ["o", "x", "c", "same_v", "late"],
    [
        "[0&3] 1 [!0|!3] 0",
        "[2&3&!4] 0 [1&!3&!4] 2 [!(2&3|1&!3)&!4] 1",
        "[2&3&!4] 0 [!(2&3|1&!3)&!4] 2",
    ],
)
"""Opened and closed by its own value, and violated by `late` or by two `x` of others."""


@pytest.mark.large
@fewer_examples
@given(st.integers(0, 10**9))
def test_the_values_of_a_key_share_a_deadline_since_its_last_event(seed):
    dice, live, expected, now, events = random.Random(seed), {}, [], 0, []
    for number in range(1, 80):
        now += dice.choice([0, 0, 1, 1, 4])
        op, key, value = dice.choice("oooxc.."), dice.randrange(2), dice.randrange(6)
        events.append({"t": now, op: True, "k": key, "v": value, "all": dice.random() < 0.05})
        for name, (_, due) in sorted(live.items(), key=lambda each: each[1][1]):
            if due < now:
                expected.append((number - 1, "bad", name))
                del live[name]
        is_new = op == "o" and (key, value) not in live
        for name in [name for name in live if name[0] == key or events[-1]["all"]]:
            live[name] = [live[name][0] + (op == "x" and name[1] != value), now + 5]
            if live[name][0] == 3:
                expected.append((number, "bad", name))
            if live[name][0] == 3 or (op == "c" and name[1] == value):
                del live[name]
        if is_new:
            live[key, value] = [1, now + 5]
        if len(live) > 7:
            expected.append((number, None, oldest := next(iter(live))))
            del live[oldest]
    deadline = {"after": "5s", "ap": "late", "since": "last"}
    monitor = {
        "key": "k",
        "bind": "v",
        "deadline": deadline,
        "broadcast": "all",
        "max_instances": 7,
    }
    with tempfile.TemporaryDirectory() as folder:
        sh, sources = Shell(Path(folder)), [{"type": "file", "paths": "a.log"}]
        config = watch(sh, OWNED, monitor, time={"field": "t"}, state_dir="state", sources=sources)
        with Stepwise(config) as daemon:
            for cut in (*sorted(dice.sample(range(80), 4)), 80):
                sh.write("a.log", jsonl(*events[:cut]))
                daemon.restart().settle()
            records = daemon.finish()
    assert [(r["step"], r.get("verdict"), tuple(r["key"].values())) for r in records] == expected


def test_an_event_visits_only_the_values_that_it_moves(sh):
    monitor = {"key": "k", "bind": "v", "deadline": {"after": "1h", "ap": "late", "since": "last"}}
    config = watch(sh, OWNED, monitor, time={"field": "t"})

    def calls(values):
        steps = enumerate((op, n) for op in "oc" for n in range(values))
        events = [{"t": time, op: 1, "k": 1, "v": n} for time, (op, n) in steps]
        with cProfile.Profile() as profile:
            assert monitor_all(config, events) == []
        return sum(each.callcount for each in profile.getstats())

    calls(1)  # The first run also pays for imports and caches.
    assert calls(2000) < 2.5 * calls(1000)
    assert "is slow" not in sh.run("check").out
    toggling = hoa(["o", "same_v"], ["[0&1] 1 [!0|!1] 0", "[!1] 2", "[!1] 1 [1] 0"])
    watch(sh, toggling, {"key": "k", "bind": "v"})
    assert "a key with many values is slow" in sh.run("check").out


def test_an_opening_line_with_a_lone_surrogate_has_a_mark_of_its_own():
    assert len({mark_of(text) for text in ("\ud800", "\ud801", "?", "é")}) == 4
