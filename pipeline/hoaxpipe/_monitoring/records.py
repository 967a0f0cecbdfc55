"""Builds records."""

from collections.abc import Callable, Iterable
from hashlib import sha256
from typing import Any, TypeAlias

from msgspec import Struct

from hoaxpipe._base.jsonio import to_json
from hoaxpipe._conditions.values import Event
from hoaxpipe._extension.sinks import Record
from hoaxpipe._monitoring.batch import Batch
from hoaxpipe._monitoring.transitions import Signal

Emit: TypeAlias = Callable[[list[Record]], None]

# One event or one moment can give a million records, so they leave in lots of about this size.
_LOT_BYTES = 1 << 18


class Occasion(Struct, frozen=True):
    """A step that no event causes."""

    cause: str
    step: int
    time: int | None


def identified(record: Record) -> Record:
    """Fill in the record's id: a digest of all the rest."""
    _identify(record)
    return record


def _identify(record: Record) -> int:
    """Returns the record's size."""
    data = to_json(record)
    record["id"] = sha256(data).hexdigest()[:32]
    return len(data)


class Recorder:
    """Makes records, and passes them on in order."""

    def __init__(self, show_time: Callable[[int], str] | None) -> None:
        self._show_time = show_time
        self._records: list[Record] = []
        self._room = _LOT_BYTES
        self._event: tuple[Event | None, Event] = (None, {})
        self.batch = Batch([], (), (), [], [])
        self.emit: Emit = lambda records: None
        self.on_quit: Callable[[], None] = lambda: None

    def report(
        self, signals: Iterable[Signal], at: int | Occasion, about: dict[str, Any] | None = None
    ) -> None:
        """`at` is an occasion or an index into the batch. `about` describes a keyed instance."""
        for signal in signals:
            signal.counts[signal.trigger] += 1
            if signal.template is None:
                if signal.quits:
                    self.on_quit()
                continue
            record = signal.template.copy()
            if about:
                record |= about
            if isinstance(at, int):
                batch = self.batch
                if self._event[0] is not batch.events[at]:  # Its records share one copy.
                    self._event = batch.events[at], batch.whole_event(at)
                record["step"] = batch.steps[at]
                record["source"] = batch.origins[at].name
                record["line"] = batch.lines[at]
                record["event"] = self._event[1]
                if self._show_time:
                    record["time"] = self._show_time(batch.times[at])
            else:
                record.update(cause=at.cause, step=at.step)
                if self._show_time:
                    record["time"] = None if at.time is None else self._show_time(at.time)
            self._records.append(record)
            self._room -= _identify(record)
            if self._room < 0:
                self.flush()

    def flush(self) -> None:
        if self._records:
            records, self._records, self._room = self._records, [], _LOT_BYTES
            self.emit(records)
