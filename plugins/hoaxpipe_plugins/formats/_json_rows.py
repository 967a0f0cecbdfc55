"""JSON lines as rows of the fields that are read. A row is made in two thirds of a dict's time."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import msgspec

from hoaxpipe.plugin import Event, Lines, Parsed
from hoaxpipe_plugins.formats._columns import Originals

# An event that is needed after all is decoded twice. If over one in so many are, rows have a pause,
# which grows while that goes on.
_RARE, _LONGEST_PAUSE = 32, 256

_Column = Callable[[list[Any]], list[Any]]


@lru_cache(maxsize=8)
def _row_reader(fields: frozenset[str]) -> tuple[Callable[[str], Any], dict[str, _Column]]:
    slots = {f"field{number}": name for number, name in enumerate(fields)}
    row = msgspec.defstruct("Row", [(slot, Any, None) for slot in slots], rename=slots, gc=False)
    # A comprehension is three times as fast as `attrgetter`. A dotted name may be a path.
    columns = {
        name: eval(f"lambda rows: [row.{slot} for row in rows]")
        for slot, name in slots.items()
        if "." not in name
    }
    return msgspec.json.Decoder(row).decode, columns


class JsonRows:
    def __init__(self, fields: frozenset[str], decode: Callable[[str], Event]) -> None:
        """`decode` gives an event with the same fields."""
        self._fields, self._decode_event = fields, decode
        self._pause, self._last_pause, self._has_paid = 0, 0, True

    def add(self, lines: Lines, originals: Originals, into: Parsed) -> bool:
        """Adds all the lines or, if one is no plain object or rows would not pay, none."""
        if len(texts := lines.texts) < _RARE or self._is_pausing():
            return False
        decode, columns = _row_reader(self._fields)
        try:
            rows = list(map(decode, texts))
        except (msgspec.DecodeError, UnicodeError):
            self._has_paid = False
            return False
        built = 0

        def build(part: slice) -> list[Event]:
            nonlocal built
            originals.add(events := list(map(self._decode_event, texts[part])), texts[part])
            if (built := built + len(events)) * _RARE > len(texts):
                self._has_paid = False
            return events

        def column(name: str) -> list[Any] | None:
            return columns[name](rows) if name in columns else None

        into.add_lazily(lines.numbers, build, column)
        return True

    def _is_pausing(self) -> bool:
        if not self._has_paid:
            self._pause = self._last_pause = min(4 * self._last_pause + 1, _LONGEST_PAUSE)
        elif self._pause < 0:
            self._last_pause = 0
        self._pause, self._has_paid = self._pause - 1, True
        return self._pause >= 0
