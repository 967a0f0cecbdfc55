"""Gathers from the trace what concerns the subject. Its memory does not grow with the log."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

from hoaxpipe._alerts.incidents import Incident
from hoaxpipe._base.values import Event, identity
from hoaxpipe._cli.explaining.entries import (
    ACTED,
    ALERTED,
    SEEN,
    Asked,
    Moved,
    Note,
    RecentEntries,
    Reported,
    TraceEntry,
)
from hoaxpipe._cli.explaining.near_misses import NearMisses
from hoaxpipe._cli.explaining.subject import Subject
from hoaxpipe._cli.explaining.waits import Waits
from hoaxpipe._compile.codegen.reasons import Reasons
from hoaxpipe._engine.moments import ClockView, Moment
from hoaxpipe._engine.records import At
from hoaxpipe._engine.rules.automaton import FAILED
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._engine.witness import Line, seen_line, source_and_line
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.provenance import SeenLine, provenance_of
from hoaxpipe._shards.trace import Look, Move, Step, TracedShard


class TraceCollector(TracedShard):
    def __init__(self, subject: Subject, clock: ClockView, most: int) -> None:
        specs = subject.to_step()
        super().__init__(specs, clock, subject.program.redactor)
        self.subject, self.most, self.entries = subject, most, RecentEntries(most)
        self.slot = [each.name for each in specs].index(subject.name)
        self.rule = self.rules.get(self.slot)
        self.near_misses = NearMisses(subject, self.recorder)
        self.on_batch = self.near_misses.see
        self.seen, self.outcomes, self.reported = Counter[str](), Counter[str](), Counter[str]()
        self.true_aps: set[str] = set()
        incidents = self.alerts.incidents.get(subject.name)
        self._incidents = incidents.open.by_key if incidents else {}
        self._incident_ids: set[str] = set()
        """The open ones that it has had a part in, whichever key opened them."""
        self._entry: TraceEntry | None = None
        self._scene_is: Hashable = None
        self._asked: Asked | None = None
        self._aps: Sequence[str] = ()
        """Those of the last look."""
        self._picked: set[Hashable] = set()
        """The undecided events that have the subject's other fields, if it has any."""
        if self.rule:
            self.waits = Waits(self.rule)
            self._prepare_reasons(self.rule)

    def _prepare_reasons(self, rule: RuleMonitor) -> None:
        parsed, lower = rule.lowered.rule, rule.lowered.lower_part
        assert lower
        (_, when, expect), expanded = parsed.written, parsed.lets.expanded
        self._why_not_picked = Reasons(when, self.recorder, rule, lambda e: lower(expanded(e)))
        self._why_failed = Reasons(
            expect, self.recorder, rule, lambda each: lower(parsed.decided(expanded(each), True))
        )

    def follows(self, monitor: str, key: Event) -> bool:
        return monitor == self.subject.name and self.subject.is_key(key)

    def waits_with(self, key: Event, line: Line) -> bool:
        """Whether an obligation of a key that it follows is the subject's."""
        return not self.subject.others or _name(key, *source_and_line(line)) in self._picked

    def on_look(self, look: Look) -> None:
        subject, at = self.subject, look.at
        self._asked, self._aps = None, look.aps
        if subject.others and not subject.has_others(self.recorder.event_at(at), look.values):
            return
        self._asked = asked = Asked(look)
        is_asked = isinstance(at, Moment) or not look.rule.spec.schedule
        self.seen["event" if isinstance(at, int) else "instant"] += 1
        self.seen["picked"] += look.is_picked
        if is_asked and not look.is_picked:
            asked.reasons = self._why_not_picked(at, *look.held_as)
        self._note(at, look.key, asked, ACTED if look.is_picked else SEEN, look.sources)
        assert self._entry
        self._entry.values = look.values
        if asked.reasons and not self.seen["picked"]:
            self.near_misses.not_picked(self._entry, asked.reasons)

    def on_pick(self, state: int) -> None:
        if asked := self._asked:
            look, asked.start, batch = asked.look, state, self.recorder.batch
            self.seen["undecided at once"] += 1
            if state == FAILED:
                self.outcomes["failed at once"] += 1
                asked.reasons = self._why_failed(look.at, *look.held_as)
            if self.subject.others and isinstance(at := look.at, int):
                self._picked.add(_name(look.key, batch.origins[at].name, batch.lines[at]))

    def on_move(self, move: Move) -> None:
        if not self.waits_with(move.key, move.line):
            return
        if outcome := self.waits.outcome(move, self._aps):
            self.outcomes[outcome] += 1
            if self._picked and move.after != FAILED:
                self._picked.discard(_name(move.key, *source_and_line(move.line)))
        sources = [seen_line(move.line)] if self.recorder.redactor else []
        self._note(move.at, move.key, Moved(move, self._aps), ACTED, sources)

    def on_step(self, step: Step) -> None:
        self.seen["step"] += 1
        self.true_aps.update(step.aps)
        priority = ACTED if step.aps or step.before != step.target else SEEN
        self._note(step.at, step.key, step, priority, step.sources)

    def on_record(self, record: Record, at: At | None) -> None:
        if record["monitor"] != self.subject.name or not self._concerns(record, at):
            return
        kind, incident = record.get("verdict") or record["notice"], record.get("incident")
        kind = "escalation" if "after" in record else kind
        is_news = kind in ("bad", "escalation") or incident not in self._incident_ids
        if kind == "resolved":
            is_news = True
            self._incident_ids.discard(incident or "")
        elif incident:
            self._incident_ids.add(incident)
        self.reported[kind] += 1
        note = self._muted(record, at) if kind == "muted" else Reported(record, at is None)
        priority = ALERTED if is_news and kind != "good" else ACTED
        sources = list(provenance_of(record)) if self.recorder.redactor else []
        if at is None:
            at = Moment("deadline" if kind == "escalation" else "unmuted", record["step"], None)
        self._note(at, record.get("key") or {}, note, priority, sources)

    def _concerns(self, record: Record, at: At | None) -> bool:
        is_about_incident = at is None or record.get("notice") in ("resolved", "reminder")
        if is_about_incident:
            return record.get("incident") in self._incident_ids
        if record.get("cause") == "start" or record.get("limit") == "instants":
            return True  # These are about all keys.
        if not self.subject.is_key(key := record.get("key") or {}):
            return False
        if not self.subject.others:
            return True
        since = record.get("since") or {}
        is_picked = (name := _name(key, since.get("source"), since.get("line"))) in self._picked
        self._picked.discard(name)
        return is_picked

    def _muted(self, record: Record, at: At | None) -> Reported:
        mutes = self.alerts.mutes[self.subject.name]
        pairs = zip(self.subject.spec.inhibitions, mutes.inhibitors, strict=True)
        inhibitors = [each.monitor for each, incidents in pairs if incidents.like(record)]
        until = mutes.until(record, None if at is None else self.recorder.time_at(at))
        return Reported(record, False, inhibitors, until)

    def _note(self, at: At, key: Event, note: Note, priority: int, sources: list[SeenLine]) -> None:
        when = at if isinstance(at, int) else (at.cause, at.time or _time_of(note))
        entry, scene_is = self._entry, (when, *map(identity, key.values()))
        if entry is None or scene_is != self._scene_is:
            self._end_scene()
            entry = self._entry = TraceEntry(at, key, self.recorder.time_at(at))
            self._scene_is = scene_is
        entry.priority = max(entry.priority, priority)
        # Each kind has its own room, so the ends of many waits cannot hide their verdicts.
        count = entry.counts[type(note)] = entry.counts.get(type(note), 0) + 1
        if count <= self.most:
            entry.notes.append(note)
            entry.sources = [*entry.sources, *sources]

    def _end_scene(self) -> None:
        if self._entry:
            self.entries.add(self._entry)
            self._entry = None

    def open_incidents(self) -> Iterator[Incident]:
        return (each for each in self._incidents.values() if each.first["id"] in self._incident_ids)

    def _count_unheard(self) -> None:
        """An incident that ends while it is muted has no record to say so."""
        still_open = {each.first["id"] for each in self.open_incidents()}
        self.reported["unheard"] += len(self._incident_ids - still_open)
        self._incident_ids = still_open

    def finish(self) -> None:
        self.on_batch_end()
        self._count_unheard()

    def on_batch_end(self) -> None:
        self.recorder.flush()
        if len(self._incident_ids) > 2 * len(self._incidents):
            self._count_unheard()
        self._end_scene()
        self.entries.capture(self.subject.name, self.recorder)
        self.near_misses.capture()


def _time_of(note: Note) -> str | None:
    return note.record.get("time") if isinstance(note, Reported) else None


def _name(key: Event, source: str | None, line: int | None) -> Hashable:
    return source, line, *map(identity, key.values())
