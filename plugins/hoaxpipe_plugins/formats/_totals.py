"""Knows the row of totals that a spreadsheet puts below its data."""

from collections.abc import Callable
from contextlib import suppress
from math import isclose

from hoaxpipe.plugin import Lines

LABELS = ("total", "totals", "grand total", "subtotal", "sum")
_MOST_KEPT = 2000


class Totals:
    """It has such a label, and a cell that is the sum of those above it. In a long file it is
    enough that it is the first with a label, so only a short one's lines are kept."""

    def __init__(self) -> None:
        self._above: dict[int, str] = {}
        self._is_long = self.are_events = False

    def see(self, lines: Lines) -> None:
        self._is_long |= len(self._above) > _MOST_KEPT
        if self._is_long or self.are_events:
            self._above.clear()
        else:
            self._above.update(lines)

    def has(self, number: int, cells: list[str], cells_of: Callable[[str], list[str]]) -> bool:
        if self.are_events or next(filter(None, cells)).casefold().rstrip(":") not in LABELS:
            return False
        rows = [cells_of(self._above.pop(at)) for at in list(self._above) if at < number]
        sums = {at: total for at in range(len(cells)) for total in _numbers([cells], at)}
        if self._is_long or len(rows) > _MOST_KEPT:
            self.are_events = True
            return bool(sums)
        self._above.pop(number, None)
        columns = ((_numbers(rows, at), total) for at, total in sums.items())
        self.are_events = not any(own[1:] and isclose(sum(own), total) for own, total in columns)
        return not self.are_events


def _numbers(rows: list[list[str]], column: int) -> list[float]:
    found = []
    for row in rows:
        with suppress(ValueError, IndexError):
            found.append(float(row[column].replace(",", ".")))
    return found
