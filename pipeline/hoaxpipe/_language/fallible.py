"""Which parts of a condition may meet a value that they cannot use."""

from collections.abc import Iterator
from typing import TypeGuard, cast

from hoaxpipe._base.values import NUMBERS
from hoaxpipe._language.terms import (
    ARITHMETIC,
    ORDERINGS,
    Apply,
    Constant,
    Field,
    TableRead,
    Temporal,
    Term,
    is_call,
    walk,
)

READERS = ("seconds", "timestamp", "number", "abs", "round")
"""The functions that give null for a value of which they can make no number."""


def is_search(term: Term) -> TypeGuard[Apply]:
    """Whether it looks for a pattern, which may be given up for a text."""
    return isinstance(term, Apply) and term.name in ("matches", "extract")


def may_be_too_slow(term: Term) -> bool:
    return is_search(term) and cast(Constant, term.operands[1]).value.may_be_too_slow


def is_reader(term: Term) -> TypeGuard[Apply]:
    return isinstance(term, Apply) and term.name in READERS


def is_as_written(sides: tuple[Term, ...]) -> bool:
    """Whether a comparison has `text(…)` on either side."""
    return any(is_call(each, "text") for each in sides)


def is_fallible_equality(term: Term) -> bool:
    """Whether it is `==` between a text from the log and another, or a number, or may be. `in`
    makes such a test of each element."""
    if not (isinstance(term, Apply) and term.name in ("==", "may_equal", "in", "may_be_in")):
        return False
    left, right = term.operands
    if isinstance(right, Constant) and isinstance(right.value, list) and "in" in term.name:
        return any(is_fallible_equality(Apply("==", (left, Constant(e)))) for e in right.value)
    sides = term.operands
    is_literal = any(isinstance(each, Constant) and not gives_number(each) for each in sides)
    is_plain = is_literal or is_call(right, "table") or is_as_written(sides)
    return not (is_plain or all(map(gives_number, sides)))


def gives_number(term: Term) -> bool:
    match term:
        case Constant(value):
            return type(value) in NUMBERS
        case Temporal(name) | TableRead(function=name):
            return name not in ("last", "earlier", "later")
    return isinstance(term, Apply) and term.name in (*ARITHMETIC, *READERS, "len", "time")


def is_fallible(term: Term) -> bool:
    return any(map(_may_fail, walk(term)))


def _may_fail(part: Term) -> bool:
    if isinstance(part, Apply) and part.name in (*ORDERINGS, *ARITHMETIC, *READERS, "sample"):
        return part.name in READERS or not all(map(gives_number, part.operands))
    return is_fallible_equality(part)


def required_fields(term: Term) -> Iterator[str]:
    """Its fields, but for those of which it only asks whether they have a value."""
    match term:
        case Field(name):
            yield name
        case Apply("exists") | Apply("==", (_, Constant(None))):
            pass
        case Apply("first", (*_, last)):
            yield from required_fields(last)
        case Apply(_, operands) | TableRead(_, _, operands):
            for each in operands:
                yield from required_fields(each)
