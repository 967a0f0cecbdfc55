"""What the readers of all files know together about the dates in them."""

from collections.abc import Container
from datetime import datetime, timedelta
from typing import Any

from hoaxpipe._base.durations import MINUTE, SECOND
from hoaxpipe._base.memo import Memo

NAIVE_EPOCH = datetime(1970, 1, 1)
"""For times that have no zone yet, and to write one without `+00:00`."""
STAMPS = range(-62_135_500_000 * SECOND, 253_402_200_000 * SECOND)
"""The years 1 to 9999, as nanoseconds since 1970."""
_MOST_SHOWN = 1 << 13

_MINUTES = Memo[int, str](
    lambda minute: (NAIVE_EPOCH + timedelta(minutes=minute)).isoformat().removesuffix("00"), 256
)


class Calendar:
    def __init__(self) -> None:
        self.latest: int | None = None
        """The stamp that was read last. A new file's missing year is guessed from it."""
        self._leap: tuple[int, int] | None = None
        self.resolutions: dict[str, int] = {}
        """By source, the step in which its stamps rise, such as a whole second."""
        self.shifts: list[tuple[int, int]] = []
        """Time never runs back, though a log's stamps may. Each pair has a time, and how far times
        are ahead of the stamps that they stand for from then on."""
        self.shown = Memo[int, str](lambda time: self.show(self.stamp_of(time)), _MOST_SHOWN)
        """The stamp of each time, as text. One event's is in many records, as a witness."""

    @property
    def leap(self) -> tuple[int, int] | None:
        """Once a yearless 29 February has put the calendar back: from when, and by how much."""
        return self._leap

    @leap.setter
    def leap(self, leap: tuple[int, int] | None) -> None:
        self._leap = leap
        self.shown.clear()

    @property
    def shift(self) -> int:
        return self.shifts[-1][1] if self.shifts else 0

    def shift_from(self, time: int, shift: int) -> None:
        self.shifts = [*self.shifts[-255:], (time, shift)]
        self.shown.clear()

    def stamp_of(self, time: int) -> int:
        for since, by in reversed(self.shifts):
            if time >= since:
                return time - by
        return time

    def show(self, stamp: int) -> str:
        """RFC 3339, in UTC."""
        if self._leap and stamp >= self._leap[0]:
            stamp -= self._leap[1]
        if not STAMPS.start <= stamp <= STAMPS.stop:
            stamp = STAMPS.start if stamp < 0 else STAMPS.stop
        digits = str(stamp % MINUTE + 100 * SECOND)  # The 1 keeps the zeros before the seconds.
        fraction = digits[3:].removesuffix("000").removesuffix("000").removesuffix("000")
        return f"{_MINUTES[stamp // MINUTE]}{digits[1:3]}{fraction and '.'}{fraction}Z"

    def keep_only(self, sources: Container[str]) -> None:
        self.resolutions = {
            name: step for name, step in self.resolutions.items() if name in sources
        }

    def save(self) -> list[Any]:
        return [self.latest, self.leap, self.resolutions, self.shifts]

    def restore(self, saved: list[Any]) -> None:
        self.latest, leap, self.resolutions, self.shifts = saved
        self.leap = (leap[0], leap[1]) if leap else None
