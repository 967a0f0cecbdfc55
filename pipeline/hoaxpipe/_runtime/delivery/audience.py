"""Remembers which sinks get each monitor's incidents. When a new config drops an incident, its
`resolved` notice must go to the sinks that got the alert under the old config."""

from collections.abc import Iterable, Mapping
from typing import Any

from hoaxpipe._base.plugins.part import SavedOnce
from hoaxpipe._base.plugins.sinks import Record
from hoaxpipe._runtime.delivery.destinations import Destination

OWNER = "the audience"


class Audience(SavedOnce):
    def __init__(self, destinations: list[Destination], with_incidents: set[str]) -> None:
        self._routes = {
            each.name: each.route
            for each in destinations
            if each.route and "resolved" in each.route.hook.triggers
        }
        sinks = {
            name: [sorted(route.monitors & with_incidents), route.entry.labels]
            for name, route in self._routes.items()
        }
        self._entries = {"sinks": sinks}
        self._before: dict[str, Any] = {}

    def entries(self) -> Mapping[str, Any]:
        return self._entries

    def of(self, resolved: Record) -> list[str]:
        """The sinks for this notice. One that the state does not list may have got the alert."""
        monitor, labels = resolved["monitor"], resolved.get("labels", {}).items()
        sinks = []
        for name, route in self._routes.items():
            monitors, wanted = self._before.get(name, ([monitor], route.entry.labels))
            if monitor in monitors and wanted.items() <= labels:
                sinks.append(name)
        return sinks

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        self._before = dict(saved).get("sinks", {})
