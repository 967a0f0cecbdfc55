"""Reads a column of ISO 8601 times with no Python for each of them.

Stamps of one shape, such as `0000-00-00T00:00:00.000Z`, have their digits in the same places. Those
are copied, a column at a time, into two JSON arrays: of minutes, which repeat, and of nanoseconds.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, repeat
from operator import add, itemgetter
from typing import Any

from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.jsonio import from_json
from hoaxpipe._base.memo import Memo

_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_SHAPE = re.compile(rb"0000-00-00[T ]00:00:00(?:[.,](0{1,12}))?( ?(?:Z|UTC|[+-]00(?::?00)?))?")
_SECONDS, _FRACTION = 17, 20
_MOST_SHAPES = 12
_FEW = 6  # For so few stamps, the arrays cost more than they save.


def _array(
    data: bytes, width: int, places: Sequence[int], length: int, head: bytes = b"1"
) -> bytearray:
    """For each row: the head, the digits in these places, zeros up to that length, and a comma."""
    array = bytearray(row := head + b"0" * length + b",") * (len(data) // width)
    for target, place in enumerate(places, len(head)):
        array[target :: len(row)] = data[place::width]
    return array


def _numbers(array: bytearray) -> list[int]:
    numbers: list[int] = from_json(b"[" + array[:-1] + b"]")
    return numbers


class _Shape:
    def __init__(self, found: re.Match[bytes], read_minute: Callable[[str], int]) -> None:
        self._width = found.end() + 1
        self._read_minute = read_minute
        zone, digits = found[2] or b"", len(found[1] or b"")
        self._template = f"0000-00-00T00:00:ss{zone.decode()}".replace("0", "{}").replace("s", "0")
        zone_places = range(found.end() - len(zone), found.end())
        self._minute = [at for at in (*range(_SECONDS), *zone_places) if found[0][at] == ord("0")]
        self._rest = [_SECONDS, _SECONDS + 1, *range(_FRACTION, _FRACTION + min(digits, 9))]
        self._minutes = Memo(self._start_of, 4096)
        self._digits = itemgetter(*self._minute), itemgetter(*self._rest)

    def _start_of(self, minute: int) -> int:
        # `_array` puts a 1 before the nanoseconds, as JSON has no leading zeros. That adds 100 s.
        return self._read_minute(self._template.format(*str(minute)[1:])) - 100 * SECOND

    def read(self, data: bytes) -> list[int]:
        if (tens := data[_SECONDS :: self._width]).translate(None, b"012345"):
            raise ValueError
        if len(tens) <= _FEW:
            return list(map(self._read_one, data.splitlines()))
        minutes = _array(data, self._width, self._minute, len(self._minute))
        is_one = minutes == (first := minutes[: len(self._minute) + 2]) * len(tens)
        if is_one and (stamps := self._within_minute(data, tens, self._minutes[int(first[:-1])])):
            return stamps
        rests = _numbers(_array(data, self._width, self._rest, 11))
        return list(map(add, map(self._minutes.__getitem__, _numbers(minutes)), rests))

    def _read_one(self, text: bytes) -> int:
        minute, rest = self._digits
        start = self._minutes[int(b"1" + bytes(minute(text)))]
        return start + int(b"1" + bytes(rest(text)).ljust(11, b"0"))

    def _within_minute(self, data: bytes, tens: bytes, start: int) -> list[int] | None:
        """A minute starts on a multiple of ten seconds, so its stamps can be spelled out whole:
        one of six heads, and then the digits of the text."""
        whole, odd = divmod(start + 100 * SECOND, 10 * SECOND)
        heads = [b"%d" % (whole + ten) for ten in range(6)]
        if odd or whole <= 0 or len(heads[0]) != len(heads[5]):
            return None
        array = _array(data, self._width, self._rest[1:], 10, heads[0])
        for place, digits in enumerate(zip(*heads, strict=True)):
            if digits[0] != digits[5]:
                table = bytes.maketrans(b"012345", bytes(digits))
                array[place :: len(heads[0]) + 11] = tens.translate(table)
        return _numbers(array)


class IsoStamps:
    def __init__(self, read_minute: Callable[[str], int]) -> None:
        """`read_minute` raises ValueError for one that needs a closer look."""
        self._shapes = Memo[bytes, _Shape | None](
            lambda shape: (found := _SHAPE.fullmatch(shape)) and _Shape(found, read_minute), 256
        )

    def read(self, values: list[Any]) -> tuple[list[int], Sequence[int]]:
        """Their stamps, and the indices of the values that are left to be read in another way."""
        try:
            data = ("\n".join(values) + "\n").encode(errors="replace")
        except TypeError:
            return self.read([each if each.__class__ is str else "" for each in values])
        shapes = data.translate(_AS_ZEROS)
        first = shapes[: shapes.index(b"\n") + 1]
        if shapes == first * len(values):
            if stamps := self._read_alike(first[:-1], data):
                return stamps, ()
        elif len(each := shapes.split(b"\n")[:-1]) == len(values) and len(set(each)) < _MOST_SHAPES:
            return self._read_mixed(each, data.split(b"\n"))
        return [0] * len(values), range(len(values))

    def _read_alike(self, shape: bytes, data: bytes) -> list[int] | None:
        try:
            return reader.read(data) if (reader := self._shapes[shape]) else None
        except ValueError:
            return None

    def _read_mixed(self, shapes: list[bytes], texts: list[bytes]) -> tuple[list[int], list[int]]:
        """Go, for one, leaves out the zeros at the end of a fraction."""
        stamps: dict[bytes, Iterator[int]] = {}
        left: list[int] = []
        for shape in set(shapes):
            are_alike = list(map(shape.__eq__, shapes))
            own = self._read_alike(shape, b"\n".join(compress(texts, are_alike)) + b"\n")
            stamps[shape] = iter(own) if own else repeat(0)
            left += () if own else compress(range(len(shapes)), are_alike)
        return list(map(next, map(stamps.__getitem__, shapes))), sorted(left)
