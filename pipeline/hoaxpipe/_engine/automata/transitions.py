"""A monitor's transitions as tables, with verdicts and the sinks' actions built in."""

from functools import partial
from typing import TypeAlias

from hoaxpipe._automata.labels import passes
from hoaxpipe._automata.traps import Verdict, of_property
from hoaxpipe._base.memo import Memo
from hoaxpipe._config.triggers import Trigger
from hoaxpipe._engine.mapping import ALWAYS
from hoaxpipe._engine.record_templates import HALTED, RecordTemplate, RecordTemplates
from hoaxpipe._engine.specs import AutomatonSpec
from hoaxpipe._plugin.sinks import Record

# Rows are filled at once for automata up to this size, as a list is the faster table.
_SMALL = 16

Outcome: TypeAlias = tuple[int, tuple[RecordTemplate, ...]]
Row: TypeAlias = list[Outcome] | Memo[int, Outcome]
"""What one valuation does, by state."""


class Transitions(RecordTemplates):
    spec: AutomatonSpec

    def __init__(self, spec: AutomatonSpec) -> None:
        super().__init__(spec)
        self.initial = spec.machine.initial
        self.mask = spec.mask
        self._hooked = {on for hook in spec.hooks for on in hook.triggers}
        jumps = any(hook.action and hook.action.kind == "goto" for hook in spec.hooks)
        self._anywhere = jumps or not spec.judged
        self._enabled, moving = spec.machine.over(spec.masks, resting_anywhere=self._anywhere)
        refreshed = spec.deadline and spec.deadline.since_last
        self._every_step_counts = bool("step" in self._hooked or refreshed or jumps)
        self._moving = self._every_step_counts or moving
        self._rows: Memo[int, Row | None] = Memo(self._build_row, 256)
        # Shared, so that the many rows of the many monitors hold few objects.
        self._outcomes: Memo[tuple[int, int, bool, bool], Outcome] = Memo(
            lambda transition: self._react(*transition, 0), 4096
        )

    @property
    def is_plain_table(self) -> bool:
        """Whether it has one state at a time, and rows that are lists."""
        spec = self.spec
        return not (spec.has_instances or spec.chooser) and 0 < (spec.machine.size or 0) <= _SMALL

    @property
    def wake(self) -> int:
        """An event with none of these bits cannot move it, unless it is `ALWAYS`."""
        spec = self.spec
        return spec.bits_read if spec.is_decided or spec.only or self.row(0) is None else ALWAYS

    def row(self, valuation: int) -> Row | None:
        """None if the valuation leaves every state as it is."""
        return self._rows[valuation & self.mask] if passes(self._moving, valuation) else None

    def verdict(self, state: int) -> Verdict | None:
        verdict = self.spec.machine.verdict(state) if self.spec.judged else None
        return self.as_reported(verdict) if verdict else None

    def decides_at_once(self, valuation: int) -> bool:
        options, _ = self.spec.machine.step(self.initial, valuation, self._enabled)
        return any(map(self.verdict, options))

    def as_reported(self, verdict: Verdict) -> Verdict:
        return of_property(verdict, self.spec.negated)

    def _build_row(self, letter: int) -> Row | None:
        size = self.spec.machine.size
        outcome = partial(self._outcome, letter)
        if self.spec.chooser:
            return Memo(outcome, 0)  # A choice is made anew each time.
        if size is None or size > _SMALL:
            return Memo(outcome, 64)
        still: list[Outcome] = [(state, ()) for state in (*range(size), HALTED)]
        row = still.copy()
        for state in range(size):
            if self._anywhere or not self.verdict(state):  # No run stays in a decided state.
                row[state] = outcome(state)
        return row if self._every_step_counts or row != still else None

    def _outcome(self, letter: int, state: int) -> Outcome:
        if state == HALTED:
            return HALTED, ()
        options, stuck = self.spec.machine.step(state, letter, self._enabled)
        chose = len(options) > 1
        target = self.spec.chooser(state, options) if chose and self.spec.chooser else options[0]
        if "step" in self.wanted:
            return self._react(state, target, stuck, chose, letter)
        return self._outcomes[state, target, stuck, chose]

    def _react(self, state: int, target: int, stuck: bool, chose: bool, letter: int) -> Outcome:
        triggers: list[Trigger | int] = ["step"]
        if chose:
            triggers.append("nondeterminism")
        if stuck:
            triggers.append("deadlock")
        if target != state:
            triggers.append(target)
        triggers = [trigger for trigger in triggers if trigger in self._hooked]
        if verdict := self.verdict(target):
            triggers.append(verdict)
        signals = [
            self.signal(trigger, target, **self._step_details(state, letter))
            if trigger == "step"
            else self.signal(trigger, target)
            for trigger in triggers
        ]
        following = self.initial if verdict else target
        for hook in self.spec.hooks:
            if not hook.action or hook.triggers.isdisjoint(triggers):
                continue
            if hook.action.kind == "quit":
                signals.append(self.quit())
            elif hook.action.kind == "halt" or following == HALTED:
                following = HALTED
            else:
                following = hook.action.state if hook.action.kind == "goto" else self.initial
        return following, tuple(signals)

    def _step_details(self, state: int, letter: int) -> Record:
        true = [ap for ap in self.spec.machine.automaton.aps if letter & self.spec.masks[ap]]
        return {"from": self._show(state), "aps": true}
