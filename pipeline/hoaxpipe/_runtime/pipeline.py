"""From parsed events to records. The daemon, the library, `test` and `map` all go through here.

Preparer ──▶ Sequencer ──▶ Stepper ──▶ Shard ──▶ records
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import inf
from typing import Any

from msgspec.structs import replace

from hoaxpipe._alerts.control_requests import ControlRequests
from hoaxpipe._base.batch import Batch
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._base.machine_time import NEVER, MachineTime
from hoaxpipe._compile.catalogue import Catalogue
from hoaxpipe._compile.program import Program
from hoaxpipe._engine.mapping import Mapping
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.poison import Rejected, poison_cause, rejection_of
from hoaxpipe._engine.records import Emit
from hoaxpipe._input.dead_letters import redacted, serialisable
from hoaxpipe._input.preparing import Preparer
from hoaxpipe._input.streams import Block
from hoaxpipe._plugin.part import Stored
from hoaxpipe._runtime.remote_shard import RemoteShard
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._secrets.redaction import Settings
from hoaxpipe._shards.activity import Activity
from hoaxpipe._shards.pieces import pieces_of, renamed_with
from hoaxpipe._shards.shard import Shard
from hoaxpipe._shards.stepping import Stepper
from hoaxpipe._state.owners import ACTIVITY, CATALOGUE, ORDERS, PROGRESS, REDACTION
from hoaxpipe._time.clocks import Clock
from hoaxpipe._time.progress import Feed, Progress
from hoaxpipe._time.sequencer import Sequencer

_LARGEST_BATCH = 4096
_HINTS_MAY_FAIL = suppress(Exception)  # No event is worth rejecting over one.

NewShard = Callable[[Program, Clock], Shard]


def whole_shard(program: Program, clock: Clock) -> Shard:
    """For all monitors and all keys."""
    return Shard(program.plan, clock, program.redactor)


class Pipeline:
    def __init__(
        self,
        program: Program,
        machine: MachineTime,
        statistics: Statistics,
        emit: Emit,
        on_rejected: Callable[[list[Rejected]], None],
        *,
        new_shard: NewShard = whole_shard,
    ) -> None:
        self.program, self.sequencer = program, Sequencer(program, machine, statistics.times)
        self.clock = clock = self.sequencer.clock
        self.catalogue = Catalogue(program.specs, [e.entry.node.plain() for e in program.monitors])
        self.shard = new_shard(program, clock)
        self.remote = self.shard if isinstance(self.shard, RemoteShard) else None
        self.requests = ControlRequests(
            self.shard.alerts, self.catalogue.former_names, program.digests
        )
        self._activity = Activity(self.shard, clock) if program.context.durable else None
        if self._activity:
            self.shard.on_batch = self._activity.see
        self.shard.emit_to(emit)
        self.shard.keep_labels([e for route in program.routes for e in route.entry.labels.items()])
        if program.may_leave:
            self.shard.pass_provenance()
        mapping = Mapping(program.layout)
        self._preparer = Preparer(program, mapping, clock.machine, keeps_texts=bool(self.remote))
        self._preparer.unparsed = statistics.unparsed
        self._preparer.is_endless = lambda: clock.is_following
        self._stepper = Stepper(
            clock, mapping, self.shard, program.config.bound, hides_values=bool(program.redactor)
        )
        self._statistics, self._on_rejected = statistics, on_rejected
        self._batch_size = 1 if program.interactive else _LARGEST_BATCH
        self._input_ended = self._has_stepped = False
        self._rejected_on_restore: list[Rejected] = []

    @property
    def is_over(self) -> bool:
        """Whether it takes no more events."""
        return self._input_ended or self.is_stopped or self._stepper.exhausted

    @property
    def steps(self) -> int:
        return self._stepper.steps

    @property
    def is_stopped(self) -> bool:
        """Whether `bound` or a `quit` sink has ended the run."""
        return self._stepper.stopped

    @property
    def is_waiting(self) -> bool:
        """Whether some event or deadline depends on what is still to be read."""
        return (
            self.shard.next_due() is not None
            or self._awaits_start
            or self.sequencer.held_events > 0
        )

    @property
    def _awaits_start(self) -> bool:
        return self.clock.is_following and self.shard.awaits_start

    def stored(self) -> Iterator[Stored]:
        program, clock, former_names = self.program, self.clock.kind, self.catalogue.former_names
        config = program.config
        yield from self.sequencer.stored_clock()
        yield Stored(CATALOGUE, "", self.catalogue)
        yield from pieces_of(self.shard, program.monitors, clock, config.limits, former_names)
        if self._activity:
            yield Stored(ACTIVITY, "", self._activity)
        yield Stored(ORDERS, "", self.requests)
        if program.finders:
            yield Stored(REDACTION, "", Settings(program.redactor, program.digests))
        for name, dice in program.dice.items():
            piece = Stored(f"choices of {name}", fingerprint(config.seed), dice)
            yield renamed_with(former_names, piece, name)
        for named in program.mappers:
            if named.mapper.depends_on != "event":
                timed = clock if named.mapper.depends_on == "time" else None
                name = f"{named.type} mapper of {named.mapper.aps[0]}"
                yield Stored(name, fingerprint(sorted(named.written.items()), timed), named.mapper)
        yield Stored(PROGRESS, "", self._stepper)
        yield self.sequencer.stored_events(self._prepared_again)

    def _prepared_again(self, batch: Batch) -> Batch:
        prepared = self._preparer.prepare_again(batch)
        self._rejected_on_restore += prepared.rejected
        return prepared.batch

    def start(self) -> None:
        self.requests.resolve(now := self._now("manual"))
        self.shard.start(self._stepper.steps)
        self.shard.settle(now)
        self._reject(self._rejected_on_restore)
        self.step(self.sequencer.start())

    def apply_requests(self, requests: dict[str, Any]) -> None:
        self.requests.take(requests, self._now)
        self.shard.settle(self._now("deadline"))

    def _now(self, cause: str) -> Moment:
        if (time := self.clock.now) is not None:
            time = max(time, self.clock.run_on_to, self.clock.present() or time)
        return Moment(cause, self.steps, time)

    def see_tables(self) -> None:
        if self.shard.schedules:
            self.shard.see_tables(self._now("deadline"))

    def end_silences(self, *, is_caught_up: bool) -> float:
        """A silence ends by the clock. Where that is no date of the present, it ends in real time,
        once all that was written until then is read. Returns the seconds until the next does."""
        now = self.clock.machine.wall() - self.program.lateness
        if self.requests.next_end <= now and (is_caught_up or not self.program.time):
            self.apply_requests(self.requests.ended_by(now))
            self._has_stepped = True
        return (self.requests.next_end - now) / SECOND

    def feed(self, block: Block, feed: Feed | None = None) -> None:
        if self.remote and feed:
            block = self.remote.prepare(block, feed.log[0])
        prepared = self._preparer.prepare(block)
        self._statistics.unmatched += block.parsed.unmatched
        self._statistics.joined += block.parsed.joined
        with _HINTS_MAY_FAIL:
            self._statistics.hints.see_fields(prepared.batch, block.lines)
        writer = block.stamps and block.stamps.writer
        due = self._in_order(prepared.batch, replace(feed or Feed(), writer=writer))
        if rejected := prepared.rejected + self._step(due):
            # What follows was read ahead, and is not part of the run.
            last = self._stepper.last_line if self.is_over and self.sequencer.keeps_order else inf
            self._reject(rejected, lambda known: _in_lines_up_to(last, known))
        self._input_ended |= prepared.ends_input

    def _in_order(self, batch: Batch, feed: Feed) -> list[Batch]:
        try:
            return self.sequencer.add(batch, feed)
        except Exception as error:
            # It may hold some of them by now, so to add them again could step one twice.
            cause = poison_cause(error, hides_values=bool(self.program.redactor))
            self._reject([rejection_of(batch, at, cause) for at in range(len(batch))])
            return []

    def catch_up(self, progress: Progress) -> None:
        """Steps the events that need wait no longer, and fires the deadlines that have passed."""
        self.step(self.sequencer.catch_up(progress))
        is_complete = progress.complete_until() > NEVER
        if self._awaits_start and is_complete and not self.sequencer.held_events:
            self.shard.start_schedules(self.sequencer.first_time())
            self._has_stepped = True
        if (due := self.shard.next_due()) is not None and not self.is_over:
            time = self.sequencer.watermark(progress)
            if time is not None and time > due:
                self._has_stepped = True
                self.shard.advance(time, self._stepper.steps)
                self._reject(self.shard.rejections.take())

    def take_has_stepped(self) -> bool:
        """Whether an event or a deadline has been stepped since the last call."""
        has_stepped, self._has_stepped = self._has_stepped, False
        return has_stepped

    def look_needed_at(self, looked_at: int) -> int | None:
        """The instant after which a new look at all logs may let `catch_up` do more."""
        due = self.shard.next_due()
        instants = (
            *self.sequencer.look_needed_at(looked_at),
            NEVER if self._awaits_start else None,
            None if due is None else self.clock.instant_after(due),
        )
        return min(
            (each for each in instants if each is not None and each >= looked_at), default=None
        )

    def end(self) -> None:
        """The input has ended."""
        self.step(self.sequencer.flush())
        self._stepper.end()
        self._reject(self.shard.rejections.take())

    def step(self, due: list[Batch]) -> None:
        self._reject(self._step(due))

    def _step(self, due: list[Batch]) -> list[Rejected]:
        stepper, size, rejected = self._stepper, self._batch_size, []
        if max(map(len, due), default=0) > size:
            due = [each[at : at + size] for each in due for at in range(0, len(each), size)]
        for batch in filter(None, due):
            if stepper.stopped or stepper.exhausted:
                break
            before, self._has_stepped = stepper.steps, True
            try:
                rejected += stepper.step(batch)
            except EOFError:  # Ctrl-D at a prompt for a choice.
                stepper.exhausted = True
            self._statistics.events += stepper.steps - before
        return rejected

    def _reject(
        self, rejected: list[Rejected], arrange: Callable[[list[Rejected]], list[Rejected]] = list
    ) -> None:
        if self.remote:
            self.remote.when_known(rejected, lambda known: self._report(arrange(known)))
        elif rejected:
            self._report(arrange(rejected))

    def _report(self, rejected: list[Rejected]) -> None:
        if rejected:
            self._statistics.rejected += len(rejected)
            if redactor := self.program.redactor:
                rejected = [redacted(*each, redactor) for each in rejected]
            self._on_rejected([(origin, serialisable(each)) for origin, each in rejected])


def _in_lines_up_to(last: float, rejected: list[Rejected]) -> list[Rejected]:
    return sorted((e for e in rejected if e[1].line <= last), key=lambda each: each[1].line)
