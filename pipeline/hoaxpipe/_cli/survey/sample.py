"""The beginning and the end of a log, and the format that reads them."""

import re
from collections import deque
from contextlib import suppress
from itertools import takewhile
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.plugins.formats import Lines, Parsed
from hoaxpipe._base.plugins.part import bare_context
from hoaxpipe._base.text import shorten
from hoaxpipe._input.files import create_format, read_blocks
from hoaxpipe._input.lines import LineCutter
from hoaxpipe._input.sniffing import likely_format
from hoaxpipe._input.zones import is_zone_name

_HEAD, _TAIL, _MOST_BYTES = 2000, 20, 256 << 20
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d+)?"
_TIMES = (
    rf"\d{{4}}[-/]\d\d[-/]\d\d[T ]{_CLOCK}(?:Z| ?[+-]\d\d(?::?\d\d)?\b)?",
    rf"\w{{3}} \w{{3}} +\d+ {_CLOCK} \d{{4}}",
    rf"\d\d?[ /-]\w{{3}}[ /-]\d{{4}}[ :]{_CLOCK}(?: [+-]\d{{4}})?",
    rf"\d\d?[./-]\d\d?[./-]\d{{4}} {_CLOCK}",
    rf"[A-Z][a-z]{{2}} +\d+ {_CLOCK}",
    rf"[IWEF]\d{{4}} {_CLOCK}",
)
_LEVEL = r"(?:\[?(?P<level>(?i:trace|debug|info|notice|warn|warning|error|crit|fatal))\b\]?:? *)?"

CONTEXT = replace(bare_context(), warn=lambda _: None)


class Sample(Struct, frozen=True):
    lines: list[str]
    last_lines: list[str]
    """Empty if the file is too long to get to its end."""


def take_sample(path: str) -> Sample:
    cutter, size = LineCutter(None, CONTEXT.limits.line_bytes), 0
    head: list[str] = []
    tail = deque[str](maxlen=_TAIL)
    for chunk in read_blocks(path, CONTEXT.lost):
        texts = cutter.cut(chunk.data, chunk.last, Parsed()).texts
        head += texts[: _HEAD - len(head)]
        tail += texts[-_TAIL:]
        if (size := size + len(chunk.data)) > _MOST_BYTES:
            return Sample(_without_titles(head), [])
    if not any(map(str.strip, head)):
        raise HoaxpipeError("it has no lines to go by", path)
    return Sample(_without_titles(head), list(tail))


def _without_titles(texts: list[str]) -> list[str]:
    """Exports have some above a CSV's header. A run finds that by the fields which it reads."""
    titles = len(list(takewhile(lambda each: not re.search(r"[,;\t|]", each), texts[:5])))
    return texts[titles:] if 0 < titles < len(texts) and _has_header(texts[titles:]) else texts


def parse(texts: list[str], format: Any) -> Parsed:
    """Lines are numbered from 0."""
    parser, parsed = create_format(format, CONTEXT), Parsed()
    with suppress(HoaxpipeError):
        lines = parser.inner_lines(Lines(range(len(texts)), texts), parsed, flush=True)
        if lines.texts:
            parser.parse(lines, parsed)
        parser.flush(parsed)
    return parsed


def reading_of(texts: list[str]) -> dict[str, Any]:
    """The config's `format`, and `multiline` if it needs that."""
    first = [shorten(each, 1 << 16) for each in texts if each.strip()][:200]
    name = likely_format(first) if first else "text"
    if name == "container":
        lines = Lines(range(len(texts)), texts)
        inside = create_format(name, CONTEXT).inner_lines(lines, Parsed(), flush=True).texts
        return _in_container(inside)
    if name == "jsonl" or (name is None and re.match(r'\s*(\[\s*)?(\{\s*"|\{?$)', first[0])):
        events = parse(texts, "jsonl").events
        arrays = [name for name, value in events[0].items() if _is_table(value)] if events else []
        if len(arrays) == 1 and all(list(each) == arrays for each in events):
            return {"format": {"type": "jsonl", "each": arrays[0]}}
        name = "jsonl" if events else None
    if name in (None, "csv", "hoax-txt"):
        return _timed_text(first) or {"format": "csv" if _has_header(first) else "text"}
    return {"format": name}


def _in_container(texts: list[str]) -> dict[str, Any]:
    inner = reading_of(texts)["format"]
    if isinstance(inner, dict) and inner["type"] == "regex":
        inner = "text"  # The runtime gives every line a time, a panic's too.
    joins = inner in ("text", "syslog") and any(each.startswith((" ", "\t")) for each in texts)
    multiline = {"multiline": {"start": r"^\S"}} if joins else {}
    return {"format": {"type": "container", "format": inner}} | multiline


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _has_header(texts: list[str]) -> bool:
    rows = parse(texts, "csv")
    is_header = re.fullmatch(r'[\w" .@-]+(?:[,;\t|][\w" .@-]*)+', texts[0].strip())
    return bool(is_header) and len(rows.events) > 4 * len(rows.rejections)


def _timed_text(texts: list[str]) -> dict[str, Any] | None:
    """For lines that begin with a time. Those that do not are taken to continue them."""
    for time in _TIMES:
        start = rf"^\[?{time}"
        timed = [bool(re.match(start, each)) for each in texts]
        if not _has_header(texts) and (10 * sum(timed) > len(texts) or timed[0]):
            stamp = time + _words_after(start, texts)
            pattern = rf"^\[?(?P<timestamp>{stamp})\]? *{_LEVEL}(?P<message>.*)"
            reading: dict[str, Any] = {"format": {"type": "regex", "patterns": [pattern]}}
            return reading if all(timed) else reading | {"multiline": {"start": start}}
    return None


def _words_after(time: str, texts: list[str]) -> str:
    """The pattern of the words that follow every time and belong to it."""
    pattern = ""
    for form, belongs in ((" [AP]M", bool), (" [A-Z]{3,5}", is_zone_name)):
        found = filter(None, (re.match(rf"{time}{pattern}({form}\b)?", each) for each in texts))
        if all(each[1] and belongs(each[1].strip()) for each in found):
            pattern += form
    return pattern
