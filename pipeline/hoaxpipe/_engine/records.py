"""Builds records."""

from collections.abc import Callable, Iterable, Sequence
from hashlib import sha256
from itertools import repeat
from operator import contains
from typing import Any, Protocol, TypeAlias

from hoaxpipe._base.batch import NO_BATCH, Batch
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.seconds import since_1970
from hoaxpipe._base.stamps import to_datetime
from hoaxpipe._base.values import Event, field_getter
from hoaxpipe._engine.line_maker import LineMaker
from hoaxpipe._engine.moments import ClockView, Moment
from hoaxpipe._engine.poison import poison_cause
from hoaxpipe._engine.record_templates import RecordTemplate, RecordTemplates
from hoaxpipe._engine.reduced import reduced
from hoaxpipe._engine.specs import MonitorSpec
from hoaxpipe._engine.witness import Evidence, mark_of, seen_line, seen_lines_in
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.provenance import PROVENANCE, WithProvenance, provenance_of
from hoaxpipe._secrets.redaction import Redactor

Emit: TypeAlias = Callable[[list[Record]], None]
At: TypeAlias = int | Moment
"""An event's index in the batch, or a step that no event causes."""

# One event or one moment can give a million records, so they are flushed at about this size.
_FLUSH_BYTES = 1 << 18
_NO_EVIDENCE = Evidence()


def identified(record: Record) -> Record:
    """Fill in the record's id: a digest of all the rest."""
    record["id"] = sha256(to_json(record)).hexdigest()[:32]
    return record


def as_notice(record: Record, notice: str) -> Record:
    """A copy with `notice` in the position that `verdict` had."""
    renamed = {"notice" if name == "verdict" else name: value for name, value in record.items()}
    return renamed | {"notice": notice}


def _whole_seconds(stamp: int) -> str:
    return f"{to_datetime(stamp):%FT%TZ}"


class Alerting(Protocol):
    """Takes the records of monitors that have a message, labels, a witness, incidents or mutes."""

    def absorbs(self, record: Record, at: At, evidence: Evidence) -> bool: ...

    def add(self, record: Record, signals: RecordTemplates, at: At, evidence: Evidence) -> None: ...

    def labels(self, record: Record, spec: MonitorSpec, at: At, evidence: Evidence) -> Record: ...


class Rejecting(Protocol):
    """Rejects the events whose records had to be reduced."""

    def add(self, monitor: str, at: At, unusable: str) -> None: ...

    def add_for_record(self, record: Record, cause: str) -> None: ...


class Recorder:
    """Makes records, and passes them on in order."""

    alerts: Alerting
    rejections: Rejecting

    def __init__(
        self, clock: ClockView, on_quit: Callable[[int], None], redactor: Redactor | None
    ) -> None:
        """`on_quit` is told the step at which a sink ends the run."""
        self.clock, self._on_quit = clock, on_quit
        self.show_time = clock.show
        self.pending: list[Record] = []
        self.room = _FLUSH_BYTES
        """How many more bytes `pending` may take before it is flushed."""
        self._last_whole: tuple[Event | None, Event] = (None, {})
        self.take(NO_BATCH)
        self.receiver: Emit = lambda records: None
        self.redactor = redactor
        self.passes_provenance = False
        """Whether the receiver wants to know what each record draws on."""
        self.plain_labels: set[tuple[str, str]] = set()
        """Those that a reduced record keeps."""
        self._reductions: dict[str, int] = {}

    def take(self, batch: Batch) -> None:
        """Indices are into this batch from now on."""
        self.batch = batch
        self.steps: Sequence[int] = list(batch.steps)  # Indexing a range makes a new number.
        self.line_at = LineMaker(batch, self.steps).line_at

    def time_at(self, at: At) -> int | None:
        if isinstance(at, Moment):
            return at.time
        return self.batch.times[at] if self.batch.times else None

    def step_at(self, at: At) -> int:
        return at.step if isinstance(at, Moment) else self.steps[at]

    def instant(self, time: int) -> str:
        """The time of a schedule's instant as text, which is known even if events have no times."""
        show = self.show_time
        return show(time) if show else _whole_seconds(self.clock.stamp_of(time) + SECOND // 2)

    def seconds_since_1970(self, time: int) -> object:
        """The value of `time()`."""
        return since_1970(self.clock.since_1970(time))

    def event_at(self, at: At) -> Event:
        return at.fields or {} if isinstance(at, Moment) else self.batch.events[at]

    def report(
        self,
        signals: Iterable[RecordTemplate],
        at: At,
        about: dict[str, Any] | None = None,
        evidence: Evidence = _NO_EVIDENCE,
        missing: Sequence[str] = (),
    ) -> None:
        """`about` has the fields that describe the instance, such as `key` and `since`."""
        batch, show_time = self.batch, self.show_time
        for signal in signals:
            signal.counts[signal.trigger] += 1
            if (template := signal.template) is None:
                if signal.quits:
                    self._on_quit(self.step_at(at))
                continue
            record = template | about if about else template.copy()
            try:
                if signal.alerts and self.alerts.absorbs(record, at, evidence):
                    continue
                if self.redactor or self.passes_provenance:
                    record[PROVENANCE] = [*record.get(PROVENANCE, ()), *seen_lines_in(evidence)]
                if isinstance(at, int):
                    event, origin = batch.events[at], batch.origins[at]
                    if origin.whole or event.__class__ is not dict:
                        event = self._whole(event, at)
                    record["step"] = self.steps[at]
                    record["source"] = origin.name
                    record["line"] = batch.lines[at]
                    record["event"] = event
                    if show_time:
                        record["time"] = show_time(batch.times[at])
                    data = to_json(self.redacted(record) if PROVENANCE in record else record)
                else:
                    data = self._add_moment(record, at, evidence)
                # The id covers nothing that is added below, so rewording does not change it. Nor
                # does it cover a secret, which could then be guessed from it.
                record["id"] = sha256(data).hexdigest()[:32]
                if missing:
                    record["missing"] = missing
                if signal.alerts is None:
                    self.pending.append(record)
                else:
                    self.alerts.add(record, signal.alerts, at, evidence)
                self.room -= len(data)
            except Exception as error:
                self._report_reduced(signal, record, at, evidence, error)
            if self.room < 0:
                self.flush()

    def cause_of(self, error: Exception) -> str:
        """As `poison_cause`."""
        return poison_cause(error, hides_values=bool(self.redactor))

    def _report_reduced(
        self, signal: RecordTemplate, record: Record, at: At, evidence: Evidence, error: Exception
    ) -> None:
        """It belongs to no incident and no mute, as those go by the event."""
        self.rejections.add(monitor := record["monitor"], at, self.cause_of(error))
        if signal.alerts and signal.trigger not in signal.alerts.wanted:
            return
        record = record | {"step": self.step_at(at)}
        if isinstance(at, int):
            record.update(source=self.batch.origins[at].name, line=self.batch.lines[at])
        else:
            record["cause"] = at.cause
        if self.show_time and (time := self.time_at(at)) is not None:
            record["time"] = self.show_time(time)
        if signal.alerts:
            record["labels"] = self.alerts.labels(record, signal.alerts.spec, at, evidence)
        record = reduced(record, error, self.plain_labels)
        # Without their keys, two records of one step could be the same.
        number = self._reductions[monitor] = self._reductions.get(monitor, 0) + 1
        record |= identified({"id": [number, self.redacted(record)]})
        self.pending.append(record)

    def _whole(self, event: Event, index: int) -> Event:
        if self._last_whole[0] is not event:  # The records of one event share one copy.
            self._last_whole = event, self.batch.whole_event(index)
        return self._last_whole[1]

    def _add_moment(self, record: Record, at: Moment, evidence: Evidence) -> bytes:
        """Returns the bytes to hash for the id. With no event in them, two records could be the
        same, so they include a mark that tells those apart."""
        record["cause"], record["step"] = at.cause, at.step
        if self.show_time:
            record["time"] = None if at.time is None else self.show_time(at.time)
        elif at.instant is not None:
            record["time"] = _whole_seconds(at.instant)
        mark = self.clock.deadline_mark() if at.cause == "deadline" else None
        if at.cause == "end":
            mark = evidence.mark
            if self.redactor and evidence.opening:
                mark = mark_of(self.redactor.quote(seen_line(evidence.opening)))
        shown = self.redacted(record)
        return to_json(shown if mark is None else [shown, mark])

    def redacted(self, record: Record) -> Record:
        """Without its sources."""
        if self.redactor:
            return self.redactor.record(record)
        return (
            {k: v for k, v in record.items() if k != PROVENANCE} if PROVENANCE in record else record
        )

    def leaving(self, record: Record) -> Record:
        """Every record leaves through here."""
        try:
            shown = self.redacted(record)
        except Exception as error:
            self.rejections.add_for_record(record, self.cause_of(error))
            shown = self.redacted(record := reduced(record, error, self.plain_labels))
        if not self.passes_provenance:
            return shown
        leaving = WithProvenance(shown)
        leaving.provenance = list(provenance_of(record))
        return leaving

    def emit(self, records: list[Record]) -> None:
        if (
            self.redactor
            or self.passes_provenance
            or any(map(contains, records, repeat(PROVENANCE)))
        ):
            records = list(map(self.leaving, records))
        self.receiver(records)

    def flush(self) -> None:
        if self.pending:
            records, self.pending, self.room = self.pending, [], _FLUSH_BYTES
            self.emit(records)


def field_keeper(recorder: Recorder, spec: MonitorSpec) -> Callable[[At], Event | None]:
    """A function that copies the fields which alerts name from an opening event."""
    getters = {name: field_getter(name) for name in spec.named_fields}

    def keep(at: At) -> Event | None:
        event = recorder.event_at(at)
        return {name: get(event) for name, get in getters.items()} or None

    return keep
