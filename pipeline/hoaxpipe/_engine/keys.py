"""Reads keys from events."""

import re
from collections.abc import Callable, Collection, Sequence
from sys import intern
from typing import Annotated, Any, TypeAlias, cast

from msgspec import Meta, ValidationError, convert

from hoaxpipe._base.values import SMALL_BITS, Event, field_getter, identity

Reader: TypeAlias = Callable[[Event], Any]
ColumnReader: TypeAlias = Callable[[str], Sequence[Any]]
"""From the name of a field to its values in some events."""

_LIKE_NUMBER = re.compile(r"-?[0-9]{1,19}")
_TEXTS = list[str | None]
# Larger integers could be chosen to have one hash.
_NUMBERS = list[Annotated[int, Meta(ge=-(1 << 63), le=(1 << 63) - 1)] | None]


def spelling_reader(fields: Sequence[str], *, bare: bool) -> Reader:
    """Gives the fields' values as a tuple or, if `bare`, the value of the only field."""
    getters = list(map(field_getter, fields))
    if bare:
        return getters[0]
    if len(fields) == 2 and are_flat(fields):
        first, second = fields
        return lambda event: (event.get(first), event.get(second))
    return lambda event: tuple([get(event) for get in getters])


def key_of(spelled: Any) -> Any:
    """The key for what a spelling reader gave. It is None if a field is missing or null."""
    if spelled.__class__ is not tuple:
        # Alone, a number becomes text, so that the text of text logs is its own key.
        alone = spelled if spelled.__class__ is str else identity(spelled)
        return str(alone) if alone.__class__ is int else alone
    key = tuple(map(identity, spelled))
    return None if None in key else key


def key_reader(fields: Sequence[str], *, bare: bool) -> Reader:
    """`key_of` a spelling, in a single call for the usual fields and pairs."""
    if bare and are_flat(fields):
        (only,) = fields

        def one(event: Event) -> Any:
            if (value := event.get(only)).__class__ is str:
                return value
            return f"{value}" if value.__class__ is int else key_of(value)

        return one
    if len(fields) == 2 and are_flat(fields):
        first, second = fields

        def two(event: Event) -> Any:
            left: Any = event.get(first)
            right: Any = event.get(second)
            if left.__class__ is not int or left >> SMALL_BITS:
                left = identity(left)
            if right.__class__ is not int or right >> SMALL_BITS:
                right = identity(right)
            return None if left is None or right is None else (left, right)

        return two
    spelling = spelling_reader(fields, bare=bare)
    return lambda event: key_of(spelling(event))


class Spellings:
    """Reads keys by column, as they are spelled. While each field holds only text or only whole
    numbers, equal keys are spelled alike, so a spelling can stand for its key."""

    def __init__(self, fields: Sequence[str]) -> None:
        self._fields = fields
        self._kinds: list[Any] = [_TEXTS] * len(fields)
        self.to_key: Callable[[Any], Any] | None = None if len(fields) == 1 else key_of
        """None if a spelling is its key. It does not take a field that is missing."""

    def read(self, column_of: ColumnReader, count: int) -> list[Any] | None:
        """None if some field is not of the kind that was expected."""
        both = zip(self._fields, self._kinds, strict=True)
        try:
            columns = [convert(column_of(field), kind) for field, kind in both]
        except (ValidationError, UnicodeError):  # The second is for a lone surrogate.
            return None
        if len(columns) == 1:
            return cast(list[Any], columns[0])
        return list(zip(*columns, strict=True)) if columns else [()] * count

    def numbers_for(self, keys: Collection[Any]) -> set[Any] | None:
        """If spellings are numbers: all that may be one of these keys, or no key. Looking there
        saves making text of a number."""
        if self.to_key is not repr:
            return None
        texts = [each for each in keys if isinstance(each, str)]
        return {None, *map(int, filter(_LIKE_NUMBER.fullmatch, texts))}

    def expect_those_of(self, column_of: ColumnReader) -> None:
        """The spellings that it gave before this no longer stand for their keys."""
        has_numbers = [int in map(type, column_of(field)) for field in self._fields]
        self._kinds = [_NUMBERS if each else _TEXTS for each in has_numbers]
        if len(has_numbers) == 1:
            self.to_key = repr if has_numbers[0] else None


def flat_key(fields: Sequence[str]) -> Any:
    """The one field that is the whole key. If there is none, something that no event has."""
    return intern(fields[0]) if len(fields) == 1 and are_flat(fields) else object()


def are_flat(fields: Sequence[str]) -> bool:
    return not any("." in field for field in fields)
