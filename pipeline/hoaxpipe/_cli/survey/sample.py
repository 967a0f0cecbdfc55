"""The beginning and the end of a log, and their events in a given format."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.nesting import flattened
from hoaxpipe._base.values import Event
from hoaxpipe._input.files import create_format, read_blocks
from hoaxpipe._input.lines import LineCutter
from hoaxpipe._plugin.formats import Format, Lines, Parsed, parse_all
from hoaxpipe._plugin.part import Context

_HEAD, _AHEAD, _TAIL, _MOST_BYTES = 2000, 1000, 20, 256 << 20
# A column's name may have a unit, as in "Temp (°C)". A time or a `key=value` is no name.
_IN_A_NAME = r"""[\w" .@()\[\]°%/#$€£'?+-]"""
# A letter in another encoding. In Shift JIS or GBK, its second byte may look like punctuation.
_UNDECODED = r"\\x[89a-f][0-9a-f](?:[`^{}~]|\\(?!x[89a-f]))?"

CONTEXT = Context(warn=lambda _: None)


class Sample(Struct, frozen=True):
    lines: list[str]
    last_lines: list[str]
    """Empty if the file is too long to get to its end."""
    first_undecodable: int | None = None
    """The number of the first line with bytes that are not valid."""
    next_lines: list[str] = []
    """Some of those that follow `lines`."""

    def to_end_of_event(self, format: Any) -> "Sample":
        """With the rest of an event that `lines` ends in, which would otherwise look broken."""
        if not self.next_lines:
            return self
        parsed = parse(known := self.lines + self.next_lines, format)
        starts = (*parsed.numbers, *(each.line for each in parsed.rejections))
        end = min((each for each in starts if each >= len(self.lines)), default=len(known))
        return replace(self, lines=known[:end], next_lines=known[end:])


def take_sample(path: str) -> Sample:
    cutter, size = LineCutter(None, CONTEXT.limits.line_bytes), 0
    head: list[str] = []
    tail, undecodable, rejected = deque[str](maxlen=_TAIL), None, None
    for chunk in read_blocks(path, CONTEXT.lost):
        texts = cutter.cut(chunk.data, chunk.last, faults := Parsed()).texts
        undecodable = undecodable or min(faults.undecodable, default=None)
        rejected = rejected or next(iter(faults.rejections), None)
        head += texts[: _HEAD + _AHEAD - len(head)]
        tail += texts[-_TAIL:]
        if (size := size + len(chunk.data)) > _MOST_BYTES:
            tail.clear()
            break
    if rejected and not any(map(str.strip, head[:_HEAD])):
        raise HoaxpipeError(rejected.cause, f"{path}:{rejected.line}")
    if not any(map(str.strip, head[:_HEAD])):
        raise HoaxpipeError("it has no lines to go by", path)
    first, last = (list(map(Format.without_colours, each)) for each in (head, tail))
    return Sample(_without_titles(first[:_HEAD]), last, undecodable, first[_HEAD:])


def lines_of(path: str) -> Iterator[list[str]]:
    cutter = LineCutter(None, CONTEXT.limits.line_bytes)
    for chunk in read_blocks(path, CONTEXT.lost):
        yield list(cutter.cut(chunk.data, chunk.last, Parsed()).texts)


def _without_titles(texts: list[str]) -> list[str]:
    """Drops the title lines that some exports have above a CSV's header. A run finds the header by
    the fields that its config reads, but here there is no config yet."""
    titles = len(list(takewhile(lambda each: not re.search(r"[,;\t|]", each), texts[:5])))
    return texts[titles:] if 0 < titles < len(texts) and has_header(texts[titles:]) else texts


def parse(texts: list[str], format: Any) -> Parsed:
    """Lines are numbered from 0."""
    parser, parsed = create_format(format, CONTEXT), Parsed()
    with suppress(HoaxpipeError):
        parse_all(parser, Lines(range(len(texts)), texts), parsed)
    return parsed


def has_header(texts: list[str]) -> bool:
    rows = parse(texts, "csv")
    names = re.sub(_UNDECODED, "x", texts[0].strip())
    is_header = re.fullmatch(rf"{_IN_A_NAME}+(?:[,;\t|]{_IN_A_NAME}*)+", names)
    return bool(is_header) and len(rows.events) > 4 * len(rows.rejections)


def fields_of(event: Event) -> Iterator[tuple[str, Any]]:
    """Those that have a value, by their dotted names."""
    return ((name, value) for name, value in flattened(event, max_depth=3) if value is not None)
