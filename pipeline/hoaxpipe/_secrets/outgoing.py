"""What a sink that leaves the machine gets of a record."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.provenance import PROVENANCE, provenance_of
from hoaxpipe._secrets.redaction import Redactor

Path: TypeAlias = tuple[str, ...]


class Outgoing:
    def __init__(self, named: Mapping[str, Sequence[Path]], well_known: Redactor | None) -> None:
        """`named` has the fields that each monitor names."""
        self._named, self._well_known = named, well_known

    def record(self, record: Record, *, with_evidence: bool) -> Record:
        """Without evidence, its event has only the named fields, and its witness has no text."""
        shown = dict(record)
        if not with_evidence:
            if isinstance(event := shown.get("event"), dict):
                shown["event"] = only(event, self._named.get(shown["monitor"], ()))
            if witness := shown.get("witness"):
                shown["witness"] = [{k: v for k, v in e.items() if k != "text"} for e in witness]
        if not self._well_known:
            return shown
        return self._well_known.record(shown | {PROVENANCE: list(provenance_of(record))})


def only(event: Mapping[str, Any], paths: Sequence[Path]) -> dict[str, Any]:
    """The parts at these paths. A key with dots in it stands for several steps of a path."""
    kept = {}
    for name, value in event.items():
        steps = tuple(str(name).split("."))
        rests = [path[len(steps) :] for path in paths if path[: len(steps)] == steps]
        if () in rests or (rests and isinstance(value, list)):
            kept[name] = value
        elif rests and isinstance(value, dict) and (inner := only(value, rests)):
            kept[name] = inner
    return kept
