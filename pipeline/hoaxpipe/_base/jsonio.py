"""JSON in and out, exact for huge integers and tolerant of what loggers write.

msgspec reads, since orjson would turn a large integer into a float. orjson writes what goes out.
What is stored or hashed is written by msgspec, whose spelling of `1e16` is part of released ids.
The standard library takes over for the rare values that those two refuse.
"""

import json
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from functools import reduce
from hashlib import sha256
from itertools import repeat
from operator import iadd
from typing import Any

import msgspec
import orjson

_decode = msgspec.json.Decoder().decode
_encode = msgspec.json.Encoder().encode
_AS_LINE = orjson.OPT_APPEND_NEWLINE | orjson.OPT_UTC_Z
# Legal in JSON, but a terminal would act on them or a reader split the line at them.
_RISKY = rb"\x7f|\xc2[\x80-\x9f]|\xe2\x80[\xa8-\xae]|\xe2\x81[\xa6-\xa9]"
_TOO_LONG = 10**4000


class NotFinite(float):
    """NaN or an infinity. msgspec would write a plain one as null; this type it refuses."""


class Precise(float):
    """A number with more digits than a float has. Arithmetic and the state go by its `repr`."""

    def __init__(self, digits: str) -> None:
        self._digits = digits

    def __repr__(self) -> str:
        return self._digits

    def __neg__(self) -> "Precise":
        return Precise(f"-{self._digits}".removeprefix("--"))


def _float(text: str) -> float:
    number = float(text)
    return number if math.isfinite(number) else NotFinite(number)


def _integer(text: str) -> int | str:
    # Python will not convert thousands of digits. As text they still compare and key exactly.
    return int(text) if len(text) <= 4000 else text


def from_json(text: str | bytes) -> Any:
    """Parse JSON, with NaN, Infinity and lone surrogates. Raises ValueError."""
    try:
        return _decode(text)
    except (msgspec.DecodeError, UnicodeError):
        return json.loads(
            text, parse_float=_float, parse_constant=_float, parse_int=_integer, strict=False
        )


def _portable(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _portable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_portable, value))
    if isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)
    return value


def to_json(value: Any) -> bytes:
    """Strict JSON. NaN and the infinities become the strings of those names."""
    try:
        return _encode(value)
    except (TypeError, UnicodeError):
        return json.dumps(_portable(value), separators=(",", ":"), default=str).encode()


def to_exact_json(value: Any) -> bytes:
    """For what `from_json` will read back. NaN and the infinities stay numbers."""
    try:
        return _encode(value)
    except (TypeError, ValueError):
        return json.dumps(_storable(value), separators=(",", ":")).encode()


def _storable(value: Any) -> Any:
    """A source may give any object, and a checkpoint must not fail over one."""
    if isinstance(value, dict):
        return {
            name if isinstance(name, str) else _as_text(name): _storable(each)
            for name, each in value.items()
        }
    if isinstance(value, list | tuple):
        return list(map(_storable, value))
    if isinstance(value, int) and abs(value) >= _TOO_LONG:
        return str(Decimal(value))
    return value if isinstance(value, str | int | float | None) else _as_text(value)


def _as_text(value: Any) -> str:
    try:
        return str(value)
    except Exception:
        return type(value).__name__


def fingerprint(*facts: object) -> str:
    return sha256(to_json(facts)).hexdigest()


def _line_of(value: Any) -> bytes:
    """The two encoders spell 1e20 differently, which must not depend on the lines beside it."""
    try:
        return orjson.dumps(value, None, _AS_LINE)
    except TypeError:  # Such as an integer of over 64 bits.
        return to_json(value) + b"\n"


def to_json_lines(values: Sequence[Any]) -> bytes:
    """One line of JSON for each value, safe to print."""
    try:
        # Each result takes a page of memory, so they are not all kept for a join.
        lines = map(orjson.dumps, values, repeat(None), repeat(_AS_LINE))
        data = bytes(reduce(iadd, lines, bytearray()))
    except TypeError:
        data = b"".join(map(_line_of, values))
    if data.isascii() and b"\x7f" not in data:
        return data
    return re.sub(_RISKY, lambda found: b"\\u%04x" % ord(found[0].decode()), data)
