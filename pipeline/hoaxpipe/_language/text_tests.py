"""Makes all the pattern, substring, prefix and suffix tests of a field in one pass over a batch.

Nearly all events pass none of them. What the conditions come to in that case is worked out once,
and only the conditions that a passed test bears on are looked at again.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import compress
from typing import Any

from hoaxpipe._base.memo import Memo
from hoaxpipe._base.values import Event, column
from hoaxpipe._language.code import Code, Test, Valuate
from hoaxpipe._language.patterns.pattern import Pattern
from hoaxpipe._language.patterns.pattern_set import PatternSet
from hoaxpipe._language.terms import FALSE, TRUE, Apply, Constant, Field, Term, field_names

_LOGIC = ("and", "or", "not")
_AS_PATTERN = {"in": "{}", "startswith": r"\A{}", "endswith": r"{}\Z"}
# Up to this many plain tests of a field are faster made one by one.
_FEW = 3


def _is_subject(term: Term) -> bool:
    match term:
        case Field() | Apply("lower", (Field(),)):
            return True
    return False


def _text_test(term: Term) -> tuple[Term, Pattern | str] | None:
    """Its subject, and its pattern or that of the text that it looks for."""
    match term:
        case Apply("matches", (subject, Constant(pattern))) if _is_subject(subject):
            return subject, pattern
        case Apply("in" as name, (Constant(str(text)), subject)) | Apply(
            "startswith" | "endswith" as name, (subject, Constant(str(text)))
        ) if _is_subject(subject):
            return subject, _AS_PATTERN[name].format(re.escape(text))
    return None


def _written(pattern: Pattern | str) -> str:
    return pattern if isinstance(pattern, str) else pattern.written


def _leaves(term: Term) -> list[Term]:
    if isinstance(term, Apply) and term.name in _LOGIC:
        return [leaf for operand in term.operands for leaf in _leaves(operand)]
    return [term]


def _substituted(term: Term, leaf_for: Callable[[Term], Term]) -> Term:
    """With other leaves, and without the parts that those settle."""
    if not (isinstance(term, Apply) and term.name in _LOGIC):
        return leaf_for(term)
    operands = [_substituted(each, leaf_for) for each in term.operands]
    if term.name == "not":
        settled = [other for one, other in ((TRUE, FALSE), (FALSE, TRUE)) if operands[0] is one]
        return settled[0] if settled else Apply("not", tuple(operands))
    decisive, neutral = (TRUE, FALSE) if term.name == "or" else (FALSE, TRUE)
    if any(each is decisive for each in operands):
        return decisive
    rest = tuple(each for each in operands if each is not neutral)
    return Apply(term.name, rest) if rest else neutral


def in_one_pass(tests: Sequence[Test], one_by_one: Callable[[Sequence[Test]], Valuate]) -> Valuate:
    """`one_by_one` compiles conditions as they are."""
    found: dict[Term, dict[str, Pattern | str]] = defaultdict(dict)
    for _, term in tests:
        for subject, pattern in filter(None, map(_text_test, _leaves(term))):
            found[subject][_written(pattern)] = pattern
    subjects = {
        subject: [each if isinstance(each, Pattern) else Pattern(re.compile(each)) for each in own]
        for subject, patterns in found.items()
        if len(own := patterns.values()) > _FEW or any(isinstance(each, Pattern) for each in own)
    }
    return _OnePass(tests, subjects, one_by_one).valuate if subjects else one_by_one(tests)


class _OnePass:
    """An event's *hits* are an integer with a bit for each text test."""

    def __init__(
        self,
        tests: Sequence[Test],
        subjects: dict[Term, list[Pattern]],
        one_by_one: Callable[[Sequence[Test]], Valuate],
    ) -> None:
        self._tests, self._one_by_one = tests, one_by_one
        self._bits: dict[tuple[Term, str], int] = {}
        self._subjects = []
        for subject, patterns in subjects.items():
            self._subjects.append((_reader(subject), PatternSet(patterns), len(self._bits)))
            for each in patterns:
                self._bits[subject, each.written] = 1 << len(self._bits)
        self._reads = [sum(set(map(self._bit, _leaves(term)))) for _, term in tests]
        quiet = [
            (bits, _substituted(term, lambda leaf: FALSE if self._bit(leaf) else leaf))
            for bits, term in tests
        ]
        self._without_hits = one_by_one([test for test in quiet if test[1] is not FALSE])
        self._plans = Memo(self._plan, 4096)
        self._compiled = cache(self._compile)

    def _bit(self, leaf: Term) -> int:
        subject, pattern = _text_test(leaf) or (TRUE, "")
        return self._bits.get((subject, _written(pattern)), 0)

    @cached_property
    def _as_written(self) -> Valuate:
        return self._one_by_one(self._tests)

    def _compile(self, number: int) -> tuple[Callable[[Event, int], int], bool]:
        """A test, as a function of an event and its hits, and whether it needs the event."""
        bits, term = self._tests[number]
        term = _substituted(
            term, lambda leaf: Apply("bit", (Constant(bit),)) if (bit := self._bit(leaf)) else leaf
        )
        code = Code()
        function = code.define("event, bits", [f"return {bits} if {code.truth(term)} else 0"])
        return function, bool(field_names(term))

    def _plan(self, hits: int) -> tuple[int, int, list[Callable[[Event, int], int]]]:
        """The bits that these hits leave alone, those they set, and the tests left to make."""
        changed, true, functions = 0, 0, []
        for number in compress(range(len(self._tests)), map(hits.__and__, self._reads)):
            function, needs_event = self._compiled(number)
            changed |= self._tests[number][0]
            if needs_event:
                functions.append(function)
            else:
                true |= function({}, hits)
        return ~changed, true, functions

    def valuate(self, events: Sequence[Event]) -> list[int]:
        valuations, plans = self._without_hits(events), self._plans
        unusual = []
        for index, hits in self._hits(events).items():
            if hits < 0:
                unusual.append(index)
                continue
            kept, true, functions = plans[hits]
            for function in functions:
                true |= function(events[index], hits)
            valuations[index] = valuations[index] & kept | true
        if unusual:
            own = self._as_written([events[index] for index in unusual])
            for index, valuation in zip(unusual, own, strict=True):
                valuations[index] = valuation
        return valuations

    def _hits(self, events: Sequence[Event]) -> dict[int, int]:
        """They are negative if a subject is no text, or a pattern was too slow."""
        all_hits: dict[int, int] = {}
        for read, patterns, first_bit in self._subjects:
            values = read(events)
            if set(map(type, values)) == {str}:
                hits = patterns.matching(values)
            else:
                hits = _among_others(patterns, values)
            if not first_bit:
                all_hits = hits
                continue
            for index, own in hits.items():
                all_hits[index] = all_hits.get(index, 0) | own << first_bit
        return all_hits


def _among_others(patterns: PatternSet, values: list[Any]) -> dict[int, int]:
    present = [index for index, value in enumerate(values) if value is not None]
    indices = [index for index in present if values[index].__class__ is str]
    hits = patterns.matching([values[index] for index in indices])
    others = dict.fromkeys(set(present).difference(indices), -1)
    return others | {indices[at]: own for at, own in hits.items()}


def _reader(subject: Term) -> Callable[[Sequence[Event]], list[Any]]:
    if isinstance(subject, Field) and "." not in subject.name:
        return lambda events: column(events, subject.name)
    code = Code()
    return code.define("events", [f"return [{code.value(subject)} for event in events]"])
