"""What `distinct` remembers of one key."""

from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from itertools import takewhile
from math import inf
from sys import intern
from typing import Any

from hoaxpipe._base.arrays import naturals
from hoaxpipe._base.jsonio import from_json
from hoaxpipe._conditions.values import identity
from hoaxpipe._rules.memories import Memory, Sample

# A plain dict is the faster and smaller, but finding its first entry means passing all that were
# deleted. Past this size an OrderedDict takes over.
_FEW_VALUES = 128
MOST_LISTED = 32


def _sample(key: Hashable, time: int) -> Sample:
    return time, from_json(key) if isinstance(key, bytes) else key


class Distinct(Memory):
    """It keeps the latest `most` values, so it is exact up to that many, and then stays there."""

    __slots__ = (
        "_latest",
        "_most",
        "_oldest",
        "_roomy_until",
        "_seen",
        "has_overflowed",
        "is_full",
    )

    def __init__(self, window: int | None, most: int) -> None:
        super().__init__(window)
        self._most, self._latest = most, 0
        self._seen: dict[Hashable, int] = {}  # Longest unseen first.
        self._roomy_until = min(most, _FEW_VALUES)
        self._oldest: float = -inf  # No value was last seen before this.
        self.is_full = False
        """Whether it has lost a value since it last had room."""
        self.has_overflowed = False
        """Set when it becomes full, for its owner to report and clear."""

    def add(self, now: int, value: Any) -> int:
        seen, window = self._seen, self.window
        key = intern(value) if value.__class__ is str and not value.isdigit() else identity(value)
        if window is None:
            if key in seen:
                return len(seen)
            now = self._latest + 1  # Counting gives its samples an order even with no clock.
        elif self._oldest < now - window:
            self._slide(now - window)
        is_new = seen.pop(key, None) is None
        self._latest = seen[key] = now
        if is_new and len(seen) > self._roomy_until:
            self._make_room()
        return len(self._seen)

    def _make_room(self) -> None:
        if len(self._seen) > _FEW_VALUES and self._roomy_until < self._most:
            self._seen, self._roomy_until = OrderedDict(self._seen), self._most
        while len(self._seen) > self._most:
            del self._seen[next(iter(self._seen))]
            self.has_overflowed, self.is_full = not self.is_full, True

    def read(self, now: int) -> int:
        if (window := self.window) is not None and self._oldest < now - window:
            self._slide(now - window)
        return len(self._seen)

    def _slide(self, start: int) -> None:
        seen = self._seen
        while seen:
            if (oldest := seen[key := next(iter(seen))]) >= start:
                self._oldest = oldest
                return
            del seen[key]
            self.is_full = False
        self._oldest = start

    def samples(self, since: float = -inf) -> list[Sample]:
        newest_first = takewhile(lambda item: item[1] >= since, reversed(self._seen.items()))
        return [_sample(key, time) for key, time in newest_first][::-1]

    @property
    def latest(self) -> int:
        return self._latest

    @property
    def size(self) -> int:
        return len(self._seen)

    def restore(self, samples: Iterable[Sample]) -> None:
        for time, value in samples:
            self._seen.pop(key := identity(value), None)
            self._seen[key] = self._latest = time
        self._make_room()
        self.has_overflowed = self.is_full = False


class ListingDistinct(Distinct):
    """For a window. It only lists its samples until it has many, and counts when it is asked.

    With thousands of keys, each event finds its memory outside the processor's cache. Two appends
    touch far less of it than a table of values does.
    """

    __slots__ = ("_times", "_values")
    window: int

    def __init__(self, window: int, most: int) -> None:
        super().__init__(window, most)
        self._times = naturals()
        self._values: list[Hashable] = []

    def add(self, now: int, value: Any) -> int:
        if not (values := self._values) and self._seen:
            return super().add(now, value)
        if len(values) == MOST_LISTED and self._forget(now) > MOST_LISTED * 3 // 4:
            return self._stop_listing(now, value)
        try:
            self._times.append(now)
        except OverflowError:  # It is before 1970, or centuries away.
            return self._stop_listing(now, value)
        values.append(
            intern(value) if value.__class__ is str and not value.isdigit() else identity(value)
        )
        return len(values)

    def _stop_listing(self, now: int, value: Any) -> int:
        self.restore(self.samples())
        del self._times[:], self._values[:]
        return super().add(now, value)

    def _forget(self, now: int) -> int:
        """Returns how many samples are left. The last always is, to tell the latest time."""
        times = self._times
        gone = bisect_left(times, now - self.window, 0, len(times) - 1)
        del times[:gone], self._values[:gone]
        return len(times)

    def read(self, now: int) -> int:
        if not self._values:
            return super().read(now)
        if self._forget(now) == 1 and self._times[0] < now - self.window:
            return 0
        return len(set(self._values))

    def samples(self, since: float = -inf) -> list[Sample]:
        listed = map(_sample, self._values, self._times)
        return [each for each in listed if each[0] >= since] or super().samples(since)

    @property
    def latest(self) -> int:
        return self._times[-1] if self._values else self._latest

    @property
    def size(self) -> int:
        return len(self._values) or len(self._seen)
