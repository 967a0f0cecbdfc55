"""Records and incidents in the words that the page shows."""

from contextlib import suppress
from datetime import datetime
from typing import Any

from msgspec import Struct

from hoaxpipe._base.durations import SECOND, spell_duration
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.nesting import flattened
from hoaxpipe._base.quoting import abridged
from hoaxpipe._base.templates import as_words
from hoaxpipe._base.text import printable
from hoaxpipe._plugin.sinks import Record

_CAUSES = {"deadline": "its deadline passed", "end": "the input ended", "schedule": "as scheduled"}
_ENDS = {
    "deadline": "it has been quiet",
    "schedule": "as scheduled",
    "manual": "by hand",
    "gone": "its key is gone",
    "config": "the config changed",
}


class Row(Struct, omit_defaults=True, gc=False):
    """All times on the page are milliseconds since 1970."""

    monitor: str
    kind: str
    time: int | None = None
    key: dict[str, str] = {}
    by: dict[str, str] = {}
    message: str = ""
    labels: dict[str, str] = {}
    fields: dict[str, str] = {}
    """Those of its event, for the filter."""
    notes: list[str] = []
    evidence: list[tuple[str, str]] = []
    """A place and a text for each line."""


class IncidentRow(Struct, omit_defaults=True, gc=False):
    id: str
    row: Row
    """Of the earliest of its records that is at hand."""
    start: int | None = None
    count: int = 0
    is_resolved: bool = False
    end: int | None = None
    ending: str = ""
    quiet: str = ""
    """Says so if it is silenced or muted."""


def milliseconds(time: Any) -> int | None:
    with suppress(TypeError, ValueError, OverflowError):
        return round(datetime.fromisoformat(time).timestamp() * 1_000_000) // 1000
    return None


def in_words(pairs: Any) -> dict[str, str]:
    items = pairs.items() if isinstance(pairs, dict) else ()
    return {printable(name): "null" if value is None else as_words(value) for name, value in items}


def place_of(where: Any) -> str:
    if not isinstance(where, dict) or where.get("source") is None:
        return ""
    line = "" if where.get("line") is None else f":{where['line']}"
    return as_words(where["source"]) + printable(line)


def _with_its_lines(text: str) -> str:
    return "\n".join(printable(line.removesuffix("\r").expandtabs(4)) for line in text.split("\n"))


def _notes(record: Record) -> list[str]:
    causes = _CAUSES
    if "count" in record and "verdict" not in record:  # A reminder's deadline is only its timer.
        causes = _ENDS if record.get("notice") == "resolved" else {}
    notes = [causes.get(str(record.get("cause")), "")]
    if "muted_since" in record:
        notes.append("reported late, as it was muted")
    if isinstance(after := record.get("after"), int | float) and 0 < after < 1e12:
        notes.append(f"still open after {spell_duration(round(after * SECOND))}")
    notes += map(" = ".join, in_words(record.get("values")).items())
    counts = {name: record[name] for name in ("count", "limit", "held_back") if name in record}
    notes += map(" ".join, in_words(counts).items())
    keys = record.get("keys")
    for each in keys if isinstance(keys, list) else ():
        if isinstance(each, dict):
            key = " ".join(map("=".join, in_words(each.get("key")).items()))
            notes.append(f"{key}: {as_words(each.get('count'))}")
    return list(filter(None, notes))


def _evidence(record: Record, fields: dict[str, Any]) -> list[tuple[str, str]]:
    witness = record.get("witness")
    lines = [
        (place_of(each), str(each.get("text", "")))
        for each in (witness if isinstance(witness, list) else ())
        if isinstance(each, dict)
    ]
    if not lines and (since := place_of(record.get("since"))) not in ("", place_of(record)):
        lines = [(since, "(it began here)")]
    if not witness and record.get("event") is not None:
        lines.append((place_of(record), abridged(to_json(record["event"]).decode())))
    if not any("\n" in text for _, text in lines):  # JSON has a stack trace on one line.
        texts = ((name, each.strip()) for name, each in fields.items() if isinstance(each, str))
        lines += [(as_words(name), abridged(text)) for name, text in texts if "\n" in text]
    return [(place, _with_its_lines(text)) for place, text in lines]


def row_of(record: Record) -> Row:
    """Raises ValueError if it is no record."""
    kind = record.get("verdict") or record.get("notice")
    if not isinstance(kind, str) or "monitor" not in record:
        raise ValueError("this is not a record, as it has no `monitor` and `verdict` or `notice`")
    fields = dict(flattened(record.get("event")))
    return Row(
        as_words(record["monitor"] or "hoaxpipe"),
        as_words(kind),
        milliseconds(record.get("time")),
        in_words(record.get("key")),
        in_words(record.get("by")),
        printable(str(record.get("message") or "")),
        in_words(record.get("labels")),
        in_words(fields),
        _notes(record),
        _evidence(record, fields),
    )


class History:
    """Takes records in any order, and counts each once however many sinks or tries gave it."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.incidents: dict[str, IncidentRow] = {}
        self._seen: set[tuple[str, str]] = set()
        self._alerts: dict[str, Row] = {}
        self._repeats: dict[str, int] = {}

    def add(self, record: Record, row: Row) -> None:
        if isinstance(id := record.get("id"), str):
            if (identity := (id, str(record.get("after")))) in self._seen:
                return
            self._seen.add(identity)
            # An escalation has its alert's id, and stands for that only where that is missing.
            if (other := self._alerts.setdefault(id, row)) is not row:
                if "after" in record:
                    row.kind = "escalation"
                else:
                    other.kind, self._alerts[id] = "escalation", row
        self.rows.append(row)
        if isinstance(id := record.get("incident"), str):
            self._add_to(self.incidents.setdefault(id, IncidentRow(id, row)), record, row)

    def _add_to(self, incident: IncidentRow, record: Record, row: Row) -> None:
        if "verdict" in record:
            began = record.get("open_since") or record.get("muted_since") or record.get("time")
            incident.start = milliseconds(began)
            if row.kind != "escalation":
                incident.row = row
        elif row.kind == "repeat":
            self._repeats[incident.id] = self._repeats.get(incident.id, 0) + 1
        elif row.kind == "resolved":
            incident.is_resolved, incident.end = True, row.time
            incident.ending = _ENDS.get(str(record.get("cause")), "")
        if incident.start is None:
            incident.start = milliseconds(record.get("open_since"))
        told = count if isinstance(count := record.get("count"), int) else 0
        incident.count = max(incident.count, told, 1 + self._repeats.get(incident.id, 0))
