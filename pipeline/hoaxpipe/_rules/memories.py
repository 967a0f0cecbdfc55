"""What one look-back remembers of one key. Times never fall, and windows include their ends.

Adding and reading take constant amortised time, however long the window is.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from decimal import Decimal
from itertools import takewhile
from math import inf
from operator import ge, le
from sys import intern
from typing import Any, TypeAlias

from hoaxpipe._base.jsonio import from_json
from hoaxpipe._conditions.arithmetic import EXACT, Number, decimal_of, number_of
from hoaxpipe._conditions.values import identity
from hoaxpipe._rules.quotes import Packed, Quote, unpacked

Sample: TypeAlias = tuple[int, Any]
"""A time and a value."""

# A plain dict is the faster and smaller, but finding its first entry means passing all that were
# deleted. Past this size an OrderedDict takes over.
_FEW_VALUES = 128
_MOST_CANDIDATES = 32


class Memory(ABC):
    """It is made for its first sample."""

    __slots__ = ("_window", "latest", "quotes")

    def __init__(self, window: int | None) -> None:
        self._window = window
        self.latest = 0
        """The time of its last sample."""
        self.quotes: list[Packed] = []
        """The events of its latest samples, for a witness."""

    @abstractmethod
    def add(self, now: int, value: Any) -> int | None:
        """One that counts may return what `read` would, to save that call."""

    @abstractmethod
    def read(self, now: int) -> Any: ...

    @abstractmethod
    def samples(self, since: float = -inf) -> list[Sample]:
        """Those from this time on, of the ones that it takes to make it again."""

    @property
    def size(self) -> int:
        return 1

    @property
    def matters_until(self) -> float:
        return inf if self._window is None else self.latest + self._window

    def restore(self, samples: Iterable[Sample]) -> None:
        for time, value in samples:
            self.add(time, value)

    def relied_on(self, now: int) -> list[Quote]:
        """Those of `quotes` that `read` can see."""
        start = -inf if self._window is None else now - self._window
        return [each for each in unpacked(self.quotes) if (each[3] or 0) >= start]


class Latest(Memory):
    """For `last` and `earlier`."""

    __slots__ = ("_value",)

    def add(self, now: int, value: Any) -> None:
        self.latest, self._value = now, value

    def read(self, now: int) -> Any:
        return self._value if self._window is None or now - self.latest <= self._window else None

    def samples(self, since: float = -inf) -> list[Sample]:
        return [(self.latest, self._value)]


class Earliest(Memory):
    """For `older_than`."""

    __slots__ = ("_first",)

    def __init__(self, window: int) -> None:
        super().__init__(window)
        self._first: int | None = None

    def add(self, now: int, value: Any) -> None:
        if self._first is None:
            self._first = now

    def read(self, now: int) -> bool:
        return now - (self._first or 0) > (self._window or 0)

    def samples(self, since: float = -inf) -> list[Sample]:
        return [(self._first or 0, True)]

    def relied_on(self, now: int) -> list[Quote]:
        return unpacked(self.quotes)

    @property
    def matters_until(self) -> float:
        return inf


class SlidingCount(Memory):
    """Counts the events in a window of this many nanoseconds. Past `most` it stops counting,
    and so needs no more memory."""

    __slots__ = ("_first", "_length", "_most", "_times")

    def __init__(self, window: int, most: float = inf) -> None:
        super().__init__(window)
        self._length, self._most = window, most
        # Lists, as an empty deque takes ten times the room. What is before `_first` has gone.
        self._times: list[int] = []
        self._first = 0

    def add(self, now: int, value: Any = 1) -> int | None:
        self.latest, times = now, self._times
        times.append(now)
        if times[first := self._first] < (start := now - self._length):
            while times[first := first + 1] < start:
                pass
            self._drop_until(first)
        if (count := len(times) - self._first) <= self._most:
            return count
        self._drop_until(self._first + 1)
        return count - 1

    def read(self, now: int) -> int:
        times, first, start = self._times, self._first, now - self._length
        if first < len(times) and times[first] < start:
            self._drop_until(bisect_left(times, start, first))
        return len(times) - self._first

    def times(self) -> list[int]:
        return self._times[self._first :]

    def _drop_until(self, first: int) -> None:
        if 4 * first > len(self._times):
            del self._times[:first]
            first = 0
        self._first = first

    def samples(self, since: float = -inf) -> list[Sample]:
        return [(time, 1) for time in self._times[bisect_left(self._times, since, self._first) :]]

    @property
    def size(self) -> int:
        return len(self._times) - self._first


class _SlidingValues(SlidingCount):
    __slots__ = ("_values",)

    def __init__(self, window: int) -> None:
        super().__init__(window)
        self._values: list[Number] = []

    def add(self, now: int, value: Any = 1) -> None:
        self._values.append(value)
        super().add(now)

    def _drop_until(self, first: int) -> None:
        super()._drop_until(first)
        del self._values[: first - self._first]

    def samples(self, since: float = -inf) -> list[Sample]:
        first = bisect_left(self._times, since, self._first)
        return list(zip(self._times[first:], self._values[first:], strict=True))


class Total(Memory):
    """A sum without a window. It is exact, so that taking a value out again leaves no trace."""

    __slots__ = ("_fractional", "_whole")

    def __init__(self, window: None = None) -> None:
        super().__init__(window)
        self._whole = 0
        self._fractional: Decimal | None = None

    def add(self, now: int, value: Any) -> None:
        if value.__class__ is int:
            self._whole += value
        else:
            self._fractional = EXACT.add(self._fractional or 0, decimal_of(value)) or None

    def read(self, now: int) -> Number | None:
        if self._fractional is None:
            return self._whole
        return number_of(EXACT.add(self._fractional, self._whole))

    def samples(self, since: float = -inf) -> list[Sample]:
        return [(0, [self._whole, str(self._fractional or 0)])]

    def restore(self, samples: Iterable[Sample]) -> None:
        for _, (whole, fractional) in samples:
            self._whole, self._fractional = int(whole), Decimal(fractional) or None


class SlidingSum(_SlidingValues):
    __slots__ = ("_total",)

    def __init__(self, window: int) -> None:
        super().__init__(window)
        self._total = Total()

    def add(self, now: int, value: Any = 1) -> None:
        self._total.add(now, value)
        super().add(now, value)

    def read(self, now: int) -> Any:
        super().read(now)
        return self._total.read(now)

    def _drop_until(self, first: int) -> None:
        for value in self._values[self._first : first]:
            self._total.add(0, -value)
        super()._drop_until(first)


class _QuotesItsExtreme(Memory):
    """It quotes the events whose values are or may become the answer, each with its value."""

    __slots__ = ()
    _outdoes: Callable[[Any, Any], Any]
    quotes: list[Any]

    def keep_quote(self, now: int, value: Any, quote: Quote) -> None:
        quotes, window = self.quotes, self._window
        while quotes and self._outdoes(value, quotes[-1][5]):
            quotes.pop()
        while quotes and window is not None and (quotes[0][3] or 0) < now - window:
            del quotes[0]
        if len(quotes) < (1 if window is None else _MOST_CANDIDATES):
            quotes.append((*quote, value))

    def relied_on(self, now: int) -> list[Quote]:
        answer = self.read(now)
        return [each[:5] for each in super().relied_on(now) if each[5] == answer]


class SlidingExtreme(_SlidingValues, _QuotesItsExtreme):
    """It keeps only the values that no later one outdoes, so the answer is its first."""

    __slots__ = ("_outdoes",)

    def __init__(self, window: int, is_max: bool) -> None:
        super().__init__(window)
        self._outdoes = ge if is_max else le

    def add(self, now: int, value: Any = 1) -> None:
        values = self._values
        while self.size and self._outdoes(value, values[-1]):
            values.pop()
            self._times.pop()
        super().add(now, value)

    def read(self, now: int) -> Any:
        return self._values[self._first] if super().read(now) else None


class Extreme(Latest, _QuotesItsExtreme):
    """The same without a window."""

    __slots__ = ("_outdoes",)

    def __init__(self, window: None, is_max: bool) -> None:
        super().__init__(window)
        self._value, self._outdoes = None, ge if is_max else le

    def add(self, now: int, value: Any) -> None:
        if self._value is None or self._outdoes(value, self._value):
            self._value = value


class Distinct(Memory):
    """It keeps the latest `most` values, so it is exact up to that many, and then stays there."""

    __slots__ = ("_most", "_oldest", "_roomy_until", "_seen", "has_overflowed", "is_full")

    def __init__(self, window: int | None, most: int) -> None:
        super().__init__(window)
        self._most = most
        self._seen: dict[Hashable, int] = {}  # Longest unseen first.
        self._roomy_until = min(most, _FEW_VALUES)
        self._oldest: float = -inf  # No value was last seen before this.
        self.is_full = False
        """Whether it has lost a value since it last had room."""
        self.has_overflowed = False
        """Set when it becomes full, for its owner to report and clear."""

    def add(self, now: int, value: Any) -> int | None:
        seen, window = self._seen, self._window
        key = intern(value) if value.__class__ is str and not value.isdigit() else identity(value)
        if window is None:
            if key in seen:
                return len(seen)
            now = self.latest + 1  # Counting gives its samples an order even with no clock.
        elif self._oldest < now - window:
            self._slide(now - window)
        is_new = seen.pop(key, None) is None
        self.latest = seen[key] = now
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
        if (window := self._window) is not None and self._oldest < now - window:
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
        return [
            (time, from_json(key) if isinstance(key, bytes) else key) for key, time in newest_first
        ][::-1]

    @property
    def size(self) -> int:
        return len(self._seen)

    def restore(self, samples: Iterable[Sample]) -> None:
        for time, value in samples:
            self._seen.pop(key := identity(value), None)
            self._seen[key] = self.latest = time
        self._make_room()
        self.has_overflowed = self.is_full = False
