"""Reads keys from events."""

from collections.abc import Callable, Sequence
from sys import intern
from typing import Any, TypeAlias

from msgspec import ValidationError, convert

from hoaxpipe._conditions.values import SMALL, Event, column, field_getter, identity

Reader: TypeAlias = Callable[[Event], Any]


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
            if left.__class__ is not int or not 0 <= left < SMALL:
                left = identity(left)
            if right.__class__ is not int or not 0 <= right < SMALL:
                right = identity(right)
            return None if left is None or right is None else (left, right)

        return two
    spelling = spelling_reader(fields, bare=bare)
    return lambda event: key_of(spelling(event))


def key_spellings(
    fields: Sequence[str], events: Sequence[Event]
) -> tuple[list[Any], Callable[[Any], Any]]:
    """For each event something hashable that only events of its key have, and a function from that
    to the key. It is the field as it stands if that will do, since most keys are never needed."""
    if len(fields) != 1:
        return list(map(key_reader(fields, bare=False), events)), lambda key: key
    spelled = column(events, fields[0])
    try:
        return convert(spelled, list[int | str | None]), key_of
    except ValidationError:  # True and 1.0 would be taken for 1.
        return list(map(key_of, spelled)), lambda key: key


def flat_key(fields: Sequence[str]) -> Any:
    """The one field that is the whole key. If there is none, something that no event has."""
    return intern(fields[0]) if len(fields) == 1 and are_flat(fields) else object()


def are_flat(fields: Sequence[str]) -> bool:
    return not any("." in field for field in fields)
