"""Indices, guards and the sieve must give what testing each condition in turn gives."""

import random

import pytest

from hoaxpipe._language.expressions import GLOBALS, Expressions
from hoaxpipe._language.syntax import term_of
from hoaxpipe._language.writer import Writer
from hoaxpipe.plugin import Condition, evaluator

WORDS = ["open", "shut", "Open door", "shut door", "ΟΔΟΣ", "op\nen", "", "7"]
VALUES = [*WORDS, None, 7, 7.5, True, ["open", 7], {"b": "open"}, {"b": 7}]
LEAVES = [
    *("{}", "exists({})", "{} == null", '{} == "open"', "{} == 7", "{} < 8", "{} + 1 > 7"),
    *('{} in ["open", "shut"]', "{} not in [7, 8]", 'first({}, "x") == "x"', "{} == f0"),
    *('"door" in {}', 'startswith({}, "op")', 'endswith(lower({}), "ος")'),
    *('matches({}, "op.n")', 'matches(lower({}), "(open) d")', 'matches({}, "(?i:OPEN) door")'),
]


def in_turn(texts, events):
    writer = Writer(GLOBALS)
    truths = [Expressions(writer).truth(term_of(Condition(each))) for each in texts]
    with writer.block("def test(event)"):
        writer.line(f"return {' | '.join(f'{each} << {at}' for at, each in enumerate(truths))}")
    return list(map(writer.compile("test"), events))


def condition(dice, fields, depth=2):
    if not depth or dice.random() < 0.4:
        return dice.choice(["", "", "not "]) + dice.choice(LEAVES).format(dice.choice(fields))
    sides = [condition(dice, fields, depth - 1) for _ in range(2)]
    return f"{dice.choice(['', 'not '])}({dice.choice([' and ', ' or ']).join(sides)})"


@pytest.mark.parametrize(("width", "conditions"), [(2, 3), (3, 15), (30, 60)])
def test_conditions_over_few_and_many_fields(width, conditions):
    for seed in range(120 // conditions):
        dice = random.Random(seed)
        fields = [*(f"f{number}" for number in range(width)), "a.b"]
        texts = [condition(dice, fields) for _ in range(conditions)]
        events = [
            {name: dice.choice(VALUES) for name in dice.sample([*fields, "a"], dice.randrange(4))}
            for _ in range(100)
        ]
        valuate, expected = evaluator(*map(Condition, texts)), in_turn(texts, events)
        assert valuate(events) == expected, texts
        assert [valuate([each])[0] for each in events] == expected, texts


def test_many_conditions_that_share_their_rarest_literal():
    flags = [f"-flag{number}" for number in range(8)]
    texts = [
        f'endswith(image, "/tool{tool}") and ("{flag}" in lower(command) or "{flag}" in parent)'
        for tool in range(5)
        for flag in flags
    ]
    commands = [None, 7, "", flags[:2], *flags, " ".join(flags).upper()]
    events = [
        {"image": image, "command": command, "parent": parent}
        for image in ("/tool0", "/tool4", "/other", ["/tool1"], None)
        for command in commands
        for parent in (None, flags[3])
    ]
    expected = in_turn(texts, events)
    assert evaluator(*map(Condition, texts))(events) == expected
    assert len(set(expected)) > 30
