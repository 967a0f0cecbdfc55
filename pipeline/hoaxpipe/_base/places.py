"""Finds the true items of a list, in C."""

from collections.abc import Iterator, Sequence
from itertools import compress

# A range would make an integer for every item, which takes as long as all the rest.
_NUMBERS = list(range(4096))


def places(flags: Sequence[object], first: int = 0) -> Iterator[int]:
    """The indices of those that are true, counted from `first`."""
    end = first + len(flags)
    return compress(_NUMBERS[first:end] if end <= len(_NUMBERS) else range(first, end), flags)
