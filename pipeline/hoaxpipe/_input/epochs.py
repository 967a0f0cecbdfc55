"""Reads times that are numbers. Their size tells their unit."""

import re
from decimal import Decimal
from typing import Any

from hoaxpipe._base.durations import SECOND

YEAR_1995, _YEAR_2100 = 788_918_400 * SECOND, 4_102_444_800 * SECOND  # The plausible times.
_FILETIME = 100, -11_644_473_600 * SECOND  # Windows counts tenths of a microsecond from 1601.
_SCALES = (10**6, 0), (1000, 0), (1, 0), _FILETIME
_YEAR_5138 = 10**20
_FRACTIONAL = re.compile(r"(?:[1-3][0-9]{9}\.[0-9]{1,9}+\n)++")


def _scale(number: int | Decimal) -> tuple[int, int] | None:
    """Its unit and origin. Small numbers are seconds, such as those since a start."""
    if -_YEAR_2100 < number * SECOND < _YEAR_2100:
        return SECOND, 0
    return next(
        ((unit, at) for unit, at in _SCALES if YEAR_1995 <= number * unit + at < _YEAR_2100), None
    )


def read_epoch(number: int | Decimal, *, is_first: bool) -> int:
    if scale := _scale(number):
        return int(number * scale[0]) + scale[1]
    if not -_YEAR_5138 < number < _YEAR_5138:
        raise OverflowError
    if isinstance(number, int) and 19 * 10**12 < number < 22 * 10**12:
        raise ValueError('if it is a date, set time.format to "%Y%m%d%H%M%S"')
    # Among plausible times, one in the far future is for the clock to judge.
    for unit in () if is_first else (SECOND, 10**6, 1000, 1):
        if _YEAR_2100 <= (stamp := int(number * unit)) < _YEAR_5138:
            return stamp
    raise ValueError(
        "in no usual unit is it between 1995 and 2100; work out its seconds under `fields`"
    )


def read_whole_epochs(values: list[Any]) -> list[int] | None:
    """None unless all are integers of one unit."""
    scale = _scale(min(values)) if set(map(type, values)) == {int} else None
    if scale is None or scale != _scale(max(values)):
        return None
    unit, origin = scale
    return [value * unit + origin for value in values]


def read_fractional_epochs(values: list[Any]) -> list[int] | None:
    """None unless all are seconds with a fraction, of the years 2001 to 2096."""
    if not (_FRACTIONAL.match(f"{values[0]}\n") and {*map(type, values)} <= {float, str}):
        return None
    text = "\n".join([*map(str, values), ""])
    if not _FRACTIONAL.fullmatch(text) or len(rows := text.replace(".", "").split()) != len(values):
        return None
    return [int(each.ljust(19, "0")) for each in rows]
