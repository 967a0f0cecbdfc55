"""Time as monitors see it."""

from collections.abc import Callable
from typing import Any, Protocol

from msgspec import Struct


class Moment(Struct, frozen=True):
    """A step that no event causes."""

    cause: str
    step: int
    time: int | None
    instant: int | None = None
    """For a schedule: the stamp of the instant."""
    fields: dict[str, Any] | None = None
    """For a schedule: the fields of the key that is asked about."""


class ClockView(Protocol):
    """Converts the clock's times to stamps and to text. The runtime's clocks implement it."""

    show: Callable[[int], str] | None

    @property
    def now(self) -> int | None: ...

    def present(self) -> int | None:
        """The time that a live log has by now, however far behind the monitors are."""

    def deadline_mark(self) -> int | None: ...
    def stamp_of(self, time: int) -> int: ...
    def time_of(self, stamp: int) -> int: ...
    def since_1970(self, time: int) -> int: ...
