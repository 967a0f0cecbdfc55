"""One pattern, which no text can make slow."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import chain
from typing import Any, TypeAlias

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import shorten
from hoaxpipe._base.values import as_text, texts_in
from hoaxpipe._language.patterns import tree
from hoaxpipe._language.patterns.linear import Groups, Linear, Unsupported
from hoaxpipe._language.patterns.time_limit import TICK, Overrun, timer

Found: TypeAlias = re.Match[str] | Groups | None

# `re` may scan the text 4,096 times between checks for signals, so long texts delay the timer.
_LONG, _LONGEST = 4096, 1 << 20
_SECONDS = 1
_SKIP_RE_FOR = 10_000


class TooSlow(HoaxpipeError):
    """The pattern has been given up for this text."""


def named_groups(matches: Iterable[Any]) -> list[dict[str, Any]]:
    groups = [each.groupdict() for each in matches]
    if all(chain.from_iterable(map(dict.values, groups))):
        return groups
    return [{name: text for name, text in each.items() if text is not None} for each in groups]


class Pattern:
    """`re` is the faster on short texts, so it goes first, and RE2 takes over if it is slow. What
    RE2 cannot do has a time limit."""

    def __init__(self, compiled: re.Pattern[str]) -> None:
        self.compiled = compiled
        self.written = compiled.pattern
        self._search = compiled.search
        self._skip_re = 0
        self._given_up: str | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pattern) and self.compiled == other.compiled

    def __hash__(self) -> int:
        return hash(self.compiled)

    @cached_property
    def parts(self) -> tree.Parts:
        return tree.parse(self.compiled)

    @cached_property
    def sure_text(self) -> str:
        """No text without this has a match."""
        return tree.sure_text(self.parts, self.compiled.flags)

    @cached_property
    def _linear(self) -> Linear | None:
        try:
            return Linear(self.compiled, self.parts)
        except (Unsupported, RecursionError):
            return None

    @cached_property
    def named_groups(self) -> Callable[[Iterable[Found]], list[dict[str, Any]]]:
        """For each of its matches, the named groups that took part in it."""
        names, sure = self.compiled.groupindex, tree.sure_groups(self.parts)
        if not sure.issuperset(names.values()):
            return named_groups
        # A dict display is nearly twice as fast as `groupdict`. Names enter it only by `repr`.
        items = ", ".join(f"{name!r}: each[{number}]" for name, number in names.items())
        return eval(f"lambda matches: [{{{items}}} for each in matches]")  # type: ignore[no-any-return]

    @property
    def may_be_too_slow(self) -> bool:
        return not (self._linear and self._linear.has_exact_groups)

    def search(self, text: str, *, with_groups: bool = True) -> Found:
        """Raises TooSlow."""
        if self._skip_re:
            self._skip_re -= 1
        elif len(text) <= _LONG and timer.is_available():
            try:
                return timer.run(1, self._search, text)
            except Overrun:
                self._skip_re = _SKIP_RE_FOR
        if text and (linear := self._linear):  # The two differ on `\B` in an empty text.
            try:
                found = linear.search(text)
                if not (found and with_groups) or linear.has_exact_groups:
                    return found
            except Unsupported:
                pass
        return self._search_within_limit(text)

    def search_all(self, texts: list[str], longest: int) -> list[Found] | None:
        """Searches all in one call to C. None if they have to be searched one by one."""
        if not self._skip_re and longest <= _LONG:
            try:
                if timer.is_available():
                    return timer.run(1, list[Found], map(self._search, texts))
                if self.may_be_too_slow:
                    return self._search_in_child(texts, 2 * TICK)
            except Overrun:
                self._skip_re = _SKIP_RE_FOR
        return None

    def _search_in_child(self, texts: list[str], seconds: float) -> list[Found]:
        from hoaxpipe._language.patterns.subprocess_search import searcher

        return searcher.search(self.compiled, texts, seconds)

    def _search_within_limit(self, text: str) -> Found:
        name = f"the pattern {shorten(self.written, 60)!r}"
        if len(text) > _LONGEST:
            raise TooSlow(
                f"{name} needs backtracking, and the text is over {_LONGEST:,} characters"
            )
        if text != self._given_up:
            try:
                if timer.is_available():
                    return timer.run(int(_SECONDS / TICK), self._search, text)
                return self._search_in_child([text], _SECONDS)[0]
            except Overrun:
                self._given_up = text
        raise TooSlow(f"{name} needs backtracking, and took over {_SECONDS} s on this line")


def search_with(
    search: Callable[[Any, Pattern], Any], on_unusable: Callable[..., None], *arguments: Any
) -> Any:
    """As `search`, but None where the pattern is given up."""
    try:
        return search(*arguments)
    except TooSlow as error:
        on_unusable(error.cause)
        return None


def matches(value: Any, pattern: Pattern) -> bool:
    if (text := as_text(value)) is None:
        return isinstance(value, list) and any(matches(each, pattern) for each in texts_in(value))
    return pattern.search(text, with_groups=False) is not None


def extract(value: Any, pattern: Pattern) -> str | None:
    for text in texts_in(value):
        if found := pattern.search(text):
            return found[1]
    return None
