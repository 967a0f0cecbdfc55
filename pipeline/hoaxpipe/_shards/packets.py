"""How events travel to a shard in another process."""

from collections.abc import Iterable
from typing import Any

from msgspec import Struct
from msgspec.structs import astuple

from hoaxpipe._base.batch import Annotated
from hoaxpipe._base.storable import Packed, decode_entry, encode_entry
from hoaxpipe._base.values import Event


class Packet(Struct, frozen=True):
    """What one shard needs of a run of consecutive lines. The lists run in parallel.

    A shard gets a packet for every run, even an empty one. That is how it knows the order of the
    runs, the number of steps and the time.
    """

    source: int
    first: int | None
    """The number of the run's first line, if lines are numbered."""
    length: int
    accepted: int
    ranks: list[int]
    """Each entry's place among the run's accepted events."""
    lines: list[int | None]
    stamps: list[int]
    valuations: list[int]
    events: list[Any]
    """None for an entry that only moves the clock."""
    texts: list[str | None] = []
    layout: str = ""
    """Names what the bits of its valuations mean. A savepoint may hold packets of another."""
    unusable: list[tuple[int, dict[str, str]]] = []
    """For some entries, by index, why entries of `fields` could not be worked out."""
    writers: list[Any] = []
    """Empty if nothing tells them apart."""
    is_partial: bool = False
    """Whether its events have only the fields that the shard reads. `texts` then has the rest."""

    def encode(self) -> bytes:
        is_narrow = max(self.valuations, default=0) < 1 << 63  # Or MessagePack would be the slower.
        return encode_entry(Packed(astuple(self)) if is_narrow else astuple(self))

    @classmethod
    def decode(cls, data: bytes) -> "Packet":
        return cls(*decode_entry(data))


def causes_in(events: list[Event], *, shows_values: bool) -> dict[int, dict[str, str]]:
    """For some events, by index, why entries of `fields` could not be worked out."""
    return {
        index: {
            name: each.cause(shows_values=shows_values) for name, each in event.unusable.items()
        }
        for index, event in enumerate(events)
        if isinstance(event, Annotated) and event.unusable
    }


def with_causes(events: list[Event], causes: Iterable[tuple[int, dict[str, str]]]) -> list[Event]:
    events = events.copy()
    for index, own in causes:
        events[index] = annotated = Annotated(events[index], events[index])
        annotated.unusable = own
    return events
