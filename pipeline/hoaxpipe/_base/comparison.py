"""How two values compare. It is the one place that says so, and nothing here raises.

A comparison that cannot be made is false. If that is for another reason than a missing value, its
`on_unusable` is called with both values.
"""

import re
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from enum import IntEnum
from functools import lru_cache
from itertools import product, repeat
from typing import Any, TypeAlias

from hoaxpipe._base.amounts import number
from hoaxpipe._base.levels import severity
from hoaxpipe._base.seconds import parse_iso, seconds
from hoaxpipe._base.values import (
    NUMBERS,
    OnUnusable,
    as_number,
    as_text,
    ignore,
    is_missing,
    items,
    texts_in,
)

Relation: TypeAlias = Callable[[Any, Any], bool]


class Scale(IntEnum):
    """Two values are ordered only if they are on one scale."""

    NUMBER = 0
    DURATION = 1
    TIME = 2
    LEVEL = 3
    ALPHABET = 4
    NONE = 5
    MISSING = 6


Rank: TypeAlias = tuple[Scale, Any]
"""A scale, and the place on it."""

_MISSING, _NONE = (Scale.MISSING, 0), (Scale.NONE, 0)
_LONGEST_READ = 100
_WITH_UNIT = re.compile(r"[+-]?[0-9][0-9.,:]* ?[^\s\d]+")
_YEAR_FIRST = re.compile(r"[0-9]{4}[-./][0-9]{2}[-./][0-9]{2} [0-9:.,]+(?: UTC| GMT)?")
_DAY_OR_MONTH_FIRST = re.compile(r"[0-9]{1,2}([-./])(?:[0-9]{1,2}|[A-Za-z]{3})\1[0-9]{2}")
_DIGIT, _ALPHANUMERIC = re.compile("[0-9]"), re.compile("[0-9A-Za-z]")


def rank(value: Any) -> Rank:
    if (amount := as_number(value)) is not None:
        return (Scale.NUMBER, amount) if amount == amount else _NONE
    if isinstance(value, str):
        return _rank_of_text(value) if len(value) <= _LONGEST_READ else (Scale.ALPHABET, value)
    return _MISSING if value is None else _NONE


@lru_cache(maxsize=4096)
def _rank_of_text(text: str) -> Rank:
    if is_missing(text):
        return _MISSING
    readers = (Scale.TIME, parse_iso), (Scale.LEVEL, severity), (Scale.DURATION, seconds)
    for scale, read in readers:
        if (place := read(text)) is not None:
            return scale, place
    is_amount = _WITH_UNIT.fullmatch(text) or any(number(text, each) is not None for each in ".,")
    return _NONE if is_amount or _DAY_OR_MONTH_FIRST.match(text) else (Scale.ALPHABET, text)


def rank_as_text(value: Any) -> Rank:
    """For a comparison with `text(…)`."""
    if (text := as_text(value)) is not None:
        return Scale.ALPHABET, text
    return _MISSING if value is None else _NONE


def _alphabet_misleads(left: str, right: str) -> bool:
    """It would put `web-10` before `web-9`. IDs of one layout are safe, as is a plain word."""
    if left == right or not (_DIGIT.search(left) and _DIGIT.search(right)):
        return False
    if " " in left and not _YEAR_FIRST.fullmatch(left):
        return True
    return _ALPHANUMERIC.sub("0", left) != _ALPHANUMERIC.sub("0", right)


def ordered(relation: Relation, left: Any, right: Any, on_unusable: OnUnusable) -> bool:
    if type(left) in NUMBERS and type(right) in NUMBERS:
        return relation(left, right)
    if left is None or right is None:
        return False
    first, second = as_number(left), as_number(right)
    if first is not None and second is not None and first == first and second == second:
        return relation(first, second)
    return _by_rank(relation, left, right, on_unusable, rank)


def ordered_as_text(relation: Relation, left: Any, right: Any, on_unusable: OnUnusable) -> bool:
    return _by_rank(relation, left, right, on_unusable, rank_as_text)


def _by_rank(
    relation: Relation, left: Any, right: Any, on_unusable: OnUnusable, of: Callable[[Any], Rank]
) -> bool:
    (scale, place), (other_scale, other) = of(left), of(right)
    if scale is other_scale and scale < Scale.NONE:
        may_mislead = scale is Scale.ALPHABET and of is rank
        if not (may_mislead and _alphabet_misleads(left, right)):
            return relation(place, other)
    if Scale.MISSING not in (scale, other_scale):
        on_unusable(left, right)
    return False


def equal(left: Any, right: Any) -> bool:
    """A list equals a text or a number if one of its elements does."""
    if isinstance(right, str) or isinstance(left, list):
        left, right = right, left
    if isinstance(right, list):
        if isinstance(left, list):
            return len(left) == len(right) and all(map(equal, left, right))
        return as_text(left) is not None and any(equal(left, each) for each in right)
    if isinstance(left, str):
        if isinstance(right, bool):
            return left.lower() == ("true" if right else "false")
        if isinstance(right, int | float):
            return as_number(left) == right
    elif isinstance(left, bool) != isinstance(right, bool):
        return False
    return bool(left == right)


def equal_if_usable(left: Any, right: Any, on_unusable: OnUnusable, if_unusable: bool) -> bool:
    """For two values of which neither is a literal text."""
    if type(left) is str and type(right) is str:
        if left == right or not _spell_one_number(left, right):
            return left == right
    elif equal(left, right):
        return True
    elif not (_may_spell(left, right) or _may_spell(right, left)):
        return False
    on_unusable(left, right)
    return if_unusable


def _spell_one_number(left: str, right: str) -> bool:
    """As amounts `1.10` and `1.1` are equal, and as versions they are not."""
    if (amount := as_number(left)) is None or amount != as_number(right):
        return False
    try:
        return Decimal(left) == Decimal(right)  # They may differ past the digits of a float.
    except InvalidOperation:
        return False


def _may_spell(text: Any, amount: Any) -> bool:
    """`1,000` is a thousand in one country, and one in another."""
    if isinstance(text, list) != isinstance(amount, list):
        return any(_may_spell(*pair) for pair in product(items(text), items(amount)))
    if not (type(text) is str and type(amount) in NUMBERS and needs_full_test(text)):
        return False
    return any(number(text, each) == amount for each in ".,")


def needs_full_test(value: Any) -> bool:
    """Whether it may be equal to a number without being one, as a list or an amount may."""
    return rank(value)[0] is Scale.NONE


def contains(whole: Any, part: Any) -> bool:
    if isinstance(whole, list):
        return any(equal(item, part) for item in whole)
    if isinstance(part, list):
        return any(contains(whole, each) for each in part)
    among = whole if isinstance(whole, dict) else as_text(whole)
    return among is not None and isinstance(part, str) and part in among


def contains_if_usable(whole: Any, part: Any, on_unusable: OnUnusable, if_unusable: bool) -> bool:
    if (is_in := contains(whole, part)) or not isinstance(whole, list):
        return is_in
    if not any(equal_if_usable(part, each, ignore, if_unusable=True) for each in whole):
        return False
    on_unusable(part, whole)
    return if_unusable


def startswith(value: Any, prefixes: Any) -> bool:
    return value is not None and any(
        map(str.startswith, texts_in(value), repeat(texts_in(prefixes)))
    )


def endswith(value: Any, suffixes: Any) -> bool:
    return value is not None and any(map(str.endswith, texts_in(value), repeat(texts_in(suffixes))))
