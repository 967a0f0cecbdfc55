"""Formats turn lines into events."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, ClassVar

from msgspec import Struct

from hoaxpipe._base.values import Event
from hoaxpipe._plugin.part import OptionsT, Part

# `K` erases the rest of the line. grep and GCC write it after each colour.
_COLOUR = r"\[[0-9;:]*+[mK]"


class Lines:
    """Decoded lines without their line ends. Iterating gives `(number, text)`."""

    are_messages = False
    """Whether each came as one of `Chunk.messages`."""

    def __init__(
        self, numbers: Sequence[int], texts: list[str], wrappers: Sequence[Sequence[str]] = ()
    ) -> None:
        self.numbers = numbers
        self.texts = texts
        self.wrappers = wrappers
        """What `Format.inner_lines` took off each. Only lines with equal first items are joined."""

    @property
    def block(self) -> str:
        """All the texts, each with a line feed after it."""
        return "\n".join([*self.texts, ""])

    @property
    def longest(self) -> int:
        """A length that no text is past."""
        return max(map(len, self.texts), default=0)

    def are_ascii(self, *escapes: str) -> bool:
        """Whether all are, and have none of these signs of an escape that may stand for more."""
        block = self.block
        # One character is found far faster than several, and those fastest by `rfind`.
        return block.isascii() and not any(e[0] in block and block.rfind(e) >= 0 for e in escapes)

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return zip(self.numbers, self.texts, strict=True)


class Rejection(Struct, frozen=True):
    line: int
    cause: str
    text: str | None = None
    event: Event | None = None
    is_over_limit: bool = False
    """If so, it says nothing about the input's format."""


class Parsed:
    """What a format made of some lines. Every line but a blank one should be accounted for."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.numbers: Sequence[int] = []
        """The line on which each event begins. It stays a range for as long as it can."""
        self.rejections: list[Rejection] = []
        self.undecodable: dict[int, str] = {}
        """By its number, the text of each line that had invalid bytes. It is still parsed."""
        self.unmatched = 0
        """How many lines were neither an event nor an error."""
        self.joined = 0
        """How many lines `multiline` added to an earlier one."""
        self.whole: Callable[[Event], Event] | None = None
        """If events hold only the context's `fields`: gives the whole of one, for a record."""
        self.long_texts: dict[int, str] = {}
        """By its first line, the text of an event that has several, for a witness to quote."""
        self.repeats = False
        """Whether the same few objects stand in `events` many times, and never change. Each is
        then tested once."""

    def _number_list(self) -> list[int]:
        if not isinstance(self.numbers, list):
            self.numbers = list(self.numbers)
        return self.numbers

    def add_all(self, lines: Sequence[int], events: list[Event]) -> None:
        if self.events or isinstance(lines, list):
            self._number_list().extend(lines)
        else:
            self.numbers = lines
        self.events += events

    def add(self, line: int, event: Event) -> None:
        self._number_list().append(line)
        self.events.append(event)

    def remove(self, index: int) -> int:
        """Take an event out again. Returns the number of its line."""
        del self.events[index]
        return self._number_list().pop(index)

    def reject(self, line: int, text: str, cause: str, *, is_over_limit: bool = False) -> None:
        self.rejections.append(Rejection(line, cause, text, is_over_limit=is_over_limit))


class Format(Part[OptionsT], ABC):
    """One is created for each stream."""

    line_by_line: ClassVar[bool] = True
    """Whether a line can be read without those before it. Only such formats run on Flink."""
    rejects_torn_lines: ClassVar[bool] = False
    """Whether the first part of a line never passes for an event."""
    joins_indented_lines: ClassVar[bool] = False
    """Whether an indented line continues the one before."""
    indentation: ClassVar[re.Pattern[str]] = re.compile(r"\t| {8}")
    """How such a line begins. It must begin with white space."""
    reads_blocks: ClassVar[bool] = False
    """Whether it uses `Lines.block`. The texts are then not cut apart until they are asked for."""

    gives_timestamp: ClassVar[bool] = False
    """Whether events have their time in `timestamp`, for a config that names no field for it."""
    is_in_utc: ClassVar[bool] = False
    """Whether its times are, whatever `time.zone` says."""
    dates_by_start: ClassVar[bool] = False
    """Whether a line may be dated by the start of a request, and written at its end."""
    writer_field: ClassVar[str | None] = None
    """The field that says whose clock has dated an event. Its default is the sender."""

    produces: Collection[str] | None = None
    """All the fields that it can give, if it knows."""

    def inner_lines(self, lines: Lines, into: Parsed, *, flush: bool) -> Lines:
        """The lines that `multiline` and `parse` get: these without their colour codes, or the
        lines inside them for a format that wraps another."""
        if "\x1b" not in lines.block:
            return lines
        return Lines(lines.numbers, list(map(self.without_colours, lines.texts)), lines.wrappers)

    @staticmethod
    def without_colours(text: str, escape: str = "\x1b") -> str:
        """For a value whose codes were escaped in its line. `escape` is what stands for ESC."""
        return re.sub(re.escape(escape) + _COLOUR, "", text) if escape in text else text

    def gives_only_ascii(self, lines: Lines) -> bool:
        """Whether all text is sure to be ASCII in the events that `parse` is about to make of
        these lines. If so, they are not searched for accents to compose."""
        return False

    def unfinished(self) -> tuple[int, int] | None:
        """The number and size so far of the oldest line or event that lacks its end. If that stays
        the same for five seconds, the format is flushed."""
        return None

    @abstractmethod
    def parse(self, lines: Lines, into: Parsed) -> None: ...

    def pass_over(self, lines: Lines) -> None:
        """These lines are not monitored, as with `start: end`. A stream's first go to `parse`."""

    def flush(self, into: Parsed) -> None:
        """No more lines are expected: give up what is held back."""

    def save(self) -> Any:
        """What is held from one call to the next, as JSON."""

    def restore(self, saved: Any) -> None:
        pass

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        """Whether these lines, which another format rejected, are plainly of this one."""
        return False


def parse_all(format: Format[Any], lines: Lines, into: Parsed) -> None:
    """For lines after which no more will come."""
    if (inner := format.inner_lines(lines, into, flush=True)).texts:
        format.parse(inner, into)
    format.flush(into)
