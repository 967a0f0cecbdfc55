"""RFC 6587. Each syslog message either has its length in front, or ends in a line feed or a NUL."""

import re
from collections.abc import Callable, Iterator

_OCTET_COUNT = re.compile(rb"([1-9][0-9]{0,9}) (?=<)")
_END = re.compile(rb"[\n\0]")


class Frames:
    def __init__(self, on_too_long: Callable[[], None]) -> None:
        self._on_too_long = on_too_long
        self.pending = b""
        self._to_skip: int | None = 0
        """The bytes left of a message that is too long. None means up to its line feed or NUL."""

    def cut(self, data: bytes, max_bytes: int, *, is_all: bool = False) -> Iterator[bytes]:
        """The messages that these bytes complete."""
        data, at = self.pending + self._after_skipping(data), 0
        while at < len(data):
            if counted := _OCTET_COUNT.match(data, at):
                begin, end = counted.end(), counted.end() + int(counted[1])
                following = end
            elif found := _END.search(data, at):
                begin, end, following = at, found.start(), found.end()
            else:
                begin, end, following = at, len(data), None
            if end - begin > max_bytes:
                self._on_too_long()
                self._to_skip = None if following is None else max(0, following - len(data))
            elif following is None or following > len(data):
                break
            elif end > begin:
                yield data[begin:end]
            at = len(data) if following is None else following
        self.pending = data[at:]
        if is_all and self.pending.strip():
            yield self.pending

    def _after_skipping(self, data: bytes) -> bytes:
        if self._to_skip is None:
            found = _END.search(data)
            self._to_skip = 0 if found else None
            return data[found.end() :] if found else b""
        skipped, self._to_skip = self._to_skip, max(0, self._to_skip - len(data))
        return data[skipped:]

    @property
    def is_short_of_its_count(self) -> bool:
        return bool(_OCTET_COUNT.match(self.pending))
