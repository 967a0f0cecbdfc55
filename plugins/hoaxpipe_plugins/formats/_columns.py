"""The quick way to parse: one search over all lines, and only the fields that are read.

A format describes its usual lines as a shape. Any other line goes through its own parser, and so
does each event that reaches a record.
"""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

from hoaxpipe.plugin import Context, Decoder, Event, Lines, Parsed

Groups: TypeAlias = tuple[str, ...]
"""A line's groups, then the whole line if it does not fit the shape, and then an empty group, as
`findall` gives tuples only for two groups or more."""

_SLOT = re.compile(r"«(\d+):(.*?)»")


def slot(field: int, pattern: str) -> str:
    """The place of a shape's field with that index. It may have several, as alternatives."""
    return f"«{field}:{pattern}»"


class Shape:
    def __init__(
        self,
        pattern: str,
        fields: Sequence[str],
        wanted: Collection[str],
        *,
        optional: Collection[str] = (),
        numbers: Collection[str] = (),
        line_end: str = "",
        unusual: Sequence[str] = (),
    ) -> None:
        """`line_end` is added to each line. Lines with any `unusual` text in them do not fit. An
        `optional` field is missing where it is empty."""
        self._end, self._unusual = f"{line_end}\n", (*unusual, "\n")
        groups: list[str] = []

        def fill(found: re.Match[str]) -> str:
            if (name := fields[int(found[1])]) not in wanted:
                return f"(?:{found[2]})"
            groups.append(name)
            return f"({found[2]})"

        self._find = re.compile(rf"{_SLOT.sub(fill, pattern)}\n|(.*\n)()", re.ASCII).findall
        self._build = _builder(tuple(groups), frozenset(numbers))
        self._optional = [name for name in dict.fromkeys(groups) if name in optional]
        self._misfit = (*[""] * len(groups), "\n", "")

    def rows(self, texts: list[str]) -> list[Groups]:
        together = "".join(texts)
        for mark in self._unusual:
            # One character is found far faster than several, and those fastest by `rfind`.
            if mark[0] in together and together.rfind(mark) >= 0:
                texts = ["" if mark in each else each for each in texts]
        rows: list[Groups] = self._find(self._end.join([*texts, ""]))
        if len(rows) == len(texts):
            return rows
        if (half := len(texts) // 2) <= 8:  # Some match has spanned two lines, so bisect.
            return [self._misfit] * len(texts)
        return self.rows(texts[:half]) + self.rows(texts[half:])

    def events(self, rows: list[Groups]) -> list[Any]:
        """An event for each row, or None if its line does not fit."""
        events = self._build(rows)
        for name in self._optional:
            for event in events:
                if event and not event[name]:
                    del event[name]
        return events


@lru_cache(maxsize=64)
def _builder(groups: tuple[str, ...], numbers: frozenset[str]) -> Callable[[list[Any]], list[Any]]:
    """A dict display is twice as fast as `dict(zip(…))`. Names enter the code only by `repr`."""
    items = []
    for name in dict.fromkeys(groups):
        value = " or ".join(f"g{at}" for at, each in enumerate(groups) if each == name)
        items.append(f"{name!r}: {f'int({value})' if name in numbers else value}")
    row = "".join(f"g{at}, " for at in range(len(groups))) + "odd, _"
    build: Callable[[list[Any]], list[Any]] = eval(
        f"lambda rows: [None if odd else {{{', '.join(items)}}} for {row} in rows]"
    )
    return build


def wanted_fields(context: Context) -> frozenset[str] | None:
    """The keys that events need, or None for all."""
    if not context.fields_suffice:
        return None
    parts = [name.split(".") for name in context.fields]
    return frozenset(".".join(each[:end]) for each in parts for end in range(1, len(each) + 1))


class Originals:
    """Finds the line behind an event, and parses all of it. Few events are ever asked for."""

    def __init__(self, parse: Callable[[str], Event | None]) -> None:
        self._parse = parse
        self._runs: list[tuple[list[Event], list[str]]] = []
        self._texts: dict[int, str] = {}

    def add(self, events: list[Event], texts: list[str]) -> None:
        self._runs.append((events, texts))

    def whole(self, event: Event) -> Event:
        text = self._text_of(event)
        return event if text is None else (self._parse(text) or {}) | event

    def _text_of(self, event: Event) -> str | None:
        for events, texts in self._runs[-1:]:  # `syslog` asks for the last of every block.
            if texts and events[len(texts) - 1] is event:
                return texts[-1]
        while self._runs:
            events, texts = self._runs.pop()
            self._texts.update(zip(map(id, events), texts, strict=False))
        return self._texts.get(id(event))


def odd_lines(
    lines: Lines,
    shape: Shape | None,
    parse: Callable[[str], Event | None],
    into: Parsed,
    *,
    is_usual: Callable[[], bool] = lambda: True,
) -> Iterator[tuple[int, str]]:
    """Adds the events of the lines that fit, and in their turn gives the others to the caller.
    That is all lines while `is_usual` is false."""
    if shape is None:
        yield from lines
        return
    originals, done = Originals(parse), 0
    events = shape.events(shape.rows(lines.texts))
    originals.add(events, lines.texts)
    into.whole = originals.whole
    events.append(None)
    while True:
        end = events.index(None, done) if is_usual() else done
        if end > done:
            into.add_all(lines.numbers[done:end], events[done:end])
        if end == len(lines.texts):
            return
        yield lines.numbers[end], lines.texts[end]
        done = end + 1


def parse_lines(
    lines: Lines,
    shape: Shape | None,
    parse: Callable[[str], Event | None],
    into: Parsed,
    decoder: Decoder | None = None,
) -> None:
    """`parse` raises ValueError for a bad line, and gives None for one that is only decoration.
    `decoder` is the one that it uses, if any."""
    for number, text in odd_lines(lines, shape, parse, into):
        try:
            if text and not text.isspace() and (event := parse(text)) is not None:
                into.add(number, event)
        except ValueError as error:
            into.reject(number, text, str(error))
        if decoder:
            decoder.end_line(number, text, into)


def most_match(pattern: str | re.Pattern[str], texts: list[str]) -> bool:
    return 2 * sum(bool(re.match(pattern, text)) for text in texts) > len(texts)
