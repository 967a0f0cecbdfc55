from collections.abc import Iterable, MutableSequence, Sequence
from typing import Any, ClassVar

from hoaxpipe._base.arrays import naturals
from hoaxpipe._engine.aggregates._aggregate import UP, Aggregate, Bounds, last_of
from hoaxpipe._engine.timers import Opened
from hoaxpipe._engine.witness import Line


class Count(Aggregate):
    empty: ClassVar[Any] = 0
    direction: ClassVar[int] = UP
    is_count: ClassVar[bool] = True

    __slots__ = ("first", "lines", "times", "unsaved")

    def __init__(self, key: Any, raw_key: Any, opened: Opened, bounds: Bounds) -> None:
        super().__init__(key, raw_key, opened, bounds)
        self.times: MutableSequence[int] = naturals()
        """An array, to save an object for each time. It becomes a list if a time does not fit."""
        self.first = 0
        """The times before this index have expired. Without a window `times` stays empty and this
        is minus the count, so that `len(times) - first` is the count in both cases."""
        self.lines: list[Line] = []
        """The lines of the latest samples."""
        self.unsaved = 0

    @property
    def count(self) -> int:
        return len(self.times) - self.first

    def add(self, now: int, value: Any, line: Line | None) -> Any:
        self.latest = now
        self.unsaved += 1
        if line:
            self.lines.append(line)
            if len(self.lines) > self.bounds.witness:
                del self.lines[0]
        if (window := self.bounds.window) is None:
            self.first -= 1
            return -self.first
        times, first, start = self.times, self.first, now - window
        try:
            times.append(now)
        except OverflowError:
            times = self._add_times([now])
        if times[first] < start:
            while times[first := first + 1] < start:
                pass
            first = self.drop_until(first)
        return len(times) - first

    def _add_times(self, times: Iterable[int]) -> MutableSequence[int]:
        try:
            self.times.extend(naturals(times))
        except OverflowError:  # One is before 1970, or centuries away.
            self.times = [*self.times, *times]
        return self.times

    def expire(self, now: int) -> None:
        if (window := self.bounds.window) is not None:
            times, first, start = self.times, self.first, now - window
            while first < len(times) and times[first] < start:
                first += 1
            if first > self.first:
                self.drop_until(first)

    def drop_until(self, first: int) -> int:
        """Returns the new `first`."""
        if 4 * first > len(self.times):  # Deleting moves all the rest, so do it in bulk.
            del self.times[:first]
            del self.lines[: -len(self.times) or None]
            first = 0
        self.first = first
        return first

    def read(self, now: int) -> Any:
        self.expire(now)
        return len(self.times) - self.first

    def witness(self, now: int) -> Sequence[Line]:
        self.expire(now)
        return last_of(self.lines, self.count)

    def save(self, whole: bool) -> tuple[Any, Sequence[Line], int]:
        new, unsaved, self.unsaved = len(self.times) - self.first, self.unsaved, 0
        if not (new := new if whole or new < unsaved else unsaved):
            return [0, []], (), 1
        times, lines = list(self.times[-new:]), self.lines[-new:]
        return [new, times], lines, len(times) + len(lines)

    def load(self, saved: Any, lines: list[Line]) -> None:
        self.first -= saved[0] - len(saved[1])
        self._add_times(saved[1])
        # Lines stand for the last samples, so older ones cannot stay across a gap.
        known = self.lines if len(lines) == saved[0] else []
        self.lines = last_of(known + lines, self.bounds.witness)
        self.expire(self.latest)

    def size(self) -> int:
        return len(self.lines) + (0 if self.bounds.window is None else self.count)
