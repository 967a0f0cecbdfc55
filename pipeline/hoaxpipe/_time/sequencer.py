"""Takes each log's batches, and gives them back in the order in which they happened."""

from collections.abc import Callable, Container, Iterable

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.machine_time import NEVER, MachineTime
from hoaxpipe._compile.program import Program
from hoaxpipe._plugin.part import Stored
from hoaxpipe._time.clocks import CLOCK, ArrivalClock, Clock, EventClock
from hoaxpipe._time.ordering.held_events import HeldEvents
from hoaxpipe._time.ordering.lookahead import Lookahead
from hoaxpipe._time.ordering.overlap import OverlapWatch
from hoaxpipe._time.ordering.progress import SOLE_LOG, LogId, Progress
from hoaxpipe._time.ordering.time_order import TimeOrder
from hoaxpipe._time.skewed_clocks import JITTER
from hoaxpipe._time.wrong_times import Counts, WrongTimes


def clock_for(program: Program, machine: MachineTime | None = None) -> Clock:
    machine = machine or MachineTime()
    if time := program.time:
        return EventClock(machine, time.max_skew, program.context.warn, time.lateness)
    return ArrivalClock(machine) if program.goes_by_arrival else Clock(machine)


class Sequencer:
    """What a method returns is due, and must be stepped before the next call."""

    def __init__(
        self,
        program: Program,
        clock: Clock,
        counts: Counts,
        step: Callable[[Batch | None], None],
        *,
        merged: bool,
    ) -> None:
        """`step` takes what falls due in the middle of a call. Unless `merged`, all events count
        as those of one log."""
        self.clock, self._step, self._merged = clock, step, merged
        time = program.time
        lateness, self._max_skew = (time.lateness, time.max_skew) if time else (0, 0)
        self.holds_events = merged or lateness > 0
        self._has_time = bool(time or program.goes_by_arrival)
        self._caught_up: set[LogId] = set()
        wrong_times = WrongTimes(counts)
        clock.skewed_clocks.on_ahead = wrong_times.ahead_of_machine
        self._order = TimeOrder(lateness, self._max_skew, wrong_times.ahead_of_log)
        self._lookahead = Lookahead(lambda: clock.latest_stamp, wrong_times.ahead_of_log)
        self._overlap = OverlapWatch(lateness, program.context.warn)

    @property
    def held_events(self) -> int:
        return sum(map(len, self._order.runs()))

    @property
    def is_holding(self) -> bool:
        return any(self._order.runs())

    def stored_clock(self) -> list[Stored]:
        return [Stored(CLOCK, self.clock.kind, self.clock)] if self._has_time else []

    def stored_events(self, prepare: Callable[[Batch], Batch]) -> Stored:
        """`prepare` gives restored events their valuations under the present config."""

        def hold_again(log: LogId, batch: Batch) -> None:
            if batch := prepare(batch):  # Each stays with its own log, whatever the config says.
                self._order.add(log, batch, self.clock.machine.steady(), NEVER)

        held = HeldEvents(lambda: [*self._order.held(), *self._lookahead.held()], hold_again)
        return Stored("held events", "", held)

    def start(self) -> Batch | None:
        """Restored events may have been held by an earlier config, or by the lookahead."""
        return None if self.holds_events else self._as_read(self._order.take_all())

    def add(
        self, batch: Batch, log: LogId, name: str, complete_until: int, *, opens_file: bool
    ) -> Batch | None:
        """`complete_until` is the instant up to which the log was complete before this batch, as
        `Progress` defines it. `opens_file` says that finite input has gone on to another file."""
        clock, is_fresh = self.clock, log in self._caught_up
        batch = clock.observe(batch, log, is_fresh=is_fresh)
        if batch.times and not (self._merged or clock.is_following):
            self._overlap.see(name, batch.times, opens_file=opens_file)
            clock.mutes_warnings = self._overlap.has_warned
            if opens_file:
                self._next_file(batch.times[0])
        if not self.holds_events:
            if is_fresh:
                clock.pass_idle_time(clock.machine.steady(), None)
            return self._as_read(batch)
        if batch:
            own = log if self._merged else SOLE_LOG
            self._order.add(own, batch, clock.machine.steady(), complete_until)
        return None

    def _as_read(self, batch: Batch | None) -> Batch | None:
        is_stored = batch and batch.times and not self.clock.is_following
        return self._lookahead.add(batch) if batch and is_stored else batch

    def _next_file(self, first_stamp: int) -> None:
        earliest = self._order.earliest()
        if earliest is None or first_stamp < earliest - self._max_skew:
            self.flush()
            self.clock.next_file()
            self._lookahead.is_at_start = True

    def see_unread(self, logs: Iterable[LogId]) -> None:
        """These logs have something to read. One that was not at its end before has a backlog."""
        self.clock.skewed_clocks.has_backlog = not self._caught_up.issuperset(logs)

    def fall_behind(self, log: LogId) -> None:
        """The log has more than one read could take, so its events are no longer fresh."""
        self._caught_up.discard(log)
        self.clock.skewed_clocks.has_backlog = True

    def pause(self, log: LogId) -> None:
        """The log has no more for now."""
        self._caught_up.add(log)
        self.clock.observe_end(log)
        self._step(self._lookahead.release())

    def ahead(self, progress: Progress) -> Container[LogId]:
        """The logs to leave alone until the others have caught up."""
        return self._order.ahead(progress) if self._merged else ()

    def catch_up(self, progress: Progress) -> Progress | None:
        """Steps the events that need wait no longer. Returns what to give to `watermark`, unless
        time must stand still."""
        if self.holds_events:
            if not self._merged and (progress.unread or progress.unfinished):
                progress = Progress(progress.looked_at, {SOLE_LOG: progress.complete_until()})
            batch = self._order.take(progress)
            self.clock.pass_idle_time(*self._quiet_until(progress))
            # Put right again: they may have been read before the log was known to keep good time.
            self._step(batch and self.clock.put_right(batch))
        elif any(self._lookahead.held()):
            return None
        else:
            self.clock.pass_idle_time(progress.complete_until(), None)
        return progress

    def watermark(self, progress: Progress) -> int | None:
        """The time before which no more events can come."""
        return self.clock.time_at(*self._quiet_until(progress))

    def _quiet_until(self, progress: Progress) -> tuple[int, int | None]:
        """An instant and a stamp that the clock must not pass. A late event that waits will count
        as happening when it was read, so its own stamp holds nothing up."""
        instant = progress.complete_until()
        late_read_at, waiting = self._order.waiting((self.clock.latest_stamp or 0) - JITTER)
        return instant if late_read_at is None else min(instant, late_read_at), waiting

    def look_needed_at(self) -> int | None:
        return self._order.look_needed_at()

    def flush(self) -> None:
        """Steps all that is held, as nothing more will come."""
        self._step(self._lookahead.release())
        batch = self._order.take_all()
        self._step(batch and self.clock.put_right(batch))
