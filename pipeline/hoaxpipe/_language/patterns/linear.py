"""Runs a pattern on RE2, in linear time, with exactly the meaning that `re` gives it.

The two disagree on Unicode: on `\\w`, `\\b`, case and more. So RE2 never sees the text. Characters
that the pattern cannot tell apart form a kind, each kind gets a byte, and RE2 matches those bytes.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from string import ascii_letters, digits
from typing import Any, TypeAlias

from hoaxpipe._base.memo import Memo
from hoaxpipe._language.patterns import tree

_Kind: TypeAlias = tuple[bool, ...]
"""Whether a character is a line feed, is part of a word, and passes each of the pattern's tests."""

_WORD_BYTES = (ascii_letters + digits + "_").encode()
_OTHER_BYTES = bytes(sorted(set(range(256)).difference(_WORD_BYTES, b"\n")))
_ANCHORS = {"AT_BEGINNING_STRING": r"\A", "AT_END_STRING": r"\z"}
_BOUNDARIES = {"AT_BOUNDARY": r"\b", "AT_NON_BOUNDARY": r"\B"}


class Unsupported(Exception):
    """RE2 cannot do this."""


class Groups:
    """As much of a `re.Match` as is used."""

    def __init__(self, groups: list[str | None], names: Mapping[str, int]) -> None:
        self._groups, self._names = groups, names

    def __getitem__(self, number: int) -> str | None:
        return self._groups[number]

    def groupdict(self) -> dict[str, str | None]:
        return {name: self._groups[number] for name, number in self._names.items()}


class Linear:
    def __init__(self, pattern: re.Pattern[str], parts: tree.Parts) -> None:
        self._names = pattern.groupindex
        self._tests: dict[re.Pattern[str], int] = {}
        self._opening = tree.opening_test(parts, pattern.flags)
        self._word_flags: set[int] = set()
        self._line_ends: set[str] = set()
        self.has_exact_groups = True
        """False if it repeats what may be empty. The two then agree only on whether it matches."""
        self._template = self._sequence(parts, pattern.flags)
        if len(self._word_flags) > 1 or len(self._line_ends) > 1:
            raise Unsupported
        self._word = re.compile(r"\w", max(self._word_flags, default=0))
        self._kinds = Memo(self._kind, 1 << 16)
        self._program = lru_cache(maxsize=32)(self._compile)

    def _sequence(self, parts: tree.Parts, flags: int) -> str:
        return "".join([self._part(operator, arguments, flags) for operator, arguments in parts])

    def _part(self, operator: Any, arguments: Any, flags: int) -> str:
        match operator.name, arguments:
            case name, _ if name in tree.CHARACTERS:
                test = self._opening or tree.character_test(operator, arguments, flags)
                self._opening = None
                return f"{{{self._tests.setdefault(test, len(self._tests))}}}"
            case "BRANCH", (_, branches):
                return f"(?:{'|'.join([self._sequence(each, flags) for each in branches])})"
            case "SUBPATTERN", (group, added, removed, parts):
                inner = self._sequence(parts, tree.flags_inside(flags, added, removed))
                return f"({inner})" if group else f"(?:{inner})"
            case "MAX_REPEAT" | "MIN_REPEAT" as name, (least, most, parts):
                self.has_exact_groups &= parts.getwidth()[0] > 0
                counts = f"{{{{{least},{'' if most == tree.UNBOUNDED else most}}}}}"
                return f"(?:{self._sequence(parts, flags)}){counts}{'?' * (name == 'MIN_REPEAT')}"
            case "AT", place:
                return self._place(place.name, flags)
        raise Unsupported

    def _place(self, name: str, flags: int) -> str:
        if name in _BOUNDARIES:
            self._word_flags.add(flags & re.ASCII)
            return _BOUNDARIES[name]
        if name == "AT_BEGINNING" and not flags & re.MULTILINE:
            return r"\A"
        if name in _ANCHORS:
            return _ANCHORS[name]
        # Without MULTILINE, `$` still matches before a line feed that ends the text.
        self._line_ends.add("all" if flags & re.MULTILINE else "last")
        return "(?m:^)" if name == "AT_BEGINNING" else "(?m:$)"

    def _kind(self, character: str) -> _Kind:
        is_word = bool(self._word_flags and self._word.match(character))
        return character == "\n", is_word, *(bool(each.search(character)) for each in self._tests)

    def _compile(self, kinds: frozenset[_Kind]) -> tuple[Any, dict[_Kind, int]]:
        import re2

        for_words = bytearray(_WORD_BYTES)
        for_others = bytearray(_OTHER_BYTES) if self._word_flags else for_words + _OTHER_BYTES
        try:
            codes = {kind: (for_words if kind[1] else for_others).pop() for kind in sorted(kinds)}
            classes = [
                tree.byte_class(
                    bytes([code for kind, code in codes.items() if kind[index]])
                    + b"\n" * self._kinds["\n"][index]
                )
                for index in range(2, 2 + len(self._tests))
            ]
            source = self._template.format(*classes).encode()
            return re2.compile(source, tree.re2_options(captures=True)), codes
        except (IndexError, re2.error):  # Too many kinds, or a count of over 1,000.
            raise Unsupported from None

    def search(self, text: str) -> Groups | None:
        kinds = {character: self._kinds[character] for character in set(text)}
        program, codes = self._program(frozenset(kinds.values()))
        table = {ord(character): codes[kind] for character, kind in kinds.items()}
        if "all" in self._line_ends:
            table[10] = 10
        data = text.translate(table).encode("latin-1")
        if text.endswith("\n"):
            data = data[:-1] + b"\n"
        if (found := program.search(data)) is None:
            return None
        spans = map(found.span, range(program.groups + 1))
        return Groups(
            [text[begin:end] if begin >= 0 else None for begin, end in spans], self._names
        )
