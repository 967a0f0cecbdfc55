"""The window of `count`, as plugins may use it."""

from math import inf

from hoaxpipe._engine.aggregates._aggregate import Bounds
from hoaxpipe._engine.aggregates.count import Count


class SlidingCount:
    """Counts the events in a window of this many nanoseconds. Past `most` it stops counting,
    and so needs no more memory."""

    __slots__ = ("_count", "_most", "_window")

    def __init__(self, window: int, most: float = inf) -> None:
        self._window, self._most = window, most
        self._count = Count(None, None, 0, Bounds(Count, window))

    def add(self, now: int) -> int:
        """Returns the count."""
        if (count := self._count.add(now, 1, None)) > self._most:
            self._count.drop_until(self._count.first + 1)
        return int(min(count, self._most))

    def read(self, now: int) -> int:
        self._count.expire(now)
        return self._count.count

    def times(self) -> list[int]:
        return list(self._count.times[self._count.first :])

    @property
    def latest(self) -> int:
        return self._count.latest
