"""Reads the files of `tables`, and keeps their last good rows."""

import os
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from hashlib import sha256
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base import diagnostics
from hoaxpipe._base.accents import composed
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.errors import HoaxpipeError, located, reason, suggestion
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._base.storable import Packed
from hoaxpipe._base.text import shorten
from hoaxpipe._base.values import identity
from hoaxpipe._config.model import Config, TableEntry
from hoaxpipe._input import file_status
from hoaxpipe._input.file_status import Version, ends_a_line, has_writer, version_of
from hoaxpipe._input.table_rows import LIST_COLUMN, TableRows
from hoaxpipe._language.lookups import Cells, Lookup
from hoaxpipe._language.networks import Networks
from hoaxpipe._plugin.part import Context


def _layout_of(names: Iterable[str]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names, 1)}


class _Contents(Struct, frozen=True):
    """A table's rows as one reading of its file gave them."""

    rows: dict[Hashable, Cells]
    key_column: str
    columns: list[str] | None
    """None if neither a header nor a row tells them."""
    layouts: list[tuple[str, ...]]
    """The names of the columns that its rows have."""

    def packed(self) -> Packed:
        numbers = {names: number for number, names in enumerate(self.layouts)}
        rows = [(numbers[tuple(cells[0])], *cells[1:]) for cells in self.rows.values()]
        return Packed((rows, self.key_column, self.columns, self.layouts))

    @classmethod
    def unpacked(cls, saved: list[Any]) -> "_Contents":
        stored, key_column, columns, names = saved
        layouts = list(map(_layout_of, names))
        every = ((layouts[number], *values) for number, *values in stored)
        rows: dict[Hashable, Cells] = {identity(e[e[0][key_column]]): e for e in every}
        return cls(rows, key_column, columns, list(map(tuple, names)))


class _Reading(Struct, frozen=True):
    contents: _Contents
    version: Version | None
    ends_a_line: bool


class TableFile:
    """It is stored as `file`, which says what the rows were read from, and `rows`."""

    def __init__(self, entry: TableEntry, lookup: Lookup, context: Context) -> None:
        self.entry, self.lookup = entry, lookup
        self.is_stale = False
        self.tried: Version | None = None
        """The version of the file that was last read, well or not."""
        self.is_open: bool | None = None
        """Whether a writer has the file open. None if nothing has watched it."""
        self._path = str(entry.path)
        self._key = composed(entry.key)
        self._named = frozenset(composed([*lookup.wanted, *filter(None, [entry.key])]))
        self._context = replace(
            context, warn=lambda text: context.warn(f"table {lookup.written}: {text}")
        )
        self._is_loaded = False
        self._last_good: _Reading | None = None
        self._saved: _Reading | None = None
        self._saved_digest = ""

    @property
    def definition(self) -> str:
        entry = self.entry
        format = entry.format and sorted(entry.format.node.plain().items())
        return fingerprint(os.path.abspath(entry.path), entry.key, format, entry.encoding)

    def take_rows_of(self, other: "TableFile") -> None:
        self._last_good, self.is_open = other._last_good, other.is_open

    def load(self, *, is_reload: bool = False) -> None:
        """Gives the table its first rows: the file's if it is whole, or else the last good ones."""
        if self._is_loaded:
            return
        self._is_loaded = True
        if not (self._last_good or is_reload):
            self._read_as_it_is()
            return
        try:
            if self._is_whole() and self.read():
                return
        except HoaxpipeError as error:
            if not self._fall_back():
                raise HoaxpipeError(error.cause, error.where or self.entry.where("path")) from None
            self.note_failure(error)
            return
        self.tried = None
        if self._fall_back():
            self._context.warn("its file is still being written, so its old rows stay for now")
        elif self.is_open:
            raise HoaxpipeError(f"{self._path} is still being written", self.entry.where("path"))
        else:
            self._read_as_it_is()

    def _read_as_it_is(self) -> None:
        with located(self.entry.where("path")):
            while not self.read():
                pass

    def _is_whole(self) -> bool:
        """It waits up to a second to see whether the file stays the same."""
        version, last = version_of(self.entry.path), self._last_good
        if version is None or (last and last.version == version):
            return True
        if (is_open := has_writer(self.entry.path)) is not None:
            self.is_open = is_open
        elif self.is_open is None:  # Only a file that was replaced at one stroke is beyond doubt.
            self.is_open = bool(last and last.version and last.version[0] == version[0])
        left = self.seconds_to_settle() - abs(time.time_ns() - version[2]) / SECOND
        if left > 0 and self.seconds_to_settle() > file_status.SETTLED:
            return False
        time.sleep(max(0, left))
        self.is_open = False
        return version == version_of(self.entry.path)

    def seconds_to_settle(self) -> float:
        """For how long the file must have stayed the same before it counts as whole."""
        if self.is_open:
            return file_status.OPEN
        is_cut = (
            self._last_good and self._last_good.ends_a_line and not ends_a_line(self.entry.path)
        )
        return file_status.UNFINISHED if is_cut else file_status.SETTLED

    def _fall_back(self) -> bool:
        """Uses the last good rows, if they can answer what the config asks."""
        if not self._last_good:
            return False
        contents = self._last_good.contents
        if contents.columns is not None and not self._named.issubset(contents.columns):
            return False
        try:
            self._check_key(contents)
            rows = contents.rows.values() if self.lookup.holds_networks else ()
            networks = Networks([cells[cells[0][contents.key_column]] for cells in rows])
        except HoaxpipeError:
            return False
        self._use(contents, networks)
        return True

    def note_failure(self, error: HoaxpipeError) -> None:
        self.is_stale = True
        name = self.lookup.written
        text = f"table {name}: it cannot be read again, so its old rows stay: {error}"
        diagnostics.warn("table_stale", text, table=name, cause=str(error))

    def tell_of_rows(self, tell: Callable[..., None]) -> None:
        name, rows = self.lookup.written, len(self.lookup.rows)
        tell("table_read", f"table {name} now has {rows:,} rows", table=name, rows=rows)

    def read(self) -> bool:
        """Returns False if the file changed meanwhile. Then, as on an error, the old rows stay."""
        self.tried = version = version_of(self.entry.path)
        try:
            contents, networks = self._rows()
        except HoaxpipeError:
            if version != version_of(self.entry.path):
                return False
            raise
        except OSError as error:
            raise HoaxpipeError(f"cannot read {self._path}: {reason(error)}") from None
        reading = _Reading(contents, version, ends_a_line(self.entry.path))
        if version != version_of(self.entry.path):
            return False
        self._use(contents, networks)
        self._last_good, self.is_stale = reading, False
        self._context.wake()  # For a checkpoint.
        return True

    def _use(self, contents: _Contents, networks: Networks) -> None:
        lookup = self.lookup
        lookup.key_column, lookup.rows = contents.key_column, contents.rows
        lookup.networks = networks

    @property
    def is_unsaved(self) -> bool:
        return self._context.durable and self._last_good is not self._saved

    def changes(self) -> Mapping[str, Any]:
        if (reading := self._last_good) is None or reading is self._saved:
            return {}
        rows = reading.contents.packed()
        digest = sha256(rows.data).hexdigest()
        entries: dict[str, Any] = {"file": [digest, reading.version, reading.ends_a_line]}
        if digest != self._saved_digest:
            entries["rows"] = rows
        self._saved, self._saved_digest = reading, digest
        return entries

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        entries = iter(saved)
        _, (self._saved_digest, version, is_finished) = next(entries)
        if not self._is_loaded:
            contents = _Contents.unpacked(next(entries)[1])
            self._last_good = _Reading(contents, version and tuple(version), is_finished)
            self._saved = self._last_good

    def _rows(self) -> tuple[_Contents, Networks]:
        rows: dict[Hashable, Cells] = {}
        layouts: dict[tuple[str, ...], dict[str, int]] = {}
        table, networks = TableRows(self.entry, self._named, self._context), Networks([])
        self._check_columns(table, table.columns)
        column = self._key or next(filter(None, table.columns), "")
        for line, event in table:
            column = column or next(iter(event), "")
            if (key := identity(event.get(column))) is None:
                advice = "" if table.columns else suggestion(column, event)
                raise HoaxpipeError(f"the row has no {column!r}{advice}", f"{self._path}:{line}")
            if (layout := layouts.get(names := tuple(event))) is None:
                layout = layouts[names] = _layout_of(names)
            if rows.setdefault(key, cells := (layout, *event.values())) != cells:
                cause = f"an earlier row has the same {column}, {shorten(repr(event[column]))}"
                raise HoaxpipeError(cause, f"{self._path}:{line}")
            if self.lookup.holds_networks:
                with located(f"{self._path}:{line}"):
                    networks.add(event[column])
        columns = table.columns or sorted({name for names in layouts for name in names})
        self._check_columns(table, columns)
        contents = _Contents(rows, column or LIST_COLUMN, columns or None, list(layouts))
        self._check_key(contents)
        return contents, networks

    def _check_key(self, contents: _Contents) -> None:
        column = contents.key_column
        if not self._key and self._named == {column} and any(e[1:] for e in contents.layouts):
            raise HoaxpipeError(
                f"the first column of {self._path} is {column!r}, which the config looks up; set "
                "`key` to the column by which rows are found"
            )

    def _check_columns(self, table: TableRows, columns: list[str]) -> None:
        if columns and (missing := self._named.difference(columns)):
            raise table.no_column(min(missing), columns)


def read_tables(config: Config, context: Context) -> None:
    """For a caller that neither watches nor stores them."""
    for name, entry in config.tables.items():
        if not config.lookups[name].key_column:  # An earlier call may have read it.
            TableFile(entry, config.lookups[name], context).load()
