"""`older_than`, for any function."""

from collections import deque
from collections.abc import Sequence
from itertools import islice
from typing import Any

from hoaxpipe._engine.aggregates._aggregate import Aggregate, Bounds
from hoaxpipe._engine.timers import Opened
from hoaxpipe._engine.witness import Line


class Delayed(Aggregate):
    """Samples wait here until they are old enough for the function's own aggregate."""

    __slots__ = ("has_overflowed", "inner", "is_inner_stored", "unsaved", "waiting")

    def __init__(self, key: Any, raw_key: Any, opened: Opened, bounds: Bounds) -> None:
        super().__init__(key, raw_key, opened, bounds)
        self.waiting: deque[tuple[int, Any, Line | None]] = deque()
        self.inner: Aggregate | None = None
        self.is_inner_stored = False
        self.has_overflowed = False
        self.unsaved = 0

    def add(self, now: int, value: Any, line: Line | None) -> Any:
        self.latest = now
        self.unsaved += 1
        self.waiting.append((now, value, line))
        return self.read(now)

    def clear(self) -> None:
        self.waiting.clear()
        self.inner, self.is_inner_stored = None, False

    def read(self, now: int) -> Any:
        bounds, waiting = self.bounds, self.waiting
        while waiting and now - waiting[0][0] > bounds.delay:
            time, value, line = waiting.popleft()
            self.inner = inner = self.inner or self._new_inner()
            inner.add(time, value, line)
            self.has_overflowed |= inner.take_overflow()
        return self.inner.read(now) if self.inner else bounds.function.empty

    def take_overflow(self) -> bool:
        has_overflowed, self.has_overflowed = self.has_overflowed, False
        return has_overflowed

    def is_at_limit(self, now: int) -> bool:
        self.read(now)
        return self.inner is not None and self.inner.is_at_limit(now)

    def _new_inner(self) -> Aggregate:
        return self.bounds.function(None, None, 0, self.bounds)

    def witness(self, now: int) -> Sequence[Line]:
        self.read(now)
        return self.inner.witness(now) if self.inner else ()

    def save(self, whole: bool) -> tuple[Any, Sequence[Line], int]:
        new = list(islice(reversed(self.waiting), None if whole else self.unsaved))[::-1]
        lines, inner, size = [line for _, _, line in new if line], None, 0
        saved = [(time, value, bool(line)) for time, value, line in new]
        if self.inner:
            is_whole = whole or not self.is_inner_stored
            state, own_lines, size = self.inner.save(is_whole)
            inner, lines = (is_whole, self.inner.latest, state), [*lines, *own_lines]
        self.unsaved, self.is_inner_stored = 0, bool(self.inner)
        return [saved, len(self.waiting), inner], lines, size + 2 * len(new)

    def load(self, saved: Any, lines: list[Line]) -> None:
        new, count, inner = saved
        rest = iter(lines)
        self.waiting += [(time, value, next(rest) if has else None) for time, value, has in new]
        while len(self.waiting) > count:
            self.waiting.popleft()
        self.inner = (self._new_inner() if inner[0] else self.inner) if inner else None
        self.is_inner_stored = bool(inner)
        if self.inner:
            self.inner.latest = inner[1]
            self.inner.load(inner[2], list(rest))

    def ways(self) -> int:
        return self.bounds.function.direction

    def size(self) -> int:
        return 2 * len(self.waiting) + (self.inner.size() if self.inner else 0)
