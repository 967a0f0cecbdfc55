"""A nondeterministic automaton for a formula, whose states are what remains to be shown.

An edge *postpones* each U or M that it passes on unfulfilled. A run is accepting if it postpones
none of them for ever.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import TypeAlias

from hoaxpipe._automata import labels
from hoaxpipe._automata.graph import components
from hoaxpipe._automata.labels import Label
from hoaxpipe._automata.ltl.obligations import Obligation, Obligations, Temporal

State: TypeAlias = frozenset[Obligation]
Moves: TypeAlias = dict[tuple[State, State], Label]
"""By what is left for the next step and what is postponed, the valuations that allow it."""

_NOTHING: State = frozenset()


class Tableau:
    def __init__(self, obligations: Obligations, count_state: Callable[[int], None]) -> None:
        self._obligations = obligations
        self._count_state = count_state
        self._expanded: dict[Obligation, Moves] = {}
        self.edges: dict[State, dict[State, Label]] = {}
        """Only between the states from which some run accepts."""

    def explore(self, starts: Iterable[Obligation]) -> None:
        states = list(dict.fromkeys(map(state_of, starts)))
        numbers = {state: number for number, state in enumerate(states)}
        moves: list[Moves] = []
        for state in states:  # It grows meanwhile.
            moves.append(reduce(_both, map(self._expand, state), _step(_NOTHING)))
            for target, _ in moves[-1]:
                if target not in numbers:
                    numbers[target] = len(states)
                    states.append(target)
            self._count_state(len(states))
        successors = {n: [numbers[target] for target, _ in own] for n, own in enumerate(moves)}
        viable: set[int] = set()
        for members in map(set, components(successors)):  # Each comes after all that it reaches.
            cycling = [
                left for n in members for target, left in moves[n] if numbers[target] in members
            ]
            accepts = cycling and not frozenset.intersection(*cycling)
            if accepts or any(target in viable for n in members for target in successors[n]):
                viable |= members
        for number in viable:
            self.edges[states[number]] = labels.by_effect(
                (target, label)
                for (target, _), label in moves[number].items()
                if numbers[target] in viable
            )

    def _expand(self, obligation: Obligation) -> Moves:
        if not isinstance(obligation, Temporal):
            return {(_NOTHING, _NOTHING): obligation} if obligation.satisfiable() else {}
        if obligation not in self._expanded:
            self._expanded[obligation] = self._unfold(obligation)
        return self._expanded[obligation]

    def _unfold(self, formula: Temporal) -> Moves:
        operator, operands = formula.operator, formula.operands
        if operator in "&|":
            return reduce(_both if operator == "&" else _either, map(self._expand, operands))
        if operator in "FG":
            low, high = max(0, formula.low - 1), formula.high - 1
            rest = _step(state_of(self._obligations.bounded(operator, operands[0], low, high)))
            now = _either if operator == "F" else _both
            return rest if formula.low else now(self._expand(operands[0]), rest)
        left, right = map(self._expand, operands)
        again = _step(frozenset({formula}), postpones=operator in "UM")
        if operator in "UW":
            return _either(right, _both(left, again))
        return _both(right, _either(left, again))


def state_of(obligation: Obligation) -> State:
    if not isinstance(obligation, Temporal):
        return _NOTHING if obligation.valid() else frozenset({obligation})
    return frozenset(obligation.operands if obligation.operator == "&" else {obligation})


def implies(state: State, other: State) -> bool:
    """A cheap syntactic check. It keeps `F[0:30]` from taking a state for each set of
    deadlines, of which only the nearest matters."""
    return all(any(_is_stricter(own, each) for own in state) for each in other - state)


def _is_stricter(first: Obligation, second: Obligation) -> bool:
    if not (isinstance(second, Temporal) and second.high and not second.low):
        return _spans(first, "G", second)
    operand = second.operands[0]
    if not _spans(first, second.operator, operand):
        return second.operator == "F" and _is_same(first, operand)
    assert isinstance(first, Temporal)
    return first.high < second.high if second.operator == "F" else first.high > second.high


def _spans(formula: Obligation, operator: str, operand: Obligation) -> bool:
    """Whether it is that operator over the operand, for some steps from this one on."""
    is_such = isinstance(formula, Temporal) and (formula.operator, formula.low) == (operator, 0)
    return is_such and isinstance(formula, Temporal) and _is_same(formula.operands[0], operand)


def _is_same(first: Obligation, second: Obligation) -> bool:
    return type(first) is type(second) and first == second


def _step(target: State, *, postpones: bool = False) -> Moves:
    return {(target, target if postpones else _NOTHING): labels.constant(True)}


def _both(first: Moves, second: Moves) -> Moves:
    return _pruned(
        ((_strictest(left | more), postponed | also), label & other)
        for (left, postponed), label in first.items()
        for (more, also), other in second.items()
    )


def _either(first: Moves, second: Moves) -> Moves:
    return _pruned([*first.items(), *second.items()])


def _strictest(state: State) -> State:
    if not any(isinstance(each, Temporal) and each.high for each in state):
        return state
    return frozenset(each for each in state if not any(_is_stricter(own, each) for own in state))


def _pruned(moves: Iterable[tuple[tuple[State, State], Label]]) -> Moves:
    """A valuation needs no move if it also allows one that leaves less to do."""
    joined = labels.by_effect(moves)
    pruned: Moves = {}
    for effect, label in joined.items():
        for other, easier in joined.items():
            if other is not effect and other[0] <= effect[0] and other[1] <= effect[1]:
                label &= ~easier
        if label.satisfiable():
            pruned[effect] = label
    return pruned
