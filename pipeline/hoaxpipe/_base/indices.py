"""Finds and picks items of a list, in C."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from operator import itemgetter
from typing import Any

# A range would make an integer for every item, which takes as long as all the rest.
_NUMBERS = list(range(4096))


def counting(count: int) -> Sequence[int]:
    return _NUMBERS[:count] if count <= len(_NUMBERS) else range(count)


def true_indices(flags: Sequence[object]) -> Iterator[int]:
    """The indices of those that are true."""
    return compress(counting(len(flags)), flags)


def picker(keys: Sequence[Any]) -> Callable[[Any], Sequence[Any]]:
    """A function that gives the items at these indices or keys."""
    if len(keys) > 1:  # For one, itemgetter gives no tuple.
        return itemgetter(*keys)
    return lambda items: [items[key] for key in keys]


def set_bits(mask: int) -> Iterator[int]:
    """Their positions, lowest first."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
