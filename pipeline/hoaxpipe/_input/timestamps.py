"""Reads timestamps, as nanoseconds since 1970."""

import math
import re
from calendar import isleap
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import accumulate, groupby
from typing import Any

from hoaxpipe._base.durations import DAY, HOUR, MINUTE, SECOND
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.text import shorten
from hoaxpipe._base.values import Event, Reject, as_number, column
from hoaxpipe._base.zones import region_zone
from hoaxpipe._config.time_patterns import TimePattern, patterns_that_fit
from hoaxpipe._config.time_settings import StampSettings
from hoaxpipe._input.epochs import read_epoch, read_fractional_epochs, read_whole_epochs
from hoaxpipe._input.iso_stamps import IsoStamps
from hoaxpipe._input.time_forms import hour_of, month_of, parts_of
from hoaxpipe._input.zones import written_zone
from hoaxpipe._time.calendar import NAIVE_EPOCH, STAMPS, Calendar

_LATE = 300 * SECOND
_CENTURY = 36_500 * DAY
_SECONDS = {f"{second:02}": second * SECOND for second in range(60)}

_TAI64 = re.compile("@4([0-9a-f]{15})([0-9a-f]{8})")
_DOT_NET = re.compile(r"\\?/Date\((-?[0-9]+)(?:[+-][0-9]{4})?\)\\?/")


class StampFormat:
    """How a source writes its timestamps, with what has been worked out about them so far."""

    def __init__(self, settings: StampSettings, calendar: Calendar, source: str) -> None:
        self.settings = settings
        self.calendar = calendar
        self.source = source
        self.iso = IsoStamps(self._read_minute)
        self.patterns_that_fit = Memo(patterns_that_fit, 64)

    def _read_minute(self, text: str) -> int:
        moment = datetime.fromisoformat(text[:19])
        zone = self.settings.zone
        if written := text[19:].strip():
            zone = written_zone(written, moment.year, zone)
        first, second = _readings(moment.replace(tzinfo=zone))
        if first != second or not 1 < moment.year < 9999:
            raise ValueError
        return first


class StampReader:
    """Reads one file's stamps. One without a year, or in the hour that a zone repeats, is taken
    to follow the one before."""

    def __init__(self, format: StampFormat) -> None:
        self._format = format
        self._settings = format.settings
        self.writer = format.settings.writer
        self._calendar = format.calendar
        self._minute = "\0", "", 0  # The text around the last stamp's seconds, and its minute.
        self._has_seconds = not (pattern := format.settings.pattern) or pattern.has_seconds
        self.previous: int | None = None
        self._now = self._stand_in = 0
        self._has_read_any = False
        self._repeated: int | None = None  # The last stamp in an hour that comes twice.
        self.has_guessed = False
        """Whether it began in such an hour, with nothing to tell which of the two."""

    def read(self, events: Sequence[Event], now: int, reject: Reject) -> list[int]:
        """A stamp for each event, 0 for those it rejects. `now` helps to guess a missing year."""
        if not events:
            return []
        is_first = self._format.source not in self._calendar.resolutions
        if self.previous is None and not (is_first and self._settings.has_own_year):
            self.previous = self._calendar.latest
        values, self._now, shift = self._values(events), now, self._settings.shift
        is_lenient = self._settings.may_be_unreadable
        stamps = self._read_all(values, now, (lambda *_: None) if is_lenient else reject)
        if any(stamps):
            self.previous = stamps[-1] or self.previous
            self._calendar.latest = self.previous and self.previous + shift
            self._calendar.resolutions[self._format.source] = self._resolution(stamps)
        if is_lenient:
            stamps = self._without_gaps(stamps, now)
        return [each + shift for each in stamps] if shift else stamps

    def _without_gaps(self, stamps: list[int], now: int) -> list[int]:
        """A line without a time stays with the one before it, or else with the first that has one.
        Stored files that have none at all go one after another, and followed ones by arrival."""
        if not self._has_read_any:
            self._has_read_any = bool(first := next(filter(None, stamps), 0))
            self._stand_in = first or (now if self._settings.is_followed else self._stand_in or now)
        if not all(stamps):
            stamps = [*accumulate(stamps, lambda last, own: own or last, initial=self._stand_in)][
                1:
            ]
        self._stand_in = stamps[-1]
        return stamps

    def _values(self, events: Sequence[Event]) -> list[Any]:
        if len(fields := self._settings.fields) == 1:
            return column(events, fields[0])
        rows = zip(*(column(events, name) for name in fields), strict=True)
        return [None if None in row else " ".join(map(str, row)) for row in rows]

    def _read_all(self, values: list[Any], now: int, reject: Reject) -> list[int]:
        if not self._settings.pattern:
            if values[0].__class__ is int and (stamps := read_whole_epochs(values)):
                return stamps
            if values[0].__class__ in (float, str) and (stamps := read_fractional_epochs(values)):
                return stamps
            stamps, left = self._format.iso.read(values)
            if len(left) < len(values):
                for index in left:
                    if index and stamps[index - 1]:
                        self.previous = stamps[index - 1]
                    stamps[index] = self._read_run(values[index], [index], now, reject)
                return stamps
        stamps = []
        for value, run in groupby(values):
            indices = range(len(stamps), len(stamps) + len(list(run)))
            stamps += [self._read_run(value, indices, now, reject)] * len(indices)
        return stamps

    def _read_run(self, value: Any, indices: Sequence[int], now: int, reject: Reject) -> int:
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
        units = (SECOND, 10**6, 1000) if self._has_seconds else (MINUTE,)
        for unit in units:
            if not common % unit:
                return unit
        return 1

    def _read(self, value: Any, now: int) -> int:
        if value is None and self._settings.may_be_missing:
            return now
        if value is None:
            raise ValueError(
                f"the time field {' or '.join(map(repr, self._settings.fields))} is missing"
            )
        before, after, minute = self._minute
        is_alike = value.__class__ is str and value.startswith(before) and value.endswith(after)
        if is_alike and (seconds := value[len(before) : len(value) - len(after)]) in _SECONDS:
            return minute + _SECONDS[seconds]
        try:
            stamp = self._read_any(value, now)
        except ArithmeticError:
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
        if found := parts_of(text):
            stamp = self._from_parts(found.groupdict(), now)
            if text == value and found["second"] in _SECONDS and abs(stamp - now) < _CENTURY:
                begin, end = found.span("second")
                self._minute = text[:begin], text[end:], stamp - _SECONDS[found["second"]]
            return stamp
        if found := _TAI64.fullmatch(text):  # daemontools and runit count from ten seconds before.
            return (int(found[1], 16) - 10) * SECOND + int(found[2], 16)
        if found := _DOT_NET.fullmatch(text):  # Its offset only says where it was written.
            return int(found[1]) * 10**6
        raise ValueError(self._advice(text))

    def _advice(self, text: str) -> str:
        if not (patterns := self._format.patterns_that_fit[re.sub("[0-9]{2}$", "00", text)]):
            return "set time.format to its strptime pattern"
        if len(patterns) == 1 or "%b" in patterns[0]:
            return f'its date can be written in several orders; set time.format to "{patterns[0]}"'
        choices = " or ".join(f'"{each}"' for each in patterns)
        return f"day and month could be either way round; set time.format to {choices}"

    def _from_parts(self, parts: dict[str, Any], now: int) -> int:
        minute, second = (int(parts[unit] or 0) for unit in ("minute", "second"))
        leap_second, self._has_seconds = second == 60, parts["second"] is not None
        written = parts.get("year")
        year = int(written or 0) + (0 if len(written or "") == 4 else 2000)  # That is a leap year.
        day = int(parts.get("day", 1))
        moment = datetime(year, month_of(parts), day, hour_of(parts), minute, second - leap_second)
        zone = parts["offset"] or parts["name"] or parts.get("zone")
        if parts["region"] and not zone:
            moment = moment.replace(tzinfo=region_zone(parts["region"]))
        stamp = self._complete(moment, zone, now, has_year=bool(written), has_date="day" in parts)
        return stamp + _fraction(parts["fraction"]) + leap_second * SECOND

    def _read_by_pattern(self, pattern: TimePattern, text: str, now: int) -> int:
        if pattern.is_epoch and as_number(number := text.replace(",", ".")) is not None:
            return int(Decimal(number).max(-_CENTURY).min(_CENTURY) * SECOND)
        if pattern.is_epoch or len(text) > 200 or not (found := pattern.read(text)):
            raise ValueError(f"it does not fit time.format {pattern.written!r}")
        moment, fraction, zone = found
        stamp = self._complete(moment, zone, now, pattern.has_year, pattern.has_date)
        return stamp + _fraction(fraction)

    def _complete(
        self, moment: datetime, zone: str | None, now: int, has_year: bool, has_date: bool
    ) -> int:
        if zone and not moment.tzinfo:
            year = moment.year if has_year else _year(now)
            moment = moment.replace(tzinfo=written_zone(zone, year, self._settings.zone))
        if has_year:
            return self._place(moment)
        return self._guess_year(moment, now) if has_date else self._guess_day(moment, now)

    def _guess_day(self, moment: datetime, now: int) -> int:
        """A time of day follows the one before, so a log runs on past midnight."""
        if self.previous is None and self._settings.year:
            return self._place(moment.replace(year=self._settings.year))
        earliest = now + HOUR - DAY if self.previous is None else self.previous - 2 * HOUR
        days = (NAIVE_EPOCH + timedelta(days=earliest // DAY + more) for more in range(-1, 3))
        stamps = (self._place(datetime.combine(day, moment.timetz())) for day in days)
        return next(each for each in stamps if each >= earliest)

    def _place(self, moment: datetime) -> int:
        first, second = _readings(moment.replace(tzinfo=moment.tzinfo or self._settings.zone))
        if first >= second:
            return first
        # When summer time ends an hour comes twice. A step back of some minutes means the second.
        if near := [each for each in (first, second) if abs(each - self._now) < 2 * _LATE]:
            self._repeated = near[0]
        elif self._repeated is None:  # The line before may be of another file or run.
            self.has_guessed = self.previous is None
            is_second = abs((self.previous or 0) - second) < (second - first) // 2
            self._repeated = second if is_second else first
        else:
            self._repeated = second if first + _LATE < self._repeated < second + HOUR else first
        return self._repeated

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
    local = _nanoseconds(moment.replace(tzinfo=None) - NAIVE_EPOCH)
    offsets = [moment.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1)]
    return [local - _nanoseconds(offset) for offset in offsets]


def _fraction(digits: str | None) -> int:
    return int(digits[:9].ljust(9, "0")) if digits else 0


def _nanoseconds(span: timedelta) -> int:
    return span.days * DAY + span.seconds * SECOND + span.microseconds * 1000


def _year(stamp: int) -> int:
    return (NAIVE_EPOCH + timedelta(days=stamp // DAY)).year
