"""Finds a value in a raw line, however the line's format has escaped it."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from itertools import compress

from hoaxpipe._base.text import utf8

Span = tuple[int, int]

_UNIT = re.compile(
    r"\\{1,8}u(?P<wide>d[89ab][0-9a-f]{2}\\+ud[c-f][0-9a-f]{2}|[0-9a-f]{4})"
    r"|(?:\\{1,8}x|%(?:25)?)(?P<byte>[0-9a-f]{2})"
    r"|[#\\](?P<octal>[0-3][0-7]{2})"
    r"|\\{1,8}(?P<letter>(?-i:[bfnrt]))"
    r"|[^\0-\x7f]",
    re.ASCII | re.IGNORECASE,
)
"""An escape, or a character of several bytes."""
_LETTERS = dict(zip("bfnrt", (b"\b", b"\f", b"\n", b"\r", b"\t"), strict=True))
# Formats add these, double them or put them in place of a space.
_PLAIN = {"\\": b"", '"': b"", "'": b"", "+": b" "}
_DROPPED = "".join(each for each, meaning in _PLAIN.items() if not meaning).encode()
_IS_KEPT = bytes(each not in _DROPPED for each in range(256))
_MAY_HAVE_UNITS = re.compile(r"[\\%#\x80-\U0010ffff]")
_MAY_BE_ESCAPED = re.compile(r"""[\\%#+]|""|''""")
_PERCENT = re.compile(r"%([2-7][0-9A-Fa-f])")
_SHORT = 4


def _meaning(unit: re.Match[str]) -> bytes:
    if unit["wide"]:
        digits = re.sub(r"[\\uU]", "", unit["wide"])
        text = bytes.fromhex(digits).decode("utf-16-be", "surrogatepass")
    elif unit["byte"] or unit["octal"]:
        number = int(unit["byte"], 16) if unit["byte"] else int(unit["octal"], 8)
        return _PLAIN.get(chr(number), bytes([number]))
    elif unit["letter"]:
        return _LETTERS[unit["letter"]]
    else:
        text = unit[0]
    return _PLAIN.get(text, utf8(text))


def _places(part: str, whole: str, inside_words: bool = False) -> Iterator[Span]:
    """A short part counts only as a whole word, or redacting it would garble the line."""
    at = whole.find(part)
    while part and at >= 0:
        end = at + len(part)
        is_inside = whole[at - 1 : at].isalnum() or whole[end : end + 1].isalnum()
        if inside_words or len(part) >= _SHORT or not is_inside:
            yield at, end
        at = whole.find(part, end)


def spellings(
    values: Iterable[str], line: str, *, inside_words: bool = False
) -> dict[str, list[Span]]:
    """Where each value stands: as it is, escaped, or in hexadecimal as auditd has it."""
    found: dict[str, list[Span]] = {}
    for value in values:
        found[value] = [*_places(value, line, inside_words)] if value in line else []
        if _SHORT <= len(value) <= len(line) // 2:
            found[value] += _places(utf8(value).hex().upper(), line)
    if found and _MAY_BE_ESCAPED.search(line):
        for value, span in _escaped(found, line, inside_words):
            found[value].append(span)
    return found


def percent_decoded(text: str) -> tuple[str, Callable[[int], int]]:
    """With one level of a URL's ASCII escapes undone, and where each index was before that."""
    escapes = [each.start() - 2 * n for n, each in enumerate(_PERCENT.finditer(text))]
    plain = _PERCENT.sub(lambda each: chr(int(each[1], 16)), text)
    return plain, lambda index: index + 2 * bisect_left(escapes, index)


def _literal(text: str) -> bytes:
    return utf8(text).replace(b"+", b" ").translate(None, _DROPPED)


def _pieces(text: str) -> Iterator[tuple[int, int, bytes | None]]:
    """Each unit with its meaning, and each stretch between them."""
    done = 0
    for unit in _UNIT.finditer(text):
        yield done, unit.start(), None
        yield unit.start(), (done := unit.end()), _meaning(unit)
    yield done, len(text), None


def _decoded(text: str) -> str:
    """With a character for each byte."""
    if not _MAY_HAVE_UNITS.search(text):
        return _literal(text).decode("latin-1")
    pieces = (_literal(text[a:b]) if own is None else own for a, b, own in _pieces(text))
    return b"".join(pieces).decode("latin-1")


def _origins(text: str) -> tuple[list[int], dict[int, int]]:
    """Where each byte of the decoded text was written, and where the units that begin there end."""
    starts: list[int] = []
    ends = {}
    for begin, end, meaning in _pieces(text):
        if meaning is None:
            starts += compress(range(begin, end), text[begin:end].encode().translate(_IS_KEPT))
        else:
            starts += [begin] * len(meaning)
            ends[begin] = end
    return starts, ends


def _escaped(values: Iterable[str], line: str, inside_words: bool) -> Iterator[tuple[str, Span]]:
    """Decodes the escapes in the line and in each value, and compares the results."""
    plain = _decoded(line)
    found = [
        (value, span)
        for value in values
        for form in {_literal(value).decode("latin-1"), _decoded(value)}
        for span in _places(form, plain, inside_words)
    ]
    starts, ends = _origins(line) if found else ([], {})
    for value, (begin, end) in found:
        yield value, (starts[begin], ends.get(last := starts[end - 1], last + 1))
