"""Writes what was found as a config for people. Log text enters only as escaped literals."""

import json
import re
from collections.abc import Iterator
from textwrap import indent
from typing import Any

from hoaxpipe._base.durations import SECOND, spell_duration
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.text import counted, printable, shorten
from hoaxpipe._base.values import as_text, column
from hoaxpipe._cli.config_text import as_yaml
from hoaxpipe._cli.learning.choices import Key
from hoaxpipe._cli.learning.findings import Findings
from hoaxpipe._cli.learning.history import MOST_EVENTS, History
from hoaxpipe._cli.learning.mining import Finding
from hoaxpipe._cli.learning.templates import ANY, PHRASES, pattern_of
from hoaxpipe._language.syntax import is_plain_name
from hoaxpipe._secrets.outgoing import only

_SHOWN = 3
_WORDING = {  # The rule's name, and its message.
    "follows": ("{picked}-then-{other}", "{picked} was not followed by {other} within {window}"),
    "precedes": ("{picked}-after-{other}", "{picked} came without {other} before it"),
    "outnumbers": ("no-more-{picked}-than-{other}", "there were more of {picked} than of {other}"),
    "recurs": ("{picked}-keeps-coming", "{picked} has not come for {window}"),
}


def _field(name: str) -> str:
    return name if is_plain_name(name) else f"field({_literal(name)})"


def _literal(value: Any) -> str:
    is_raw = isinstance(value, str) and "\\" in value and value.isprintable() and '"' not in value
    if is_raw and not value.endswith("\\"):
        return f'r"{value}"'
    return ascii(value) if isinstance(value, str) and not value.isascii() else json.dumps(value)


def _placeholder(name: str) -> str:
    return f"{{{name}}}" if re.fullmatch(r"[\w.@-]+", name) else "it"


class RuleWriter:
    def __init__(self, history: History, found: Findings, *, has_fields: bool) -> None:
        """`has_fields` says whether the file may have `fields`, which an included one may not.
        Without them, a key that is extracted from the message is compared by `let` and `this`."""
        self._history, self._found, self._has_fields = history, found, has_fields
        self._rules = [*found.order, *found.recurring]
        self._names: dict[int, str] = {}
        for kind in found.common:
            words = re.findall(r"[a-z]+", str(history.kinds[kind].value).lower())
            self._names[kind] = _unique(words, set(self._names.values()))

    def summary(self) -> Iterator[str]:
        history, found = self._history, self._found
        kinds = "templates" if history.is_text else "values"
        yield printable(
            f"learned from {counted(len(history), 'event')}, of {len(history.kinds) - 1:,} kinds "
            f"by the {kinds} of {history.field}"
        )
        if not history.is_whole:
            yield f"the rest of the log is left out, as {MOST_EVENTS:,} events are enough"
        if history.reader.rejected:
            yield f"{counted(history.reader.rejected, 'line')} rejected"
        if keys := dict.fromkeys(each.key.name for each in self._rules):
            yield printable(f"{counted(len(self._rules), 'rule')} by {', '.join(keys)}")
        if not found.order:
            yield "it found no rule of order: no key ties events together more than chance would"
        if not history.reader.has_times:
            yield "the log has no times, so it found no deadlines"
        if faults := {index for each in self._rules for index in each.exceptions}:
            yield f"the log already has {counted(len(faults), 'fault')}; the comments say where"

    def text(self) -> str:
        history = self._history
        sections: dict[str, Any] = {}
        keys = {each.key for each in self._rules if each.key.pattern and self._has_fields}
        if keys:
            sections["fields"] = {k.name: self._extraction(k) for k in history.keys if k in keys}
        entries = [*map(self._entry, self._rules), self._known_kinds()]
        lines = [f"  {line}" if line else "" for each in entries for line in each.split("\n")]
        return (as_yaml(sections) if sections else "") + "monitors:\n" + "\n".join(lines)

    def _extraction(self, key: Key) -> str:
        assert key.pattern
        return f"extract({_field(self._history.field)}, {_literal(key.pattern.pattern)})"

    def _test(self, kind: int) -> str:
        field, value = _field(self._history.field), self._history.kinds[kind].value
        if self._history.is_text:
            return f"matches({field}, {_literal(pattern_of(value))})"
        return f"{field} == {_literal(value)}"

    def _entry(self, rule: Finding) -> str:
        key, window = rule.key, rule.window and spell_duration(rule.window * SECOND)
        # Only a rule without a `key` can tell how long the log has been going.
        needs_let, field = bool(key.pattern and not self._has_fields), _field(key.name)
        is_joined = needs_let or rule.begins_midway
        same = f" and {field} == this({field})" * is_joined
        within = f', within="{window}"' if window else ""
        when, other = self._test(rule.picked), self._test(rule.other)
        expect = {
            "precedes": f"earlier({other}{same}{within})",
            "outnumbers": f"count({when}{same}) <= count({other}{same})",
        }.get(rule.form, f"later({other}{same}{within})")
        names = {"picked": self._names[rule.picked], "other": self._names[rule.other]}
        name, words = (each.format(**names, window=window) for each in _WORDING[rule.form])
        entry: dict[str, Any] = {"name": name.replace("_", "-")}
        entry |= {} if is_joined else {"key": key.name}
        entry |= {"let": {key.name: self._extraction(key)}} if needs_let else {}
        when += f" and {field} != null" * is_joined
        when += f' and earlier(true, older_than="{window}")' * rule.begins_midway
        entry |= {"when": when, "expect": expect}
        entry["message"] = f"{_placeholder(key.name)}: {words.replace('_', ' ')}"
        if rule.form == "outnumbers" and rule.window:
            entry["forget"] = spell_duration(max(3600, 10 * rule.window) * SECOND)
        if not rule.window:
            entry["max_instances"] = 100_000
        kept = rule.support - len(rule.exceptions)
        held = f"Held for {kept:,} of {rule.support:,} values of {key.name}."
        example = f"Example: {shorten(self._example(rule.picked, key), 160)}"
        return _commented([held + self._exceptions(rule.exceptions), example], entry)

    def _example(self, kind: int, key: Key) -> str:
        """It has only the fields that the rule reads."""
        history = self._history
        event = history.reader.redactors.event(history.kinds[kind].example)
        if history.is_text:
            return as_text(column([event], history.field)[0]) or ""
        paths = [tuple(each.split(".")) for each in (history.field, key.name)]
        return to_json(only(event, paths)).decode()

    def _known_kinds(self) -> str:
        history, common = self._history, self._found.common
        values = ", ".join(_literal(history.kinds[each].value) for each in common)
        expect = (
            "\nor ".join(map(self._test, common))
            if history.is_text
            else f"{_field(history.field)} in [{values}]"
        )
        known = set(common)
        rare = [index for index, kind in enumerate(history.kind_of) if kind not in known]
        held = f"Held for {len(history) - len(rare):,} of {counted(len(history), 'event')}."
        message = f"an event of a kind that is new or very rare: {_placeholder(history.field)}"
        entry: dict[str, Any] = {"name": "known-kinds"}
        if history.is_text:
            extractions = (f"extract({_field(history.field)}, {_literal(e)})" for e in PHRASES)
            entry["let"] = dict(zip(("kind_begins", "kind_goes_on"), extractions, strict=True))
        end = {"quiet": "7d"} if history.reader.has_times else {"until": "false"}
        incident = {"by": list(entry.get("let", [history.field])), **end}
        entry |= {"message": message, "incident": incident}
        # A block, so that each template has a line of its own.
        block = f"  expect: |-\n{indent(expect or 'false', '    ')}\n"
        return _commented([held + self._exceptions(rare)], entry) + block

    def _exceptions(self, indices: list[int]) -> str:
        places = ", ".join(map(self._history.place, sorted(indices)[:_SHOWN]))
        return f" Not at {places}{', …' if indices[_SHOWN:] else '.'}" if indices else ""


def _commented(comments: list[str], entry: dict[str, Any]) -> str:
    # YAML forbids U+FFFE and U+FFFF, even in a comment.
    safe = (re.sub("[\ufffe\uffff]", "?", printable(each.replace(ANY, ""))) for each in comments)
    return "".join(f"# {each}\n" for each in safe) + as_yaml([entry])


def _unique(words: list[str], taken: set[str]) -> str:
    words = [each[:20] for each in words] or ["event"]
    for length in range(3, 8):
        if (name := "_".join(words[:length])) not in taken:
            return name
    return next(each for n in range(2, len(taken) + 3) if (each := f"{name}_{n}") not in taken)
