"""The rows behind `table("name")`."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.values import Event, identity
from hoaxpipe._language.networks import Networks

Cells: TypeAlias = tuple[Any, ...]
"""A dict of each column's place, which all rows of one layout share, and then the values."""


class Lookup:
    """It is made empty, when the config is read. Any thread may give it new rows."""

    def __init__(self, name: str) -> None:
        self.written = name
        self.rows: dict[Hashable, Cells] = {}
        self.networks = Networks([])
        self.key_column = ""
        self.wanted: set[str] = set()
        """The columns that the config names."""
        self.holds_networks = False

    def has(self, key: Any) -> bool:
        return identity(key) in self.rows or (type(key) is list and any(map(self.has, key)))

    def cell(self, key: Any, column: str) -> Any:
        cells = self.rows.get(identity(key))
        return cells and (cells[place] if (place := cells[0].get(column)) else None)

    def row(self, key: Any) -> Event | None:
        cells = self.rows.get(identity(key))
        return None if cells is None else dict(zip(cells[0], cells[1:], strict=True))

    def keys_for(self, fields: tuple[str, ...]) -> Iterator[tuple[Any, ...]]:
        """Each row's values of these columns. One field alone may also stand for its key."""
        for cells in list(self.rows.values()):
            places = cells[0]
            columns = fields if fields[1:] or fields[0] in places else (self.key_column,)
            yield tuple(cells[places[each]] if each in places else None for each in columns)


_in_scope: ContextVar[tuple[Mapping[str, Lookup], str]] = ContextVar(
    "config", default=({}, "local")
)


@contextmanager
def config_in_scope(lookups: Mapping[str, Lookup], zone: str) -> Iterator[None]:
    """Makes these known to the conditions parsed in this block, also in plugins' options."""
    token = _in_scope.set((lookups, zone))
    try:
        yield
    finally:
        _in_scope.reset(token)


def lookup_named(name: str) -> Lookup:
    if name not in (lookups := _in_scope.get()[0]):
        raise HoaxpipeError(f"`tables` has none called {name!r}{suggestion(name, lookups)}")
    return lookups[name]


def zone_in_scope() -> str:
    return _in_scope.get()[1]
