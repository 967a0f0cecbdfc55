"""How the last reload went, for the metrics and `hoaxpipe status`."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

from hoaxpipe._base import diagnostics

OWNER = "the last reload"


class LastReload:
    def __init__(self) -> None:
        self.failure: dict[str, str] | None = None
        self._is_saved = False

    def note(self, error: Exception | None) -> None:
        now = f"{datetime.now(UTC):%FT%TZ}"
        self.failure = {"time": now, "error": diagnostics.redact(str(error))} if error else None
        self._is_saved = False

    def changes(self) -> Mapping[str, Any]:
        is_saved, self._is_saved = self._is_saved, True
        return {} if is_saved else {"failure": self.failure}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        """A process that has started has read its config."""
