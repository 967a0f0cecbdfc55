"""Sorts a rule's terms by what they need.

A test that needs only the event becomes a bit of its valuation, which all monitors share. A call
that looks back becomes a reference to a table. What is left is worked out in the generated loop.
"""

from collections.abc import Callable, Iterable, Mapping
from copy import copy

from msgspec.structs import replace

from hoaxpipe._compile.lowering.look_backs import read_through_tables
from hoaxpipe._engine.mapping import Layout
from hoaxpipe._engine.rules.look_backs import Keys, LookBack
from hoaxpipe._engine.specs import MonitorSpec
from hoaxpipe._language.fallible import is_fallible, is_reader, may_be_too_slow
from hoaxpipe._language.terms import (
    FALSE,
    LOGIC,
    TRUE,
    Apply,
    Bit,
    Constant,
    Field,
    Let,
    TableKey,
    TableRead,
    Temporal,
    Term,
    Variable,
    is_boolean,
    mask_of,
    negation,
    simplified,
    substituted,
    walk,
)

_NEEDS_THE_LOOP = frozenset(("this", "time", "step"))


def bit(mask: int, meaning: str) -> Term:
    """True if the valuation has any of these bits."""
    return Bit(mask, meaning) if mask else FALSE


def only_bit(spec: MonitorSpec) -> Term:
    return bit(spec.only, f"only of {spec.name}") if spec.only else TRUE


def broadcast_bit(spec: MonitorSpec) -> Term:
    return bit(spec.broadcast, f"broadcast of {spec.name}")


def tables_in(terms: Iterable[Term]) -> set[str]:
    return {part.table for term in terms for part in walk(term) if isinstance(part, TableRead)}


def lets_in(terms: Iterable[Term]) -> set[str]:
    return {part.name for term in terms for part in walk(term) if isinstance(part, Let)}


def possibly(term: Term, polarity: bool = True) -> Term:
    """A test of bits alone, which is true wherever the term may be."""
    if isinstance(term, Apply) and term.name in LOGIC:
        inner = polarity != (term.name == "not")
        return simplified(Apply(term.name, tuple(possibly(each, inner) for each in term.operands)))
    return term if isinstance(term, Bit | Constant) else Constant(polarity)


def without_bits(term: Term) -> Term:
    """What is left of a test for an event that sets no bit."""
    return simplified(substituted(term, lambda part: FALSE if isinstance(part, Bit) else None))


def given_bit(term: Term, mask: int) -> Term:
    """What is left of a test for an event that is known to have one of these bits."""
    return simplified(substituted(term, lambda part: TRUE if mask_of(part) == mask else None))


class Lowering:
    def __init__(
        self, layout: Layout, aps: Mapping[str, int], decided: Callable[[Term], Term] = lambda t: t
    ) -> None:
        """`decided` rewrites a condition by which a function selects other events."""
        self._layout, self._aps, self._decided = layout, aps, decided
        self.passes_over_unknowns = False
        """Whether that has changed some condition."""
        self.mask = 0
        """The bits that the lowered terms read."""
        self.fields: set[str] = set()
        """The fields that they read."""
        self.look_backs: dict[str, LookBack] = {}
        self.unlowered: dict[str, LookBack] = {}
        self._has_bits = self._adds_bits = True

    def without_bits(self) -> "Lowering":
        """As for an instant, which has no valuation. All tables must be known by now."""
        other = copy(self)
        other._has_bits = False
        return other

    def without_new_bits(self) -> "Lowering":
        """For parts of the rule, once the valuation's bits have all been handed out."""
        other = copy(self)
        other._adds_bits = False
        return other

    def test(self, term: Term) -> Term:
        return simplified(self._lowered(term, is_test=True))

    def selection(self, term: Term) -> Term:
        self.passes_over_unknowns |= (decided := self._decided(term)) != term
        return self.test(decided)

    def value(self, term: Term) -> Term:
        return self._lowered(term, is_test=False)

    def _values(self, terms: Keys) -> Keys:
        return tuple(map(self.value, terms))

    def _is_ap(self, term: Term) -> bool:
        return isinstance(term, Field) and not term.flat and term.name in self._aps

    def needs_only_the_event(self, term: Term) -> bool:
        parts = walk(term)
        kinds = set(map(type, parts))
        if kinds & {Temporal, Let, TableRead} or (self._aps and any(map(self._is_ap, parts))):
            return False
        if any(type(part) is Apply and part.name in _NEEDS_THE_LOOP for part in parts):
            return False
        if Variable not in kinds:
            return True
        bound = {p.operands[0] for p in parts if isinstance(p, Apply) and p.name in ("any", "all")}
        return all(part in bound for part in parts if isinstance(part, Variable))

    def _lowered(self, term: Term, *, is_test: bool) -> Term:
        match term:
            case Constant() | Variable() | Let() | Bit() | TableRead() | TableKey():
                return term
            case Temporal():
                return self._lowered(read_through_tables(term, self._read), is_test=is_test)
            case Field(name) if self._is_ap(term):
                self.mask |= self._aps[name]
                return bit(self._aps[name], name) if self._has_bits else FALSE
        makes_bits = self._has_bits and self._adds_bits
        if is_test and makes_bits and self.needs_only_the_event(term):
            return self.bit_for(term)
        if isinstance(term, Field):
            self.fields.add(term.name)
            return term
        is_risky = term.name == "extract" and may_be_too_slow(term)
        if is_risky and self._adds_bits and self.needs_only_the_event(term):
            self._layout.test(term)  # An event can be rejected only before it is stepped.
        if term.name == "exists" and makes_bits:
            return self.bit_for(term)
        are_tests = term.name in LOGIC and (is_test or is_boolean(term))
        return Apply(term.name, tuple(self._lowered(o, is_test=are_tests) for o in term.operands))

    def _read(self, table: LookBack, at: Keys) -> Term:
        if (text := table.text()) not in self.look_backs:
            lowered = replace(
                table,
                condition=self.selection(table.condition),
                resets=tuple((self.selection(t), self._values(keys)) for t, keys in table.resets),
                value=self.value(table.value),
                index=self._values(table.index),
            )
            value = table.value
            while is_reader(value):
                value = value.operands[0]
            # With a bit for having a value, the loop can pass over the events that have none. It
            # must still see one that has none because something was unusable.
            is_plain = not (is_fallible(value) or self._layout.fallible.reads_field(value))
            takes_value = table.signature.takes != "condition" and lowered.condition is TRUE
            if takes_value and is_plain and self.needs_only_the_event(table.value):
                has_value = negation(Apply("==", (value, Constant(None))))
                lowered = replace(lowered, condition=self.bit_for(has_value))
            self.look_backs[text], self.unlowered[text] = lowered, table
        return TableRead(text, table.call.name, self._values(at))

    def bit_for(self, term: Term) -> Term:
        mask = self._layout.test(term)
        self.mask |= mask
        return bit(mask, self._layout.meanings[mask])
