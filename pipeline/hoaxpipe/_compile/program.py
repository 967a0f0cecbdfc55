"""What a config compiles to. Clocks, shards and pipelines are all made from it."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.dice import Dice
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._compile.named_fields import named_paths
from hoaxpipe._compile.plan import Plan
from hoaxpipe._compile.routes import Route
from hoaxpipe._config.model import Config
from hoaxpipe._config.time_settings import TimeEntry
from hoaxpipe._engine.mapping import ALWAYS, Layout, NamedMapper
from hoaxpipe._engine.specs import Hook, Spec
from hoaxpipe._plugin.formats import Format
from hoaxpipe._plugin.part import Context
from hoaxpipe._secrets.finder import Finder
from hoaxpipe._secrets.outgoing import Outgoing
from hoaxpipe._secrets.redaction import Digests, Redactor


class Program(Struct, frozen=True, kw_only=True, dict=True):
    """It has no clock, and holds nothing of any monitor's keys. Its `mappers` and `dice` do
    remember, so a program that has such ones serves one pipeline."""

    config: Config
    context: Context
    """For the plugins that are made to run it. Its `fields` are all that the program reads."""
    time: TimeEntry | None
    lateness: int
    monitors: Sequence[Monitor]
    specs: Sequence[Spec]
    """One for each of `monitors`."""
    layout: Layout
    mappers: Sequence[NamedMapper]
    mapped: Mapping[str, int]
    """The bit of each AP that a mapper sets."""
    dice: Mapping[str, Dice]
    """For each monitor that chooses at random."""
    routes: Sequence[Route]
    extra_hook: Hook | None
    monitored_fields: frozenset[str]
    """The fields that mappers and monitors read."""
    redactor: Redactor | None
    """For the config's own `redact`."""
    well_known: Redactor | None
    """It takes out the well-known secrets, unless the config has turned that off."""
    digests: Digests

    @cached_property
    def plan(self) -> Plan:
        """For a shard that has all its monitors."""
        return Plan(self.specs)

    @property
    def inputs_dated_by_start(self) -> set[str]:
        formats = {
            e.seen_as: self.config.format_of(e).part_type() for e in self.config.all_sources()
        }
        return {
            name
            for name, each in formats.items()
            if issubclass(each, Format) and each.dates_by_start
        }

    def order_matters(self, valuation: int) -> bool:
        """Whether such an event concerns a monitor that relates events or goes by the clock."""
        return self._wake_of_ordered == ALWAYS or bool(valuation & self._wake_of_ordered)

    @cached_property
    def _wake_of_ordered(self) -> int:
        if any(each.mapper.depends_on != "event" for each in self.mappers):
            return ALWAYS
        specs = [e for e in self.specs if e.relates_events or e.needs_clock or e.incident]
        return Plan([replace(each, inhibitions=()) for each in specs]).wake if specs else 0

    @property
    def may_leave(self) -> bool:
        """Whether some sink may send records off the machine."""
        return any(each.entry.part_type().may_leave for each in self.deliveries)

    @cached_property
    def finders(self) -> list[Finder]:
        """They find the secrets that some of its records must not have."""
        redactors = self.redactor, self.well_known if self.may_leave else None
        return [each.finder for each in redactors if each]

    @cached_property
    def outgoing(self) -> Outgoing:
        """For the sinks that leave the machine."""
        pairs = zip(self.monitors, self.specs, strict=True)
        named = {spec.name: named_paths(monitor, spec, self.layout) for monitor, spec in pairs}
        return Outgoing(named, self.well_known)

    @property
    def interactive(self) -> bool:
        asks = any(monitor.entry.nondeterminism == "prompt" for monitor in self.monitors)
        return asks or any(named.mapper.interactive for named in self.mappers)

    @property
    def deliveries(self) -> list[Route]:
        return [route for route in self.routes if not route.hook.action]

    @property
    def goes_by_arrival(self) -> bool:
        return self.config.needs_clock and not self.time

    def close(self) -> None:
        for named in self.mappers:
            named.mapper.close()
