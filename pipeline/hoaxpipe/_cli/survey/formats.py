"""Guesses the format that reads a sample of a log."""

import re
from typing import Any

from hoaxpipe._base.text import shorten
from hoaxpipe._cli.survey import headers
from hoaxpipe._cli.survey.sample import CONTEXT, has_header, parse
from hoaxpipe._cli.survey.times import guess_time
from hoaxpipe._input.files import create_format
from hoaxpipe._input.sniffing import likely_format
from hoaxpipe._plugin.formats import Lines, Parsed

_MOST_FORMS = 4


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
            {"format": "csv"} if has_header(first) else _guess_regex(starts) or {"format": "text"}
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
