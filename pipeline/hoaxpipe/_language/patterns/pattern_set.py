"""Many patterns against many texts."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

from hoaxpipe._base.accents import composed
from hoaxpipe._base.indices import true_indices
from hoaxpipe._language.patterns.pattern import Found, Pattern, TooSlow, named_groups
from hoaxpipe._language.patterns.prefilter import Prefilter

UNKNOWN = -1
"""In place of what a search found: it cannot tell for this value."""

_FEW = 2


def _is_quick(parts: Any) -> bool:
    """Whether `re` passes over a text that cannot match as fast as the prefilter would."""
    if not parts:
        return False
    name, arguments = str(parts[0][0]), parts[0][1]
    if name == "SUBPATTERN":
        return _is_quick(arguments[3])
    return name == "LITERAL" or (name == "AT" and "BEGINNING" in arguments.name)


class PatternSet:
    def __init__(self, patterns: Iterable[Pattern]) -> None:
        self._patterns = patterns = list(patterns)
        self._has_accents = not all(each.written.isascii() for each in patterns)
        self._are_few = len(patterns) <= _FEW
        self._are_quick = self._are_few and all(_is_quick(each.parts) for each in patterns)

    @cached_property
    def _prefilter(self) -> Prefilter:
        return Prefilter(self._patterns)

    def _search_all(self, texts: list[str], longest: int = 0) -> list[list[Found]] | None:
        """Each pattern's matches, where that is the faster way."""
        if not (self._are_quick or (self._are_few and self._prefilter.is_dense)):
            return None
        longest = longest or max(map(len, texts), default=0)
        columns = [each.search_all(texts, longest) for each in self._patterns]
        if not self._are_quick:
            self._prefilter.is_dense = any(
                each and 3 * each.count(None) < 2 * len(each) for each in columns
            )
        return None if None in columns else [each or [] for each in columns]

    def search(self, texts: list[str]) -> list[tuple[int, int]]:
        """Pairs of a text's index and the number of a pattern that is found in it. A text for
        which some pattern was too slow has only `UNKNOWN`."""
        if (columns := self._search_all(texts)) is not None:
            return [
                (at, number) for number, each in enumerate(columns) for at in true_indices(each)
            ]
        hits: list[tuple[int, int]] = []
        for index, numbers in self._prefilter.candidates(texts):
            try:
                hits += [
                    (index, number)
                    for number in numbers
                    if self._patterns[number].search(texts[index], with_groups=False)
                ]
            except TooSlow:
                hits.append((index, UNKNOWN))
        return hits

    def first(
        self, texts: list[str], reject: Callable[[int, str], object], longest: int = 0
    ) -> tuple[list[int], list[dict[str, Any]]]:
        """The indices of the texts that match, and the named groups of the first pattern for each.
        A group that took no part in the match is left out. No text is past `longest`, if given."""
        if self._has_accents:  # Events are composed only once they are made.
            texts = composed(texts)
        if (columns := self._search_all(texts, longest)) is None:
            matches: list[Found] = [None] * len(texts)
            for index, numbers in self._prefilter.candidates(texts):
                try:
                    matches[index] = self._first_of(numbers, texts[index])
                except TooSlow as error:
                    reject(index, error.cause)
        else:
            matches = columns[0]
            for column in columns[1:]:
                matches = [one or other for one, other in zip(matches, column, strict=True)]
        indices = list(true_indices(matches))
        groups = self._patterns[0].named_groups if len(self._patterns) == 1 else named_groups
        return indices, groups([matches[index] for index in indices])

    def _first_of(self, numbers: Sequence[int], text: str) -> Found:
        for number in numbers:
            if found := self._patterns[number].search(text):
                return found
        return None


@lru_cache(maxsize=16)
def _shared(patterns: tuple[re.Pattern[str], ...]) -> PatternSet:
    return PatternSet(map(Pattern, patterns))


def first_matches(
    patterns: Iterable[re.Pattern[str]],
) -> Callable[..., tuple[list[int], list[dict[str, Any]]]]:
    """`PatternSet.first`, of a set that is built once for all streams."""
    return _shared(tuple(patterns)).first
