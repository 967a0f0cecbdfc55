"""Texts with `{name}` or `{name:format}` in them, as `message` and `labels` have."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import ROUND_HALF_UP, localcontext
from typing import Any

from hoaxpipe._base.accents import composed
from hoaxpipe._base.arithmetic import decimal_of, finite, rounded
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.text import printable, shorten

_PIECE = re.compile(r"\{\{|\}\}|\{([^{}]+)\}|[{}]")
_FORMAT = re.compile(
    r"(?P<layout>(?:.?[<>^])?)[-+ ]?#?0?(?P<width>[0-9]*),?"
    r"(?:\.(?P<digits>[0-9]+))?(?P<type>[dxXeEfgG%]?)"
)
# What follows a colon is part of the name in `{aws:region}` and in `{last(x, where=y == "a:b")}`.
_REST_OF_NAME = re.compile(r"""[^\W\d].*|[@$].+|.*[)\]"'].*""")
_LONGEST_VALUE = 200
_WIDEST, _MOST_DIGITS = 100, 20
_SIGNIFICANT, _FEWEST_DECIMALS, _DECIMALS_NEAR_WHOLE = 4, 2, 6


def as_words(value: Any) -> str:
    """A value from a log, short and on one line."""
    if isinstance(value, str) and len(value) <= _LONGEST_VALUE and value.isprintable():
        return value
    text = value if isinstance(value, str) else "?" if value is None else to_json(value).decode()
    return printable(shorten(text, _LONGEST_VALUE))


def _with_sensible_digits(number: float) -> Any:
    """99.9996 is not made 100, since a whole number is often the limit that it has missed."""
    if not (number and math.isfinite(number)):
        return number
    fewest = max(_FEWEST_DECIMALS, _SIGNIFICANT - 1 - math.floor(math.log10(abs(number))))
    tries = (rounded(number, n) for n in range(fewest, max(fewest, _DECIMALS_NEAR_WHOLE) + 1))
    return next((each for each in tries if isinstance(each, float)), rounded(number, fewest))


class _Format:
    """Python's, for numbers. Any other value is only padded."""

    def __init__(self, found: re.Match[str]) -> None:
        self._text, self._type = found[0], found["type"]
        self._padding = found["layout"] + found["width"]
        if float(found["width"] or 0) > _WIDEST or float(found["digits"] or 0) > _MOST_DIGITS:
            raise HoaxpipeError(
                f"the format {shorten(self._text)!r} is too large: its width can be up to "
                f"{_WIDEST}, and its precision up to {_MOST_DIGITS}"
            )
        self._has_digits = bool(self._type or found["digits"])
        self._of_number(1, is_computed=False)

    def _of_number(self, number: Any, *, is_computed: bool) -> str:
        if not self._has_digits:
            return format(_with_sensible_digits(number) if is_computed else number, self._text)
        if self._type in ("d", "x", "X"):
            return format(int(rounded(number, 0) or 0), self._text)
        if self._type not in ("f", "%"):
            return format(float(number), self._text)
        with localcontext(rounding=ROUND_HALF_UP):  # As `round` does.
            return format(decimal_of(number), self._text)

    def apply(self, value: Any, show: Callable[[Any], str], *, is_computed: bool) -> str:
        is_only_padded = self._text == self._padding and isinstance(value, str)
        if not is_only_padded and (number := finite(value)) is not None:
            with suppress(ArithmeticError, ValueError):
                return shorten(self._of_number(number, is_computed=is_computed), _LONGEST_VALUE)
        return format(show(value), self._padding)


def _parse(inside: str) -> tuple[str, _Format | None]:
    name, colon, rest = inside.strip().rpartition(":")
    if name and not rest:
        return name.strip(), None
    if name and (found := _FORMAT.fullmatch(rest)):
        with suppress(ValueError):
            return name.strip(), _Format(found)
    elif not name or _REST_OF_NAME.fullmatch(rest.strip()):
        return name + colon + rest, None
    raise HoaxpipeError(
        f"{shorten(rest)!r} is no format, as .1f, ,d and .0% are. If it is part of a field's "
        "name, put a colon after it"
    )


class Template:
    def __init__(self, text: str, *, one_line: bool = True) -> None:
        text = composed(" ".join(text.splitlines()) if one_line else text)
        pieces = list(_PIECE.finditer(text))
        if lone := next((each[0] for each in pieces if len(each[0]) == 1), None):
            raise HoaxpipeError(f"write a field as {{name}}, and a plain {lone} as {lone * 2}")
        self._places: list[tuple[str, str, _Format | None]] = []
        """The text before each field, its name and its format."""
        before, done = "", 0
        for each in pieces:
            before, done = before + text[done : each.start()], each.end()
            if each[1]:
                self._places.append((before, *_parse(each[1])))
            before = "" if each[1] else before + each[0][0]
        self._end: str = before + text[done:]
        self.fields = [name for _, name, _ in self._places]
        self.computed: set[str] = set()
        """The fields whose floats were worked out, and so are shown with fewer digits."""

    def fill(
        self,
        value_of: Callable[[str], Any],
        show: Callable[[Any], str] = as_words,
        is_secret: Callable[[str], bool] = lambda name: False,
    ) -> str:
        """A secret keeps its spelling, by which it is found and taken out later."""
        text = ""
        for before, name, own in self._places:
            value = value_of(name)
            is_computed = isinstance(value, float) and name in self.computed
            if not (own or is_computed) or is_secret(name):
                text += before + show(value)
            elif own:
                text += before + own.apply(value, show, is_computed=is_computed)
            else:
                text += before + show(_with_sensible_digits(value))
        return text + self._end
