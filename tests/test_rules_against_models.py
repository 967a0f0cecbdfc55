"""Rules against a brute-force reading of their meaning, and against DejaVu's results."""

import json
import random
from datetime import datetime

from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from hoaxpipe._language.syntax import Expect, term_of
from hoaxpipe._language.terms import spell
from support import rule_model
from support.automata import monitor_all
from support.processes import Shell, jsonl, pick
from support.stepwise import START, Stepwise, fewer_examples

TIME = {"field": "t"}


def as_in_the_model(records):
    def place(record):
        if record["cause"] == "deadline":
            return int(datetime.fromisoformat(record["time"]).timestamp()) - START
        return record["line"]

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


def in_any_order(verdicts):
    return sorted(verdicts, key=lambda each: repr(each[:4]))


@given(st.integers(0, 10**6))
def test_random_rules_agree_with_brute_force_in_any_batches(sh, quick_translation, seed):
    dice, chosen, log, stamped = random_case(seed)
    config = sh.config(monitors=[chosen.keys], time=TIME)
    whole = monitor_all(config, stamped)
    assert in_any_order(as_in_the_model(whole)) == in_any_order(rule_model.verdicts(chosen, log))
    pipeline, records, size = hoaxpipe.load(config), [], dice.choice([1, 2, 7])
    for begin in range(0, len(log), size):
        records += pipeline.feed(stamped[begin : begin + size])
    assert records + pipeline.finish() == whole


@fewer_examples
@given(st.integers(0, 10**6))
def test_random_rules_through_checkpoints_and_kills(tmp_path_factory, quick_translation, seed):
    dice, chosen, _, stamped = random_case(seed)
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


def test_dejavu(sh, corpus):
    for case in map(json.loads, (corpus / "rules/dejavu.jsonl").read_text().splitlines()):
        records = monitor_all(sh.config(**case["config"]), case["events"])
        assert sorted(set(pick(records, "line"))) == case["bad"], case["name"]


@given(st.integers(0, 10**6))
def test_a_rule_is_spelled_so_that_it_means_the_same(seed):
    spelled = spell(term_of(Expect(rule_model.RandomRule(random.Random(seed)).keys["expect"])))
    assert spell(term_of(Expect(spelled))) == spelled
