"""Works out a pattern for lines of text: where the time stands, the level, and other columns."""

import re
from collections.abc import Iterator
from itertools import count
from typing import Any

from hoaxpipe._input.time_forms import parts_of
from hoaxpipe._input.zones import is_region, is_zone_name

_HEADER, _LONGEST_TIME, _MOST_COLUMNS, _EXAMPLES = 200, 48, 7, 12
_STARTS = re.compile(r"""(?<![^\s|\[<>("=;])\w""")
_ENDS = re.compile(r"""\w(?=[,:.]?(?:[\s|\]>)";]|$))""")
# These are read with a `format`, or as seconds since 1970.
_NUMERIC = re.compile(
    r"\d{1,4}[-/.]\d\d?(?:[-/.]\d{2,4})?,? +\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: [AP]M)?"
    r"|\d{6} +\d\d?:?\d\d:?\d\d|[12]\d{9}(?:\.\d+|\d{3}|\d{6}|\d{9})?"
)
_WORDS = re.compile(r"(?i)(?:mon|tue|wed|thu|fri|sat|sun)\w*|[iwef]|t|z|at|[ap]m|m|gmt|utc")
_LEVELS = (
    "trace|debug|info|note|notice|log|warn|warning|error|err|severe|crit|critical|fatal|panic|alert"
)
_LEVEL = rf"\[?(?P<level>(?i:{_LEVELS})|[VDIWEF])\b\]?:?"
_COLUMN = re.compile(r"\[.*?\](?=:? |$)|\S+")
_AFTER_TIME = r"""[\]>)",:.]*[ |;]*"""
_COLUMN_NAMES = (
    ("pid", r"\[?\d+\]?:?"),
    ("address", r"\d+(?:\.\d+){3}"),
    ("context", r"\[.*\]:?"),
    ("component", r"[A-Za-z_][\w$]*(?:\.[\w$]+)+:?"),
)


def _is_time(text: str) -> bool:
    if _NUMERIC.fullmatch(text):
        return True
    if not (found := parts_of(text)) or found["hour"] is None:
        return False
    region = found.groupdict().get("region")
    if region and not is_region(region):  # Such as "[INFO]" or a path.
        return False
    words = re.findall(r"[^\W\d_]+", text.removesuffix(region or ""))
    return all(
        each == found.groupdict().get("month") or _WORDS.fullmatch(each) or is_zone_name(each)
        for each in words
    )


def _times_in(line: str) -> Iterator[tuple[int, int]]:
    """The spans of the times in it, from left to right, each as long as it can be."""
    ends, done = [each.end() for each in _ENDS.finditer(line[:_HEADER])][::-1], 0
    for start in (each.start() for each in _STARTS.finditer(line[:_HEADER])):
        near = (end for end in ends if done <= start < end <= start + _LONGEST_TIME)
        if end := next((end for end in near if _is_time(line[start:end])), None):
            yield start, (done := end)


def begins_with_time(line: str) -> bool:
    return next(_times_in(line), (2, 0))[0] < 2


def _shape(time: str) -> str:
    """A pattern for all times that are written like this one."""

    def general(piece: re.Match[str]) -> str:
        text = piece[0]
        if piece["clock"]:
            return r"\d+:\d+:\d+(?:[.,]\d+)?"
        if piece["region"]:
            return r"[\w/+-]+"
        if piece["offset"]:
            return r"(?:Z|[+-][\d:]+)"
        if text.isdigit():
            return rf"\d{{{len(text)}}}" if len(text) > 3 and piece.start() == 0 else r"\d+"
        if text.isalpha():
            return "T" if text == "T" else "[A-Za-z]+"
        return " +" if text.isspace() else re.escape(text).replace(r"\-", "-")

    pieces = (
        r"(?P<clock>(?<!\d)\d\d?:\d\d:\d\d(?:[.,]\d+|(?![:\d])))|(?P<offset>(?:Z|[+-]\d\d:?\d\d)$)"
    )
    return re.sub(
        rf"{pieces}|(?P<region>[A-Z]\w+/[A-Z][\w/+-]+$)|\d+|[^\W\d_]+| +|.", general, time
    )


def time_patterns(lines: list[str]) -> list[tuple[str, str]]:
    """Pairs of patterns: one for what stands before the time, and one for the time. The pairs that
    most lines fit come first, and those with only a time of day come last."""
    found: dict[tuple[str, str], bool] = {}
    dated = [each for each in lines if re.search(r"\d:\d\d|\d{6}|\d\.\d\d\.\d", each[:_HEADER])]
    for line in dated[:: max(1, len(dated) // _EXAMPLES)]:
        for start, end in _times_in(line):
            *columns, attached = re.split(" +", line[:start])
            before = r"\S+ +" * len(columns) + r"\S*?" * (len(attached) > 1)
            before += re.escape(attached[-1:])
            if len(columns) <= _MOST_COLUMNS and all(columns):
                is_clock = bool(re.match(r"\d\d?:", line[start:]))
                found.setdefault((before, _shape(line[start:end])), is_clock)
    fitting = {each: sum(bool(re.match("".join(each), x)) for x in lines) for each in found}
    return sorted(found, key=lambda each: (found[each], -fitting[each]))


def line_pattern(before: str, time: str, lines: list[str]) -> str:
    """A line that has the time but not the other columns still matches."""
    matches = list(filter(None, (re.match(f"({before}){time}{_AFTER_TIME}", x) for x in lines)))
    names, leading = {"timestamp", "message"}, before.count(r"\S+ +")
    first = [[each[1].split()[n] for each in matches] for n in range(leading)]
    prefix = "".join(_column(values, names, is_word=True) for values in first)
    rows = [_COLUMN.findall(each.string[each.end() :][: _HEADER * 2]) for each in matches]
    columns = [[row[n] if row[n + 1 :] else "" for row in rows] for n in range(_MOST_COLUMNS + 2)]
    level = [
        n for n, values in enumerate(columns[:_MOST_COLUMNS]) if _most_fit(_LEVEL, values, 0.7)
    ]
    width = level[0] + 1 if level and "level" not in names else 0
    after_level = "|".join(form for _, form in _COLUMN_NAMES[2:]) + "|-"
    while width < len(columns) and _most_fit(after_level, columns[width]):
        width += 1
    parts = [_column(values, names) for values in columns[:width]]
    spare = level[0] if level and level[0] < width else 0  # A line that lacks one keeps its level.
    header = "".join([*(f"(?:{each})?" for each in parts[:spare]), *parts[spare:]])
    header = f"(?:{header})?" * bool(header)
    if "level" not in names:  # No column has the level, but a few lines may still have one.
        header += f"(?:{_LEVEL.replace('|[VDIWEF]', '')} +)?"
    rest = before.removeprefix(r"\S+ +" * leading)
    return rf"^{prefix}{rest}(?P<timestamp>{time}){_AFTER_TIME}{header}(?P<message>.*)"


def _most_fit(pattern: str, values: list[str], share: float = 0.95) -> bool:
    return sum(bool(re.fullmatch(pattern, each)) for each in values) >= share * len(values)


def _column(values: list[str], names: set[str], *, is_word: bool = False) -> str:
    """The pattern for a column with these values. Its group's name is new, and joins `names`."""
    if "level" not in names and _most_fit(_LEVEL, values, 1 if is_word else 0.7):
        names.add("level")
        return r"\[?(?P<level>\w+)\]?:? +" if is_word else f"{_LEVEL} +"
    if _most_fit(r"\W+", values) and not is_word:
        return r"\W+? +" if len(set(values) - {""}) > 1 else f"{re.escape(max(values))} +"
    stem = next((name for name, form in _COLUMN_NAMES if _most_fit(form, values)), "column")
    numbered = (stem + str(n) * (n > 1 or stem == "column") for n in count(1))
    names.add(name := next(each for each in numbered if each not in names))
    if is_word:
        return rf"(?P<{name}>\S+) +"
    return rf"\[(?P<{name}>.*?)\]:? +" if _most_fit(r"\[.*", values) else rf"(?P<{name}>\S+?):? +"


def regex_format(forms: list[tuple[str, str]], lines: list[str]) -> dict[str, Any]:
    """Lines that have none of those times are taken to continue the one before."""
    patterns = [line_pattern(before, time, lines) for before, time in forms]
    format_keys: dict[str, Any] = {"format": {"type": "regex", "patterns": patterns}}
    start = "|".join(f"^{before}{time}" for before, time in forms)
    is_whole = all(re.match(start, each) for each in lines if each.strip())
    return format_keys if is_whole else format_keys | {"multiline": {"start": start}}
