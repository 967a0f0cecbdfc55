"""Groups a key's violations into one incident, which `quiet` or `until` closes.

An incident is stored under its id, as `[its first record, count, time of the latest, number, time
at which it was last reported, time at which it began]`. The fifth is false while a mute keeps it
back.
"""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from math import inf
from typing import Any, Literal, NamedTuple

from msgspec.structs import replace

from hoaxpipe._alerts.mutes import ByFields, Mutes
from hoaxpipe._base.accents import composed
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.values import identity
from hoaxpipe._config.triggers import Trigger
from hoaxpipe._engine.agenda import Agenda
from hoaxpipe._engine.instances import Instance, Instances
from hoaxpipe._engine.keys import key_fields, key_of
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.record_templates import HALTED, RecordTemplate, RecordTemplates
from hoaxpipe._engine.records import At, Recorder, as_notice
from hoaxpipe._engine.timers import Alarm, Opened, Timers
from hoaxpipe._engine.witness import Evidence
from hoaxpipe._language.terms import FALSE
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.provenance import PROVENANCE, provenance_of

_COPIED_FROM_FIRST = ("key", "by", "since", "message", "labels", "opened_as")
_MOST_REMINDERS = 100
"""For one incident in one leap of the clock."""


class Incident(Instance):
    """Here `opened` is a serial number within the monitor, not a step."""

    __slots__ = ("alarm", "began", "count", "due", "escalations", "first", "latest", "reported")

    def __init__(
        self, key: Hashable, number: Opened, first: Record, began: int | None = None
    ) -> None:
        super().__init__(key, None, number)
        self.first = first
        self.count = 0
        self.latest: int | None = None
        self.reported: int | Literal[False] | None = False
        self.began = began
        self.escalations = 0
        """How many it has had in this run. No sink gets one twice, so it need not be stored."""
        self.due: int | None = None
        self.alarm: Alarm | None = None
        """Set for its next reminder or escalation, or for the end of a mute that holds it."""


def _about(first: Record, count: int) -> Record:
    carried = {name: first[name] for name in _COPIED_FROM_FIRST if name in first}
    return carried | {"incident": first["id"], "count": count} | _drawing_on(first)


def start_of(first: Record) -> Record:
    """For an incident's reminders and its end. Their ids do not cover it."""
    return {"open_since": first["time"]} if first.get("time") else {}


def _drawing_on(*records: Record) -> Record:
    """For a record that copies from these."""
    return {PROVENANCE: [line for each in records for line in provenance_of(each)]}


class StoredIncident(NamedTuple):
    """Names the items of the list that `Incidents.changes` writes."""

    first: Record
    occurrences: int
    latest: int | None
    number: int
    reported: int | Literal[False] | None
    began: int | None


def resolutions(saved: Iterable[tuple[str, Any]], monitor: str, step: int) -> Iterator[Record]:
    """`resolved` notices, without ids, for stored incidents that the config does not continue."""
    for each in sorted((StoredIncident(*e) for _, e in saved), key=lambda each: each.number):
        if each.reported is not False:
            notice = {"id": "", "monitor": monitor, "notice": "resolved", "cause": "config"}
            place = {"step": step} | dict.fromkeys(("state", "source", "line", "event"))
            yield notice | place | _about(_renamed(each.first, monitor), each.occurrences)


def _renamed(first: Record, monitor: str) -> Record:
    if first["monitor"] == monitor:
        return first
    return first | {"monitor": monitor, "opened_as": first.get("opened_as", first["monitor"])}


class Incidents:
    def __init__(
        self,
        place: int,
        signals: RecordTemplates,
        mutes: Mutes,
        recorder: Recorder,
        timers: Timers,
        agenda: Agenda,
    ) -> None:
        """`place` comes before all monitors on the agenda. An event thus closes incidents first,
        and its own violation opens a new one instead of counting as a repeat."""
        self.spec = spec = signals.spec
        assert spec.incident
        self.open = Instances[Incident]()
        self.until, self._quiet = spec.incident.until, spec.incident.quiet
        self.by, self._remind = spec.incident.by or {}, spec.incident.remind
        self._signals, self._recorder = signals, recorder
        self._mutes, self._delays = mutes, spec.delays
        self._indices: list[ByFields] = []
        self._inhibited: list[tuple[ByFields, Incidents, ByFields]] = []
        """Each has an index of its own incidents, a monitor that those mute, and that one's."""
        self._place, self._agenda = place, agenda
        self._timers, self._rank = timers, timers.register(self.close)
        self._alarm_rank = timers.register(self._ring)
        self._resolved = self._signal("resolved")
        self._reminder = self._signal("reminder")
        self._spellings: dict[Hashable, list[Hashable]] = {}
        """The keys of stored incidents that differ only in their accents. They end together."""
        self._last_number: float = 0

    def report_every_end(self) -> None:
        """Even if no sink wants them now, since one may have heard of the incident before."""
        self._signals.also_make("resolved")
        self._resolved = self._signal("resolved")

    def _signal(self, notice: Trigger) -> RecordTemplate:
        return replace(self._signals.signal(notice, HALTED), alerts=self._signals)

    def _notify(self, signal: RecordTemplate, incident: Incident, at: At, **details: str) -> None:
        """The start goes as evidence, which `Alerts` adds once the id is made."""
        about = _about(incident.first, incident.count) | details
        self._recorder.report((signal,), at, about, Evidence(fields=start_of(incident.first)))

    def inhibit(self, equal: Sequence[str], muted: "Incidents | None") -> ByFields:
        """Returns its own incidents by those fields."""
        self._indices.append(own := ByFields(equal))
        if muted:
            muted._indices.append(theirs := ByFields(equal))
            self._inhibited.append((own, muted, theirs))
        return own

    def firsts(self) -> Iterator[Record]:
        """The first record of each open incident that has been reported."""
        return (each.first for each in self.open.by_key.values() if each.reported is not False)

    def _key_of(self, group: Mapping[str, Any]) -> Hashable:
        if self.by:
            return tuple(identity(group.get(name)) for name in self.by)
        values = tuple(map(group.get, self.spec.key))
        key: Hashable = key_of(values[0] if len(values) == 1 else values)
        return key

    @property
    def can_absorb_early(self) -> bool:
        """If so, nothing else that an event causes can change whether its violation is a repeat."""
        acts = any(each.action for each in self.spec.hooks)
        return self.until is FALSE and not (self.by or acts)

    def absorbs(self, group: Mapping[str, Any], time: int | None) -> bool:
        """If the violation is a repeat that no sink wants, counts it and returns True."""
        return self.absorbs_at(self._key_of(group), time)

    def absorbs_at(self, key: Hashable, time: int | None) -> bool:
        incident = self.open.by_key.get(key)
        if incident is None or "repeat" in self._signals.wanted or self._mutes:
            return False
        self._count(incident, time)
        return True

    def take(
        self, violation: Record, group: Mapping[str, Any], time: int | None
    ) -> tuple[Record, bool]:
        """Adds the violation to its incident. Returns it, as a `repeat` unless it is the first,
        and whether it is muted. A repeat is muted with its incident, whatever fields it has."""
        if (incident := self.open.by_key.get(key := self._key_of(group))) is None:
            self._last_number += 1
            incident = Incident(key, self._last_number, violation, time)
            self._add(incident)
            if (due := self._muted_until(incident, time)) is None:
                incident.reported = time
                due = self._next_due(incident)
            self._set_alarm(incident, due)
        self._count(incident, time)
        first = incident.first
        violation["incident"] = first["id"]
        if incident.count == 1:
            return violation.copy(), incident.reported is False
        # With labels of its own, it would be another alert to a receiver, and never be resolved.
        same = {name: first[name] for name in ("labels", "opened_as") if name in first}
        is_muted = incident.reported is False or self._muted_until(incident, time) is not None
        return as_notice(violation, "repeat") | same | _drawing_on(first, violation), is_muted

    def _add(self, incident: Incident) -> None:
        self.open.by_key[incident.key] = incident
        for index in self._indices:
            index.add(incident.key, incident.first)

    def _muted_until(self, incident: Incident, time: int | None) -> float | None:
        return self._mutes.until(incident.first, time) if self._mutes else None

    def _reminder_due(self, incident: Incident) -> float:
        return (incident.reported or 0) + self._remind if self._remind else inf

    def _escalation_due(self, incident: Incident) -> float:
        if incident.escalations == len(self._delays):
            return inf
        return (incident.began or 0) + self._delays[incident.escalations]

    def _next_due(self, incident: Incident) -> float:
        return min(self._reminder_due(incident), self._escalation_due(incident))

    def _set_alarm(self, incident: Incident, due: float) -> None:
        if incident.alarm:
            incident.alarm.due, incident.alarm = None, None
        if due < inf:
            incident.alarm = Alarm(incident.key, incident.opened)
            self._timers.set(self._alarm_rank, incident.alarm, int(due))

    def _ring(self, alarms: list[Alarm], moment: Moment) -> None:
        self.review([each.subject for each in alarms], moment)

    def review(self, keys: list[Hashable], at: At) -> None:
        """Sends what is due for each of these incidents, unless it is muted."""
        time = self._recorder.time_at(at)
        moment = Moment("deadline", self._recorder.step_at(at), time)
        for incident in filter(None, map(self.open.by_key.get, keys)):
            if (due := self._muted_until(incident, time)) is None:
                if incident.reported is False:
                    self._report_late(incident, moment)
                due = inf if time is None else self._escalate_and_remind(incident, moment, time)
            self._set_alarm(incident, due)

    def _report_late(self, incident: Incident, at: Moment) -> None:
        incident.reported = at.time
        self.open.touch(incident)
        self._signals.counts["bad"] += 1
        self._report_again(incident.first, at, "muted_since")

    def _report_again(self, first: Record, at: Moment, began_as: str, **more: Any) -> None:
        late: Record = {"step": at.step}
        if (show_time := self._recorder.show_time) and at.time is not None:
            late |= {"time": show_time(at.time), began_as: first.get("time")}
        if "bad" in self._signals.wanted:
            self._recorder.pending.append(first | late | more)

    def _escalate_and_remind(self, incident: Incident, at: Moment, time: int) -> float:
        """Returns when the next is due."""
        is_reminded = self._reminder_due(incident) <= time
        put_off = self._reminder_put_off(time) if is_reminded else None
        if is_reminded and put_off is None:
            incident.reported = time
            self.open.touch(incident)
            self._notify(self._reminder, incident, at)
        if self._escalation_due(incident) <= time:
            incident.escalations = bisect_right(self._delays, time - (incident.began or 0))
            after = self._delays[incident.escalations - 1] / SECOND
            self._report_again(incident.first, at, "open_since", after=after, count=incident.count)
        return min(put_off or self._reminder_due(incident), self._escalation_due(incident))

    def _reminder_put_off(self, time: int) -> int | None:
        """Of the reminders that downtime or a long leap of the clock has passed, one will do."""
        every, leap = self._remind or 1, self._timers.firing_until
        if missed := max(0, (self._recorder.clock.present() or time) - time) // every:
            return time + missed * every
        return leap - 1 if leap - time > _MOST_REMINDERS * every else None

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
                self._agenda.append((self._place, self.close, [self.open.by_key[each]]))

    def end_by(self, values: tuple[Any, ...]) -> None:
        self.end_at(tuple(map(identity, values)))

    def end_all(self) -> None:
        self._agenda.append((self._place, self.close, list(self.open.by_key.values())))

    def _keys_of(self, raw_keys: Iterable[Any]) -> Iterator[Hashable]:
        fields = self.spec.key
        return (self._key_of(key_fields(fields, e)) for e in raw_keys)

    def _close_gone(self, keys: Iterable[Hashable], at: Moment) -> None:
        if set(self.by) <= set(self.spec.key):  # Or a key would not say which incident is its.
            self.close([self.open.by_key[each] for each in keys], Moment("gone", at.step, at.time))

    def forget(self, raw_keys: list[Any], left: Iterable[Any], at: Moment) -> None:
        """With `by`, an incident goes with the last of its keys."""
        gone = {key: None for key in self._keys_of(raw_keys) if key in self.open.by_key}
        for key in takewhile(lambda _: gone, self._keys_of(left if self.by else ())):
            gone.pop(key, None)
        self._close_gone(gone, at)

    def keep_only(self, raw_keys: Iterable[Any], at: Moment) -> None:
        kept = set(self._keys_of(raw_keys))
        self._close_gone([each for each in self.open.by_key if each not in kept], at)

    def evict(self, at: At) -> None:
        while len(self.open.by_key) > self.spec.max_instances:
            self.close([self.open.oldest()], at, limit="max_instances")

    def close(self, incidents: list[Incident], at: At, **details: str) -> None:
        for incident in filter(self.open.holds, incidents):
            self.open.touch(incident)
            del self.open.by_key[incident.key]
            incident.due = None
            self._set_alarm(incident, inf)
            for index in self._indices:
                index.remove(incident.key, incident.first)
            for own, muted, theirs in self._inhibited:
                if not own.like(incident.first):  # Later, as they may be about to close too.
                    self._agenda.append((0, muted.review, list(theirs.like(incident.first))))
            if incident.reported is not False:
                self._notify(self._resolved, incident, at, **details)

    def changes(self) -> Mapping[str, Any]:
        return {
            e.first["id"]: [e.first, e.count, e.latest, e.opened, e.reported, e.began]
            if live
            else None
            for e, live in self.open.changes()
        }

    def _group_of(self, first: Record) -> Record:
        return first.get("by" if self.by else "key") or {}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        entries = [StoredIncident(*entry) for _, entry in saved]
        taken = {self._key_of(self._group_of(entry.first)) for entry in entries}
        for first, count, latest, number, reported, began in entries:
            # The record stays as it was sent, whichever way it wrote its accents.
            written = self._key_of(group := self._group_of(first))
            key = self._key_of(composed(group))
            if key != written and key in taken:
                self._spellings.setdefault(key, [key]).append(written)
                key = written
            taken.add(key)
            first = _renamed(first, self.spec.name)
            incident = Incident(key, number, first, began)
            incident.count, incident.latest, incident.reported = count, latest, reported
            incident.stored = True
            self._add(incident)
            if self._quiet:  # If `latest` is unknown, `quiet` counts from the clock's start.
                self._timers.set(self._rank, incident, (latest or 0) + self._quiet)
        self.open.resume()
        self._last_number = self.open.checkpointed

    def resume(self, step: int) -> None:
        """Sets the alarms, once all state is restored. What only an edit has made due is not dated
        back to when it would have been."""
        clock = self._recorder.clock
        if clock.now is None:
            self.review(list(self.open.by_key), Moment("deadline", step, None))
            return
        for incident in self.open.by_key.values():
            now = max(clock.now, incident.latest or 0, incident.reported or 0)
            due = self._muted_until(incident, now - 1) or self._muted_until(incident, now)
            if due is None:
                due = -inf if incident.reported is False else self._next_due(incident)
            self._set_alarm(incident, due if due >= now else max(now, clock.present() or now))
