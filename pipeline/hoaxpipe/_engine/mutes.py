"""Spans of time in which verdicts are kept quiet."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta, tzinfo
from math import inf

from hoaxpipe._base.cron import Cron
from hoaxpipe._base.durations import HOUR
from hoaxpipe._base.stamps import to_datetime, to_stamp
from hoaxpipe._engine.timers import ClockView
from hoaxpipe._plugin.sinks import Record


class Mute:
    """One span, or one that begins at each instant of a cron line. It includes its start and not
    its end. Both are stamps."""

    def __init__(self, labels: Mapping[str, str], start: float, end: float) -> None:
        self.labels, self._start, self._end = labels, start, end

    def end_at(self, stamp: int) -> int | None:
        """The end of the span that contains this stamp, if one does."""
        return int(self._end) if self._start <= stamp < self._end else None


class RecurringMute(Mute):
    def __init__(self, labels: Mapping[str, str], cron: Cron, length: int, zone: tzinfo) -> None:
        super().__init__(labels, -inf, -inf)
        self._cron, self._length, self._zone = cron, length, zone
        self._asked = inf

    def end_at(self, stamp: int) -> int | None:
        if not self._asked <= stamp < self._end:
            self._asked, start = stamp, self._cron.after(stamp - self._length - HOUR, self._zone)
            while start is not None and self._end_of(start) <= stamp:
                start = self._cron.after(start, self._zone)
            self._start, self._end = (inf, inf) if start is None else (start, self._end_of(start))
        return super().end_at(stamp)

    def _end_of(self, start: int) -> int:
        """By the clock on the wall, so it is the same hour on a night when that is changed."""
        end, length = start, timedelta(microseconds=self._length // 1000)
        with suppress(OverflowError):  # Past the year 9999.
            end = to_stamp(to_datetime(start, self._zone) + length)
        return end if end > start else start + self._length


def muted_until(
    mutes: Sequence[Mute], record: Record, time: int | None, clock: ClockView
) -> int | None:
    """If the record is muted at this time of the clock, the time at which to ask again."""
    if not mutes or time is None:
        return None
    labels, stamp = record.get("labels", {}), clock.stamp_of(time)
    ends = (each.end_at(stamp) for each in mutes if each.labels.items() <= labels.items())
    end = max((each for each in ends if each is not None), default=None)
    return None if end is None else max(time + 1, clock.time_of(end))
