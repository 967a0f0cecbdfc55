"""Reads keys from events. A *raw key* is what the event has, and a *key* is its identity."""

from collections.abc import Callable, Sequence
from operator import methodcaller
from typing import Any, TypeAlias

from hoaxpipe._base.values import Event, field_getter, identity

Reader: TypeAlias = Callable[[Event], Any]


def raw_key_reader(fields: Sequence[str], *, bare: bool | None = None) -> Reader:
    """Gives the fields' values as a tuple or, if `bare`, the value of the only field. That is the
    default if there is just one."""
    if bare is None:
        bare = len(fields) == 1
    if any("." in field for field in fields):
        getters = list(map(field_getter, fields))
        return getters[0] if bare else lambda event: tuple([get(event) for get in getters])
    if bare:
        return methodcaller("get", fields[0])
    return lambda event: tuple(map(event.get, fields))


def key_of(raw_key: Any) -> Any:
    """It is None if a field is missing or null."""
    # Alone, a number becomes text, so that the text of text logs is its own key.
    if (kind := type(raw_key)) is str or kind is int:
        return f"{raw_key}"
    if kind is tuple:
        key = tuple(map(identity, raw_key))
        return None if None in key else key
    alone = identity(raw_key)
    return str(alone) if type(alone) is int else alone


def key_fields(fields: Sequence[str], raw_key: Any, *, bare: bool | None = None) -> dict[str, Any]:
    """A record's `key`."""
    if bare is None:
        bare = len(fields) == 1
    return dict(zip(fields, (raw_key,) if bare else raw_key, strict=True))
