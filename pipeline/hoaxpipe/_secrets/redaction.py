"""Takes secrets out of a record in one step, as it leaves."""

import hmac
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from hoaxpipe._base.escapes import spellings
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.quoting import abridged
from hoaxpipe._base.templates import as_words
from hoaxpipe._base.values import Event, identity
from hoaxpipe._plugin.part import SavedOnce
from hoaxpipe._plugin.records import GENERATED
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.finder import NAMES_ITS_FIELDS, Finder
from hoaxpipe._secrets.provenance import PROVENANCE, UNSEARCHED, SeenLine, name_of, provenance_of
from hoaxpipe._secrets.scrubbing import CUT, REDACTED, Scrubber

# Any other field of a record is searched, so that a new one cannot be forgotten.
_NEVER_SECRET = GENERATED | {"kind", "due", "missing"}
_DIGEST = re.compile(r"\[redacted:[0-9a-f]+\]")


class LineNotSearched(Exception):
    """A record draws on a line whose secrets are not known."""


class Digests:
    """Keyed, so that a value cannot be guessed from its digest."""

    def __init__(self, secret: str | None = None) -> None:
        self.secret, self.is_given = secret or os.urandom(32).hex(), secret is not None

    def of(self, value: Any) -> str:
        digest = hmac.digest(self.secret.encode(), ascii(identity(value)).encode(), "sha256")
        return f"[redacted:{digest.hex()[:16]}]"


def is_digest(value: Any) -> bool:
    return isinstance(value, str) and bool(_DIGEST.fullmatch(value))


class Redactor:
    def __init__(
        self,
        finder: Finder,
        derived: Mapping[str, Sequence[str]] | None = None,
        digests: Digests | None = None,
    ) -> None:
        """`derived` has, for each rule, the names of its `values` that are made from secrets."""
        self.finder, self.derived, self.digests = finder, derived or {}, digests or Digests()
        self.routed: Collection[tuple[str, str]] = ()
        """The labels that sinks ask for. They are the config's own text, and routes go by them."""

    @classmethod
    def of_well_known(cls) -> "Redactor":
        """For a caller that has no config."""
        return cls(Finder(finds_well_known=True))

    def secrets_in(self, event: Any) -> set[str]:
        return self.finder.in_event(event)

    def text(self, text: str, secrets: Iterable[str] = ()) -> str:
        return Scrubber(self.finder, {*secrets, *self.finder.in_line(text)}).text(text)

    def event(self, event: Any) -> Any:
        return Scrubber(self.finder, self.secrets_in(event)).value(event)

    def line(self, text: str, event: Event) -> str:
        secrets = self.secrets_in(event)
        if all(spellings(secrets, text).values()):
            return self.text(text, secrets)
        return to_json(self.event(event)).decode()

    def unparsed(self, text: str) -> str:
        """For a rejected line. Unless it names its fields, any part of it may be a secret."""
        is_opaque = self.finder.fields and not NAMES_ITS_FIELDS.match(text)
        return (
            REDACTED if is_opaque else Scrubber(self.finder, self.finder.in_line(text)).torn(text)
        )

    def quote(self, source: SeenLine) -> str:
        return Scrubber(self.finder, self._secrets_of(source)).text(source[0])

    def _secrets_of(self, source: SeenLine) -> Collection[str]:
        text, fields = source
        if text is None:
            return self.secrets_in(fields)
        if fields and UNSEARCHED in fields:
            raise LineNotSearched
        shown = self.finder.in_line(text)
        return shown.union(fields.get(name_of(self.finder), ())) if fields else shown

    def record(self, record: Record) -> Record:
        """A copy, without its sources."""
        sources = list(provenance_of(record))
        derived = self.derived.get(record.get("monitor") or "", ())
        values, keys = record.get("values") or {}, [record.get("key"), record.get("by")]
        made = [value for name, value in values.items() if name in derived and value is not None]
        secrets = self.secrets_in([keys, values]).union(*map(self._secrets_of, sources))
        scrubber = Scrubber(self.finder, secrets.union(map(as_words, made)))
        if secrets:  # A message or a label may have a torn value in its middle.
            scrubber = scrubber.with_parts_in(_texts_of([*sources, (None, values)]))
        new = {name: value for name, value in record.items() if name != PROVENANCE}
        digests: dict[str, str] = {}
        for name in ("key", "by"):
            if key := new.get(name):
                new[name] = {
                    field: self.digests.of(each)
                    if field in derived or scrubber.value(each, field) != each
                    else each
                    for field, each in key.items()
                }
                digests |= {as_words(key[f]): d for f, d in new[name].items() if d is not key[f]}
        for name, value in new.items():
            if name in _NEVER_SECRET or name in ("key", "by") or not value:
                continue
            if name == "values":
                hidden = {text: REDACTED for text in derived if value.get(text) is not None}
                new[name] = {text: scrubber.value(each, text) for text, each in value.items()}
                new[name] |= hidden
            elif name == "message":
                new[name] = scrubber.text(value, digests)
            elif name == "labels":
                new[name] = {
                    n: text if (n, text) in self.routed else scrubber.text(text, digests)
                    for n, text in value.items()
                }
            elif name == "witness":
                new[name] = [self._quoted(each, record, sources, scrubber) for each in value]
            elif name == "rules":
                new[name] = [
                    self.record(each | {PROVENANCE: [*sources, *provenance_of(each)]})
                    for each in value
                ]
            elif name == "since":
                new[name] = value | {"source": scrubber.value(value["source"])}
            elif not isinstance(value, int):
                new[name] = scrubber.value(value)
        return new

    def _quoted(
        self, line: Record, record: Record, sources: list[SeenLine], scrubber: Scrubber
    ) -> Record:
        """A line in which some secret of its event cannot be found is not shown."""
        shown = line | {"source": scrubber.value(line["source"])}
        if (text := line.get("text")) is None:
            return shown
        is_own = (line["source"], line["line"]) == (record.get("source"), record.get("line"))
        event = record.get("event") if is_own else None
        kept = (each for each in sources if each[0] == text and each[1])
        secrets = (self.secrets_in(event) if event else set()).union(*map(self._secrets_of, kept))
        secrets = {each for each in secrets if each not in text and REDACTED not in text}
        if not secrets or CUT.search(text) or all(spellings(secrets, text).values()):
            return shown | {"text": scrubber.text(text)}
        instead = abridged(to_json(scrubber.value(event)).decode()) if event else REDACTED
        return shown | {"text": instead}


def _texts_of(sources: Iterable[SeenLine]) -> Iterator[str]:
    for line, fields in sources:
        texts = [line] if line is not None else (fields or {}).values()
        yield from (each for each in texts if isinstance(each, str))


class Settings(SavedOnce):
    """The digests' secret, and for `hoaxpipe status`, which needs no config, what `redact` says."""

    def __init__(self, own: Redactor | None, digests: Digests) -> None:
        self._own, self._digests = own or Redactor(Finder()), digests

    def entries(self) -> Mapping[str, Any]:
        finder = self._own.finder
        patterns = [(each.pattern, each.flags) for each in finder.patterns]
        return {
            "settings": [sorted(finder.fields), patterns, self._own.derived, self._digests.secret]
        }

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        for _, (*_, secret) in () if self._digests.is_given else saved:
            self._digests.secret = secret


def stored_redactor(saved: Iterable[tuple[str, Any]]) -> Redactor | None:
    for _, (fields, patterns, derived, secret) in saved:
        if fields or patterns:
            finder = Finder(fields, [re.compile(*each) for each in patterns])
            return Redactor(finder, derived, Digests(secret))
    return None
