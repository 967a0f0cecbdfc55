"""A cache for hot paths."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from hoaxpipe._base.places import picker

Key = TypeVar("Key")
Value = TypeVar("Value")


class Memo(dict[Key, Value]):
    """`memo[key]` is `compute(key)`, remembered for at most `size` keys.

    It forgets everything when full, so a hit is a dict look-up with no bookkeeping.
    """

    __slots__ = ("_compute", "_size")

    def __init__(self, compute: Callable[[Key], Value], size: int) -> None:
        self._compute = compute
        self._size = size

    def __missing__(self, key: Key) -> Value:
        value = self._compute(key)
        if len(self) >= self._size:
            self.clear()
        if self._size:
            self[key] = value
        return value

    def each(self, keys: Sequence[Key]) -> Sequence[Value]:
        """The values of many keys, faster than `map` gives them."""
        pick = picker(keys)
        if 4 * len(self) < len(keys):
            with suppress(KeyError):
                return pick(dict(self))  # A subclass takes twice as long to look up.
        return pick(self)
