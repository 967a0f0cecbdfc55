"""Builds records."""

from collections.abc import Callable, Iterable, Sequence
from hashlib import sha256
from typing import TYPE_CHECKING, Any, TypeAlias

from hoaxpipe._base.batch import NO_BATCH, Batch
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.plugins.sinks import Record
from hoaxpipe._base.stamps import to_datetime
from hoaxpipe._base.values import Event, field_getter
from hoaxpipe._engine.mutes import muted_until
from hoaxpipe._engine.redaction import Redactor
from hoaxpipe._engine.signals import Signal, Signals
from hoaxpipe._engine.specs import MonitorSpec
from hoaxpipe._engine.timers import Dial, Moment
from hoaxpipe._engine.witness import Evidence, line_maker, quote_of, witness

if TYPE_CHECKING:
    from hoaxpipe._engine.incidents import Incidents

Emit: TypeAlias = Callable[[list[Record]], None]
At: TypeAlias = int | Moment
"""An event's index in the batch, or a step that no event causes."""

# One event or one moment can give a million records, so they leave in lots of about this size.
_LOT_BYTES = 1 << 18
_NO_EVIDENCE = Evidence()


def identified(record: Record) -> Record:
    """Fill in the record's id: a digest of all the rest."""
    record["id"] = sha256(to_json(record)).hexdigest()[:32]
    return record


def as_notice(record: Record, notice: str) -> Record:
    return {"notice" if name == "verdict" else name: v for name, v in record.items()} | {
        "notice": notice
    }


def _whole_seconds(stamp: int) -> str:
    return f"{to_datetime(stamp):%FT%TZ}"


class Recorder:
    """Makes records, and passes them on in order."""

    def __init__(
        self, dial: Dial | None, on_quit: Callable[[int], None], redactor: Redactor | None
    ) -> None:
        """`on_quit` is told the step at which a sink ends the run."""
        self._dial, self._on_quit = dial, on_quit
        self._show_time = dial.show if dial else None
        self._records: list[Record] = []
        self._room = _LOT_BYTES
        self._event: tuple[Event | None, Event] = (None, {})
        self.take(NO_BATCH)
        self.receiver: Emit = lambda records: None
        self.redactor = redactor
        self.incidents: dict[str, Incidents] = {}

    def take(self, batch: Batch) -> None:
        """Indices are into this batch from now on."""
        self.batch = batch
        self.steps: Sequence[int] = list(batch.steps)  # Indexing a range makes a new number.
        self.line_at = line_maker(batch, self.steps)

    def time_at(self, at: At) -> int | None:
        if isinstance(at, Moment):
            return at.time
        return self.batch.times[at] if self.batch.times else None

    def step_at(self, at: At) -> int:
        return at.step if isinstance(at, Moment) else self.steps[at]

    def instant(self, time: int) -> str:
        """It has a time even where events have none."""
        assert self._dial
        show = self._show_time
        return show(time) if show else _whole_seconds(self._dial.stamp_of(time) + SECOND // 2)

    def event_at(self, at: At) -> Event:
        return at.fields or {} if isinstance(at, Moment) else self.batch.events[at]

    def report(
        self,
        signals: Iterable[Signal],
        at: At,
        about: dict[str, Any] | None = None,
        evidence: Evidence = _NO_EVIDENCE,
    ) -> None:
        """`about` describes a keyed instance."""
        batch, show_time = self.batch, self._show_time
        for signal in signals:
            signal.counts[signal.trigger] += 1
            if (template := signal.template) is None:
                if signal.quits:
                    self._on_quit(self.step_at(at))
                continue
            record = template | about if about else template.copy()
            if signal.alerts and self._is_unwanted_repeat(record, at, evidence):
                continue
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
                data = to_json(self.redacted(record))
            else:
                data = self._place(record, at, evidence)
            # The id covers nothing that is added below, so rewording does not change it. Nor does
            # it cover a secret, which could then be guessed from it.
            record["id"] = sha256(data).hexdigest()[:32]
            if signal.alerts is None:
                self._records.append(record)
            else:
                self._add_alert(record, signal.alerts, at, evidence)
            self._room -= len(data)
            if self._room < 0:
                self.flush()

    def _is_unwanted_repeat(self, record: Record, at: At, evidence: Evidence) -> bool:
        incidents = record.get("verdict") == "bad" and self.incidents.get(record["monitor"])
        if not incidents:
            return False
        return incidents.absorbs(
            self._group(record, incidents.spec, at, evidence), self.time_at(at)
        )

    def _group(self, record: Record, spec: MonitorSpec, at: At, evidence: Evidence) -> Event:
        """The values by which a violation belongs to an incident."""
        if not (spec.incident and spec.incident.by):
            return record.get("key") or {}  # A verdict before any event has none.
        known = (evidence.fields or {}) | (record.get("key") or {}) | (record.get("values") or {})
        event = self.event_at(at)
        return {n: known[n] if n in known else field_getter(n)(event) for n in spec.incident.by}

    def _whole(self, event: Event, index: int) -> Event:
        if self._event[0] is not event:  # Its records share one copy.
            self._event = event, self.batch.whole_event(index)
        return self._event[1]

    def _place(self, record: Record, at: Moment, evidence: Evidence) -> bytes:
        """Returns what the id is a digest of. With no event in it, the record may need more."""
        record.update(cause=at.cause, step=at.step)
        if self._show_time:
            record["time"] = None if at.time is None else self._show_time(at.time)
        elif at.instant is not None:
            record["time"] = _whole_seconds(at.instant)
        deadline_mark = self._dial and self._dial.deadline_mark()
        mark = {"end": evidence.mark, "deadline": deadline_mark}.get(at.cause)
        shown = self.redacted(record)
        return to_json(shown if mark is None else [shown, mark])

    def _values_for_texts(self, record: Record, at: At, evidence: Evidence) -> Callable[[str], Any]:
        """They are redacted before they are cut, as half a secret would not be recognised."""
        event, opening, redactor = self.event_at(at), evidence.fields or {}, self.redactor
        key, values = record.get("key") or {}, record.get("values") or {}

        def value_of(name: str) -> Any:
            found = key.get(name), values.get(name), field_getter(name)(event), opening.get(name)
            value = next((each for each in found if each is not None), None)
            if not redactor or name in key:
                return redactor.key(record["monitor"], key)[name] if redactor else value
            secrets = redactor.secrets_in([record["event"], key])
            return redactor.value(record["monitor"], name, value, secrets)

        return value_of

    def field_keeper(self, spec: MonitorSpec) -> Callable[[At], Event | None]:
        """For the fields of an opening event, whose secrets are not known when they are shown."""
        getters = {name: field_getter(name) for name in spec.named_fields}
        by = spec.incident.by or () if spec.incident else ()

        def keep(at: At) -> Event | None:
            event = self.event_at(at)
            kept = {name: get(event) for name, get in getters.items()}
            if kept and self.redactor and isinstance(at, int):
                secrets = self.redactor.secrets_in(self.batch.whole_event(at))
                for name in kept.keys() - by:
                    kept[name] = self.redactor.value(spec.name, name, kept[name], secrets)
            return kept or None

        return keep

    def _add_alert(self, record: Record, signals: Signals, at: At, evidence: Evidence) -> None:
        batch, spec, is_verdict = self.batch, signals.spec, "verdict" in record
        value_of = self._values_for_texts(record, at, evidence)
        if spec.message and is_verdict:
            record["message"] = spec.message.fill(value_of)
        if spec.labels:
            record["labels"] = {name: each.fill(value_of) for name, each in spec.labels.items()}
        if spec.witness and is_verdict:
            deciding = quote_of(batch, at) if isinstance(at, int) else None
            record["witness"] = witness(evidence, deciding, spec.witness, self._show_time)
            self._room -= sum(len(each["text"]) for each in record["witness"])
        verdict, incidents = record.get("verdict"), None
        if spec.incident and verdict == "bad":
            group, incidents = self._group(record, spec, at, evidence), self.incidents[spec.name]
            record |= {"by": group} if spec.incident.by else {}
            record = incidents.take(record, group, self.time_at(at))
        if verdict and self.muted_until(spec, record, self.time_at(at)) is not None:
            signals.counts[verdict] -= 1
            signals.counts["repeat"] -= record.get("notice") == "repeat"
            signals.counts["muted"] += 1
            record = as_notice(record, "muted")
            record |= identified({"id": record["id"]})  # The verdict itself may still come.
        if not verdict or (record.get("verdict") or record["notice"]) in signals.wanted:
            self._records.append(record)
        if incidents:
            incidents.evict(at)

    def muted_until(self, spec: MonitorSpec, record: Record, time: int | None) -> int | None:
        """The time at which it is to be asked again, if the record is muted at this one."""
        if not (spec.mutes and self._dial) or time is None:
            return None
        end = muted_until(spec.mutes, record.get("labels", {}), self._dial.stamp_of(time))
        return None if end is None else max(time + 1, self._dial.time_of(end))

    def report_late(self, signals: Signals, first: Record, at: Moment) -> None:
        """The first record of an incident that a mute has kept back."""
        signals.counts["bad"] += 1
        late: Record = {"step": at.step}
        if self._show_time and at.time is not None:
            late |= {"time": self._show_time(at.time), "muted_since": first.get("time")}
        if "bad" in signals.wanted:
            self._records.append(first | late)

    def redacted(self, record: Record) -> Record:
        return self.redactor.record(record) if self.redactor else record

    def emit(self, records: list[Record]) -> None:
        """Every record leaves through here."""
        self.receiver(list(map(self.redactor.record, records)) if self.redactor else records)

    def flush(self) -> None:
        if self._records:
            records, self._records, self._room = self._records, [], _LOT_BYTES
            self.emit(records)
