"""Takes well-known secrets out of what the page shows."""

from hoaxpipe._cli.status_rows import redacted
from hoaxpipe._config.model import Config
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.redaction import Digests, Redactor
from hoaxpipe._secrets.scrubbing import REDACTED


class PageRedactor:
    def __init__(self, config: Config | None) -> None:
        is_off = config and not config.hides_well_known
        self._redactor = None if is_off else Redactor.of_well_known()

    def use_digests(self, digests: Digests) -> None:
        """Those of a daemon, so that a key is the same on the page as in its alerts."""
        if self._redactor:
            self._redactor.digests = digests

    def without_secrets(self, record: Record) -> Record:
        if not self._redactor:
            return record
        return redacted(_without_marked_lines(record), self._redactor)


def _without_marked_lines(record: Record) -> Record:
    """Only the record's own event can say where the secrets are in a line of a CSV or the like."""

    def shown(line: Record) -> Record:
        is_own = record.get("event") and all(line[n] == record.get(n) for n in ("source", "line"))
        return line | {"text": REDACTED} if line.get("has_secrets") and not is_own else line

    witness = record.get("witness")
    return record | {"witness": list(map(shown, witness))} if witness else record
