"""Saves the pieces of a run's state together with its records, and brings them back."""

import time
from collections.abc import Callable, Iterable
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError, WriteError
from hoaxpipe._plugin.part import Stored
from hoaxpipe._state.owners import SOURCE
from hoaxpipe._state.part_names import OWNER, PartNames

if TYPE_CHECKING:
    from hoaxpipe._state.database import Database, Queued

# Seconds between commits. Records wait for a commit, so with records one comes at once on idle
# input, and soon on busy input. Without records it can wait, as a crash would only repeat work.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.1, 1.0
# On busy input, the interval is this many times the processor time of the last commit.
_WORK_FOR_EACH_COMMIT = 20
# A backlog in files can be read again, and its records are late anyway. Catching up comes first.
_LONGEST_IN_BACKLOG = 5.0
# Past this many bytes, the records of a commit wait for it on disk.
_IN_MEMORY = 2 << 20


class Checkpointer:
    """Without a folder only queued records are stored, and the state if a reload needs it."""

    def __init__(self, folder: Path | None, pause: Callable[[], bool]) -> None:
        """`pause` waits a little, and says whether to try again."""
        self.folder = folder
        self.stalled = False
        self.changed = False
        self.in_backlog = False
        """Whether all input is from files, and some was still unread at the last commit."""
        self._pause = pause
        self._database: Database | None = None
        self._pieces: list[Stored] = []
        self._holds_state = folder is not None
        self._queued: list[Queued] = []
        self._room = _IN_MEMORY
        self._uncommitted: dict[str, int] = {}
        self._last_commit, self._pace = time.monotonic(), 0.0

    @property
    def database(self) -> "Database":
        if self._database is None:  # Most short runs need none, and sqlite3 is slow to import.
            from hoaxpipe._state.database import Database

            self._database = Database(self.folder)
        return self._database

    def part_names(self) -> PartNames:
        return PartNames(self.database.entries(OWNER) if self.folder else ())

    def take_over(self, other: "Checkpointer") -> None:
        """Puts the other's last commit in place of what an earlier run has left here. That run's
        queues stay, with their names, and so do the positions of its other sources."""
        running = other.database.fingerprints()
        dropped = [
            name
            for name in self.database.fingerprints()
            if name != OWNER and (name in running or not name.startswith(SOURCE))
        ]
        self._retry(lambda: self.database.copy_from(other.database, dropped))

    def backlogs(self) -> dict[str, int]:
        return self.database.backlogs() if self.folder or self._database else {}

    def restore(self, pieces: Iterable[Stored]) -> None:
        """Give each piece what was stored for it. Nothing is written."""
        if self._holds_state:
            self.database.restore(pieces)

    def adopt(self, pieces: list[Stored]) -> list[str]:
        """Save these from now on. The next commit drops what is stored for those that have changed
        or gone. It returns the names under which that is stored."""
        self._pieces = pieces
        if not self._holds_state:
            return []
        dropped, losses = self.database.adopt(pieces)
        for loss in losses:
            diagnostics.warn("state_dropped", loss)
        return dropped

    def release_pieces(self) -> None:
        """So that their memory can be freed. They must have been committed."""
        self._pieces = []

    def queue(self, sink: str, records: list[bytes]) -> None:
        """They reach the sink's queue with the next commit, and are forgotten without one."""
        self._queued += [(sink, record) for record in records]
        self._uncommitted[sink] = self._uncommitted.get(sink, 0) + len(records)
        self._room -= sum(map(len, records))
        if self._room < 0:
            self._retry(lambda: self.database.set_aside(self._queued))
            self._queued, self._room = [], _IN_MEMORY

    def seconds_to_commit(self, *, idle: bool, is_awaited: bool) -> float:
        longest = _LONGEST_IN_BACKLOG if self.in_backlog else _LONGEST_INTERVAL
        paced = 0.0 if idle else min(max(_SHORTEST_INTERVAL, self._pace), longest)
        if self._uncommitted or is_awaited:
            interval = paced
        else:
            interval = max(paced, _LONGEST_INTERVAL) if self.changed and self.folder else inf
        return self._last_commit + interval - time.monotonic()

    def commit(self, *, with_state: bool = False) -> dict[str, int]:
        """It returns once all is on disk, however long the disk is full, with the number of
        records that it added to each queue."""
        if with_state and not self._holds_state:
            self._holds_state = True
            self.adopt(self._pieces)
        changes: dict[str, Any] = {}
        began = time.thread_time()
        if self.folder or with_state:
            changes = {piece.name: piece.part.changes() for piece in self._pieces}
        if changes or self._uncommitted or (self._database and self._database.pending):
            self._retry(lambda: self.database.commit(changes, self._queued))
        self._pace = _WORK_FOR_EACH_COMMIT * (time.thread_time() - began)
        committed = self._uncommitted
        self._queued, self._room, self._uncommitted = [], _IN_MEMORY, {}
        self.changed, self._last_commit = False, time.monotonic()
        return committed

    def _retry(self, write: Callable[[], None]) -> None:
        while True:
            try:
                write()
                break
            except WriteError as error:
                if not self.stalled:
                    diagnostics.error(
                        "save_failed",
                        f"cannot save ({error}); reading waits until it can",
                        cause=str(error),
                    )
                self.stalled = True
                if not self._pause():
                    raise HoaxpipeError(f"stopped without saving: {error}") from None
        if self.stalled:
            diagnostics.info("save_works", "saving works again, and reading goes on")
        self.stalled = False

    def close(self) -> None:
        if self._database:
            self._database.close()
