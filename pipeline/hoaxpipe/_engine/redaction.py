"""Takes secrets out of all that leaves: records, quoted lines and diagnostics."""

import hmac
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from hoaxpipe._base.escapes import Span, spellings
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.plugins.part import SavedOnce
from hoaxpipe._base.plugins.sinks import Record
from hoaxpipe._base.values import Event, identity
from hoaxpipe._language.patterns.time_limit import TICK, Overrun, timer

OWNER, REDACTED = "redaction", "[redacted]"
_PLACEHOLDER = re.compile(r"\[redacted(?::[0-9a-f]{16})?\]")
# Any other field of a record is searched, so that a new one cannot be forgotten.
_NEVER_SECRET = {
    "kind",
    "due",
    "id",
    "monitor",
    "verdict",
    "notice",
    "cause",
    "step",
    "state",
    "line",
    "time",
    "incident",
}
# A field's value: in escaped, double or single quotes, an object or a list, or a bare word.
_VALUE = (
    r"""(?:\\+"(.*?)(?:\\+"[\s,}]|$)|"((?:\\.|[^\\"])*)|'((?:\\.|[^\\'])*)"""
    r"""|(?!(?:[\[{][^\[]{0,99})?\[redacted|null\b)(?:([\[{].*)|([^\s,;&"}]+)))"""
)
_NAMES_ITS_FIELDS = re.compile(r"\s*(?:[\[{]|[\w.-]+=)")


class FieldNames(frozenset[str]):
    """Case does not count, since one header is `Authorization` here and `authorization` there."""

    def __new__(cls, names: Iterable[str]) -> "FieldNames":
        return super().__new__(cls, map(str.lower, names))

    def __contains__(self, name: object) -> bool:
        return super().__contains__(str(name).lower())


class Redactor(SavedOnce):
    def __init__(
        self,
        fields: Iterable[str],
        patterns: Iterable[re.Pattern[str]],
        values: Mapping[str, Sequence[str]],
        secret: str | None = None,
    ) -> None:
        """`values` has, for each rule, the names of its `values` that derive from `fields`."""
        self.fields, self._patterns, self._values = FieldNames(fields), list(patterns), values
        self._secret, self._is_own_secret = secret or os.urandom(32).hex(), secret is None
        names = "|".join(re.escape(each.rpartition(".")[2]) for each in sorted(self.fields))
        # For lines whose values are not known: those that were rejected or stored earlier.
        named = rf"""(?<!\w)(?i:{names})(?:=|\\*["']\s*:\s*){_VALUE}"""
        self._in_lines = [*self._patterns, *[re.compile(named, re.DOTALL)] * bool(names)]

    def text(self, text: str, secrets: Iterable[str] = ()) -> str:
        spans = [span for each in spellings(secrets, text).values() for span in each]
        return _redacted_at(text, [*spans, *_matches(self._in_lines, text)])

    def line(self, text: str, event: Event) -> str:
        """If some secret of the event cannot be found in the line, gives the event as JSON."""
        secrets = self.secrets_in(event)
        if not all(places := spellings(secrets, text).values()):
            return to_json(self._scrubbed(event, secrets)).decode()
        return self.text(_redacted_at(text, [span for each in places for span in each]))

    def unparsed(self, text: str) -> str:
        """For a rejected line. Unless it names its fields, any part of it may be a secret."""
        return REDACTED if self.fields and not _NAMES_ITS_FIELDS.match(text) else self.text(text)

    def _is_secret(self, path: str) -> bool:
        """A field counts at any depth."""
        while path not in self.fields and "." in path:
            path = path.partition(".")[2]
        return path in self.fields

    def secrets_in(self, event: Any) -> set[str]:
        found: set[str] = set()
        for text, is_secret in self._texts(event, "", False):
            spans = [(0, len(text))] if is_secret else _matches(self._patterns, text)
            found.update(text[begin:end] for begin, end in spans)
        return {each for each in found if each.strip("-* ")}

    def _texts(self, value: Any, path: str, is_secret: bool) -> Iterator[tuple[str, bool]]:
        if isinstance(value, dict):
            for name, each in value.items():
                inner = f"{path}.{name}"
                yield from self._texts(each, inner, is_secret or self._is_secret(inner))
        elif isinstance(value, list | tuple):
            for each in value:
                yield from self._texts(each, path, is_secret)
        elif value is not None and not isinstance(value, bool):
            yield str(value), is_secret

    def _scrubbed(self, value: Any, secrets: set[str], path: str = "") -> Any:
        if value is None or self._is_secret(path):
            return value if value is None else REDACTED
        if isinstance(value, dict):
            return {
                self.text(str(name), secrets): self._scrubbed(each, secrets, f"{path}.{name}")
                for name, each in value.items()
            }
        if isinstance(value, list | tuple):
            return [self._scrubbed(each, secrets, path) for each in value]
        text = str(value)
        return (
            value if isinstance(value, bool) or (new := self.text(text, secrets)) == text else new
        )

    def event(self, event: Any) -> Any:
        return self._scrubbed(event, self.secrets_in(event))

    def value(self, monitor: str, name: str, value: Any, secrets: set[str]) -> Any:
        """Redacts the value of a field, or of one of a rule's `values`."""
        is_derived = value is not None and name in self._values.get(monitor, ())
        return REDACTED if is_derived else self._scrubbed(value, secrets, name)

    def key(self, monitor: str, key: Mapping[str, Any]) -> dict[str, Any]:
        """It ignores the event's other secrets, so that all records of an incident agree."""
        return {
            name: each if self.value(monitor, name, each, set()) == each else self._digest(each)
            for name, each in key.items()
        }

    def _digest(self, value: Any) -> str:
        digest = hmac.digest(self._secret.encode(), ascii(identity(value)).encode(), "sha256")
        return f"[redacted:{digest.hex()[:16]}]"

    def record(self, record: Record, secrets: Iterable[str] = ()) -> Record:
        monitor, keys = record.get("monitor") or "", [record.get("key"), record.get("by")]
        secrets, new = {*secrets, *self.secrets_in([record.get("event"), *keys])}, record.copy()
        for name, value in record.items():
            if name in _NEVER_SECRET or not value or isinstance(value, int):
                continue
            if name in ("key", "by"):
                new[name] = self.key(monitor, value)
            elif name == "values":
                new[name] = {n: self.value(monitor, n, v, secrets) for n, v in value.items()}
            elif name == "labels":
                new[name] = {label: self.text(text, secrets) for label, text in value.items()}
            elif name in ("rules", "witness"):
                new[name] = [self.record(each, secrets) for each in value]
            else:
                new[name] = (
                    self.record(value) if name == "since" else self._scrubbed(value, secrets)
                )
        return new

    def entries(self) -> Mapping[str, Any]:
        """The settings are stored for `hoaxpipe status`, which needs no config."""
        patterns = [(each.pattern, each.flags) for each in self._patterns]
        return {"settings": [sorted(self.fields), patterns, self._values, self._secret]}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        for _, (*_, secret) in saved if self._is_own_secret else ():
            self._secret = secret

    @classmethod
    def stored_in(cls, saved: Iterable[tuple[str, Any]]) -> "Redactor | None":
        for _, (fields, patterns, values, secret) in saved:
            return cls(fields, [re.compile(*each) for each in patterns], values, secret)
        return None


def _matches(patterns: Sequence[re.Pattern[str]], text: str) -> list[Span]:
    """A text that takes too long to search counts as one secret."""
    try:
        search = partial(_spans, patterns)
        return timer.run(int(1 / TICK), search, text) if timer.is_available() else search(text)
    except Overrun:
        return [(0, len(text))]


def _spans(patterns: Sequence[re.Pattern[str]], text: str) -> list[Span]:
    return [
        found.span(group)
        for pattern in patterns
        for found in pattern.finditer(text)
        for group in range(1, pattern.groups + 1) or [0]
        if found[group] and not _PLACEHOLDER.fullmatch(found[group])
    ]


def _redacted_at(text: str, spans: list[Span]) -> str:
    pieces: list[str] = []
    done = 0
    for begin, end in sorted(spans):
        if begin > done or not pieces:
            pieces += [text[done:begin], REDACTED]
        done = max(done, end)
    return "".join(pieces) + text[done:]
