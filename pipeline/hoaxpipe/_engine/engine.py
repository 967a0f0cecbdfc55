"""Steps all monitors over valuations. `Engine.run` is the hot path."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any, TypeAlias

from hoaxpipe._automata.machines import bits
from hoaxpipe._base.batch import NO_BATCH, Batch
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.places import places
from hoaxpipe._base.plugins.part import Stateful
from hoaxpipe._base.values import Event
from hoaxpipe._engine.crowd import Crowd, Prepared, crowds_among
from hoaxpipe._engine.records import Emit, Occasion, Recorder
from hoaxpipe._engine.specs import MonitorSpec
from hoaxpipe._engine.stored import SoleState
from hoaxpipe._engine.transitions import HALTED, Stepper, Transitions

if TYPE_CHECKING:
    from hoaxpipe._engine.incidents import Incidents
    from hoaxpipe._engine.keyed import KeyedMonitor
    from hoaxpipe._engine.rules.monitor import RuleMonitor

NO_STEP = -1
"""In place of a valuation: the entry only moves the clock."""

# Bits that lie 61 apart give an integer the same hash. With this many, its length has to help.
_WIDE = 400

Move: TypeAlias = tuple[int, Any, Stepper | None]
"""A monitor's slot, its row, and its stepper if it has instances."""
Plan: TypeAlias = tuple[Any, Stepper] | None
"""All that an event does, as one call."""
_Timed: TypeAlias = "KeyedMonitor | RuleMonitor | Incidents"


class Engine:
    def __init__(
        self,
        specs: Sequence[MonitorSpec],
        show_time: Callable[[int], str] | None = None,
        occasion_mark: Callable[[], int | None] = lambda: None,
    ) -> None:
        self.monitors = [Transitions(spec) for spec in specs]
        self.ever_true = 0
        """The union of all valuations so far."""
        self.quit_at: int | None = None
        """The step at which a `quit` sink ended the run."""
        self._recorder = Recorder(show_time, occasion_mark)
        self._recorder.on_quit = self._quit
        self._states = [monitor.initial for monitor in self.monitors]
        actions = (hook.action for spec in specs for hook in spec.hooks)
        self._can_quit = any(each and each.kind == "quit" for each in actions)
        self.rules: list[RuleMonitor] = []
        self.keyed = {
            slot: self._with_instances(monitor)
            for slot, monitor in enumerate(self.monitors)
            if monitor.spec.has_instances
        }
        self._remembering = [each for each in self.rules if each.remembers]
        self.incidents = {
            slot: self._incidents_of(monitor)
            for slot, monitor in enumerate(self.monitors)
            if monitor.spec.incident
        }
        self._recorder.incidents = {each.spec.name: each for each in self.incidents.values()}
        # Incidents come last, so a violation at the very end of `quiet` still belongs to its own.
        parts: list[_Timed] = [*self.keyed.values(), *self.incidents.values()]
        self._timed = [each for each in parts if each.shortest_timer is not None]
        self._shortest = min((each.shortest_timer or 0 for each in self._timed), default=0)
        self._plans: Memo[int, Plan] = Memo(self._plan, most := 4096 + 8 * len(specs))
        self._wide_plans = Memo[tuple[int, int], Plan](lambda key: self._plan(key[1]), most)
        self._for_sole_crowd = Memo(self._prepare_sole_crowd, 4096)
        self._pending: list[Plan] = []
        self._quitting = False
        self._index_monitors()

    def _with_instances(self, monitor: Transitions) -> "KeyedMonitor | RuleMonitor":
        if monitor.spec.rule:
            self.rules.append(rule := self._rule(monitor))
            return rule
        from hoaxpipe._engine.bound import BoundMonitor
        from hoaxpipe._engine.keyed import KeyedMonitor

        return (BoundMonitor if monitor.spec.bind else KeyedMonitor)(monitor, self._recorder)

    def _incidents_of(self, monitor: Transitions) -> "Incidents":
        from hoaxpipe._engine.incidents import Incidents

        return Incidents(monitor, self._recorder)

    def _rule(self, monitor: Transitions) -> "RuleMonitor":
        from hoaxpipe._engine.rules.monitor import RuleMonitor

        return RuleMonitor(monitor, self._recorder)

    def emit_to(self, emit: Emit) -> None:
        self._recorder.emit = emit

    def _index_monitors(self) -> None:
        """Note who listens to which bit, so that planning does not ask every monitor."""
        self._listeners: dict[int, list[int]] = defaultdict(list)
        self._restless: list[int] = []
        for slot, monitor in enumerate(self.monitors):
            if monitor.verdict(monitor.initial):
                continue  # It reports at the start and retires.
            spec = monitor.spec
            read = spec.rule.look_back.mask if spec.rule else monitor.mask
            for bit in bits(spec.only or (read | spec.broadcast)):
                self._listeners[bit].append(slot)
            if not spec.only and self._move(slot, 0):
                self._restless.append(slot)

    def _move(self, slot: int, valuation: int) -> Move | None:
        if slot in self.keyed:
            prepared = self.keyed[slot].move(valuation)
            return (slot, *prepared) if prepared else None
        row = self.monitors[slot].row(valuation)
        return None if row is None else (slot, row, None)

    def _plans_for(self, valuations: list[int]) -> list[Plan]:
        if len(self._listeners) < _WIDE:
            return list(self._plans.each(valuations))
        keys = zip(map(int.bit_length, valuations), valuations, strict=True)
        return list(map(self._wide_plans.__getitem__, keys))

    def _plan(self, valuation: int) -> Plan:
        match moves := self._moves(valuation):
            case [(_, row, step_instances)] if step_instances:
                return row, step_instances
        return (moves, self._step_each) if moves else None

    def _hearing(self, valuation: int) -> list[int]:
        """The slots of the monitors that may care. Each valuation that is stepped comes by here."""
        self.ever_true |= valuation
        return sorted(set(self._restless).union(*(self._listeners[at] for at in bits(valuation))))

    def _moves(self, valuation: int) -> tuple[Move, ...]:
        """The monitors that this valuation can move, in the config's order."""
        if valuation == NO_STEP:
            return ()
        # An event ends incidents first, so that no violation of its own is lost in one.
        ends = [(s, *end) for s, each in self.incidents.items() if (end := each.move(valuation))]
        moves: list[Move] = [*ends]
        own = filter(None, [self._move(slot, valuation) for slot in self._hearing(valuation)])
        for crowd, some in groupby(own, lambda move: self._crowd_of.get(move[0])):
            run = list(some)
            moves += [(0, crowd.prepare([each[:2] for each in run]), crowd.step)] if crowd else run
        return tuple(moves)

    @cached_property
    def _crowds(self) -> list[Crowd]:
        """They are formed at the first event, when the states have been restored."""
        report = self._recorder.report
        return [Crowd(each, self._states, report) for each in crowds_among(self.monitors)]

    @cached_property
    def _crowd_of(self) -> dict[int, Crowd]:
        return {slot: crowd for crowd in self._crowds for slot in crowd.slots}

    @cached_property
    def _sole_crowd(self) -> Crowd | None:
        if self.incidents or self._can_quit:
            return None
        return next((each for each in self._crowds if len(each.slots) == len(self.monitors)), None)

    def _prepare_sole_crowd(self, valuation: int) -> Prepared:
        monitors, slots = self.monitors, () if valuation == NO_STEP else self._hearing(valuation)
        rows = [(slot, row) for slot in slots if (row := monitors[slot].row(valuation))]
        return self._crowds[0].prepare(rows)

    def movers(self, valuations: list[int]) -> Iterable[int]:
        """The indices of the valuations that can move some monitor."""
        return places(self._plans_for(valuations))

    def start(self, step: int = 0) -> None:
        """Report, once, the monitors that are decided before any event."""
        for slot, monitor in enumerate(self.monitors):
            if (verdict := monitor.verdict(monitor.initial)) and self._states[slot] != HALTED:
                self._states[slot] = HALTED
                signal = monitor.signal(verdict, monitor.initial)
                self._recorder.report((signal,), Occasion("start", step, None))
        self._recorder.flush()

    def run(self, batch: Batch) -> None:
        self._recorder.take(batch)
        if self._timed:
            self._step_between_deadlines(batch)
        elif crowd := self._sole_crowd:
            prepared = self._for_sole_crowd.each(batch.valuations)
            self._recorder.report_each(*crowd.run(prepared))
        else:
            self._step_through(batch, 0, len(batch))
        for crowd in self._crowds:
            crowd.publish()
        for rule in self._remembering if batch.times and not self._quitting else ():
            rule.tidy(batch.times[-1], len(batch) - 1)
        self._recorder.take(NO_BATCH)  # Freed now, its memory serves the next while it is cached.
        self._recorder.flush()

    def _step_between_deadlines(self, batch: Batch) -> None:
        # The batch is cut where a deadline may pass, so that the inner loop never asks the time.
        begin, times = 0, batch.times
        while begin < len(times) and not self._quitting:
            self._expire(times[begin], batch.steps[begin] - 1)
            if self._quitting:
                break
            horizon = times[begin] + self._shortest
            if (due := self.next_due()) is not None:
                horizon = min(horizon, due)
            end = bisect_right(times, horizon, begin)
            self._step_through(batch, begin, end)
            begin = end

    def _step_through(self, batch: Batch, begin: int, end: int) -> None:
        # Looking up plans and passing over the empty ones both happen in C, so an event that can
        # move nothing runs no Python at all.
        plans = self._pending = self._plans_for(batch.valuations[begin:end])
        events, index, indices = batch.events, begin, places(plans, begin)
        for (prepared, step), index in zip(filter(None, plans), indices, strict=False):
            step(prepared, events[index], index)
        if self._quitting:
            self.quit_at = batch.steps[index]

    def _step_each(self, moves: tuple[Move, ...], event: Event, index: int) -> None:
        states = self._states
        for slot, row, step_instances in moves:
            if step_instances is not None:
                step_instances(row, event, index)
            else:
                states[slot], signals = row[states[slot]]
                if signals:
                    self._recorder.report(signals, index)

    def _quit(self) -> None:
        self._quitting = True
        self._pending.clear()  # This ends the loop above after the event, with no test in it.

    def next_due(self) -> int | None:
        dues = [due for keyed in self._timed if (due := keyed.next_due()) is not None]
        return min(dues, default=None)

    def _expire(self, now: int, step: int) -> None:
        while not self._quitting and (due := self.next_due()) is not None and due < now:
            for keyed in self._timed:
                keyed.expire(due, Occasion("deadline", step, due))
            if self._quitting:
                self.quit_at = step

    def advance(self, now: int, step: int) -> None:
        """Fire the deadlines that lie before `now`. `step` is that of the last event."""
        self._expire(now, step)
        self._recorder.flush()

    def end(self, now: int | None, step: int) -> None:
        for keyed in self.keyed.values():
            keyed.end(Occasion("end", step, now))
        self._recorder.flush()

    def open_instances(self, slot: int) -> int:
        """How many of a monitor's instances are not in their initial state."""
        if slot in self.keyed and self._states[slot] != HALTED:
            return self.keyed[slot].held_keys
        return self._states[slot] not in (self.monitors[slot].initial, HALTED)

    def state_of(self, slot: int) -> Stateful:
        monitor = self.monitors[slot]
        if slot in self.keyed and not monitor.verdict(monitor.initial):
            return self.keyed[slot]
        return SoleState(self._states, slot, monitor.initial)
