"""One sink's queue on disk, with the notes that go with it."""

import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from hoaxpipe._base.errors import WriteError
from hoaxpipe._runtime.delivery.backlogs import ERRORS

if TYPE_CHECKING:  # Most short runs need no database, and sqlite3 is slow to import.
    from hoaxpipe._state.database import Database, Queued


class SinkQueue:
    """On a full disk even deleting can fail, and that must not keep alerts from going out. So
    what is dealt with is remembered here until it can be written."""

    def __init__(self, name: str, database: "Database", backlog: int) -> None:
        self.name = name
        self.through = 0
        """The position of the last record that was dealt with."""
        self.wakeup = threading.Event()
        self._database = database
        self._backlog, self._backlog_lock = backlog, threading.Lock()
        self._delivered: deque[int] = deque()  # The last position of each batch to dequeue.
        self._topic, self._notes = f"of {name}", dict[str, Any]()
        self._error = database.notes(ERRORS).get(name)

    @property
    def backlog(self) -> int:
        return max(0, self._backlog)

    @property
    def has_unsaved(self) -> bool:
        return bool(self._delivered or self._notes)

    def notify(self, added: int) -> None:
        """Any thread may call it."""
        with self._backlog_lock:
            self._backlog += added
        self.wakeup.set()

    def rows(self, after: int, most: int) -> list[tuple[int, bytes]]:
        return self._database.queued(self.name, after, most)

    def advance(self, through: int, count: int) -> None:
        self.through = through
        with self._backlog_lock:
            self._backlog -= count

    def remove(self, through: int, letters: "list[Queued]") -> None:
        """At once, together with queueing these for the dead letter. It may raise WriteError."""
        self._database.dequeue(self.name, through, letters, {self._topic: self._notes})
        self._notes = {}

    def remove_when_possible(self, through: int) -> None:
        self._delivered.append(through)
        self.save()

    def save(self) -> None:
        with suppress(WriteError):
            while self._delivered:
                self.remove(self._delivered[0], [])
                self._delivered.popleft()
            if self._notes:
                self.remove(0, [])

    def notes(self) -> dict[str, Any]:
        return self._database.notes(self._topic)

    def add_notes(self, notes: Mapping[str, Any]) -> None:
        self._notes.update(notes)

    def note_error(self, error: str | None) -> None:
        if error != self._error:
            with suppress(WriteError):
                self._database.note({ERRORS: {self.name: error}})
                self._error = error
