from bisect import bisect_left
from collections.abc import Iterable, MutableSequence, Sequence
from typing import Any, ClassVar

from msgspec import field

from hoaxpipe._base.arrays import naturals
from hoaxpipe._engine.aggregates._aggregate import Aggregate, Argument, last_of
from hoaxpipe._engine.witness import Line


class Count(Aggregate, gc=False):
    """The number of samples. Without a window it needs no times."""

    keywords: ClassVar[tuple[str, ...]] = ("within",)
    takes: ClassVar[Argument] = "condition"
    empty = 0

    count: int = 0
    times: MutableSequence[int] = field(default_factory=naturals)
    """The last `count` are in the window. An array has no object for each."""
    lines: list[Line] = field(default_factory=list)
    """Those of the last samples."""
    unsaved: int = 0

    def add(self, now: int, value: Any, line: Line | None) -> None:
        bounds = self.bounds
        self.latest = now
        self.count += 1
        self.unsaved += 1
        if line:
            (lines := self.lines).append(line)
            if len(lines) > bounds.witness:
                del lines[0]
        if bounds.window is not None:
            try:
                self.times.append(now)
            except OverflowError:
                self._add_times([now])
            if self.times[-self.count] < now - bounds.window:
                self.expire(now)

    def _add_times(self, times: Iterable[int]) -> None:
        try:
            self.times.extend(naturals(times))
        except OverflowError:  # One is before 1970, or centuries away.
            self.times = [*self.times, *times]

    def expire(self, now: int) -> None:
        if (window := self.bounds.window) is not None and self.count:
            first = len(self.times) - self.count
            if expired := bisect_left(self.times, now - window, first) - first:
                self.drop_oldest(expired)

    def drop_oldest(self, number: int) -> None:
        self.count -= number
        if 4 * (gone := len(self.times) - self.count) > len(self.times):
            del self.times[:gone]  # Only many at once, since all the rest must move.

    def read(self, now: int) -> Any:
        if now != self.latest:
            self.expire(now)
        return self.count

    def witness(self, now: int) -> Sequence[Line]:
        self.expire(now)
        lines: list[Line] = last_of(self.lines, self.count)
        return lines

    def save(self, *, whole: bool) -> tuple[Any, Sequence[Line]]:
        new = self.count if whole or self.unsaved > self.count else self.unsaved
        self.unsaved = 0
        if not new:
            return [0, []], ()
        return [new, list(self.times[-new:])], self.lines[-new:]

    def load(self, saved: Any, lines: list[Line]) -> None:
        self.count += saved[0]
        self._add_times(saved[1])
        # Lines stand for the last samples, so older ones cannot stay across a gap.
        known = self.lines if len(lines) == saved[0] else []
        self.lines = last_of(known + lines, self.bounds.witness)
        self.expire(self.latest)

    def size(self) -> int:
        return len(self.lines) + (1 if self.bounds.window is None else self.count)

    def unsaved_size(self) -> int:
        return min(2 * self.unsaved, self.size())
