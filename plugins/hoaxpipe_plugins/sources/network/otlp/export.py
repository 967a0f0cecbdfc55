"""One request: its records, and the answer to it."""

import struct
from array import array
from collections.abc import Callable, Iterator
from typing import Any

from hoaxpipe.plugin import Context, Event, to_json_lines
from hoaxpipe_plugins.sources.network.otlp.cursors import JsonCursor, ProtobufCursor, Span
from hoaxpipe_plugins.sources.network.otlp.records import event_of, resource_of, scope_of
from hoaxpipe_plugins.sources.network.refusal import Refusal, check_records

JSON, PROTOBUF = "application/json", "application/x-protobuf"
CAUSE = "they are not as OTLP has them, or are past limits.nesting or limits.line_bytes"
_MALFORMED = (ValueError, TypeError, AttributeError, LookupError, RecursionError, struct.error)
_ABSENT = (0, 0)


class Export:
    def __init__(self, body: bytes, content_type: str, context: Context) -> None:
        """Raises Refusal if it is no export at all, or is past a limit."""
        self._content_type, self._limits = content_type, context.limits
        cursor_type = JsonCursor if content_type == JSON else ProtobufCursor
        self._cursor = cursor_type(body, context.limits.request_records)
        self._spans = array("Q")  # Where each record begins and ends.
        self._groups: list[tuple[Span, Span, range]] = []  # A resource, a scope and their records.
        self._parts = self.rejected = 0
        self.unreadable = 0
        """The resources and scopes that their records have had to go without."""
        try:
            self._take_request()
        except _MALFORMED:
            raise Refusal(400, "the body is no export of OTLP logs") from None
        # Each event is stored with its own copy of these.
        copied = sum(len(records) * sum(map(_size, shared)) for *shared, records in self._groups)
        if copied > (most := context.limits.unzipped_body_bytes):
            cause = f"with a resource for each record it is over {most:,} bytes"
            raise Refusal(413, f"{cause} (limits.unzipped_body_bytes)")

    def _fields(self, message: str, *wanted: str) -> Iterator[str]:
        for name in self._cursor.fields(message):
            self._parts += 1
            check_records(self._parts, self._limits.request_records)
            if name in wanted:
                yield name
            else:
                self._cursor.skip()

    def _take_request(self) -> None:
        has_logs = False
        for _ in self._fields("Request", "resourceLogs"):
            has_logs = True
            self._take_resource()
        if self._parts and not has_logs:
            raise ValueError("it has only other fields")

    def _take_resource(self) -> None:
        resource, scopes = _ABSENT, []
        for name in self._fields("ResourceLogs", "resource", "scopeLogs"):
            if name == "resource":
                resource = self._cursor.skip()
            else:
                scopes.append(self._take_scope())
        self._groups += [(resource, scope, records) for scope, records in scopes if records]

    def _take_scope(self) -> tuple[Span, range]:
        scope, first = _ABSENT, len(self._spans)
        for name in self._fields("ScopeLogs", "scope", "logRecords"):
            if name == "scope":
                scope = self._cursor.skip()
            else:
                self._spans.extend(self._cursor.skip())
        return scope, range(first, len(self._spans), 2)

    def events(self) -> Iterator[Event]:
        for resource, scope, records in self._groups:
            shared = {"resource": self._shared(resource, "Resource", resource_of)}
            if named := self._shared(scope, "Scope", scope_of):
                shared["scope"] = named
            for at in records:
                span = self._spans[at], self._spans[at + 1]
                if event := self._read(span, "LogRecord", event_of):
                    yield event | shared
                else:
                    self.rejected += 1

    def _shared(self, span: Span, message: str, read: Callable[[Any, int], Event]) -> Event:
        found = {} if span == _ABSENT else self._read(span, message, read)
        self.unreadable += found is None
        return found or {}

    def _read(self, span: Span, message: str, read: Callable[[Any, int], Event]) -> Event | None:
        if _size(span) > self._limits.line_bytes:
            return None
        try:
            return read(self._cursor.parse(span, message), self._limits.nesting)
        except _MALFORMED:
            return None

    def answer(self) -> bytes:
        if self._content_type == JSON:
            partial = {"rejectedLogRecords": str(self.rejected), "errorMessage": CAUSE}
            return to_json_lines([{"partialSuccess": partial} if self.rejected else {}])
        count = bytes([1 << 3]) + _varint(self.rejected)
        return _field(1, count + _field(2, CAUSE.encode())) if self.rejected else b""


def failure(cause: str, content_type: str) -> bytes:
    """A `google.rpc.Status` with only its message."""
    if content_type == PROTOBUF:
        return _field(2, cause.encode())
    return to_json_lines([{"message": cause}])


def _size(span: Span) -> int:
    return span[1] - span[0]


def _field(number: int, data: bytes) -> bytes:
    return bytes([number << 3 | 2]) + _varint(len(data)) + data


def _varint(number: int) -> bytes:
    return (
        bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)
    )
