"""Rules that defer their samples, against the same rules with every event stepped."""

import random
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from hoaxpipe._monitoring import quote_book
from hoaxpipe._monitoring.rules import deferred, threshold
from support.processes import Shell, jsonl
from support.stepwise import START, Stepwise, fewer_examples

KEYS = [
    [1, 2, 3, 4, 5],
    ["x", "y", "z", None],
    [1, "1", 2, "2", 2**70, -1],
    [1, True, 1.0, "1", [1], {"a": 1}, None],
]
VALUES = [
    range(40),
    [f"host-{n}" for n in range(9)],
    [0, 1, True, False, 5, 6],
    [1, "1", 1.0, 2, -3, 2**70, "x", [1], None, None],
    ["x" * 200 + str(n) for n in range(9)],
]
CALLS = ["count(true", "count(a", "count(v > 3", "distinct(v", "distinct(v, where=a"]
SHAPES = [
    {"expect": "{call} < {n}"},
    {"when": "z", "expect": "{call} <= {n}"},
    {"when": "{call} >= {n}", "expect": "z"},
    {"when": "a or z", "expect": "not {call} > {n} and not rare"},
    {"when": "rare", "expect": "{call} > {n}"},
    {"expect": "{call} < {n} or ({call} < {n} + 3 and z)"},
    {"only": "a or rare", "expect": "{call} < {n}"},
]


class Case:
    """Its pace changes, and its keys come and go, so that windows fill, empty and expire."""

    def __init__(self, seed):
        self.dice = dice = random.Random(seed)
        keys, values = dice.choice(KEYS), dice.choice(VALUES)
        self.monitors = [self._monitor(f"rule{n}") for n in range(dice.choice([1, 1, 2]))]
        self.limits = {"values_per_key": dice.choice([6, 1000, 1000])}
        self.log, second = [], START
        for number in range(600):
            second += dice.random() < (0.1, 0.7)[number // 170 % 2] or 30 * (dice.random() < 0.004)
            key = dice.choice(keys) if dice.random() < 0.9 else f"passing-{number // 20}"
            event = {"t": second, "k": key, "j": number % 2, "v": dice.choice(values)}
            self.log.append(event | {dice.choice(["a"] * 25 + ["z"] * 9 + ["rare"]): 1})

    def _monitor(self, name):
        dice = self.dice
        call = f'{dice.choice(CALLS)}, within="{dice.choice([8, 20])}s")'
        limit = dice.choice([3, 8, 20, 45])
        shape = {key: text.format(call=call, n=limit) for key, text in dice.choice(SHAPES).items()}
        key = dice.choice([{"key": "k"}] * 4 + [{"key": ["k", "j"]}, {}])
        cap = {"max_instances": dice.choice([4, 30])} if key and dice.random() < 0.15 else {}
        return {"name": name, "witness": dice.choice([0, 2, 8]), **shape, **key, **cap}

    def config(self, sh, **keys):
        return sh.config(monitors=self.monitors, time={"field": "t"}, limits=self.limits, **keys)

    def in_batches(self, sh, size):
        pipeline, records = hoaxpipe.load(self.config(sh)), []
        for begin in range(0, len(self.log), size):
            records += pipeline.feed(self.log[begin : begin + size])
        return records + pipeline.finish()

    def with_restarts(self, folder, seed):
        dice = random.Random(seed)
        with Shell(folder) as sh:
            sources = [{"type": "tail", "paths": "a.log", "poll": "1ms"}]
            sh.write("a.log", "")
            with Stepwise(self.config(sh, sources=sources, state_dir="state")).start() as daemon:
                for begin in range(0, len(self.log), 15):
                    sh.append("a.log", jsonl(*self.log[begin : begin + 15]))
                    dice.choice([daemon.settle, *[daemon.turn] * 4])()
                    if dice.random() < 0.1:
                        daemon.restart()
                return [
                    (each["monitor"], each["step"], each.get("values"), quoted_lines(each))
                    for each in daemon.finish()
                ]


def quoted_lines(record):
    return [(each["line"], each["text"]) for each in record.get("witness", ())]


@contextmanager
def never_deferring():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(threshold, "is_threshold", lambda spec: False)
        yield


@pytest.fixture
def eager(monkeypatch):
    for name in ("_FEWEST_EVENTS", "_LEAST_SHARE", "_LONGEST_PAUSE"):
        monkeypatch.setattr(threshold, name, 0)


@pytest.fixture
def steps(monkeypatch):
    """The indices of the events that were stepped and not deferred."""
    seen, step = [], threshold.ThresholdRule._step_back

    def counting(self, valuation, event, index):
        seen.append(index)
        step(self, valuation, event, index)

    monkeypatch.setattr(threshold.ThresholdRule, "_step_back", counting)
    return seen


@given(st.integers(0, 10**6))
def test_in_any_batches_and_with_any_room(sh, eager, monkeypatch, seed):
    case = Case(seed)
    monkeypatch.setattr(quote_book, "_MOST_BYTES", case.dice.choice([9000, 10**7, 10**7]))
    monkeypatch.setattr(deferred, "_MOST_EVENTS", case.dice.choice([40, 10**6, 10**6]))
    size = case.dice.choice([1, 5, 20])
    with never_deferring():
        expected = case.in_batches(sh, size)
    assert case.in_batches(sh, size) == expected


@fewer_examples
@given(st.integers(0, 10**6))
def test_across_restarts(tmp_path_factory, eager, seed):
    case = Case(seed)
    with never_deferring():
        expected = case.with_restarts(tmp_path_factory.mktemp("stepped"), seed)
    assert case.with_restarts(tmp_path_factory.mktemp("deferred"), seed) == expected


@pytest.mark.parametrize("call", ["count(true", "distinct(v"])
def test_a_burst_among_quiet_keys_is_found_with_few_steps(sh, steps, call):
    monitor = {"key": "k", "expect": f'{call}, within="100s") < 30', "witness": 3}
    pipeline = hoaxpipe.load(sh.config(monitors=[monitor], time={"field": "t"}))
    # Each key has 10 or 11 events in any window, until key 7 has 21 more at once.
    log = [{"t": START + n // 10, "k": n % 100, "v": n} for n in range(20_000)]
    log += [{"t": START + 2000, "k": 7, "v": -n} for n in range(1, 22)]
    records = [each for at in range(0, len(log), 99) for each in pipeline.feed(log[at : at + 99])]
    assert [(each["step"], *each["values"].values()) for each in records] == [
        (20_020, 30),
        (20_021, 31),
    ]
    assert [each["line"] for each in records[0]["witness"]] == [20_018, 20_019, 20_020]
    assert len(steps) < len(log) / 4
