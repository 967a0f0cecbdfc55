"""Whether a config looks for text outside ASCII, which a line with invalid bytes could hide."""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from msgspec import Struct
from msgspec.structs import astuple

from hoaxpipe._base.nesting import leaf_values
from hoaxpipe._config.model import Config, FormatEntry, MapperEntry
from hoaxpipe._config.nodes import Node
from hoaxpipe._language.lookups import Lookup
from hoaxpipe._language.patterns.pattern import Pattern
from hoaxpipe._language.syntax import Condition, term_of
from hoaxpipe._language.terms import Constant, walk

_ESCAPE = re.compile(r"\\(?:(x[89a-fA-F]|u(?!00[0-7])|U(?!000000[0-7])|N\{|[23][0-7]{2})|.)")


class NonAscii:
    """It does no work until it is asked, which only a line with invalid bytes leads to."""

    def __init__(self, config: Config, fields: Iterable[str], reading: Iterable[object]) -> None:
        """`reading` holds the sections that make one source's events."""
        self._config, self._fields, self._reading = config, fields, list(reading)
        self._tables: dict[str, tuple[object, bool]] = {}

    def __call__(self) -> bool:
        return self._is_written or any(map(self._is_in_table, self._config.lookups.values()))

    @cached_property
    def _is_written(self) -> bool:
        config = self._config
        with config.in_scope():
            in_sections = any(_tests([config.monitors, config.mappers, self._reading]))
        return in_sections or not all(map(str.isascii, self._fields))

    def _is_in_table(self, table: Lookup) -> bool:
        rows = table.rows  # A daemon replaces them when the file changes.
        if table.written not in self._tables or self._tables[table.written][0] is not rows:
            found = not all(each.isascii() for row in rows.values() for each in _texts(row[1:]))
            self._tables[table.written] = rows, found
        return self._tables[table.written][1]


def _tests(section: Any) -> Iterator[bool]:
    """For each literal and pattern in it, whether that is outside ASCII."""
    match section:
        case Condition():
            for term in walk(term_of(section)):
                if isinstance(term, Constant) and isinstance(term.value, Pattern):
                    yield _is_in_pattern(term.value.written)
                elif isinstance(term, Constant):
                    yield not all(map(str.isascii, _texts(term.value)))
        case re.Pattern():
            yield _is_in_pattern(section.pattern)
        case FormatEntry():  # As it is written, since one format may hold another.
            yield from map(_is_in_pattern, _texts(section.node.plain()))
        case MapperEntry():
            yield from _tests(section.options())
        case Struct() if not isinstance(section, Node):
            yield from _tests(astuple(section))
        case dict():
            yield from _tests(list(section.values()))
        case list() | tuple():
            for each in section:
                yield from _tests(each)


def _is_in_pattern(pattern: str) -> bool:
    return not pattern.isascii() or any(_ESCAPE.findall(pattern))


def _texts(value: Any) -> Iterator[str]:
    return (each for each in leaf_values(value) if isinstance(each, str))
