"""Looks for many parts or patterns in one subject of many events, in one pass."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, repeat
from typing import Any

from hoaxpipe._base.text import utf8
from hoaxpipe._base.values import Event, column, lower
from hoaxpipe._language.literals import EDGE, Kind
from hoaxpipe._language.patterns.pattern_set import UNKNOWN, PatternSet
from hoaxpipe._language.terms import Field, Term, walk

# All matches in a slice are held at once, and a hostile line can have one at every byte.
_SLICE = 1 << 16
_FEW_PATTERNS = 4


class Substrings:
    """Aho-Corasick over all the texts together."""

    def __init__(self, parts: Sequence[bytes]) -> None:
        from ahocorasick_rs import BytesAhoCorasick

        self._find = BytesAhoCorasick(parts).find_matches_as_indexes
        self._longest = max(map(len, parts))

    def search(self, texts: list[str]) -> Iterator[tuple[int, int]]:
        try:
            encoded = list(map(str.encode, texts))
        except UnicodeError:
            encoded = list(map(utf8, texts))
        # Each text has two edges of its own, so no match spans two texts.
        data = EDGE + (2 * EDGE).join(encoded) + EDGE
        ends: list[int] = []
        for at in range(0, len(data), _SLICE):
            if found := self._find(data[at : at + _SLICE + self._longest], overlapping=True):
                ends = ends or list(accumulate([len(each) + 2 for each in encoded]))
                yield from {(bisect_right(ends, at + start), part) for part, start, _ in found}


class Column:
    """One field of some events, which is read once for all who search it."""

    def __init__(self, events: Sequence[Event], field: Field) -> None:
        name = field.name
        self.values: list[Any]
        self.values = (
            list(map(dict.get, events, repeat(name))) if field.flat else column(events, name)
        )

    @cached_property
    def together(self) -> str | None:
        """All its texts, unless some value is neither text nor null."""
        try:
            return "\n".join(self.values)
        except TypeError:
            present = [each for each in self.values if each is not None]
            return "\n".join(present) if {*map(type, present)} <= {str} else None


class TextIndex:
    def __init__(self, kind: Kind, subject: Term, sought: list[Any]) -> None:
        self._search = (Substrings(sought) if kind == "text" else PatternSet(sought)).search
        self.field = next(part for part in walk(subject) if isinstance(part, Field))
        self._folds = subject is not self.field
        is_short = kind == "pattern" and len(sought) <= _FEW_PATTERNS
        self._sure_texts = [each.sure_text for each in sought] if is_short else [""]

    def search(self, column: Column) -> Iterator[tuple[int, int]]:
        """Pairs of an event's index and the number of something that its subject has. Null has no
        hits, and other non-text is `UNKNOWN`."""
        if self._has_no_hit(column):
            return
        values = self._folded(column.values) if self._folds else column.values
        if set(map(type, values)) == {str}:
            yield from self._search(values)
            return
        present = [at for at, value in enumerate(values) if value is not None]
        places = [at for at in present if type(values[at]) is str]
        yield from ((at, UNKNOWN) for at in set(present).difference(places))
        yield from (
            (places[at], found) for at, found in self._search([values[at] for at in places])
        )

    def _has_no_hit(self, column: Column) -> bool:
        """Most patterns are for rare lines, and one look at a whole batch rules them out."""
        if not all(self._sure_texts) or (together := column.together) is None:
            return False
        together = together.lower() if self._folds else together
        return not any(each in together for each in self._sure_texts)

    @staticmethod
    def _folded(values: list[Any]) -> list[Any]:
        try:
            return list(map(str.lower, values))
        except TypeError:
            return list(map(lower, values))
