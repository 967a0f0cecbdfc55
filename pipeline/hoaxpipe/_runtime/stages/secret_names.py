"""Warns of a name under `redact.fields` that looks misspelt, since it would hide nothing."""

from collections.abc import Iterable, Iterator
from typing import Any

from hoaxpipe._base import diagnostics
from hoaxpipe._base.batch import Batch
from hoaxpipe._base.text import shorten
from hoaxpipe._engine.redaction import FieldNames

_SAMPLE = 1000  # Events. Searching every one at every depth would slow the run.
_LEAST_SIMILARITY = 0.82  # `passwd` and `password` score 0.86, and `taken` and `token` 0.8.


class SecretNames:
    """A name that no event has is no mistake by itself, since people list secrets just in case."""

    def __init__(self, fields: Iterable[str]) -> None:
        self._listed = FieldNames(each.rpartition(".")[2] for each in fields)
        self._unseen = set(self._listed)
        self._left = _SAMPLE

    def see(self, batch: Batch) -> None:
        if not (self._unseen and self._left):
            return
        from difflib import get_close_matches

        sample = range(min(self._left, len(batch)))
        self._left -= len(sample)
        names = {name.lower(): name for at in sample for name in _names(batch.whole_event(at))}
        self._unseen -= names.keys()
        others = [each for each in names if each not in self._listed]
        for listed in sorted(self._unseen):
            for near in get_close_matches(listed, others, n=1, cutoff=_LEAST_SIMILARITY):
                self._unseen.remove(listed)
                diagnostics.warn(
                    f"no event so far has had {listed!r}, which `redact.fields` names; "
                    f"did you mean {shorten(names[near], 60)!r}? That field is not redacted"
                )


def _names(event: Any) -> Iterator[str]:
    values = [event]
    while values:
        if isinstance(value := values.pop(), dict):
            yield from (str(name).rpartition(".")[2] for name in value)
            values += value.values()
        elif isinstance(value, list | tuple):
            values += value
