"""What has been read of the requests whose senders do not know it, and may send them again."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from msgspec import Struct, field

KEY = "receipt "
_SECONDS, _MOST = 15 * 60, 10_000


class Receipt(Struct):
    sender: str
    chunks: int
    """How many of its chunks the monitors have had."""
    is_open: bool
    """Whether the core still holds its stream."""
    since: float = field(default_factory=time.monotonic)


class Receipts:
    def __init__(self) -> None:
        self.by_digest: dict[str, Receipt] = {}
        """The oldest is first."""
        self._saved: set[str] = set()
        self._unsaved: set[str] = set()

    def note(self, digest: str, receipt: Receipt) -> None:
        self.by_digest.pop(digest, None)
        self.by_digest[digest] = receipt
        self._unsaved.add(digest)

    def forget(self, digest: str) -> None:
        self.by_digest.pop(digest, None)
        (self._unsaved.add if digest in self._saved else self._unsaved.discard)(digest)

    def take_expired(self) -> Iterator[tuple[str, Receipt]]:
        while self.by_digest:
            digest, oldest = next(iter(self.by_digest.items()))
            if len(self.by_digest) <= _MOST and time.monotonic() < oldest.since + _SECONDS:
                return
            self.forget(digest)
            yield digest, oldest

    @property
    def has_unsaved(self) -> bool:
        return bool(self._unsaved)

    def changes(self) -> Mapping[str, Any]:
        entries, unsaved, self._unsaved = dict[str, Any](), self._unsaved, set()
        for digest in unsaved:
            kept = self.by_digest.get(digest)
            entries[KEY + digest] = kept and [kept.sender, kept.chunks, kept.is_open]
            (self._saved.add if kept else self._saved.discard)(digest)
        return entries

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        for key, value in saved:
            if key.startswith(KEY):
                self.by_digest[key.removeprefix(KEY)] = Receipt(*value)
        self._saved = set(self.by_digest)
