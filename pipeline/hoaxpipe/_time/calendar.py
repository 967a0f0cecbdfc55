"""What the readers of all files know together about the dates in them."""

from collections.abc import Container
from datetime import datetime, timedelta
from typing import Any

from hoaxpipe._base.durations import SECOND

NAIVE_EPOCH = datetime(1970, 1, 1)
"""For times that have no zone yet, and to write one without `+00:00`."""
STAMPS = range(-62_135_500_000 * SECOND, 253_402_200_000 * SECOND)
"""The years 1 to 9999, as nanoseconds since 1970."""


class Calendar:
    def __init__(self) -> None:
        self.latest: int | None = None
        """The stamp that was read last. A new file's missing year is guessed from it."""
        self.leap: tuple[int, int] | None = None
        """Once a yearless 29 February has put the calendar back: from when, and by how much."""
        self.resolutions: dict[str, int] = {}
        """By source, the step in which its stamps rise, such as a whole second."""
        self.shifts: list[tuple[int, int]] = []
        """Time never runs back, though a log's stamps may. Each pair has a time, and how far times
        are ahead of the stamps that they stand for from then on."""

    @property
    def shift(self) -> int:
        return self.shifts[-1][1] if self.shifts else 0

    def shift_from(self, time: int, shift: int) -> None:
        self.shifts = [*self.shifts[-255:], (time, shift)]

    def stamp_of(self, time: int) -> int:
        return time - next((by for since, by in reversed(self.shifts) if time >= since), 0)

    def show(self, stamp: int) -> str:
        """RFC 3339, in UTC."""
        if self.leap and stamp >= self.leap[0]:
            stamp -= self.leap[1]
        seconds, rest = divmod(min(max(stamp, STAMPS.start), STAMPS.stop), SECOND)
        fraction = f".{rest:09}".removesuffix("000").removesuffix("000") if rest else ""
        return f"{(NAIVE_EPOCH + timedelta(seconds=seconds)).isoformat()}{fraction}Z"

    def keep_only(self, sources: Container[str]) -> None:
        self.resolutions = {
            name: step for name, step in self.resolutions.items() if name in sources
        }

    def save(self) -> list[Any]:
        return [self.latest, self.leap, self.resolutions, self.shifts]

    def restore(self, saved: list[Any]) -> None:
        self.latest, leap, self.resolutions, self.shifts = saved
        self.leap = (leap[0], leap[1]) if leap else None
