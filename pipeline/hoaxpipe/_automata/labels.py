"""Edge labels as binary decision diagrams, so that nothing enumerates valuations."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, reduce
from operator import or_
from typing import Any, TypeAlias, TypeVar

from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from hoaxpipe._base.errors import HoaxpipeError

Label: TypeAlias = BDDFunction
Cube: TypeAlias = tuple[tuple[int, bool], ...]
Test: TypeAlias = Any
"""A label as plain data for stepping: a bool, or `(mask, test if clear, test if set)`."""

Result = TypeVar("Result")

_MAX_NODES = 1 << 21
_MOST_CUBES = 64


@cache
def _manager() -> BDDManager:
    # By default oxidd reserves 1 GiB of stack for its worker, which fails under `ulimit -v`.
    os.environ.setdefault("OXIDD_STACK_SIZE", str(16 << 20))
    return BDDManager(_MAX_NODES, 1 << 14, 1)


@cache
def constant(value: bool) -> Label:
    return _manager().true() if value else _manager().false()


@cache
def variable(number: int) -> Label:
    manager = _manager()
    manager.add_vars(max(0, number + 1 - manager.num_vars()))
    return manager.var(number)


@contextmanager
def bounded() -> Iterator[None]:
    """Turn labels that outgrow the node table into an error for the user."""
    try:
        yield
    except DDMemoryError:
        _manager().gc()
        raise HoaxpipeError(f"the labels need more than {_MAX_NODES:,} BDD nodes") from None


def union(labels: Iterable[Label]) -> Label:
    return reduce(or_, labels, constant(False))


def by_effect(moves: Iterable[tuple[Result, Label]]) -> dict[Result, Label]:
    """For each effect that some valuation has, all those that have it."""
    joined: dict[Result, Label] = {}
    for effect, label in moves:
        if label.satisfiable():
            joined[effect] = joined[effect] | label if effect in joined else label
    return joined


def folding(
    join: Callable[[int, Result, Result], Result], false: Result, true: Result
) -> Callable[[Label], Result]:
    """Combines diagrams from their leaves up. Each node is joined once, however many share it."""
    done = {constant(False): false, constant(True): true}

    def fold(label: Label) -> Result:
        stack = [label]
        while stack:
            if (node := stack[-1]) in done:
                stack.pop()
                continue
            high, low = node.cofactors() or (node, node)
            if low in done and high in done:
                done[stack.pop()] = join(node.node_var() or 0, done[low], done[high])
            else:
                stack += (low, high)
        return done[label]

    return fold


def as_tests(masks: Sequence[int]) -> Callable[[Label], Test]:
    """Turns labels into tests of valuations, in which variable `i` is the bit `masks[i]`."""
    return folding(lambda number, low, high: (masks[number], low, high), False, True)


def passes(test: Test, valuation: int) -> bool:
    while test.__class__ is tuple:
        test = test[2] if valuation & test[0] else test[1]
    return test is True


def cubes(label: Label) -> list[Cube] | None:
    """An irredundant sum of products (Minato and Morreale's), or None if it is too long."""

    def cover(lower: Label, upper: Label) -> tuple[list[Cube], Label]:
        if not lower.satisfiable():
            return [], lower
        if upper.valid():
            return [()], upper
        top = min(lower.node_var() or 0, upper.node_var() or 0)
        (lower1, lower0), (upper1, upper0) = _branches(lower, top), _branches(upper, top)
        cubes0, covered0 = cover(lower0 & ~upper1, upper0)
        cubes1, covered1 = cover(lower1 & ~upper0, upper1)
        shared, covered = cover((lower0 & ~covered0) | (lower1 & ~covered1), upper0 & upper1)
        found = [((top, True), *cube) for cube in cubes1]
        found += [((top, False), *cube) for cube in cubes0] + shared
        if len(found) > _MOST_CUBES:
            raise OverflowError
        return found, variable(top).ite(covered1, covered0) | covered

    try:
        return cover(label, label)[0] if label.node_count() <= 400 else None
    except (OverflowError, RecursionError):
        return None


def _branches(label: Label, top: int) -> tuple[Label, Label]:
    return (label.node_var() == top and label.cofactors()) or (label, label)
