"""Which states of two automata for one formula stand for the same prefixes."""

from hoaxpipe._automata import labels
from hoaxpipe._automata.automaton import Automaton
from hoaxpipe._automata.labels import Label


def corresponding_states(old: Automaton, new: Automaton) -> dict[int, int]:
    """For each state of `old`, where the same input takes `new`. Both are complete and
    deterministic. If several states would do, they all have the same verdicts ahead."""
    names = list(dict.fromkeys((*new.variables, *old.variables)))

    def rename(number: int, low: Label, high: Label) -> Label:
        return labels.variable(names.index(old.variables[number])).ite(high, low)

    in_new_terms = labels.folding(rename, labels.constant(False), labels.constant(True))
    reached = [old.starts[0][0]]
    states = {reached[0]: new.starts[0][0]}
    for state in reached:  # It grows meanwhile.
        for edge in old.edges[state]:
            if (target := edge.targets[0]) not in states:
                label, edges = in_new_terms(edge.label), new.edges[states[state]]
                states[target] = next(
                    e.targets[0] for e in edges if (e.label & label).satisfiable()
                )
                reached.append(target)
    return states
