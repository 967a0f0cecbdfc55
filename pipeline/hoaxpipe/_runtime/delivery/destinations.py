"""A sink that delivers, as a run knows it."""

from typing import Any

from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._base.plugins.registry import blame, failure
from hoaxpipe._base.plugins.sinks import Refused, Sink, TryLater
from hoaxpipe._config.hooks import Route
from hoaxpipe._config.model import SinkEntry
from hoaxpipe._runtime.assembly import Assembly
from hoaxpipe._runtime.state.part_names import PartNames

DEAD_LETTER = "dead_letter"


class Destination(Struct, frozen=True):
    name: str
    entry: SinkEntry
    sink: Sink[Any]
    route: Route | None
    """None for the dead letter."""

    def needs_queue(self, *, endless: bool) -> bool:
        """Whether it needs one even without `state_dir`, with which every sink has one."""
        return bool(
            self.sink.remote
            or self.sink.reminders
            or self.entry.rate_limit
            or (endless and self.sink.may_recover)
        )

    def close(self) -> None:
        with blame("sink", self.entry.type):
            self.sink.close()

    def describe(self, error: Exception) -> str:
        if isinstance(error, TryLater | Refused):
            return f"{self.name}: {error}"
        if isinstance(error, OSError | HoaxpipeError):
            return f"{self.name}: {reason(error)}"
        return f"{self.name}: {failure('sink', self.entry.type, error)}"


def create_destinations(assembly: Assembly, names: PartNames) -> list[Destination]:
    """Checks the sinks' options, and opens nothing."""
    config, context, routes = assembly.config, assembly.context, assembly.deliveries
    implicit = iter(names.assign([route.entry for route in routes if not route.entry.name]))
    destinations: list[Destination] = []
    for route in routes:
        name = route.entry.name or next(implicit).removeprefix("sink ")
        if name == DEAD_LETTER or name in (each.name for each in destinations):
            raise HoaxpipeError(f"the name {name!r} is taken", route.entry.where("name"))
        destinations.append(Destination(name, route.entry, route.entry.create(context), route))
    if config.dead_letter:
        entry = config.implied(SinkEntry, type="log", path=config.node.value["dead_letter"])
        destinations.append(Destination(DEAD_LETTER, entry, entry.create(context), None))
    return destinations
