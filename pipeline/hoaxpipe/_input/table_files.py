"""Reads the files of `tables`."""

import os
import re
from collections.abc import Hashable, Iterator
from typing import Any

from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError, located, reason
from hoaxpipe._base.plugins.part import Context
from hoaxpipe._base.text import shorten
from hoaxpipe._base.values import Event, identity
from hoaxpipe._config.model import TableEntry
from hoaxpipe._input.files import create_format, read_blocks
from hoaxpipe._input.streams import Stream
from hoaxpipe._language.lookups import Cells, Lookup
from hoaxpipe._language.networks import Networks

_BY_EXTENSION = {"csv": "csv", "tsv": "csv", "json": "jsonl", "jsonl": "jsonl", "ndjson": "jsonl"}
_COMMENT = re.compile(r"(?:^|\s)#.*")
_LIST_COLUMN = "value"


def version_of(path: os.PathLike[str]) -> tuple[int, int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


class TableFile:
    def __init__(self, entry: TableEntry, lookup: Lookup, context: Context) -> None:
        """It gives the table its first rows, unless an earlier job has."""
        self.entry, self.lookup = entry, lookup
        self.version: object = None
        """What `version_of` gave for the file when its rows were read."""
        self.is_stale = False
        self._path = str(entry.path)
        wanted = frozenset((*lookup.wanted, entry.key) if entry.key else ())
        self._context = replace(
            context,
            fields=wanted,
            fields_suffice=False,
            lost=_refuse,
            warn=lambda text: context.warn(f"table {lookup.written}: {text}"),
        )
        if not lookup.key_column:
            with located(entry.where("path")):
                while not self.read():
                    pass

    def read(self) -> bool:
        """Returns False if the file changed meanwhile. Then, as on an error, the old rows stay."""
        version, lookup = version_of(self.entry.path), self.lookup
        try:
            rows, networks, key_column = self._rows()
        except HoaxpipeError:
            if version != version_of(self.entry.path):
                return False
            raise
        except OSError as error:
            raise HoaxpipeError(f"cannot read {self._path}: {reason(error)}") from None
        if version != version_of(self.entry.path):
            return False
        lookup.key_column, lookup.rows, lookup.networks = key_column, rows, networks
        self.version, self.is_stale = version, False
        return True

    def _rows(self) -> tuple[dict[Hashable, Cells], Networks, str]:
        rows: dict[Hashable, Cells] = {}
        layouts: dict[tuple[str, ...], dict[str, int]] = {}
        networks, column = Networks([]), self.entry.key
        for line, event in self._events():
            column = column or next(iter(event), "")
            if (key := identity(event.get(column))) is None:
                raise HoaxpipeError(f"the row has no {column!r}", f"{self._path}:{line}")
            if (layout := layouts.get(names := tuple(event))) is None:
                layout = layouts[names] = {name: place for place, name in enumerate(names, 1)}
            if rows.setdefault(key, cells := (layout, *event.values())) != cells:
                cause = f"an earlier row has the same {column}, {shorten(repr(event[column]))}"
                raise HoaxpipeError(cause, f"{self._path}:{line}")
            if self.lookup.holds_networks:
                with located(f"{self._path}:{line}"):
                    networks.add(event[column])
        return rows, networks, column or _LIST_COLUMN

    def _format(self) -> Any:
        """None for a list."""
        if self.entry.format:
            return self.entry.format.node.plain()
        known = [_BY_EXTENSION.get(each[1:].lower()) for each in self.entry.path.suffixes]
        if (named := next(filter(None, reversed(known)), None)) or not self.entry.key:
            return named
        head = next(read_blocks(self._path, _refuse)).data
        return "jsonl" if head.lstrip(b"\xef\xbb\xbf \r\n").startswith((b"{", b"[")) else "csv"

    def _events(self) -> Iterator[tuple[int, Event]]:
        format = self._format()
        stream = Stream("table", create_format(format or "text", self._context), None, None)
        for parsed in map(stream.feed, read_blocks(self._path, _refuse)):
            for each in parsed.rejections:
                raise HoaxpipeError(each.cause, f"{self._path}:{each.line}")
            for line, event in zip(parsed.numbers, parsed.events, strict=True):
                if format:
                    yield line, event
                elif value := _COMMENT.sub("", event["message"]).strip():
                    yield line, {_LIST_COLUMN: value}


def _refuse(cause: str) -> None:
    raise HoaxpipeError(cause)
