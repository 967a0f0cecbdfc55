"""A base for state that seldom changes, so that not every checkpoint has to write it."""

from collections.abc import Iterable, Mapping
from typing import Any


class WriteOnce:
    def __init__(self, entries: dict[str, Any]) -> None:
        self._unsaved = entries
        """The next checkpoint writes these."""

    def changes(self) -> Mapping[str, Any]:
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        pass
