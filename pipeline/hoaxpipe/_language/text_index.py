"""Looks for many parts or patterns in one subject of many events, in one pass."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, repeat
from typing import Any

from hoaxpipe._base.text import utf8
from hoaxpipe._base.values import Event, column, lower
from hoaxpipe._language.literals import EDGE, Kind
from hoaxpipe._language.patterns.pattern_set import UNKNOWN, PatternSet
from hoaxpipe._language.terms import Field, Term, walk

# All matches in a slice are held at once, and a hostile line can have one at every byte.
_SLICE = 1 << 16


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


class TextIndex:
    def __init__(self, kind: Kind, subject: Term, sought: list[Any]) -> None:
        self._search = (Substrings(sought) if kind == "text" else PatternSet(sought)).search
        self._field = next(part for part in walk(subject) if isinstance(part, Field))
        self._folds = subject is not self._field

    def search(self, events: Sequence[Event]) -> Iterator[tuple[int, int]]:
        """Pairs of an event's index and the number of something that its subject has. Null has no
        hits, and other non-text is `UNKNOWN`."""
        values = self._read(events)
        if set(map(type, values)) == {str}:
            yield from self._search(values)
            return
        present = [at for at, value in enumerate(values) if value is not None]
        places = [at for at in present if type(values[at]) is str]
        yield from ((at, UNKNOWN) for at in set(present).difference(places))
        yield from (
            (places[at], found) for at, found in self._search([values[at] for at in places])
        )

    def _read(self, events: Sequence[Event]) -> list[Any]:
        name, flat = self._field.name, self._field.flat
        values: list[Any]
        values = list(map(dict.get, events, repeat(name))) if flat else column(events, name)
        if not self._folds:
            return values
        try:
            return list(map(str.lower, values))
        except TypeError:
            return list(map(lower, values))
