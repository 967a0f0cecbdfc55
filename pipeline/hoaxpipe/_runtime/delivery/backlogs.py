"""How each queue is doing, for the metrics and for `hoaxpipe status`."""

from typing import TYPE_CHECKING

from msgspec import Struct

if TYPE_CHECKING:
    from hoaxpipe._state.database import Database

# The topics of the notes that say so. Each has an entry by the queue's name.
ERRORS, ORPHANS, TERMS = "errors", "orphans", "terms"


class Backlog(Struct, frozen=True):
    records: int
    error: str | None = None
    """Why the last try failed, if it did."""
    is_orphaned: bool = False


def stored_backlogs(database: "Database") -> dict[str, Backlog]:
    """The queues that hold records, or whose sinks are failing."""
    errors, orphans = database.notes(ERRORS), database.notes(ORPHANS)
    counts = dict.fromkeys(errors, 0) | database.backlogs()
    return {name: Backlog(n, errors.get(name), name in orphans) for name, n in counts.items()}
