"""Monitors with instances: `key`, `broadcast`, `deadline`, `at_end` and `max_instances`."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from itertools import chain
from sys import intern
from typing import Any

from msgspec.structs import astuple, replace

from hoaxpipe._base.quoting import abridged
from hoaxpipe._base.values import Event
from hoaxpipe._engine.agenda import Action
from hoaxpipe._engine.automata.transitions import Row, Transitions
from hoaxpipe._engine.instances import AGE, Instance, Instances
from hoaxpipe._engine.keys import key_fields, key_of, raw_key_reader
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.record_templates import HALTED, RecordTemplate
from hoaxpipe._engine.records import At, Recorder, field_keeper
from hoaxpipe._engine.timers import Opened, Timers
from hoaxpipe._engine.witness import Evidence, mark_of, quote_of
from hoaxpipe._plugin.part import SavedOnce


class Run(Instance):
    """An instance of an automaton."""

    __slots__ = ("due", "line", "source", "state")

    def __init__(
        self,
        key: Any,
        raw_key: Any,
        opened: Opened,
        stored: bool = False,
        state: int = 0,
        source: str = "",
        line: int | None = None,
        due: int | None = None,
    ) -> None:
        super().__init__(key, raw_key, opened, stored)
        self.state = state
        self.source = source
        self.line = line
        self.due = due


class RunWithEvidence(Run):
    """For monitors whose records quote the instance's events or need a checksum of the first."""

    __slots__ = ("evidence", "mark")

    def __init__(self, *of_run: Any) -> None:
        super().__init__(*of_run)
        self.mark: int | None = None
        self.evidence: Evidence | None = None


class EvictedStates(SavedOnce):
    """The states of the instances that `max_instances` has dropped."""

    def __init__(self) -> None:
        self.states: set[int] = set()

    def add(self, state: int) -> None:
        self.is_saved &= state in self.states
        self.states.add(state)

    def entries(self) -> Mapping[str, Any]:
        return {"states": sorted(self.states)} if self.states else {}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        self.states = set(dict(saved).get("states", ()))


class KeyedMonitor:
    def __init__(self, transitions: Transitions, recorder: Recorder, timers: Timers) -> None:
        self.transitions, self._spec = transitions, (spec := transitions.spec)
        self.instances, self.evicted = Instances[Run](), EvictedStates()
        self.owns: Callable[[Event], bool] = lambda event: True
        """Whether a broadcast event may open its instance here, where keys are partitioned."""
        self._recorder, self._timers, self._rank = recorder, timers, timers.register(self._expire)
        self._fields = tuple(map(intern, spec.key + spec.bind))
        self._bare = len(spec.key) == 1 and not spec.bind  # Its key is no tuple, to save memory.
        self._raw_key = raw_key_reader(self._fields, bare=self._bare)
        self._by_key = self.instances.by_key
        self._initial = transitions.initial
        self._after = spec.deadline.after if spec.deadline else 0
        self._since_last = bool(spec.deadline and spec.deadline.since_last)
        self._keep_fields = field_keeper(recorder, spec)
        self._keeps_line = bool(spec.witness or spec.copies_values)
        self._has_evidence = self._keeps_line or bool(spec.named_fields)
        self._type = RunWithEvidence if self._has_evidence or spec.at_end else Run

    def move(self, valuation: int) -> tuple[Action, Any] | None:
        """How events with this valuation are handled, or None if they can change nothing."""
        if (row := self.transitions.row(valuation)) is None:
            return None
        return self._step_all if valuation & self._spec.broadcast else self._step_own, row

    def _step_own(self, row: Row, index: int) -> None:
        raw_key = self._raw_key(self._recorder.batch.events[index])
        key = raw_key if type(raw_key) is str else key_of(raw_key)
        if (instance := self._by_key.get(key)) is not None:
            self._step(instance, row, index)
        elif key is not None:
            self._start(key, raw_key, row, index)
        else:
            self._lacks_key(row, index)

    def _lacks_key(self, row: Row | None, index: int) -> None:
        """Counts the event if it sets a bit of this monitor, or would open an instance."""
        own_bits = self.transitions.mask | self._spec.only
        is_meant = self._recorder.batch.valuations[index] & own_bits
        if is_meant or (row is not None and not self._spec.chooser and self._leaves_initial(row)):
            self.transitions.counts["keyless"] += 1

    def _leaves_initial(self, row: Row) -> bool:
        state, signals = row[self._initial]
        return state != self._initial or any(each.trigger != "step" for each in signals)

    def _step_all(self, row: Row, index: int) -> None:
        key = key_of(raw_key := self._raw_key(event := self._recorder.batch.events[index]))
        is_new = key is not None and key not in self._by_key and self.owns(event)
        for instance in list(self._by_key.values()):
            self._step(instance, row, index)
        if is_new:
            self._start(key, raw_key, row, index)

    def _start(self, key: Hashable, raw_key: Any, row: Row, index: int) -> None:
        """Step an instance that is in the initial state, and so is not stored."""
        state, signals = row[self._initial]
        if state == self._initial and not signals:
            return
        batch = self._recorder.batch
        step, line = self._recorder.steps[index], batch.lines[index]
        # Equal values share one object, to save memory.
        raw_key, line = key if raw_key == key else raw_key, step if line == step else line
        instance = self._type(key, raw_key, step, False, state, batch.origins[index].name, line)
        if self._type is not Run:
            self._remember(instance, index)
        if signals:
            if self.evicted.states and not self._spec.chooser and self._rests_on_eviction(row):
                signals = (self.transitions.signal("evicted", self._initial),)
            self._report(signals, index, instance)
        if state != self._initial:
            self._open(instance)
            if self._after and state != HALTED:
                self._timers.set(self._rank, instance, batch.times[index] + self._after)
            while len(self._by_key) > self._spec.max_instances:
                self._evict(index)

    def _rests_on_eviction(self, row: Row) -> bool:
        """Whether this is a violation for a new instance, but not for one that was dropped."""
        outcomes = [row[each][1] for each in (self._initial, *self.evicted.states)]
        is_bad = [any(each.trigger == "bad" for each in signals) for signals in outcomes]
        return is_bad[0] and not all(is_bad)

    def _step(self, instance: Run, row: Row, at: At) -> None:
        state, signals = row[instance.state]
        if signals:
            self._report(signals, at, instance)
        if instance.stored and (state != instance.state or self._since_last):
            self.instances.touch(instance)
        if state == self._initial:
            self._close(instance)
            return
        if state != (before := instance.state):
            instance.state = state
            self._moved(instance, before)
            if self._spec.witness and isinstance(at, int):
                self._add_witness(instance, at)
        if state == HALTED:
            instance.due = None
        elif self._since_last and isinstance(at, int):
            self._timers.set(self._rank, instance, self._recorder.batch.times[at] + self._after)

    def _moved(self, instance: Run, before: int) -> None:
        pass

    def _open(self, instance: Run) -> None:
        self._by_key[instance.key] = instance

    def _close(self, instance: Run) -> None:
        del self._by_key[instance.key]
        instance.due = None

    def _evict(self, index: int) -> None:
        instance = self.instances.oldest()
        self._report((self.transitions.signal("evicted", instance.state),), index, instance)
        self.transitions.counts["lost"] += 1
        self.evicted.add(instance.state)
        self.instances.touch(instance)
        self._close(instance)

    def _remember(self, instance: Any, index: int) -> None:
        batch = self._recorder.batch
        if self._spec.at_end:
            instance.mark = mark_of(abridged(batch.text(index)))
        if self._has_evidence:
            opening = quote_of(batch, index) if self._keeps_line else None
            instance.evidence = Evidence(opening, self._keep_fields(index))

    def _add_witness(self, instance: Any, index: int) -> None:
        evidence = instance.evidence = instance.evidence or Evidence()
        changes = [*chain(*evidence.others), quote_of(self._recorder.batch, index)]
        evidence.others = [changes[-self._spec.witness :]]

    def _report(self, signals: Iterable[RecordTemplate], at: At, instance: Run) -> None:
        about = None
        if self._fields:
            key = key_fields(self._fields, instance.raw_key, bare=self._bare)
            about = {"key": key, "since": {"source": instance.source, "line": instance.line}}
        if isinstance(instance, RunWithEvidence):
            evidence = replace(instance.evidence or Evidence(), mark=instance.mark)
            self._recorder.report(signals, at, about, evidence)
        else:
            self._recorder.report(signals, at, about)

    def _expire(self, instances: list[Run], moment: Moment) -> None:
        assert self._spec.deadline
        for instance in instances:
            self.instances.touch(instance)
        self._step_each(instances, self._spec.deadline.bit, moment)

    def end(self, moment: Moment) -> None:
        if self._spec.at_end:
            self._step_each(list(self._by_key.values()), self._spec.at_end, moment)

    def _step_each(self, instances: list[Run], valuation: int, moment: Moment) -> None:
        if (row := self.transitions.row(valuation)) is not None:
            for instance in instances:
                self._step(instance, row, moment)

    def states(self) -> Iterator[tuple[Event, int, int | None, Evidence]]:
        for each in self._by_key.values():
            key = key_fields(self._fields, each.raw_key, bare=self._bare)
            evidence = each.evidence if isinstance(each, RunWithEvidence) else None
            yield key, each.state, self._stored_due(each), evidence or Evidence()

    def changes(self) -> Mapping[str, Any]:
        changed = self.instances.changes()
        return {str(each.opened): self._entry(each) if live else None for each, live in changed}

    def _entry(self, each: Run) -> list[Any]:
        entry = [each.raw_key, each.state, each.source, each.line, self._stored_due(each)]
        if isinstance(each, RunWithEvidence):
            entry += each.mark, each.evidence and astuple(each.evidence)
        return entry

    def _stored_due(self, instance: Run) -> int | None:
        return instance.due

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        sources: dict[str, str] = {}
        instances = []
        for opened, (values, state, source, line, due, *more) in saved:
            key = key_of(raw_key := values if self._bare else tuple(values))
            raw_key, source = key if key == raw_key else raw_key, sources.setdefault(source, source)
            instance = self._type(key, raw_key, int(opened), True, state, source, line, due)
            if more and isinstance(instance, RunWithEvidence):
                instance.mark, instance.evidence = more[0], more[1] and Evidence(*more[1])
            instances.append(instance)
        for instance in sorted(instances, key=AGE):
            if instance.state == self._initial:  # That is as good as none, so its entry goes.
                self.instances.touch(instance)
            else:
                self._open(instance)
        self.instances.resume()
        self._resume_timers()

    def _resume_timers(self) -> None:
        for instance in self._by_key.values():
            self._timers.resume(self._rank, instance)
