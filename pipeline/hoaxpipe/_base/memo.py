"""A cache for hot paths."""

from collections.abc import Callable
from typing import TypeVar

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
