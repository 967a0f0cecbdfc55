"""Automata made ready to step, one run at a time or all runs at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

from hoaxpipe._automata import labels
from hoaxpipe._automata.automaton import Automaton, Edge, offers_choice
from hoaxpipe._automata.graph import components, reachable
from hoaxpipe._automata.labels import Label, Test, passes
from hoaxpipe._automata.traps import VERDICTS, Traps, Verdict
from hoaxpipe._base.indices import set_bits
from hoaxpipe._base.memo import Memo

Enabled: TypeAlias = Callable[[int, int], list[Edge]]
"""The edges that a valuation enables in a state of the automaton."""


class Machine(ABC):
    """States are non-negative integers. A verdict is about the automaton's own language."""

    initial: int
    size: int | None = None
    """Set if the states are just `range(size)`."""

    def __init__(self, automaton: Automaton, traps: Traps) -> None:
        self.automaton = automaton
        self.traps = traps

    @abstractmethod
    def step(self, state: int, valuation: int, enabled: Enabled) -> tuple[list[int], bool]:
        """The states to choose the next one from, and whether this step found no edge."""

    @abstractmethod
    def verdict(self, state: int) -> Verdict | None: ...

    @abstractmethod
    def members(self, state: int) -> list[int]:
        """The automaton's states that this state stands for."""

    @abstractmethod
    def only(self, member: int) -> int:
        """The state that stands for this one state of the automaton."""

    @abstractmethod
    def possible_verdicts(self) -> set[Verdict]:
        """What a run from the initial state can end in."""

    def over(self, masks: Mapping[str, int], *, resting_anywhere: bool) -> tuple[Enabled, Test]:
        """For valuations with these AP bits: the enabled edges, and a test for "can move".

        Unless `resting_anywhere`, no run is taken to stay on in a state that has a verdict.
        """
        test_of = labels.as_tests([masks[ap] for ap in self.automaton.variables])
        all_edges = self.automaton.edges
        guarded: Memo[int, list[tuple[Test, Edge]]] = Memo(
            lambda state: [(test_of(edge.label), edge) for edge in all_edges[state]],
            len(all_edges),
        )

        def enabled(state: int, valuation: int) -> list[Edge]:
            return [edge for test, edge in guarded[state] if passes(test, valuation)]

        leaving = {
            edge.label
            for state, verdict in enumerate(self.traps.verdicts)
            if verdict is None or resting_anywhere or self.size is None
            for edge in all_edges[state]
            if edge.added or edge.targets[0] != state
        }
        return enabled, test_of(labels.union(leaving))

    def can_start_without(self, ap: str) -> bool:
        """Whether a valuation in which the AP is false can leave the initial state."""
        leaving = labels.union(
            edge.label
            for state in self.members(self.initial)
            for edge in self.automaton.edges[state]
            if edge.targets[0] != state
        )
        return (leaving & self._where_false(ap)).satisfiable()

    def _where_false(self, ap: str) -> Label:
        """All valuations, if no label uses the AP."""
        used = self.automaton.variables
        return ~labels.variable(used.index(ap)) if ap in used else labels.constant(True)

    def keeps_moving_without(self, aps: Sequence[str]) -> bool:
        """Whether valuations in which these APs are not all true can take a run round a cycle of
        several states, or tell by some of those APs whether to move it."""
        automaton, starts = self.automaton, self.members(self.initial)
        variables = [labels.variable(n) for n, ap in enumerate(automaton.variables) if ap in aps]
        foreign = labels.union(map(self._where_false, aps))
        moves = {
            state: [e for e in edges if e.targets[0] != state and (e.label & foreign).satisfiable()]
            for state, edges in enumerate(automaton.edges)
            if state not in starts and not self.traps.verdicts[state]
        }
        targets = {state: [edge.targets[0] for edge in edges] for state, edges in moves.items()}
        if any(len(members) > 1 for members in components(targets)):
            return True
        leaving = [labels.union(edge.label for edge in edges) for edges in moves.values()]
        return len(aps) > 1 and any(
            (label.exists(each) & foreign & ~label).satisfiable()
            for label in leaving
            for each in variables
        )


class OneRun(Machine):
    """Follows one run. Exact if the automaton is deterministic or the first edge is taken."""

    def __init__(self, automaton: Automaton, *, stutter: bool, first: bool = False) -> None:
        complete = (automaton if first else automaton.with_one_start()).completed(stutter=stutter)
        super().__init__(complete, Traps(complete.taking_first_choices() if first else complete))
        self.initial = complete.starts[0][0]
        self.size = len(complete.edges)

    def step(self, state: int, valuation: int, enabled: Enabled) -> tuple[list[int], bool]:
        edges = enabled(state, valuation)
        return list(dict.fromkeys([edge.targets[0] for edge in edges])), edges[0].added

    def verdict(self, state: int) -> Verdict | None:
        return self.traps.verdicts[state]

    def members(self, state: int) -> list[int]:
        return [state]

    def only(self, member: int) -> int:
        return member

    def possible_verdicts(self) -> set[Verdict]:
        traps = self.traps
        verdicts = [traps.verdicts[members[0]] for members in traps.components]
        # A run ends at its first verdict.
        ahead = [set() if v else each for v, each in zip(verdicts, traps.successors, strict=True)]
        reached = reachable(ahead, traps.component_of[self.initial])
        return {verdict for each in reached if (verdict := verdicts[each])}


class AllRuns(Machine):
    """Follows the set of states, as a bit mask, from which some run can still accept.

    `bad` is exact: that set is empty. `good` and `ugly` would take determinisation, so they are
    given only where one state proves them.
    """

    def __init__(self, automaton: Automaton, *, stutter: bool) -> None:
        complete = automaton.completed(stutter=stutter)
        super().__init__(complete, Traps(complete))
        self.initial = self._viable(start for (start,) in complete.starts)
        self._choice_ahead: list[bool] = []
        for members, successors in zip(self.traps.components, self.traps.successors, strict=True):
            self._choice_ahead.append(
                any(self._choice_ahead[successor] for successor in successors)
                or any(offers_choice(complete.edges[state]) for state in members)
            )

    def _viable(self, states: Iterable[int]) -> int:
        return sum(1 << state for state in set(states) if self.traps.verdicts[state] != "bad")

    def step(self, state: int, valuation: int, enabled: Enabled) -> tuple[list[int], bool]:
        edges = [edge for member in set_bits(state) for edge in enabled(member, valuation)]
        return [self._viable(edge.targets[0] for edge in edges)], all(edge.added for edge in edges)

    def verdict(self, state: int) -> Verdict | None:
        members = self.members(state)
        verdicts = [self.traps.verdicts[member] for member in members]
        if not members:
            return "bad"
        if "good" in verdicts:
            return "good"
        if verdicts == ["ugly"] and not self._choice_ahead[self.traps.component_of[members[0]]]:
            return "ugly"
        return None

    def members(self, state: int) -> list[int]:
        return list(set_bits(state))

    def only(self, member: int) -> int:
        return self._viable([member])

    def possible_verdicts(self) -> set[Verdict]:
        # An upper bound: which sets of states occur is the question that was not answered.
        if verdict := self.verdict(self.initial):
            return {verdict}
        alone = {self.verdict(self.only(state)) for state in range(len(self.traps.verdicts))}
        return {verdict for verdict in VERDICTS if verdict in alone}
