from collections import OrderedDict
from collections.abc import Hashable, Sequence
from itertools import islice
from sys import intern
from typing import Any, ClassVar

from hoaxpipe._base.values import identity
from hoaxpipe._engine.aggregates._aggregate import UP, Aggregate, Bounds, last_of
from hoaxpipe._engine.timers import Opened
from hoaxpipe._engine.witness import Line, time_of

# A plain dict is the faster and smaller, but finding its first entry means passing all that were
# deleted. Past this size an OrderedDict takes over.
_FEW_VALUES = 1024


class Distinct(Aggregate):
    """It keeps the latest `most_values`, so it is exact up to that many, and then stays there."""

    empty: ClassVar[Any] = 0
    direction: ClassVar[int] = UP
    is_count: ClassVar[bool] = True
    limit: ClassVar[str | None] = "limits.values_per_key"

    __slots__ = ("has_overflowed", "is_full", "lines", "oldest", "seen", "unsaved")

    def __init__(self, key: Any, raw_key: Any, opened: Opened, bounds: Bounds) -> None:
        super().__init__(key, raw_key, opened, bounds)
        self.seen: dict[Hashable, int] = {}
        """When each value was last seen, longest unseen first."""
        self.oldest = 0
        """No value was last seen before this."""
        self.is_full = False
        """Whether it has lost a value since it last had room."""
        self.has_overflowed = False
        self.lines: list[Line] = []
        self.unsaved = 0

    def add(self, now: int, value: Any, line: Line | None) -> int:
        self.latest = now
        self.unsaved += 1
        if line:
            (lines := self.lines).append(line)
            if len(lines) > self.bounds.witness:
                del lines[0]
        value = intern(value) if type(value) is str and not value.isdigit() else identity(value)
        seen = self.seen
        if self.bounds.window is not None:
            self.expire(now)
            seen.pop(value, None)
        seen.setdefault(value, now)
        if len(seen) > _FEW_VALUES or len(seen) > self.bounds.most_values:
            was_full = self.is_full
            self._make_room()
            self.has_overflowed = self.is_full and not was_full
        return len(self.seen)

    def take_overflow(self) -> bool:
        has_overflowed, self.has_overflowed = self.has_overflowed, False
        return has_overflowed

    def is_at_limit(self, now: int) -> bool:
        self.expire(now)
        return self.is_full

    def _make_room(self) -> None:
        if len(self.seen) > _FEW_VALUES and type(self.seen) is dict:
            self.seen = OrderedDict(self.seen)
        while len(self.seen) > self.bounds.most_values:
            del self.seen[next(iter(self.seen))]
            self.is_full = True

    def expire(self, now: int) -> None:
        if (window := self.bounds.window) is None:
            return
        if self.oldest < (start := now - window) or not self.seen:
            gone, self.oldest = [], now
            for value, time in self.seen.items():
                if time >= start:
                    self.oldest = time
                    break
                gone.append(value)
            for value in gone:
                del self.seen[value]
                self.is_full = False

    def read(self, now: int) -> int:
        self.expire(now)
        return len(self.seen)

    def witness(self, now: int) -> Sequence[Line]:
        window = self.bounds.window
        return [each for each in self.lines if window is None or time_of(each) >= now - window]

    def save(self, whole: bool) -> tuple[Any, Sequence[Line], int]:
        """It may save some values that are not new, which is harmless: `load` replaces them."""
        new, self.unsaved = len(self.seen) + len(self.lines) if whole else self.unsaved, 0
        values, lines = list(islice(reversed(self.seen.items()), new)), last_of(self.lines, new)
        return [values[::-1], self.is_full], lines, len(values) + len(lines)

    def load(self, saved: Any, lines: list[Line]) -> None:
        for value, time in saved[0]:
            self.seen.pop(value, None)
            self.seen[value] = time
        self.oldest = next(iter(self.seen.values()), self.latest)
        self.expire(self.latest)
        self._make_room()
        self.is_full = saved[1] and len(self.seen) == self.bounds.most_values
        self.lines = last_of(self.lines + lines, self.bounds.witness)

    def size(self) -> int:
        return len(self.seen) + len(self.lines)
