"""Where each letter takes an obligation, from the trap sets of the rule's automaton."""

from functools import partial
from typing import TypeAlias

from hoaxpipe._automata import labels
from hoaxpipe._automata.graph import reaching
from hoaxpipe._base.memo import Memo
from hoaxpipe._engine.rules.letters import FLAGS, PICKED
from hoaxpipe._engine.specs import MonitorSpec
from hoaxpipe._language.rule import INPUT_ENDS

FAILED, SETTLED = -1, -2
"""In place of a state: the obligation is violated, or no longer can be."""

Row: TypeAlias = Memo[int, int]

_MOST_TRIED = 64


class Tables:
    def __init__(self, spec: MonitorSpec) -> None:
        self._machine = machine = spec.machine
        self._enabled, _ = machine.over(spec.masks, resting_anywhere=False)
        automaton = machine.automaton
        possible = labels.constant(True)
        if INPUT_ENDS in automaton.variables and not spec.at_end:
            possible = ~labels.variable(automaton.variables.index(INPUT_ENDS))
        successors = {
            state: [edge.targets[0] for edge in edges if (edge.label & possible).satisfiable()]
            for state, edges in enumerate(automaton.edges)
        }
        # Only the added sink is bad, unless the initial state is too.
        self.bad_state = automaton.sink
        self._can_fail = set() if self.bad_state is None else reaching(successors, self.bad_state)
        self._resting = self._can_fail - {machine.initial, self.bad_state}
        self.rows: Memo[int, Row] = Memo(lambda each: Memo(partial(self._next, each), 256), 256)
        self.starts: Memo[int, int] = Memo(self._meet, 256)
        """What becomes of the obligation of an event with this letter."""
        self.has_picked = False

    @property
    def can_fail(self) -> bool:
        return self._machine.initial in self._can_fail

    @property
    def can_wait(self) -> bool:
        return bool(self._resting)

    def _next(self, letter: int, state: int) -> int:
        (target,), _ = self._machine.step(state, letter & ~FLAGS, self._enabled)
        if target == self.bad_state:
            return FAILED
        return target if target in self._can_fail else SETTLED

    def _meet(self, letter: int) -> int:
        self.has_picked |= bool(letter & PICKED)
        return self._start(letter)

    def _start(self, letter: int) -> int:
        return self._next(letter, self._machine.initial) if letter & PICKED else SETTLED

    def can_move(self, letter: int, unknown: int) -> bool:
        """Whether an event can open or move an obligation, whatever the unknown bits are."""
        if (1 << unknown.bit_count()) * len(self._resting) > _MOST_TRIED or unknown.bit_count() > 6:
            return True
        letters, rest = [letter], unknown
        while rest:
            letters.append(letter | rest)
            rest = (rest - 1) & unknown
        return any(
            self._start(each) != SETTLED or any(self._next(each, s) != s for s in self._resting)
            for each in letters
        )
