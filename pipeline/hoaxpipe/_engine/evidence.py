"""What an instance remembers of its events, for `witness`, `message`, `labels` and `id`."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain, zip_longest
from typing import Any
from zlib import crc32

from msgspec import Struct

from hoaxpipe._base.batch import LONGEST_QUOTE, Batch
from hoaxpipe._base.values import Event, field_getter
from hoaxpipe._engine.rules.quotes import Quote


class Evidence(Struct, gc=False):
    opening: Quote | None = None
    fields: Event | None = None
    """Those of the opening event that `message` and `labels` name."""
    others: Sequence[Sequence[Quote]] = ()
    """For each reason to show some, its events from the oldest on."""
    mark: int | None = None
    """A checksum of the opening line."""


def quoter(batch: Batch) -> Callable[[int], Quote]:
    """A function that quotes the event at an index."""
    steps, origins, lines = batch.steps, batch.origins, batch.lines
    times, texts = batch.times, batch.texts

    def quote(index: int) -> Quote:
        time = times[index] if times else None
        return steps[index], origins[index].name, lines[index], time, batch.text(index)

    if not (texts and isinstance(steps, range) and isinstance(lines, range)):
        return quote
    first_step, source, first_line = steps[0], origins[0].name, lines[0]

    def quote_from_block(index: int) -> Quote:
        """Adding is several times as fast as indexing a range."""
        if not (text := texts[index]) or len(text) > LONGEST_QUOTE:
            return quote(index)
        return first_step + index, source, first_line + index, times[index] if times else None, text

    return quote_from_block if steps.step == lines.step == 1 else quote


def mark_of(text: str) -> int:
    try:
        return crc32(text.encode())  # Without arguments it is faster.
    except UnicodeError:
        return crc32(text.encode("utf-8", "surrogatepass"))


def field_keeper(names: Sequence[str]) -> Callable[[Event], Event | None]:
    getters = {name: field_getter(name) for name in names}
    return lambda event: {name: get(event) for name, get in getters.items()} or None


def witness(
    evidence: Evidence, deciding: Quote | None, most: int, show_time: Callable[[int], str] | None
) -> list[dict[str, Any]]:
    """The reasons take turns, so that `count(true)` does not crowd out `count(error)`."""
    in_turn: Iterable[Quote | None] = chain(*zip_longest(*map(reversed, evidence.others)))
    chosen: dict[int, Quote] = {}
    for each in filter(None, chain((evidence.opening, deciding), in_turn)):
        if len(chosen) == most:
            break
        chosen[each[0]] = each
    return [
        {
            "source": source,
            "line": line,
            "time": show_time(time) if show_time and time is not None else None,
            "text": _cut(text),
        }
        for _, (_, source, line, time, text) in sorted(chosen.items())
    ]


def _cut(text: str) -> str:
    if text.isascii():
        return text[:LONGEST_QUOTE]
    return text.encode(errors="backslashreplace")[:LONGEST_QUOTE].decode(errors="ignore")
