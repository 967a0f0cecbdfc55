"""The one owner of time. Every way in has its events corrected and merged here, and moves the
clock."""

from collections.abc import Callable, Collection, Container, Iterable, Mapping
from itertools import accumulate
from math import gcd, inf
from typing import Any

from msgspec.structs import replace

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.machine_time import NEVER, MachineTime
from hoaxpipe._compile.program import Program
from hoaxpipe._plugin.part import Stored
from hoaxpipe._state.owners import CLOCK, HELD_EVENTS
from hoaxpipe._time.clocks import ArrivalClock, Clock, Counts, EventClock
from hoaxpipe._time.correction.corrector import Corrector
from hoaxpipe._time.correction.writers import JITTER
from hoaxpipe._time.disorder import Disorder
from hoaxpipe._time.held_events import Held, HeldEvents
from hoaxpipe._time.merge import Merge
from hoaxpipe._time.progress import SOLE_LOG, Feed, LogId, Progress
from hoaxpipe._time.senders import Senders

_MOST_HELD = 1_000_000  # Past this many events, no sender is waited for.
_LONG_STALL = 5 * SECOND  # After one, files have a backlog, as they do at the start.


class Sequencer:
    """The batches that a method returns are due, and must be stepped before the next call."""

    def __init__(self, program: Program, machine: MachineTime, counts: Counts) -> None:
        time, self._warn = program.time, program.context.warn
        self._lateness, self.merges = program.lateness, bool(time and time.merge)
        self._only_merges = program.config.needs_order
        self._corrector: Corrector | None = None
        self.clock = ArrivalClock(machine) if program.goes_by_arrival else Clock(machine)
        if time:
            self.clock = clock = EventClock(machine, self._lateness, time.max_skew, counts)
            if self._only_merges:
                # No monitor goes by these times, so their state is that of a config without any.
                clock.kind = Clock.kind
            disorder = None
            if time.lateness != 0 and not self._only_merges:
                allowed = self._lateness + JITTER  # Times may be rounded to whole seconds.
                disorder = Disorder(
                    allowed, time.max_skew, program.order_matters, program.inputs_dated_by_start
                )
            counts.disorder = disorder
            self._corrector = corrector = Corrector(clock, disorder, is_quiet=self._only_merges)
            clock.present = lambda: corrector.present if corrector.sees_writes else None
        self._merge = Merge(self._lateness, time.max_skew if time else 0)
        self._senders: Senders | None = None
        self._backlogs: set[LogId] | None = None
        self._has_one_log = True
        self._resolutions: dict[bool, str] = {}  # A log of whole seconds, and one of finer times.

    def follow(self, *, listens: bool = False) -> None:
        """The logs are read as they are written, whatever their times."""
        self.clock.is_following = self.clock.is_live = True
        self._has_one_log = False
        if self._corrector:
            self._corrector.sees_writes = True
        if listens and self._lateness:
            self._senders = Senders(self._lateness, self.clock.machine.steady())

    @property
    def held_events(self) -> int:
        count = self._merge.size
        for each in self._undecided():
            count += len(each.batch)
        return count

    @property
    def keeps_order(self) -> bool:
        """Whether events go on in the order in which they were read."""
        return not self._lateness and (self._has_one_log or not self.merges)

    def _undecided(self) -> Collection[Held]:
        return self._corrector.undecided.values() if self._corrector else ()

    def add(self, batch: Batch, feed: Feed) -> list[Batch]:
        if not (self._corrector and batch):
            return [batch]
        if not (self.merges or self.clock.is_following):
            feed = replace(feed, log=SOLE_LOG, name="")
        is_fresh = self._backlogs is not None and feed.log not in self._backlogs
        is_fresh = self.clock.is_following and (is_fresh or feed.is_sent)
        return self._pass_on(self._corrector.add(batch, feed, is_fresh=is_fresh))

    def _pass_on(self, corrected: Iterable[tuple[Feed, Batch]]) -> list[Batch]:
        if self.keeps_order:
            return self._not_in_future([batch for _, batch in corrected])
        for feed, batch in corrected:
            now = self.clock.machine.steady()
            if self._only_merges:
                batch = self._in_own_order(batch, feed.log)
            self._merge.add(feed if self.merges else replace(feed, log=SOLE_LOG), batch, now)
            self._note_resolution(feed.name, batch.times)
            if self._senders and self._corrector and feed.is_sent:
                latest, present = max(batch.times), self._corrector.present or inf
                is_behind = (self.clock.now or 0) < latest < present - self._lateness - JITTER
                self._senders.hear(feed.name, latest, now, is_behind=is_behind)
        return []

    def _in_own_order(self, batch: Batch, log: LogId) -> Batch:
        """With times that never fall, so that the merge moves no line within its log."""
        times, high = batch.times, self._merge.high(log)
        if times[0] >= high and times == sorted(times):
            return batch
        return replace(batch, times=[*accumulate(times, max, initial=int(max(high, times[0])))][1:])

    def _note_resolution(self, name: str, times: list[int]) -> None:
        known = self._resolutions
        if len(known) < 2 and name not in known.values() and len(set(times[:16])) > 2:
            known[not gcd(*times[:16]) % SECOND] = name
            if len(known) == 2:
                self._warn(
                    f"{known[True]} has whole seconds and {known[False]} has finer times, so "
                    "within a second the first one's events go first. If they belong last, give "
                    "its source `time: {shift: 999ms}`"
                )

    def see_unread(self, logs: Collection[LogId]) -> None:
        """These logs have something to read. At the start, that is a backlog."""
        if self._backlogs is None:
            self._backlogs = set(logs)
            self._has_one_log &= len(logs) <= 1
            is_alone = len(logs) <= 1 or not self.merges
            if self._corrector and is_alone and not self.clock.is_following:
                self._corrector.resumed_at = self.clock.now

    def fall_behind(self, log: LogId) -> None:
        """The log has more than one read could take, so its events are no longer fresh."""
        self._backlogs = {*(self._backlogs or ()), log}

    def pause(self, log: LogId) -> list[Batch]:
        """A followed log has no more for now."""
        if not (self._corrector and self._backlogs is not None):
            return []
        self._backlogs.discard(log)
        due = self.decide(self._backlogs)
        self._corrector.see_end(log, is_last=not self._backlogs)
        return due

    def decide(self, unread: Container[LogId] = ()) -> list[Batch]:
        """Lines that wait for those after them wait no longer, but in these logs."""
        return self._pass_on(self._corrector.decide(unread)) if self._corrector else []

    def note_stall(self, since: int) -> None:
        """Nothing has been read since this instant, and not because there was nothing."""
        now = self.clock.machine.steady()
        if self._corrector:
            self._corrector.note_absence()
        if self._senders:
            self._senders.note_absence(since, now)
        if self.clock.is_following and now - since > _LONG_STALL:
            self._backlogs = None

    def ahead(self, progress: Progress) -> Container[LogId]:
        """The logs to leave alone until the others have caught up."""
        return self._merge.ahead(progress.behind()) if self.merges else ()

    def catch_up(self, progress: Progress) -> list[Batch]:
        """The events that need wait no longer."""
        unread = behind = progress.behind()
        if behind and not self.merges:
            behind = {SOLE_LOG: min(behind.values())}
        due = self.decide({*unread, *behind})
        marks = [
            (self._merge.high(log), instant if self.clock.is_live else NEVER)
            for log, instant in behind.items()
        ]
        if not behind or (self.clock.is_following and not self._has_one_log):
            marks += [(-inf, progress.looked_at), *self._awaited(progress)]
        watermark = min(self._merge.watermark(*each) for each in marks)
        return due + self._not_in_future(self._merge.take(watermark, behind))

    def _awaited(self, progress: Progress) -> list[tuple[float, int]]:
        awaited = self._senders.awaited(progress.looked_at) if self._senders else []
        return awaited if self._merge.size < _MOST_HELD else []

    def _not_in_future(self, batches: list[Batch]) -> list[Batch]:
        """A backlog may have been read before another log showed that the machine's time holds."""
        return [self._corrector.up_to_present(e) for e in batches] if self._corrector else batches

    def watermark(self, progress: Progress) -> int | None:
        """The time before which no more events can come. The clock runs on to it."""
        instants = [instant for _, instant in self._awaited(progress)]
        time = self.clock.time_at(min([progress.complete_until(), *instants]))
        if time is None or self._undecided():
            return None
        self.clock.run_on_to = time = int(min(time, self._merge.earliest))
        return time

    def first_time(self) -> int:
        """For the schedules of a daemon that has had no event, which then goes by the machine."""
        if self._corrector:
            self._corrector.go_by_machine()
        return self.clock.time_of_start()

    def look_needed_at(self, looked_at: int) -> list[int | None]:
        """Instants after which a look at all logs may let `catch_up` do more."""
        senders = self._senders.look_needed_at() if self._senders else None
        hold = self._corrector.hold_until if self._corrector else None
        return [self._merge.look_needed_at(looked_at), senders, hold]

    def start(self) -> list[Batch]:
        """Restored events may have been held by another config."""
        return [] if self._lateness or self.merges else self._merge.take(inf)

    def flush(self) -> list[Batch]:
        """All that is held, as nothing more will come."""
        if self._corrector:
            self._corrector.hold_until = None
        return self.decide() + self._not_in_future(self._merge.take(inf))

    def stored_clock(self) -> list[Stored]:
        kind = type(self.clock)
        return [] if kind is Clock else [Stored(CLOCK, kind.kind, self)]

    def changes(self) -> Mapping[str, Any]:
        return {**self.clock.changes(), **(self._corrector.changes() if self._corrector else {})}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        if entries := dict(saved):
            self.clock.restore(entries)
            if self._corrector:
                self._corrector.restore(entries)

    def stored_events(self, prepare: Callable[[Batch], Batch]) -> Stored:
        """`prepare` gives restored events their valuations under the present config."""

        def hold_again(held: Held) -> None:
            if not (batch := prepare(held.batch)):
                return
            if self._corrector and not held.is_corrected:
                self._corrector.hold(held.feed, batch)
            else:
                self._has_one_log = False  # Or what is read next would overtake them.
                self._merge.add(held.feed, batch, self.clock.machine.steady())

        held = HeldEvents(lambda: [*self._merge.held(), *self._undecided()], hold_again)
        return Stored(HELD_EVENTS, "", held)
