from typing import Any, ClassVar

from hoaxpipe._engine.aggregates._aggregate import UP
from hoaxpipe._engine.aggregates.last import Last
from hoaxpipe._engine.witness import Line


class Earlier(Last):
    """It keeps its last sample or, with `older_than`, its first. `unless` clears the sample."""

    empty: ClassVar[Any] = False
    direction: ClassVar[int] = UP

    __slots__ = ()

    def add(self, now: int, value: Any, line: Line | None) -> None:
        if self.value is None or self.bounds.older_than is None:
            self.latest, self.value, self.line = now, True, line

    def clear(self) -> None:
        self.value = None

    def read(self, now: int) -> bool:
        bounds = self.bounds
        if bounds.older_than is not None:
            return now - self.latest > bounds.older_than
        return bounds.window is None or now - self.latest <= bounds.window

    def witness(self, now: int) -> list[Line]:
        is_relevant = self.bounds.older_than is not None or self.read(now)
        return [self.line] if self.line and is_relevant else []
