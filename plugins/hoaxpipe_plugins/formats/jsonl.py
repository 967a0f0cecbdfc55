import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypedDict, cast

import msgspec

from hoaxpipe.plugin import Context, Event, Format, Lines, Options, Parsed, from_json
from hoaxpipe_plugins.formats._json_documents import Documents

_MOST_FIELDS = 32


@lru_cache(maxsize=8)
def _decoder(fields: frozenset[str] | None) -> Callable[[str], Event]:
    """Given the fields that matter, it checks the others' syntax but builds no objects for them."""
    if fields is None:
        return msgspec.json.Decoder(dict).decode
    names = dict.fromkeys([*fields, *(name.partition(".")[0] for name in fields)], Any)
    return msgspec.json.Decoder(cast(Any, TypedDict)("Fields", names, total=False)).decode


class _Originals:
    """Finds the line behind an event, and parses all of it. Few events are ever asked for."""

    def __init__(self) -> None:
        self.runs: list[tuple[list[Event], list[str]]] = []
        self._texts: dict[int, str] = {}

    def whole(self, event: Event) -> Event:
        while self.runs:
            events, texts = self.runs.pop()
            self._texts.update(zip(map(id, events), texts, strict=False))
        return from_json(self._texts[id(event)]) if id(event) in self._texts else event


class JsonLines(Format[Options]):
    """JSON objects: one a line, pretty-printed, or in one array."""

    rejects_torn_lines = True

    def __init__(self, options: Options, context: Context) -> None:
        super().__init__(options, context)
        self._documents = Documents(context.limits.nesting, context.limits.line_bytes)
        # msgspec finds a field by trying each in turn, and cannot take some characters in a name.
        self._partial = (
            context.fields_suffice
            and len(context.fields) <= _MOST_FIELDS
            and all(re.fullmatch(r"[\w @$.:/-]+", name) for name in context.fields)
        )
        self._decode = _decoder(context.fields if self._partial else None)

    def parse(self, lines: Lines, into: Parsed) -> None:
        texts, numbers, documents = lines.texts, lines.numbers, self._documents
        odd = self._possibly_too_deep(texts)
        done, originals = 0, _Originals()
        into.whole = originals.whole if self._partial else None
        while done < len(texts):
            while odd and odd[-1] < done:
                odd.pop()
            if documents.is_idle:
                run = texts[
                    done : min(odd[-1] if odd else len(texts), done + 512 + 4096 * (not done))
                ]
                events = self._decode_plain(run)
                originals.runs.append((events, run[: len(events)]))
                into.add_all(numbers[done : done + len(events)], events)
                done += len(events)
                if run and len(events) == len(run):
                    continue
            documents.take(numbers[done], texts[done], into)
            done += 1

    def _decode_plain(self, texts: list[str]) -> list[Event]:
        """The events up to the first line that is not one plain object. The loop runs in C."""
        events: list[Event] = []
        with suppress(msgspec.DecodeError, UnicodeError):  # `extend` keeps what came before.
            events.extend(map(self._decode, texts))
        return events

    def _possibly_too_deep(self, texts: list[str]) -> list[int]:
        """The indices, last first, of the lines with enough brackets to be past the limit."""
        most = self.context.limits.nesting
        if max(map(len, texts)) <= 2 * most:
            return []
        return [
            index
            for index in reversed(range(len(texts)))
            if len(text := texts[index]) > 2 * most and text.count("{") + text.count("[") > most
        ]

    def flush(self, into: Parsed) -> None:
        self._documents.flush(into)

    def save(self) -> Any:
        return self._documents.save()

    def restore(self, saved: Any) -> None:
        self._documents.restore(saved)

    @classmethod
    def resembles(cls, texts: list[str]) -> bool:
        return 2 * sum(bool(re.match(r'\s*\{\s*"', text)) for text in texts) > len(texts)
