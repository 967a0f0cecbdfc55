"""The slow way to read JSON, for all that is not one plain object on one line."""

import re
from typing import Any

from hoaxpipe.plugin import Decoder, Event, Parsed
from hoaxpipe_plugins.formats._escapes import read_json

_STRUCTURE = re.compile(r'"(?:[^"\\]++|\\.)*+"|["{}\[\]]', re.DOTALL)
_PADDING = " \t\r\n\ufeff\x1e\xa0"
_SPACE = re.compile(f"[{_PADDING}]*+")
_NOT_ITS_REST = re.compile(r"\{|(?!true|false|null|NaN|Infinity)[A-Za-z]")
_STORED = ("held", "column", "indent", "depth", "in_array", "in_debris", "last")
_TORN = "the JSON object is cut short"


class _Malformed(Exception):
    pass


class Documents:
    """Finds objects by their brackets, so that they can span lines or share one.

    An unfinished object is given up when a line that is indented no deeper begins another, or is
    prose. A torn line therefore costs that line alone, while pretty-printed objects hold together.
    """

    def __init__(self, max_depth: int, max_length: int, decoder: Decoder) -> None:
        self._decoder = decoder
        self._max_depth = max_depth
        self._max_length = max_length
        self._held: list[tuple[int, str]] = []  # The lines of the unfinished object.
        self._held_length = 0
        self._column = 0  # Where it begins in the first of them,
        self._indent = 0  # and how far that line is indented.
        self._depth = 0
        self._in_array = False
        self._in_debris = False
        self._last = 0

    @property
    def is_idle(self) -> bool:
        return not (self._held or self._in_debris)

    def take(self, number: int, text: str, into: Parsed) -> None:
        if self._held and number > self._last + 1:  # A line between was rejected as too long.
            self._give_up(_TORN, into)
        self._last = number
        indent = len(text) - len(text.lstrip(_PADDING))
        if indent == len(text):
            return
        if self._in_debris and indent > self._indent:
            into.reject(number, text, "this belongs to a broken JSON object")
            return
        if self._held and indent <= self._indent and _NOT_ITS_REST.match(text, indent):
            self._give_up(_TORN, into)
        self._in_debris = False
        in_array = self._in_array
        found: list[tuple[int, Event, str | None]] = []
        try:
            self._scan(number, text, indent, found, into)
        except _Malformed as error:
            if (number, text) not in self._held:
                self._held.append((number, text))
            self._give_up(str(error), into)
            # The whole elements of an array stand, even if it is all one line with a bad end.
            if not (self._in_array and found):
                found, self._in_array = [], in_array
        for first, event, long_text in found:
            into.add(first, event)
            if long_text:
                into.long_texts[first] = long_text

    def _scan(
        self,
        number: int,
        text: str,
        indent: int,
        found: list[tuple[int, Event, str | None]],
        into: Parsed,
    ) -> None:
        at = 0
        if self._held:
            self._held.append((number, text))
            self._held_length += len(text)
            if self._held_length > self._max_length:
                raise _Malformed(
                    f"the JSON object is longer than {self._max_length:,} bytes (limits.line_bytes)"
                )
        while at < len(text):
            if not self._held:
                at = self._skip_to_object(text, at)
                if at == len(text):
                    return
                self._held, self._held_length = [(number, text)], len(text)
                self._column, self._indent = at, indent
            if (at := self._skip_object(text, at)) < 0:
                return
            long_text = " ".join(each.strip() for _, each in self._held) if self._held[1:] else None
            found.append((self._held[0][0], self._decode(at, into), long_text))
            self._held = []

    def _skip_to_object(self, text: str, at: int) -> int:
        while space := _SPACE.match(text, at):
            if (at := space.end()) == len(text) or text[at] == "{":
                break
            if text[at] not in (",]" if self._in_array else "["):
                raise _Malformed(f"expected a JSON object at column {at + 1}")
            self._in_array = text[at] != "]"
            at += 1
        return at

    def _skip_object(self, text: str, at: int) -> int:
        """The position after the object's end, or -1 if it goes on in the next line."""
        for token in _STRUCTURE.finditer(text, at):
            if token[0] in "{[":
                self._depth += 1
                if self._depth > self._max_depth:
                    raise _Malformed(f"nested more than {self._max_depth} deep (limits.nesting)")
            elif token[0] in "}]":
                self._depth -= 1
                if not self._depth:
                    return token.end()
            elif token[0] == '"':
                raise _Malformed(_TORN)
        return -1

    def _decode(self, end: int, into: Parsed) -> Event:
        texts = [text for _, text in self._held]
        if len(texts) == 1:
            document = texts[0][self._column : end]
        else:
            document = "\n".join([texts[0][self._column :], *texts[1:-1], texts[-1][:end]])
        try:
            event: Event = read_json(document, self._decoder)
        except ValueError as error:
            raise _Malformed(f"not valid JSON: {getattr(error, 'msg', error)}") from None
        finally:
            self._decoder.end_line(self._held[0][0], document, into)
        return event

    def _give_up(self, cause: str, into: Parsed) -> None:
        for number, text in self._held:
            into.reject(number, text, cause)
        # The objects inside a pretty-printed one must not pass for events of their own.
        self._in_debris = len(self._held) > 1 or self._held[0][1].strip() == "{"
        self._held, self._depth = [], 0

    def flush(self, into: Parsed) -> None:
        if self._held:
            self._give_up(_TORN, into)
        elif self._in_array:
            into.reject(self._last, "", "the JSON array is never closed")
        self._in_array = False

    def save(self) -> Any:
        return {name: getattr(self, f"_{name}") for name in _STORED}

    def restore(self, saved: Any) -> None:
        for name in _STORED:
            setattr(self, f"_{name}", saved[name])
        self._held = [(number, text) for number, text in saved["held"]]
        self._held_length = sum(len(text) for _, text in self._held)
