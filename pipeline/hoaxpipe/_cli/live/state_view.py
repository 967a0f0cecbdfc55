"""Keeps what the page shows of a state. It only reads, and takes no lock that the daemon needs."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from copy import copy
from pathlib import Path
from typing import Any

from hoaxpipe._base.jsonio import from_json
from hoaxpipe._base.templates import as_words
from hoaxpipe._base.text import printable
from hoaxpipe._cli.live.incidents import OpenIncidents, Query
from hoaxpipe._cli.report_page.redaction import PageRedactor
from hoaxpipe._cli.report_page.rows import History, Row, in_words, milliseconds, place_of, row_of
from hoaxpipe._cli.status_rows import Fields, Selection, Status
from hoaxpipe._engine.reduced import reduced
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._runtime.control import is_running
from hoaxpipe._runtime.delivery.backlogs import TERMS, Backlog, stored_backlogs
from hoaxpipe._secrets.provenance import PROVENANCE, provenance_of
from hoaxpipe._secrets.redaction import LineNotSearched
from hoaxpipe._state.database import Database
from hoaxpipe._state.owners import RECENT, REDACTION

# After a reading it rests this many times as long as that took, within these seconds.
_REST, _SHORTEST_REST, _LONGEST_REST = 10, 0.5, 5.0
# A commit changes a file's time before it can be read, by as long as the disk takes to sync.
_SECONDS_TO_SYNC = 5
_OLDEST_INSTANCES = 10
_TIMES = "time", "picked_at", "next", "since", "until", "due"


class StateView:
    """Any thread may use it. It reads the state only while a page asks."""

    def __init__(self, folder: Path, well_known: PageRedactor) -> None:
        self.folder, self._well_known = folder, well_known
        self._lock = threading.Lock()
        # Closing a file drops the process's locks on it, so one thread at a time opens the state.
        self._state_lock = threading.Lock()
        self._open = OpenIncidents(self._row_of)
        self._recent: dict[bytes, tuple[Record, Row]] = {}
        self._history: dict[str, Any] = {}
        self._redaction: object = None
        self._silence_ids: list[str] = []
        self._scanned_at = self._next_reading = 0.0
        self._read()

    def answer(self, query: Query, has: str | None) -> dict[str, Any]:
        """`has` is the version of the recent records that the page has."""
        with self._lock:
            if time.monotonic() >= self._next_reading and self._state_lock.acquire(blocking=False):
                try:
                    self._read()
                finally:
                    self._state_lock.release()
            return {
                "now": round(time.time() * 1000),
                "is_running": is_running(self.folder),
                "status": self._overview,
                "open": self._open.select(query),
                "history": None if has == self._history["version"] else self._history,
            }

    def instances(self, monitor: str) -> dict[str, Any]:
        """This may take a rule's whole journal, so it is read only when someone asks."""
        with self._state_lock, closing(Database(self.folder, as_view=True)) as database:
            status = Status(database, {}, Selection())
            found = status.instances(monitor) if monitor in status.monitors() else []
        with self._lock:
            oldest = [self._in_words(each) for each in found[:_OLDEST_INSTANCES]]
        return {"total": len(found), "oldest": oldest}

    def monitor_of(self, incident: str) -> str:
        with self._lock:
            return self._open.monitor_of(incident)

    @contextmanager
    def changing(self) -> Iterator[None]:
        """For an order. The next answer shows what it has done."""
        try:
            with self._state_lock:
                yield
        finally:
            with self._lock:
                self._scanned_at = self._next_reading = 0.0

    def _read(self) -> None:
        began, cost = time.time(), time.thread_time()
        with closing(Database(self.folder, as_view=True)) as database:
            self._status = status = Status(database, _backlogs(database), Selection())
            overview, redaction = list(status.overview()), list(database.encoded_entries(REDACTION))
            if redaction != self._redaction:
                self._redaction, self._recent, self._scanned_at = redaction, {}, 0.0
                self._well_known.use_digests(status.digests)
                self._open.forget_rows()
            # A silence may end while nothing is written.
            silence_ids = [each["id"] for each in overview if each["kind"] == "silence"]
            is_written = _changed_at(database) > self._scanned_at - _SECONDS_TO_SYNC
            if is_written or silence_ids != self._silence_ids:
                self._open.update(database, status)
                recent = sorted(database.encoded_entries(RECENT), key=lambda each: int(each[0]))
                self._update_history([data for _, data in recent])
                self._scanned_at, self._silence_ids = began, silence_ids
        self._overview = list(map(self._in_words, overview))
        rest = _REST * (time.thread_time() - cost)
        self._next_reading = time.monotonic() + min(max(_SHORTEST_REST, rest), _LONGEST_REST)

    def _update_history(self, recent: list[bytes]) -> None:
        version = format(hash((*recent, str(self._redaction))), "x")
        if version == self._history.get("version"):
            return
        known, self._recent, history = self._recent, {}, History()
        for data in recent:
            if data not in known:
                record = from_json(data)
                known[data] = record, self._row_of(record)
            record, row = self._recent[data] = known[data]
            history.add(record, copy(row))
        resolved = [each for each in history.incidents.values() if each.is_resolved]
        self._history = {"version": version, "records": history.rows, "incidents": resolved}

    def _redacted(self, record: Record) -> Record:
        """By the config's `redact`, and then of well-known secrets."""
        sources = {PROVENANCE: list(provenance_of(record))}
        try:
            return self._well_known.without_secrets(self._status.shown(record) | sources)
        except LineNotSearched as error:
            return reduced(record, error, ()) | {"kind": record.get("kind")}

    def _row_of(self, record: Record) -> Row:
        return row_of(self._redacted(record))

    def _in_words(self, row: Fields) -> Fields:
        """A row of `status`, for the page."""
        shown = {name: value for name, value in self._redacted(row).items() if name != PROVENANCE}
        place = place_of(shown.get("since"))
        shown |= {name: printable(value) for name, value in shown.items() if isinstance(value, str)}
        shown |= {name: milliseconds(row[name]) for name in _TIMES if name in row}
        if row["kind"] == "monitor":
            name = row["monitor"]
            return shown | {
                "monitor": name,
                "title": as_words(name),
                "incidents": self._open.counts.get(name, 0),
                "can_wait": bool(row["waits_for"]) or not self._status.is_rule(name),
            }
        return shown | {"key": in_words(shown.get("key")), "place": place}


def _backlogs(database: Database) -> dict[str, Backlog]:
    """With the queues that are empty."""
    sinks = (name for name, terms in database.notes(TERMS).items() if "filters" in terms)
    return dict.fromkeys(sorted(sinks), Backlog(0)) | stored_backlogs(database)


def _changed_at(database: Database) -> float:
    latest = 0.0
    for path in (database.path, f"{database.path}-wal"):
        with suppress(FileNotFoundError):
            latest = max(latest, os.stat(path).st_ctime)
    return latest
