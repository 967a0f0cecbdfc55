"""The open incidents, of which there may be too many to send to a browser or to redact at once."""

import re
import time
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any

from msgspec import Struct

from hoaxpipe._alerts.incidents import StoredIncident
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.jsonio import from_json
from hoaxpipe._base.templates import as_words
from hoaxpipe._cli.report_page.rows import IncidentRow, Row, milliseconds
from hoaxpipe._cli.status_rows import Status
from hoaxpipe._plugin.records import group_of
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._state.database import Database
from hoaxpipe._state.owners import INCIDENTS

_SECONDS_TO_SEARCH = 0.5
# Text of this kind is the same in a row as in the JSON that the row is made from.
_PLAIN = re.compile(r"[a-z0-9_.@/-]+")
_MAY_BE_OF_DIGEST = re.compile(r"[0-9a-f]{6,16}")


class FilterTerm(Struct, frozen=True):
    """A word of the filter, or a field and its value."""

    field: str | None
    text: str


class Query(Struct, frozen=True):
    terms: tuple[FilterTerm, ...] = ()
    monitor: str | None = None
    before: int | None = None
    most: int = 20


class _Open(Struct, gc=False):
    id: str
    monitor: str
    stored: bytes
    key: Record
    start: int | None
    number: float
    count: int
    is_muted: bool
    is_silenced: bool = False
    row: Row | None = None
    order: tuple[Any, ...] = ()


class OpenIncidents:
    def __init__(self, row_of: Callable[[Record], Row]) -> None:
        """`row_of` is slow, as it redacts."""
        self._row_of = row_of
        self._by_monitor: dict[str, dict[str, _Open]] = {}
        self._silences: dict[str, list[str]] = {}
        self._ordered: list[_Open] = []
        self._answers: dict[Query, dict[str, Any]] = {}
        self.counts: dict[str, int] = {}

    def update(self, database: Database, status: Status) -> None:
        """Only the entries that have changed are decoded."""
        self._by_monitor = {e: self._updated(e, database, status) for e in status.monitors()}
        self.counts = {name: len(own) for name, own in self._by_monitor.items()}
        everything = (each for own in self._by_monitor.values() for each in own.values())
        self._ordered, self._answers = sorted(everything, key=attrgetter("order")), {}

    def _updated(self, monitor: str, database: Database, status: Status) -> dict[str, _Open]:
        known, silences = self._by_monitor.get(monitor, {}), status.silences_of(monitor)
        are_silences_new = self._silences.get(monitor) != list(silences)
        found = {}
        for id, data in database.encoded_entries(INCIDENTS + monitor):
            if status.is_resolved(id):
                continue
            each = old = known.get(id)
            if each is None or each.stored != data:
                saved = StoredIncident(*from_json(data))
                start, key = milliseconds(saved.first.get("time")), group_of(saved.first)
                is_muted = saved.reported is False
                each = _Open(
                    id, monitor, data, key, start, saved.number, saved.occurrences, is_muted
                )
                each.row = old.row if old else None
            if each is not old or are_silences_new:
                each.is_silenced = any(mute.covers({"key": each.key}) for mute in silences.values())
                each.order = each.is_muted or each.is_silenced, -(each.start or 0), -each.number
            found[each.id] = each
        self._silences[monitor] = list(silences)
        return found

    def monitor_of(self, id: str) -> str:
        for monitor, own in self._by_monitor.items():
            if id in own:
                return monitor
        raise HoaxpipeError("that incident is no longer open")

    def forget_rows(self) -> None:
        for each in self._ordered:
            each.row = None
        self._answers = {}

    def select(self, query: Query) -> dict[str, Any]:
        """Those that may page someone come first, and of those the newest. If a search takes too
        long, its answer is partial, and the next one gets further."""
        if query in self._answers:
            return self._answers[query]
        found, is_partial = self._search(query)
        answer = {
            "incidents": [self._incident(each) for each in found[: query.most]],
            "matching": len(found),
            "total": len(self._ordered),
            "quiet": sum(each.is_muted or each.is_silenced for each in found),
            "is_partial": is_partial,
        }
        if not is_partial:
            self._answers[query] = answer
        return answer

    def _search(self, query: Query) -> tuple[list[_Open], bool]:
        found = self._ordered
        if query.monitor is not None:
            names = {e for e in self._by_monitor if as_words(e) == query.monitor}
            found = [each for each in found if each.monitor in names]
        if query.before is not None:
            found = [each for each in found if each.start is None or each.start < query.before]
        if not query.terms:
            return found, False
        for word in _plain_words(query.terms):
            # What is stored may have a monitor's former name.
            named = {name for name in self._by_monitor if word.decode() in name.lower()}
            found = [e for e in found if e.monitor in named or word in e.stored.lower()]
        # Rows are searched, and not what is stored, or the count would give a secret away.
        matching, is_partial, deadline = [], False, time.monotonic() + _SECONDS_TO_SEARCH
        tests = [_test_for(term) for term in query.terms]
        for each in found:
            if each.row is None and time.monotonic() > deadline:
                is_partial = True
            elif all(test(self._row(each)) for test in tests):
                matching.append(each)
        return matching, is_partial

    def _row(self, incident: _Open) -> Row:
        if incident.row is None:
            first = StoredIncident(*from_json(incident.stored)).first
            incident.row = self._row_of(first | {"monitor": incident.monitor})
        return incident.row

    def _incident(self, each: _Open) -> IncidentRow:
        quiet = "silenced" if each.is_silenced else "muted" if each.is_muted else ""
        return IncidentRow(each.id, self._row(each), each.start, each.count, quiet=quiet)


def _plain_words(terms: Iterable[FilterTerm]) -> list[bytes]:
    """What the stored form of a match must have in it."""
    words = (each.text.lower() for each in terms)
    return [e.encode() for e in words if _PLAIN.fullmatch(e) and not _MAY_BE_OF_DIGEST.fullmatch(e)]


def _text_of(row: Row) -> str:
    pairs = (f"{name}={value}" for e in (row.key, row.by, row.labels) for name, value in e.items())
    lines = (part for line in row.evidence for part in line)
    return " ".join([row.monitor, row.kind, row.message, *pairs, *row.notes, *lines])


def _test_for(term: FilterTerm) -> Callable[[Row], bool]:
    """It must agree with `testFor` in view.js, which filters all else on the page."""
    if (field := term.field) is None:
        return lambda row: term.text.lower() in _text_of(row).lower()
    whole = re.compile(rf"(?<![\w.-]){re.escape(f'{field}={term.text}')}(?!\.?[\w-])", re.ASCII)

    def has_value(row: Row) -> bool:
        for pairs in (row.by, row.key, row.labels, row.fields, {"monitor": row.monitor}):
            if field in pairs:
                return pairs[field] == term.text
        return bool(whole.search(_text_of(row)))

    return has_value
