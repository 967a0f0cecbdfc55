"""What an instance remembers of its events, for `witness`, `message`, `labels` and `id`."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain, zip_longest
from typing import Any, TypeAlias
from zlib import crc32

from msgspec import Struct

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.quoting import abridged
from hoaxpipe._base.storable import unpack
from hoaxpipe._base.text import utf8
from hoaxpipe._base.values import Event
from hoaxpipe._engine.poison import LEFT_OUT
from hoaxpipe._secrets.provenance import UNSEARCHED, SeenLine, has_unnamed_secrets

Quote: TypeAlias = Sequence[Any]
"""An event's step, source, line number, time and text, and then any secrets kept with that."""
Line: TypeAlias = bytes
"""A packed quote, as rules keep them. One object takes far less room than five."""


class Evidence(Struct, gc=False):
    opening: Quote | None = None
    fields: Event | None = None
    """The fields of the opening event that `message` and `labels` name."""
    others: Sequence[Sequence[Quote | Line]] = ()
    """Lists of events, each oldest first: one for the state changes, and one for each look-back."""
    mark: int | None = None
    """A checksum of the opening line."""


def quote_of(batch: Batch, index: int, *, with_text: bool = True) -> Quote:
    origin, time = batch.origins[index], batch.times[index] if batch.times else None
    place = batch.steps[index], origin.name, batch.lines[index], time
    if not with_text:
        return *place, None
    try:
        text = abridged(whole := batch.text(index))
        secrets_of = (text != whole and origin.secrets_of_long) or origin.secrets_of
        secrets = secrets_of and secrets_of(partial(batch.whole_event, index), whole)
    except Exception:  # The monitor must still be stepped, or a violation would be missed.
        return *place, LEFT_OUT, {UNSEARCHED: []}
    return (*place, text, secrets) if secrets else (*place, text)


def seen_line(quote: Quote | Line) -> SeenLine:
    text, *secrets = (unpack(quote) if isinstance(quote, bytes) else quote)[4:]
    return text, secrets[0] if secrets else None


def seen_lines_in(evidence: Evidence) -> list[SeenLine]:
    """All that it holds, of which a witness may show only some."""
    quotes = filter(None, chain([evidence.opening], *evidence.others))
    return [*map(seen_line, quotes), *([(None, evidence.fields)] if evidence.fields else ())]


def step_of(line: Line) -> int:
    step: int = unpack(line)[0]
    return step


def source_and_line(line: Line) -> tuple[str, int | None]:
    _, source, number, *_ = unpack(line)
    return source, number


def time_or_none(line: Line) -> int | None:
    time: int | None = unpack(line)[3]
    return time


def time_of(line: Line) -> int:
    return unpack(line)[3] or 0


def mark_of(text: str) -> int:
    return crc32(utf8(text))


def witness(
    evidence: Evidence, deciding: Quote | None, most: int, show_time: Callable[[int], str] | None
) -> list[dict[str, Any]]:
    """Takes from each list in turn, so that `count(true)` does not crowd out `count(error)`."""
    others = evidence.others
    in_turn: Iterable[Quote | Line | None] = (
        reversed(others[0]) if len(others) == 1 else chain(*zip_longest(*map(reversed, others)))
    )
    chosen: dict[int, Quote] = {}
    for each in (evidence.opening, deciding, *in_turn):
        if len(chosen) == most:
            break
        if each:
            quote: Quote = unpack(each) if isinstance(each, bytes) else each
            chosen[quote[0]] = quote
    lines = []
    for step in sorted(chosen):
        quote = chosen[step]
        time = show_time(quote[3]) if show_time and quote[3] is not None else None
        line = {"source": quote[1], "line": quote[2], "time": time, "text": abridged(quote[4])}
        if len(quote) > 5 and has_unnamed_secrets(quote[5]):
            line["has_secrets"] = True
        lines.append(line)
    return lines
