"""Brings the state of an earlier release up to date. Each step runs in one transaction."""

import sqlite3
from collections.abc import Callable, Mapping
from typing import Any

from hoaxpipe._base.jsonio import from_json, to_json
from hoaxpipe._monitoring.stored import from_format_1

UNCONFIRMED_TABLE = "CREATE TABLE unconfirmed (first INTEGER, last INTEGER)"


def _to_format_2(db: sqlite3.Connection) -> None:
    db.execute(UNCONFIRMED_TABLE)
    without_instances = """
        SELECT id FROM owners JOIN entries ON owner = id
        WHERE name GLOB 'monitor *' AND key = 'state'
    """
    for (owner,) in db.execute(without_instances).fetchall():
        write_entries(db, owner, from_format_1(_read(db, owner).items()))


def _read(db: sqlite3.Connection, owner: int) -> dict[str, Any]:
    rows = db.execute("SELECT key, value FROM entries WHERE owner = ?", (owner,))
    return {key: from_json(value) for key, value in rows}


def write_entries(db: sqlite3.Connection, owner: int, entries: Mapping[str, Any]) -> None:
    """None deletes an entry."""
    db.executemany(
        "DELETE FROM entries WHERE owner = ? AND key = ?",
        ((owner, key) for key, value in entries.items() if value is None),
    )
    db.executemany(
        "INSERT OR REPLACE INTO entries VALUES (?, ?, ?)",
        ((owner, key, to_json(value)) for key, value in entries.items() if value is not None),
    )


STEPS: dict[int, Callable[[sqlite3.Connection], None]] = {1: _to_format_2}
"""By the format that each starts from."""
