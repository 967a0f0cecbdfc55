"""What one look-back remembers of one key. Times never fall, and windows include their ends.

Adding and reading take constant amortised time, however long the window is.
"""

from abc import ABC, abstractmethod
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterable, MutableSequence
from decimal import Decimal
from math import inf
from operator import ge, le
from typing import Any, TypeAlias

from hoaxpipe._base.arithmetic import EXACT, Number, decimal_of, number_of
from hoaxpipe._base.arrays import naturals
from hoaxpipe._engine.rules.quotes import Packed, Quote, unpacked

Sample: TypeAlias = tuple[int, Any]
"""A time and a value."""

_MOST_CANDIDATES = 32


class Memory(ABC):
    """It is made for its first sample."""

    __slots__ = ("bookmarks", "quotes", "window")

    def __init__(self, window: int | None) -> None:
        self.window = window
        self.quotes: list[Packed] = []
        """The events of its latest samples, for a witness."""
        self.bookmarks: array[int] | None = None
        """Where a `QuoteBook` has those that came after `quotes`."""

    @abstractmethod
    def add(self, now: int, value: Any) -> int | None:
        """One that counts returns a number that `read` is not above, which may save that call."""

    @abstractmethod
    def read(self, now: int) -> Any: ...

    @abstractmethod
    def samples(self, since: float = -inf) -> list[Sample]:
        """Those from this time on, of the ones that it takes to make it again."""

    @property
    def latest(self) -> int:
        """The time of its last sample, if that can matter."""
        return 0

    @property
    def size(self) -> int:
        return 1

    @property
    def matters_until(self) -> float:
        return inf if self.window is None else self.latest + self.window

    def restore(self, samples: Iterable[Sample]) -> None:
        for time, value in samples:
            self.add(time, value)

    def relied_on(self, now: int) -> list[Quote]:
        """Those of `quotes` that `read` can see."""
        start = -inf if self.window is None else now - self.window
        return [each for each in unpacked(self.quotes) if (each[3] or 0) >= start]


class Latest(Memory):
    """For `last` and `earlier`."""

    __slots__ = ("_latest", "_value")

    def add(self, now: int, value: Any) -> None:
        self._latest, self._value = now, value

    def read(self, now: int) -> Any:
        return self._value if self.window is None or now - self._latest <= self.window else None

    def samples(self, since: float = -inf) -> list[Sample]:
        return [(self._latest, self._value)]

    @property
    def latest(self) -> int:
        return self._latest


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
        return now - (self._first or 0) > (self.window or 0)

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
        # An array has no object for each time. What is before `_first` has gone.
        self._times: MutableSequence[int] = naturals()
        self._first = 0

    def add(self, now: int, value: Any = 1) -> int | None:
        try:
            (times := self._times).append(now)
        except OverflowError:  # It is before 1970, or centuries away.
            times = self._times = [*times, now]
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
        return list(self._times[self._first :])

    @property
    def latest(self) -> int:
        return self._times[-1] if self._times else 0

    def _drop_until(self, first: int) -> None:
        if first < len(self._times) < 4 * first:  # The last stays, to tell the latest time.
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
    """A count or sum without a window. It is exact, so taking a value out leaves no trace."""

    __slots__ = ("_fractional", "_whole")

    def __init__(self, window: None = None) -> None:
        super().__init__(window)
        self._whole = 0
        self._fractional: Decimal | None = None

    def add(self, now: int, value: Any) -> int:
        if value.__class__ is int:
            self._whole += value
        else:
            self._fractional = EXACT.add(self._fractional or 0, decimal_of(value)) or None
        return self._whole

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
        quotes, window = self.quotes, self.window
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
        self._latest, self._value, self._outdoes = 0, None, ge if is_max else le

    def add(self, now: int, value: Any) -> None:
        if self._value is None or self._outdoes(value, self._value):
            self._value = value
