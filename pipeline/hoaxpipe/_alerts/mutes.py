"""All that keeps one monitor quiet: the config's mutes, silences, and others' incidents."""

from collections.abc import Collection, Hashable, Sequence
from math import inf
from time import time_ns

from hoaxpipe._base.values import field_getter, identity
from hoaxpipe._engine.moments import ClockView
from hoaxpipe._engine.mutes import Mute
from hoaxpipe._plugin.sinks import Record


class ByFields:
    """One monitor's open incidents, by the values that their first records have in some fields."""

    def __init__(self, fields: Sequence[str]) -> None:
        self._fields = fields
        self._keys: dict[Hashable, dict[Hashable, None]] = {}

    def _values(self, record: Record) -> Hashable:
        """None if one is missing, since nothing is known to be equal to that."""
        places = [record.get(each) or {} for each in ("by", "key", "labels", "values")]
        values = []
        for name in self._fields:
            found = [
                *(each.get(name) for each in places),
                field_getter(name)(record["event"] or {}),
            ]
            if (value := next((each for each in found if each is not None), None)) is None:
                return None
            values.append(identity(value))
        return tuple(values)

    def add(self, key: Hashable, first: Record) -> None:
        if (values := self._values(first)) is not None:
            self._keys.setdefault(values, {})[key] = None

    def remove(self, key: Hashable, first: Record) -> None:
        if keys := self._keys.get(values := self._values(first)):
            keys.pop(key, None)
            if not keys:
                del self._keys[values]

    def like(self, record: Record) -> Collection[Hashable]:
        """The keys of the incidents that have this record's values."""
        return self._keys.get(self._values(record), ())


class Mutes:
    def __init__(self, configured: Sequence[Mute], clock: ClockView) -> None:
        self._configured, self._clock = configured, clock
        self.silences: list[Mute] = []
        self.inhibitors: list[ByFields] = []

    def __bool__(self) -> bool:
        return bool(self._configured or self.silences or self.inhibitors)

    def until(self, record: Record, time: int | None) -> float | None:
        """If the record is muted at this time of the clock, the time at which to ask again. That
        is infinite if no time will end it."""
        if any(each.like(record) for each in self.inhibitors):
            return inf
        silences = [each for each in self.silences if each.covers(record)]
        spans = [each for each in self._configured if each.covers(record)] + silences
        if not spans or time is None:
            return inf if spans else None
        ends = (each.end_at(self._clock.stamp_of(time)) for each in spans)
        end = max((each for each in ends if each is not None), default=None)
        if end is not None:
            return max(time + 1, self._clock.time_of(end))
        # A log whose times run ahead does not cut a silence short.
        return inf if any(each.end_at(time_ns()) for each in silences) else None
