"""Monitors with instances: `key`, `broadcast`, `deadline`, `at_end` and `max_instances`."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import chain
from sys import intern
from typing import Any

from msgspec.structs import astuple, replace

from hoaxpipe._base.values import Event
from hoaxpipe._engine.evidence import Evidence, field_keeper, mark_of
from hoaxpipe._engine.keys import flat_key, key_of, key_reader, spelling_reader
from hoaxpipe._engine.live import Instance, LiveInstances, Remembering
from hoaxpipe._engine.records import Occasion, Recorder
from hoaxpipe._engine.transitions import HALTED, Row, Signal, Stepper, Transitions


class KeyedMonitor:
    def __init__(self, transitions: Transitions, recorder: Recorder) -> None:
        spec = transitions.spec
        self.transitions = transitions
        self.live = LiveInstances[Instance]()
        self.next_due = self.live.next_due
        self.shortest_timer = spec.deadline.after if spec.deadline else None
        self.owns: Callable[[Event], bool] = lambda event: True
        """Whether a broadcast event may open its instance here, where keys are partitioned."""
        self._recorder = recorder
        self._spec = spec
        self._fields = tuple(map(intern, spec.key + spec.bind))
        self._bare = len(spec.key) == 1 and not spec.bind  # Its key is no tuple, to save memory.
        self._spelling = spelling_reader(self._fields, bare=self._bare)
        self._key = key_reader(self._fields, bare=self._bare)
        self._flat_key = flat_key(self._fields)
        self._most = spec.max_instances
        self._instances = self.live.by_key
        self._initial = transitions.initial
        self._after = spec.deadline.after if spec.deadline else 0
        self._refreshed = bool(spec.deadline and spec.deadline.since_last)
        self._keep_fields = field_keeper(spec.named_fields)
        self._has_evidence = bool(spec.witness or spec.named_fields)
        self._remembers = self._has_evidence or bool(spec.at_end)
        self._type = Remembering if self._remembers else Instance
        self._is_simple = not (self._refreshed or spec.chooser or self._has_evidence)

    @property
    def held_keys(self) -> int:
        return len(self.live.by_key)

    def move(self, valuation: int) -> tuple[Any, Stepper] | None:
        """How events with this valuation are handled, or None if they can change nothing."""
        if (row := self.transitions.row(valuation)) is None:
            return None
        if valuation & self._spec.broadcast:
            return row, self._step_all
        return row, self._step_quietly if self._is_simple else self._step_own

    def _step_quietly(self, row: Row, event: Event, index: int) -> None:
        """`_step_own` for the commonest monitor, without its five calls. It handles only a step
        that reports nothing, and passes any other on untouched."""
        key = spelled = event.get(self._flat_key)
        if key.__class__ is not str:
            key = f"{key}" if key.__class__ is int else self._key(event)
        instances = self._instances
        if (instance := instances.get(key)) is None:
            state, signals = row[self._initial]
            if signals or key is None or len(instances) >= self._most:
                self._step_own(row, event, index)
            elif state != self._initial:
                if spelled is None and (spelled := self._spelling(event)) == key:
                    spelled = key
                batch = self._recorder.batch
                step, line = batch.steps[index], batch.lines[index]
                source, line = batch.origins[index].name, step if line == step else line
                instance = instances[key] = self._type(key, spelled, state, step, source, line)
                if self._remembers:  # With no evidence to keep, that is only for `at_end`.
                    instance.mark = mark_of(batch.text(index))  # type: ignore[attr-defined]
                if self._after:
                    self.live.set_timer(instance, batch.times[index] + self._after)
            return
        state, signals = row[instance.state]
        if signals or instance.stored:
            self._step(instance, row, index)
        elif state == self._initial:
            del instances[key]
            instance.due = None
        else:
            instance.state = state

    def _step_own(self, row: Row, event: Event, index: int) -> None:
        key = self._key(event)
        if (instance := self._instances.get(key)) is not None:
            self._step(instance, row, index)
        elif key is not None:
            self._start(key, event, row, index)
        else:
            self._lacks_key(row, index)

    def _lacks_key(self, row: Row | None, index: int) -> None:
        """It counts only if it says something to this monitor, or would step a new instance."""
        is_meant = self._recorder.batch.valuations[index] & (
            self.transitions.mask | self._spec.only
        )
        if is_meant or (row is not None and not self._spec.chooser and self._leaves_initial(row)):
            self.transitions.counts["keyless"] += 1

    def _leaves_initial(self, row: Row) -> bool:
        state, signals = row[self._initial]
        return state != self._initial or any(each.trigger != "step" for each in signals)

    def _step_all(self, row: Row, event: Event, index: int) -> None:
        key = self._key(event)
        is_new = key is not None and key not in self._instances and self.owns(event)
        for instance in list(self._instances.values()):
            self._step(instance, row, index)
        if is_new:
            self._start(key, event, row, index)

    def _start(self, key: Hashable, event: Event, row: Row, index: int) -> None:
        """Step an instance that is in the initial state, and so is not stored."""
        state, signals = row[self._initial]
        if state == self._initial and not signals:
            return
        # Equal values share one object, to save memory.
        if (spelled := self._spelling(event)) == key:
            spelled = key
        batch = self._recorder.batch
        step, line = batch.steps[index], batch.lines[index]
        source, line = batch.origins[index].name, step if line == step else line
        instance = self._type(key, spelled, state, step, source, line)
        if self._remembers:
            self._remember(instance, index)
        if signals:
            self._report(signals, index, instance)
        if state != self._initial:
            self._open(instance)
            if self._after and state != HALTED:
                self.live.set_timer(instance, batch.times[index] + self._after)
            while len(self._instances) > self._most:
                self._evict(index)

    def _step(self, instance: Instance, row: Row, at: int | Occasion) -> None:
        state, signals = row[instance.state]
        if signals:
            self._report(signals, at, instance)
        if instance.stored and (state != instance.state or self._refreshed):
            self.live.touch(instance)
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
        elif self._refreshed and isinstance(at, int):
            self.live.set_timer(instance, self._recorder.batch.times[at] + self._after)

    def _moved(self, instance: Instance, before: int) -> None:
        pass

    def _open(self, instance: Instance) -> None:
        self._instances[instance.key] = instance

    def _close(self, instance: Instance) -> None:
        del self._instances[instance.key]
        instance.due = None

    def _evict(self, index: int) -> None:
        instance = self.live.oldest()
        signal = self.transitions.signal("evicted", instance.state)
        self._report((signal,), index, instance)
        self.live.touch(instance)
        self._close(instance)

    def _remember(self, instance: Any, index: int) -> None:
        batch = self._recorder.batch
        if self._spec.at_end:
            instance.mark = mark_of(batch.text(index))
        if self._has_evidence:
            opening = self._recorder.quote(index) if self._spec.witness else None
            instance.evidence = Evidence(opening, self._keep_fields(batch.events[index]))

    def _add_witness(self, instance: Any, index: int) -> None:
        evidence = instance.evidence = instance.evidence or Evidence()
        changes = [*chain(*evidence.others), self._recorder.quote(index)]
        evidence.others = [changes[-self._spec.witness :]]

    def _report(self, signals: Iterable[Signal], at: int | Occasion, instance: Instance) -> None:
        if isinstance(instance, Remembering):
            evidence = replace(instance.evidence or Evidence(), mark=instance.mark)
            self._recorder.report(signals, at, self._describe(instance), evidence)
        else:
            self._recorder.report(signals, at, self._describe(instance))

    def _describe(self, instance: Instance) -> dict[str, Any] | None:
        if not self._fields:
            return None
        values = [instance.spelled] if self._bare else instance.spelled
        return {
            "key": dict(zip(self._fields, values, strict=True)),
            "since": {"source": instance.source, "line": instance.line},
        }

    def expire(self, due: int, occasion: Occasion) -> None:
        assert self._spec.deadline
        self._step_each(self._take_due(due), self._spec.deadline.bit, occasion)

    def _take_due(self, due: int) -> list[Instance]:
        return self.live.take_due(due)

    def end(self, occasion: Occasion) -> None:
        if self._spec.at_end:
            self._step_each(list(self._instances.values()), self._spec.at_end, occasion)

    def _step_each(self, instances: list[Instance], valuation: int, occasion: Occasion) -> None:
        if (row := self.transitions.row(valuation)) is not None:
            for instance in instances:
                self._step(instance, row, occasion)

    def changes(self) -> Mapping[str, Any]:
        changed = self.live.changes()
        return {str(each.opened): self._entry(each) if live else None for each, live in changed}

    def _entry(self, each: Instance) -> list[Any]:
        entry = [each.spelled, each.state, each.source, each.line, self._stored_due(each)]
        if isinstance(each, Remembering):
            entry += each.mark, each.evidence and astuple(each.evidence)
        return entry

    def _stored_due(self, instance: Instance) -> int | None:
        return instance.due

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        sources: dict[str, str] = {}
        instances = []
        for opened, (values, state, source, line, due, *more) in saved:
            spelled = values if self._bare else tuple(values)
            key, shared = key_of(spelled), sources.setdefault(source, source)
            spelled = key if key == spelled else spelled
            instance = self._type(key, spelled, state, int(opened), shared, line, due, stored=True)
            if more and isinstance(instance, Remembering):
                instance.mark, instance.evidence = more[0], more[1] and Evidence(*more[1])
            instances.append(instance)
        instances.sort(key=lambda instance: instance.opened)
        for instance in instances:
            if instance.state == self._initial:  # As format 1 stored for a monitor without keys.
                self.live.touch(instance)
            else:
                self._open(instance)
        self._resume_timers()

    def _resume_timers(self) -> None:
        self.live.resume()
