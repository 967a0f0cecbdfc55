"""`older_than`, for any function."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from hoaxpipe._engine.aggregates._aggregate import Aggregate
from hoaxpipe._engine.witness import Line


@dataclass(slots=True, eq=False)
class Delayed(Aggregate):
    """Samples wait here until they are old enough for the function's own aggregate."""

    waiting: deque[tuple[int, Any, Line | None]] = field(default_factory=deque)
    inner: Aggregate | None = None
    is_inner_stored: bool = False
    has_overflowed: bool = False
    unsaved: int = 0

    def add(self, start: int | None, now: int, value: Any, line: Line | None) -> Any:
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
            self.inner = self.inner or self._new_inner()
            inner: Any = self.inner
            inner.add(None if bounds.window is None else time - bounds.window, time, value, line)
            if inner.limit and inner.has_overflowed:
                self.has_overflowed, inner.has_overflowed = True, False
        return self.inner.read(now) if self.inner else bounds.function.empty

    def _new_inner(self) -> Aggregate:
        return self.bounds.function(None, None, 0, False, self.bounds)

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
        self.inner = inner and (self._new_inner() if inner[0] else self.inner)
        self.is_inner_stored = bool(inner)
        if self.inner:
            self.inner.latest = inner[1]
            self.inner.load(inner[2], list(rest))

    def ways(self) -> int:
        return self.bounds.function.direction

    def size(self) -> int:
        return 2 * len(self.waiting) + (self.inner.size() if self.inner else 0)
