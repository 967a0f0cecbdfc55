"""Says what is secret in an event, or in a line whose event is gone."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from hoaxpipe._base.escapes import Span, percent_decoded
from hoaxpipe._base.jsonio import from_json
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.quoting import LONGEST_QUOTE
from hoaxpipe._base.values import Event
from hoaxpipe._language.patterns.time_limit import TICK, Overrun, timer
from hoaxpipe._secrets import well_known

NAMES_ITS_FIELDS = re.compile(r"\s*(?:[\[{]|[\w.-]+=)")
"""Matches JSON and logfmt, in which a field can be found again by its name."""

_PLACEHOLDER = re.compile(r"\[redacted(?::[0-9a-f]{16})?\]")
# A field's value: in escaped, double or single quotes, an object or a list, or a bare word.
_VALUE = (
    r"""(?:\\+"(.*?)(?:\\+"[\s,}]|$)|"((?:\\.|[^\\"])*)|'((?:\\.|[^\\'])*)"""
    r"""|(?!(?:[\[{][^\[]{0,99})?\[redacted|null\b)(?:([\[{].*)|([^\s,;&"}]+)))"""
)
_BEFORE_VALUE = r"""=(?!>)| = |%3[dD]|\\*["']\s*:\s*|\\*["']?\s*=>\s*|\s*:\s*(?=\\*["'])"""
_ANCHOR = re.compile(r"(?<![\[\\])\^|(?<!\\)\$|\\[AZ]|\(\?<?!")
_HEXADECIMAL = re.compile(r"=((?:[0-9A-F]{2}){8,})\b")
_BETWEEN_WORDS = re.compile(r"(?<=[^\W_])[-_](?=[^\W_])")
_SHORTEST_WELL_KNOWN = 4
_MOST_QUOTED = 16  # Lists in texts in lists. Real ones double their escapes at each level.
_MOST_ENCODED = 3  # URLs in the queries of URLs.
_MOST_REMEMBERED = 4096
_NONE = frozenset[str]()

Found = TypeVar("Found")


def _remembering(search: Callable[[str], Found]) -> Callable[[str], Found]:
    """Records keep repeating the same names, values and witnesses. Long texts are not kept."""
    cached = lru_cache(_MOST_REMEMBERED)(search)
    return lambda text: cached(text) if len(text) <= LONGEST_QUOTE else search(text)


class FieldNames(frozenset[str]):
    """Neither case nor the way in which words are joined counts, since one field is `card_number`
    here, and `cardNumber` or `Card-Number` there."""

    def __new__(cls, names: Iterable[str]) -> "FieldNames":
        return super().__new__(cls, map(str.lower, names))

    @cached_property
    def joined(self) -> set[str]:
        return set(map(_joined, self))

    def __contains__(self, name: object) -> bool:
        return _joined(str(name)) in self.joined


def _joined(text: str) -> str:
    return _BETWEEN_WORDS.sub("", text.lower())


def _letters(text: str) -> str:
    """Quicker than `_joined`, for a whole line."""
    return text.lower().replace("_", "").replace("-", "")


class Finder:
    """`path in finder` says whether that field is secret."""

    def __init__(
        self,
        fields: Iterable[str] = (),
        patterns: Iterable[re.Pattern[str]] = (),
        *,
        finds_well_known: bool = False,
    ) -> None:
        """With `finds_well_known`, it also finds the well-known secrets."""
        self.fields, self.patterns, self.finds_well_known = (
            FieldNames(fields),
            [*patterns],
            finds_well_known,
        )
        self._only_well_known = finds_well_known and not self.patterns
        self._is_secret = Memo[str, bool](self._judge, 4096)
        last_parts = sorted({each.rpartition(".")[2] for each in self.fields.joined})
        self._own_clues = [_letters(each) for each in last_parts]
        self._clues = well_known.CLUES if finds_well_known else ()
        self._names = [r"(?<!\w)" + "[-_]?".join(map(re.escape, each)) for each in last_parts]
        if finds_well_known:
            self._names += (well_known.NAMES, well_known.PASS)
        self.has_anchors = any(_ANCHOR.search(each.pattern) for each in self.patterns)
        """Whether some pattern may match a field, and yet not the line that has it."""
        self.spans = _remembering(self._shown_spans)
        """Where a text itself shows a secret, by a pattern or as `name=value`."""
        self.in_line = _remembering(self._in_line)
        """As far as a line tells by itself. It may be torn, or no more than a part."""

    @cached_property
    def _patterns(self) -> list[re.Pattern[str]]:
        """All but the user's own."""
        patterns = [*well_known.compiled()[0]] if self.finds_well_known else []
        if names := "|".join(self._names):
            named = rf"(?i:(?:{names})(?:\]|%5d)?)(?:{_BEFORE_VALUE}){_VALUE}"
            # In logfmt only a space ends a value.
            in_logfmt = rf"""(?<!\S)[\w.-]{{0,64}}?(?i:{names})=([^\s"'\[]\S*)"""
            patterns += [re.compile(named, re.DOTALL), re.compile(in_logfmt)]
        return patterns

    def __contains__(self, path: object) -> bool:
        return self._is_secret[str(path)]

    def _judge(self, path: str) -> bool:
        """A field counts at any depth."""
        if self.finds_well_known and well_known.FIELD.search(path):
            return True
        while path not in self.fields and "." in path:
            path = path.partition(".")[2]
        return path in self.fields

    def may_have(self, text: str) -> bool:
        """False only if a JSON or logfmt text surely names no secret field and has no secret."""
        if self.patterns or "\\u" in text or _HEXADECIMAL.search(text):
            return True
        if self._own_clues and (
            "%" in text or any(map(_letters(text).__contains__, self._own_clues))
        ):
            return True
        return any(map(text.lower().__contains__, self._clues))

    def _shown_spans(self, text: str) -> tuple[Span, ...]:
        logins = _spans([well_known.LOGIN], text) if self.finds_well_known and "@" in text else []
        spans = self._spans(text)
        # A list's end is not sought. Where the text parses, its elements are known secrets.
        if any(text[begin] in "[{" for begin, _ in spans) and _parsed(text) is not None:
            spans = [each for each in spans if text[each[0]] not in "[{"]
        return (*spans, *logins)

    def _spans(self, text: str) -> list[Span]:
        """A text that takes too long to search counts as one secret."""
        if not self.may_have(text):
            return []
        try:
            search = self._search
            return timer.run(int(1 / TICK), search, text) if timer.is_available() else search(text)
        except Overrun:
            return [(0, len(text))]

    def _search(self, text: str) -> list[Span]:
        return self._own_spans(text, _MOST_ENCODED) + self._named_spans(text, _MOST_ENCODED)

    def _own_spans(self, text: str, levels: int) -> list[Span]:
        spans = _spans(self.patterns, text)
        for plain, origin in _decodings(text) if levels and self.patterns else ():
            spans += ((origin(a), origin(b)) for a, b in self._own_spans(plain, levels - 1))
        return list(dict.fromkeys(spans))

    def _named_spans(self, text: str, levels: int) -> list[Span]:
        spans = _spans(self._patterns, text)
        doubtful = _spans(well_known.compiled()[1], text) if self.finds_well_known else ()
        spans += (each for each in doubtful if not well_known.PROSE.fullmatch(text, *each))
        for plain, origin in _decodings(text) if levels else ():
            known = {begin for begin, _ in spans}  # Decoding would blur where these end.
            inner = self._named_spans(plain, levels - 1)
            spans += ((origin(a), origin(b)) for a, b in inner if origin(a) not in known)
        return spans

    def in_fields(self, event: Event, names: Iterable[str]) -> set[str]:
        """The values of these secret fields."""
        values = [value for name in names if (value := event.get(name)) is not None]
        return self._worth_seeking({text for text, _ in self._texts(values, "", True)})

    def in_event(self, event: Any) -> set[str]:
        found: set[str] = set()
        for text, is_secret in self._texts(event, "", False):
            found.update([text] if is_secret else self.in_line(text))
        return found and self._worth_seeking(found)

    def _texts(self, value: Any, path: str, is_secret: bool) -> Iterator[tuple[str, bool]]:
        waiting = [(value, path, is_secret)]  # A text in an event may be JSON of any depth.
        while waiting:
            value, path, is_secret = waiting.pop()
            if isinstance(value, str):
                yield str(value), is_secret
            elif isinstance(value, dict):
                for name, each in value.items():
                    inner = f"{path}.{name}"
                    waiting.append((each, inner, is_secret or self._is_secret[inner]))
            elif isinstance(value, list | tuple):
                waiting += ((each, path, is_secret) for each in value)
            elif (is_secret or self.patterns) and not isinstance(value, bool | None):
                yield str(value), is_secret

    def _in_line(self, text: str) -> frozenset[str]:
        if not self.may_have(text):
            return _NONE
        if (event := _parsed(text)) is not None:
            return frozenset(self.in_event(event)) or _NONE
        found: set[str] = set()
        for begin, end in self._spans(text):
            is_word = text.endswith(": ", 0, begin) and well_known.PROSE.fullmatch(text, begin, end)
            if is_word and self._only_well_known:
                continue  # As in `password: required`. It is hidden only where it stands.
            found.add(value := text[begin:end])
            found.update(_parts(value))
            if end == len(text) and value.strip():  # A copy may have the rest of it.
                found.update(re.findall(rf'{re.escape(value)}[^\s"&,;]+', text))
        for digits in _HEXADECIMAL.findall(text):  # As auditd writes a command line.
            decoded = bytes.fromhex(digits).decode(errors="replace")
            found |= self.in_line(decoded.replace("\0", " "))
        return frozenset(self._worth_seeking(found)) if found else _NONE

    def _worth_seeking(self, secrets: set[str]) -> set[str]:
        """Those of which a copy is to be hidden too."""
        secrets = {each for each in secrets if each.strip("-*+ ")}
        if not self._only_well_known:
            return secrets
        return {
            each
            for each in secrets
            if len(each) >= _SHORTEST_WELL_KNOWN and each.lower() not in well_known.PLACEHOLDERS
        }


def _decodings(text: str) -> Iterator[tuple[str, Callable[[int], int]]]:
    """As a URL has it, and as a form does, in which `+` is a space."""
    if "%" in text or "+" in text:
        for each in dict.fromkeys((text, text.replace("+", " "))):
            plain, origin = percent_decoded(each)
            if plain != text:
                yield plain, origin


def _parsed(text: str) -> Any:
    if text.lstrip().startswith("{"):
        with suppress(ValueError, RecursionError):
            return from_json(text)
    return None


def _parts(value: str, levels: int = _MOST_QUOTED) -> list[str]:
    """The texts that a value in a line stands for, if it has escapes or is a list or an object."""
    if value.startswith(("[", "{")) and levels:
        value = re.split(r"[\]}]", value, maxsplit=1)[0]
        quoted = re.findall(r'"((?:\\.|[^\\"])*)"?(\s*:)?', value)
        texts = [text for text, is_name in quoted if not is_name]
        return [part for text in texts for part in (text, *_parts(text, levels - 1))]
    with suppress(ValueError):
        return [from_json(f'"{value}"')] if "\\" in value else []
    return []


def _spans(patterns: Sequence[re.Pattern[str]], text: str) -> list[Span]:
    return [
        found.span(group)
        for pattern in patterns
        for found in pattern.finditer(text)
        for group in range(1, pattern.groups + 1) or [0]
        if found[group] and not _PLACEHOLDER.fullmatch(found[group])
    ]
