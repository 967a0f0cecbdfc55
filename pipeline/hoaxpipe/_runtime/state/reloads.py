"""How the last reload went, for the metrics and `hoaxpipe status`."""

from datetime import UTC, datetime

from hoaxpipe._base import diagnostics
from hoaxpipe._runtime.state.write_once import WriteOnce

OWNER = "the last reload"


class LastReload(WriteOnce):
    """It is never restored: a process that has started runs the config that is on disk."""

    def __init__(self) -> None:
        super().__init__({"failure": None})
        self.failure: dict[str, str] | None = None

    def note(self, error: Exception | None) -> None:
        now = f"{datetime.now(UTC):%FT%TZ}"
        self.failure = {"time": now, "error": diagnostics.redact(str(error))} if error else None
        self._unsaved = {"failure": self.failure}
