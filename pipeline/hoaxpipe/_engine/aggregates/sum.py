from collections.abc import Sequence
from decimal import Decimal
from operator import truediv
from typing import Any, ClassVar, Final

from hoaxpipe._base.arithmetic import EXACT, MILLION, decimal_of, millionths, number_of
from hoaxpipe._base.values import Number
from hoaxpipe._engine.aggregates._aggregate import DOWN, EITHER_WAY, UP, Bounds
from hoaxpipe._engine.aggregates.count import Count
from hoaxpipe._engine.timers import Opened
from hoaxpipe._engine.witness import Line

_LARGEST: Final = 10**300


class Sum(Count):
    """The total is exact, so subtracting an expired value leaves no rounding error."""

    is_count: ClassVar[bool] = False
    direction: ClassVar[int] = EITHER_WAY

    __slots__ = ("integers", "millionths", "others", "values")

    def __init__(self, key: Any, raw_key: Any, opened: Opened, bounds: Bounds) -> None:
        super().__init__(key, raw_key, opened, bounds)
        self.values: list[Number] = []
        """One for each of `times`."""
        self.integers = 0
        self.millionths = 0
        """The total of the decimals that have at most six places."""
        self.others: Decimal | None = None
        """The total of all other decimals."""

    def add(self, now: int, value: Any, line: Line | None) -> Number | None:
        self._add_to_total(value)
        if self.bounds.window is not None:
            self.values.append(value)
        Count.add(self, now, value, line)
        return self.result()

    def _add_to_total(self, value: Any) -> None:
        if type(value) is int:
            self.integers += value
        elif (scaled := millionths(value)) is not None:
            self.millionths += scaled
        else:
            self.others = EXACT.add(self.others or 0, decimal_of(value)) or None

    def drop_until(self, first: int) -> int:
        for value in self.values[self.first : first]:
            self._add_to_total(-value)
        if not (kept := Count.drop_until(self, first)):
            del self.values[:first]
        return kept

    def read(self, now: int) -> Number | None:
        self.expire(now)
        return self.result()

    def result(self) -> Number | None:
        if self.others is None and not self.millionths:
            return self.integers
        if self.others is None and abs(self.integers) < _LARGEST:
            return number_of(truediv(self.integers * MILLION + self.millionths, MILLION))
        decimals = EXACT.add(self.others or 0, EXACT.scaleb(self.millionths, -6))
        return number_of(EXACT.add(decimals, self.integers)) if decimals else self.integers

    def ways(self) -> int:
        values = [self.result() or 0] if self.bounds.window is None else self.values[self.first :]
        return sum({UP if each > 0 else DOWN for each in values if each})

    def save(self, whole: bool) -> tuple[Any, Sequence[Line], int]:
        saved, lines, size = Count.save(self, whole)
        if self.bounds.window is None:
            saved.append([self.integers, self.millionths, str(self.others or 0)])
        else:
            saved.append(self.values[-saved[0] :] if saved[0] else ())
        return saved, lines, size

    def load(self, saved: Any, lines: list[Line]) -> None:
        if self.bounds.window is None:
            self.integers, self.millionths, others = saved[2]
            self.others = Decimal(others) or None
        else:
            self.values += saved[2]
            for value in saved[2]:
                self._add_to_total(value)
        Count.load(self, saved, lines)
