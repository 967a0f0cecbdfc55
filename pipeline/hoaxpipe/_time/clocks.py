"""The third step: the clock that monitors go by. It is the events' own, their arrival's, or none.

An *instant* is a reading of the machine's steady clock, a *stamp* is a date and time as a log
writes it, and a *time* is a reading of the clock here.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate
from operator import sub
from typing import Any

from msgspec import Struct

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.diagnostics import Throttle
from hoaxpipe._base.durations import SECOND, roughly
from hoaxpipe._base.machine_time import MachineTime
from hoaxpipe._state.entries import Entries
from hoaxpipe._time.calendar import Calendar
from hoaxpipe._time.correction.writers import JITTER, RECENT
from hoaxpipe._time.disorder import Disorder

# The arrival clock leaves out only longer stalls. Every write takes a moment, and leaving all of
# those out would make a busy run's clock slow.
_SHORTEST_STALL = SECOND // 20


class Counts(Struct):
    late: int = 0
    put_right: int = 0
    disorder: Disorder | None = None


class Clock:
    """The base class is the clock of a config in which nothing depends on time."""

    kind = "arrival"
    """State that holds times is kept only while this stays the same."""
    show: Callable[[int], str] | None = None
    """Spells a time for a record, if times mean anything outside the process."""
    is_live = True
    """Whether real time passes while the input is quiet. In a replay, pauses mean nothing."""
    is_following = False
    run_on_to = 0
    """How far a silence has taken it. That counts only for a late event, so that others have the
    times that they would have in a replay."""

    def __init__(self, machine: MachineTime) -> None:
        self.machine = machine
        self.calendar = Calendar()
        self._started = machine.steady()
        self._wall_at_zero = machine.wall() - self._started
        self.present: Callable[[], int | None] = lambda: None

    @property
    def now(self) -> int | None:
        return None

    def advance(self, batch: Batch) -> list[int]:
        """The times of the events that are about to be stepped."""
        return []

    def time_at(self, instant: int) -> int | None:
        """The earliest time that an event can have if it was not written by this instant."""
        return None

    def instant_after(self, time: int) -> int | None:
        """When quiet input will have taken the clock past this time, if ever."""
        return None

    def time_of_start(self) -> int:
        return self.time_at(self._started) or 0

    def deadline_mark(self) -> int | None:
        """Goes into the id of a deadline's record, if times could be the same in another run."""
        return None

    def stamp_of(self, time: int) -> int:
        """The date and time that it stands for, in nanoseconds since 1970."""
        return time

    def time_of(self, stamp: int) -> int:
        """The reverse, for a stamp that is still to come."""
        return stamp

    def since_1970(self, time: int) -> int:
        """As `stamp_of`, but it never runs backwards."""
        return time

    @contextmanager
    def not_reading(self) -> Iterator[None]:
        """Wraps whatever may block, and so keep the input waiting."""
        yield

    def changes(self) -> Mapping[str, Any]:
        return {}

    def restore(self, entries: Mapping[str, Any]) -> None:
        pass


class ArrivalClock(Clock):
    """Time spent reading. It stands still between runs and while output is blocked, since an
    answer that waits unread meanwhile would look late."""

    def __init__(self, machine: MachineTime) -> None:
        super().__init__(machine)
        self._origin = machine.steady()

    @property
    def now(self) -> int:
        return self.machine.steady() - self._origin

    def advance(self, batch: Batch) -> list[int]:
        return [self.now] * len(batch)

    def time_at(self, instant: int) -> int:
        return instant - self._origin

    def instant_after(self, time: int) -> int:
        return self._origin + time + 1

    def deadline_mark(self) -> int:
        return self.machine.wall()

    def stamp_of(self, time: int) -> int:
        return time + self._origin + self._wall_at_zero

    since_1970 = stamp_of

    def time_of(self, stamp: int) -> int:
        return max(self.now, stamp - self.stamp_of(0))  # Downtime does not count.

    @contextmanager
    def not_reading(self) -> Iterator[None]:
        began = self.now
        yield
        if (stalled := self.now - began) > _SHORTEST_STALL:
            self._origin += stalled

    def changes(self) -> Mapping[str, Any]:
        return {"now": self.now}

    def restore(self, entries: Mapping[str, Any]) -> None:
        self._origin = self.machine.steady() - (entries.get("now") or 0)


class EventClock(Clock):
    """The latest time so far. In a live silence it runs on from the last event, rather than by the
    machine's clock, from which a log may be hours apart."""

    kind = "event"
    is_live = False

    def __init__(self, machine: MachineTime, lateness: int, max_skew: int, counts: Counts) -> None:
        super().__init__(machine)
        self.lateness, self.max_skew, self.counts = lateness, max_skew, counts
        self._throttle = Throttle(burst=1, seconds=600)
        self._now: int | None = None
        # When the last timely event was stepped: by the wall clock, as an instant and as a time.
        self._heard: int | None = None
        self._quiet_since = self._quiet_from = 0
        self.show = self.calendar.shown.__getitem__

    @property
    def now(self) -> int | None:
        return self._now

    def see(self, stamp: int) -> None:
        """A pipe whose stamps are near the present is live. Any other is a replay."""
        if self.is_following:
            self.is_live = True
            return
        known = stamp if self._now is None else self.stamp_of(self._now)
        self.is_live = min(abs(self.machine.wall() - each) for each in (stamp, known)) <= RECENT

    def advance(self, batch: Batch) -> list[int]:
        if not (own := batch.times):
            return []
        times, before = own, own[0] if self._now is None else self._now
        if own[0] < before or own != sorted(own):
            start = before
            if own[0] < before - JITTER:
                start = min(
                    [max(before, self.run_on_to), *(each for each in own if each >= before)]
                )
            times = list(accumulate(own, max, initial=start))[1:]
            self._note_late(batch, list(map(sub, times, own)))
        self._now = times[-1]
        if times is own or max(own) >= before - JITTER:
            self._heard, self._quiet_since = self.machine.wall(), self.machine.steady()
            self._quiet_from = self._now
        return times

    def _note_late(self, batch: Batch, delays: list[int]) -> None:
        self.counts.late += len(delays) - delays.count(0)
        if (longest := max(delays)) > self.max_skew and self.is_following:
            self._throttle.warn(
                "event_late",
                f"{batch.place(delays.index(longest))}: this event is {roughly(longest)} late, and "
                "counts as happening now. If that is usual, set time.lateness",
                by=longest,
            )

    @property
    def _resolution(self) -> int:
        return max(self.calendar.resolutions.values(), default=1)

    @property
    def _idle_origin(self) -> int:
        """Until its first event, a daemon's schedules go by the machine."""
        return self._wall_at_zero - self.lateness

    def time_of_start(self) -> int:
        return self._started + self._wall_at_zero if self._now is None else super().time_of_start()

    def time_at(self, instant: int) -> int | None:
        if self._now is None or not self.is_live:
            is_idle = self.is_following and instant >= self._started
            return instant + self._idle_origin if is_idle else None
        # A log of whole seconds stamps an event at 2.9 s with 2.
        silence = max(0, instant - self._quiet_since)
        return self._quiet_from + silence - silence % self._resolution

    def instant_after(self, time: int) -> int | None:
        if self._now is None or not self.is_live:
            return time + 1 - self._idle_origin if self.is_following else None
        silence, step = time - self._quiet_from, self._resolution
        return self._quiet_since + max(0, silence + step - silence % step)

    def stamp_of(self, time: int) -> int:
        return self.calendar.stamp_of(time)

    def time_of(self, stamp: int) -> int:
        now = self._now or 0
        return stamp + now - self.stamp_of(now)

    def changes(self) -> Mapping[str, Any]:
        silence = [self._heard, self._quiet_from]
        return {"now": self._now, "calendar": self.calendar.save(), "silence": silence}

    def restore(self, entries: Mapping[str, Any]) -> None:
        self._now, (self._heard, self._quiet_from) = entries.get("now"), entries["silence"]
        self.calendar.restore(entries["calendar"])
        if self._heard is not None and self._now is not None:
            # The silence went on while no process was there to watch it.
            self._quiet_since = self.machine.steady() - max(0, self.machine.wall() - self._heard)
            self.is_live |= abs(self._heard - self.stamp_of(self._now)) <= RECENT


def stored_clock(kind: str | None, entries: Entries) -> tuple[str | None, Callable[[int], str]]:
    """The event time at which a stored clock stands, if any, and how to show one of its times."""
    machine, saved = MachineTime(), dict(entries)
    if kind != EventClock.kind:
        # Arrival time stands still between runs, so this is when it would be due from now.
        start = machine.wall() - (saved.get("now") or 0)
        return None, lambda time: Calendar().show((start + time) // SECOND * SECOND)
    clock = EventClock(machine, 0, 0, Counts())
    clock.restore(saved)
    assert clock.show
    return None if clock.now is None else clock.show(clock.now), clock.show
