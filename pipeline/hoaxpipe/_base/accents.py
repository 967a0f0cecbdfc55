"""Composes each accent with its letter, so that texts which look the same are equal."""

from collections.abc import Sequence
from typing import Any
from unicodedata import is_normalized, normalize

import msgspec

_encode = msgspec.json.Encoder(enc_hook=lambda other: None).encode


def composed(value: Any) -> Any:
    """With every text in it, and every name, in Unicode's form NFC."""
    if isinstance(value, str):
        return normalize("NFC", value)
    if isinstance(value, dict):
        return {composed(name): composed(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        parts = map(composed, value)
        return list(parts) if isinstance(value, list) else tuple(parts)
    return value


def uncomposed(values: Sequence[Any]) -> list[int]:
    """The indices of those that `composed` may change. Nearly always there are none, and writing
    all as JSON at once is the quickest way to see so."""
    if _is_composed(values):
        return []
    return [index for index, each in enumerate(values) if not _is_composed(each)]


def _is_composed(value: Any) -> bool:
    try:
        data = _encode(value)
    except (TypeError, ValueError, RecursionError):  # Such as for a lone surrogate.
        return False
    return data.isascii() or is_normalized("NFC", data.decode())
