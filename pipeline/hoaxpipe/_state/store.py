"""Named state, and the one way in which the pieces of a run get theirs back."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._plugin.part import Stored
from hoaxpipe._state.owners import EVICTED, INCIDENTS, REDACTION, SCHEDULE, SOURCE, TABLE

DATABASE_FILE = "state.sqlite3"
"""Named here, since a run that keeps no state does not import SQLite."""

FORMAT = 4
# Dropped incidents get `resolved` notices instead of a warning. The others hold no history.
_DROPPED_SILENTLY = (EVICTED, INCIDENTS, SCHEDULE, REDACTION, TABLE)
_ASIDE = "set aside: "


class OwnerChanges(Struct, frozen=True):
    """They are made in this order."""

    renamed: dict[str, str] = {}
    """The old name for each new one."""
    dropped: list[str] = []
    added: dict[str, str] = {}
    """The fingerprint of each owner that is new, or has a new one."""


class Store(ABC):
    """It holds entries by key for each *owner*, which is the name of a piece of state.

    An implementation runs the migrations as it opens. A run then calls `restore` and `adopt`,
    which write nothing, so a run that fails to start leaves the state as it was.
    """

    keeps_queues = False
    """Whether sinks are fed from it."""

    def __init__(self) -> None:
        self.pending: OwnerChanges | None = None
        """What `adopt` has left for the next commit."""
        self._predecessors: dict[str, bool] = {}
        """Whether each has been taken over."""
        self._renamed: dict[str, str] = {}
        """For each renamed piece, the old name under which it is stored until the next commit.
        That is empty if what is stored under its name was another's."""

    @abstractmethod
    def fingerprints(self) -> dict[str, str]:
        """By owner."""

    @abstractmethod
    def entries(self, owner: str) -> Iterator[tuple[str, Any]]:
        """Packed ones come in order of key."""

    @abstractmethod
    def entry(self, owner: str, key: str) -> Any: ...

    @abstractmethod
    def write(self, owner: str, changes: Mapping[str, Any]) -> None:
        """None deletes an entry. An owner that is missing is added, with an empty fingerprint."""

    @abstractmethod
    def change_owners(self, changes: OwnerChanges) -> None: ...

    def damaged(self, how: str) -> HoaxpipeError:
        return HoaxpipeError(f"the state is damaged ({how})")

    def restore(self, pieces: Iterable[Stored]) -> None:
        """Give each piece what was stored for it."""
        known = self.fingerprints()
        self._predecessors, self._renamed = {}, {}
        for piece in pieces:
            if (old := piece.former_name()) is not None:
                self._renamed[piece.name] = old
            is_new = self._stored_name(piece) not in known
            former = list(piece.predecessors()) if known and is_new else []
            self._predecessors |= {each.name: self._fits(each, known) for each in former}
            taken = [each for each in former if self._predecessors[each.name]]
            if taken or self._fits(piece, known):
                for each in (*taken, piece):
                    self._restore(each)

    def _stored_name(self, piece: Stored) -> str:
        return self._renamed.get(piece.name, piece.name)

    def _restore(self, piece: Stored) -> None:
        try:
            piece.part.restore(self.entries(self._stored_name(piece)))
        except HoaxpipeError:
            raise
        except Exception as error:
            raise self.damaged(f"{piece.name}: {reason(error)}") from None

    def _fits(self, piece: Stored, known: dict[str, str]) -> bool:
        name = self._stored_name(piece)
        if known.get(name) in (piece.fingerprint, None) or not piece.can_convert:
            return known.get(name) == piece.fingerprint
        return piece.can_convert(lambda key: self.entry(name, key))

    def adopt(self, pieces: Sequence[Stored]) -> tuple[list[str], list[str]]:
        """Has the next commit make these the owners. It returns the names of the owners that are
        then dropped, and a message for each loss."""
        known = self.fingerprints()
        heirs = {old: each for each in pieces if (old := self._stored_name(each)) in known}
        changed = {old: each.name for old, each in heirs.items() if not self._fits(each, known)}
        # Read positions outlast their source, or a run on other files would have all read again.
        gone = {name: name for name in known if name not in heirs and not name.startswith(SOURCE)}
        dropped = changed | gone
        kept = {each.name: old for old, each in heirs.items() if old not in changed}
        marks = {name: known[old] for name, old in kept.items()}
        added = {e.name: e.fingerprint for e in pieces if marks.get(e.name) != e.fingerprint}
        # Names are unique at each step, so all owners that leave theirs first step aside.
        moved = {name: old for name, old in kept.items() if name != old}
        renamed = {_ASIDE + old: old for old in (*dropped, *moved.values())}
        renamed |= {name: _ASIDE + old for name, old in moved.items()}
        self.pending = OwnerChanges(renamed, [_ASIDE + old for old in dropped], added)
        losses = []
        for old, name in dropped.items():
            if name.startswith(_DROPPED_SILENTLY):
                continue
            if old in changed or self._predecessors.get(name) is False:
                losses.append(f"{name} has changed, and starts afresh")
            elif name not in self._predecessors:
                losses.append(f"{name} is gone, and so is its state")
        return list(dropped), losses + [loss for piece in pieces for loss in piece.losses()]

    def _write_checkpoint(self, changes: Mapping[str, Mapping[str, Any]]) -> None:
        if self.pending:
            self.change_owners(self.pending)
        for owner, entries in changes.items():
            if entries:
                self.write(owner, entries)

    def _note_committed(self) -> None:
        self.pending, self._renamed = None, {}
