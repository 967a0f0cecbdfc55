"""Events on their way through the stages, by column."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import repeat
from operator import iadd
from typing import Any

from msgspec import Struct
from msgspec.structs import astuple

from hoaxpipe._base.accents import composed, uncomposed
from hoaxpipe._base.indices import picker
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.text import shorten
from hoaxpipe._base.values import Event

ANY_INPUT = "all"
"""For an event that comes from no source of the config. Every monitor sees it."""


class Origin(Struct, frozen=True, eq=False):
    """The block of input that some events were read from."""

    name: str
    """The `source` of their records."""
    stream: str = ""
    whole: Callable[[Event], Event] | None = None
    """Gives all of an event, if the format left out the fields that nothing reads."""
    raw: Callable[[int], bytes | None] | None = None
    """Gives the bytes of a line, by its number."""
    redact: Callable[[str, Event], str] | None = None
    """Takes an event's secrets out of its line, for a diagnostic."""
    secrets_of: Callable[[Callable[[], Event], str], Any] | None = None
    """Gives what to keep with each line, if its secrets could not be found again from its text."""
    secrets_of_long: Callable[[Callable[[], Event], str], Any] | None = None
    """The same for a line that is cut short."""
    input: str = ANY_INPUT
    """The label of its source."""
    spec: Any = None
    """With workers: what they need to make it again."""

    def at(self, line: int) -> str:
        """As `file:line`, or the name alone for line 0."""
        return f"{self.name}:{line}" if line else self.name


class Annotated(dict[str, Any]):
    """An event as conditions see it, where that is not as its records show it."""

    __slots__ = ("original", "unusable")

    def __init__(self, fields: Event, event: Event) -> None:
        super().__init__(fields)
        self.original: Event = event.original if isinstance(event, Annotated) else event
        self.unusable: dict[str, Any] = event.unusable if isinstance(event, Annotated) else {}
        """By their names, what kept some entries of `fields` from being worked out."""


def annotated(events: list[Event]) -> list[Event]:
    """Copies to which conditions' own fields can be added. It is twice as fast as `Annotated`."""
    if Annotated in set(map(type, events)):
        return [Annotated(each, each) for each in events]
    copies: list[Any] = list(map(dict.__new__, repeat(Annotated, len(events))))
    nothing: dict[str, Any] = {}
    for copy, event in zip(copies, events, strict=True):
        copy |= event
        copy.original, copy.unusable = event, nothing
    return copies


def with_accents_composed(events: list[Event]) -> list[Event]:
    if not (indices := uncomposed(events)):
        return events
    events = events.copy()
    for index in indices:
        events[index] = Annotated(composed(events[index]), events[index])
    return events


class Batch(Struct, frozen=True):
    """The sequences run in parallel."""

    events: list[Event]
    origins: Sequence[Origin]
    lines: Sequence[int | None]
    valuations: list[int]
    times: list[int]
    """Their stamps at first, and later the clock's times. Empty if there are none."""
    steps: Sequence[int] = ()
    """Empty until they are stepped."""
    texts: Sequence[str | None] = ()
    """Their lines as they were read. Empty unless some monitor quotes them."""

    def __len__(self) -> int:
        return len(self.events)

    def __getitem__(self, part: slice) -> "Batch":
        return Batch(*[column[part] for column in astuple(self)])

    def pick(self, indices: Sequence[int]) -> "Batch":
        get = picker(indices)
        return Batch(*[column and list(get(column)) for column in astuple(self)])

    @classmethod
    def join(cls, batches: Sequence["Batch"]) -> "Batch":
        if len(batches) == 1:
            return batches[0]
        columns = zip(*map(astuple, batches), strict=True)
        return cls(*[reduce(iadd, parts, []) for parts in columns])

    def text(self, index: int) -> str:
        """An event that came as no line of its own is quoted as JSON."""
        text = self.texts[index] if self.texts else None
        return text or to_json(self.whole_event(index)).decode()

    def place(self, index: int) -> str:
        return f"{self.origins[index].name}:{self.lines[index]}"

    def excerpt(self, index: int) -> str:
        """For a diagnostic."""
        text, redact = self.text(index), self.origins[index].redact
        return shorten(redact(text, self.whole_event(index)) if redact else text, 200)

    def whole_event(self, index: int) -> Event:
        whole, event = self.origins[index].whole, self.events[index]
        if isinstance(event, Annotated):
            event = event.original
        return whole(event) if whole else event


NO_BATCH = Batch([], (), (), [], [])
