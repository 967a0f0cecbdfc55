import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from sys import intern
from typing import Any, TypedDict, cast

import msgspec

from hoaxpipe.plugin import (
    Context,
    Decoder,
    Event,
    Format,
    Lines,
    Options,
    Parsed,
    column,
    from_json,
    to_json_lines,
)
from hoaxpipe_plugins.formats._columns import Originals, most_match, wanted_fields
from hoaxpipe_plugins.formats._json_documents import Documents

_MOST_FIELDS = 32


@lru_cache(maxsize=8)
def _decoder(fields: frozenset[str] | None) -> Callable[[str], Event]:
    """Given the fields that matter, it checks the others' syntax but builds no objects for them."""
    if fields is None:
        return msgspec.json.Decoder(dict).decode
    names = dict.fromkeys(map(intern, fields), Any)  # Looking one up then compares no text.
    return msgspec.json.Decoder(cast(Any, TypedDict)("Fields", names, total=False)).decode


def _spread(name: str, into: Parsed) -> None:
    """In place of each object, the elements of its array."""
    found = list(zip(into.numbers, into.events, column(into.events, name), strict=True))
    into.events, into.numbers = [], []
    for number, whole, array in found:
        for element in array if isinstance(array, list) else ():
            if isinstance(element, dict):
                into.add(number, element)
            else:
                into.reject(number, _shown(element), f"an element of {name!r} is not an object")
        if not isinstance(array, list):
            into.reject(number, _shown(whole), f"the object has no array {name!r}")


def _shown(value: Any) -> str:
    return to_json_lines([value]).decode().rstrip()


class JsonOptions(Options, frozen=True):
    each: str | None = None


class JsonLines(Format[JsonOptions]):
    """JSON objects: one a line, pretty-printed, or in one array."""

    rejects_torn_lines = True

    def __init__(self, options: JsonOptions, context: Context) -> None:
        super().__init__(options, context)
        self._bytes = Decoder(context.encoding)
        self._documents = Documents(context.limits.nesting, context.limits.line_bytes, self._bytes)
        # msgspec finds a field by trying each in turn, and only if its name is plain ASCII. Any
        # other name may also be stored with its accents apart.
        wanted = None if options.each else wanted_fields(context)
        self._partial = (
            wanted is not None
            and len(wanted) <= _MOST_FIELDS
            and all(re.fullmatch(r"[\w @$.:/-]+", name, re.ASCII) for name in wanted)
        )
        self._decode = _decoder(wanted if self._partial else None)

    @property
    def is_idle(self) -> bool:
        """Whether it holds no part of an object."""
        return self._documents.is_idle

    def gives_only_ascii(self, lines: Lines) -> bool:
        return self.is_idle and lines.are_ascii("\\u", "\\x")

    def parse(self, lines: Lines, into: Parsed) -> None:
        self._parse_objects(lines, into)
        if self.options.each:
            _spread(self.options.each, into)

    def _parse_objects(self, lines: Lines, into: Parsed) -> None:
        texts, numbers, originals = lines.texts, lines.numbers, Originals(from_json)
        into.whole = originals.whole if self._partial else None
        waiting, done = iter(self._without_deep_ones(texts)), 0
        while done < len(texts):
            if self._documents.is_idle:
                events = self._decode_plain(waiting)
                begin, done = done, done + len(events)
                originals.add(events, texts[begin:done])
                into.add_all(numbers[begin:done], events)
            else:
                next(waiting)
            if done < len(texts):
                self._documents.take(numbers[done], texts[done], into)
                done += 1

    def _decode_plain(self, texts: Iterator[str]) -> list[Event]:
        """The events before the first line that is not one plain object, which it also uses up.
        The loop runs in C."""
        events: list[Event] = []
        with suppress(msgspec.DecodeError, UnicodeError):  # `extend` keeps what came before.
            events.extend(map(self._decode, texts))
        return events

    def _without_deep_ones(self, texts: list[str]) -> list[str]:
        """Blanks the lines with enough brackets to be past the limit, so they go the slow way."""
        most = self.context.limits.nesting
        if max(map(len, texts)) <= 2 * most:
            return texts
        return [
            ""
            if len(text) > 2 * most
            and ("[" in text or text.rfind("{") > 0)  # These are far faster than counting.
            and text.count("{") + text.count("[") > most
            else text
            for text in texts
        ]

    def flush(self, into: Parsed) -> None:
        self._documents.flush(into)

    def save(self) -> Any:
        return self._documents.save()

    def restore(self, saved: Any) -> None:
        self._documents.restore(saved)

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        return most_match(r'\s*\{\s*"', texts)
