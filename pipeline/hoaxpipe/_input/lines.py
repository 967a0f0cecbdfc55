"""Cuts bytes into decoded, numbered lines. Every input passes through here."""

import codecs
import re
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any

from hoaxpipe._base.text import BOM, decode, is_wide, marked_encoding
from hoaxpipe._plugin.formats import Lines, Parsed, Rejection

# What a crash or copytruncate leaves. A few NULs could be a user's text, and must not end a line.
_HOLE = "\0" * 8
_KEPT_OF_LONG_LINE = 4096
_STRIDE = 4096
_WITHOUT_BOM = {"utf-16": "utf-16-le", "utf-32": "utf-32-le", "utf-8-sig": "utf-8"}
_MARKED_UTF8 = "utf-8-sig"
# What two characters of ASCII look like if UTF-16 or UTF-32 is read a byte at a time.
_SPACED_OUT = re.compile(r"[^\0]\0{1,3}[^\0]\0")
_LOOKS_WIDE = (
    "it has NULs between its characters, as UTF-16 without a byte-order mark does; "
    "set `encoding` to utf-16-le or utf-16-be"
)


class RawLines:
    """Gives a line as it came, without its line feed. Few are ever asked for."""

    def __init__(self, block: bytes | bytearray, first: int, max_bytes: int) -> None:
        self._block = block
        self._first = first
        self._max_bytes = max_bytes

    @cached_property
    def _lines(self) -> list[bytes]:
        return bytes(self._block).removesuffix(b"\n").split(b"\n") if self._block else []

    def __call__(self, number: int) -> bytes | None:
        index = number - self._first
        return self._lines[index][: self._max_bytes] if index in range(len(self._lines)) else None


class UnsharedLines:
    """Gives no line that holds several events or rejections, or each would be stored with a copy
    of all the others."""

    def __init__(self, raw: Callable[[int], bytes | None], parsed: Parsed) -> None:
        self._raw = raw
        self._events, self._rejected = parsed.numbers, [each.line for each in parsed.rejections]

    @cached_property
    def _uses(self) -> Counter[int]:
        return Counter(self._events) | Counter(self._rejected)  # One event may have a rejection.

    def __call__(self, number: int) -> bytes | None:
        return self._raw(number) if self._uses[number] < 2 else None


class _Block(Lines):
    """Lines that are cut apart only if they have to be."""

    def __init__(self, first: int, text: str, *, may_stay_whole: bool) -> None:
        self._text, self.wrappers = text, ()
        count = self.block.count("\n") if may_stay_whole else len(self.texts)
        self.numbers = range(first, first + count)

    @property
    def block(self) -> str:
        return self._text + "\n" if self._text[-1:] not in "\n" else self._text

    @property
    def longest(self) -> int:
        """An upper bound. If every `_STRIDE` characters have a line feed, no line is longer."""
        at = 0
        while len(self._text) - at > _STRIDE:
            if not (at := self._text.rfind("\n", at, at + _STRIDE) + 1):
                return super().longest
        return _STRIDE

    @cached_property
    def texts(self) -> list[str]:  # type: ignore[override]
        texts = self.block.split("\n")
        texts.pop()
        return texts


class LineCutter:
    """Only a line feed ends a line. U+2028, U+0085 and a lone CR are text."""

    def __init__(
        self, encoding: str | None, max_bytes: int, first_line: int = 1, *, blocks: bool = False
    ) -> None:
        """`blocks` says that the texts of single lines will seldom be asked for."""
        name = codecs.lookup(encoding or "utf-8").name
        self._configured = _WITHOUT_BOM.get(name, name)
        self._max_bytes = max_bytes
        self._blocks = blocks
        self._encoding: str | None = None
        self._is_marked = False
        self._pending = bytearray()
        self._discarding = False
        self._owes_line_feed = False  # Whether the last line was taken before it had one.
        self._next = first_line
        self.raw: RawLines | None = None
        """The lines of the latest cut."""

    @property
    def encoding(self) -> str:
        return self._encoding or self._configured

    @property
    def holds_bytes(self) -> bool:
        return bool(self._pending)

    def cut(self, data: bytes, flush: bool, into: Parsed) -> Lines:
        """The lines that these bytes complete. Those past the limit are rejected instead."""
        searched = len(self._pending) if self._encoding else 0
        self._pending += data
        if self._encoding is None:
            head = bytes(self._pending[:4])
            if not head or (len(head) < 4 and not flush and not (head.isascii() and b"\n" in head)):
                return Lines((), [])
            marked = marked_encoding(head)
            self._encoding, self._is_marked = marked or self._configured, bool(marked)
        newline = "\n".encode(self._encoding)
        if self._owes_line_feed and self._pending:
            self._take_line_feed(newline, flush)
            searched = 0
        if self._discarding:
            self._discard(newline, flush)
            searched = 0
        end = len(self._pending) if flush else self._end_of_last_line(newline, searched)
        lines = Lines((), [])
        if end:
            block, self._pending = self._pending, self._pending[end:]  # The short part is copied.
            del block[end:]
            self._owes_line_feed |= not block.endswith(newline)
            lines = self._split(block, into)
        if len(self._pending) > self._max_bytes:
            self._overflow(len(newline), into)
        return lines

    def so_far(self) -> Lines:
        """The line that has no end yet."""
        return Lines([self._next], [decode(self._pending, self.encoding).strip(f"{BOM}\r\0")])

    def _take_line_feed(self, newline: bytes, flush: bool) -> None:
        """Drop the line feed of a line that was passed on without one, or it would look blank."""
        ends = [newline, "\r\n".encode(self.encoding)]
        if found := next(filter(self._pending.startswith, ends), None):
            del self._pending[: len(found)]
        elif not flush and any(end.startswith(self._pending) for end in ends):
            return
        self._owes_line_feed = False

    def _end_of_last_line(self, newline: bytes, searched: int) -> int:
        width = len(newline)
        start = max(0, searched - width)
        at = self._pending.rfind(newline, start)
        while at > 0 and at % width:  # Those bytes were halves of two other characters.
            at = self._pending.rfind(newline, start, at + width - 1)
        return 0 if at < 0 else at + width

    def _overflow(self, width: int, into: Parsed) -> None:
        if width == 1:
            self._pending = bytearray(re.sub(rb"\0{9,}", _HOLE.encode(), self._pending))
        if len(self._pending) > self._max_bytes:
            start = decode(self._pending[:_KEPT_OF_LONG_LINE], self.encoding)
            self._refuse(self._next, start, into)
            self._discarding = True
            del self._pending[: len(self._pending) // width * width]

    def _discard(self, newline: bytes, flush: bool) -> None:
        width = len(newline)
        at = self._pending.find(newline)
        while at > 0 and at % width:
            at = self._pending.find(newline, at + 1)
        if at >= 0 or flush:
            self._discarding = False
            self._next += 1
        whole = len(self._pending) if flush else len(self._pending) // width * width
        del self._pending[: whole if at < 0 else at + width]

    def _refuse(self, number: int, text: str, into: Parsed) -> None:
        cause = f"the line is longer than {self._max_bytes:,} bytes (limits.line_bytes)"
        into.rejections.append(
            Rejection(number, cause, text[:_KEPT_OF_LONG_LINE], is_over_limit=True)
        )

    def _split(self, block: bytearray, into: Parsed) -> Lines:
        try:
            text = self._with_line_feeds(block.decode(self.encoding))
        except UnicodeDecodeError:
            text = self._with_line_feeds(decode(block, self.encoding))
            valid = self._with_line_feeds(block.decode(self.encoding, "ignore"))
            pairs = enumerate(zip(text.split("\n"), valid.split("\n"), strict=False), self._next)
            into.undecodable |= {number: line for number, (line, part) in pairs if line != part}
        lines: Lines = _Block(self._next, text.removesuffix("\x1a"), may_stay_whole=self._blocks)
        self.raw = RawLines(b"" if is_wide(self.encoding) else block, self._next, self._max_bytes)
        self._next += len(lines.numbers)
        if "\0" in text or BOM in text:
            lines = _without_debris(lines, into)
        return self._within_limit(lines, into) if len(block) > self._max_bytes else lines

    def _with_line_feeds(self, text: str) -> str:
        if "\r" not in text:
            return text
        if self._next == 1 and "\n" not in text:  # A whole file with classic Mac line ends.
            return text.replace("\r", "\n")
        return text.replace("\r\n", "\n").replace("\r\n", "\n").removesuffix("\r")

    def _within_limit(self, lines: Lines, into: Parsed) -> Lines:
        kept = []
        for number, text in lines:
            if len(text.encode(self.encoding, "replace")) > self._max_bytes:
                self._refuse(number, text, into)
            else:
                kept.append((number, text))
        return _from_pairs(kept)

    def save(self) -> list[Any]:
        pending = self._pending.decode("latin-1")
        encoding = _MARKED_UTF8 if self._is_marked and self._encoding == "utf-8" else self._encoding
        return [encoding, self._next, self._discarding, pending, self._owes_line_feed]

    def restore(self, saved: list[Any]) -> None:
        encoding, self._next, self._discarding, pending, self._owes_line_feed = saved
        if encoding == _MARKED_UTF8:
            encoding, self._is_marked = "utf-8", True
        elif encoding and not (is_wide(encoding) or is_wide(self._configured)):
            encoding = self._configured  # It may have been put right since.
        self._encoding = encoding
        self._pending = bytearray(pending, "latin-1")


def _without_debris(lines: Lines, into: Parsed) -> Lines:
    """Drop byte-order marks and NULs around lines. A long run of NULs also ends a line."""
    pairs = []
    for number, text in lines:
        pieces = re.split(r"\0{8,}", text)
        if any(map(_looks_wide, pieces)):
            into.rejections.append(Rejection(number, _LOOKS_WIDE, text, is_over_limit=True))
            continue
        pieces = [piece.strip(f"\0{BOM}") for piece in pieces]
        pairs += [(number, piece.removesuffix("\r")) for piece in pieces if piece or not text]
    return _from_pairs(pairs)


def _looks_wide(text: str) -> bool:
    """A wide line feed leaves a NUL at one end of the line. Without that, they are its own."""
    return "\0" in (text[:1], text[-1:]) and bool(_SPACED_OUT.search(text))


def _from_pairs(pairs: list[tuple[int, str]]) -> Lines:
    return Lines([number for number, _ in pairs], [text for _, text in pairs])
