from collections.abc import Sequence
from typing import Any, ClassVar

from hoaxpipe._engine.aggregates._aggregate import Aggregate, Bounds
from hoaxpipe._engine.timers import Opened
from hoaxpipe._engine.witness import Line


class Last(Aggregate):
    includes_own_event: ClassVar[bool] = False
    goes_by_latest: ClassVar[bool] = True

    __slots__ = ("line", "value")

    def __init__(self, key: Any, raw_key: Any, opened: Opened, bounds: Bounds) -> None:
        super().__init__(key, raw_key, opened, bounds)
        self.value: Any = None
        self.line: Line | None = None

    def add(self, now: int, value: Any, line: Line | None) -> None:
        self.latest, self.value, self.line = now, value, line

    def read(self, now: int) -> Any:
        window = self.bounds.window
        return self.value if window is None or now - self.latest <= window else None

    def witness(self, now: int) -> Sequence[Line]:
        return [self.line] if self.line and self.read(now) is not None else []

    def save(self, whole: bool) -> tuple[Any, Sequence[Line], int]:
        return (self.value, (self.line,), 2) if self.line else (self.value, (), 1)

    def load(self, saved: Any, lines: list[Line]) -> None:
        self.value, self.line = saved, lines[0] if lines and self.bounds.witness else None

    def size(self) -> int:
        return 2 if self.line else 1
