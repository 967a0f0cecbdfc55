"""What `distinct` remembers of one key."""

from collections import OrderedDict
from collections.abc import Hashable, Iterable
from itertools import takewhile
from math import inf
from sys import intern
from typing import Any

from hoaxpipe._base.jsonio import from_json
from hoaxpipe._base.values import SMALL_BITS, identity
from hoaxpipe._engine.rules.memories import Memory, Sample

# A plain dict is the faster and smaller, but finding its first entry means passing all that were
# deleted. Past this size an OrderedDict takes over.
_FEW_VALUES = 1024
_SLACK = 16


def _sample(key: Hashable, time: int) -> Sample:
    return time, from_json(key) if isinstance(key, bytes) else key


class Distinct(Memory):
    """It keeps the latest `most` values, so it is exact up to that many, and then stays there.

    Values that have left the window go when it is read or has grown, since many go faster at once.
    """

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
        self._roomy_until = 0 if window is None else min(most, _SLACK)
        self._oldest: float = -inf  # No value was last seen before this.
        self.is_full = False
        """Whether it has lost a value since it last had room."""
        self.has_overflowed = False
        """Set when it becomes full, for its owner to report and clear."""

    def add(self, now: int, value: Any) -> int:
        if value.__class__ is str:
            value = identity(value) if value.isdigit() else intern(value)
        elif value.__class__ is not int or value >> SMALL_BITS:
            value = identity(value)
        if len(seen := self._seen) >= self._roomy_until:
            return self._add_with_care(now, value)
        if value in seen:
            del seen[value]
        self._latest = seen[value] = now
        return len(seen)

    def _add_with_care(self, now: int, key: Hashable) -> int:
        if self.window is not None:
            self._roomy_until = min(self._most, self.read(now) * 5 // 4 + _SLACK)
        elif key in self._seen:
            return len(self._seen)
        else:
            now = self._latest + 1  # Counting gives its samples an order even with no clock.
        self._seen.pop(key, None)
        self._latest = self._seen[key] = now
        self._make_room()
        return len(self._seen)

    def _make_room(self) -> None:
        if len(self._seen) > _FEW_VALUES and self._seen.__class__ is dict:
            self._seen = OrderedDict(self._seen)
        while len(self._seen) > self._most:
            del self._seen[next(iter(self._seen))]
            self.has_overflowed, self.is_full = not self.is_full, True

    def read(self, now: int) -> int:
        seen = self._seen
        if (window := self.window) is not None and self._oldest < (start := now - window):
            gone = []
            for key, time in seen.items():
                if time >= start:
                    start = time
                    break
                gone.append(key)
            for key in gone:
                del seen[key]
            self._oldest, self.is_full = start, self.is_full and not gone
        return len(seen)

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
