"""Lengths of time. All times are whole nanoseconds, so that boundaries are exact."""

import re
from typing import Self

from hoaxpipe._base.errors import HoaxpipeError

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
DURATION = r"([0-9]{1,12})(?:\.([0-9]{1,12}))? ?(ms|s|m|h|d)"

_UNITS = {"ms": SECOND // 1000, "s": SECOND, "m": MINUTE, "h": HOUR, "d": DAY}


class Duration(int):
    """Nanoseconds, written in a config as `500ms`, `20.5s`, `5m`, `2h` or `1d`."""

    @classmethod
    def parse(cls, text: str) -> Self:
        sign = -1 if cls is Shift and text.strip().startswith("-") else 1
        found = re.fullmatch(DURATION, text.strip().lstrip("+-") if cls is Shift else text.strip())
        if not found:
            raise HoaxpipeError(f"{text!r} is not a duration such as 500ms, 20.5s, 5m, 2h or 1d")
        whole, fraction, unit = found.groups("")
        nanoseconds = int(whole + fraction) * _UNITS[unit] // 10 ** len(fraction)
        if not nanoseconds and cls is Duration:
            raise HoaxpipeError("a duration must be longer than zero")
        return cls(sign * nanoseconds)

    @property
    def seconds(self) -> float:
        return self / SECOND


class Delay(Duration):
    """A duration that may be `0s`."""


class Shift(Duration):
    """A duration that may have a sign."""


def spell_duration(nanoseconds: int) -> str:
    for unit, length in reversed(_UNITS.items()):
        if nanoseconds and not nanoseconds % length:
            return f"{nanoseconds // length}{unit}"
    return f"{nanoseconds // SECOND}.{nanoseconds % SECOND:09}".rstrip("0").rstrip(".") + "s"


def roughly(nanoseconds: int) -> str:
    """As a whole number of one unit."""
    unit = next((u for u, length in reversed(_UNITS.items()) if nanoseconds >= 2 * length), "ms")
    return f"{round(nanoseconds / _UNITS[unit]):,}{unit}"


def in_hours_minutes_seconds(nanoseconds: int) -> str:
    hours, rest = divmod(nanoseconds, HOUR)
    minutes, rest = divmod(rest, MINUTE)
    parts = (hours, "h"), (minutes, "m"), (round(rest / SECOND, 3), "s")
    return " ".join(f"{number:g}{unit}" for number, unit in parts if number) or "0s"
