"""The smallest automaton that gives a formula's verdicts.

It follows the tableaux of the formula and of its negation by subsets. With no state left of the
first, the prefix is bad, and with none of the second it is good. The result is not an automaton of
the formula's language, but its trap sets give the same verdict after every prefix.
"""

from functools import cache
from itertools import product
from typing import TypeAlias

from hoaxpipe._automata import labels
from hoaxpipe._automata.acceptance import Atom
from hoaxpipe._automata.automaton import NO_MARKS, Automaton, Edge
from hoaxpipe._automata.graph import explore, reaching
from hoaxpipe._automata.labels import Label
from hoaxpipe._automata.ltl.obligations import Obligations
from hoaxpipe._automata.ltl.syntax import Formula
from hoaxpipe._automata.ltl.tableau import State, Tableau, implies, state_of, tableau_of
from hoaxpipe._base.errors import HoaxpipeError

Subset: TypeAlias = frozenset[State]
Prefix: TypeAlias = tuple[Subset, Subset] | int
"""What is left of the formula and of its negation, or else the verdict."""
Table: TypeAlias = list[dict[int, Label]]
"""By state, the valuations that lead to each successor."""

_BAD, _GOOD = 0, 1
_ACCEPTING = frozenset({0})


def monitor_of(formula: Formula, most_states: int) -> Automaton:
    def count_state(states: int) -> None:
        if states > most_states:
            raise HoaxpipeError(f"it takes over {most_states:,} states (limits.automaton_states)")

    obligations = Obligations()
    sides = [state_of(obligations.of(formula, holds)) for holds in (True, False)]
    tableau = tableau_of(sides, obligations, count_state)
    successors = cache(lambda subset: _successors(tableau, subset).items())

    @cache
    def moves(prefix: Prefix) -> dict[Prefix, Label]:
        if isinstance(prefix, int):
            return {prefix: labels.constant(True)}
        return labels.by_effect(
            (_prefix(holding, failing), label)
            for (holding, some), (failing, other) in product(*map(successors, prefix))
            if (label := some & other).satisfiable()
        )

    start = _prefix(*(frozenset({each} & tableau.keys()) for each in sides))
    numbers = explore([_BAD, _GOOD, start], moves, lambda found: count_state(found - 2))
    table = [{numbers[to]: label for to, label in moves(each).items()} for each in numbers]
    return _as_automaton(_minimised(table), table, numbers[start], tuple(obligations.aps))


def _prefix(holding: Subset, failing: Subset) -> Prefix:
    if holding and failing:
        return holding, failing
    return _GOOD if holding else _BAD


def _successors(tableau: Tableau, subset: Subset) -> dict[Subset, Label]:
    """A partition of the valuations, by the states that they lead to."""
    parts: dict[Subset, Label] = {frozenset(): labels.constant(True)}
    edges = labels.by_effect([edge for state in subset for edge in tableau[state].items()])
    for target, label in edges.items():
        split = [
            (states, part)
            for before, whole in parts.items()
            for states, part in ((_with(before, target), whole & label), (before, whole & ~label))
        ]
        parts = labels.by_effect(split)
    return parts


def _with(subset: Subset, added: State) -> Subset:
    """A state that asks more than another adds no run to the subset."""
    if any(implies(added, each) for each in subset):
        return subset
    return frozenset({added, *(each for each in subset if not implies(each, added))})


def _minimised(table: Table) -> list[int]:
    """For each state, the number of its class among those with the same verdicts ahead."""
    classes = [min(state, 2) for state in range(len(table))]
    while True:
        numbers: dict[object, int] = {}
        finer = [
            numbers.setdefault((own, frozenset(_between(edges, classes).items())), len(numbers))
            for own, edges in zip(classes, table, strict=True)
        ]
        if finer == classes:
            return classes
        classes = finer


def _between(edges: dict[int, Label], classes: list[int]) -> dict[int, Label]:
    return labels.by_effect([(classes[target], label) for target, label in edges.items()])


def _as_automaton(classes: list[int], table: Table, start: int, aps: tuple[str, ...]) -> Automaton:
    edges = {classes[state]: _between(own, classes) for state, own in enumerate(table)}
    can_be_good, can_be_bad = reaching(edges, _GOOD), reaching(edges, _BAD)

    def by_valuation(state: int) -> list[int]:
        """In an order that depends on nothing but the verdicts."""
        own = edges[state]
        return sorted(own.keys() - {_BAD}, key=lambda target: _least(own[target], len(aps)))

    numbers = explore([classes[start]], by_valuation)

    def edges_of(state: int) -> list[Edge]:
        if state not in can_be_good | can_be_bad:  # Ugly: one loop accepts, and the other does not.
            some, loop = labels.variable(0), (numbers[state],)
            return [Edge(some, loop, _ACCEPTING), Edge(~some, loop, NO_MARKS)]
        # Undecided means that runs can both accept and reject. Where no verdict ahead shows one
        # of the two, the cycles must.
        marks = _ACCEPTING if state == _GOOD or state not in can_be_good else NO_MARKS
        targets = sorted(edges[state].keys() - {_BAD}, key=numbers.__getitem__)
        return [Edge(edges[state][each], (numbers[each],), marks) for each in targets]

    return Automaton(
        text="",
        aps=aps,
        variables=aps,
        starts=((0,),),
        edges=list(map(edges_of, numbers)),
        sets=1,
        acceptance=Atom(infinitely=True, colour=0),
        state_marks={},
        state_names={},
    )


def _least(label: Label, variables: int) -> list[bool]:
    """The first valuation that the label allows."""
    valuation = []
    for number in range(variables):
        valuation.append(not (without := label & ~labels.variable(number)).satisfiable())
        label = label if valuation[-1] else without
    return valuation
