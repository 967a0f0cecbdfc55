"""What rules keep in `state_dir`: by what it computes, exactly, and in little room."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from hoaxpipe._engine.rules import journal
from support.automata import BY_FIELD
from support.processes import jsonl, pick, records_in, until
from support.stepwise import START, Stepwise

TIME = {"field": "t"}
FAILS = 'count(fail, within="1h")'


def run(sh, monitors, *events):
    sh.config(monitors=monitors, time=TIME, state_dir="state")
    return sh.run("-q", stdin=jsonl(*({"t": START, "k": 1} | each for each in events)))


def daemon_for(sh, monitors, **time):
    sh.write("a.log", "")
    sources = [{"type": "tail", "paths": "a.log", "poll": "1ms"}]
    return Stepwise(
        sh.config(monitors=monitors, time=TIME | time, sources=sources, state_dir="state")
    )


def stored(sh):
    with closing(sqlite3.connect(sh / "state/state.sqlite3")) as database:
        return [value for (value,) in database.execute("SELECT value FROM blobs")]


@pytest.mark.parametrize(
    "edit",
    [
        {"expect": f"{FAILS} < 8"},
        {"expect": 'count(fail, within="60m") <= 7', "name": "renamed", "when": "fail"},
        {"expect": f"{FAILS} < 8", "forget": "1d", "max_instances": 9, "witness": 20},
        {"expect": f"{FAILS} < 8 or earlier(pardon)"},
    ],
)
def test_a_window_outlasts_an_edit_to_its_rule(sh, edit):
    rule = {"name": "few", "key": "k", "expect": f"{FAILS} < 5"}
    assert run(sh, [rule], *[{"fail": 1}] * 4).records == []
    after = run(sh, [rule | edit], *[{"fail": 1}] * 4)
    assert (after.pick("step"), after.err) == ([8], "")
    assert len(after.records[0]["witness"]) == 8
    assert run(sh, [rule | edit], {"fail": 1}).pick("step") == [9]


def test_what_a_rule_no_longer_remembers_is_said_and_does_not_come_back(sh):
    both = {"name": "r", "expect": "count(a) < 3 and count(b) < 3"}
    run(sh, [both], {"a": 1, "b": 1}, {"a": 1, "b": 1})
    said = run(sh, [both | {"expect": "count(a) < 3"}]).err
    assert "r has changed, and starts afresh, but for the look-backs that are the same" in said
    assert run(sh, [both], {"b": 1}, {"a": 1}).pick("values") == [{"count(a)": 3, "count(b)": 1}]
    assert "r is gone, and so is its state" in run(sh, [{"expect": "true or a"}]).err


def test_a_new_rule_with_a_table_of_its_own_starts_from_the_shared_one(sh):
    old = {"name": "old", "key": "k", "expect": f"{FAILS} < 9"}
    new = {"name": "new", "key": "k", "expect": f"{FAILS} < 3", "max_instances": 5}
    run(sh, [old], {"fail": 1})
    run(sh, [old, new], {"fail": 1})
    assert run(sh, [new], {"fail": 1}).pick("monitor", "values") == [("new", {FAILS: 3})]


@pytest.mark.parametrize(
    "value", ["Infinity", "-Infinity", "NaN", "1e999", "9" * 40, '"\\ud800"', '{"\\ud800": [NaN]}']
)
@pytest.mark.parametrize("lateness", ["0s", "1h"])
def test_odd_values_come_back_as_they_were(sh, value, lateness):
    monitors = [
        {
            "name": "last",
            "when": "use",
            "expect": "last(v) == null and not last(v, where=w) > 100",
        },
        {"name": "later", "key": "v", "when": "w", "expect": "later(x)", "at_end": True},
        {"name": "distinct", "when": "use", "expect": "distinct(v) == 0", "message": "{v}"},
    ]
    lines = [f'{{"t": {START}, "v": {value}, "{flag}": 1}}\n' for flag in ("w", "use")]
    with daemon_for(sh, monitors, lateness=lateness).start() as daemon:
        for line in lines:
            sh.append("a.log", line)
            daemon.settle()
            daemon.restart()
        records = daemon.finish()
    sh.config(monitors=monitors, time=TIME)
    assert pick(records, "id") == sh.run(sh / "a.log").pick("id")
    assert len(records) == 3


def test_a_checkpoint_writes_what_is_new_and_each_line_once(sh):
    calls = [FAILS, 'distinct(n, within="1h")', 'sum(n, within="1h")', "max(n)", "last(n)"]
    monitors = [
        {"name": f"{key} {call}", "key": key, "expect": f"not {call} < 0"}
        for key in "kj"
        for call in calls
    ]
    monitors.append({"expect": 'not later(b, within="1h")'})

    def event(n):
        return {"t": START + n / 10, "k": 1, "j": 2, "n": n, "fail": 1}

    with daemon_for(sh, monitors, lateness="0s").start() as daemon:
        sh.append("a.log", jsonl(*map(event, range(5000))))
        daemon.settle()
        before = stored(sh)
        sh.append("a.log", jsonl(event(5000)))
        until(daemon.turn)
        daemon.settle()
        (new,) = [each for each in stored(sh) if each not in before]
    assert len(new) < 1000
    assert new.count(json.dumps(event(5000)).encode()) == 1


def test_the_state_stays_near_the_size_of_what_is_live(sh):
    monitors = [{"key": "k", "expect": 'count(true, within="10s") < 99'}]
    with daemon_for(sh, monitors).start() as daemon:
        sizes = []
        for second in range(60):
            sh.append("a.log", jsonl(*({"t": START + second, "k": n} for n in range(200))))
            daemon.settle()
            sizes.append(sum(map(len, stored(sh))))
    assert max(sizes[30:]) < 4 * sizes[10]
    assert sizes[-1] < 59 * sizes[0] / 2


def test_the_file_shrinks_when_its_keys_have_gone(sh):
    monitors = [{"key": "k", "expect": 'count(true, within="1h") < 9'}]
    run(sh, monitors, *({"k": n} for n in range(10_000)))
    peak = (sh / "state/state.sqlite3").stat().st_size
    run(sh, monitors, {"t": START + 7200})
    assert (sh / "state/state.sqlite3").stat().st_size < peak / 4


def test_a_full_distinct_says_so_once_through_a_restart(sh):
    sh.config(
        monitors=[{"expect": "distinct(v) < 9"}], limits={"values_per_key": 2}, state_dir="state"
    )
    assert sh.run(stdin=jsonl(*({"v": n} for n in range(4)))).pick("notice") == ["evicted"]
    assert sh.run(stdin=jsonl({"v": 9})).records == []


BEAT = {"key": "k", "expect": 'later(true, within="6s")', "incident": {"until": "true"}}


@pytest.mark.parametrize("names", [("hb", "hb"), ("hb", "heartbeat"), (None, None)])
@pytest.mark.parametrize(("window", "due"), [("8s", "22:13:28Z"), ("3s", "22:13:23Z")])
def test_an_open_obligation_comes_due_by_the_new_window(sh, names, window, due):
    run(sh, [BEAT | {"name": names[0], "let": {"old": "v", "same": "v"}}], {"v": 7})
    edit = {"expect": f'later(true, within="{window}")', "let": {"same": "v", "new": "v"}}
    rules = [BEAT | edit | {"name": names[1]}]
    assert (run(sh, rules, {"k": 2, "t": START + 1}).err, run(sh, rules).err) == ("", "")
    record = run(sh, rules, {"k": 3, "t": START + 60}).records[0]
    assert (record["key"], record["time"][11:]) == ({"k": 1}, due)
    assert record["values"] == {"same": 7, "new": None}


@pytest.mark.parametrize(
    "function",
    ["count(v", "sum(v", "distinct(t", "max(count(v)", "avg(count(v)", "percentile(v, 9"],
)
@pytest.mark.parametrize("window", ["5s", "2h"])
def test_a_look_back_keeps_its_samples_under_a_new_window(sh, function, window):
    def rule(window):
        return [{"name": "r", "when": "ask", "expect": f'{function}, within="{window}") < 0'}]

    events = [{"t": START + 2 * n, "v": n} for n in range(1, 9)]
    expected = run(sh, rule(window), *events, events[-1] | {"ask": 1}).pick("values")
    shutil.rmtree(sh / "state")
    run(sh, rule("1h"), *events)
    assert run(sh, rule(window), events[-1] | {"ask": 1}).pick("values") == expected


def test_a_renamed_monitor_keeps_its_state_and_its_incidents(sh):
    def monitors(prefix):
        formula = {"name": f"{prefix}-ltl", "key": "k", "ltl": 'G("a == 1" -> X "b == 1")'}
        return [BEAT | {"name": f"{prefix}-rule", "when": "a"}, formula]

    def run_as(prefix, *events):
        sh.config(monitors=monitors(prefix), mappers=BY_FIELD, time=TIME, state_dir="state")
        return sh.run("-q", stdin=jsonl(*events))

    (alert,) = run_as("old", {"t": START, "k": 1, "a": 1}, {"t": START + 9}).records
    after = run_as("new", {"t": START + 9, "k": 1})
    assert (after.err, after.pick("monitor", "incident", "opened_as")) == (
        "",
        [("new-rule", alert["id"], "old-rule"), ("new-ltl", None, None)],
    )


@pytest.mark.parametrize("edit", [{"incident": None}, {"key": "j"}, {"name": "b", "expect": "b"}])
def test_an_incident_that_is_dropped_is_resolved_to_those_who_heard_of_it(sh, edit):
    def run_with(rule, *events):
        other = {"name": "other", "expect": "not never"}
        sinks = [
            {"type": "log", "path": name, "name": name, "monitors": each["name"]}
            for name, each in (("a", rule), ("o", other))
        ]
        sh.config(monitors=[rule, other], sinks=sinks, state_dir="state")
        return sh.run(stdin=jsonl(*events))

    rule = {"name": "a", "key": "k", "expect": "ok", "incident": {"until": "ok"}}
    run_with(rule, {"k": 1})
    assert "1 open incident of a resolved" in run_with(rule | edit).err
    run_with(rule | edit)
    alert, resolved = records_in(sh / "a")
    assert pick([resolved], "notice", "cause", "incident") == [("resolved", "config", alert["id"])]
    assert records_in(sh / "o") == []


@pytest.mark.large
def test_a_crash_loop_does_not_grow_the_state(sh, monkeypatch):
    monkeypatch.setattr(journal, "_LEAST_REWRITTEN", 100)
    with daemon_for(sh, [{"key": "k", "expect": 'count(true, within="1m") < 9'}]).start() as daemon:
        for time, count in ((START, 9000), (START + 59, 1000), (START + 61, 1)):
            sh.append("a.log", jsonl(*({"t": time, "k": f"{time} {n}"} for n in range(count))))
            daemon.settle()
        sizes = [daemon.restart() and sum(map(len, stored(sh))) for _ in range(4)]
    assert sizes == sorted(sizes, reverse=True)
