from collections.abc import Sequence
from operator import ge
from typing import Any, ClassVar

from hoaxpipe._base.values import Number
from hoaxpipe._engine.aggregates._aggregate import UP, Aggregate, Bounds, last_of
from hoaxpipe._engine.timers import Opened
from hoaxpipe._engine.witness import Line

_MOST_CANDIDATES = 32


class Max(Aggregate):
    """A monotonic queue: it keeps the samples that no later one dominates, and reads the first."""

    direction: ClassVar[int] = UP
    dominates: ClassVar[Any] = ge

    __slots__ = ("candidates", "first", "times", "unsaved", "values")

    def __init__(self, key: Any, raw_key: Any, opened: Opened, bounds: Bounds) -> None:
        super().__init__(key, raw_key, opened, bounds)
        self.times: list[int] = []
        self.values: list[Number] = []
        self.first = 0
        """The samples before this index have expired."""
        self.candidates: list[tuple[int, Number, Line]] = []
        """For the witness: the time, value and line of the first few samples in the queue."""
        self.unsaved = 0

    def add(self, now: int, value: Any, line: Line | None) -> Number:
        self.latest = now
        self.unsaved += 1
        self._add_sample(now, value)
        self.expire(now)
        if line:
            candidates, window = self.candidates, self.bounds.window
            while candidates and self.dominates(value, candidates[-1][1]):
                candidates.pop()
            while candidates and window is not None and candidates[0][0] < now - window:
                del candidates[0]
            if len(candidates) < (1 if window is None else _MOST_CANDIDATES):
                candidates.append((now, value, line))
        return self.values[self.first]

    def _add_sample(self, time: int, value: Number) -> None:
        times, values, dominates = self.times, self.values, self.dominates
        while len(values) > self.first and dominates(value, values[-1]):
            del times[-1], values[-1]
        if self.bounds.window is not None or not values:
            times.append(time)
            values.append(value)

    def expire(self, now: int) -> None:
        if (window := self.bounds.window) is None:
            return
        times, first = self.times, self.first
        while first < len(times) and times[first] < now - window:
            first += 1
        if 4 * first > len(times):
            del times[:first], self.values[:first]
            first = 0
        self.first = first

    def read(self, now: int) -> Number | None:
        self.expire(now)
        return self.values[self.first] if self.first < len(self.values) else None

    def witness(self, now: int) -> Sequence[Line]:
        answer, window = self.read(now), self.bounds.window
        return [
            line
            for time, value, line in self.candidates
            if value == answer and (window is None or time >= now - window)
        ]

    def save(self, whole: bool) -> tuple[Any, Sequence[Line], int]:
        """It may save some samples that are not new, which is harmless: `load` replaces them."""
        held, unsaved = len(self.times) - self.first, self.unsaved
        new, self.unsaved = held if whole else min(held, unsaved), 0
        candidates = self.candidates if whole else last_of(self.candidates, unsaved)
        samples = last_of(self.times, new), last_of(self.values, new)
        older = [value for _, value, _ in self.candidates[: len(self.candidates) - len(candidates)]]
        saved = [*samples, older, [each[:2] for each in candidates]]
        return saved, [line for _, _, line in candidates], new + len(candidates)

    def load(self, saved: Any, lines: list[Line]) -> None:
        times, values, older, newer = saved
        for time, value in zip(times, values, strict=True):
            self._add_sample(time, value)
        self.expire(self.latest)
        kept = [each for each in self.candidates if each[1] in older]
        kept += [(time, value, line) for (time, value), line in zip(newer, lines, strict=True)]
        self.candidates = kept if self.bounds.witness else []

    def size(self) -> int:
        return len(self.times) - self.first + len(self.candidates)
