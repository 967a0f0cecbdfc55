"""Reads timestamps, as nanoseconds since 1970."""

import math
import re
from calendar import isleap
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from operator import add, itemgetter
from typing import Any

from hoaxpipe._base.durations import DAY, MINUTE, SECOND
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.text import shorten
from hoaxpipe._clock.calendar import EPOCH, STAMPS, Calendar
from hoaxpipe._conditions.values import Event, as_number, column
from hoaxpipe._config.time_settings import StampSettings

_LATE = 300 * SECOND
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d))?"
_TAIL = r"(?:[.,](?P<fraction>\d+))? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?(?: UTC)?"
_NAMED_MONTH = r"(?P<month>[a-z]{3})"
_FORMS = (
    rf"(?P<year>\d{{4}})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)(?:[T ]{_CLOCK}{_TAIL})?",
    rf"{_NAMED_MONTH} +(?P<day>\d\d?) {_CLOCK}{_TAIL}",
    rf"(?P<day>\d\d?)[/ -]{_NAMED_MONTH}[/ -](?P<year>\d{{4}})[: ]{_CLOCK}{_TAIL}",
    rf"[a-z]{{3}} {_NAMED_MONTH} +(?P<day>\d\d?) {_CLOCK}{_TAIL} (?P<year>\d{{4}})",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
    rf"T(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?{_TAIL}",
)
# What matches is remembered, and never checked again. So the first and last years are left out, in
# which an offset can take a stamp out of range.
_ISO_TO_THE_SECOND = re.compile(r"(?!0001|9999)\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d", re.ASCII)
_ISO_TAIL = re.compile(_TAIL, re.ASCII)
_TO_THE_SECOND, _AFTER_THE_SECOND = itemgetter(slice(19)), itemgetter(slice(19, None))


class StampFormat:
    """How a source writes its timestamps, with what has been worked out about them so far."""

    def __init__(self, settings: StampSettings, calendar: Calendar, source: str) -> None:
        self.settings = settings
        self.calendar = calendar
        self.source = source
        self.forms = [re.compile(form, re.IGNORECASE | re.ASCII) for form in _FORMS]
        # An ISO stamp is the sum of two parts that each repeat often: the second, and the rest.
        self._seconds = Memo(_iso_second, 8192)
        self._tails = Memo(self._iso_tail, 8192)

    def read_iso(self, values: list[Any]) -> list[int]:
        """The quick way. Raises KeyError or TypeError unless all are in the usual form."""
        if self.settings.pattern:
            raise TypeError
        seconds = map(self._seconds.__getitem__, map(_TO_THE_SECOND, values))
        tails = map(self._tails.__getitem__, map(_AFTER_THE_SECOND, values))
        return list(map(add, seconds, tails))

    def _iso_tail(self, tail: str) -> int:
        found = _ISO_TAIL.fullmatch(tail)
        if found and (found["zone"] or self.settings.zone is UTC) and len(tail) <= 40:
            with suppress(ValueError):
                return _fraction(found["fraction"]) - _offset(found["zone"] or "Z")
        raise KeyError(tail)


def _iso_second(head: str) -> int:
    if _ISO_TO_THE_SECOND.fullmatch(head):
        with suppress(ValueError):
            return _since_epoch(datetime.fromisoformat(head))
    raise KeyError(head)


class StampReader:
    """Reads one file's stamps. One without a year, or in the hour that a zone repeats, is taken
    to follow the one before."""

    def __init__(self, format: StampFormat) -> None:
        self._format = format
        self._settings = format.settings
        self._calendar = format.calendar
        self._last: tuple[Any, int] = (object(), 0)
        self._has_seconds = not (pattern := format.settings.pattern) or bool(
            re.search("%[SsTXc]", pattern)
        )
        self.previous: int | None = None

    def read(self, events: list[Event], now: int, reject: Callable[[int, str], Any]) -> list[int]:
        """A stamp for each event, 0 for those it rejects. `now` helps to guess a missing year."""
        is_first = self._format.source not in self._calendar.resolutions
        if self.previous is None and not (is_first and self._settings.has_own_year):
            self.previous = self._calendar.latest
        values = column(events, self._settings.field)
        try:
            stamps = self._format.read_iso(values)
            self.previous = stamps[-1] if stamps else self.previous
        except (KeyError, TypeError):
            stamps = []
            for value in values:
                try:
                    stamps.append(self._read(value, now))
                except ValueError as error:
                    reject(len(stamps), str(error))
                    stamps.append(0)
        if any(stamps):
            self._calendar.latest = self.previous
            self._calendar.resolutions[self._format.source] = self._resolution(stamps)
        return stamps

    def _resolution(self, stamps: list[int]) -> int:
        """The largest unit that the latest stamps are whole numbers of."""
        common = math.gcd(*stamps[-4:])
        units = (SECOND, 10**6, 1000, 1) if self._has_seconds else (MINUTE, 1)
        return next(unit for unit in units if not common % unit)

    def _read(self, value: Any, now: int) -> int:
        if value is None:
            raise ValueError(f"the time field {self._settings.field!r} is missing")
        if value.__class__ is str and value == self._last[0]:
            return self._last[1]
        try:
            stamp = self._read_any(value, now)
        except (OverflowError, ArithmeticError):
            stamp = STAMPS.stop
        except ValueError as error:
            raise ValueError(f"cannot read the time {shorten(repr(value), 60)}: {error}") from None
        if stamp not in STAMPS:
            raise ValueError(f"the time {shorten(repr(value), 60)} is out of range")
        self._last = value, stamp
        self.previous = stamp
        return stamp

    def _read_any(self, value: Any, now: int) -> int:
        if pattern := self._settings.pattern:
            return self._read_by_pattern(pattern, str(value).strip(), now)
        if isinstance(value, str) and _ISO_TO_THE_SECOND.match(value):
            try:
                return self._format.read_iso([value])[0]
            except KeyError:
                pass
        if isinstance(value, datetime):
            return self._place(value)
        if (number := as_number(value)) is not None:
            if isinstance(number, int) and 19 * 10**12 < number < 22 * 10**12:
                raise ValueError('if it is a date, set time.format to "%Y%m%d%H%M%S"')
            return _epoch(number if isinstance(number, int) else Decimal(str(value).strip()))
        text = value.strip().strip("[]") if isinstance(value, str) and len(value) < 200 else ""
        for form in self._format.forms:
            if found := form.fullmatch(text):
                return self._from_parts(found.groupdict(), now)
        if re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d", text):
            raise ValueError(
                "day and month could be either way round; "
                'set time.format, for instance to "%d/%m/%Y %H:%M:%S"'
            )
        raise ValueError("set time.format to its strptime pattern")

    def _from_parts(self, parts: dict[str, Any], now: int) -> int:
        name = parts["month"].lower()
        if not name.isdigit() and name not in _MONTHS:
            raise ValueError("no such month")
        month = int(name) if name.isdigit() else _MONTHS.index(name) + 1
        hour, minute, second = (int(parts[unit] or 0) for unit in ("hour", "minute", "second"))
        leap_second, self._has_seconds = second == 60, parts["second"] is not None
        year = int(parts.get("year", 2000))
        moment = datetime(year, month, int(parts["day"]), hour, minute, second - leap_second)
        rest = _fraction(parts["fraction"]) + leap_second * SECOND
        if parts["zone"]:
            moment, rest = moment.replace(tzinfo=UTC), rest - _offset(parts["zone"].upper())
        return rest + (self._place(moment) if "year" in parts else self._guess_year(moment, now))

    def _read_by_pattern(self, pattern: str, text: str, now: int) -> int:
        has_year = re.search(r"%[YyGcx]", pattern)
        try:
            if has_year:
                return self._place(datetime.strptime(text, pattern))
            moment = datetime.strptime(f"2000 {text}", f"%Y {pattern}")  # A leap year.
        except ValueError:
            raise ValueError(f"it does not fit time.format {pattern!r}") from None
        return self._guess_year(moment, now)

    def _place(self, moment: datetime) -> int:
        local = _since_epoch(moment.replace(tzinfo=None))
        zoned = moment if moment.tzinfo else moment.replace(tzinfo=self._settings.zone)
        readings = [
            local - _nanoseconds(zoned.replace(fold=fold).utcoffset() or timedelta())
            for fold in (0, 1)
        ]
        # In the hour that a zone repeats, a step back of some minutes means its second round.
        has_turned = self.previous is not None and readings[0] < self.previous - _LATE
        return max(readings) if has_turned else readings[0]

    def _guess_year(self, moment: datetime, now: int) -> int:
        shift = self._calendar.leap[1] if self._calendar.leap else 0
        is_leap_day = (moment.month, moment.day) == (2, 29)

        def reading(year: int) -> int:
            if is_leap_day and not isleap(year):
                return self._place(moment.replace(year=year, month=3, day=1))
            return self._place(moment.replace(year=year))

        if self.previous is None:
            year = self._settings.year or _year(now + DAY)
            year -= not self._settings.year and reading(year) > now + DAY
        else:
            earliest = self.previous - shift - 182 * DAY  # So the nearest reading is taken.
            year = _year(earliest)
            year += reading(year) < earliest
        stamp = reading(year) + shift
        if is_leap_day and not isleap(year):
            # The guess was wrong. Go on in the last leap year, shifted so that no time is lost.
            year = next(earlier for earlier in range(year, 0, -1) if isleap(earlier))
            self._calendar.leap = stamp, stamp - reading(year)
        return stamp


def _epoch(number: int | Decimal) -> int:
    """Seconds, or the first smaller unit that puts the stamp before the year 5138."""
    for unit in (SECOND, 1_000_000, 1000, 1):
        if -(10**20) < (stamp := number * unit) < 10**20:
            return int(stamp)
    return STAMPS.stop


def _fraction(digits: str | None) -> int:
    return int(digits[:9].ljust(9, "0")) if digits else 0


def _offset(zone: str) -> int:
    if zone[0] not in "+-":
        return 0
    hours, minutes = int(zone[1:3]), int(zone[3:].lstrip(":") or 0)
    if hours > 23 or minutes > 59:
        raise ValueError("no such offset")
    return (hours * 60 + minutes) * 60 * SECOND * (-1 if zone[0] == "-" else 1)


def _nanoseconds(span: timedelta) -> int:
    return span.days * DAY + span.seconds * SECOND + span.microseconds * 1000


def _since_epoch(moment: datetime) -> int:
    return _nanoseconds(moment - EPOCH)


def _year(stamp: int) -> int:
    return (EPOCH + timedelta(days=stamp // DAY)).year
