"""A key's violations, from the first until they end.

An incident is stored under its id, as `[its first record, count, time of the latest, number]`.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from msgspec import Struct

from hoaxpipe._base.plugins.sinks import Record
from hoaxpipe._base.values import Event
from hoaxpipe._engine.keys import key_of, key_reader
from hoaxpipe._engine.live import LiveInstances
from hoaxpipe._engine.records import Occasion, Recorder
from hoaxpipe._engine.rules.letters import PICKED
from hoaxpipe._engine.transitions import HALTED, Stepper, Transitions

_CARRIED = ("key", "since", "message", "labels")


class Incident(Struct, eq=False):
    key: Hashable
    opened: int
    """Its number, by which they are ordered."""
    first: Record
    count: int = 0
    latest: int | None = None
    due: int | None = None
    stored: bool = False


class Incidents:
    def __init__(self, transitions: Transitions, recorder: Recorder) -> None:
        self.spec = spec = transitions.spec
        assert spec.incident
        self.live = LiveInstances[Incident]()
        self.next_due = self.live.next_due
        self.shortest_timer = spec.incident.quiet
        self.until = spec.incident.until
        self._transitions, self._recorder = transitions, recorder
        self._key = key_reader(spec.key, bare=False)
        self._resolved = (transitions.signal("resolved", HALTED),)
        self._numbers = 0

    def firsts(self) -> Iterator[Record]:
        return (each.first for each in self.live.by_key.values())

    def _key_in(self, record: Record) -> Hashable:
        fields = record.get("key") or {}  # A verdict before any event has none.
        key: Hashable = key_of(tuple(map(fields.get, self.spec.key)))
        return key

    def take(self, violation: Record, time: int | None) -> Record | None:
        if (incident := self.live.by_key.get(key := self._key_in(violation))) is None:
            self._numbers += 1
            incident = self.live.by_key[key] = Incident(key, self._numbers, violation)
        incident.count, incident.latest = incident.count + 1, time
        self.live.touch(incident)
        if self.shortest_timer and time is not None:
            self.live.set_timer(incident, time + self.shortest_timer)
        violation["incident"] = incident.first["id"]
        if incident.count == 1:
            return violation.copy() if "bad" in self._transitions.wanted else None
        self._transitions.counts["repeat"] += 1
        if "repeat" not in self._transitions.wanted:
            return None
        renamed = {"notice" if name == "verdict" else name: v for name, v in violation.items()}
        # With labels of its own, it would be another alert to a receiver, and never be resolved.
        labels = {"labels": incident.first["labels"]} if "labels" in incident.first else {}
        return renamed | {"notice": "repeat"} | labels

    def move(self, valuation: int) -> tuple[Any, Stepper] | None:
        if not (self.until and self.until.known_letter(valuation)[0] & PICKED):
            return None
        return bool(valuation & self.spec.broadcast), self._end_at_event

    def _end_at_event(self, is_broadcast: bool, event: Event, index: int) -> None:
        if by_key := self.live.by_key:
            for each in list(by_key.values()) if is_broadcast else [by_key.get(self._key(event))]:
                if each:
                    self._close(each, index)

    def expire(self, due: int, occasion: Occasion) -> None:
        for incident in self.live.take_due(due):
            self._close(incident, occasion)

    def evict(self, at: int | Occasion) -> None:
        while len(self.live.by_key) > self.spec.max_instances:
            self._close(self.live.oldest(), at, limit="max_instances")

    def _close(self, incident: Incident, at: int | Occasion, **details: str) -> None:
        self.live.touch(incident)
        del self.live.by_key[incident.key]
        incident.due, first = None, incident.first
        about = {name: first[name] for name in _CARRIED if name in first}
        about |= {"incident": first["id"], "count": incident.count, **details}
        self._recorder.report(self._resolved, at, about)

    def changes(self) -> Mapping[str, Any]:
        return {
            each.first["id"]: [each.first, each.count, each.latest, each.opened] if live else None
            for each, live in self.live.changes()
        }

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        for first, count, latest, number in sorted((each for _, each in saved), key=lambda e: e[3]):
            key, quiet, self._numbers = self._key_in(first), self.shortest_timer, number
            # Without a time for its latest violation, `quiet` counts from the clock's start.
            due = (latest or 0) + quiet if quiet else None
            self.live.by_key[key] = Incident(key, number, first, count, latest, due, stored=True)
        self.live.resume()
