"""Reads timestamps, as nanoseconds since 1970."""

import math
import re
from calendar import isleap
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo
from decimal import Decimal
from functools import cache
from itertools import groupby
from typing import Any

from hoaxpipe._base.durations import DAY, MINUTE, SECOND
from hoaxpipe._base.text import shorten
from hoaxpipe._base.values import Event, Reject, as_number, column
from hoaxpipe._config.time_settings import StampSettings
from hoaxpipe._input.calendar import EPOCH, STAMPS, Calendar
from hoaxpipe._input.epochs import read_epoch, read_whole_epochs
from hoaxpipe._input.iso_stamps import IsoStamps
from hoaxpipe._input.zones import abbreviated_zone, offset_zone, region_zone

_LATE = 300 * SECOND
_CENTURY = 36_500 * DAY
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SECONDS = {f"{second:02}": second * SECOND for second in range(60)}

_TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d))?",
    r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?",
)
_TAIL = (
    r"(?:[.,](?P<fraction>\d+))? ?(?:(?:GMT ?|UTC ?)?(?P<offset>[+-]\d\d(?::?\d\d)?))?"
    r" ?(?P<name>Z|UT|[a-z]{3,5})?(?(offset)(?: [+-]\d+)?)"  # Go names some zones by number.
    r"(?: m=[+-][\d.]+)?(?:\[(?P<region>[\w/+-]+))?"
)
_CLOCK = _TIME[0] + _TAIL
_WEEKDAY, _MONTH = r"(?:[a-z]{3},? +)?", r"(?P<month>[a-z]{3})"
_DAY, _YEAR = r"(?P<day>\d\d?)", r"(?P<year>\d{4})"
_FORMS = (
    rf"{_WEEKDAY}{_YEAR}[-/](?P<month>\d\d?)[-/]{_DAY}(?:[T ]{_CLOCK})?",
    rf"{_MONTH} +{_DAY}(?: {_YEAR})? {_CLOCK}",
    rf"{_WEEKDAY}{_DAY}[/ -]{_MONTH}[/ -]{_YEAR}[: ]{_CLOCK}",
    rf"[a-z]{{3}} {_MONTH} +{_DAY} {_CLOCK} {_YEAR}",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)T{_TIME[1]}{_TAIL}",
    rf"[IWEF]?{_YEAR}?(?P<month>\d\d)(?P<day>\d\d) {_CLOCK}",  # klog and glog.
)


@cache
def _compiled(form: str) -> re.Pattern[str]:
    return re.compile(form, re.IGNORECASE | re.ASCII)


class StampFormat:
    """How a source writes its timestamps, with what has been worked out about them so far."""

    def __init__(self, settings: StampSettings, calendar: Calendar, source: str) -> None:
        self.settings = settings
        self.calendar = calendar
        self.source = source
        self.iso = IsoStamps(self._read_minute)

    def _read_minute(self, text: str) -> int:
        moment = datetime.fromisoformat(text[:19])
        zone = text[19:].strip()
        first, second = _readings(
            moment.replace(tzinfo=self.zone_of(zone, moment.year) if zone else self.settings.zone)
        )
        if first != second or not 1 < moment.year < 9999:
            raise ValueError
        return first

    def zone_of(self, written: str, year: int) -> tzinfo:
        if written[0] in "+-":
            return offset_zone(written)
        return abbreviated_zone(written.upper(), year, self.settings.zone)


class StampReader:
    """Reads one file's stamps. One without a year, or in the hour that a zone repeats, is taken
    to follow the one before."""

    def __init__(self, format: StampFormat) -> None:
        self._format = format
        self._settings = format.settings
        self._calendar = format.calendar
        self._minute = "\0", "", 0  # The text around the last stamp's seconds, and its minute.
        self._has_seconds = not (pattern := format.settings.pattern) or bool(
            re.search("%[SsTXc]", pattern)
        )
        self.previous: int | None = None

    def read(self, events: Sequence[Event], now: int, reject: Reject) -> list[int]:
        """A stamp for each event, 0 for those it rejects. `now` helps to guess a missing year."""
        if not events:
            return []
        is_first = self._format.source not in self._calendar.resolutions
        if self.previous is None and not (is_first and self._settings.has_own_year):
            self.previous = self._calendar.latest
        stamps = self._read_all(column(events, self._settings.field), now, reject)
        if any(stamps):
            self._calendar.latest = self.previous = stamps[-1] or self.previous
            self._calendar.resolutions[self._format.source] = self._resolution(stamps)
        return stamps

    def _read_all(self, values: list[Any], now: int, reject: Reject) -> list[int]:
        if not self._settings.pattern:
            if values[0].__class__ is int and (stamps := read_whole_epochs(values)):
                return stamps
            stamps, left = self._format.iso.read(values)
            if len(left) < len(values):
                for index in left:
                    self.previous = (
                        stamps[index - 1] if index and stamps[index - 1] else self.previous
                    )
                    stamps[index] = self._read_run(
                        values[index], range(index, index + 1), now, reject
                    )
                return stamps
        stamps = []
        for value, run in groupby(values):
            indices = range(len(stamps), len(stamps) + len(list(run)))
            stamps += [self._read_run(value, indices, now, reject)] * len(indices)
        return stamps

    def _read_run(self, value: Any, indices: range, now: int, reject: Reject) -> int:
        try:
            self.previous = stamp = self._read(value, now)
            return stamp
        except ValueError as error:
            for index in indices:
                reject(index, str(error))
            return 0

    def _resolution(self, stamps: list[int]) -> int:
        """The largest unit that the latest stamps are whole numbers of."""
        common = math.gcd(*stamps[-4:])
        units = (SECOND, 10**6, 1000, 1) if self._has_seconds else (MINUTE, 1)
        return next(unit for unit in units if not common % unit)

    def _read(self, value: Any, now: int) -> int:
        if value is None:
            raise ValueError(f"the time field {self._settings.field!r} is missing")
        before, after, minute = self._minute
        is_alike = value.__class__ is str and value.startswith(before) and value.endswith(after)
        if is_alike and (seconds := value[len(before) : len(value) - len(after)]) in _SECONDS:
            return minute + _SECONDS[seconds]
        try:
            stamp = self._read_any(value, now)
        except (OverflowError, ArithmeticError):
            stamp = STAMPS.stop
        except ValueError as error:
            raise ValueError(f"cannot read the time {shorten(repr(value), 60)}: {error}") from None
        if stamp not in STAMPS:
            raise ValueError(f"the time {shorten(repr(value), 60)} is out of range")
        return stamp

    def _read_any(self, value: Any, now: int) -> int:
        if pattern := self._settings.pattern:
            return self._read_by_pattern(pattern, str(value).strip(), now)
        if isinstance(value, datetime):
            return self._place(value)
        if (number := as_number(value)) is not None:
            exact = number if isinstance(number, int) else Decimal(str(value).strip())
            return read_epoch(exact, is_first=self.previous is None)
        text = value.strip().strip("[]") if isinstance(value, str) and len(value) < 200 else ""
        for form in _FORMS:
            if found := _compiled(form).fullmatch(text):
                stamp = self._from_parts(found.groupdict(), now)
                if text == value and found["second"] in _SECONDS and abs(stamp - now) < _CENTURY:
                    begin, end = found.span("second")
                    self._minute = text[:begin], text[end:], stamp - _SECONDS[found["second"]]
                return stamp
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
        year = int(parts["year"] or 2000)  # A leap year.
        moment = datetime(year, month, int(parts["day"]), hour, minute, second - leap_second)
        rest = _fraction(parts["fraction"]) + leap_second * SECOND
        if zone := parts["offset"] or parts["name"]:
            moment = moment.replace(
                tzinfo=self._format.zone_of(zone, year if parts["year"] else _year(now))
            )
        elif parts["region"]:
            moment = moment.replace(tzinfo=region_zone(parts["region"]))
        return rest + (self._place(moment) if parts["year"] else self._guess_year(moment, now))

    def _read_by_pattern(self, pattern: str, text: str, now: int) -> int:
        has_year = re.search(r"%[YyGcx]", pattern)
        if not has_year:
            text, pattern = f"2000 {text}", f"%Y {pattern}"  # A leap year.
        # strptime knows only the names of the machine's own zone, and then ignores them.
        for name in re.findall("[A-Za-z]+", text) if "%Z" in pattern else [""]:
            moment = None
            with suppress(ValueError):
                moment = datetime.strptime(text, pattern.replace("%Z", name))
            if moment and name and not moment.tzinfo:
                zone = self._format.zone_of(name, moment.year if has_year else _year(now))
                moment = moment.replace(tzinfo=zone)
            if moment:
                return self._place(moment) if has_year else self._guess_year(moment, now)
        raise ValueError(f"it does not fit time.format {self._settings.pattern!r}")

    def _place(self, moment: datetime) -> int:
        readings = _readings(
            moment if moment.tzinfo else moment.replace(tzinfo=self._settings.zone)
        )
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


def _readings(moment: datetime) -> list[int]:
    """Two stamps, which differ only where its zone's offset changes."""
    local = _nanoseconds(moment.replace(tzinfo=None) - EPOCH)
    offsets = [moment.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1)]
    return [local - _nanoseconds(offset) for offset in offsets]


def _fraction(digits: str | None) -> int:
    return int(digits[:9].ljust(9, "0")) if digits else 0


def _nanoseconds(span: timedelta) -> int:
    return span.days * DAY + span.seconds * SECOND + span.microseconds * 1000


def _year(stamp: int) -> int:
    return (EPOCH + timedelta(days=stamp // DAY)).year
