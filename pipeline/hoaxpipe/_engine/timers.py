"""One heap for all timers: deadlines, the windows of `later`, `forget`, schedules and incidents."""

from collections.abc import Callable
from heapq import heapify, heappop, heappush, heapreplace
from typing import Any, Protocol, TypeAlias

from mypy_extensions import mypyc_attr

from hoaxpipe._engine.moments import Moment

FAR_FUTURE = 2**62 - 1
"""`earliest` when no timer is set. Times past it, in 2116, only cause needless checks."""

_SLACK = 1024


Opened: TypeAlias = int | float
"""A step, or for an instant a number between two. Compiled, a plain `float` would round an int."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Unordered:
    """Lets the heap compare two items that tie in all else."""

    __slots__ = ()

    def __lt__(self, other: object) -> bool:
        return False


class Timed(Protocol):
    opened: Opened
    due: int | None
    """Setting it to None cancels the timer."""


class Alarm(Unordered):
    """A timer for something that has no `due` of its own, or that needs it for another timer."""

    __slots__ = ("due", "opened", "subject")

    def __init__(self, subject: Any = None, opened: Opened = 0, due: int | None = None) -> None:
        self.subject = subject
        self.opened = opened
        self.due = due


Rank: TypeAlias = int
"""Names a kind of timer. Of those that are due together, the lowest rank fires first."""


class Timers:
    """Most timers are cancelled or put off long before they are due. So a new one waits in a list
    until some timer may be due, and one that is put off keeps its old place until that comes."""

    def __init__(self) -> None:
        self.earliest = FAR_FUTURE
        """No timer is due before this."""
        self.firing_until = 0
        """While timers fire, the time that the clock is advancing to."""
        self.on_fire: Callable[[Any, Moment], None] | None = None
        """It is told of each handler that is about to be called."""
        self._handlers: list[Callable[[list[Any], Moment], None]] = []
        self._heap: list[tuple[int, Rank, Opened, Timed]] = []
        self._new: list[tuple[Rank, Timed]] = []
        self._most = _SLACK

    def register(self, handler: Callable[[list[Any], Moment], None]) -> Rank:
        """The handler gets the items that are due at one time, oldest first."""
        self._handlers.append(handler)
        return len(self._handlers) - 1

    def set(self, rank: Rank, item: Timed, due: int) -> None:
        """An item that already has a timer may only be put off."""
        if item.due is None:
            self._new.append((rank, item))
            if due < self.earliest:
                self.earliest = due
        item.due = due

    def resume(self, rank: Rank, item: Timed) -> None:
        """Start the timer of an item that came from a checkpoint, if it has one."""
        if (due := item.due) is not None:
            item.due = None
            self.set(rank, item, due)

    def next_due(self) -> int | None:
        heap = self._heap
        if self._new:
            self._add_new()
        while heap and (item := heap[0][3]).due != heap[0][0]:
            if item.due is None:
                heappop(heap)
            else:
                heapreplace(heap, (item.due, *heap[0][1:]))
        self.earliest = heap[0][0] if heap else FAR_FUTURE
        return heap[0][0] if heap else None

    def _add_new(self) -> None:
        heap = self._heap
        for rank, item in self._new:
            if item.due is not None:
                heappush(heap, (item.due, rank, item.opened, item))
        self._new.clear()
        if len(heap) > self._most:
            heap[:] = [timer for timer in heap if timer[3].due is not None]
            heapify(heap)
            self._most = len(heap) * 3 // 2 + _SLACK

    def fire(self, moment: Moment) -> None:
        """Fire those that are due at its time, which must be the next. A rank is taken only once
        those below it have fired, since they may put its timers off."""
        heap = self._heap
        while self.next_due() == moment.time:
            rank, items = heap[0][1], []
            while self.next_due() == moment.time and heap[0][1] == rank:
                items.append(item := heappop(heap)[3])
                item.due = None
            if self.on_fire is not None:
                self.on_fire(self._handlers[rank], moment)
            self._handlers[rank](items, moment)
