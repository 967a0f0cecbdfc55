"""Timers of one length. The clock never runs back, so they come due in the order they were set."""

from collections import deque
from collections.abc import Iterable
from itertools import compress
from operator import attrgetter, eq
from typing import Generic, Protocol, TypeVar

_SLACK = 4096
_DUE = attrgetter("due")


class Timed(Protocol):
    opened: int
    due: int | None
    """Changing it cancels the timer."""


Item = TypeVar("Item", bound=Timed)


class Timers(Generic[Item]):
    def __init__(self) -> None:
        self.resume(())

    def resume(self, items: Iterable[Item]) -> None:
        """Have just these timers."""
        timed = [item for item in items if item.due is not None]
        self._items = deque(sorted(timed, key=_DUE))
        self._dues = deque([item.due or 0 for item in self._items])
        self._most = len(timed) * 3 // 2 + _SLACK

    def set(self, item: Item, due: int) -> None:
        if item.due == due:
            return
        item.due = due
        self._items.append(item)
        self._dues.append(due)
        if len(self._dues) > self._most:
            self._drop_cancelled()

    def _drop_cancelled(self) -> None:
        is_set = bytes(map(eq, map(_DUE, self._items), self._dues))
        if 8 * is_set.count(False) > len(is_set):
            self._items = deque(compress(self._items, is_set))
            self._dues = deque(compress(self._dues, is_set))
        self._most = len(self._dues) * 3 // 2 + _SLACK

    def next_due(self) -> int | None:
        while self._dues and self._items[0].due != self._dues[0]:
            self._dues.popleft()
            self._items.popleft()
        return self._dues[0] if self._dues else None

    def take_due(self, due: int) -> list[Item]:
        """Those whose time is exactly this, oldest first. Their timers are spent."""
        expired = []
        while self.next_due() == due:
            expired.append(item := self._items[0])
            item.due = None
        return sorted(expired, key=attrgetter("opened"))
