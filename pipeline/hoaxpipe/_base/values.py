"""What the values in events mean to conditions and keys. Nothing here raises."""

import math
import re
from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate, repeat
from sys import intern
from typing import Any, TypeAlias

from hoaxpipe._base.jsonio import to_json

Event: TypeAlias = dict[str, Any]
Reject: TypeAlias = Callable[[int, str], Any]
"""Takes the index of an event or a text, and the cause."""

Number: TypeAlias = int | float
OnUnusable: TypeAlias = Callable[..., object]
"""Takes the operands of a comparison or a calculation that are there, but that it cannot use."""
ABSENT: Any = object()
NUMBERS = frozenset((int, float))

_PADDING = r"[^\S\x1c-\x1f]*"  # `\s` takes those four separators, and `int` does not.
_DIGITS = r"[+-]?(?:([0-9]{1,4000})|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
_NUMBER = re.compile(_PADDING + _DIGITS + _PADDING)
_SMALL = 10**18
# How programs write false and null as text. None of them names an error.
_FALSE_WORDS = frozenset(("false", "f", "no", "null", "none", "nil", "<nil>"))
_CODES = frozenset(("F", "NO"))  # The level fatal, and Norway.
_lower_case = str.lower  # What mypyc puts in place of `.lower()` knows no final sigma.


def dig(event: Event, path: tuple[str, ...], name: str, default: Any = None) -> Any:
    """The value at a nested path or, failing that, at one whose keys have dots in them."""
    value: Any = event
    for part in path:
        if not isinstance(value, dict) or part not in value:
            return _dig_dotted(event, name, default) if path[2:] else event.get(name, default)
        value = value[part]
    return value


def _dig_dotted(whole: Event, name: str, default: Any) -> Any:
    if name in whole:
        return whole[name]
    end = 0
    while (end := name.find(".", end + 1)) > 0:
        inner = whole.get(name[:end])
        value = _dig_dotted(inner, name[end + 1 :], ABSENT) if isinstance(inner, dict) else ABSENT
        if value is not ABSENT:
            return value
    return default


def prefixes(name: str) -> list[str]:
    """The keys of an event under which a dotted name may be found."""
    return list(accumulate(name.split("."), "{}.{}".format))


def field_getter(name: str) -> Callable[[Event], Any]:
    """A function from an event to the named field, or None. A dotted name may be a path."""
    if "." not in name:
        return lambda event: event.get(name)
    path = tuple(name.split("."))
    return lambda event: dig(event, path, name)


def column(events: Sequence[Event], name: str) -> list[Any]:
    """The named field of each event, or None. A dotted name may be a path."""
    if "." not in name:
        return list(map(dict.get, events, repeat(intern(name))))
    return list(map(field_getter(name), events))


def as_number(value: Any) -> Number | None:
    if isinstance(value, str):
        if len(value) < 19 and value.isdigit() and value.isascii():
            return int(value)
        if len(value) > 4100 or not (found := _NUMBER.fullmatch(value)):
            return None
        return int(value) if found[1] else float(value)
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def ignore(*_operands: Any) -> None:
    """An `OnUnusable` for where such a value simply counts as missing."""


def as_text(value: Any) -> str | None:
    if isinstance(value, str):
        return value
    return None if as_number(value) is None else str(value)


def truthy(value: Any) -> bool:
    if not isinstance(value, str):
        return bool(value)
    if "1" <= value < "~":  # Neither a zero nor a missing value begins so.
        return len(value) > 5 or value.lower() not in _FALSE_WORDS or value in _CODES
    if value == "0" or is_missing(value):
        return False
    return as_number(value) != 0 or "e" in value or "E" in value  # `0e5` may be a hash or an ID.


def is_missing(value: Any) -> bool:
    """Where a number is needed. Text formats write `-` or nothing for one that they lack."""
    return value is None or (isinstance(value, str) and value.strip() in ("", "-"))


def texts_in(value: Any) -> tuple[str, ...]:
    """What a test of text looks at: the value itself, or each element of a list."""
    if isinstance(value, list):
        return tuple(found for found in map(as_text, value) if found is not None)
    return () if (alone := as_text(value)) is None else (alone,)


def lower(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(lower, value))
    return _lower_case(value) if isinstance(value, str) else value


def text(value: Any) -> Any:
    """`text(…)`. What has no text of its own, such as an object, stays as it is."""
    if isinstance(value, list):
        return list(map(text, value))
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(value) if isinstance(value, int | float) else value


def identity(value: Any) -> Hashable:
    """A stand-in that is equal for values naming the same thing: 7 and "7", but not true and 1.

    Usual IDs stand for themselves, which saves memory. Large integers become text, since a log
    could choose them so that their hashes collide.
    """
    if type(value) is int and 0 <= value < _SMALL:
        return value
    if isinstance(value, str):
        if value.isdigit() and len(value) <= 18 and value.isascii():
            return int(value) if value[0] != "0" or value == "0" else value
        return value
    if isinstance(value, int) and not isinstance(value, bool):
        return value if 0 <= value < _SMALL else str(value)
    if issubclass(type(value), float):  # Compiled, `isinstance` would make it a plain float.
        if value.is_integer():
            return identity(int(value))
        return repr(value) if math.isfinite(value) else to_json(value).decode().strip('"')
    return None if value is None else to_json(_sorted(value))


def _sorted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _sorted(value[key]) for key in sorted(value, key=str)}
    return list(map(_sorted, value)) if isinstance(value, list) else value


def item(whole: Any, index: Any) -> Any:
    if isinstance(whole, dict):
        return whole.get(as_text(index))
    if isinstance(whole, list) and isinstance(place := as_number(index), int):
        return whole[place] if -len(whole) <= place < len(whole) else None
    return None


def items(value: Any) -> list[Any]:
    """What `any` and `all` range over. Many loggers write a list of one as its item."""
    return value if isinstance(value, list) else [] if value is None else [value]


def first(*candidates: Any) -> Any:
    return next((each for each in candidates if each is not None), None)


def length(value: Any) -> int | None:
    return len(value) if isinstance(value, str | list | dict) else None
