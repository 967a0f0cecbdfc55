"""Lines of evidence, as a look-back keeps them."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from msgspec import msgpack

Quote: TypeAlias = Sequence[Any]
"""An event's step, source, line, time and text."""
Packed: TypeAlias = bytes | Quote
"""One object takes far less time to keep and to free than five."""

_encode = msgpack.Encoder().encode


def packed(quote: Quote) -> Packed:
    try:
        return _encode(quote)
    except (UnicodeError, OverflowError):
        return quote


def unpacked(quotes: list[Packed]) -> list[Quote]:
    return [msgpack.decode(each) if isinstance(each, bytes) else each for each in quotes]
