"""The beginning and the end of a log, and the format that reads them."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import Any

from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import shorten
from hoaxpipe._cli.survey import headers
from hoaxpipe._cli.survey.times import guess_time
from hoaxpipe._input.files import create_format, read_blocks
from hoaxpipe._input.lines import LineCutter
from hoaxpipe._input.sniffing import likely_format
from hoaxpipe._plugin.formats import Format, Lines, Parsed
from hoaxpipe._plugin.part import Context

_HEAD, _TAIL, _MOST_BYTES = 2000, 20, 256 << 20
_MOST_FORMS = 4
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


def take_sample(path: str) -> Sample:
    cutter, size = LineCutter(None, CONTEXT.limits.line_bytes), 0
    head: list[str] = []
    tail, undecodable, rejected = deque[str](maxlen=_TAIL), None, None
    for chunk in read_blocks(path, CONTEXT.lost):
        texts = cutter.cut(chunk.data, chunk.last, faults := Parsed()).texts
        undecodable = undecodable or min(faults.undecodable, default=None)
        rejected = rejected or next(iter(faults.rejections), None)
        head += texts[: _HEAD - len(head)]
        tail += texts[-_TAIL:]
        if (size := size + len(chunk.data)) > _MOST_BYTES:
            tail.clear()
            break
    if rejected and not any(map(str.strip, head)):
        raise HoaxpipeError(rejected.cause, f"{path}:{rejected.line}")
    if not any(map(str.strip, head)):
        raise HoaxpipeError("it has no lines to go by", path)
    first, last = (list(map(Format.without_colours, each)) for each in (head, tail))
    return Sample(_without_titles(first), last, undecodable)


def lines_of(path: str) -> Iterator[list[str]]:
    cutter = LineCutter(None, CONTEXT.limits.line_bytes)
    for chunk in read_blocks(path, CONTEXT.lost):
        yield list(cutter.cut(chunk.data, chunk.last, Parsed()).texts)


def _without_titles(texts: list[str]) -> list[str]:
    """Drops the title lines that some exports have above a CSV's header. A run finds the header by
    the fields that its config reads, but here there is no config yet."""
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


def guess_format(texts: list[str]) -> dict[str, Any]:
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
        starts = [each[: 1 << 12] for each in texts if each.strip()]
        return (
            {"format": "csv"} if _has_header(first) else _guess_regex(starts) or {"format": "text"}
        )
    return {"format": name}


def _in_container(texts: list[str]) -> dict[str, Any]:
    inner = guess_format(texts)["format"]
    if isinstance(inner, dict) and inner["type"] == "regex":
        inner = "text"  # The container gives each line a time, even those that no pattern fits.
    joins = inner in ("text", "syslog") and any(each.startswith((" ", "\t")) for each in texts)
    multiline = {"multiline": {"start": r"^\S"}} if joins else {}
    return {"format": {"type": "container", "format": inner}} | multiline


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _has_header(texts: list[str]) -> bool:
    rows = parse(texts, "csv")
    names = re.sub(_UNDECODED, "x", texts[0].strip())
    is_header = re.fullmatch(rf"{_IN_A_NAME}+(?:[,;\t|]{_IN_A_NAME}*)+", names)
    return bool(is_header) and len(rows.events) > 4 * len(rows.rejections)


def _guess_regex(texts: list[str]) -> dict[str, Any] | None:
    """A `regex` format with a pattern for each way in which lines begin, as long as the same `time`
    settings read the times of all those patterns."""
    forms: list[tuple[str, str]] = []
    rest = texts
    for _ in range(_MOST_FORMS):
        fitting = (
            each for each in headers.time_patterns(rest) if _can_read_times([*forms, each], texts)
        )
        if (form := next(fitting, None)) is None:
            break
        forms.append(form)
        rest = [x for x in rest if not re.match("".join(form), x) and headers.begins_with_time(x)]
    return headers.regex_format(forms, texts) if forms else None


def _can_read_times(forms: list[tuple[str, str]], texts: list[str]) -> bool:
    """Whether the first form fits the first line or a tenth of all, and one `time` reads all."""
    matches = [[re.match(f"{before}({time})", x) for x in texts] for before, time in forms]
    if not (matches[0][0] or 10 * sum(map(bool, matches[0])) > len(texts) + 10):
        return False
    events = [{"time": each[1]} for some in matches for each in list(filter(None, some))[:50]]
    return guess_time(events, ["time"], [], 0) is not None
