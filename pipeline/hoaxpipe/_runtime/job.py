"""A pipeline with its sources, tables and sinks. A reload stops one job and starts the next."""

from collections.abc import Callable, Iterator
from functools import partial

from msgspec.structs import replace

from hoaxpipe._base.machine_time import MachineTime
from hoaxpipe._base.text import counted
from hoaxpipe._compile.checks.conditions import conditions_of_fields
from hoaxpipe._compile.checks.warnings import config_warnings
from hoaxpipe._compile.program import Program
from hoaxpipe._engine.poison import Rejected
from hoaxpipe._engine.records import Emit
from hoaxpipe._input.inputs import Input
from hoaxpipe._input.own_output import OwnOutput
from hoaxpipe._input.stored_inputs import stored_inputs
from hoaxpipe._input.table_files import TableFile
from hoaxpipe._language.terms import METADATA
from hoaxpipe._plugin.part import Stored
from hoaxpipe._runtime import validation
from hoaxpipe._runtime.delivery.audience import Audience
from hoaxpipe._runtime.delivery.destinations import create_destinations
from hoaxpipe._runtime.pipeline import NewShard, Pipeline, whole_shard
from hoaxpipe._runtime.reader import Reader
from hoaxpipe._runtime.recent_records import RecentRecords
from hoaxpipe._runtime.self_events import SelfEvents
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._state.owners import AUDIENCE, RECENT, TABLE
from hoaxpipe._state.part_names import PartNames


class Job:
    """Creating one checks all options and opens nothing."""

    def __init__(
        self,
        program: Program,
        names: PartNames,
        statistics: Statistics,
        emit: Emit = lambda records: None,
        on_rejected: Callable[[list[Rejected]], None] = lambda rejected: None,
        *,
        on_lost: Callable[..., None] | None = None,
        machine: MachineTime | None = None,
        follow: bool = False,
        new_shard: NewShard = whole_shard,
    ) -> None:
        """With `follow`, a pipe is live whatever its times."""
        self.program = program
        self.config = config = program.config
        self.names = names
        self.tables = [
            TableFile(entry, config.lookups[name], program.context)
            for name, entry in config.tables.items()
        ]
        self._stop_watching: Callable[[], None] = lambda: None
        validation.refuse_stops_inside_blocks(program)
        self.pipeline = Pipeline(
            program, machine or MachineTime(), statistics, emit, on_rejected, new_shard=new_shard
        )
        clock = self.pipeline.clock
        context = replace(program.context, fields_suffice=program.layout.knows_all_fields)
        entries = config.all_sources()
        stored_names = names.assign([each.unnamed() for each in entries])
        self.inputs: list[Input] = []
        for name, entry in zip(stored_names, entries, strict=True):
            its = (
                replace(context, lost=partial(on_lost, source=entry.label)) if on_lost else context
            )
            self.inputs.append(Input(name, entry, config, its, clock.machine, clock.calendar))
        validation.refuse_mistakes(program)
        self.follows = any(each.source.follows for each in self.inputs)
        if self.follows or follow:
            listens = any(each.source.listens for each in self.inputs)
            self.pipeline.sequencer.follow(listens=listens)
        self.destinations = create_destinations(program, names)
        sinks = [each.sink for each in self.destinations]
        if config.is_dry_run:  # It must read what the real run would.
            local = (each for each in config.written_sinks() if each.part_type().writes_stdout)
            sinks += [each.create(program.context) for each in local]
        self._output = OwnOutput(sinks)
        for each in self.inputs:
            each.leave_out(self._output)
        self.audience = Audience(self.destinations)
        for incidents in self.pipeline.shard.incidents:
            incidents.report_every_end()
        self.recent = RecentRecords(config.state_dir) if config.state_dir else None
        own = config.self_source()
        self.self_events = SelfEvents(own, self.pipeline, statistics) if own else None
        self.reader = Reader(self.inputs, self.pipeline, self.self_events)

    @property
    def logged_steps(self) -> int:
        """The events stepped, but for those that this run has had from `self`."""
        return self.pipeline.steps - (self.self_events.stepped if self.self_events else 0)

    def warnings(self) -> Iterator[str]:
        yield from config_warnings(self.program)
        for spec in self.program.specs if self.config.state_dir and not self.follows else ():
            if spec.at_end:
                yield (
                    f"{spec.name}: `at_end` fires each time a run comes to the end of its "
                    "input, although with state_dir the next run goes on from there. To give an "
                    "instance until then, use a `deadline` or `within` instead"
                )

    def has_left_out_all_input(self) -> bool:
        sources = (each.source for each in self.inputs)
        return not any(e.reads_stdin or e.listens for e in sources) and self._output.is_all_input()

    def fields_to_enrich(self) -> set[str]:
        """The fields that `unpack` and `fields` read."""
        enrichers = filter(None, (each.sample.enrich for each in self.inputs))
        return {name for each in enrichers for name in each.reads}.difference(METADATA)

    def declared_fields(self) -> set[str]:
        """The fields that `fields` sets, and those of each format that knows its own."""
        given = (name for each in self.inputs for name in each.sample.produces or ())
        return {*given, *(name for name, _ in conditions_of_fields(self.program))}

    def stored_tables(self) -> Iterator[Stored]:
        for table in self.tables if self.program.context.durable else ():
            yield Stored(TABLE + table.lookup.written, table.definition, table)

    def stored(self) -> list[Stored]:
        return [
            *self.stored_tables(),
            *self.pipeline.stored(),
            *stored_inputs(self.inputs),
            self.names.stored(),
            Stored(AUDIENCE, "", self.audience),
            *([Stored(RECENT, "", self.recent)] if self.recent else []),
        ]

    def open(self, *, endless: bool = False) -> None:
        if self.pipeline.remote:
            self.pipeline.remote.open([each.sample for each in self.inputs])
        if endless and self.tables:
            from hoaxpipe._input.table_watch import TableWatch

            self._stop_watching = TableWatch(self.tables).stop
        if self.self_events:
            self.self_events.open()
        self.pipeline.clock.calendar.keep_only([each.name for each in self.inputs])
        for each in self.inputs:
            each.open(merged=self.pipeline.sequencer.merges)

    def take_tables(self, tables: list[TableFile]) -> None:
        """Reads its tables. One whose file is bad or unfinished keeps the rows that these have."""
        former = {each.definition: each for each in tables}
        for table in self.tables:
            if table.definition in former:
                table.take_rows_of(former[table.definition])
        self.load_tables(is_reload=True)

    def load_tables(self, *, is_reload: bool = False) -> None:
        for table in self.tables:
            table.load(is_reload=is_reload)
        validation.refuse_networks_taken_for_text(self.program)  # That depends on the rows.

    def take_sources_of(self, other: "Job") -> None:
        """Unchanged sources stay open, since a pipe or a listener cannot be read again."""
        if self.self_events and other.self_events:
            self.self_events.stepped = other.self_events.stepped
        for each in self.inputs:
            same = [old for old in other.inputs if old.is_open and old.signature == each.signature]
            # A source's state is stored under its name, so that must match too unless it is shared.
            if same := [old for old in same if old.name == each.name or old.source.shares_state]:
                each.take_source_of(same[0])
                now = self.program.context
                each.source.context = replace(
                    each.source.context, durable=now.durable, limits=now.limits
                )

    def inside_lines(self) -> list[str]:
        return [name for each in self.inputs for name in each.inside_lines()]

    def unread_warnings(self) -> Iterator[str]:
        """Names the input that a stop loses when there is no `state_dir`."""
        events = [name for each in self.inputs for name in each.inside_events()]
        for name in dict.fromkeys([*events, *self.inside_lines()]):
            what = "an event" if name in events else "a line"
            yield f"{name}: stopped inside {what}, which is left unread"
        if held := self.pipeline.sequencer.held_events:
            yield f"{counted(held, 'event')} waited for earlier ones that are left unread"

    def behind(self) -> int:
        return sum(each.source.behind() for each in self.inputs)

    def has_backlog_in_files(self) -> bool:
        return all(each.source.reads_files for each in self.inputs) and self.behind() > 0

    def close(self) -> None:
        self._stop_watching()
        if self.pipeline.remote:
            self.pipeline.remote.close()
        for each in self.inputs:
            each.close()
        self.program.close()
