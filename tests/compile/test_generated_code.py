"""The compiler: what it shares, what it finds by index, and what reaches its source."""

import ast
import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._language import compiler, text_index
from hoaxpipe._language.expressions import GLOBALS, Expressions
from hoaxpipe._language.syntax import term_of
from hoaxpipe._language.writer import Writer
from hoaxpipe.plugin import Condition, evaluator
from support.processes import jsonl, pick
from support.stepwise import START

TIME = {"field": "t"}
WORDS = ["ab", "abc", "bc", "Abc", "c", "é", "\ud800", "7", "a b", ""]


def source(sh, *monitors):
    sh.config(monitors=list(monitors), time=TIME)
    shown = sh.run("inspect", "--as", "python")
    assert shown.status == 0, shown.err
    return shown.out


def test_rules_of_one_key_read_it_once_and_share_a_look_back(sh):
    window = 'count(op == "fail", within="1m")'
    text = source(
        sh,
        {"name": "few", "key": "host", "when": 'op == "fail"', "expect": f"{window} < 5"},
        {"name": "fewer", "key": "host", "expect": f"{window.replace('1m', '60s')} < 9"},
        {"name": "answered", "key": "host", "when": "req", "expect": 'later(resp, within="1s")'},
    )
    loops = [
        part for each in ast.parse(text).body for part in each.body if isinstance(part, ast.For)
    ]
    assert len(loops) == 2  # One for the conditions, and one for the rules.
    assert (text.count("event.get('host')"), text.count(".add(")) == (1, 1)
    assert "count_op_is_fail_table.add(" in text
    assert "rule_answered.pick(" in text


def test_text_from_the_config_is_never_code(sh):
    evil = "x\n__import__('os').system('touch owned') #\r'''\"\"\"\\ \u2028{0}é\0"
    quoted = json.dumps(evil)
    monitor = {
        "name": evil,
        "key": [evil, "if"],
        "when": f"field({quoted}) != {quoted} and any(event == 1 for event in index)",
        "expect": f'count({quoted} not in now, within="1s") < 1 and later(bits, within="1s")',
        "incident": {"until": f"key == {quoted}"},
        "broadcast": "timers",
    }
    tree = ast.parse(source(sh, monitor))
    assert "__import__" not in {each.id for each in ast.walk(tree) if isinstance(each, ast.Name)}
    result = sh.run(stdin=jsonl({"t": START, evil: 1, "if": 2, "index": [1], "now": ""}))
    assert result.pick("key") == [{evil: 1, "if": 2}]
    assert not (sh / "owned").exists()


def random_condition(dice, depth):
    if depth and dice.random() < 0.7:
        one, other = (random_condition(dice, depth - 1) for _ in range(2))
        return dice.choice([f"({one} and {other})", f"({one} or {other})", f"(not {one})"])
    subject, word = dice.choice(["x", "x", "lower(x)", "y.z"]), ascii(dice.choice(WORDS))
    return dice.choice(
        [
            f"{word} in {subject}",
            f"startswith({subject}, {word})",
            f"endswith({subject}, {word})",
            f"{subject} == {word}",
            f"{subject} == {dice.choice(['7', '7.0', '1', 'true', 'null'])}",
            f"{subject} in [{word}, {dice.choice(['7', word])}]",
            f"matches({subject}, '{dice.choice(['a.c', '^b', '[0-9]$'])}')",
        ]
    )


def as_written(condition):
    writer = Writer(GLOBALS)
    with writer.block("def holds(event)"):
        writer.line(f"return {Expressions(writer).truth(term_of(condition))}")
    return writer.compile("holds")


@pytest.mark.large
@given(st.integers(0, 10**6))
def test_the_index_finds_what_testing_each_condition_does(monkeypatch, seed):
    dice = random.Random(seed)
    monkeypatch.setattr(text_index, "_SLICE", dice.choice([3, 1 << 16]))
    conditions = [Condition(random_condition(dice, 3)) for _ in range(dice.choice([2, 60]))]
    others = [None, 7, 7.0, "7.0", " 7", True, 1, ["ab", 7], {"ab": 1}]
    values = [*others, *("".join(dice.choices(WORDS, k=dice.randrange(4))) for _ in range(30))]
    events = [{"x": each, "y": {"z": dice.choice(values)}} for each in values]
    tests = list(map(as_written, conditions))
    expected = [sum(test(event) << n for n, test in enumerate(tests)) for event in events]
    assert evaluator(*conditions)(events) == expected


@pytest.mark.parametrize("test", ['"word{0}." in text', "kind == {0}", 'endswith(text, "d{0}.")'])
def test_rules_that_remember_nothing_are_not_visited_without_their_literal(sh, monkeypatch, test):
    compiled, compile_test = [], compiler.Conditions._compile_test
    monkeypatch.setattr(
        compiler.Conditions,
        "_compile_test",
        lambda self, number: compiled.append(number) or compile_test(self, number),
    )
    monitors = [
        {"name": f"r{n}", "when": f"{test.format(n)} and size > 1", "expect": f"size < {n}"}
        for n in range(300)
    ]
    pipeline = hoaxpipe.load(sh.config(monitors=monitors))
    events = [{"text": f"a word{n}.", "kind": n, "size": 9} for n in (3, 200, 999)]
    assert pick(pipeline.feed(events), "monitor", "line") == [("r3", 1)]
    assert len(compiled) == 4  # `when`, and the violation, of each of the two rules.


def test_a_deadline_concerns_only_its_own_rule(sh, monkeypatch):
    calls, end_windows = [], RuleMonitor.end_windows
    monkeypatch.setattr(
        RuleMonitor, "end_windows", lambda *given: calls.append(end_windows(*given))
    )
    monitors = [
        {"name": f"r{n}", "key": "k", "when": f"op == {n}", "expect": 'later(done, within="5s")'}
        for n in range(200)
    ]
    pipeline = hoaxpipe.load(sh.config(monitors=monitors, time=TIME))
    records = pipeline.feed({"t": START + n, "op": n * 7 % 200, "k": n} for n in range(106))
    assert pick(records, "monitor") == [f"r{n * 7 % 200}" for n in range(100)]
    assert len(calls) == 100


def test_the_summary_names_only_the_first_idle_rules(sh):
    sh.config(monitors=[{"name": f"r{n}", "when": f"op == {n}", "expect": "a"} for n in range(40)])
    assert sh.run(stdin='{"op": 1, "a": 1}').err.splitlines()[1:] == [
        "hoaxpipe: `when` picked no event for 39 rules: r0, r2, r3, r4, r5, …"
    ]


def test_a_long_condition_outside_ascii_keeps_its_names():
    condition = Condition(" or ".join(f'µs{n} == "é"' for n in range(5000)))
    assert condition.fields == [f"µs{n}" for n in range(5000)]


def test_a_key_that_leaves_a_shared_table_at_the_limit_gives_each_rule_a_notice(sh, monkeypatch):
    monkeypatch.setattr("hoaxpipe._compile.plan.MOST_INSTANCES", 2)
    rule = {"key": "k", "max_instances": 2}
    monitors = [rule | {"name": f"below-{n}", "expect": f"count(true) < {n}"} for n in (5, 6)]
    records = hoaxpipe.load(sh.config(monitors=monitors)).feed({"k": k} for k in "abc")
    assert pick(records, "monitor", "limit", "key") == [
        (name, "max_instances", {"k": "a"}) for name in ("below-5", "below-6")
    ]
