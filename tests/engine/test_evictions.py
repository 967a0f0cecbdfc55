"""What `max_instances` drops is never made into a violation, nor passed over in silence."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import join_model
from support.automata import monitor_all
from support.processes import jsonl, pick
from support.stepwise import START

TIME = {"field": "t"}
STORED = {"key": "k", "when": "delete", "expect": "earlier(store)", "max_instances": 2}
STORES = [{"store": 1, "k": k, "v": 5, "t": START} for k in "abc"]


def kinds(records):
    return [(each.get("verdict") or each["notice"], each["line"]) for each in records]


@pytest.mark.parametrize(
    ("expect", "after", "kind"),
    [
        ("earlier(store)", 1, "evicted"),
        ('earlier(store, within="5s")', 5, "evicted"),
        ('earlier(store, within="5s")', 6, "bad"),
        ("count(store) >= count(delete)", 1, "evicted"),
        ("last(v) == v", 1, "evicted"),
        ("sum(v) > 20", 1, "evicted"),
        ("sum(v) < 5", 1, "bad"),
        ("count(true) < 1", 1, "bad"),
        ("earlier(store) and v < 5", 1, "bad"),
        ('earlier(store) or later(store, within="1s")', 1, "evicted"),
    ],
)
def test_a_violation_that_rests_on_a_dropped_key_is_a_notice(sh, expect, after, kind):
    config = sh.config(time=TIME, monitors=[STORED | {"expect": expect}])
    events = [*STORES, {"delete": 1, "k": "a", "v": 9, "t": START + after}, {"t": START + 99}]
    records = [each for each in monitor_all(config, events) if each["since"]]
    assert [name for name, _ in kinds(records)] == [kind]


def test_the_exit_code_says_whether_it_mattered_also_after_a_restart(sh):
    sh.config(monitors=[STORED], state_dir="state")
    first = sh.run("-q", sh.write("a.log", jsonl(*STORES, {"delete": 1, "k": "c"})))
    assert (first.status, kinds(first.records)) == (0, [("evicted", 3)])
    sh.append("a.log", jsonl({"delete": 1, "k": "a"}))
    second = sh.run("-q", "a.log")
    assert (second.status, kinds(second.records)) == (3, [("evicted", 5)])
    assert "evicted" in second.err


def test_an_automaton_does_not_take_a_dropped_instance_for_a_new_one(sh):
    monitor = {"ltl": "G(twice -> false) & (!delete W store) & G(delete -> X(!delete W store))"}
    mappers = [{"type": "field", "default": True}]
    monitor |= {"key": "k", "max_instances": 2}
    sh.config(monitors=[monitor], mappers=mappers, state_dir="state")
    assert sh.run(sh.write("a.log", jsonl(*STORES))).status == 3
    sh.append("a.log", jsonl({"delete": 1, "k": "a"}, {"twice": 1, "k": "a"}))
    assert kinds(sh.run("a.log").records) == [("evicted", 4), ("bad", 5)]


@pytest.mark.large
@given(st.integers(0, 10**6))
def test_random_rules_invent_no_violation_when_keys_are_dropped(sh, quick_translation, seed):
    dice = random.Random(seed)
    rule, log = (
        join_model.RandomRule(dice).keys | {"key": ["k"]},
        join_model.random_events(dice, 40),
    )
    events = [event | {"t": START + event["t"]} for event in log]

    def violations(**keys):
        records = monitor_all(sh.config(monitors=[rule | keys], time=TIME), events)
        return set(map(str, pick([each for each in records if "verdict" in each], "key", "since")))

    assert violations(max_instances=2) <= violations()
