"""Groups a key's violations into one incident, which `quiet` or `until` closes.

An incident is stored under its id, as `[its first record, count, time of the latest, number, time
at which it was last reported]`. The last is false while a mute keeps it back.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from hoaxpipe._base.accents import composed
from hoaxpipe._base.values import identity
from hoaxpipe._engine.agenda import Agenda
from hoaxpipe._engine.instances import Instance, Instances
from hoaxpipe._engine.keys import key_of
from hoaxpipe._engine.mutes import muted_until
from hoaxpipe._engine.records import At, Recorder, as_notice
from hoaxpipe._engine.signals import HALTED, Signals
from hoaxpipe._engine.timers import Alarm, Moment, Timers
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.sources import SOURCES, sources_of

_COPIED_FROM_FIRST = ("key", "by", "since", "message", "labels", "opened_as")
_MOST_REMINDERS = 100
"""For one incident in one leap of the clock."""


@dataclass(slots=True, eq=False)
class Incident(Instance):
    """Here `opened` is a serial number within the monitor, not a step."""

    first: Record = field(default_factory=dict)
    count: int = 0
    latest: int | None = None
    reported: int | Literal[False] | None = False
    due: int | None = None
    alarm: Alarm | None = None
    """Set for its next reminder, or for the end of the mute that keeps it back."""


def _about(first: Record, count: int) -> Record:
    carried = {name: first[name] for name in _COPIED_FROM_FIRST if name in first}
    return carried | {"incident": first["id"], "count": count} | _drawing_on(first)


def _drawing_on(*records: Record) -> Record:
    """For a record that copies from these."""
    return {SOURCES: [source for each in records for source in sources_of(each)]}


def resolutions(saved: Iterable[tuple[str, Any]], monitor: str, step: int) -> Iterator[Record]:
    """`resolved` notices, without ids, for stored incidents that the config does not continue."""
    for first, count, _, _, reported in sorted((e for _, e in saved), key=lambda each: each[3]):
        if reported is not False:
            notice = {"id": "", "monitor": monitor, "notice": "resolved", "cause": "config"}
            place = {"step": step} | dict.fromkeys(("state", "source", "line", "event"))
            yield notice | place | _about(_renamed(first, monitor), count)


def _renamed(first: Record, monitor: str) -> Record:
    if first["monitor"] == monitor:
        return first
    return first | {"monitor": monitor, "opened_as": first.get("opened_as", first["monitor"])}


class Incidents:
    def __init__(
        self, place: int, signals: Signals, recorder: Recorder, timers: Timers, agenda: Agenda
    ) -> None:
        """`place` comes before all monitors on the agenda. An event thus closes incidents first,
        and its own violation opens a new one instead of counting as a repeat."""
        self.spec = spec = signals.spec
        assert spec.incident
        self.open = Instances[Incident]()
        self.until, self._quiet = spec.incident.until, spec.incident.quiet
        self.by, self._remind = spec.incident.by or {}, spec.incident.remind
        self._signals, self._recorder = signals, recorder
        self._place, self._agenda = place, agenda
        self._timers, self._rank = timers, timers.register(self._close_each)
        self._alarm_rank = timers.register(self._ring)
        self._resolved = (signals.signal("resolved", HALTED),)
        self._reminder = (signals.signal("reminder", HALTED),)
        self._spellings: dict[Hashable, list[Hashable]] = {}
        """The keys of stored incidents that differ only in their accents. They end together."""
        self._last_number: float = 0

    def firsts(self) -> Iterator[Record]:
        """The first record of each open incident that has been reported."""
        return (each.first for each in self.open.by_key.values() if each.reported is not False)

    def _key_of(self, group: Mapping[str, Any]) -> Hashable:
        if self.by:
            return tuple(identity(group.get(name)) for name in self.by)
        values = tuple(map(group.get, self.spec.key))
        key: Hashable = key_of(values[0] if len(values) == 1 else values)
        return key

    def absorbs(self, group: Mapping[str, Any], time: int | None) -> bool:
        """If the violation is a repeat that no sink wants, counts it and returns True."""
        incident = self.open.by_key.get(self._key_of(group))
        if incident is None or "repeat" in self._signals.wanted or self.spec.mutes:
            return False
        self._count(incident, time)
        return True

    def take(self, violation: Record, group: Mapping[str, Any], time: int | None) -> Record:
        """Adds the violation to its incident. Returns it, as a `repeat` unless it is the first."""
        if (incident := self.open.by_key.get(key := self._key_of(group))) is None:
            self._last_number += 1
            incident = Incident(key, None, self._last_number, first=violation)
            self.open.by_key[key] = incident
            self._report_or_wait(incident, time)
        self._count(incident, time)
        first = incident.first
        violation["incident"] = first["id"]
        if incident.count == 1:
            return violation.copy()
        # With labels of its own, it would be another alert to a receiver, and never be resolved.
        same = {name: first[name] for name in ("labels", "opened_as") if name in first}
        return as_notice(violation, "repeat") | same | _drawing_on(first, violation)

    def _report_or_wait(self, incident: Incident, time: int | None) -> bool:
        """Sets its next alarm, and says whether it is to be reported now."""
        end = muted_until(self.spec.mutes, incident.first, time, self._recorder.clock)
        if end is not None:
            self._set_alarm(incident, end)
            return False
        incident.reported = time
        if self._remind and time is not None:
            self._set_alarm(incident, time + self._remind)
        return True

    def _set_alarm(self, incident: Incident, due: int) -> None:
        incident.alarm = Alarm(incident.key, incident.opened)
        self._timers.set(self._alarm_rank, incident.alarm, due)

    def _ring(self, alarms: list[Alarm], moment: Moment) -> None:
        assert moment.time is not None
        for incident in [self.open.by_key[each.subject] for each in alarms]:
            was_reported, leap = incident.reported is not False, self._timers.firing_until
            if was_reported and leap - moment.time > _MOST_REMINDERS * (self._remind or 0):
                self._set_alarm(incident, leap - 1)
            elif self._report_or_wait(incident, moment.time):
                self.open.touch(incident)
                if was_reported:
                    about = _about(incident.first, incident.count)
                    self._recorder.report(self._reminder, moment, about)
                else:
                    self._report_late(incident.first, moment)

    def _report_late(self, first: Record, at: Moment) -> None:
        """Reports the first record of an incident that a mute has kept back."""
        self._signals.counts["bad"] += 1
        late: Record = {"step": at.step}
        if (show_time := self._recorder.show_time) and at.time is not None:
            late |= {"time": show_time(at.time), "muted_since": first.get("time")}
        if "bad" in self._signals.wanted:
            self._recorder.pending.append(first | late)

    def _count(self, incident: Incident, time: int | None) -> None:
        self._signals.counts["repeat"] += incident.count > 0
        incident.count, incident.latest = incident.count + 1, time
        self.open.touch(incident)
        if self._quiet and time is not None:
            self._timers.set(self._rank, incident, time + self._quiet)

    def end_at(self, key: Hashable) -> None:
        """The event meets `until`."""
        for each in self._spellings.get(key) or (key,):
            if each in self.open.by_key:
                self._agenda.append((self._place, self._close_each, [self.open.by_key[each]]))

    def end_by(self, values: tuple[Any, ...]) -> None:
        self.end_at(tuple(map(identity, values)))

    def end_all(self) -> None:
        self._agenda.append((self._place, self._close_each, list(self.open.by_key.values())))

    def evict(self, at: At) -> None:
        while len(self.open.by_key) > self.spec.max_instances:
            self._close_each([self.open.oldest()], at, limit="max_instances")

    def _close_each(self, incidents: list[Incident], at: At, **details: str) -> None:
        for incident in incidents:
            self.open.touch(incident)
            del self.open.by_key[incident.key]
            incident.due = None
            if incident.alarm:
                incident.alarm.due = None
            if incident.reported is not False:
                about = _about(incident.first, incident.count) | details
                self._recorder.report(self._resolved, at, about)

    def changes(self) -> Mapping[str, Any]:
        return {
            e.first["id"]: [e.first, e.count, e.latest, e.opened, e.reported] if live else None
            for e, live in self.open.changes()
        }

    def _group_of(self, first: Record) -> Record:
        return first.get("by" if self.by else "key") or {}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        entries = [entry for _, entry in saved]
        taken = {self._key_of(self._group_of(entry[0])) for entry in entries}
        for first, count, latest, number, reported in entries:
            # The record stays as it was sent, whichever way it wrote its accents.
            written = self._key_of(group := self._group_of(first))
            key = self._key_of(composed(group))
            if key != written and key in taken:
                self._spellings.setdefault(key, [key]).append(written)
                key = written
            taken.add(key)
            first = _renamed(first, self.spec.name)
            incident = Incident(key, None, number, True, first, count, latest, reported)
            self.open.by_key[incident.key] = incident
            if self._quiet:  # If `latest` is unknown, `quiet` counts from the clock's start.
                self._timers.set(self._rank, incident, (latest or 0) + self._quiet)
            if reported is False:  # The mutes may have changed, so they are asked again.
                self._set_alarm(incident, latest or 0)
            elif self._remind:
                self._set_alarm(incident, (reported or 0) + self._remind)
        self.open.resume()
        self._last_number = self.open.checkpointed
