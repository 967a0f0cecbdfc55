"""What happened to one key at one event or moment, and which of those are kept to be told."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from msgspec import Struct

from hoaxpipe._base.values import Event
from hoaxpipe._engine.records import At, Recorder
from hoaxpipe._engine.witness import quote_of, seen_line
from hoaxpipe._language.terms import METADATA, Term
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.provenance import PROVENANCE, SeenLine
from hoaxpipe._shards.trace import Look, Move, Step

SEEN, ACTED, ALERTED = _WEIGHTS = range(3)


class Asked(Struct):
    look: Look
    reasons: Sequence[Term] = ()
    """The parts of `when` that kept it from being picked, or else those of `expect` that failed."""
    start: int | None = None
    """The state that it began in, unless it was not picked or `expect` held at once."""


class Moved(Struct):
    move: Move
    true_aps: Sequence[str]


class Reported(Struct):
    record: Record
    is_late: bool
    inhibitors: Sequence[str] = ()
    muted_until: float | None = None


Note = Asked | Moved | Step | Reported


@dataclass(slots=True, eq=False)
class TraceEntry:
    at: At
    key: Event
    time: int | None
    number: int = 0
    priority: int = SEEN
    notes: list[Note] = field(default_factory=list)
    counts: dict[type, int] = field(default_factory=dict)
    """How many notes of each kind there were, with those that are left out."""
    values: Event = field(default_factory=dict)
    sources: Sequence[SeenLine] = ()
    shown: Record | None = None
    """Its key, values, event and line, as they may be shown."""

    def capture(self, monitor: str, recorder: Recorder) -> None:
        """Takes what it needs from the batch, before that is gone."""
        if self.shown is not None:
            return
        record: Record = {"monitor": monitor, "key": self.key, "values": self.values}
        record |= {PROVENANCE: [*self.sources], "event": recorder.event_at(at := self.at)}
        if isinstance(at, int):
            batch, seen = recorder.batch, record["event"]
            _, source, line, _, text, *_ = quote = quote_of(batch, at)
            place = {"source": source, "line": line}
            record[PROVENANCE].append(seen_line(quote))
            record |= place | {"witness": [place | {"text": text}]}
            record["event"] = batch.whole_event(at) | {n: seen[n] for n in METADATA if n in seen}
        self.shown = recorder.leaving(record)


class RecentEntries:
    """The last few of each priority, so that routine cannot crowd out an alert."""

    def __init__(self, most: int) -> None:
        self.count = 0
        self._kept = [deque[TraceEntry](maxlen=most) for _ in _WEIGHTS]

    def add(self, entry: TraceEntry) -> None:
        entry.number, self.count = self.count, self.count + 1
        self._kept[entry.priority].append(entry)

    def capture(self, monitor: str, recorder: Recorder) -> None:
        for entries in self._kept:
            for entry in reversed(entries):
                if entry.shown is not None:
                    break
                entry.capture(monitor, recorder)

    def __iter__(self) -> Iterator[TraceEntry]:
        return iter(sorted((e for some in self._kept for e in some), key=lambda e: e.number))
