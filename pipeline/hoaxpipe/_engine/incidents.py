"""A key's violations, from the first until they end.

An incident is stored under its id, as `[its first record, count, time of the latest, number]`.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from msgspec import field

from hoaxpipe._base.plugins.sinks import Record
from hoaxpipe._base.values import identity
from hoaxpipe._engine.agenda import Agenda
from hoaxpipe._engine.instances import Instance, Instances
from hoaxpipe._engine.keys import key_of
from hoaxpipe._engine.records import At, Recorder
from hoaxpipe._engine.signals import HALTED, Signals
from hoaxpipe._engine.timers import Timers

_CARRIED = ("key", "by", "since", "message", "labels")


class Incident(Instance, gc=False):
    """Its `opened` is no step, but its number among those of its monitor."""

    first: Record = field(default_factory=dict)
    count: int = 0
    latest: int | None = None
    due: int | None = None


class Incidents:
    def __init__(
        self, place: int, signals: Signals, recorder: Recorder, timers: Timers, agenda: Agenda
    ) -> None:
        """`place` is before those of all monitors on the agenda. An event ends incidents first, so
        that no violation of its own is lost in one."""
        self.spec = spec = signals.spec
        assert spec.incident
        self.open = Instances[Incident]()
        self.until, self._quiet = spec.incident.until, spec.incident.quiet
        self.by = spec.incident.by or {}
        self._signals, self._recorder = signals, recorder
        self._place, self._agenda = place, agenda
        self._timers, self._rank = timers, timers.register(self._close_each)
        self._resolved = (signals.signal("resolved", HALTED),)
        self._numbers: float = 0

    def firsts(self) -> Iterator[Record]:
        return (each.first for each in self.open.by_key.values())

    def _key_of(self, group: Mapping[str, Any]) -> Hashable:
        if self.by:
            return tuple(identity(group.get(name)) for name in self.by)
        values = tuple(map(group.get, self.spec.key))
        key: Hashable = key_of(values[0] if len(values) == 1 else values)
        return key

    def absorbs(self, group: Mapping[str, Any], time: int | None) -> bool:
        """Count a repeat that no sink wants, which then needs no more of its record."""
        incident = self.open.by_key.get(self._key_of(group))
        if incident is None or "repeat" in self._signals.wanted:
            return False
        self._count(incident, time)
        return True

    def take(self, violation: Record, group: Mapping[str, Any], time: int | None) -> Record | None:
        """The record to give in its place, if any."""
        if (incident := self.open.by_key.get(key := self._key_of(group))) is None:
            self._numbers += 1
            incident = self.open.by_key[key] = Incident(key, None, self._numbers, False, violation)
        self._count(incident, time)
        violation["incident"] = incident.first["id"]
        if incident.count == 1:
            return violation.copy() if "bad" in self._signals.wanted else None
        renamed = {"notice" if name == "verdict" else name: v for name, v in violation.items()}
        # With labels of its own, it would be another alert to a receiver, and never be resolved.
        labels = {"labels": incident.first["labels"]} if "labels" in incident.first else {}
        return renamed | {"notice": "repeat"} | labels

    def _count(self, incident: Incident, time: int | None) -> None:
        self._signals.counts["repeat"] += incident.count > 0
        incident.count, incident.latest = incident.count + 1, time
        self.open.touch(incident)
        if self._quiet and time is not None:
            self._timers.set(self._rank, incident, time + self._quiet)

    def end_at(self, key: Hashable) -> None:
        """The event meets `until`."""
        if key in self.open.by_key:
            self._agenda.append((self._place, self._close_each, [self.open.by_key[key]]))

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
            incident.due, first = None, incident.first
            about = {name: first[name] for name in _CARRIED if name in first}
            about |= {"incident": first["id"], "count": incident.count, **details}
            self._recorder.report(self._resolved, at, about)

    def changes(self) -> Mapping[str, Any]:
        return {
            each.first["id"]: [each.first, each.count, each.latest, each.opened] if live else None
            for each, live in self.open.changes()
        }

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        for _, (first, count, latest, number) in saved:
            key = self._key_of(first.get("by" if self.by else "key") or {})
            incident = Incident(key, None, number, True, first, count, latest)
            self.open.by_key[incident.key] = incident
            if self._quiet:  # Without a time for its latest, it counts from the clock's start.
                self._timers.set(self._rank, incident, (latest or 0) + self._quiet)
        self.open.resume()
        self._numbers = self.open.checkpointed
