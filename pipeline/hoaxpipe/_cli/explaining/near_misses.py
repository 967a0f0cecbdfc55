"""The lines that came closest to the subject and were kept from it, and what kept each."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.templates import as_words
from hoaxpipe._base.text import decode
from hoaxpipe._base.values import Event, column
from hoaxpipe._cli.explaining.entries import TraceEntry
from hoaxpipe._cli.explaining.subject import Subject
from hoaxpipe._compile.codegen.reasons import Reasons
from hoaxpipe._engine.poison import Rejected
from hoaxpipe._engine.records import Recorder
from hoaxpipe._engine.witness import quote_of
from hoaxpipe._language.terms import TRUE, Term

WHEN, ONLY, KEYLESS, ALIKE, LONGER, REJECTED = _KINDS = range(6)
"""These are about lines that have the subject's values in some way."""
ANY_KEYLESS, OTHER_KEY, ANY_REJECTED = range(len(_KINDS), len(_KINDS) + 3)
"""These are about any line, for when nothing comes closer."""

_SAME, _MISSING = -1, ANY_REJECTED + 1
"""Of a field. An event is as far off as the furthest of its fields."""

_EXAMPLES = 3


def _plain(text: str) -> str:
    """Without what people overlook: case, accents, spaces, quotes and leading zeros."""
    if not text.isascii():
        marks = ("Mn", "Cf")
        parts = unicodedata.normalize("NFKD", text)
        text = "".join(each for each in parts if unicodedata.category(each) not in marks)
    return text.casefold().strip().strip("'\"").lstrip("0")


def _as_word(text: str) -> re.Pattern[str]:
    """It does not take the 7 of a time or of an address for the key 7."""
    return re.compile(rf"(?<![^\W_])(?<!\d[.:-]){re.escape(text)}(?![^\W_]|[.:-]\d)", re.IGNORECASE)


class NearMisses:
    def __init__(self, subject: Subject, recorder: Recorder) -> None:
        self.counts = Counter[int]()
        self.examples: dict[int, list[tuple[TraceEntry, Sequence[Term]]]] = defaultdict(list)
        """Each has the parts of the test that failed, if it was one."""
        self.rejected: dict[int, list[tuple[str, str, str]]] = defaultdict(list)
        """Each has its place, its text and the cause."""
        self._subject, self._recorder = subject, recorder
        self._why_not_only = Reasons(subject.monitor.only or TRUE, recorder)
        self._words = {field: _as_word(text.strip()) for field, text in subject.wanted.items()}
        self._plain = {field: _plain(text) for field, text in subject.wanted.items()}
        self._fields = [*subject.fields, *subject.others.keys() - set(subject.spec.shown)]
        self._known = {f: Memo[str, int](partial(self._compare, f), 4096) for f in self._fields}

    def _compare(self, field: str, value: Any) -> int:
        if value is None:
            return _MISSING
        if self._subject.has({field: value}, {field: self._subject.wanted[field]}):
            return _SAME
        text = _text_of(value)
        if _plain(text) == self._plain[field]:
            return ALIKE
        is_part = self._words[field].search(text) or (
            text and self._subject.wanted[field].casefold().startswith(f"{text.casefold()}.")
        )
        return LONGER if is_part else OTHER_KEY

    def _mentions(self, text: str) -> bool:
        return bool(self._words) and all(each.search(text) for each in self._words.values())

    def see(self, batch: Batch) -> None:
        spec, fields = self._subject.spec, self._fields
        columns = [column(batch.events, each) for each in fields]
        kinds = [[_SAME] * len(batch)]
        for field, values in zip(fields, columns, strict=True):
            kinds.append(self._kinds_of(field, values))
        for index, (bits, *own) in enumerate(zip(batch.valuations, *kinds, strict=True)):
            kind, is_kept_out = max(own), spec.only and not bits & spec.only
            if kind == _SAME and is_kept_out:
                kind = ONLY
            elif kind == _SAME or (kind == _MISSING and (is_kept_out or bits & spec.broadcast)):
                continue
            elif kind == _MISSING:
                text = batch.texts[index] or quote_of(batch, index)[4]
                kind = KEYLESS if self._mentions(text) else ANY_KEYLESS
            self.counts[kind] += 1
            if len(self.examples[kind]) < _EXAMPLES:
                self._add(
                    kind, index, {f: each[index] for f, each in zip(fields, columns, strict=True)}
                )

    def _kinds_of(self, field: str, values: list[Any]) -> list[int]:
        if field not in self._subject.wanted:
            return [_MISSING if each is None else _SAME for each in values]
        known = self._known[field]
        return [known[each] if type(each) is str else self._compare(field, each) for each in values]

    def _add(self, kind: int, index: int, key: Event) -> None:
        examples, is_about_key = self.examples[kind], kind in (ALIKE, LONGER, OTHER_KEY)
        if not (is_about_key and any(each.key == key for each, _ in examples)):
            entry = TraceEntry(index, key, self._recorder.time_at(index))
            examples.append((entry, self._why_not_only(index) if kind == ONLY else ()))

    def not_picked(self, entry: TraceEntry, reasons: Sequence[Term]) -> None:
        """Keeps those at which the fewest parts of `when` failed."""
        self.counts[WHEN] += 1
        examples = self.examples[WHEN]
        if examples and len(reasons) < len(examples[0][1]):
            examples.clear()
        if not examples or (len(reasons) == len(examples[0][1]) and len(examples) < _EXAMPLES):
            examples.append((entry, reasons))

    def reject(self, rejected: list[Rejected]) -> None:
        """They are redacted by now."""
        for origin, each in rejected:
            raw = origin.raw(each.line) if origin.raw and each.text is None else None
            text = decode(raw, "utf-8").rstrip("\r\n") if raw else each.text
            text = text or (to_json(each.event).decode() if each.event else "")
            kind = REJECTED if self._mentions(text) else ANY_REJECTED
            self.counts[kind] += 1
            if len(self.rejected[kind]) < _EXAMPLES:
                place = origin.at(each.line)
                self.rejected[kind].append((place, text, each.cause))

    def capture(self) -> None:
        for examples in self.examples.values():
            for entry, _ in examples:
                entry.capture(self._subject.name, self._recorder)

    def holders_in(self, event: Event) -> list[str]:
        """The fields of an event that have a value which is asked about."""
        words = self._words.values()
        return [n for n, each in event.items() if any(w.search(_text_of(each)) for w in words)]


def _text_of(value: Any) -> str:
    return value if isinstance(value, str) else as_words(value)
