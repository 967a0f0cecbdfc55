"""Walks the fields of a message, in either encoding."""

import re
import struct
from abc import ABC, abstractmethod
from base64 import b64encode
from collections.abc import Iterator
from math import isfinite
from typing import Any, TypeAlias

from hoaxpipe.plugin import from_json

Span: TypeAlias = tuple[int, int]

# What is read of logs.proto. Each field has its name in JSON, and a message's name or a scalar's.
_PAIRS = ("attributes", "KeyValue")
_MESSAGES: dict[str, dict[int, tuple[str, str]]] = {
    "Request": {1: ("resourceLogs", "ResourceLogs")},
    "ResourceLogs": {1: ("resource", "Resource"), 2: ("scopeLogs", "ScopeLogs")},
    "ScopeLogs": {1: ("scope", "Scope"), 2: ("logRecords", "LogRecord")},
    "Resource": {1: _PAIRS},
    "Scope": {1: ("name", "text"), 2: ("version", "text"), 3: _PAIRS},
    "LogRecord": {
        1: ("timeUnixNano", "fixed"),
        2: ("severityNumber", "integer"),
        3: ("severityText", "text"),
        5: ("body", "AnyValue"),
        6: _PAIRS,
        9: ("traceId", "id"),
        10: ("spanId", "id"),
        11: ("observedTimeUnixNano", "fixed"),
        12: ("eventName", "text"),
    },
    "KeyValue": {1: ("key", "text"), 2: ("value", "AnyValue")},
    "AnyValue": {
        1: ("stringValue", "text"),
        2: ("boolValue", "boolean"),
        3: ("intValue", "integer"),
        4: ("doubleValue", "double"),
        5: ("arrayValue", "ArrayValue"),
        6: ("kvlistValue", "KeyValueList"),
        7: ("bytesValue", "bytes"),
    },
    "ArrayValue": {1: ("values", "AnyValue")},
    "KeyValueList": {1: ("values", "KeyValue")},
}
_REPEATED = ("attributes", "values")
_VARINT, _FIXED_64, _SIZED, _FIXED_32 = 0, 1, 2, 5


class Cursor(ABC):
    """Its methods raise ValueError or IndexError where the data is malformed."""

    def __init__(self, data: bytes, most_messages: int) -> None:
        self._data, self._most_messages, self._at = data, most_messages, 0

    @abstractmethod
    def fields(self, message: str) -> Iterator[str]:
        """Enters the message at the cursor, and stops at each field, or at each element of a
        repeated one. The caller must then enter it with `fields`, or `skip` it."""

    @abstractmethod
    def skip(self) -> Span: ...

    @abstractmethod
    def parse(self, span: Span, message: str) -> Any:
        """A message that was skipped, in the shape that it has in JSON."""


class ProtobufCursor(Cursor):
    def __init__(self, data: bytes, most_messages: int) -> None:
        super().__init__(data, most_messages)
        self._end, self._messages = len(data), 0

    def fields(self, message: str) -> Iterator[str]:
        known = _MESSAGES[message]
        for number, wire_type, begin, end in self._walk(self._at, self._end):
            self._at, self._end = begin, end
            yield known[number][0] if number in known and wire_type == _SIZED else ""

    def skip(self) -> Span:
        return self._at, self._end

    def parse(self, span: Span, message: str) -> Any:
        self._messages = 0
        return self._message(*span, message)

    def _walk(self, at: int, end: int) -> Iterator[tuple[int, int, int, int]]:
        """Each field's number, its wire type, and where its value begins and ends."""
        while at < end:
            tag, begin = self._varint(at)
            if (wire_type := tag & 7) == _SIZED:
                size, begin = self._varint(begin)
                at = begin + size
            elif wire_type == _VARINT:
                _, at = self._varint(begin)
            elif wire_type in (_FIXED_64, _FIXED_32):
                at = begin + (8 if wire_type == _FIXED_64 else 4)
            else:
                raise ValueError("an unknown wire type")
            if at > end:
                raise ValueError("a field is cut short")
            yield tag >> 3, wire_type, begin, at

    def _varint(self, at: int) -> tuple[int, int]:
        if (first := self._data[at]) < 0x80:
            return first, at + 1
        value = 0
        for index, byte in enumerate(self._data[at : at + 10]):
            value |= (byte & 0x7F) << 7 * index
            if byte < 0x80:
                return value, at + index + 1
        raise ValueError("a number has no end")

    def _message(self, begin: int, end: int, message: str) -> dict[str, Any]:
        self._messages += 1
        if self._messages > self._most_messages:
            raise ValueError("too many values")
        known, found = _MESSAGES[message], dict[str, Any]()
        for number, _, value_begin, value_end in self._walk(begin, end):
            if number in known:
                name, kind = known[number]
                read = self._message if kind in _MESSAGES else self._scalar
                if name in _REPEATED:
                    found.setdefault(name, []).append(read(value_begin, value_end, kind))
                else:
                    found[name] = read(value_begin, value_end, kind)
        return found

    def _scalar(self, begin: int, end: int, kind: str) -> Any:
        data = self._data[begin:end]
        match kind:
            case "text":
                return data.decode(errors="backslashreplace")
            case "fixed":
                return int.from_bytes(data, "little")
            case "id":
                return data.hex()
            case "bytes":
                return b64encode(data).decode()
            case "double":
                (number,) = struct.unpack("<d", data)
                return number if isfinite(number) else _NOT_FINITE[str(number)]
        number, _ = self._varint(begin)
        return bool(number) if kind == "boolean" else (number + 2**63) % 2**64 - 2**63


_NOT_FINITE = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}

_STRING = rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"'
_FLAT = rb'[^"\[\]{}]++|' + _STRING
_OPEN = re.compile(rb"(?:\xef\xbb\xbf)?\s*+(?:(\{)|null)")
_KEY = re.compile(rb"\s*+(?:\}|,?\s*+(%s)\s*+:\s*+(\[)?)" % _STRING, re.DOTALL)
_ELEMENT = re.compile(rb"\s*+(?:(\])|,?\s*+)")
_SCALAR = re.compile(rb'%s|[^"\[\]{},]++' % _STRING, re.DOTALL)
_INVALID_BYTE = re.compile("[\udc80-\udcff]")


def _balanced(depth: int) -> bytes:
    """Matches whole values of up to this depth, so that few brackets are counted in Python."""
    inner = rb"|[\[{]%s[\]}]" % _balanced(depth - 1) if depth else b""
    return rb"(?:%s%s)*+" % (_FLAT, inner)


_CONTENT = re.compile(_balanced(4), re.DOTALL)


# Protobuf's own libraries can write the names as logs.proto has them.
_CAMEL_CASE = {
    re.sub("[A-Z]", r"_\g<0>", name).lower(): name
    for fields in _MESSAGES.values()
    for name, _ in fields.values()
    if not name.islower()
}
_SNAKE_CASE_KEY = re.compile(rf'"({"|".join(_CAMEL_CASE)})"(?=\s*+:)')


class JsonCursor(Cursor):
    _has_snake_case = False

    def fields(self, message: str) -> Iterator[str]:
        if not self._take(_OPEN)[1]:
            return
        while (key := self._take(_KEY))[1]:
            name = key[1][1:-1].decode("latin-1")
            if name in _CAMEL_CASE:
                name, self._has_snake_case = _CAMEL_CASE[name], True
            if not key[2] and self._data.startswith(b"null", self._at):
                self.skip()
            elif not key[2]:
                yield name
            while key[2] and not self._take(_ELEMENT)[1]:
                yield name
        if message == "Request" and self._data[self._at :].strip():
            raise ValueError("something follows the export")

    def skip(self) -> Span:
        begin, depth = self._at, 0
        if self._data[begin] not in b"[{":
            return self._take(_SCALAR).span()
        while (bracket := self._data[self._at]) in b"[]{}":
            depth += 1 if bracket in b"[{" else -1
            self._at += 1
            if not depth:
                return begin, self._at
            self._take(_CONTENT)
        raise ValueError("a string has no end")

    def _take(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        if not (found := pattern.match(self._data, self._at)):
            raise ValueError("not JSON")
        self._at = found.end()
        return found

    def parse(self, span: Span, message: str) -> Any:
        data = self._data[slice(*span)]
        if len(data) > self._most_messages and sum(map(data.count, b"[{")) > self._most_messages:
            raise ValueError("too many values")
        text = data.decode(errors="surrogateescape")
        if not text.isascii():
            text = _INVALID_BYTE.sub(lambda found: rf"\\x{ord(found[0]) & 0xFF:x}", text)
        if self._has_snake_case:
            text = _SNAKE_CASE_KEY.sub(lambda found: f'"{_CAMEL_CASE[found[1]]}"', text)
        return from_json(text)
