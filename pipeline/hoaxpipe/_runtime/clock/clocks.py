"""The clock that monitors go by: the events' own time, their arrival, or none.

An *instant* is a reading of the machine's steady clock. A *time* is one of the clock here.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from msgspec import convert, to_builtins

from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.machine_time import MachineTime
from hoaxpipe._input.calendar import Calendar
from hoaxpipe._runtime.clock.log_time import LogTime, LogTimeState

# A pipe whose stamps are this near the present is live. Any other is a replay.
_FRESH = 60 * SECOND
# Writing always takes a moment. Leaving those out too would make a busy run's clock slow.
_STALL = SECOND // 20


class Clock:
    """As it stands, the clock of a config in which nothing depends on time."""

    kind = "arrival"
    """State that holds times is kept only while this stays the same."""
    show: Callable[[int], str] | None = None
    """Spells a time for a record, if times mean anything outside the process."""
    is_live = True
    """Whether real time passes while the input is quiet. In a replay, pauses mean nothing."""
    is_following = False

    def __init__(self, machine: MachineTime) -> None:
        self.machine = machine
        self.calendar = Calendar()

    @property
    def now(self) -> int | None:
        return None

    def follow(self) -> None:
        """The input is live, whatever its times."""
        self.is_following = self.is_live = True

    def notice(self, stamps: Sequence[int]) -> None:
        """These stamps have just been read. Their events may have to wait for others."""

    def advance(self, stamps: list[int], count: int, file_of: Callable[[int], str]) -> list[int]:
        """The times of `count` events that are about to be stepped."""
        return []

    def time_at(self, instant: int, waiting: int | None) -> int | None:
        """The earliest time that an event can have if it was not written by this instant.

        `waiting` is the earliest stamp of those that are read but not yet stepped.
        """
        return None

    def instant_after(self, time: int) -> int | None:
        """When quiet input will have taken the clock past this time, if ever."""
        return None

    def deadline_mark(self) -> int | None:
        """What tells a deadline that passes now from those of other runs, if its time does not."""
        return None

    def next_file(self) -> None:
        """Finite input goes on with another file, which may be an older one."""

    @contextmanager
    def not_reading(self) -> Iterator[None]:
        """Wraps whatever may block, and so keep the input waiting."""
        yield

    def take_counts(self) -> tuple[int, int]:
        """How many stamps were late, and how many implausible, since the last call."""
        return 0, 0

    def changes(self) -> Mapping[str, Any]:
        return {}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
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

    def advance(self, stamps: list[int], count: int, file_of: Callable[[int], str]) -> list[int]:
        return [self.now] * count

    def time_at(self, instant: int, waiting: int | None) -> int:
        return instant - self._origin

    def instant_after(self, time: int) -> int:
        return self._origin + time + 1

    def deadline_mark(self) -> int:
        return self.machine.wall()

    @contextmanager
    def not_reading(self) -> Iterator[None]:
        began = self.now
        yield
        if (stalled := self.now - began) > _STALL:
            self._origin += stalled

    def changes(self) -> Mapping[str, Any]:
        return {"now": self.now}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        self._origin = self.machine.steady() - (dict(saved).get("now") or 0)


class EventClock(Clock):
    """The log's own time. While the input is quiet it runs on from the last event, rather than
    by the wall clock, which a wrong `zone` or a writer's skew would put hours ahead."""

    kind = "event"

    def __init__(self, machine: MachineTime, max_skew: int, warn: Callable[[str], None]) -> None:
        super().__init__(machine)
        self._log = LogTime(max_skew, warn)
        self.is_live = False
        self._heard: int | None = None  # When the last event was stepped, by the wall clock,
        self._quiet_since = 0  # and as an instant.
        self.show = lambda time: self.calendar.show(self._log.stamp_of(time))

    @property
    def now(self) -> int | None:
        return self._log.state.now

    def notice(self, stamps: Sequence[int]) -> None:
        if stamps and not self.is_following:
            wall = self.machine.wall()
            clock = stamps[-1] if self.now is None else self._log.stamp_of(self.now)
            self.is_live = min(abs(wall - stamps[-1]), abs(wall - clock)) <= _FRESH

    def advance(self, stamps: list[int], count: int, file_of: Callable[[int], str]) -> list[int]:
        if stamps:
            self._heard, self._quiet_since = self.machine.wall(), self.machine.steady()
        return self._log.advance(stamps, file_of, self._heard or 0)

    @property
    def _resolution(self) -> int:
        return max(self.calendar.resolutions.values(), default=1)

    def time_at(self, instant: int, waiting: int | None) -> int | None:
        if self.now is None or not self.is_live:
            return None
        # A log of whole seconds stamps an event at 2.9 s with 2.
        stamp = self.now - self._log.offset + max(0, instant - self._quiet_since)
        stamp -= stamp % self._resolution
        return (stamp if waiting is None else min(stamp, waiting)) + self._log.offset

    def instant_after(self, time: int) -> int | None:
        if self.now is None or not self.is_live:
            return None
        step = self._resolution
        next_stamp = time + step - (time - self._log.offset) % step
        return self._quiet_since + max(0, next_stamp - self.now)

    def next_file(self) -> None:
        self._log.state.leader = None

    def take_counts(self) -> tuple[int, int]:
        counts = self._log.late, self._log.implausible
        self._log.late = self._log.implausible = 0
        return counts

    def changes(self) -> Mapping[str, Any]:
        state = to_builtins(self._log.state)
        return {"clock": state, "calendar": self.calendar.save(), "heard": self._heard}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        if not (entries := dict(saved)):
            return
        self._log.state = convert(entries["clock"], LogTimeState)
        self.calendar.restore(entries["calendar"])
        self._heard = entries.get("heard")
        if self._heard is not None and self.now is not None:
            # The silence went on while no process was there to watch it.
            self._quiet_since = self.machine.steady() - max(0, self.machine.wall() - self._heard)
            self.is_live |= abs(self._heard - self._log.stamp_of(self.now)) <= _FRESH
