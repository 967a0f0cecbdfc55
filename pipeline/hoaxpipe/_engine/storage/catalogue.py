"""What the state says of its monitors, for `hoaxpipe status` and for the config that comes next."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hoaxpipe._base.text import counted
from hoaxpipe._engine.specs import MonitorSpec
from hoaxpipe._engine.storage.entries import Entries
from hoaxpipe._engine.storage.names import definition

_FEW = 8


class Catalogue:
    def __init__(self, specs: Sequence[MonitorSpec]) -> None:
        self._specs, self._is_saved = specs, False
        self._before: dict[str, list[str]] = {}
        self._known: dict[str, list[str]] = {}
        self.former_names: dict[str, str] = {}
        """Of the monitors that have been renamed. It is filled by `restore`."""

    @property
    def _now(self) -> dict[str, list[str]]:
        """For each monitor, a digest of all that it says, and one without its limits."""
        self._known = self._known or {each.name: definition(each) for each in self._specs}
        return self._known

    def changes(self) -> Mapping[str, Any]:
        if self._is_saved:
            return {}
        self._is_saved = True
        monitors = {each.name: [each.key + each.bind, bool(each.rule)] for each in self._specs}
        return {"monitors": monitors, "definitions": self._now}

    def restore(self, saved: Entries) -> None:
        """A rule without a name is called by its text, so new limits rename it too."""
        self._before = dict(saved).get("definitions", {})
        gone = {name: each for name, each in self._before.items() if name not in self._now}
        for level in (0, 1):
            candidates: dict[str, list[str]] = {}
            for name, digests in gone.items():
                candidates.setdefault(digests[level], []).append(name)
            for name, digests in self._now.items():
                is_new = name not in self._before and name not in self.former_names
                if is_new and (alike := candidates.get(digests[level])):
                    self.former_names[name] = former = alike.pop(0)
                    del gone[former]

    def account(self) -> Iterator[str]:
        """How the monitors stand to those of the state."""
        kinds: dict[str, list[str]] = {}
        for name, (whole, shape) in self._now.items():
            former = self.former_names.get(name, name)
            if (before := self._before.get(former)) is None:
                kind = "new"
            elif before[1] != shape:
                kind = "changed"
            elif before[0] != whole:
                kind = "kept, with new durations or thresholds"
            else:
                kind = "" if former == name else "kept under a new name"
            kinds.setdefault(kind, []).append(name if former == name else f"{name} (was {former})")
        kinds["gone"] = sorted({*self._before}.difference(self._now, self.former_names.values()))
        yield f"kept as before: {counted(len(kinds.pop('', ())), 'monitor')}"
        for kind, names in kinds.items():
            more = f" and {len(names) - _FEW:,} more" * (len(names) > _FEW)
            yield from [f"{kind}: {', '.join(names[:_FEW])}{more}"] * bool(names)
