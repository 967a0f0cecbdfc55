"""Rules that take whole batches, against the same rules with every event stepped."""

import random
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from hoaxpipe._monitoring import quote_book
from hoaxpipe._monitoring.rules import ahead, deferred, kinds
from support.processes import Shell, jsonl
from support.stepwise import START, Stepwise, fewer_examples

KEYS = [
    [1, 2, 3, 4, 5],
    [0, -1, 2**62, None],
    range(60),
    ["x", "y", "z", None],
    ["", "1", "01", "2"],
    [1, 2] * 20 + ["\ud800"],
    [1, "1", 2, "2", 2**70, -1],
    [1, True, 1.0, "1", [1], {"a": 1}, None],
]
VALUES = [
    range(40),
    [f"host-{n}" for n in range(9)],
    [0, 1, True, False, 5, 6],
    ["\ud800", "x", "y", "z", 1],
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
EARLIER = [
    "earlier(a)",
    "earlier(a, unless=z)",
    "earlier(z, unless=rare or z)",
    'earlier(a, within="2s")',
    'earlier(v > 3, unless=z, within="20s")',
    'earlier(true, within="8s")',
]
EARLIER_SHAPES = [
    {"when": "z", "expect": "{call}"},
    {"when": "rare", "expect": "not {call}"},
    {"when": "{call}", "expect": "not rare"},
    {"when": "a", "expect": "{call} or v > 3"},
    {"when": "z", "expect": "{call} == (j == 1)"},
    {"only": "z or rare", "expect": "{call}"},
]


class Case:
    """Its pace changes, and its keys come and go, so that windows fill, empty and expire."""

    def __init__(self, seed):
        self.dice = dice = random.Random(seed)
        keys, values = dice.choice(KEYS), dice.choice(VALUES)
        self.monitors = [self._monitor(f"rule{n}") for n in range(dice.choice([1, 1, 2]))]
        self.limits = {"values_per_key": dice.choice([6, 1000, 1000])}
        self.log, second, respelled = [], START, dice.randrange(18)
        for number in range(600):
            second += dice.random() < (0.1, 0.7)[number // 170 % 2] or 30 * (dice.random() < 0.004)
            passing = type(keys[0])(100 + number // 20)
            key = dice.choice(keys) if dice.random() < 0.9 else passing
            if number // 100 == respelled and key is not None:
                key = str(key)
            event = {"t": second, "k": key, "j": number % 2, "v": dice.choice(values)}
            self.log.append(event | {dice.choice(["a"] * 25 + ["z"] * 9 + ["rare"]): 1})

    def _monitor(self, name):
        dice = self.dice
        call = f'{dice.choice(CALLS)}, within="{dice.choice([8, 20])}s")'
        call, shapes = dice.choice([(call, SHAPES)] * 2 + [(dice.choice(EARLIER), EARLIER_SHAPES)])
        limit = dice.choice([3, 8, 20, 45])
        shape = {key: text.format(call=call, n=limit) for key, text in dice.choice(shapes).items()}
        key = dice.choice([{"key": "k"}] * 4 + [{"key": ["k", "j"]}, {}])
        cap = {"max_instances": dice.choice([4, 12, 30])} if key and dice.random() < 0.3 else {}
        return {"name": name, "witness": dice.choice([0, 2, 8]), **shape, **key, **cap}

    def config(self, sh, **keys):
        return sh.config(monitors=self.monitors, time={"field": "t"}, limits=self.limits, **keys)

    def in_batches(self, sh, size):
        pipeline, records = hoaxpipe.load(self.config(sh)), []
        for begin in range(0, len(self.log), size):
            records += pipeline.feed(self.log[begin : begin + size])
            records += map(pipeline._assembly.engine.open_instances, range(len(self.monitors)))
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
def stepping_all():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kinds, "ahead_rule_for", lambda spec: None)
        yield


@pytest.fixture
def eager(monkeypatch):
    for name in ("_COST_OF_BATCH", "_COST_OF_EVENT"):
        monkeypatch.setattr(ahead, name, 0)


@pytest.fixture
def steps(monkeypatch):
    """The indices of the events that were stepped one by one."""
    seen, step = [], ahead.AheadRule._step_back

    def counting(self, valuation, event, index):
        seen.append(index)
        step(self, valuation, event, index)

    monkeypatch.setattr(ahead.AheadRule, "_step_back", counting)
    return seen


@given(st.integers(0, 10**6))
def test_in_any_batches_and_with_any_room(sh, eager, monkeypatch, seed):
    case = Case(seed)
    monkeypatch.setattr(quote_book, "_MOST_BYTES", case.dice.choice([9000, 10**7, 10**7]))
    monkeypatch.setattr(deferred, "_MOST_BYTES", case.dice.choice([3000, 10**7, 10**7]))
    monkeypatch.setattr(quote_book, "_BYTES_FOR_QUOTE", 0)
    monkeypatch.setattr(deferred, "_BYTES_FOR_KEY", 0)
    monkeypatch.setattr(ahead, "_FEW", case.dice.choice([0, 0, 16]))
    size = case.dice.choice([1, 5, 20])
    with stepping_all():
        expected = case.in_batches(sh, size)
    assert case.in_batches(sh, size) == expected


@fewer_examples
@given(st.integers(0, 10**6))
def test_across_restarts(tmp_path_factory, eager, seed):
    case = Case(seed)
    with stepping_all():
        expected = case.with_restarts(tmp_path_factory.mktemp("stepped"), seed)
    assert case.with_restarts(tmp_path_factory.mktemp("ahead"), seed) == expected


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


@pytest.mark.parametrize(
    "expect", ['earlier(op == "open", unless=op == "close")', 'count(true, within="10s") <= 2']
)
def test_keys_that_come_and_go_are_not_stepped(sh, steps, expect):
    monitor = {"key": "id", "when": 'op == "close"', "expect": expect}
    pipeline = hoaxpipe.load(sh.config(monitors=[monitor], time={"field": "t"}))
    ops = [(n, op) for n in range(5000) for op in ("open", "close", "close")[: 2 + (n == 4000)]]
    log = [{"t": START + n // 10, "id": f"request-{n}", "op": op} for n, op in ops]
    records = [each for at in range(0, len(log), 99) for each in pipeline.feed(log[at : at + 99])]
    assert [(each["step"], each["key"]) for each in records] == [(8003, {"id": "request-4000"})]
    assert len(steps) == 1
