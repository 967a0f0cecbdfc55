from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import islice
from typing import Any

from hoaxpipe._base.values import Number
from hoaxpipe._engine.aggregates._aggregate import Aggregate, Bounds, last_of
from hoaxpipe._engine.timers import Opened
from hoaxpipe._engine.witness import Line


def _sorted_list() -> Any:
    from sortedcontainers import SortedList

    return SortedList()


@cache
def _share(percent: int | float) -> tuple[int, int]:
    return (Fraction(str(percent)) / 100).as_integer_ratio()


class Percentile(Aggregate):
    """The exact nearest rank, in logarithmic time."""

    __slots__ = ("lines", "ranked", "samples", "unsaved")

    def __init__(self, key: Any, raw_key: Any, opened: Opened, bounds: Bounds) -> None:
        super().__init__(key, raw_key, opened, bounds)
        self.samples: deque[tuple[int, Number]] = deque()
        self.ranked: Any = _sorted_list()
        self.lines: list[Line] = []
        self.unsaved = 0

    def add(self, now: int, value: Any, line: Line | None) -> Number | None:
        self.latest = now
        self.unsaved += 1
        self.lines = last_of([*self.lines, line], self.bounds.witness) if line else []
        self._expire(now)
        self._add_sample(now, value)
        return self.read(now)

    def _add_sample(self, time: int, value: Number) -> None:
        self.samples.append((time, value))
        self.ranked.add(value)

    def _expire(self, now: int) -> None:
        samples, window = self.samples, self.bounds.window
        while window is not None and samples and samples[0][0] < now - window:
            self.ranked.remove(samples.popleft()[1])

    def read(self, now: int) -> Number | None:
        self._expire(now)
        if not self.samples:
            return None
        numerator, denominator = _share(self.bounds.parameter)
        value: Number = self.ranked[max(1, -(-len(self.samples) * numerator // denominator)) - 1]
        # Which of 2 and 2.0 is left would depend on the order in which they came and went.
        return int(value) if -(2**53) < value < 2**53 and value == int(value) else value

    def witness(self, now: int) -> Sequence[Line]:
        self._expire(now)
        return last_of(self.lines, len(self.samples))

    def save(self, whole: bool) -> tuple[Any, Sequence[Line], int]:
        new, self.unsaved = len(self.samples) if whole else self.unsaved, 0
        samples, lines = list(islice(reversed(self.samples), new)), last_of(self.lines, new)
        return [samples[::-1]], lines, len(samples) + len(lines)

    def load(self, saved: Any, lines: list[Line]) -> None:
        for time, value in saved[0]:
            self._add_sample(time, value)
        self._expire(self.latest)
        self.lines = last_of(self.lines + lines, self.bounds.witness)

    def size(self) -> int:
        return len(self.samples) + len(self.lines)
