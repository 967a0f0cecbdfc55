"""Timers of one length. The clock never runs back, so they come due in the order they were set."""

from collections import deque
from collections.abc import Iterable
from itertools import compress
from operator import attrgetter, eq
from typing import Any, Generic, Protocol, TypeVar

_SLACK = 4096
_DUE = attrgetter("due")
# Even an empty deque is large, and most monitors never set a timer.
_NONE: deque[Any] = deque(maxlen=0)


class Timed(Protocol):
    opened: int
    due: int | None
    """Changing it cancels the timer."""


Item = TypeVar("Item", bound=Timed)


class Timers(Generic[Item]):
    def __init__(self) -> None:
        self._items: deque[Item] = _NONE
        self._dues: deque[int] = _NONE
        self._most = 0

    def resume(self, items: Iterable[Item]) -> None:
        """Have just these timers."""
        timed = sorted([item for item in items if item.due is not None], key=_DUE)
        self._items = deque(timed) or _NONE
        self._dues = deque([item.due or 0 for item in timed]) or _NONE
        self._most = len(timed) * 3 // 2

    def set(self, item: Item, due: int) -> None:
        if item.due == due:
            return
        item.due = due
        if len(self._dues) >= self._most:
            self._make_room()
        self._items.append(item)
        self._dues.append(due)

    def _make_room(self) -> None:
        """Drop those that were cancelled."""
        is_set = bytes(map(eq, map(_DUE, self._items), self._dues))
        if self._dues is _NONE or 8 * is_set.count(False) > len(is_set):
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
