"""The entries of a trace, in words."""

from collections.abc import Iterator
from math import inf

from hoaxpipe._base.durations import SECOND, in_hours_minutes_seconds
from hoaxpipe._base.storable import unpack
from hoaxpipe._base.text import counted, shorten
from hoaxpipe._cli.explaining import wording
from hoaxpipe._cli.explaining.collector import TraceCollector
from hoaxpipe._cli.explaining.entries import Asked, Moved, Note, Reported, TraceEntry
from hoaxpipe._compile.routes import Route
from hoaxpipe._engine.record_templates import HALTED
from hoaxpipe._engine.rules.automaton import FAILED
from hoaxpipe._engine.specs import AutomatonSpec
from hoaxpipe._engine.witness import Line, time_or_none
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._shards.trace import Step

_MOMENTS = {
    "deadline": "time passes",
    "schedule": "an instant of the schedule",
    "end": "the input ends",
    "start": "before any event",
    "gone": "the key is forgotten",
    "unmuted": "the mute is over",
}
_ENDS = {
    "event": "as this event meets `until`",
    "schedule": "as `until` holds at this instant",
    "deadline": "as it has been quiet for long enough",
    "gone": "as its key is gone",
}
_VERDICTS = {"good": "GOOD: it can no longer be violated", "ugly": "UGLY: it can never be decided"}


class EntryText:
    def __init__(self, collector: TraceCollector) -> None:
        self._collector, self._recorder, self._spec = (
            collector,
            collector.recorder,
            collector.subject.spec,
        )
        self._shown = {wording.place(*_place_of(e.shown or {})) for e in collector.entries}

    def __iter__(self) -> Iterator[str]:
        told = 0
        for entry in self._collector.entries:
            if entry.number > told:
                yield f"… {entry.number - told:,} left out …"
            told = entry.number + 1
            yield self._heading(entry)
            for note in entry.notes:
                yield from (f"    {each}" for each in self._words(note, entry))
            if more := sum(entry.counts.values()) - len(entry.notes):
                yield f"    … and {more:,} more like these."

    def time(self, time: float | None) -> str | None:
        return None if time in (None, inf) else self._recorder.instant(int(time or 0))

    def origin(self, line: Line) -> str:
        _, source, number, time, *_ = unpack(line)
        return wording.place(source, number) if source else f"the instant {self.time(time)}"

    def state(self, state: int) -> str:
        machine = self._spec.machine
        if state == HALTED:
            return "halted"
        if machine.size is None:
            return f"{{{', '.join(map(str, machine.members(state)))}}}"
        name = machine.automaton.state_names.get(state)
        return f"{state} ({name})" if name else str(state)

    def _heading(self, entry: TraceEntry) -> str:
        at, subject = entry.at, self._collector.subject
        is_dated = self._recorder.show_time or not isinstance(at, int)
        time = self.time(entry.time) if is_dated else None
        if isinstance(late := entry.notes[0], Reported) and late.is_late:
            time = late.record.get("time")
        is_named = len(subject.key) == len(subject.fields) and subject.is_key(entry.key)
        key = "" if is_named else wording.key_in_words((entry.shown or {}).get("key") or {})
        what = wording.line_of(entry) if isinstance(at, int) else f"({_MOMENTS[at.cause]})"
        return "  ".join(filter(None, (time, key, what)))

    def _words(self, note: Note, entry: TraceEntry) -> Iterator[str]:
        match note:
            case Asked():
                yield from self._asked(note, entry)
            case Moved():
                yield self._moved(note, entry)
            case Step():
                yield self._stepped(note, entry)
            case Reported():
                yield from self._reported(note, self._recorder.leaving(note.record))

    def _asked(self, asked: Asked, entry: TraceEntry) -> Iterator[str]:
        reasons = wording.reasons_in_words(asked.reasons, entry)
        if not asked.look.is_picked:
            has_more = len(entry.notes) > 1 and not isinstance(entry.notes[1], Reported)
            if not has_more:
                yield f"Not picked: {reasons}." if reasons else "Seen, for the instants to come."
        elif asked.start is None:
            yield "Picked, and `expect` holds."
        elif asked.start == FAILED:
            yield f"Picked, and {reasons or '`expect` is false'}."
        elif not any(isinstance(e, Moved) and e.move.before is None for e in entry.notes):
            yield "Picked."
        if values := (entry.shown or {}).get("values"):
            yield f"Here {wording.values_in_words(values)}."

    def _moved(self, moved: Moved, entry: TraceEntry) -> str:
        move, waits = moved.move, self._collector.waits
        rest = waits.in_words(move.after, self.time(move.due)) if move.after >= 0 else ""
        if move.before is None:
            return f"Picked. It {rest}."
        origin, outcome = self.origin(move.line), waits.outcome(move, moved.true_aps)
        if not isinstance(move.at, int):
            ends = "The window" if move.at.cause == "deadline" else "The wait"
            if outcome is None:
                return f"A window of {origin} ends. It now {rest}."
            if move.after != FAILED:
                return f"{ends} of {origin} ends with no violation."
            ends = "The deadline" if move.at.cause == "deadline" else "The wait"
            wanted = waits.wanted(move.before)
            return f"{ends} of {origin} is over" + (
                f", and no event had {wanted}." if wanted else "."
            )
        causes = " or ".join(map(str, waits.causes(move, moved.true_aps)))
        began = time_or_none(move.line)
        after = ""
        if self._recorder.show_time and entry.time is not None and began is not None:
            after = f" after {in_hours_minutes_seconds(entry.time - began)}"
        verbs = {None: "advances", "answered": "answers", "cancelled": "cancels"}
        said = f"This {verbs.get(outcome, 'breaks')} the wait of {origin}{after}"
        return said + (f", with {causes}." if causes else ".") + (rest and f" It now {rest}.")

    def _stepped(self, step: Step, entry: TraceEntry) -> str:
        spec, initial = self._spec, self._spec.machine.initial
        assert isinstance(spec, AutomatonSpec)
        said = f"True APs: {', '.join(sorted(step.aps))}. " if step.aps else "No AP is true. "
        if step.before == step.target:
            said += f"It stays in state {self.state(step.before)}"
        else:
            said += f"It goes from state {self.state(step.before)} to {self.state(step.target)}"
        if step.after == HALTED:
            said += ", and a sink halts it"
        elif step.after != step.target:
            said += f", and starts again in {self.state(step.after)}"
        deadline, is_running = spec.deadline, step.after not in (initial, HALTED)
        is_set = deadline and (step.before == initial or deadline.since_last)
        if deadline and is_set and is_running and isinstance(step.at, int):
            said += f". Its deadline is {self.time((entry.time or 0) + deadline.after)}"
        return f"{said}."

    def _reported(self, note: Reported, record: Record) -> Iterator[str]:
        kind, id = record.get("verdict") or record["notice"], f"[{record['id'][:8]}]"
        incident = f"incident {record.get('incident', '')[:8]}"
        since = record.get("since") or {}
        of = ""
        if since.get("source") and _place_of(since) != _place_of(record):
            of = f" for {wording.place(*_place_of(since))}"
        elif since.get("time") and record.get("cause") != "schedule":
            of = f" for the instant {since['time']}"
        message = f": {record['message']}" if record.get("message") else ""
        match kind:
            case "bad" if "after" in record:
                routes = (e for e in self._routes(note) if e.hook.after / SECOND == record["after"])
                sinks = " and ".join(map(_sink_of, routes)) or "no sink"
                yield f"{id} ESCALATED to {sinks}, as {incident} is still open"
                return
            case "bad" if note.is_late:
                yield f"{id} BAD{of}, which is reported now as its incident is still open{message}"
            case "bad":
                yield f"{id} BAD{of}{', which opens an incident' * ('incident' in record)}{message}"
            case "repeat":
                yield f"{id} BAD again{of}, which is a repeat in {incident} and no new alert"
            case "muted" if note.inhibitors:
                yield f"{id} INHIBITED{of}, as {' and '.join(note.inhibitors)} has an open incident"
            case "muted":
                until = self.time(note.muted_until)
                yield f"{id} MUTED{of} by the config's `mute`{f' until {until}' if until else ''}"
            case "resolved":
                cause = _ENDS.get(record.get("cause", ""), "")
                cause = f"by {record['limit']}" if "limit" in record else cause
                count = counted(record.get("count", 1), "violation")
                yield f"{id} RESOLVED: {incident} ends with {count}, {cause}"
            case "reminder":
                yield f"{id} REMINDER of {incident}"
            case "evicted":
                limit = record.get("limit", "max_instances")
                yield f"{id} EVICTED{of}: it is left undecided because of `{limit}`"
            case _:
                yield f"{id} {_VERDICTS[kind]}"
        if kind == "bad":
            yield from self._evidence(record)
            yield from self._who_waits(note)

    def _routes(self, note: Reported) -> list[Route]:
        return [each for each in self._collector.subject.routes if each.wants(note.record)]

    def _who_waits(self, alert: Reported) -> Iterator[str]:
        routes = self._routes(alert)
        if self._collector.subject.routes and not routes:
            yield "No sink takes it, by their `labels`, `monitors` and `when`."
        for each in (each for each in routes if each.hook.after):
            delay = in_hours_minutes_seconds(each.hook.after)
            yield f"It is held back from {_sink_of(each)} until it has been open for {delay}."

    def _evidence(self, record: Record) -> Iterator[str]:
        """What it rests on, as far as no entry shows that."""
        witness = record.get("witness") or ()
        unseen = [each for each in witness if wording.place(*_place_of(each)) not in self._shown]
        if record.get("values") and _place_of(record.get("since") or {}) != _place_of(record):
            yield f"When it was picked, {wording.values_in_words(record['values'])}."
        for each in (*unseen[:1], *unseen[1:][-2:]):
            text = shorten(each.get("text") or "", wording.LONGEST_LINE)
            yield f"It rests on {wording.place(*_place_of(each))}  {text}"
        if more := unseen[3:]:
            yield f"It rests on {counted(len(more), 'more line')}, which its record has."


def _sink_of(route: Route) -> str:
    entry = route.entry
    return f"the sink {entry.name}" if entry.name else f"the {entry.type} sink"


def _place_of(record: Record) -> tuple[str | None, int | None]:
    return record.get("source"), record.get("line")
