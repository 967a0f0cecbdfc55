"""A nondeterministic automaton for a formula, whose states are what remains to be shown.

An edge *postpones* each U or M that it passes on unfulfilled. A run is accepting if it postpones
none of them for ever.
"""

from collections.abc import Callable, Iterable
from functools import cache, reduce
from typing import TypeAlias

from hoaxpipe._automata import labels
from hoaxpipe._automata.graph import components, explore
from hoaxpipe._automata.labels import Label
from hoaxpipe._automata.ltl.obligations import Obligation, Obligations, Temporal, operands_of

State: TypeAlias = frozenset[Obligation]
Moves: TypeAlias = dict[tuple[State, State], Label]
"""By what is left for the next step and what is postponed, the valuations that allow it."""
Tableau: TypeAlias = dict[State, dict[State, Label]]

_NOTHING: State = frozenset()


def tableau_of(
    starts: Iterable[State], obligations: Obligations, count_state: Callable[[int], None]
) -> Tableau:
    """It has only the states from which some run accepts."""
    expand: Callable[[Obligation], Moves] = cache(lambda each: _unfold(each, expand, obligations))
    moves = cache(lambda state: reduce(_both, map(expand, state), _step(_NOTHING)))
    targets = cache(lambda state: [target for target, _ in moves(state)])
    successors = {state: targets(state) for state in explore(starts, targets, count_state)}
    viable: set[State] = set()
    for members in map(set, components(successors)):  # Each comes after all that it reaches.
        leaving = [move for state in members for move in moves(state)]
        cycling = [postponed for target, postponed in leaving if target in members]
        accepts = cycling and not frozenset.intersection(*cycling)
        if accepts or any(target in viable for target, _ in leaving):
            viable |= members
    return {
        state: labels.by_effect(
            (target, label) for (target, _), label in moves(state).items() if target in viable
        )
        for state in viable
    }


def _unfold(
    formula: Obligation, expand: Callable[[Obligation], Moves], obligations: Obligations
) -> Moves:
    if not isinstance(formula, Temporal):
        return {(_NOTHING, _NOTHING): formula} if formula.satisfiable() else {}
    operator, operands = formula.operator, formula.operands
    if operator in "&|":
        return reduce(_both if operator == "&" else _either, map(expand, operands))
    if operator in "FG":
        low, high = max(0, formula.low - 1), formula.high - 1
        rest = _step(state_of(obligations.bounded(operator, operands[0], low, high)))
        now = _either if operator == "F" else _both
        return rest if formula.low else now(expand(operands[0]), rest)
    left, right = map(expand, operands)
    again = _step(frozenset({formula}), postpones=operator in "UM")
    if operator in "UW":
        return _either(right, _both(left, again))
    return _both(right, _either(left, again))


def state_of(obligation: Obligation) -> State:
    return frozenset(operands_of(obligation, "&")) - {labels.constant(True)}


def implies(state: State, other: State) -> bool:
    """A cheap syntactic check. It keeps `F[0:30]` from taking a state for each set of
    deadlines, of which only the nearest matters."""
    return all(any(_is_stricter(own, each) for own in state) for each in other - state)


def _is_stricter(first: Obligation, second: Obligation) -> bool:
    if not (isinstance(second, Temporal) and second.high and not second.low):
        return _spans(first, "G", second)
    operand = second.operands[0]
    if not (isinstance(first, Temporal) and _spans(first, second.operator, operand)):
        return second.operator == "F" and first == operand
    return first.high < second.high if second.operator == "F" else first.high > second.high


def _spans(formula: Obligation, operator: str, operand: Obligation) -> bool:
    """Whether it is that operator over the operand, for some steps from this one on."""
    if not isinstance(formula, Temporal):
        return False
    return formula.operator == operator and not formula.low and formula.operands[0] == operand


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
