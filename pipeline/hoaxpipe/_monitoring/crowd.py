"""Steps many monitors that have no instances as one, with a bit for each of their states.

An event may concern dozens of them and yet move only one or two. One `&` finds those.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import accumulate, groupby
from typing import Any, TypeAlias

from hoaxpipe._automata.machines import bits
from hoaxpipe._base.memo import Memo
from hoaxpipe._conditions.values import Event
from hoaxpipe._monitoring.transitions import HALTED, Row, Signal, Transitions

_Effect: TypeAlias = tuple[int, tuple[Signal, ...]]
"""The bits to flip, and what to report."""
Prepared: TypeAlias = tuple[int, Memo[int, _Effect]]
"""For one valuation: the states that it does something in, and the effect of any set of those."""

# Smaller crowds gain nothing, and in larger ones the integers are slow.
_FEWEST, _MOST = 8, 128


class Crowd:
    def __init__(
        self,
        monitors: dict[int, Transitions],
        states: list[int],
        report: Callable[[Iterable[Signal], int], None],
    ) -> None:
        """`states` are those of all monitors, by slot."""
        self.slots = list(monitors)
        self._states, self._report = states, report
        sizes = [each.spec.machine.size or 0 for each in monitors.values()]
        self._first_bit = dict(zip(monitors, accumulate(sizes, initial=0), strict=False))
        self._meanings = [
            (slot, n) for slot, size in zip(monitors, sizes, strict=True) for n in range(size)
        ]
        self._active = self._published = sum(self._bit(slot, states[slot]) for slot in monitors)

    def _bit(self, slot: int, state: int) -> int:
        return 0 if state == HALTED else 1 << (self._first_bit[slot] + state)

    def prepare(self, rows: list[tuple[int, Row]]) -> Prepared:
        moves = {
            self._bit(slot, state): (slot, outcome)
            for slot, row in rows
            for state, outcome in enumerate(row[:-1] if isinstance(row, list) else ())
            if outcome != (state, ())
        }
        return sum(moves), Memo(partial(self._effect, moves), 256)

    def _effect(self, moves: dict[int, Any], hit: int) -> _Effect:
        made = [move for bit, move in moves.items() if hit & bit]
        signals = tuple(signal for _, (_, own) in made for signal in own)
        return hit ^ sum([self._bit(slot, state) for slot, (state, _) in made]), signals

    def step(self, prepared: Prepared, _event: Event, index: int) -> None:
        if hit := self._active & prepared[0]:
            flipped, signals = prepared[1][hit]
            self._active ^= flipped
            if signals:
                self._report(signals, index)

    def run(self, prepared: Iterable[Prepared]) -> tuple[list[Signal], list[int]]:
        """`step` for a run of events that move nothing else. It gives what to report, and where."""
        active, found, indices = self._active, [], []
        for index, (moving, effects) in enumerate(prepared):
            if hit := active & moving:
                flipped, signals = effects[hit]
                active ^= flipped
                for signal in signals:
                    found.append(signal)
                    indices.append(index)
        self._active = active
        return found, indices

    def publish(self) -> None:
        """Bring `states` up to date."""
        left, entered = self._published & ~self._active, self._active & ~self._published
        for place in bits(left):
            self._states[self._meanings[place][0]] = HALTED
        for place in bits(entered):
            slot, state = self._meanings[place]
            self._states[slot] = state
        self._published = self._active


def crowds_among(monitors: Sequence[Transitions]) -> Iterable[dict[int, Transitions]]:
    """Only neighbours, so that records stay in the config's order."""
    for fits, run in groupby(enumerate(monitors), lambda each: each[1].is_plain_table):
        members = list(run) if fits else []
        for begin in range(0, len(members) - _FEWEST + 1, _MOST):
            yield dict(members[begin : begin + _MOST])
