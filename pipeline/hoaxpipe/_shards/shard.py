"""A program's monitors and incidents, for a share of the keys. One process has one."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import cached_property, partial, reduce
from operator import length_hint, or_
from typing import Any

from hoaxpipe._alerts.alerts import Alerts
from hoaxpipe._alerts.incidents import resolutions
from hoaxpipe._base.batch import NO_BATCH, Batch
from hoaxpipe._base.values import Event
from hoaxpipe._compile.codegen.audits import Audit
from hoaxpipe._compile.codegen.evaluation import loop_globals
from hoaxpipe._compile.codegen.lost_samples import LostSamples
from hoaxpipe._compile.codegen.symbols import Finders
from hoaxpipe._compile.codegen.table_code import table_finders
from hoaxpipe._compile.plan import Plan
from hoaxpipe._engine.agenda import Agenda
from hoaxpipe._engine.automata.stepping import Automata
from hoaxpipe._engine.automata.transitions import Transitions
from hoaxpipe._engine.mapping import woken
from hoaxpipe._engine.moments import ClockView, Moment
from hoaxpipe._engine.record_templates import RecordTemplates
from hoaxpipe._engine.records import At, Emit, Recorder, identified
from hoaxpipe._engine.reduced import Labels, fixed_labels
from hoaxpipe._engine.rejections import ShardRejections
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._engine.rules.rule_set import RuleSet
from hoaxpipe._engine.rules.schedules import Ask, Schedule
from hoaxpipe._engine.specs import RuleSpec
from hoaxpipe._engine.timers import Timers
from hoaxpipe._language.unusable import Unusable
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.redaction import Redactor
from hoaxpipe._state.entries import Entries


class _Quit(Exception):
    """A deadline has ended the run, so the event that showed it to have passed is not stepped."""


class Shard:
    trace: Callable[..., None] | None = None
    """Takes a rule, a key and its raw key, the index or moment, `when` and each AP, and values."""
    # A traced shard and a share have their own kinds of these, so no other pays for them.
    _recorder_type, _rule_type, _transitions_type = Recorder, RuleMonitor, Transitions
    _agenda_type, _rejections_type = Agenda, ShardRejections

    def __init__(
        self,
        plan: Plan,
        clock: ClockView,
        redactor: Redactor | None = None,
    ) -> None:
        self.ever_true = 0
        """The union of all valuations so far."""
        self.quit_at: int | None = None
        """The step at which a `quit` sink ended the run."""
        self._recorder = recorder = self._recorder_type(clock, self._quit, redactor)
        self.on_batch: Callable[[Batch], None] = lambda batch: None
        self._plan, self._has_started = plan, False
        self._timers, self._agenda = Timers(), self._agenda_type(self._reject)
        self._indices: list[int] = []
        self.next_due = self._timers.next_due
        self.rule_set, self.automata = RuleSet(self._timers), Automata(recorder, self._timers)
        self.monitors: list[RecordTemplates] = []
        self.rules: dict[int, RuleMonitor] = {}
        """By slot."""
        for slot, spec in enumerate(plan.specs):
            if isinstance(spec, RuleSpec):
                rule = self._rule_type(slot, plan.rules[slot], recorder, self._agenda)
                self.rules[slot] = rule
                self.rule_set.add(rule)
                self.monitors.append(rule.signals)
            else:
                self.monitors.append(self.automata.add(slot, self._transitions_type(spec)))
        self.schedules = [
            Schedule(rule, clock, self._timers, self._agenda)
            for rule in self.rules.values()
            if rule.lowered.rule.is_scheduled
        ]
        # Their timers come last, so a violation at the very end of `quiet` belongs to its incident.
        self.alerts = recorder.alerts = Alerts(self.monitors, recorder, self._timers, self._agenda)
        self.incidents = list(self.alerts.incidents.values())
        self.rejections = self._rejections_type(recorder, self._agenda, plan.specs)
        recorder.rejections = self.rejections
        self.keep_labels(fixed_labels(plan.specs))
        for schedule in self.schedules:
            if incidents := self.alerts.incidents.get(schedule.rule.spec.name):
                schedule.on_rows = incidents.keep_only
        for rule in self.rules.values():
            is_listed = rule.spec.schedule and rule.spec.schedule.for_each
            if (incidents := self.alerts.incidents.get(rule.spec.name)) and not is_listed:
                rule.evictions.on_gone = incidents.forget
            if incidents and incidents.can_absorb_early and not plan.traced:
                rule.absorbs = incidents.absorbs_at
            rule.reject = partial(self.rejections.add, rule.spec.name)
            if rule.tables or rule.lowered.orderings:
                rule.doubts = doubts = LostSamples(rule, recorder)
                rule.reports.is_unsure = doubts.is_unsure

    @cached_property
    def _run_batch(self) -> Callable[..., None]:
        """The plan's loop, bound to this shard's objects."""
        loop, recorder, noted = self._plan.loop, self._recorder, self.rejections.noted
        rules = {each.plan: each for each in self.rules.values()}
        schedules = {each.rule.plan: each for each in self.schedules}
        incidents = {each.spec.name: each for each in self.incidents}
        monitors = {e.spec.name: e for e in (self.automata.transitions | self.rules).values()}
        audits = {
            name: Audit(plan, monitors[name], incidents.get(name), self.rejections, recorder)
            for name, plan in loop.audits.items()
        }
        waiting = {plan: e.obligations.by_key for plan, e in rules.items() if e.obligations}
        finders: Finders = {
            **table_finders(self.rule_set.tables),
            "rule": rules.__getitem__,
            "lets": lambda plan: rules[plan].variables,
            "keys": lambda plan: rules[plan].keys,
            "transitions": lambda plan: rules[plan].transitions(),
            "obligations": waiting.__getitem__,
            "schedule": schedules.__getitem__,
            "incidents": incidents.__getitem__,
            "audit": audits.__getitem__,
            "audits": lambda names: [audits[each] for each in names],
            "note unusable": lambda term: lambda *met: noted.append(Unusable(term, met)),
            "trace": lambda _: self.trace,
        }
        given = loop_globals(recorder) | {
            "recorder": recorder,
            "timers": self._timers,
            "agenda": self._agenda,
            "unusable": noted,
            "automata": self.automata.moves,
            "violate": self.rule_set.violate,
        }
        run_batch = loop.bind("run_batch", given, finders)
        for schedule in self.schedules:
            schedule.ask = partial(self._ask, schedule.ask)
        return run_batch

    def _reject(self, error: Exception, at: At) -> None:
        self.rejections.add("", at, self._recorder.cause_of(error))
        self.rejections.noted.clear()

    def _ask(
        self, ask: Ask, key: Hashable, raw_key: Any, event: Event, instant: Moment, *rest: Any
    ) -> None:
        """What one key holds must not keep the others, or later instants, from being asked."""
        try:
            ask(key, raw_key, event, instant, *rest)
        except Exception as error:
            self._reject(error, instant)

    def keep_labels(self, labels: Labels) -> None:
        """These are the config's own text, so even a reduced record has them."""
        self._recorder.plain_labels.update(labels)

    def emit_to(self, emit: Emit) -> None:
        self._recorder.receiver = emit

    def pass_provenance(self) -> None:
        """From now on each record is a `WithProvenance`."""
        self._recorder.passes_provenance = True

    def open_alerts(self) -> list[Record]:
        """The first record of each open incident."""
        return [self._recorder.leaving(first) for e in self.incidents for first in e.firsts()]

    def resolve_dropped(self, monitor: str, saved: Entries, step: int) -> list[Record]:
        """The `resolved` notices for stored incidents that no monitor has restored."""
        return [identified(self._recorder.leaving(e)) for e in resolutions(saved, monitor, step)]

    def restrict_to_keys(self, owns: Callable[[Event], bool]) -> None:
        """Where keys are partitioned: whether a broadcast event's own key belongs here."""
        for rule in self.rules.values():
            rule.owns = owns
        for keyed in self.automata.keyed.values():
            keyed.owns = owns

    def start(self, step: int = 0) -> None:
        """Report, once, the monitors that are decided before any event."""
        self.automata.start(Moment("start", step, None))
        for schedule in self.schedules:
            schedule.resume()
        if not self._has_started:
            self._has_started = True
            for incidents in self.incidents:
                incidents.resume(step)
        self._recorder.flush()

    def settle(self, at: Moment) -> None:
        """After incidents were closed or reviewed from outside."""
        self._agenda.run(at)
        self._recorder.flush()

    def see_tables(self, now: Moment) -> None:
        """A row that has gone ends its incident now, and not at the schedule's next instant."""
        for schedule in self.schedules:
            if schedule.has_new_rows and now.time is not None:
                schedule.see_rows(now)
                self.settle(now)

    @property
    def awaits_start(self) -> bool:
        """Whether some schedule does not yet know its first instant."""
        return not all(each.has_started for each in self.schedules)

    def start_schedules(self, time: int) -> None:
        for schedule in self.schedules:
            schedule.start(time)

    def run(self, batch: Batch, indices: list[int] | None = None) -> None:
        """If `indices` are given, the other entries of the batch only move the clock."""
        recorder, times = self._recorder, batch.times
        self.ever_true = reduce(or_, set(batch.valuations), self.ever_true)
        self._indices = woken(self._plan.loop.wake | self.automata.wake, batch.valuations)
        if indices is not None:
            self._indices = sorted(set(indices).intersection(self._indices))
        if times:
            self.rule_set.start_clock(times[0])
            self.start_schedules(times[0])
        recorder.take(batch)
        self.on_batch(batch)
        with suppress(_Quit):
            self._step_each(batch, iter(self._indices))
            if times and self.quit_at is None:
                self._fire_in_batch(times[-1])
        self.automata.publish()
        self.rule_set.expire(times[-1] if times and self.quit_at is None else None)
        self.rejections.end_batch()
        recorder.take(NO_BATCH)  # Frees the batch, so the next reuses memory in the CPU's cache.
        recorder.flush()

    def _step_each(self, batch: Batch, indices: Iterator[int]) -> None:
        """After an event that throws, the loop goes on with the same iterator."""
        recorder, run_batch = self._recorder, self._run_batch
        columns = batch.events, batch.valuations, batch.times or [0] * len(batch), recorder.steps
        while left := length_hint(indices):
            try:
                run_batch(indices, *columns, recorder.line_at, self._fire_in_batch)
            except _Quit:
                raise
            except Exception as error:
                if length_hint(indices) == left:  # It has not come to any event.
                    raise
                if self.quit_at is None:
                    index = self._indices[-1 - length_hint(indices)]
                else:
                    index = bisect_left(recorder.steps, self.quit_at)
                self._reject(error, index)
                self._agenda.run(index)  # What other monitors have found there.

    def _fire_in_batch(self, now: int) -> None:
        batch = self._recorder.batch

        def gap_around(due: int) -> tuple[int, int]:
            following = bisect_right(batch.times, due)
            return batch.steps[following] - 1, batch.times[following]

        self._fire(now, gap_around)
        if self.quit_at is not None:
            raise _Quit

    def _fire(self, now: int, gap_around: Callable[[int], tuple[int, int]]) -> None:
        """`gap_around` gives the last step before a time, and where the clock stops after it."""
        while self.quit_at is None and (due := self.next_due()) is not None and due < now:
            step, self._timers.firing_until = gap_around(due)
            moment = Moment("deadline", step, due)
            try:
                self._timers.fire(moment)
            except Exception as error:
                self._reject(error, moment)
            self._agenda.run(moment)

    def _quit(self, step: int) -> None:
        self.quit_at = step
        self._indices.clear()  # The loop iterates over this list, so it needs no check of its own.

    def advance(self, now: int, step: int) -> None:
        """Fire the deadlines that lie before `now`. `step` is that of the last event."""
        _ = self._run_batch  # Binding it gives the schedules their code.
        self._fire(now, lambda _: (step, now))
        self.rule_set.expire(None)
        self._recorder.flush()

    def end(self, now: int | None, step: int) -> None:
        for slot in range(len(self.monitors)):
            if monitor := self.rules.get(slot) or self.automata.keyed.get(slot):
                monitor.end(Moment("end", step, now))
        self.rule_set.expire(now)
        self._recorder.flush()

    def open_instances(self, slot: int) -> int:
        """How many keys a rule holds, or how many instances have left their initial state."""
        rule = self.rules.get(slot)
        return rule.held_keys if rule else self.automata.open_instances(slot)

    def undecided(self) -> list[str]:
        """The rules with an open `later`."""
        rules = self.rules.values()
        return [each.spec.name for each in rules if each.obligations and each.obligations.by_key]

    def count_incidents(self) -> dict[str, int]:
        return {each.spec.name: len(each.open.by_key) for each in self.incidents}
