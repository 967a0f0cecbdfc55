"""The names under which sources and sinks keep their positions and queues."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any

from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._base.plugins.part import SavedOnce, Stored
from hoaxpipe._config.model import PartEntry

OWNER = "names"


def signature(entry: PartEntry) -> str:
    return fingerprint(sorted(entry.node.plain().items()))


class PartNames(SavedOnce):
    """Names such as `webhook#2`, which stay with their entries while a config is edited.

    An unchanged entry keeps its name wherever it moves. A changed one takes the first name of its
    type that is left, so that correcting a URL keeps the queue.
    """

    def __init__(self, saved: Iterable[tuple[str, Any]] = ()) -> None:
        """The stored names come in here, as they are needed before other state is restored."""
        self._signatures: dict[str, str] = dict(saved)

    def entries(self) -> Mapping[str, Any]:
        return self._signatures

    def assign(self, entries: Sequence[PartEntry]) -> list[str]:
        free, names = dict(self._signatures), {}
        for index, entry in enumerate(entries):
            wanted = f"{entry.kind} {entry.type}#", signature(entry)
            for name, known in free.items():
                if name.startswith(wanted[0]) and known == wanted[1]:
                    names[index] = name
                    del free[name]
                    break
        for index, entry in enumerate(entries):
            if index not in names:
                candidates = (f"{entry.kind} {entry.type}#{number}" for number in count(1))
                names[index] = next(name for name in candidates if name not in names.values())
            self._signatures[names[index]] = signature(entry)
        return [names[index] for index in range(len(entries))]

    def copy(self) -> "PartNames":
        return PartNames(self._signatures.items())

    def stored(self) -> Stored:
        return Stored(OWNER, "", self)
