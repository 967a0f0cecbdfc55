"""How the last reload went, for the metrics and `hoaxpipe status`."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from hoaxpipe._base import diagnostics
from hoaxpipe._plugin.part import SavedOnce


class LastReload(SavedOnce):
    """It is never restored: a process that has started runs the config that is on disk."""

    def __init__(self) -> None:
        self.failure: dict[str, str] | None = None

    def entries(self) -> Mapping[str, Any]:
        return {"failure": self.failure}

    def note(self, error: Exception | None) -> None:
        now = f"{datetime.now(UTC):%FT%TZ}"
        self.failure = {"time": now, "error": diagnostics.redact(str(error))} if error else None
        self.is_saved = False
