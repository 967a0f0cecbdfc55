"""What the state says of its monitors, for `hoaxpipe status` and for the config that comes next."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from hoaxpipe._base.plugins.part import SavedOnce
from hoaxpipe._base.text import counted
from hoaxpipe._engine.specs import MonitorSpec
from hoaxpipe._engine.storage.entries import Entries
from hoaxpipe._engine.storage.names import definition

_FEW = 8


class Catalogue(SavedOnce):
    def __init__(self, specs: Sequence[MonitorSpec]) -> None:
        self._specs = specs
        self._stored: dict[str, list[str]] = {}
        self.former_names: dict[str, str] = {}
        """The stored name of each renamed monitor, by its new name. `restore` fills it."""

    @cached_property
    def _current(self) -> dict[str, list[str]]:
        """For each monitor, a digest of its definition, and one without durations or thresholds."""
        return {each.name: definition(each) for each in self._specs}

    def entries(self) -> Mapping[str, Any]:
        monitors = {each.name: [each.key + each.bind, bool(each.rule)] for each in self._specs}
        return {"monitors": monitors, "definitions": self._current}

    def restore(self, saved: Entries) -> None:
        """Finds renames. An unnamed rule is called by its text, so a new threshold renames it."""
        self._stored = dict(saved).get("definitions", {})
        gone = {name: each for name, each in self._stored.items() if name not in self._current}
        for level in (0, 1):
            candidates: dict[str, list[str]] = {}
            for name, digests in gone.items():
                candidates.setdefault(digests[level], []).append(name)
            for name, digests in self._current.items():
                is_new = name not in self._stored and name not in self.former_names
                if is_new and (alike := candidates.get(digests[level])):
                    self.former_names[name] = former = alike.pop(0)
                    del gone[former]

    def account(self) -> Iterator[str]:
        """Says which monitors are kept, new, changed or gone, compared with the stored ones."""
        kinds: dict[str, list[str]] = {}
        for name, (whole, shape) in self._current.items():
            former = self.former_names.get(name, name)
            if (before := self._stored.get(former)) is None:
                kind = "new"
            elif before[1] != shape:
                kind = "changed"
            elif before[0] != whole:
                kind = "kept, with new durations or thresholds"
            else:
                kind = "" if former == name else "kept under a new name"
            kinds.setdefault(kind, []).append(name if former == name else f"{name} (was {former})")
        kinds["gone"] = sorted(
            {*self._stored}.difference(self._current, self.former_names.values())
        )
        yield f"kept as before: {counted(len(kinds.pop('', ())), 'monitor')}"
        for kind, names in kinds.items():
            more = f" and {len(names) - _FEW:,} more" * (len(names) > _FEW)
            yield from [f"{kind}: {', '.join(names[:_FEW])}{more}"] * bool(names)
