"""Gives a shard in another process the whole of an event, of which it was sent only what it reads.

Few events reach a record, so it parses the line of such a one again.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

from hoaxpipe._base.values import Event
from hoaxpipe._input.streams import Block, Stream
from hoaxpipe._plugin.formats import Lines, Parsed

_TOGETHER = 16
"""So many lines are parsed at once, in case records come in a flood."""


def can_reread(stream: Stream, block: Block) -> bool:
    """Whether each of its events came from its own line alone. A format that has to join lines, or
    to look back at earlier ones, adds those events one by one, and so ends the range."""
    numbers = block.parsed.numbers
    is_plain = isinstance(numbers, range) and numbers == block.lines.numbers
    return is_plain and stream.parser.line_by_line and not block.parsed.long_texts


class Rereader:
    """For events whose `texts` the stream `can_reread`."""

    def __init__(
        self, stream: Stream, name: str, events: Sequence[Event], texts: Sequence[str]
    ) -> None:
        self._stream, self._name = stream, name
        self._events, self._texts = events, texts
        self._parsed_from = -1
        self._parsed: list[Event] = []
        self._whole: Callable[[Event], Event] | None = None

    @cached_property
    def _indices(self) -> dict[int, int]:
        return dict(zip(map(id, self._events), range(len(self._events)), strict=True))

    def whole(self, event: Event) -> Event:
        """As `Origin.whole`."""
        if (index := self._indices.get(id(event))) is None:
            return event
        if (first := index - index % _TOGETHER) != self._parsed_from:
            self._parse(slice(first, first + _TOGETHER))
            self._parsed_from = first
        again = self._parsed[index - first]
        again = getattr(again, "original", again)
        return self._whole(again) if self._whole else again

    def _parse(self, part: slice) -> None:
        texts = list(self._texts[part])
        self._stream.parser.parse(Lines(range(1, len(texts) + 1), texts), parsed := Parsed())
        self._parsed, self._whole = parsed.events, parsed.whole
        if len(parsed.events) != len(texts):  # They are from a savepoint of another format.
            self._parsed, self._whole = list(self._events[part]), None
        elif enrich := self._stream.enrich:
            self._parsed, self._whole = enrich(
                parsed.events, parsed.whole, self._name, lambda *_: None, Counter()
            )
