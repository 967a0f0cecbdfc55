"""Warns of a name under `redact.fields` that looks misspelt, since it would hide nothing."""

from collections.abc import Iterable

from hoaxpipe._base import diagnostics
from hoaxpipe._base.batch import Batch
from hoaxpipe._runtime.summary.log_names import LogNames
from hoaxpipe._runtime.summary.misspelling import meant_by
from hoaxpipe._secrets.finder import FieldNames


class SecretNames:
    """A name that no event has is no mistake by itself, since people list secrets just in case."""

    def __init__(self, fields: Iterable[str], names: LogNames) -> None:
        self._listed = FieldNames(each.rpartition(".")[2] for each in fields)
        self._unseen = set(self._listed)
        self._names, self._judged = names, 0

    def see(self, batch: Batch) -> None:
        if not self._unseen:
            return
        self._names.sample(batch)
        new = [each.rpartition(".")[2] for each in self._names.found[self._judged :]]
        self._judged += len(new)
        seen = FieldNames(new)
        self._unseen = {each for each in self._unseen if each not in seen}
        others = [each for each in new if each not in self._listed]
        for listed in sorted(self._unseen) if others else ():
            if meant := meant_by(listed, others):
                self._unseen.remove(listed)
                diagnostics.warn(
                    "redact_misspelt",
                    f"no event so far has had {listed!r}, which `redact.fields` names; "
                    f"did you mean {meant!r}? That field is not redacted",
                )
