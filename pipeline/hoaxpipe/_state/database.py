"""The SQLite file that holds a run's state and its undelivered records.

`user_version` marks the format. `owners` names each piece of state and its fingerprint.
`entries` holds an owner's JSON values by key, and `blobs` its packed ones, which are large and
would slow each look-up of their neighbours. `outbox` holds JSON records by sink, in order. Those in
a range of `unconfirmed` wait for the next commit, and are deleted if it never comes. Owners whose
names begin with "outbox " hold notes on the queues. They are written with those, and are no part
of a checkpoint.
"""

import fcntl
import os
import shutil
import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from types import NoneType
from typing import Any, TypeAlias

from hoaxpipe._base.errors import HoaxpipeError, StateInUse, WriteError, reason
from hoaxpipe._base.jsonio import from_json, to_exact_json
from hoaxpipe._base.storable import Packed, decode_entry
from hoaxpipe._state.disk_space import DiskSpace
from hoaxpipe._state.store import DATABASE_FILE, FORMAT, OwnerChanges, Store

_APPLICATION = 0x484F4158  # "HOAX"
_WAL_HEADER = 32
_SHRINKABLE = "PRAGMA auto_vacuum = INCREMENTAL"
_TABLES = (
    "owners (id INTEGER PRIMARY KEY, name TEXT UNIQUE, fingerprint TEXT)",
    "entries (owner INTEGER, key TEXT, value BLOB, PRIMARY KEY (owner, key)) WITHOUT ROWID",
    "outbox (position INTEGER PRIMARY KEY AUTOINCREMENT, sink TEXT, record BLOB)",
    "unconfirmed (first INTEGER, last INTEGER)",
    "blobs (owner INTEGER, key TEXT, value BLOB, UNIQUE (owner, key))",
)
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT};
    {"".join(f"CREATE TABLE {each};" for each in _TABLES)}
    CREATE INDEX outbox_by_sink ON outbox (sink, position);
"""
# A missing table gives SQLITE_ERROR.
_PROOF_OF_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
_NOTES = "outbox "
_OF_OWNER = "WHERE owner = (SELECT id FROM owners WHERE name = ?)"
_ENQUEUE = "INSERT INTO outbox (sink, record) VALUES (?, ?)"

Queued: TypeAlias = tuple[str, bytes]
"""A sink's name, and a record for it as JSON."""
Notes: TypeAlias = Mapping[str, Mapping[str, Any]]
"""Changed entries by topic. None deletes one."""
Router: TypeAlias = Callable[[bytes], list[Queued]]
"""Says to which queues a record goes, and in what form."""


class Database(Store):
    """Any thread may use it. Without a folder it is a temporary file that ends with the process."""

    keeps_queues = True

    def __init__(
        self, folder: Path | None, *, as_copy: bool = False, as_view: bool = False
    ) -> None:
        """`as_copy` leaves the folder as it is, and to whichever process is using it. So does
        `as_view`, which reads the last commit in place and does not look for damage first. No
        writer waits for a view, but the write-ahead log grows until it is closed."""
        super().__init__()
        self.path = str(folder / DATABASE_FILE) if folder else ""
        self._mutex = threading.RLock()
        self._lock: int | None = None
        # These two are cached to save statements, since each one delays a commit's verdicts.
        self._owners: dict[str, int] = {}
        self._has_unconfirmed = False
        try:
            with ExitStack() as unless_open:
                unless_open.callback(self._release)
                self._open(folder, as_copy=as_copy, as_view=as_view)
                unless_open.pop_all()
        except (OSError, sqlite3.Error) as error:
            raise HoaxpipeError(_cannot_use(folder, error)) from None

    def _open(self, folder: Path | None, *, as_copy: bool, as_view: bool) -> None:
        if as_view and self._view():
            return
        if as_copy or as_view:
            self._copy()
            return
        if folder:
            self._claim(folder)
        self._db = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "PRAGMA journal_size_limit = 16777216; PRAGMA secure_delete = FAST;"
            if folder
            else _SCHEMA
        )
        self._space = DiskSpace(self._db, self.path) if folder else None
        if folder and not self._db.execute("PRAGMA auto_vacuum").fetchone()[0]:
            with suppress(sqlite3.OperationalError):  # It takes room, so it may have to wait.
                self._db.executescript(f"{_SHRINKABLE}; VACUUM")
        self._bring_up_to_date()

    def _bring_up_to_date(self) -> None:
        """Its transaction stays open until the first write. So after a run that fails to start,
        the release that wrote the state can still use it."""
        db = self._db
        try:
            db.execute("BEGIN")
            if (format := db.execute("PRAGMA user_version").fetchone()[0]) < FORMAT:
                from hoaxpipe._state.migrations import migrate

                for table in _TABLES:
                    db.execute(f"CREATE TABLE IF NOT EXISTS {table}")
                migrate(self, format)
                db.execute(f"PRAGMA user_version = {FORMAT}")
            for span in db.execute("SELECT first, last FROM unconfirmed").fetchall():
                db.execute("DELETE FROM outbox WHERE position BETWEEN ? AND ?", span)
                db.execute("DELETE FROM unconfirmed WHERE first = ? AND last = ?", span)
            if format == FORMAT:
                db.commit()
        except (ValueError, LookupError, TypeError) as error:
            raise self.damaged(reason(error)) from None

    def _view(self) -> bool:
        """False if the file must first be converted, or examined for what is wrong with it."""
        with suppress(sqlite3.Error), ExitStack() as unless_usable:
            self._db, self._space = unless_usable.enter_context(self._reading()), None
            self._db.execute("BEGIN")
            if _marks_of(self._db) == (_APPLICATION, FORMAT):
                unless_usable.pop_all()
                return True
        return False

    def _copy(self) -> None:
        os.close(os.open(self.path, os.O_RDONLY))  # For an error that says what is wrong.
        self._verify()
        self._db, self._space = sqlite3.connect("", isolation_level=None), None
        with self._reading() as original:
            original.backup(self._db)
        self._bring_up_to_date()

    def _reading(self) -> closing[sqlite3.Connection]:
        """Opens the file without changing it. A write-ahead log that has only its header is
        ignored, since SQLite fails to open such a one read-only."""
        has_log = False
        with suppress(FileNotFoundError):
            has_log = os.path.getsize(f"{self.path}-wal") > _WAL_HEADER
        may_be_in_use = self._lock is None and os.path.exists(f"{self.path}-shm")
        options = f"mode=ro&readonly_shm={int(may_be_in_use)}" if has_log else "immutable=1"
        return closing(
            sqlite3.connect(f"{Path(self.path).absolute().as_uri()}?{options}", uri=True)
        )

    def _claim(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._lock = os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StateInUse(f"another hoaxpipe is using the state in {folder}") from None
        if os.path.lexists(self.path):
            self._verify()
            return
        # Built aside and renamed, so that a half-made file is never mistaken for a damaged one.
        draft = f"{self.path}.new"
        for leftover in (draft, f"{draft}-journal", f"{self.path}-wal", f"{self.path}-shm"):
            Path(leftover).unlink(missing_ok=True)
        os.close(os.open(draft, os.O_CREAT, 0o600))
        with closing(sqlite3.connect(draft)) as db:
            db.executescript(f"{_SHRINKABLE}; BEGIN; {_SCHEMA} COMMIT;")
        os.rename(draft, self.path)

    def _verify(self) -> None:
        try:
            with self._reading() as db:
                application, version = _marks_of(db)
                if application != _APPLICATION:
                    raise self.damaged("it is not hoaxpipe's")
                if version > FORMAT:
                    cause = f"its format is {version}, and this hoaxpipe reads up to {FORMAT}"
                    raise HoaxpipeError(f"{cause}; upgrade it. The state is untouched", self.path)
                if (finding := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                    raise self.damaged(finding)
                db.execute("SELECT 1 FROM owners, entries, outbox LIMIT 1")
        except sqlite3.DatabaseError as error:
            # A full disk or a lack of permission proves nothing, and "damaged" invites deleting.
            if error.sqlite_errorcode & 0xFF not in _PROOF_OF_DAMAGE:
                raise
            raise self.damaged(str(error)) from None

    def damaged(self, how: str) -> HoaxpipeError:
        advice = "It is untouched: restore a backup, or move the folder away to start afresh"
        return HoaxpipeError(f"the state is damaged ({how}). {advice}", self.path)

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        """It begins no transaction, as a lone query needs none."""
        with self._mutex:
            try:
                yield self._db
            except sqlite3.Error as error:
                raise WriteError(str(error), self.path or "the temporary queue") from None

    @contextmanager
    def _writing(self, *, frees_space: bool = False) -> Iterator[sqlite3.Connection]:
        with self._connection() as db:
            try:
                db.commit()  # Of a migration, if one is waiting.
            except sqlite3.Error as error:  # Not a WriteError, as trying again would skip it.
                raise HoaxpipeError(f"cannot convert the state: {error}", self.path) from None
            try:
                with db:
                    db.execute("BEGIN")
                    if self._space:
                        self._space.before_write(may_use_reserve=frees_space)
                    yield db
            except BaseException:
                self._owners = {}  # Any that were added are rolled back.
                raise
            finally:
                if self._space:
                    self._space.after_write()

    def fingerprints(self) -> dict[str, str]:
        with self._connection() as db:
            query = "SELECT name, fingerprint FROM owners WHERE name NOT GLOB ?"
            return dict(db.execute(query, (f"{_NOTES}*",)))

    def entries(self, owner: str) -> Iterator[tuple[str, Any]]:
        """Those from `blobs` come last, in order of key."""
        with self._connection() as db:
            rows = list(self.encoded_entries(owner))
            blobs = db.execute(
                f"SELECT key, rowid FROM blobs {_OF_OWNER} ORDER BY 1", (owner,)
            ).fetchall()
        try:
            while rows:
                key, value = rows.pop()  # Freed as they go, as there may be millions.
                yield key, decode_entry(value)
            for key, row in blobs:
                with self._connection() as db:
                    (value,) = db.execute(
                        "SELECT value FROM blobs WHERE rowid = ?", (row,)
                    ).fetchone()
                yield key, decode_entry(value)
        except ValueError as error:
            raise self.damaged(f"{owner}: {error}") from None

    def encoded_entries(self, owner: str) -> Iterator[tuple[str, bytes]]:
        """As JSON, and without the packed ones."""
        with self._connection() as db:
            yield from db.execute(f"SELECT key, value FROM entries {_OF_OWNER}", (owner,))

    def entry(self, owner: str, key: str) -> Any:
        query = "SELECT value FROM entries JOIN owners ON owner = id WHERE name = ? AND key = ?"
        with self._connection() as db:
            found = db.execute(query, (owner, key)).fetchone()
        return found and from_json(found[0])

    def set_aside(self, records: Sequence[Queued]) -> None:
        """Queue records that are not to leave before the next commit."""
        with self._writing() as db:
            self._has_unconfirmed = True
            db.executemany(_ENQUEUE, records)
            (last,) = db.execute("SELECT max(position) FROM outbox").fetchone()
            db.execute("INSERT INTO unconfirmed VALUES (?, ?)", (last - len(records) + 1, last))

    def write(self, owner: str, changes: Mapping[str, Any]) -> None:
        """Like `change_owners`, it must be called within a transaction."""
        if owner not in self._owners:
            self._db.execute("INSERT OR IGNORE INTO owners VALUES (NULL, ?, '')", (owner,))
            self._owners = dict(self._db.execute("SELECT name, id FROM owners"))
        _write_entries(self._db, self._owners[owner], changes)

    def change_owners(self, changes: OwnerChanges) -> None:
        db, self._owners = self._db, {}
        db.executemany("UPDATE owners SET name = ? WHERE name = ?", changes.renamed.items())
        for name in changes.dropped:
            for table in ("entries", "blobs"):
                db.execute(f"DELETE FROM {table} {_OF_OWNER}", (name,))
            db.execute("DELETE FROM owners WHERE name = ?", (name,))
        db.executemany(
            "INSERT INTO owners (name, fingerprint) VALUES (?1, ?2)"
            " ON CONFLICT (name) DO UPDATE SET fingerprint = ?2",
            changes.added.items(),
        )

    def commit(self, changes: Mapping[str, Mapping[str, Any]], records: Iterable[Queued]) -> None:
        """Store each owner's changes and queue the records, all or nothing."""
        with self._writing() as db:
            self._write_checkpoint(changes)
            db.executemany(_ENQUEUE, records)
            if self._has_unconfirmed:
                db.execute("DELETE FROM unconfirmed WHERE true")
        self._has_unconfirmed = False
        self._note_committed()

    def copy_from(self, other: "Database", dropped: list[str]) -> None:
        """Drop these owners and add all that the other holds, all or nothing."""
        owners = other.fingerprints()
        with self._writing() as db, other._connection() as source:
            self.change_owners(OwnerChanges(dropped=dropped, added=owners))
            for table in ("entries", "blobs"):
                db.executemany(
                    f"REPLACE INTO {table} SELECT id, ?2, ?3 FROM owners WHERE name = ?1",
                    source.execute(f"SELECT name, key, value FROM {table}, owners ON owner = id"),
                )
            queued = source.execute("SELECT sink, record FROM outbox ORDER BY position")
            db.executemany(_ENQUEUE, queued)

    def backlogs(self) -> dict[str, int]:
        with self._connection() as db:
            return dict(db.execute("SELECT sink, count(*) FROM outbox GROUP BY sink"))

    def queued(self, sink: str, after: int, most: int) -> list[tuple[int, bytes]]:
        """The sink's next records, each with its position. It stops after about a megabyte."""
        query = """
            SELECT position, record FROM outbox WHERE sink = ? AND position > ?
                AND position < coalesce((SELECT min(first) FROM unconfirmed), 1e18)
            ORDER BY 1 LIMIT ?
        """
        rows, room = [], 1 << 20
        with self._connection() as db, closing(db.execute(query, (sink, after, most))) as cursor:
            for row in cursor:
                rows.append(row)
                if (room := room - len(row[1])) < 0:
                    break
        return rows

    def dequeue(self, sink: str, through: int, records: Iterable[Queued], notes: Notes) -> None:
        """Take records off a queue and, in the same transaction, add any for the dead letter.
        On a tight disk notes are only deleted, or they would take the room that reading needs."""
        with self._writing(frees_space=True) as db:
            db.execute("DELETE FROM outbox WHERE sink = ? AND position <= ?", (sink, through))
            db.executemany(_ENQUEUE, records)
            if self._space and self._space.is_tight:
                notes = {topic: dict.fromkeys(entries) for topic, entries in notes.items()}
            self._write_notes(notes)

    def requeue(self, routers: Iterable[tuple[str, Router]], notes: Notes) -> None:
        """Pass each of these queues through its router, all or nothing. A record that stays in
        its queue keeps its position, and one that goes to another is added at the end."""
        with self._writing(frees_space=True) as db:
            (last,) = db.execute("SELECT coalesce(max(position), 0) FROM outbox").fetchone()
            for sink, router in routers:
                position = 0
                while rows := [e for e in self.queued(sink, position, 1000) if e[0] <= last]:
                    for position, record in rows:
                        places = dict(router(record))
                        if (own := places.pop(sink, None)) is None:
                            db.execute("DELETE FROM outbox WHERE position = ?", (position,))
                        elif own != record:
                            change = "UPDATE outbox SET record = ? WHERE position = ?"
                            db.execute(change, (own, position))
                        db.executemany(_ENQUEUE, places.items())
            self._write_notes(notes)

    def notes(self, topic: str) -> dict[str, Any]:
        return dict(self.entries(_NOTES + topic))

    def note(self, notes: Notes) -> None:
        with self._writing():
            self._write_notes(notes)

    def _write_notes(self, notes: Notes) -> None:
        for topic, entries in notes.items():
            if entries:
                self.write(_NOTES + topic, entries)

    def close(self) -> None:
        with self._mutex:
            self._db.rollback()
            if self._space:
                self._space.shrink()
            self._release()

    def _release(self) -> None:
        if hasattr(self, "_db"):  # Opening may have failed before it.
            self._db.close()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None


def _marks_of(db: sqlite3.Connection) -> tuple[int, ...]:
    names = "application_id", "user_version"
    return tuple(db.execute(f"PRAGMA {name}").fetchone()[0] for name in names)


def _write_entries(db: sqlite3.Connection, owner: int, entries: Mapping[str, Any]) -> None:
    gone = [(owner, key) for key, value in entries.items() if value is None]
    packed = [(owner, key, each.data) for key, each in entries.items() if isinstance(each, Packed)]
    plain = (each for each in entries.items() if not isinstance(each[1], (Packed, NoneType)))
    if gone and db.execute("SELECT 1 FROM blobs WHERE owner = ?", (owner,)).fetchone():
        db.executemany("DELETE FROM blobs WHERE owner = ? AND key = ?", gone)
    if packed:
        db.executemany("REPLACE INTO blobs VALUES (?, ?, ?)", packed)
    if deleted := gone + [each[:2] for each in packed]:
        db.executemany("DELETE FROM entries WHERE owner = ? AND key = ?", deleted)
    db.executemany(  # An unchanged entry is not written again.
        "INSERT INTO entries VALUES (?1, ?2, ?3)"
        " ON CONFLICT (owner, key) DO UPDATE SET value = ?3 WHERE value IS NOT ?3",
        ((owner, key, to_exact_json(value)) for key, value in plain),
    )


def _cannot_use(folder: Path | None, error: Exception) -> str:
    cause = f"cannot use the state in {folder}: {reason(error)}"
    with suppress(OSError):
        if folder and shutil.disk_usage(folder).free < 1 << 16:
            return f"{cause}. The disk is full: free some space, and leave the state where it is"
    return cause
