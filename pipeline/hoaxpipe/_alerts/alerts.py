"""Adds `message`, `labels` and `witness` to a record, then applies incidents and mutes to it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from hoaxpipe._alerts.incidents import Incidents
from hoaxpipe._alerts.mutes import Mutes
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.values import Event, field_getter
from hoaxpipe._engine.agenda import Agenda
from hoaxpipe._engine.record_templates import RecordTemplates
from hoaxpipe._engine.records import At, Recorder, as_notice, identified
from hoaxpipe._engine.specs import MonitorSpec
from hoaxpipe._engine.timers import Timers
from hoaxpipe._engine.witness import Evidence, quote_of, witness
from hoaxpipe._plugin.records import kind_of
from hoaxpipe._plugin.sinks import Record

_GETTERS = Memo(field_getter, 1024)


class Alerts:
    def __init__(
        self, monitors: list[RecordTemplates], recorder: Recorder, timers: Timers, agenda: Agenda
    ) -> None:
        self._recorder = recorder
        self.mutes = {e.spec.name: Mutes(e.spec.mutes, recorder.clock) for e in monitors}
        self.incidents = {
            each.spec.name: Incidents(
                slot - len(monitors), each, self.mutes[each.spec.name], recorder, timers, agenda
            )
            for slot, each in enumerate(monitors)
            if each.spec.incident
        }
        for spec in (each.spec for each in monitors):
            for inhibition in spec.inhibitions:
                inhibitor, muted = self.incidents[inhibition.monitor], self.incidents.get(spec.name)
                self.mutes[spec.name].inhibitors.append(inhibitor.inhibit(inhibition.equal, muted))

    def absorbs(self, record: Record, at: At, evidence: Evidence) -> bool:
        """Whether an open incident has counted this as a repeat that no sink wants."""
        incidents = record.get("verdict") == "bad" and self.incidents.get(record["monitor"])
        if not incidents:
            return False
        group = self._group(record, incidents.spec, at, evidence)
        return incidents.absorbs(group, self._recorder.time_at(at))

    def add(self, record: Record, signals: RecordTemplates, at: At, evidence: Evidence) -> None:
        """Completes a record that has its id, and gives it to the recorder if a sink wants it."""
        recorder, spec, verdict = self._recorder, signals.spec, record.get("verdict")
        if "incident" in record:  # A reminder or an end, which has its alert's words.
            recorder.pending.append(record | (evidence.fields or {}))
            return
        if spec.message or spec.labels:
            self._add_words(record, spec, at, evidence)
        if spec.witness and verdict:
            deciding = quote_of(recorder.batch, at) if isinstance(at, int) else None
            record["witness"] = witness(evidence, deciding, spec.witness, recorder.show_time)
            for each in record["witness"]:
                recorder.room -= len(each["text"])
        incidents, mutes = None, self.mutes[spec.name]
        if spec.incident and verdict == "bad":
            group, incidents = self._group(record, spec, at, evidence), self.incidents[spec.name]
            record |= {"by": group} if spec.incident.by else {}
            record, is_muted = incidents.take(record, group, recorder.time_at(at))
        else:
            is_muted = bool(verdict and mutes) and (
                mutes.until(record, recorder.time_at(at)) is not None
            )
        if is_muted:
            signals.counts[verdict] -= 1
            signals.counts["repeat"] -= record.get("notice") == "repeat"
            signals.counts["muted"] += 1
            record = as_notice(record, "muted")
            # It needs an id of its own, since the verdict may be reported when the mute ends.
            record |= identified({"id": record["id"]})
        if not verdict or kind_of(record) in signals.wanted:
            recorder.pending.append(record)
        if incidents:
            incidents.evict(at)

    def _add_words(self, record: Record, spec: MonitorSpec, at: At, evidence: Evidence) -> None:
        value_of = self._template_values(record, at, evidence)
        is_secret = partial(self._is_secret, spec, at, value_of)
        if spec.message and "verdict" in record:
            record["message"] = spec.message.fill(value_of, is_secret=is_secret)
        if spec.labels:
            record["labels"] = {
                name: each.fill(value_of, is_secret=is_secret) for name, each in spec.labels.items()
            }

    def labels(self, record: Record, spec: MonitorSpec, at: At, evidence: Evidence) -> Record:
        """For a reduced record: those that can be filled in."""
        value_of, labels = self._template_values(record, at, evidence), {}
        is_secret = partial(self._is_secret, spec, at, value_of)
        for name, each in spec.labels.items():
            with suppress(Exception):
                labels[name] = each.fill(value_of, is_secret=is_secret)
        return labels

    def _is_secret(
        self, spec: MonitorSpec, at: At, value_of: Callable[[str], Any], name: str
    ) -> bool:
        if not (redactor := self._recorder.redactor):
            return False
        event = self._recorder.event_at(at) | {name: value_of(name)}
        is_derived = name in redactor.derived.get(spec.name, ())
        return is_derived or redactor.event(event).get(name) != event[name]

    def _group(self, record: Record, spec: MonitorSpec, at: At, evidence: Evidence) -> Event:
        """The values by which a violation belongs to an incident."""
        if not (spec.incident and spec.incident.by):
            return record.get("key") or {}  # A verdict before any event has no key.
        known = (evidence.fields or {}) | (record.get("key") or {}) | (record.get("values") or {})
        event = self._recorder.event_at(at)
        return {n: known[n] if n in known else _GETTERS[n](event) for n in spec.incident.by}

    def _template_values(self, record: Record, at: At, evidence: Evidence) -> Callable[[str], Any]:
        event, opening = self._recorder.event_at(at), evidence.fields or {}
        key, values = record.get("key") or {}, record.get("values") or {}

        def value_of(name: str) -> Any:
            if (value := key.get(name)) is None and (value := values.get(name)) is None:
                value = _GETTERS[name](event)
            return opening.get(name) if value is None else value

        return value_of
