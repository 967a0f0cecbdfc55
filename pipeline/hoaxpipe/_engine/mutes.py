"""Spans of time in which verdicts are kept quiet."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta, tzinfo
from math import inf
from typing import Any, TypeAlias

from hoaxpipe._base.cron import Cron
from hoaxpipe._base.durations import HOUR
from hoaxpipe._base.stamps import to_datetime, to_stamp
from hoaxpipe._base.templates import as_words
from hoaxpipe._base.values import identity
from hoaxpipe._plugin.records import group_of
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.redaction import Digests, is_digest

Texts: TypeAlias = Mapping[str, str]


def has_key(key: Record, wanted: Texts, digests: Digests | None = None) -> bool:
    """`wanted` is as someone has typed it, which for a secret may be the digest from an alert."""

    def is_meant(value: Any, text: str) -> bool:
        if as_words(value) == text or identity(value) == identity(text):
            return True
        return digests is not None and is_digest(text) and digests.of(value) == text

    return all(name in key and is_meant(key[name], text) for name, text in wanted.items())


class Mute:
    """One span, or one that begins at each instant of a cron line. It includes its start and not
    its end. Both are stamps."""

    def __init__(
        self, labels: Texts, key: Texts, start: float, end: float, digests: Digests | None = None
    ) -> None:
        self._labels, self._key, self._start, self._end = labels, key, start, end
        self._digests = digests

    def covers(self, record: Record) -> bool:
        has_labels = self._labels.items() <= record.get("labels", {}).items()
        return has_labels and has_key(group_of(record), self._key, self._digests)

    def end_at(self, stamp: int) -> int | None:
        """The end of the span that contains this stamp, if one does."""
        return int(self._end) if self._start <= stamp < self._end else None


class RecurringMute(Mute):
    def __init__(self, labels: Texts, key: Texts, cron: Cron, length: int, zone: tzinfo) -> None:
        super().__init__(labels, key, -inf, -inf)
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
