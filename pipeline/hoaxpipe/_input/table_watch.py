"""Reads a daemon's tables again when their files have changed, and are whole."""

import os
import threading
import time
from collections.abc import Sequence
from contextvars import copy_context
from functools import partial

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.folder_watch import FolderWatch
from hoaxpipe._input.file_status import has_writer, version_of
from hoaxpipe._input.table_files import TableFile

_POLL = 0.25


class TableWatch:
    """It has a thread of its own, so that a large table holds up no event."""

    def __init__(self, tables: Sequence[TableFile]) -> None:
        self._tables = tables
        self._seen = {each: (each.tried, 0.0) for each in tables}  # Its version, and since when.
        self._paths = {each: os.path.realpath(each.entry.path) for each in tables}
        self._stopping = threading.Event()
        self._folders = FolderWatch(("FileModified", "FileClosed", "FileMoved"), self._note_change)
        # Where this fails, only silence shows that a file is whole.
        self._folders.watch(map(os.path.dirname, self._paths.values()))
        for table in tables:  # Its writer may have closed it before the watch began.
            table.is_open = bool(table.is_open) and has_writer(table.entry.path) is not False
            if not table.is_stale:  # It may have been in the last run.
                table.tell_of_rows(diagnostics.notify_listener)
        run = partial(copy_context().run, self._run)
        threading.Thread(target=run, name="tables", daemon=True).start()

    def _note_change(self, change: str, changed: str) -> None:
        for table, path in self._paths.items():
            if path == changed:
                table.is_open = change == "modified"

    def _run(self) -> None:
        while not self._stopping.wait(_POLL):
            for table in self._tables:
                version, now = version_of(table.entry.path), time.monotonic()
                seen, since = self._seen[table]
                if version != seen:
                    self._seen[table] = version, now
                elif version != table.tried and now - since >= table.seconds_to_settle():
                    self._read(table)

    def _read(self, table: TableFile) -> None:
        try:
            if table.read():
                table.tell_of_rows(diagnostics.info)
        except HoaxpipeError as error:
            table.note_failure(error)

    def stop(self) -> None:
        self._stopping.set()
        self._folders.close()
