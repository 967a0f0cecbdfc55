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
from hoaxpipe._time.correction.writers import JITTER, RECENT, WriterAt, Writers
from hoaxpipe._time.held_events import Held
from hoaxpipe._time.progress import Feed, LogId

_MOST_LOGS, _MOST_SHOWN = 10_000, 3
_LOG = "log "


class Corrector:
    def __init__(self, clock: EventClock, max_skew: int) -> None:
        self._clock, self._calendar, self._max_skew = clock, clock.calendar, max_skew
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
        self._first_lead = self._last_lead = -inf  # The same, of the fresh events before then.
        self._resumed_at: int | None = None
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
        if (waiting := self.undecided.pop(feed.name, None)) and (feed.opens_file or is_fresh):
            yield from self._by_lines(waiting.batch, waiting.feed, is_complete=True)
        elif waiting:
            batch = Batch.join([waiting.batch, batch])
        log = self._log(feed.name)
        if self.sees_writes and self._lead is None:
            self._names[feed.log] = feed.name
        if feed.opens_file:
            log.fallen = WINDOW  # It may well be older than the file before it.
        if is_fresh and self._lead is None:
            self._see_fresh(log, batch.times)
        if is_fresh and self._lead is not None:
            yield feed, self._by_machine(batch, feed, self._lead)
        else:
            feed = replace(feed, opens_file=False)
            yield from self._by_lines(batch, feed, is_complete=is_fresh)

    def hold(self, feed: Feed, batch: Batch) -> None:
        earlier = [self.undecided[feed.name].batch] if feed.name in self.undecided else []
        self.undecided[feed.name] = Held(feed, Batch.join([*earlier, batch]), is_corrected=False)

    def decide(self, unread: Container[LogId]) -> Iterator[tuple[Feed, Batch]]:
        """For the other logs, no more lines are coming for now."""
        for name, held in list(self.undecided.items()):
            if held.feed.log not in unread:
                del self.undecided[name]
                yield from self._by_lines(held.batch, held.feed, is_complete=True)

    def see_end(self, id: LogId, *, is_last: bool) -> None:
        """A followed log has been read to its end. With `is_last`, no other has a backlog."""
        log, has_own_pace = self._logs.get(self._names.pop(id, "")), self._first_lead > -inf
        if self._lead is not None or (has_own_pace and not self._is_catching_up):
            return
        wall, shift = self._clock.machine.wall(), self._calendar.shift
        if log and log.latest and -JITTER <= wall + shift - log.latest <= RECENT:
            self.go_by_machine()
        elif is_last and (lead := self._latest() - wall) > shift + JITTER:
            self._first_lead = self._last_lead = lead

    def _latest(self) -> int:
        return max((each.latest or 0 for each in self._logs.values()), default=0)

    @property
    def _is_catching_up(self) -> bool:
        return self._last_lead - self._first_lead > self._slack

    def _see_fresh(self, log: Writers, stamps: list[int]) -> None:
        wall, newest = self._clock.machine.wall(), max(stamps)
        is_present = any(wall - self._slack <= each <= wall + JITTER for each in stamps)
        if self._last_lead <= self._calendar.shift + JITTER:
            is_present |= newest > wall and bool(self._latest())
            is_present &= not self._is_catching_up
        if not is_present:
            if self._first_lead == -inf:
                self._first_lead = stamps[0] + log.base - wall
            self._last_lead = max(self._last_lead, newest + log.base - wall)
        elif self._last_lead > -inf:  # Those so far were of a wrong clock, so no time has passed.
            self._lead = int(self._last_lead)
        else:
            self.go_by_machine()

    def _log(self, name: str) -> Writers:
        resumed_at = None if self._clock.is_following else self._resumed_at
        log = self._logs.pop(name, None) or Writers(self._clock.time_of(0), resumed_at)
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
        return self._with_times(batch, times, "this machine's clock")

    def _by_lines(
        self, batch: Batch, feed: Feed, *, is_complete: bool
    ) -> Iterator[tuple[Feed, Batch]]:
        log, present = self._log(feed.name), self._clock.machine.wall() + self._calendar.shift
        times = LinesAround(
            log,
            batch.times,
            writer_at := _writers(batch, feed),
            self._slack,
            self._max_skew,
            present + (JITTER if self.sees_writes else DAY),
            self._set_backs,
            partial(self._follow_calendar, batch),
            partial(self._refuse_two_clocks, batch),
        ).correct(is_complete=is_complete)
        log.last_writer = writer_at(len(batch) - 1)
        if log.offsets and times and len(self._logs) == 1 and self._lead is None:
            self._follow_majority(
                log, {writer_at(at) for at in range(len(times))[-WINDOW:]}, times[0]
            )
        if len(times) < len(batch):
            self.hold(feed, batch[len(times) :])
            batch = batch[: len(times)]
        if times:
            yield feed, self._with_times(batch, times, "the lines around it")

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
        if offset not in self._set_backs and offset > 0:
            text = f"{batch.place(index)}: the log's time has gone back, and goes on from there"
            self._throttle.warn("time_set_back", text, by=offset)

    def _refuse_two_clocks(self, batch: Batch, index: int, skew: int) -> None:
        if not self._clock.is_live:
            raise HoaxpipeError(
                f"this log's lines are dated by two clocks, which are {roughly(skew)} apart. Set "
                "`time.writer` to the field that says who wrote each line or, if some lines are "
                f"written that late, set `time.lateness`: {batch.excerpt(index)}",
                batch.place(index),
            )

    def up_to_present(self, batch: Batch) -> Batch:
        if (present := self.present) is None or batch.times[-1] <= present + JITTER:
            return batch
        times = [present if each > present + JITTER else each for each in batch.times]
        self._report(batch, list(map(sub, batch.times, times)), "this machine's clock")
        return replace(batch, times=times)

    def _with_times(self, batch: Batch, times: list[int], evidence: str) -> Batch:
        if not self._calendar.shifts and times == batch.times:
            return batch
        errors = map(sub, batch.times, map(self._calendar.stamp_of, times))
        self._report(batch, list(errors), evidence)
        return replace(batch, times=times)

    def _report(self, batch: Batch, errors: list[int], evidence: str) -> None:
        ahead = [index for index, by in enumerate(errors) if by > JITTER]
        self._clock.counts.put_right += len(ahead)
        self._clock.counts.late += sum(by < -JITTER for by in errors)
        for index in ahead[:_MOST_SHOWN]:
            text = partial(_ahead, batch, index, errors[index], evidence)
            self._throttle.warn("time_ahead", text, by=errors[index])

    def changes(self) -> Mapping[str, Any]:
        unsaved, self._unsaved = self._unsaved, set()
        logs = {_LOG + name: to_builtins(self._logs.get(name)) for name in unsaved}
        pace = [self._first_lead, self._last_lead] if self._last_lead > -inf else None
        return {"lead": self._lead, "pace": pace, "set backs": self._set_backs, **logs}

    def restore(self, entries: Mapping[str, Any]) -> None:
        self._lead, self._set_backs = entries.get("lead"), entries.get("set backs", [])
        self._first_lead, self._last_lead = entries.get("pace") or (-inf, -inf)
        self._resumed_at = self._clock.now
        for key in (each for each in entries if each.startswith(_LOG)):
            self._logs[key.removeprefix(_LOG)] = convert(entries[key], Writers)
        if self._resumed_at is not None or self._logs:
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
