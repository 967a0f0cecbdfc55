"""An omega-automaton, and the ways to derive one from another."""

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._automata import labels
from hoaxpipe._automata.acceptance import Acceptance
from hoaxpipe._automata.labels import Label

NO_MARKS: frozenset[int] = frozenset()


class Edge(Struct, frozen=True, gc=False):
    label: Label
    targets: tuple[int, ...]
    """Several only in an alternating automaton."""
    marks: frozenset[int]
    """The edge's acceptance sets, those of the state it leaves included."""
    added: bool = False
    """Whether it stands for the valuations that had no edge."""


class Automaton(Struct, frozen=True, kw_only=True):
    text: str
    """The HOA it was read from."""
    aps: tuple[str, ...]
    variables: tuple[str, ...]
    """The APs that labels use, by BDD variable."""
    starts: tuple[tuple[int, ...], ...]
    edges: list[list[Edge]]
    """By the state they leave. Every label is satisfiable."""
    sets: int
    acceptance: Acceptance
    state_marks: dict[int, frozenset[int]]
    state_names: dict[int, str]
    sink: int | None = None
    """An added state that rejects, whatever the acceptance condition says."""

    def is_alternating(self) -> bool:
        return any(len(start) > 1 for start in self.starts) or any(
            len(edge.targets) > 1 for edges in self.edges for edge in edges
        )

    def is_deterministic(self) -> bool:
        return len(self.starts) <= 1 and not any(map(offers_choice, self.edges))

    def completed(self, *, stutter: bool) -> "Automaton":
        """With an edge for every valuation: a loop if `stutter`, else one to a rejecting sink."""
        sink = len(self.edges)
        needs_sink = not self.starts
        complete = []
        for state, edges in enumerate(self.edges):
            covered = labels.union(edge.label for edge in edges)
            if covered.valid():
                complete.append(edges)
            elif stutter:
                marks = self.state_marks.get(state, NO_MARKS)
                complete.append([*edges, Edge(~covered, (state,), marks, added=True)])
            else:
                complete.append([*edges, Edge(~covered, (sink,), NO_MARKS, added=True)])
                needs_sink = True
        if not needs_sink:
            return replace(self, edges=complete)
        complete.append([Edge(labels.constant(True), (sink,), NO_MARKS, added=True)])
        return replace(self, edges=complete, starts=self.starts or ((sink,),), sink=sink)

    def taking_first_choices(self) -> "Automaton":
        """The deterministic automaton that always takes the first start and the first edge."""
        narrowed = []
        for edges in self.edges:
            free = labels.constant(True)
            kept = []
            for edge in edges:
                if (label := edge.label & free).satisfiable():
                    kept.append(replace(edge, label=label))
                    free &= ~label
            narrowed.append(kept)
        return replace(self, edges=narrowed, starts=self.starts[:1])

    def with_one_start(self) -> "Automaton":
        """With the choice among starts put off until the first step, in an added state."""
        if len(self.starts) <= 1:
            return self
        merged = [edge for (start,) in self.starts for edge in self.edges[start]]
        return replace(self, edges=[*self.edges, merged], starts=((len(self.edges),),))


def offers_choice(edges: list[Edge]) -> bool:
    """Whether some valuation enables two edges that differ in more than their labels."""
    if len(edges) < 2:
        return False
    by_effect = labels.by_effect(((edge.targets, edge.marks), edge.label) for edge in edges)
    covered = labels.constant(False)
    for label in by_effect.values():
        if (covered & label).satisfiable():
            return True
        covered |= label
    return False
