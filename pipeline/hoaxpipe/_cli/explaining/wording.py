"""How a trace writes values, places and lines."""

import json
from collections.abc import Sequence
from typing import Any

from hoaxpipe._base import diagnostics
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.text import shorten
from hoaxpipe._base.values import Event, field_getter
from hoaxpipe._cli.explaining.entries import TraceEntry
from hoaxpipe._language.terms import Apply, Field, Term, spell

_LONGEST_VALUE, LONGEST_LINE = 80, 200


def value_in_words(value: Any) -> str:
    """A text has quotes and escapes, so that a stray space or an unseen character shows."""
    if isinstance(value, str):
        return json.dumps(shorten(value, _LONGEST_VALUE), ensure_ascii=not value.isprintable())
    if isinstance(value, float) and abs(value) >= 0.001:
        value = round(value, 6)
    return "missing" if value is None else shorten(to_json(value).decode(), _LONGEST_VALUE)


def key_in_words(key: Event) -> str:
    return " ".join(f"{name}={value_in_words(each)}" for name, each in key.items())


def values_in_words(values: Event) -> str:
    return ", ".join(f"{name} is {value_in_words(each)}" for name, each in values.items())


def place(source: str | None, line: int | None) -> str:
    return f"{diagnostics.redact(source or '')}:{line}"


def line_of(entry: TraceEntry) -> str:
    """The place and the text of its event."""
    shown = entry.shown or {}
    text = (shown.get("witness") or [{}])[0].get("text") or ""
    return f"{place(shown.get('source'), shown.get('line'))}  {shorten(text, LONGEST_LINE)}"


def reasons_in_words(reasons: Sequence[Term], entry: TraceEntry) -> str:
    """With the event's own fields that each part reads."""
    shown, said = entry.shown or {}, []
    event, values = shown.get("event") or {}, shown.get("values") or {}
    for each in reasons:
        names = [name for name in _own_fields(each) if name.partition(".")[0] not in values]
        fields = {name: field_getter(name)(event) for name in names}
        is_bare = isinstance(each, Field) and fields.get(each.name) is None
        found = f" ({values_in_words(fields)})" if event and fields and not is_bare else ""
        said.append(f"`{spell(each)}` is false{found}")
    return ", and ".join(said)


def _own_fields(term: Term) -> list[str]:
    """Those inside a look-back are read from other events."""
    if isinstance(term, Field):
        return [term.name]
    parts = term.operands if isinstance(term, Apply) else ()
    return [name for each in parts for name in _own_fields(each)]
