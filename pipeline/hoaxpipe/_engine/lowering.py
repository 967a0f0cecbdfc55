"""Sorts a rule's terms by what they need.

A test that needs only the event becomes a bit of its valuation, which all monitors share. A call
that looks back becomes a reference to a table. What is left is worked out in the generated loop.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import cast

from msgspec import Struct

from hoaxpipe._engine.aggregates import FUNCTIONS
from hoaxpipe._engine.aggregates._aggregate import Aggregate
from hoaxpipe._engine.mapping import Layout
from hoaxpipe._language.rule import Rule
from hoaxpipe._language.terms import (
    FALSE,
    LOGIC,
    TRUE,
    Apply,
    Constant,
    Field,
    Temporal,
    Term,
    Variable,
    all_of,
    negation,
    simplified,
    spell,
    walk,
)


def bit(mask: int, meaning: str) -> Term:
    """True if the valuation has any of these bits."""
    return Apply("bit", (Constant(mask), Constant(meaning))) if mask else FALSE


def mask_of(term: Term) -> int | None:
    return cast(Constant, term.operands[0]).value if _is(term, "bit") else None  # type: ignore[union-attr]


def _is(term: Term, name: str) -> bool:
    return isinstance(term, Apply) and term.name == name


def substituted(term: Term, replacement: Callable[[Term], Term | None]) -> Term:
    if (other := replacement(term)) is not None or not isinstance(term, Apply):
        return other or term
    return Apply(term.name, tuple(substituted(each, replacement) for each in term.operands))


def possibly(term: Term, polarity: bool = True) -> Term:
    """A test of bits alone, which is true wherever the term may be."""
    if isinstance(term, Apply) and term.name in LOGIC:
        inner = polarity != (term.name == "not")
        return simplified(Apply(term.name, tuple(possibly(each, inner) for each in term.operands)))
    return term if _is(term, "bit") or isinstance(term, Constant) else Constant(polarity)


def without_bits(term: Term) -> Term:
    """What is left of a test for an event that sets no bit."""
    return simplified(substituted(term, lambda part: FALSE if _is(part, "bit") else None))


class LookBack(Struct, frozen=True):
    call: Temporal
    function: type[Aggregate]
    condition: Term
    """Which events give a sample,"""
    value: Term
    """and what that is."""
    unless: Term


class Lowering:
    def __init__(self, layout: Layout, aps: Mapping[str, int]) -> None:
        self._layout, self._aps = layout, aps
        self.mask = 0
        """The bits that its terms read."""
        self.fields: set[str] = set()
        """The fields that they read."""

    def test(self, term: Term) -> Term:
        return simplified(self._lowered(term, is_test=True))

    def value(self, term: Term) -> Term:
        return self._lowered(term, is_test=False)

    def _is_ap(self, term: Term) -> bool:
        return isinstance(term, Field) and not term.flat and term.name in self._aps

    def needs_only_the_event(self, term: Term) -> bool:
        parts = walk(term)
        kinds = set(map(type, parts))
        if Temporal in kinds or (self._aps and any(map(self._is_ap, parts))):
            return False
        if Variable not in kinds:
            return True
        bound = {p.operands[0] for p in parts if isinstance(p, Apply) and p.name in ("any", "all")}
        return all(part in bound for part in parts if isinstance(part, Variable))

    def _lowered(self, term: Term, *, is_test: bool) -> Term:
        match term:
            case Constant() | Variable():
                return term
            case Temporal():
                return Apply("look-back", (Constant(spell(term)),))
            case Field(name) if self._is_ap(term):
                self.mask |= self._aps[name]
                return bit(self._aps[name], name)
        if is_test and self.needs_only_the_event(term):
            return self.bit_for(term)
        if isinstance(term, Field):
            self.fields.add(term.name)
            return term
        is_risky = term.name == "extract" and cast(Constant, term.operands[1]).value.may_be_too_slow
        if is_risky and self.needs_only_the_event(term):
            self._layout.test(term)  # An event can be rejected only before it is stepped.
        if term.name == "exists":
            return self.bit_for(term)
        are_tests = term.name in LOGIC
        return Apply(term.name, tuple(self._lowered(o, is_test=are_tests) for o in term.operands))

    def bit_for(self, term: Term) -> Term:
        mask = self._layout.test(term)
        self.mask |= mask
        return bit(mask, self._layout.meanings[mask])


class LoweredRule:
    def __init__(self, rule: Rule, only: Term, lowering: Lowering, *, in_parts: bool) -> None:
        """With `in_parts`, `when` and each AP stay apart even where one bit could say it all."""
        self.rule = rule
        self.look_backs = {
            text: _look_back(call, lowering) for text, call in rule.look_backs.items()
        }
        self.shown = [lowering.value(call) for call in rule.shown.values()]
        self.picks: Term | None = None
        """Whether `only` and `when` both hold, if the valuation tells."""
        self.violation_bit = 0
        """If set, the rule is no more than this bit."""
        self.atoms: list[Term] = []
        self.when: Term = TRUE
        self.expect: Term = TRUE
        """Unless it has a `later`."""
        if lowering.needs_only_the_event(rule.when):
            picks = all_of(only, rule.when)
            self.picks = picks if picks is TRUE else lowering.bit_for(picks)
        if self.picks and not in_parts and lowering.needs_only_the_event(rule.expect):
            violation = all_of(only, rule.when, negation(rule.expect))
            self.violation_bit = mask_of(lowering.bit_for(violation)) or 0
        else:
            self.when = lowering.test(rule.when)
            self.atoms = list(map(lowering.test, rule.atoms.values()))
            self.expect = TRUE if rule.laters else _with_atoms(rule.expect, self.atoms)
        self.mask, self.fields = lowering.mask, lowering.fields

    def sought(self) -> Iterator[tuple[str, int]]:
        """What it looks for in other events, as text and with its bit, where one bit says it."""
        tests = [(spell(each.call.condition), each.condition) for each in self.look_backs.values()]
        tests += zip(self.rule.atoms, self.atoms, strict=True) if self.rule.laters else ()
        return ((text, mask) for text, test in tests if (mask := mask_of(test)) and text != "true")


def _with_atoms(expect: Term, atoms: list[Term]) -> Term:
    """Without a `later`, it is a constant or its one AP, under any number of `not`s."""
    match expect:
        case Apply("not", (operand,)):
            return negation(_with_atoms(operand, atoms))
    return atoms[0] if atoms else simplified(expect)


def _look_back(call: Temporal, lowering: Lowering) -> LookBack:
    function, condition = FUNCTIONS[call.name], lowering.test(call.condition)
    if function.takes == "condition":
        unless = lowering.test(call.operands[1]) if "unless" in function.keywords else FALSE
        return LookBack(call, function, condition, TRUE, unless)
    value = call.operands[0]
    if condition is TRUE and lowering.needs_only_the_event(value):
        # With a bit for having a value, the loop can pass over the events that have none.
        condition = lowering.bit_for(negation(Apply("==", (value, Constant(None)))))
    return LookBack(call, function, condition, lowering.value(value), FALSE)
