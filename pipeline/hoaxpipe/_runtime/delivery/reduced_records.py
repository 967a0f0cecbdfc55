"""Keeps a record that a sink cannot write from holding up its queue for ever."""

from collections.abc import Sequence
from typing import TypeAlias

from hoaxpipe._base.diagnostics import Throttle
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._runtime.delivery.destinations import Destination

Refusals: TypeAlias = list[tuple[Record, str]]
"""Each record that did not arrive whole, with the cause."""

_FROM_VALUES = (
    *(ArithmeticError, AttributeError, LookupError, MemoryError),
    *(RecursionError, TypeError, ValueError),
)


def deliver_or_reduce(destination: Destination, records: Sequence[Record]) -> Refusals:
    """A record is at fault only if the sink takes its reduced form. Otherwise the error stands."""
    if not _error_of(destination, records):
        return []
    refusals = []
    for record in records:
        if error := _error_of(destination, [record]):
            destination.sink.deliver([destination.reduced(record, error)])
            cause = f"it cannot be written ({type(error).__name__}), so a reduced one was sent"
            refusals.append((record, cause))
    return refusals


def _error_of(destination: Destination, records: Sequence[Record]) -> Exception | None:
    try:
        destination.sink.deliver(records)
    except _FROM_VALUES as error:
        # A bad certificate is a ValueError too. A dead letter has no reduced form.
        if isinstance(error, OSError) or not destination.route:
            raise
        return error
    return None


def warn_refused(throttle: Throttle, sink: str, record: Record, cause: str, fate: str = "") -> None:
    id = record.get("id")
    text = f"{sink} refused record {id}: {cause}{fate and f'; {fate}'}"
    throttle.warn("record_refused", text, sink=sink, id=id, cause=cause)
