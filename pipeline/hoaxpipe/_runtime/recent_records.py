"""Keeps the latest records in the state, for the live page."""

import shutil
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hoaxpipe._base.jsonio import to_json
from hoaxpipe._plugin.sinks import Record

_MOST, _LARGEST = 2000, 1 << 15
_NOTICES = (None, "resolved", "reminder", "evicted")


class RecentRecords:
    """Each is stored under its serial number."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stored: deque[int] = deque()
        self._new: deque[Record] = deque(maxlen=_MOST)

    def add(self, records: list[Record]) -> None:
        self._new += (e for e in records if e.get("notice") in _NOTICES and "after" not in e)

    def changes(self) -> Mapping[str, Any]:
        entries: dict[str, Any] = {}
        most = _MOST
        with suppress(OSError):  # They must not take the room that monitoring needs.
            if self._new and shutil.disk_usage(self._folder).free < 2 * _MOST * _LARGEST:
                most = 0
                self._new.clear()
        while self._new:
            with suppress(Exception):  # Its sinks report one that cannot be written.
                entry = _within_bounds(dict(self._new.popleft()))
                self._stored.append(serial := self._stored[-1] + 1 if self._stored else 1)
                entries[str(serial)] = entry
        while len(self._stored) > most:
            entries[str(self._stored.popleft())] = None
        return entries

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        self._stored = deque(sorted(int(serial) for serial, _ in saved))


def _within_bounds(record: Record) -> Record:
    for name in ("event", "witness", "values"):
        if len(to_json(record)) <= _LARGEST:
            break
        record[name] = None
    return record
