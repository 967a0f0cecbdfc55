"""Before format 4, Flink's state had a digest in place of each owner's name and fingerprint."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._plugin.part import Stored
from hoaxpipe._state.migrations import migrate
from hoaxpipe._state.migrations.to_format_4 import event_clock
from hoaxpipe._state.owners import MONITOR
from hoaxpipe._state.store import OwnerChanges, Store


def migrate_savepoint(store: Store, progress: dict[str, Any], pieces: Iterable[Stored]) -> None:
    """Each owner comes in under its digest. One that is no piece's keeps that, and is dropped."""
    digests = set(store.fingerprints())
    candidates = {_digest(each): each for each in pieces}
    for piece in [each for digest, each in candidates.items() if digest not in digests]:
        candidates |= {_digest(each): each for each in piece.predecessors()}
    renamed = {each.name: digest for digest, each in candidates.items() if digest in digests}
    same = {name: candidates[digest].fingerprint for name, digest in renamed.items()}
    for digest in digests.difference(candidates):
        for each in candidates.values():
            if each.can_convert and each.can_convert(partial(store.entry, digest)):
                renamed.setdefault(each.name, digest)
    store.change_owners(OwnerChanges(renamed, added=same))
    migrate(store, progress["format"])
    progress["clock"] = event_clock(progress["clock"])


def _digest(piece: Stored) -> str:
    return fingerprint(piece.name.removeprefix(MONITOR), piece.fingerprint)[:12]
