"""Which sinks hear of each monitor's incidents, so that they can be told of those that a new
config drops."""

from collections.abc import Iterable, Mapping
from typing import Any

from hoaxpipe._base.plugins.sinks import Record
from hoaxpipe._runtime.delivery.destinations import Destination

OWNER = "the audience"


class Audience:
    def __init__(self, destinations: list[Destination], with_incidents: set[str]) -> None:
        self._routes = {
            each.name: each.route
            for each in destinations
            if each.route and "resolved" in each.route.hook.triggers
        }
        self._unsaved = {
            "sinks": {
                name: [sorted(route.monitors & with_incidents), route.entry.labels]
                for name, route in self._routes.items()
            }
        }
        self._before: dict[str, Any] = {}

    def of(self, resolved: Record) -> list[str]:
        """The state of an earlier release does not say, and then any sink may have heard."""
        monitor, labels = resolved["monitor"], resolved.get("labels", {}).items()
        heard = []
        for name, route in self._routes.items():
            monitors, wanted = self._before.get(name, ([monitor], route.entry.labels))
            heard += [name] * (monitor in monitors and wanted.items() <= labels)
        return heard

    def changes(self) -> Mapping[str, Any]:
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        self._before = dict(saved).get("sinks", {})
