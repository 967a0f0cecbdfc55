"""The names under which sources and sinks keep their positions and queues."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any

from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._config.model import PartEntry
from hoaxpipe._plugin.part import SavedOnce, Stored

OWNER, _OPTIONS = "names", "options of "


def signature(entry: PartEntry) -> str:
    return fingerprint(sorted(entry.node.plain().items()))


def _options(entry: PartEntry) -> set[str]:
    return {fingerprint(each)[:16] for each in entry.node.plain().items() if each[0] != "type"}


class PartNames(SavedOnce):
    """Names such as `webhook#2`, which stay with their entries while a config is edited.

    An unchanged entry keeps its name wherever it moves. A changed sink takes that of the one that
    is gone and most like it. Failing that, an entry takes the first name of its type that is left,
    so that correcting a URL keeps the queue.
    """

    def __init__(self, saved: Iterable[tuple[str, Any]] = ()) -> None:
        """The stored names come in here, as they are needed before other state is restored."""
        self._signatures: dict[str, Any] = dict(saved)

    def entries(self) -> Mapping[str, Any]:
        return self._signatures

    def assign(self, entries: Sequence[PartEntry]) -> list[str]:
        wanted = [(f"{each.kind} {each.type}#", signature(each)) for each in entries]
        options = {at: _options(each) for at, each in enumerate(entries) if each.kind == "sink"}
        names = self._assign(wanted, options)
        self._signatures |= {_OPTIONS + names[at]: sorted(own) for at, own in options.items()}
        return names

    def assign_queues(self, sink: str, addresses: Iterable[str]) -> list[str]:
        """One for each address of a sink: `name`, `name/2` and so on."""
        names = self._assign([(f"queue {sink}/", fingerprint(each)) for each in addresses], {})
        return [each.removeprefix("queue ").removesuffix("/1") for each in names]

    def _assign(self, wanted: list[tuple[str, str]], options: Mapping[int, set[str]]) -> list[str]:
        """Each part is given as the start of its name, and its signature."""
        same, alike = [], []
        for index, (start, mark) in enumerate(wanted):
            own = options.get(index, set())
            for name in (each for each in self._signatures if each.startswith(start)):
                if self._signatures[name] == mark:
                    same.append((name, index))
                elif shared := own.intersection(self._signatures.get(_OPTIONS + name, ())):
                    alike.append((-len(shared), name, index))
        names: dict[int, str] = {}
        for name, index in same + [each[1:] for each in sorted(alike)]:
            if index not in names and name not in names.values():
                names[index] = name
        for index, (start, mark) in enumerate(wanted):
            if index not in names:
                candidates = (f"{start}{number}" for number in count(1))
                names[index] = next(name for name in candidates if name not in names.values())
            self._signatures[names[index]] = mark
        return [names[index] for index in range(len(wanted))]

    def copy(self) -> "PartNames":
        return PartNames(self._signatures.items())

    def stored(self) -> Stored:
        return Stored(OWNER, "", self)
