"""Tells a run of the comparisons and sums that met text which was no number."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

listener: ContextVar[Callable[[Any, str], None]] = ContextVar("listener")
"""Takes a term and the text. It is a context variable because conditions are compiled in many
places, plugins included, that have no reference to the run."""


def note(term: Any, *values: Any) -> None:
    """The term needed these values as numbers, and did not get them."""
    if term is not None and (listen := listener.get(None)):
        for value in values:
            if isinstance(value, str) and value.strip():
                listen(term, value)
