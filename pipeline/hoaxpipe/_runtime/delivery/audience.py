"""Says which sinks get a record, and remembers which have heard of each open incident."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

from hoaxpipe._base.durations import SECOND
from hoaxpipe._compile.routes import Route
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._runtime.delivery.destinations import Destination
from hoaxpipe._state.owners import ANY_SINK

_OPENING = frozenset(("bad", "repeat", "reminder"))
_DIGITS = 8

Heard: TypeAlias = frozenset[tuple[str, str]]
"""Each sink's name, and the start of its receiver's digest. That is empty if it is not known."""
_NOBODY: Heard = frozenset()


@lru_cache(256)
def _with(heard: Heard, name: str, receiver: str) -> Heard:
    """Most incidents have the same audience, so they share one set."""
    return heard | {(name, receiver[:_DIGITS])}


class Audience:
    def __init__(self, destinations: list[Destination]) -> None:
        self._routes = [(each, each.route) for each in destinations if each.route]
        self._names = {each.sink_name for each in destinations}
        self._heard: dict[str, Heard] = {}
        self._unsaved: set[str] = set()
        self._saved: set[str] = set()

    def of(self, record: Record) -> list[Destination]:
        """They count as having heard of its incident from now on."""
        if (id := record.get("incident")) is None:
            return [e for e, route in self._routes if not route.hook.after and route.wants(record)]
        heard = before = self._heard.get(id, _NOBODY)
        if record.get("notice") == "resolved":
            self._forget(id)
            return [
                each for each, route in self._routes if self._is_owed(each, route, record, heard)
            ]
        found = [each for each, route in self._routes if self._gets(each, route, record, heard)]
        for each in found if record.get("notice") != "muted" else ():
            heard = _with(heard, each.sink_name, each.receiver)
        if heard != before:
            self._heard[id] = heard
            self._unsaved.add(id)
        return found

    def _gets(self, each: Destination, route: Route, record: Record, heard: Heard) -> bool:
        after, is_escalation = route.hook.after, "after" in record
        if not route.wants(record):
            return False
        if not after:
            return not is_escalation
        if self._has_heard(each, route, record, heard):
            return not is_escalation
        return is_escalation and record["after"] >= after / SECOND

    def _is_owed(self, each: Destination, route: Route, end: Record, heard: Heard) -> bool:
        if "resolved" not in route.hook.triggers:
            return False
        # One that takes only ends is the other half of a sink. One with reminders is told of all.
        hears_all = each.sink.reminders or route.hook.triggers.isdisjoint(_OPENING)
        if (hears_all or (ANY_SINK, "") in heard) and not route.hook.after and route.admits(end):
            return True
        return self._has_heard(each, route, end, heard)

    def _has_heard(self, each: Destination, route: Route, record: Record, heard: Heard) -> bool:
        """A sink may since have got another name, or another address, such as for a new token."""
        for name, receiver in heard:
            is_same_receiver = each.receiver.startswith(receiver)
            if name == each.sink_name and (is_same_receiver or route.admits(record)):
                return True
            if receiver and is_same_receiver and name not in self._names:
                return True
        return False

    def knows_of(self, each: Destination, first: Record) -> bool:
        """Whether a sink that is reminded of all that is open is to hear of this incident."""
        if not (each.route and each.route.wants(first)):
            return False
        heard = self._heard.get(first["id"], _NOBODY)
        return not each.route.hook.after or self._has_heard(each, each.route, first, heard)

    def _forget(self, id: str) -> None:
        self._heard.pop(id, None)
        (self._unsaved.add if id in self._saved else self._unsaved.discard)(id)

    def changes(self) -> Mapping[str, Any]:
        unsaved, self._unsaved = self._unsaved, set()
        self._saved -= unsaved
        self._saved.update(filter(self._heard.__contains__, unsaved))
        return {id: sorted(self._heard.get(id, ())) or None for id in unsaved}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        for id, sinks in saved:
            for name, receiver in sinks:
                self._heard[id] = _with(self._heard.get(id, _NOBODY), name, receiver)
        self._saved = set(self._heard)
