"""Whether a component holds a cycle that meets an Emerson-Lei condition."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TypeAlias

from hoaxpipe._automata import acceptance
from hoaxpipe._automata.acceptance import Acceptance, Atom
from hoaxpipe._automata.graph import components
from hoaxpipe._base.errors import HoaxpipeError

Arc: TypeAlias = tuple[int, int, int]
"""Source, target and colours."""

# The problem is NP-complete. Rabin, Streett and parity conditions need no guess at all.
_MAX_GUESSES = 20_000


def has_cycle(arcs: list[Arc], condition: Acceptance) -> bool:
    """`arcs` must be strongly connected, and not empty."""
    work = [(arcs, condition)]
    guesses = 0
    while work:
        arcs, condition = work.pop()
        present = 0
        for _, _, colours in arcs:
            present |= colours
        condition = acceptance.within(condition, present)
        # Only present colours are left, and the cycle through every arc sees them all for ever.
        if acceptance.substitute(condition, lambda atom: atom.infinitely):
            return True
        # That cycle fails, so a better one must avoid a colour under Fin.
        for option in acceptance.operands(condition, conjunctive=False):
            if not (avoided := _colours_to_avoid(option)):
                if not (candidates := acceptance.fin_colours(option)):
                    continue
                if (guesses := guesses + 1) > _MAX_GUESSES:
                    raise HoaxpipeError(
                        f"the acceptance condition needs over {_MAX_GUESSES:,} case splits; "
                        "convert it first, for instance with `autfilt --parity`"
                    )
                avoided = candidates & -candidates
                work.append((arcs, acceptance.assuming_recurrent(option, avoided)))
            rest = [arc for arc in arcs if not arc[2] & avoided]
            work += [(part, option) for part in _connected_parts(rest)]
    return False


def _colours_to_avoid(condition: Acceptance) -> int:
    required = acceptance.operands(condition, conjunctive=True)
    return sum({acceptance.fin_colours(part) for part in required if isinstance(part, Atom)})


def _connected_parts(arcs: list[Arc]) -> Iterable[list[Arc]]:
    successors = defaultdict(list)
    for source, target, _ in arcs:
        successors[source].append(target)
    home = {state: members[0] for members in components(successors) for state in members}
    parts = defaultdict(list)
    for arc in arcs:
        if home[arc[0]] == home[arc[1]]:
            parts[home[arc[0]]].append(arc)
    return parts.values()
