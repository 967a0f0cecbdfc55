"""Parses the file of one of `tables` into rows."""

import re
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import ip_network
from typing import Any

from msgspec.structs import replace

from hoaxpipe._base.accents import composed
from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.text import decode, is_wide, marked_encoding
from hoaxpipe._base.values import Event
from hoaxpipe._config.model import TableEntry
from hoaxpipe._input.files import create_format, read_blocks
from hoaxpipe._input.streams import Stream
from hoaxpipe._input.undecodable import not_valid_in
from hoaxpipe._plugin.defaults import CSV_FORMAT, JSON_FORMAT, TABLE_FORMATS, TEXT_FORMAT
from hoaxpipe._plugin.formats import Parsed
from hoaxpipe._plugin.part import Context

LIST_COLUMN = "value"

_COMMENT = re.compile(r"(?:^|\s)#.*")
_DATA = re.compile(
    r"[^\w#]*\d[\W\d]*(?:[nµum]?s|[mhd]|[kmgt]i?b?|t[\d:.+-]+z?)?"  # A number, an amount or a time,
    r"|(?=.*\d)[0-9a-f:-]{16,}"  # a digest or another such id,
    r"|[^\s@]+@\S+\.\w+|\w+://\S+|/\S+|[a-z]:\\.*"  # an e-mail address, a URL or a path,
    r"|[\w.*-]+\.(?:com|net|org|edu|gov|io|example|internal|local)",  # or a domain.
    re.IGNORECASE,
)


class TableRows:
    """Creating one reads the file."""

    def __init__(self, entry: TableEntry, named: frozenset[str], context: Context) -> None:
        """`named` are the columns that the config names."""
        self._entry, self._named, self._path = entry, named, str(entry.path)
        self._context = replace(context, fields_suffice=False, lost=_refuse)
        if entry.encoding and not is_wide(entry.encoding):
            self._context = replace(self._context, encoding=entry.encoding)
        self._chunks = list(read_blocks(self._path, _refuse))
        self._head = next((each.data for each in self._chunks if each.data), b"")
        if not self._head:
            raise HoaxpipeError(
                f"{self._path} is empty; for a table of no rows, keep its header, a comment or `[]`"
            )
        self._format, self._is_headless = self._named_format(), False
        self.columns: list[str] = []
        """In their order, if a header or the config tells them."""
        if self._format is None:
            self.columns = [LIST_COLUMN]
        elif self._format["type"] == CSV_FORMAT:
            self.columns = self._find_columns(self._format)

    def _named_format(self) -> dict[str, Any] | None:
        """None for a list."""
        entry = self._entry
        if entry.format:
            return dict(entry.format.node.plain())
        known = [TABLE_FORMATS.get(each[1:].lower()) for each in entry.path.suffixes]
        if named := next(filter(None, reversed(known)), None):
            return {"type": named}
        text = decode(self._head, marked_encoding(self._head) or entry.encoding or "utf-8")
        is_json = text.lstrip("\ufeff \r\n").startswith(("{", "["))
        return {"type": JSON_FORMAT if is_json else CSV_FORMAT} if entry.key else None

    def _find_columns(self, format: dict[str, Any]) -> list[str]:
        """The header is the row that names a column of the config's, or else the first unless that
        is data. Without one, the format is given names for the columns."""
        if format.get("columns"):
            return _columns_of(self._stream(format))
        if self._named and (header := self._header(format)[0]):
            return header
        self._named = frozenset()  # Or the format would go on looking for them.
        first, second = self._header(format)
        if not any(_is_data(each, second.get(each, "")) for each in first):
            return first
        numbered = [f"column{number}" for number in range(1, len(first) + 1)]
        self._format, self._is_headless = format | {"columns": numbered}, True
        return numbered

    def _header(self, format: dict[str, Any]) -> tuple[list[str], Event]:
        """What the format takes for it, and the row below."""
        stream, parsed = self._stream(format), Parsed()
        for chunk in self._chunks:
            try:
                parsed = stream.feed(chunk)
            except HoaxpipeError:
                if stream.parser.produces is None and self._named:
                    return [], {}
                raise
            self._check_bytes(stream, parsed)
            if parsed.events:
                break
        return _columns_of(stream), composed(parsed.events[0]) if parsed.events else {}

    def _stream(self, format: Any) -> Stream:
        parser = create_format(format, replace(self._context, fields=self._named))
        return Stream("table", parser, self._entry.encoding, None)

    def _check_bytes(self, stream: Stream, parsed: Parsed) -> None:
        if parsed.undecodable:
            raise HoaxpipeError(
                f"{not_valid_in(stream.cutter.encoding)}; set the table's `encoding`, as in "
                "`encoding: cp1252`",
                f"{self._path}:{min(parsed.undecodable)}",
            )

    def __iter__(self) -> Iterator[tuple[int, Event]]:
        """Each row, after its line's number."""
        stream = self._stream(self._format or TEXT_FORMAT)
        for parsed in map(stream.feed, self._chunks):
            self._check_bytes(stream, parsed)
            for each in parsed.rejections:
                raise HoaxpipeError(each.cause, f"{self._path}:{each.line}")
            for line, event in zip(parsed.numbers, parsed.events, strict=True):
                if self._format:
                    yield line, composed(event)
                elif value := _COMMENT.sub("", event["message"]).strip():
                    yield line, {LIST_COLUMN: composed(value)}

    def no_column(self, name: str, columns: list[str]) -> HoaxpipeError:
        advice = suggestion(name, filter(None, columns))
        if self._is_headless:
            advice = (
                f", since its first row is data and no header. Its columns are {', '.join(columns)}"
                "; to name them, set `format: {type: csv, columns: […]}`"
            )
        elif self._format is None:
            advice = ", since it is read as a list of values; set its `key` or its `format`"
        return HoaxpipeError(f"{self._path} has no column {name!r}{advice}")


def _columns_of(stream: Stream) -> list[str]:
    return list(map(composed, stream.parser.produces or ()))


def _is_data(cell: str, below: str) -> bool:
    """Whether nobody would give a column this name, or it is built like the cell below it."""
    with suppress(ValueError):
        return bool(ip_network(cell, strict=False))
    shape, other = (re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", each)) for each in (cell, below))
    is_alike = shape == other and ("0" in shape or "." in shape)
    return is_alike or (len(cell) < 4096 and bool(_DATA.fullmatch(cell)))


def _refuse(cause: str) -> None:
    raise HoaxpipeError(cause)
