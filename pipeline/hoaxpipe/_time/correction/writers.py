"""What is known of the clocks that write to one log."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from msgspec import Struct

from hoaxpipe._base.durations import MINUTE, SECOND

JITTER = SECOND
"""Clocks that differ by no more than this agree."""
RECENT = MINUTE
"""A time that is no older than this is of the present."""

WriterAt: TypeAlias = Callable[[int], str]
"""Names the writer of the event at an index. The name is empty if nothing tells writers apart."""

_MOST_WRITERS, _MOST_OFFSETS = 10_000, 4
_ZONE_STEP = 15 * MINUTE


class Writers(Struct):
    """It is stored."""

    base: int
    """The offset of the writers that have none of their own."""
    latest: int | None = None
    """The log's latest time so far."""
    offsets: dict[str, list[int]] = {}
    """Each writer's offset, and then others that it has had. A clock may be put right again, and
    several may write under one name."""
    last_writer: str | None = None
    fallen: int = 0
    """How many lines in a row have been far behind."""

    def of(self, writer: str) -> list[int]:
        return self.offsets.get(writer) or [self.base]

    def times(self, stamps: list[int], indices: range, writer_at: WriterAt) -> list[int]:
        """By the offsets as they are now."""
        if not (self.offsets or self.base):
            return stamps[indices.start : indices.stop]
        return [stamps[at] + self.of(writer_at(at))[0] for at in indices]

    def adopt(self, writer: str, offset: int, *, is_sure: bool = False) -> None:
        """One odd line is no proof, so a new offset takes the lead only when it is used again."""
        known = self.of(writer)
        others = [each for each in known if each != offset]
        others.insert(0 if is_sure or offset in known else 1, offset)
        self.offsets[writer] = others[:_MOST_OFFSETS]
        if len(self.offsets) > _MOST_WRITERS:
            del self.offsets[next(iter(self.offsets))]

    def as_zone(self, offset: int) -> int:
        """The nearest offset that a wrong zone or summer time would need."""
        return self.base + round((offset - self.base) / _ZONE_STEP) * _ZONE_STEP


def nearest(offsets: Iterable[int], wanted: int, within: int) -> int | None:
    near = (each for each in offsets if abs(each - wanted) <= within)
    return min(near, key=lambda each: abs(each - wanted), default=None)
