"""Chooses the evidence for each batch, and keeps what has been learnt of the writers' clocks.

A followed log may be a replay, or be in a wrong zone. So the machine's clock is no evidence until
some event has been dated at its present.
"""

from collections import Counter
from collections.abc import Container, Iterator, Mapping
from functools import cache, partial
from math import inf
from operator import sub
from typing import Any

from msgspec import convert, to_builtins
from msgspec.structs import replace

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.diagnostics import Throttle
from hoaxpipe._base.durations import DAY, roughly
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.values import as_text, field_getter
from hoaxpipe._time.clocks import EventClock
from hoaxpipe._time.correction.by_lines import WINDOW, LinesAround
from hoaxpipe._time.correction.by_machine import Present, correct_by_machine
from hoaxpipe._time.correction.pace import Pace
from hoaxpipe._time.correction.writers import JITTER, RECENT, WriterAt, Writers
from hoaxpipe._time.disorder import Disorder
from hoaxpipe._time.held_events import Held
from hoaxpipe._time.progress import Feed, LogId

_MOST_LOGS, _MOST_SHOWN = 10_000, 3
_LOG = "log "


class Corrector:
    def __init__(self, clock: EventClock, disorder: Disorder | None, *, is_quiet: bool) -> None:
        """`is_quiet` is for times that no monitor goes by, so that wrong ones are no fault."""
        self._is_quiet = is_quiet
        self._clock, self._calendar, self._disorder = clock, clock.calendar, disorder
        self._slack = clock.lateness + JITTER
        self.sees_writes = False
        """Whether it reads logs as they are written, so that the machine's clock can tell."""
        self._logs: dict[str, Writers] = {}
        self._unsaved: set[str] = set()
        self._names: dict[LogId, str] = {}  # Of the logs that have not been seen to end.
        self._set_backs: list[int] = []
        self.undecided: dict[str, Held] = {}
        """By log, the lines that wait for those after them."""
        self._lead: int | None = None
        """How far the times are ahead of the machine's clock, once that is evidence."""
        self._pace: Pace | None = None
        self.hold_until: int | None = None
        """The instant until which lines wait for the next to tell a backlog from a slow clock."""
        self.resumed_at: int | None = None
        """A run's only file goes on from this time. Files that are merged may begin before it."""
        self._away_until = -inf
        self._throttle = Throttle(burst=_MOST_SHOWN, seconds=600)

    @property
    def present(self) -> int | None:
        return None if self._lead is None else self._clock.machine.wall() + self._lead

    def go_by_machine(self) -> None:
        if self._lead is None and self.sees_writes:
            self._lead = self._calendar.shift

    def note_absence(self) -> None:
        """hoaxpipe has been stopped or stalled until now."""
        self._away_until = self.present or self._clock.machine.wall() + self._calendar.shift

    def add(self, batch: Batch, feed: Feed, *, is_fresh: bool) -> Iterator[tuple[Feed, Batch]]:
        """`is_fresh` says that they were read as soon as they were written."""
        self._clock.see(batch.times[-1])
        waiting, is_in_doubt = self.undecided.pop(feed.name, None), self.hold_until is not None
        if waiting and (feed.opens_file or (is_fresh and not is_in_doubt)):
            yield from self._by_lines(waiting.batch, waiting.feed, is_complete=True)
        elif waiting:
            batch = Batch.join([waiting.batch, batch])
        if self.sees_writes and self._lead is None:
            self._names[feed.log] = feed.name
        if feed.opens_file:
            self._log(feed.name).fallen = WINDOW  # It may well be older than the file before it.
            if self._disorder:
                self._disorder.begin_file(feed.name)
        if is_fresh and self._lead is None:
            self._see_fresh(batch, feed)
        if is_fresh and self._lead is not None:
            self.hold_until = None
            yield feed, self._by_machine(batch, feed, self._lead)
        elif is_fresh and self.hold_until is not None:
            self.hold(feed, batch)
        else:
            yield from self._by_lines(batch, replace(feed, opens_file=False), is_complete=is_fresh)

    def hold(self, feed: Feed, batch: Batch) -> None:
        earlier = [self.undecided[feed.name].batch] if feed.name in self.undecided else []
        self.undecided[feed.name] = Held(feed, Batch.join([*earlier, batch]), is_corrected=False)

    def decide(self, unread: Container[LogId]) -> Iterator[tuple[Feed, Batch]]:
        """For the other logs, no more lines are coming for now."""
        if self.hold_until is not None:
            if self._clock.machine.steady() < self.hold_until:
                return
            self.hold_until = None
            self.go_by_machine()
        for name, held in list(self.undecided.items()):
            if held.feed.log not in unread:
                del self.undecided[name]
                yield from self._by_lines(held.batch, held.feed, is_complete=True)

    def see_end(self, id: LogId, *, is_last: bool) -> None:
        """A followed log has been read to its end. With `is_last`, no other has a backlog."""
        log, pace = self._logs.get(self._names.pop(id, "")), self._pace
        if self._lead is not None or (pace and not pace.is_catching_up(self._slack)):
            return
        wall, shift = self._clock.machine.wall(), self._calendar.shift
        if log and log.latest and -JITTER <= wall + shift - log.latest <= RECENT:
            self.go_by_machine()
        elif is_last and (lead := self._latest() - wall) > shift + JITTER:
            self._pace = Pace(lead, lead, wall, wall)

    def _latest(self) -> int:
        return max((each.latest or 0 for each in self._logs.values()), default=0)

    def _see_fresh(self, batch: Batch, feed: Feed) -> None:
        wall, pace, slack = self._clock.machine.wall(), self._pace, self._slack
        leads = [each - wall for each in batch.times]
        writer = _writers(batch, feed)(leads.index(max(leads)))
        was_ahead = pace is not None and pace.is_ahead(self._calendar.shift)
        is_present = any(-slack <= each <= JITTER for each in leads)
        if not was_ahead:
            is_present |= max(leads) > 0 and bool(self._latest())
            is_present &= not (pace and pace.is_catching_up(slack))
        if not is_present and self.hold_until is None:
            first, last = (each + self._log(feed.name).base for each in (leads[0], max(leads)))
            pace = self._pace = pace or Pace(first, last, wall, wall)
            pace.last_lead, pace.ended, pace.writer = (
                max(pace.last_lead, last),
                wall,
                (feed.name, writer),
            )
        elif is_present and pace:
            is_named = bool(writer) or feed.is_sent
            was_wrong = was_ahead or pace.was_a_wrong_clock(
                (feed.name, writer), leads, slack, is_named=is_named
            )
            if was_wrong is None:
                self.hold_until = self.hold_until or self._clock.machine.steady() + slack
            else:
                self._lead = pace.last_lead if was_wrong else self._calendar.shift
        elif is_present:
            self.go_by_machine()

    def _log(self, name: str) -> Writers:
        log = self._logs.pop(name, None) or Writers(self._clock.time_of(0), self.resumed_at)
        self._logs[name] = log
        self._unsaved.add(name)
        if len(self._logs) > _MOST_LOGS:
            self._unsaved.add(oldest := next(iter(self._logs)))
            del self._logs[oldest]
        return log

    def _by_machine(self, batch: Batch, feed: Feed, lead: int) -> Batch:
        log, writer_at, stepped = self._log(feed.name), _writers(batch, feed), self._clock.now
        wall, passed = self._clock.machine.wall(), -inf if stepped is None else stepped - JITTER
        if passed > wall + lead + JITTER:  # The machine's own clock has been set back.
            self._lead = lead = int(passed) + JITTER - wall
        now = Present(wall + lead, lead, self._slack, passed, self._away_until)
        times = correct_by_machine(log, batch.times, writer_at, now)
        if lead != self._calendar.shift and times[-1] - batch.times[-1] == lead:
            self._calendar.shift_from(min(times[-1], now.time), lead)
        log.latest, log.last_writer = max(*times, log.latest or 0), writer_at(len(times) - 1)
        if feed.is_sent and times[-1] < now.time - now.slack:
            log.last_writer = None  # The merge waits for a sender, so it may be so late only once.
        return self._with_times(batch, times, lead, "this machine's clock")

    def _by_lines(
        self, batch: Batch, feed: Feed, *, is_complete: bool
    ) -> Iterator[tuple[Feed, Batch]]:
        log, present = self._log(feed.name), self._clock.machine.wall() + self._calendar.shift
        set_backs, strays = set[int](), set[int]()

        def on_new_calendar(index: int, time: int, offset: int) -> None:
            set_backs.add(index)
            self._follow_calendar(batch, index, time, offset)

        times = LinesAround(
            log,
            batch.times,
            writer_at := _writers(batch, feed),
            self._slack,
            self._clock.max_skew,
            present,
            present + (JITTER if self.sees_writes else DAY),
            self._set_backs,
            on_new_calendar,
            partial(self._refuse_two_clocks, batch),
            strays.add,
        ).correct(is_complete=is_complete)
        log.last_writer = writer_at(len(batch) - 1)
        if log.offsets and times and len(self._logs) == 1 and self._lead is None:
            self._follow_majority(
                log, {writer_at(at) for at in range(len(times))[-WINDOW:]}, times[0]
            )
        if len(times) < len(batch):
            self.hold(feed, batch[len(times) :])
            batch = batch[: len(times)]
        if times and self._disorder and not self._clock.is_following:
            self._disorder.see(feed.name, batch, times, set_backs, strays)
        if times:
            right = min(self._calendar.shift, log.base)
            yield feed, self._with_times(batch, times, right, "the lines around it")

    def _follow_majority(self, log: Writers, writers: set[str], since: int) -> None:
        """Times are shown by the clock that most writers have, which the first one may not."""
        ((offset, count),) = Counter(log.of(each)[0] for each in writers).most_common(1)
        if count > max(1, len(writers) // 2) and offset != self._calendar.shift:
            self._calendar.shift_from(since, offset)

    def _follow_calendar(self, batch: Batch, index: int, time: int, offset: int) -> None:
        """One log among several does not change the date for all, until another goes with it."""
        is_shared = len(self._logs) == 1 or offset in self._set_backs
        if is_shared and offset != self._calendar.shift and self._lead is None:
            self._calendar.shift_from(time, offset)
        if offset not in self._set_backs and offset > 0 and not self._is_quiet:
            text = f"{batch.place(index)}: the log's time has gone back, and goes on from there"
            self._throttle.warn("time_set_back", text, by=offset)

    def _refuse_two_clocks(self, batch: Batch, index: int, skew: int) -> None:
        is_recent = abs(self._clock.machine.wall() - batch.times[index]) <= skew + RECENT
        if not (self._is_quiet or self.sees_writes or (is_recent and self._clock.is_live)):
            raise HoaxpipeError(
                f"this log's lines are dated by two clocks, which are {roughly(skew)} apart. Set "
                "`time.writer` to the field that says who wrote each line. If the log is unsorted "
                "or has its newest line first, write `time: {lateness: 1000d}` instead, which "
                f"sorts it and costs only memory: {batch.excerpt(index)}",
                batch.place(index),
            )

    def up_to_present(self, batch: Batch) -> Batch:
        if (present := self.present) is None or max(batch.times) <= present + JITTER:
            return batch
        times = [present if each > present + JITTER else each for each in batch.times]
        self._report(batch, list(map(sub, batch.times, times)), "this machine's clock")
        return replace(batch, times=times)

    def _with_times(
        self, batch: Batch, times: list[int], right_offset: int, evidence: str
    ) -> Batch:
        if not right_offset and times == batch.times:
            return batch
        errors = [
            stamp + right_offset - time for stamp, time in zip(batch.times, times, strict=True)
        ]
        self._report(batch, errors, evidence)
        return replace(batch, times=times)

    def _report(self, batch: Batch, errors: list[int], evidence: str) -> None:
        if self._is_quiet:
            return
        ahead = [index for index, by in enumerate(errors) if by > JITTER]
        self._clock.counts.put_right += len(ahead)
        for index in ahead[:_MOST_SHOWN]:
            text = partial(_ahead, batch, index, errors[index], evidence)
            self._throttle.warn("time_ahead", text, by=errors[index])

    def changes(self) -> Mapping[str, Any]:
        unsaved, self._unsaved = self._unsaved, set()
        logs = {_LOG + name: to_builtins(self._logs.get(name)) for name in unsaved}
        pace = to_builtins(self._pace)
        return {"lead": self._lead, "pace": pace, "set backs": self._set_backs, **logs}

    def restore(self, entries: Mapping[str, Any]) -> None:
        self._lead, self._set_backs = entries.get("lead"), entries.get("set backs", [])
        self._pace = convert(entries.get("pace"), Pace | None)
        for key in (each for each in entries if each.startswith(_LOG)):
            self._logs[key.removeprefix(_LOG)] = convert(entries[key], Writers)
        if self._clock.now is not None or self._logs:
            self.note_absence()


def _writers(batch: Batch, feed: Feed) -> WriterAt:
    if not feed.writer:
        return lambda _: ""
    read = field_getter(feed.writer)
    # Few logs ever need it, so a format is not asked to give it with each event.
    return cache(lambda at: as_text(read(batch.events[at]) or read(batch.whole_event(at))) or "")


def _ahead(batch: Batch, index: int, by: int, evidence: str) -> str:
    return (
        f"{batch.place(index)}: this time is {roughly(by)} ahead of {evidence}, so it is put "
        f"back: {batch.excerpt(index)}"
    )
