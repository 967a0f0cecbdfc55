"""What the state says of its monitors, for `hoaxpipe status` and for the config that comes next."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._base.text import counted
from hoaxpipe._engine.rules.stored_names import definition
from hoaxpipe._engine.specs import RuleSpec, Spec
from hoaxpipe._plugin.part import SavedOnce
from hoaxpipe._state.entries import Entries

_FEW = 8
_WHOLE, _SHAPE, _WRITTEN = range(3)


class Catalogue(SavedOnce):
    def __init__(self, specs: Sequence[Spec], written: Sequence[Mapping[str, Any]]) -> None:
        """`written` has each monitor's keys in the config."""
        self._specs, self._written = specs, written
        self._stored: dict[str, list[str]] = {}
        self.former_names: dict[str, str] = {}
        """The stored name of each renamed monitor, by its new name. It is empty for a new monitor
        whose name another had. `restore` fills it."""

    @cached_property
    def _current(self) -> dict[str, list[str]]:
        """For each monitor, a digest of its definition, one without durations or thresholds, and
        one of all that is written but its name."""
        current = {}
        for spec, written in zip(self._specs, self._written, strict=True):
            digests = definition(spec)
            keys = sorted(each for each in written.items() if each[0] != "name")
            current[spec.name] = [*digests, fingerprint(digests, keys)]
        return current

    def entries(self) -> Mapping[str, Any]:
        monitors = {
            each.name: [each.key + each.bind, isinstance(each, RuleSpec)] for each in self._specs
        }
        groups = {each.name: each.grouped_by for each in self._specs}
        return {"monitors": monitors, "groups": groups, "definitions": self._current}

    def restore(self, saved: Entries) -> None:
        """Finds renames. An unnamed rule is called by its text, so a new threshold renames it."""
        self._stored = dict(saved).get("definitions", {})
        old, new = dict(self._stored), dict(self._current)
        for level in (_WRITTEN, _WHOLE, _SHAPE):
            for name, former in _pairs(new, old, level).items():
                del new[name], old[former]
                if name != former:
                    self.former_names[name] = former
        taken = set(self.former_names.values())
        self.former_names.update({name: "" for name in new if name in taken})

    def describe_changes(self) -> Iterator[str]:
        """Says which monitors are kept, new, changed or gone, compared with the stored ones."""
        kinds: dict[str, list[str]] = {}
        for name, (whole, shape, _) in self._current.items():
            former = self.former_names.get(name, name)
            if (before := self._stored.get(former)) is None:
                kind = "new"
            elif before[_SHAPE] != shape:
                kind = "changed"
            elif before[_WHOLE] != whole:
                kind = "kept, with new durations or thresholds"
            else:
                kind = "" if former == name else "kept under a new name"
            shown = name if former in (name, "") else f"{name} (was {former})"
            kinds.setdefault(kind, []).append(shown)
        continued = (self.former_names.get(name, name) for name in self._current)
        kinds["gone"] = sorted({*self._stored}.difference(continued))
        yield f"kept as before: {counted(len(kinds.pop('', ())), 'monitor')}"
        for kind, names in kinds.items():
            more = f" and {len(names) - _FEW:,} more" if len(names) > _FEW else ""
            if names:
                yield f"{kind}: {', '.join(names[:_FEW])}{more}"


def _pairs(new: dict[str, list[str]], old: dict[str, list[str]], level: int) -> dict[str, str]:
    """For each new monitor, an old one with the same digest, if possible that of its name."""
    same = {name: name for name in new if name in old and old[name][level] == new[name][level]}
    candidates: dict[str, list[str]] = {}
    for name in (each for each in old if each not in same):
        candidates.setdefault(old[name][level], []).append(name)
    moved = {
        name: alike.pop(0)
        for name, digests in new.items()
        if name not in same and (alike := candidates.get(digests[level]))
    }
    # A rule whose threshold is raised to that of its neighbour is still itself.
    edited = {name for name in moved if name in old and old[name][_SHAPE] == new[name][_SHAPE]}
    while staying := edited.intersection(moved).difference(moved.values()):
        moved = {name: former for name, former in moved.items() if name not in staying}
    return same | moved
