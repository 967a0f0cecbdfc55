"""Emerson-Lei acceptance conditions.

A set of colours is a bit mask. Acceptance set `x` is colour `2x` and its complement `!x` is colour
`2x + 1`, so that `Fin(!x)` needs no case of its own.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import or_
from typing import TypeAlias

from msgspec import Struct


class Atom(Struct, frozen=True):
    """`Inf(colour)` or `Fin(colour)`."""

    infinitely: bool
    colour: int


class Junction(Struct, frozen=True):
    conjunctive: bool
    parts: tuple["Acceptance", ...]


Acceptance: TypeAlias = bool | Atom | Junction


def colours(marks: frozenset[int], sets: int) -> int:
    """The colours of an edge that lies in the given acceptance sets."""
    return sum(1 << (2 * number + (number not in marks)) for number in range(sets))


def join(conjunctive: bool, parts: Iterable[Acceptance]) -> Acceptance:
    """A conjunction or disjunction, flat and without constants."""
    kept: list[Acceptance] = []
    for part in parts:
        if not isinstance(part, bool):
            kept += operands(part, conjunctive=conjunctive)
        elif part != conjunctive:
            return part
    if len(kept) > 1:
        return Junction(conjunctive, tuple(kept))
    return kept[0] if kept else conjunctive


def substitute(condition: Acceptance, value: Callable[[Atom], Acceptance]) -> Acceptance:
    if isinstance(condition, Junction):
        return join(condition.conjunctive, [substitute(part, value) for part in condition.parts])
    return value(condition) if isinstance(condition, Atom) else condition


def dual(condition: Acceptance) -> Acceptance:
    """The condition that holds exactly where this one fails."""
    if isinstance(condition, Junction):
        return Junction(not condition.conjunctive, tuple(map(dual, condition.parts)))
    if isinstance(condition, Atom):
        return Atom(not condition.infinitely, condition.colour)
    return not condition


def within(condition: Acceptance, present: int) -> Acceptance:
    """What is left of the condition where only the `present` colours occur."""
    return substitute(
        condition, lambda atom: atom if present >> atom.colour & 1 else not atom.infinitely
    )


def assuming_recurrent(condition: Acceptance, recurrent: int) -> Acceptance:
    """What is left of the condition once it may not rely on avoiding these colours."""
    return substitute(
        condition, lambda atom: (atom.infinitely or not recurrent >> atom.colour & 1) and atom
    )


def operands(condition: Acceptance, *, conjunctive: bool) -> tuple[Acceptance, ...]:
    if isinstance(condition, Junction) and condition.conjunctive == conjunctive:
        return condition.parts
    return (condition,)


def fin_colours(condition: Acceptance) -> int:
    if isinstance(condition, Junction):
        return reduce(or_, map(fin_colours, condition.parts))
    return 1 << condition.colour if isinstance(condition, Atom) and not condition.infinitely else 0


def spell(condition: Acceptance) -> str:
    """The condition in HOA's syntax."""
    if isinstance(condition, Junction):
        return (" & " if condition.conjunctive else " | ").join(
            f"({spell(part)})" if isinstance(part, Junction) else spell(part)
            for part in condition.parts
        )
    if isinstance(condition, Atom):
        number, complemented = divmod(condition.colour, 2)
        return f"{'Inf' if condition.infinitely else 'Fin'}({'!' * complemented}{number})"
    return "t" if condition else "f"
