from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from hoaxpipe._base.values import Event
from hoaxpipe._engine.witness import Line


class Details(Struct, gc=False):
    """What a record needs to know of the moment when an event was picked."""

    values: Sequence[Any] = ()
    witnesses: Sequence[Sequence[Line]] = ()
    """The lines that each look-back relied on."""
    fields: Event | None = None
    """The event's fields that `message` and `labels` name."""
    this: Sequence[Any] = ()
    """What its `later`s compare other events with."""
    missing: Sequence[str] = ()
    """The values for want of which an ordering in `expect` was false."""
    is_unsure: bool = False
    """Whether a violation would rest on samples that a limit may have dropped."""


NO_DETAILS = Details()
