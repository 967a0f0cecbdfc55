"""Finds the field that has a log's times, and how to read them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from typing import Any

from msgspec import Struct

from hoaxpipe._base.durations import HOUR, MINUTE
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.machine_time import MachineTime
from hoaxpipe._base.values import Event, as_number, column
from hoaxpipe._config.convert import convert
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.time_settings import SourceTime, stamp_settings
from hoaxpipe._input.epochs import YEAR_1995
from hoaxpipe._input.timestamps import StampFormat, StampReader
from hoaxpipe._time.calendar import Calendar

_LIKELY_NAMES = (r"@?timestamp|time|ts|t|event_?time", r".*(time|date|stamp|[_.]at$|[_.]ts$).*")
_DATES = ("%Y-%m-%d", "%Y/%m/%d", *(f"%{a}{m}%{b}{m}%Y" for m in "/.-" for a, b in ("dm", "md")))
_FORMATS = [
    f"{date} {clock.format(seconds)}{zone}"
    for date in _DATES
    for clock in ("%H:%M{}", "%I:%M{} %p")
    for seconds in (":%S", ":%S.%f", ":%S,%f", "")
    for zone in ("", " %Z")
]
_FORMATS += [
    f"{date} {clock}"
    for date in (
        "%y%m%d",
        "%y/%m/%d",
        "%y-%m-%d",
        "%m/%d/%y",
        "%d/%m/%y",
        "%d.%m.%y",
        "%m-%d",
        "%m.%d",
        "%m/%d",
    )
    for clock in ("%H:%M:%S", "%H:%M:%S.%f", "%H%M%S")
]
_DATE_ALONE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|(?:19|20)\d{6}")
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?")


class TimeGuess(Struct, frozen=True):
    keys: dict[str, Any]
    """Those of `time` in a config."""
    remark: str


def _stamps(events: list[Event], keys: dict[str, Any]) -> list[int] | None:
    """None unless nearly all events have a plausible time."""
    with suppress(HoaxpipeError):  # This machine may not know its zone.
        settings = stamp_settings(convert(Node.of(keys, ""), SourceTime, "time"))
        reader = StampReader(StampFormat(settings, Calendar(), ""))
        stamps = reader.read(events, MachineTime().wall(), lambda *_: None)
        if 10 * sum(each > YEAR_1995 for each in stamps) >= 9 * len(events) > 0:
            return stamps
    return None


def _name_rank(name: str) -> int:
    fitting = (n for n, form in enumerate(_LIKELY_NAMES) if re.fullmatch(form, name, re.IGNORECASE))
    return next(fitting, len(_LIKELY_NAMES))


def guess_time(
    events: list[Event], fields: Iterable[str], last: list[Event], modified: int
) -> TimeGuess | None:
    """`last` are the events at the file's end, and `modified` is when it was last written."""
    examples = {
        field: next((each for each in column(events, field) if each is not None), None)
        for field in sorted(fields, key=_name_rank)
    }
    dates, clocks = (
        [field for field, value in examples.items() if form.fullmatch(str(value))]
        for form in (_DATE_ALONE, _CLOCK_ALONE)
    )
    whole = [
        field
        for field, value in examples.items()
        # A number counts only under a likely name, since a size or an ID may be as large as a time.
        if field not in dates + clocks
        and (as_number(value) is None or _name_rank(field) < len(_LIKELY_NAMES))
    ]
    named = [each for each in clocks if _name_rank(each) < len(_LIKELY_NAMES)]
    for choice in (
        *([each] for each in whole),
        *map(list, product(dates, clocks)),
        *([c] for c in named),
    ):
        example = " ".join(str(examples[each]) for each in choice)
        if guess := _guess_format(events, choice if choice[1:] else choice[0], example):
            return _with_zone(guess, events, last, modified)
    return None


def _guess_format(events: list[Event], field: str | list[str], example: str) -> TimeGuess | None:
    if _stamps(events, keys := {"field": field}):
        return TimeGuess(keys, "")
    if not re.match(r"\d+[-/.]\d\d?(?:[-/.]\d+)? |\d{6} ", example):
        return None
    tried = (keys | {"format": each} for each in _FORMATS)
    fitting = [each for each in tried if _stamps(events[:10], each) and _stamps(events, each)]
    doubt = "Day and month could be the other way round: check this. " * (len(fitting) > 1)
    return TimeGuess(fitting[0], doubt) if fitting else None


def _with_zone(
    guess: TimeGuess, events: list[Event], last: list[Event], modified: int
) -> TimeGuess:
    """For times without a zone. The last event was probably written when the file last changed, so
    the difference between the two is the zone's offset."""
    keys = guess.keys
    if _stamps(events, in_utc := keys | {"zone": "UTC"}) == _stamps(
        events, keys | {"zone": "+05:00"}
    ):
        return guess
    if stamps := _stamps(last, in_utc):
        offset = round((stamps[-1] - modified) / (15 * MINUTE)) * 15 * MINUTE
        if abs(stamps[-1] - offset - modified) < 2 * MINUTE and abs(offset) <= 14 * HOUR:
            local = _stamps(last, keys | {"zone": "local"}) or [0]
            hours, minutes = divmod(abs(offset) // MINUTE, 60)
            fixed = f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"
            zone = "local" if local[-1] == stamps[-1] - offset else fixed
            why = "The times have no zone. This one fits when the file was last written."
            return TimeGuess(keys | {"zone": zone}, guess.remark + why)
    why = "The times have no zone. If they are not this machine's, name theirs."
    return TimeGuess(keys | {"zone": "local"}, guess.remark + why)
