"""Rules against a brute-force reading of their meaning, and against other tools' results."""

import json
import random
from datetime import datetime

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import hoaxpipe
from hoaxpipe._language.syntax import Expect, term_of
from hoaxpipe._language.terms import spell
from support import join_model, rule_model
from support.automata import monitor_all
from support.processes import Shell, jsonl, pick
from support.stepwise import START, Stepwise, fewer_examples

TIME = {"field": "t"}


def seconds_of(time):
    return int(datetime.fromisoformat(time).timestamp()) - START


def as_in_the_model(records):
    def place(record):
        return seconds_of(record["time"]) if record["cause"] == "deadline" else record["line"]

    return [
        (r["cause"], place(r), r.get("key", {"k": "any"})["k"], r["since"]["line"], r["values"])
        for r in records
        if "verdict" in r
    ]


def random_case(seed):
    dice = random.Random(seed)
    chosen = rule_model.RandomRule(dice)
    log = rule_model.random_events(dice, 25 if chosen.looks_ahead else dice.choice([30, 150]))
    return dice, chosen, log, [event | {"t": START + event["t"]} for event in log]


def random_join_case(seed):
    dice = random.Random(seed)
    chosen, log = join_model.RandomRule(dice), join_model.random_events(dice, 40)
    return dice, chosen, log, [event | {"t": START + event["t"]} for event in log]


def in_batches(config, events, size):
    pipeline, records = hoaxpipe.load(config), []
    for begin in range(0, len(events), size):
        records += pipeline.feed(events[begin : begin + size])
    return records + pipeline.finish()


def in_any_order(verdicts):
    return sorted(
        verdicts, key=lambda each: repr([part for part in each if type(part) is not dict])
    )


@pytest.mark.large
@given(st.integers(0, 10**6))
def test_random_rules_agree_with_brute_force_in_any_batches(sh, quick_translation, seed):
    dice, chosen, log, stamped = random_case(seed)
    config = sh.config(monitors=[chosen.keys], time=TIME)
    whole = monitor_all(config, stamped)
    assert in_any_order(as_in_the_model(whole)) == in_any_order(rule_model.verdicts(chosen, log))
    assert in_batches(config, stamped, dice.choice([1, 2, 7])) == whole


@pytest.mark.large
@given(st.integers(0, 10**6))
def test_random_joins_and_schedules_agree_with_brute_force(sh, quick_translation, seed):
    dice, chosen, log, stamped = random_join_case(seed)
    config = sh.config(monitors=[chosen.keys], time=TIME)
    whole = monitor_all(config, stamped)
    found = [
        (
            record.get("key", {"k": "any"})["k"],
            record["since"]["line"] or seconds_of(record["since"]["time"]),
            {name: record["values"][name] for name in chosen.keys.get("let", ())},
        )
        for record in whole
    ]
    assert in_any_order(found) == in_any_order(join_model.violations(chosen.keys, log))
    assert in_batches(config, stamped, dice.choice([1, 2, 7])) == whole


@pytest.mark.large
@pytest.mark.parametrize("case", [random_case, random_join_case])
@fewer_examples
@given(st.integers(0, 10**6))
@example(1_000_000)  # A batch ends between the release of a key and its next event.
def test_random_rules_through_checkpoints_and_kills(
    tmp_path_factory, quick_translation, case, seed
):
    dice, chosen, _, stamped = case(seed)
    with Shell(tmp_path_factory.mktemp("rule")) as sh:
        monitor = chosen.keys | ({"max_instances": 2} if dice.random() < 0.3 else {})
        sources = [{"type": "tail", "paths": "a.log", "poll": "1ms"}]
        config = sh.config(monitors=[monitor], time=TIME, sources=sources, state_dir="state")
        sh.write("a.log", "")
        with Stepwise(config).start() as daemon:
            for begin in range(0, len(stamped), size := len(stamped) // 12):
                sh.append("a.log", jsonl(*stamped[begin : begin + size]))
                if dice.random() < 0.7:
                    daemon.settle()
                if dice.random() < 0.4:
                    daemon.turn()
                    daemon.restart()
            records = daemon.finish()
        fields = ("verdict", "notice", "step", "cause", "line", "time", "key", "values")
        expected = monitor_all(config, stamped)
        assert pick(records, *fields) == pick(expected, *fields)
        witnesses = [
            [pick(each.get("witness", ()), "line", "time") for each in run]
            for run in (records, expected)
        ]
        assert witnesses[0] == witnesses[1]


@pytest.mark.parametrize("name", ["dejavu", "joins"])
def test_the_results_of_other_tools(sh, corpus, name):
    for case in map(json.loads, (corpus / f"rules/{name}.jsonl").read_text().splitlines()):
        records = monitor_all(sh.config(**case["config"]), case["events"])
        assert sorted(set(pick(records, "line"))) == case["bad"], case["name"]


@given(st.integers(0, 10**6))
def test_a_rule_is_spelled_so_that_it_means_the_same(seed):
    spelled = spell(term_of(Expect(rule_model.RandomRule(random.Random(seed)).keys["expect"])))
    assert spell(term_of(Expect(spelled))) == spelled
