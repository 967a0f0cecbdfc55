"""The product of many monitors that have no instances, with a bit for each of their states.

An event may concern dozens of them and yet move only one or two. One `&` finds those.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import accumulate, groupby
from typing import TypeAlias

from hoaxpipe._base.indices import set_bits
from hoaxpipe._engine.automata.transitions import Outcome, Row, Transitions
from hoaxpipe._engine.record_templates import HALTED, RecordTemplate

_Effect: TypeAlias = tuple[int, tuple[RecordTemplate, ...]]
"""The bits to flip, and what to report."""
_Moves: TypeAlias = dict[int, tuple[int, Outcome]]
"""By the bit of a state: its monitor's slot, and what happens in it."""
Prepared: TypeAlias = tuple[int, dict[int, _Effect], _Moves]
"""For one valuation: a mask of the states in which it does something, a cache of effects by the
active states in that mask, and the moves. The cache is a plain dict, as a `Memo` is slower."""

# Smaller products gain nothing, and in larger ones the integers are slow.
_FEWEST, _MOST = 8, 128
_MOST_EFFECTS = 256


class Product:
    def __init__(
        self,
        monitors: dict[int, Transitions],
        states: dict[int, int],
        report: Callable[[Iterable[RecordTemplate], int], None],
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
        return sum(moves), {}, moves

    def _compute_effect(self, hit: int, effects: dict[int, _Effect], moves: _Moves) -> _Effect:
        if len(effects) >= _MOST_EFFECTS:
            effects.clear()
        made = [move for bit, move in moves.items() if hit & bit]
        signals = tuple(signal for _, (_, own) in made for signal in own)
        effects[hit] = hit ^ sum([self._bit(slot, state) for slot, (state, _) in made]), signals
        return effects[hit]

    def step(self, prepared: Prepared, index: int) -> None:
        moving, effects, moves = prepared
        if hit := self._active & moving:
            flipped, signals = effects.get(hit) or self._compute_effect(hit, effects, moves)
            self._active ^= flipped
            if signals:
                self._report(signals, index)

    def publish(self) -> None:
        """Bring `states` up to date."""
        left, entered = self._published & ~self._active, self._active & ~self._published
        for place in set_bits(left):
            self._states[self._meanings[place][0]] = HALTED
        for place in set_bits(entered):
            slot, state = self._meanings[place]
            self._states[slot] = state
        self._published = self._active


def products_among(monitors: Mapping[int, Transitions]) -> Iterable[dict[int, Transitions]]:
    """Only those whose slots follow each other, so that records stay in the config's order."""
    plain = [each for each in monitors.items() if each[1].is_plain_table]
    for _, run in groupby(enumerate(plain), lambda each: each[1][0] - each[0]):
        members = [member for _, member in run]
        for begin in range(0, len(members) - _FEWEST + 1, _MOST):
            yield dict(members[begin : begin + _MOST])
