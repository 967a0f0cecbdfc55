"""All that one version of the config makes. A reload stops one job and starts the next."""

from collections.abc import Callable, Iterator

from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.plugins.part import Stored
from hoaxpipe._base.text import counted
from hoaxpipe._base.values import prefixes
from hoaxpipe._engine.records import Emit
from hoaxpipe._input.inputs import Input
from hoaxpipe._input.stored_inputs import stored_inputs
from hoaxpipe._input.streams import Stream
from hoaxpipe._language.terms import METADATA
from hoaxpipe._runtime.assembly import Assembly
from hoaxpipe._runtime.delivery import audience
from hoaxpipe._runtime.delivery.destinations import create_destinations
from hoaxpipe._runtime.reader import Reader
from hoaxpipe._runtime.stages.preparing import Rejected
from hoaxpipe._runtime.stages.stages import Stages
from hoaxpipe._runtime.stages.statistics import Statistics
from hoaxpipe._runtime.state.part_names import PartNames


class Job:
    """Creating one checks all options and opens nothing."""

    def __init__(
        self,
        assembly: Assembly,
        names: PartNames,
        statistics: Statistics,
        emit: Emit = lambda records: None,
        on_rejected: Callable[[list[Rejected]], None] = lambda rejected: None,
    ) -> None:
        self.assembly = assembly
        self.config = config = assembly.config
        self.names = names
        self._stop_watching: Callable[[], None] = lambda: None
        _refuse_stops_inside_blocks(assembly)
        _refuse_windows_without_time(assembly)
        context = replace(assembly.context, fields_suffice=assembly.layout.knows_all_fields)
        entries = config.all_sources()
        self.inputs = [
            Input(name, entry, config, context, assembly.clock.machine, assembly.clock.calendar)
            for name, entry in zip(names.assign(entries), entries, strict=True)
        ]
        self.follows = any(each.source.follows for each in self.inputs)
        if self.follows:
            assembly.clock.follow()
        time = assembly.time
        self._merged = bool(time and (self.follows if time.merge is None else time.merge))
        self.destinations = create_destinations(assembly, names)
        with_incidents = {each.name for each in assembly.specs if each.incident}
        self.audience = audience.Audience(self.destinations, with_incidents)
        self.stages = Stages(assembly, statistics, emit, on_rejected, merged=self._merged)
        self.reader = Reader(self.inputs, self.stages, merged=self._merged)

    def warnings(self) -> Iterator[str]:
        yield from self.assembly.warnings()
        yield from self._impossible_fields()
        for spec in self.assembly.specs if self.config.state_dir and not self.follows else ():
            if spec.at_end:
                yield (
                    f"{spec.name}: `at_end` fires each time a run comes to the end of its "
                    "input, although with state_dir the next run goes on from there. To give an "
                    "instance until then, use a `deadline` or `within` instead"
                )

    def _impossible_fields(self) -> Iterator[str]:
        """A monitor may read a field that only one source gives. Each needs its own time."""
        streams = [each.sample for each in self.inputs]
        defaulted = self.assembly.layout.defaulted
        # An AP such as "status >= 500" is a condition, though it might also be a field.
        read = {
            each
            for each in self.assembly.monitored_fields
            if each.isidentifier() or each not in defaulted
        }
        yield from _not_given(read, streams)
        shared: dict[str, list[Stream]] = {}
        for each in self.inputs:
            if stamps := self.config.stamp_settings(each.entry):
                yield from _not_given({*stamps.fields} - read, [each.sample])
            for name in each.sample.enrich.reads - read if each.sample.enrich else ():
                shared.setdefault(name, []).append(each.sample)
        for name, readers in sorted(shared.items()):
            yield from _not_given({name}, readers)

    def fields_to_enrich(self) -> set[str]:
        """Those that `unpack` and `fields` read."""
        enrichers = filter(None, (each.sample.enrich for each in self.inputs))
        return {name for each in enrichers for name in each.reads}.difference(METADATA)

    def stored(self) -> list[Stored]:
        return [
            *self.assembly.stored(),
            *self.stages.stored(),
            *stored_inputs(self.inputs),
            self.names.stored(),
            Stored(audience.OWNER, "", self.audience),
        ]

    def open(self, *, endless: bool = False) -> None:
        if endless and self.assembly.tables:
            from hoaxpipe._input.table_watch import TableWatch

            self._stop_watching = TableWatch(self.assembly.tables).stop
        self.assembly.clock.calendar.keep_only([each.name for each in self.inputs])
        for each in self.inputs:
            each.open(merged=self._merged)

    def take_sources_of(self, other: "Job") -> None:
        """Those that are the same stay open, since a pipe or a listener cannot be read again."""
        for each in self.inputs:
            same = [old for old in other.inputs if old.is_open and old.signature == each.signature]
            # What a source has stored goes by its name, unless it is in a pool.
            if same := [old for old in same if old.name == each.name or old.source.shares_state]:
                each.take_source_of(same[0])

    def inside_lines(self) -> list[str]:
        return [name for each in self.inputs for name in each.inside_lines()]

    def left_unstepped(self) -> Iterator[str]:
        """What a stop has left, when there is no state to keep it."""
        events = [name for each in self.inputs for name in each.inside_events()]
        for name in dict.fromkeys([*events, *self.inside_lines()]):
            what = "an event" if name in events else "a line"
            yield f"{name}: stopped inside {what}, which is left unread"
        if held := self.stages.held_events:
            yield f"{counted(held, 'event')} waited for earlier ones that are left unread"

    def behind(self) -> int:
        return sum(each.source.behind() for each in self.inputs)

    def close(self) -> None:
        self._stop_watching()
        for each in self.inputs:
            each.close()
        self.assembly.close()


def _not_given(fields: set[str], streams: list[Stream]) -> Iterator[str]:
    if any(each.produces is None for each in streams):
        return
    given = {name for each in streams for name in each.produces or ()}
    formats = " or ".join(dict.fromkeys(each.format_name for each in streams))
    for name in sorted(fields.difference(METADATA)):
        if given.isdisjoint(prefixes(name)):
            yield f"the format {formats} gives no field {name!r}{suggestion(name, given)}"


def _refuse_stops_inside_blocks(assembly: Assembly) -> None:
    config = assembly.config
    quits = any(each.hook.action and each.hook.action.kind == "quit" for each in assembly.routes)
    if config.state_dir and (quits or config.bound is not None):
        raise HoaxpipeError(
            "state_dir cannot go with `bound` or a `quit` sink: they stop inside a block that "
            "has been read, and the next run would miss its rest",
            config.where("state_dir"),
        )


def _refuse_windows_without_time(assembly: Assembly) -> None:
    if assembly.time or not any(each.type == "file" for each in assembly.config.all_sources()):
        return
    for monitor, spec in zip(assembly.monitors, assembly.specs, strict=True):
        if replace(spec, deadline=None).needs_clock:
            raise HoaxpipeError(
                f"{monitor.name} goes by the clock, but a stored log arrives all at once. Name the "
                "field with the log's own times, by --time FIELD or `time: {field: …}`",
                monitor.entry.where("forget" if monitor.entry.forget else "expect"),
            )
