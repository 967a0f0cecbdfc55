"""Keeps a run's diagnostics until the source `self` takes them."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from hoaxpipe._base import diagnostics
from hoaxpipe._base.diagnostics import Diagnostic
from hoaxpipe._base.text import printable, shorten
from hoaxpipe._base.values import Event

MOST_IN_FULL = 100
_MOST_SUBJECTS, _LONGEST_TEXT = 1000, 2000
_SUBJECTS = ("sink", "table", "source", "monitor")


@dataclass(slots=True)
class _Kept:
    diagnostic: Diagnostic
    at: datetime
    left_out: int = 0

    def event(self) -> Event:
        level, kind, text, fields = self.diagnostic
        message = printable(_redacted(text if isinstance(text, str) else text()))
        head = {"timestamp": f"{self.at:%FT%T.%fZ}", "level": level, "kind": kind}
        own = {name: _redacted(value) for name, value in fields.items()}
        return head | {"message": message} | own | {"left_out": self.left_out}


def _redacted(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_redacted, value))
    if value is None or isinstance(value, int | float):
        return value
    return shorten(diagnostics.redact(str(value)), _LONGEST_TEXT)


class DiagnosticBuffer:
    """In a flood it keeps the latest of each kind for each subject, so no recovery is lost."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake, self._is_wanted = wake, True
        self._lock = threading.Lock()
        self._in_full: list[_Kept] = []
        self._latest: dict[Hashable, _Kept] = {}

    def set_wanted(self, is_wanted: bool) -> None:
        self._is_wanted = is_wanted
        if not is_wanted:
            self._take()

    def add(self, diagnostic: Diagnostic) -> None:
        """Any thread may call it."""
        if not self._is_wanted:
            return
        kept = _Kept(diagnostic, datetime.now(UTC))
        with self._lock:
            if len(self._in_full) < MOST_IN_FULL:
                self._in_full.append(kept)
                self._wake()
                return
            key: Hashable = (diagnostic.kind, *map(diagnostic.fields.get, _SUBJECTS))
            if key not in self._latest and len(self._latest) >= _MOST_SUBJECTS:
                key = diagnostic.kind
            if before := self._latest.pop(key, None):
                kept.left_out = before.left_out + 1
            self._latest[key] = kept

    def _take(self) -> list[_Kept]:
        with self._lock:
            taken, self._in_full, self._latest = [*self._in_full, *self._latest.values()], [], {}
        return taken

    def take_events(self) -> list[Event]:
        return [each.event() for each in self._take()] if self._in_full else []
