"""Finds, in one pass over many texts, the few in which any of many patterns may match.

Each pattern is loosened to one that RE2 can run over UTF-8, and that matches wherever it does.
The texts become the lines of one buffer, with their own line feeds as a byte that UTF-8 lacks.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from hoaxpipe._base.text import utf8
from hoaxpipe._language.patterns import tree
from hoaxpipe._language.patterns.pattern import Pattern

_ASCII = "".join(map(chr, range(128)))
_NOT_ASCII = r"[\xc0-\xf7][\x80-\xbf]*"
_ANYTHING = r"[^\n]*"
_MOST_COUNTED = 8


def _loosened(parts: tree.Parts, flags: int) -> str:
    return "".join([_part(operator, arguments, flags) for operator, arguments in parts])


def _part(operator: Any, arguments: Any, flags: int) -> str:
    if operator.name in tree.CHARACTERS:
        return _character(operator, tuple(arguments) if operator.name == "IN" else arguments, flags)
    match operator.name, arguments:
        case "BRANCH", (_, branches):
            return f"(?:{'|'.join([_loosened(each, flags) for each in branches])})"
        case "SUBPATTERN", (_, added, removed, parts):
            return _loosened(parts, tree.flags_inside(flags, added, removed))
        case "ATOMIC_GROUP", parts:
            return _loosened(parts, flags)
        case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT", (least, most, parts):
            counts = f"{min(least, _MOST_COUNTED)},{most if most <= _MOST_COUNTED else ''}"
            return f"(?:{_loosened(parts, flags)}){{{counts}}}"
        case "AT", place if place.name.startswith("AT_BEGINNING") and not flags & re.MULTILINE:
            return "(?m:^)"
        case "AT" | "ASSERT" | "ASSERT_NOT", _:
            return ""
    return _ANYTHING


@lru_cache(maxsize=4096)
def _character(operator: Any, arguments: Any, flags: int) -> str:
    is_literal, folds = operator.name == "LITERAL", bool(flags & re.IGNORECASE)
    if is_literal and not folds:
        return "".join(f"\\x{byte:02x}" for byte in _encoded(chr(arguments)))
    members = "".join(tree.character_test(operator, arguments, flags).findall(_ASCII))
    in_ascii = tree.byte_class(_encoded(members))
    # Three letters have cases outside ASCII, such as the Kelvin sign.
    if is_literal and arguments < 128 and members.lower()[0] not in "iks":
        return in_ascii
    return f"(?:{in_ascii}|{_NOT_ASCII})"


def _encoded(text: str) -> bytes:
    return utf8(text).replace(b"\n", b"\xff")


class Prefilter:
    def __init__(self, patterns: Sequence[Pattern]) -> None:
        import re2

        options = tree.re2_options(captures=False)
        self._all = range(len(patterns))
        self._set = re2.Set.SearchSet(options)
        sources = []
        for pattern in patterns:
            try:
                self._set.Add(source := _loosened(pattern.parts, pattern.compiled.flags).encode())
            except (re2.error, RecursionError):  # It has too many counts within counts.
                self._set.Add(source := b"")
            sources.append(source)
        self._set.Add(b"")  # It always matches, unless RE2 has run out of memory.
        self._any: Any = None
        try:
            self._set.Compile()
            self._any = re2.compile(b"|".join(sources), options)
        except re2.error:
            pass
        self.is_dense = False
        """Whether many of the latest texts passed."""

    def candidates(self, texts: list[str]) -> list[tuple[int, Sequence[int]]]:
        """For each text that passes, its index and those of the patterns that may match it."""
        if self._any is None:
            return [(index, self._all) for index in range(len(texts))]
        lines = enumerate(map(_encoded, texts)) if self.is_dense else self._passing(texts)
        passed: list[tuple[int, Sequence[int]]] = []
        for index, line in lines:
            if (numbers := self._set.Match(line)) is None:
                passed.append((index, self._all))
            elif len(numbers) > 1:
                passed.append((index, sorted(numbers)[:-1]))
        self.is_dense = 3 * len(passed) > len(texts)
        return passed

    def _passing(self, texts: list[str]) -> Iterator[tuple[int, bytes]]:
        if "\n" in "".join(texts):
            data = b"\n".join(map(_encoded, texts))
        else:
            data = utf8("\n".join(texts))
        index = end = at = 0
        while texts and at <= len(data) and (found := self._any.search(data, at)):
            begin = data.rfind(b"\n", 0, found.start()) + 1
            index += data.count(b"\n", end, begin)
            end = data.find(b"\n", begin)
            end = len(data) if end < 0 else end
            yield index, data[begin:end]
            at = end + 1
