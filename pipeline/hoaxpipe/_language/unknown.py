"""Three-valued logic, by rewriting a test so that each unknown part has a chosen value.

A test is certainly true if it is so with every unknown part against it, and certainly false if it
is so with every one in its favour. So no third value is needed when it runs.
"""

from collections.abc import Callable, Iterator, Mapping

from hoaxpipe._language.fallible import READERS, is_fallible_equality
from hoaxpipe._language.joins import has_this
from hoaxpipe._language.terms import (
    ARITHMETIC,
    ORDERINGS,
    Apply,
    Constant,
    Let,
    Temporal,
    Term,
    Variable,
    is_boolean,
    is_call,
    spell,
    walk,
)

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_TRUE_IF_UNKNOWN = {"==": "may_equal", "in": "may_be_in"}


def by_polarity(test: Term, polarity: bool, for_leaf: Callable[[Term, bool], Term]) -> Term:
    """Rewrites each leaf of a test, given the value of that leaf which moves it to `polarity`."""

    def inner(part: Term, own: bool = polarity) -> Term:
        return by_polarity(part, own, for_leaf)

    match test:
        case Apply("not", (operand,)):
            return Apply("not", (inner(operand, not polarity),))
        case Apply("and" | "or" as word, operands):
            return Apply(word, tuple(map(inner, operands)))
        case Apply("==", (part, Constant(bool(wanted)))) if is_boolean(part):
            return inner(part if wanted else Apply("not", (part,)))
        case Apply("if", (chosen, condition, other)):
            surely = maybe = condition
            # It is written twice, so with one such inside another the size would explode.
            if not any(is_call(each, "if") for each in walk(condition)):
                surely, maybe = inner(condition, False), inner(condition, True)
            other = inner(other)
            other = other if surely == maybe else Apply("if", (Constant(polarity), maybe, other))
            return Apply("if", (inner(chosen), surely, other))
        case Apply("any" | "all" as word, (element, among, condition)):
            return Apply(word, (element, among, inner(condition)))
    return for_leaf(test, polarity)


class Unknowns:
    """For a rule in which a comparison that cannot be made is unknown, and not false."""

    def __init__(self, variables: Mapping[str, Term]) -> None:
        self.variables: dict[str, Term] = {}
        """The rule's own, and after each that may be unknown, its two-valued forms."""
        for name, value in variables.items():
            self.variables[name] = value
            for outcome in (True, False):
                if (decided := self.counting_as(outcome, value)) != value:
                    self.variables[_name(name, outcome)] = decided

    def counting_as(self, outcome: bool, test: Term) -> Term:
        """A test that gives `outcome` where this one is unknown."""
        return by_polarity(test, outcome, self._leaf)

    def _leaf(self, leaf: Term, outcome: bool) -> Term:
        match leaf:
            case Let(name) if _name(name, outcome) in self.variables:
                return Let(_name(name, outcome))
            case Apply(sign, sides) if outcome and not has_this(leaf):
                if sign in ORDERINGS:
                    return Apply("not", (Apply(_OPPOSITES[sign], sides),))
                if is_fallible_equality(leaf):
                    return Apply(_TRUE_IF_UNKNOWN.get(sign, sign), sides)
        return leaf


def _name(name: str, outcome: bool) -> str:
    return f"{name} or {str(outcome).lower()} if unknown"


def required_orderings(test: Term) -> list[tuple[Term, dict[str, Term]]]:
    """The orderings in a test that count against it where they are false for want of a value. Each
    is given as a test that it can be made, and the values that go into it, by name."""
    found: list[tuple[Term, dict[str, Term]]] = []

    def add(leaf: Term, polarity: bool) -> Term:
        if polarity and isinstance(leaf, Apply) and leaf.name in ORDERINGS:
            is_made = Apply("or", (leaf, Apply(_OPPOSITES[leaf.name], leaf.operands)))
            if _may_be_null(leaf) and not any(isinstance(each, Variable) for each in walk(leaf)):
                found.append((is_made, {_as_written(each): each for each in _inputs(leaf)}))
        return leaf

    by_polarity(test, True, add)
    return found


def _may_be_null(term: Term) -> bool:
    match term:
        case Apply(sign, operands) if sign in ("+", "-", "*", *ORDERINGS):
            return any(map(_may_be_null, operands))
        case Constant() | Temporal("count" | "distinct" | "sum"):
            return False
    return True


def _inputs(term: Apply) -> Iterator[Term]:
    for each in term.operands:
        if isinstance(each, Apply) and each.name in (*ARITHMETIC, *READERS, "text", "len"):
            yield from _inputs(each)
        elif not isinstance(each, Constant):
            yield each


def _as_written(term: Term) -> str:
    return term.text if isinstance(term, Temporal) else spell(term)
