"""Windows that hold many events, and their witnesses, against a plain list of those events."""

import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from hoaxpipe._base.quoting import abridged
from support.processes import Shell, jsonl, pick
from support.stepwise import START, Stepwise, fewer_examples

MEASURES = {
    'count(a, within="20s")': len,
    'distinct(v, where=a, within="20s")': lambda events: len({each["v"] for each in events}),
}
TIME = {"field": "t", "format": "%Y-%m-%d %H:%M:%S"}


class Case:
    """Its pace changes, so that each key's window fills and empties."""

    def __init__(self, seed):
        self.dice = dice = random.Random(seed)
        self.call, self.limit = dice.choice(list(MEASURES)), dice.choice([0, 5, 30])
        self.sign, self.most = dice.choice(["<", ">="]), dice.choice([2, 8])
        self.log, second = [], 0
        for number in range(400):
            second += dice.random() < (0.1, 0.9)[number // 130 % 2] or 30 * (dice.random() < 0.01)
            event = {"s": second, "k": dice.choice("xxxy"), "v": dice.randrange(60)}
            self.log.append(event | {dice.choice("aaaz"): 1})

    def config(self, sh, time, **keys):
        expect = f"{self.call} {self.sign} {self.limit}"
        monitor = {"key": "k", "when": "z", "expect": expect, "witness": self.most}
        return sh.config(monitors=[monitor], time=time, **keys)

    def expected(self):
        """Each verdict's value, and the lines of its witness."""
        for line, event in enumerate(self.log, 1):
            held = {
                number: each
                for number, each in enumerate(self.log[:line], 1)
                if "a" in each and each["k"] == event["k"] and each["s"] >= event["s"] - 20
            }
            value = MEASURES[self.call](list(held.values()))
            if "z" in event and (value < self.limit) != (self.sign == "<"):
                yield value, [*held, line][-self.most :]


def found(records):
    return [(*each["values"].values(), pick(each["witness"], "line")) for each in records]


@pytest.mark.large
@given(st.integers(0, 10**6), st.sampled_from([1969, 1970, 2024]))
def test_in_any_batches(sh, seed, year):
    case = Case(seed)
    log = [e | {"t": f"{year}-01-01 00:{e['s'] // 60:02}:{e['s'] % 60:02}"} for e in case.log]
    pipeline, records, size = hoaxpipe.load(case.config(sh, TIME)), [], case.dice.choice([1, 9, 99])
    for begin in range(0, len(log), size):
        records += pipeline.feed(log[begin : begin + size])
    assert found(records) == list(case.expected())
    for quote in (each for record in records for each in record["witness"]):
        assert json.loads(quote["text"]) == log[quote["line"] - 1]


@pytest.mark.large
@fewer_examples
@given(st.integers(0, 10**6))
def test_across_restarts(tmp_path_factory, seed):
    case = Case(seed)
    log = [each | {"t": START + each["s"]} for each in case.log]
    log[50]["long"] = "x" * 3000
    with Shell(tmp_path_factory.mktemp("window")) as sh:
        sources = [{"type": "tail", "paths": "a.log", "poll": "1ms"}]
        config = case.config(sh, {"field": "t"}, sources=sources, state_dir="state")
        sh.write("a.log", "")
        with Stepwise(config).start() as daemon:
            for begin in range(0, len(log), 40):
                sh.append("a.log", jsonl(*log[begin : begin + 40]))
                case.dice.choice([daemon.settle, daemon.turn, daemon.turn])()
                if case.dice.random() < 0.3:
                    daemon.restart()
            records = daemon.finish()
    assert found(records) == list(case.expected())
    for quote in (each for record in records for each in record["witness"]):
        assert quote["text"] == abridged(json.dumps(log[quote["line"] - 1]))
