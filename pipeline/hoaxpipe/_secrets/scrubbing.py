"""Takes known secrets out of texts and values."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import unquote

from hoaxpipe._base.escapes import Span, spellings
from hoaxpipe._base.text import printable
from hoaxpipe._secrets.finder import Finder

REDACTED = "[redacted]"
CUT = re.compile(r" \[… [0-9,]+ bytes cut …\] |…")
_SHORTEST_PART, _SHORTEST_AT_CUT = 6, 3
_LONGEST_ESCAPE = 3  # On average, for one character.


class Scrubber:
    """It hides what a text shows to be secret, and each copy of the given secrets."""

    def __init__(self, finder: Finder, secrets: Iterable[str] = ()) -> None:
        self._finder = finder
        forms = {form for each in secrets for form in (each, each.lower())}
        self._secrets = forms.union(map(printable, forms))  # As a message has them.
        self._long = [each for each in self._secrets if len(each) > _SHORTEST_PART]

    def text(self, text: str, digests: Mapping[str, str] | None = None) -> str:
        """Where a hidden part is just one of `digests`, that stands in its place."""
        if not ((shown := self._finder.spans(text)) or digests or self._secrets):
            return text
        spans = list(shown)
        if digests:
            spans += [span for each in spellings(digests, text).values() for span in each]
        if self._secrets:
            spans += [span for each in spellings(self._secrets, text).values() for span in each]
            spans += self._parts(text)
            for cut in CUT.finditer(text) if "…" in text else ():
                spans += self._around(text, *cut.span())
        return _redacted_at(text, spans, digests or {}) if spans else text

    def torn(self, text: str) -> str:
        """For a line whose end is lost."""
        return self.text(text + "…").removesuffix("…")

    def with_parts_in(self, texts: Iterable[str]) -> "Scrubber":
        """It also hides the parts of secrets at the ends of these texts, wherever those recur."""
        parts = {text[begin:end] for text in texts for begin, end in self._parts(text)}
        parts -= self._secrets
        return Scrubber(self._finder, self._secrets | parts) if parts else self

    def _parts(self, text: str) -> Iterator[Span]:
        """Where the text begins or ends inside a secret, as one may that `extract` gave."""
        for secret in self._long if len(text) >= _SHORTEST_PART else ():
            if text in secret:
                yield 0, len(text)
            if size := _overlap(text, secret):
                yield len(text) - size, len(text)
            if "%" in text and _overlap(unquote(re.sub("(%..)*%.?$", "", text)), secret):
                yield from self._around(text, len(text), len(text))
            if size := _overlap(secret, text):
                yield 0, size

    def _around(self, text: str, begin: int, end: int) -> Iterator[Span]:
        """What may be left of a secret, however it was escaped, beside a part that is cut out."""
        for secret in self._long:
            reach = _LONGEST_ESCAPE * len(secret)
            start = max(0, begin - reach)
            head, tail = secret[:_SHORTEST_AT_CUT], secret[-_SHORTEST_AT_CUT:]
            if spans := spellings([head], text[start:begin], inside_words=True)[head]:
                yield start + max(spans)[0], begin
            if spans := spellings([tail], text[end : end + reach], inside_words=True)[tail]:
                yield end, end + min(spans)[1]

    def value(self, value: Any, path: str = "") -> Any:
        if value is None or (isinstance(value, bool) and path not in self._finder):
            return value
        if path in self._finder:
            return REDACTED
        if isinstance(value, dict):
            return {
                self.text(str(name)): self.value(each, f"{path}.{name}")
                for name, each in value.items()
            }
        if isinstance(value, list | tuple):
            return [self.value(each, path) for each in value]
        return value if (new := self.text(text := str(value))) == text else new


def _overlap(first: str, second: str) -> int:
    """The length of the longest end of the first that begins the second, unless that is short."""
    start = second[:_SHORTEST_PART]
    at = first.find(start, max(0, len(first) - len(second)))
    while at >= 0 and not second.startswith(first[at:]):
        at = first.find(start, at + 1)
    return len(first) - at if at >= 0 else 0


def _redacted_at(text: str, spans: list[Span], digests: Mapping[str, str]) -> str:
    merged: list[list[int]] = []
    for begin, end in sorted(spans):
        if merged and begin <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([begin, end])
    pieces, done = [], 0
    for begin, end in merged:
        pieces += [text[done:begin], digests.get(text[begin:end], REDACTED)]
        done = end
    return "".join(pieces) + text[done:]
