"""Lays out the statements of the generated loop, so that an event skips those it cannot concern.

Each statement *wakes* on some bits of the valuation. Neighbours share one test of their bits, and
many statements form a tree of such tests, so an event's cost grows only with their logarithm.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from itertools import groupby
from operator import or_

from msgspec import Struct

from hoaxpipe._compile.codegen.expressions import LoopExpressions
from hoaxpipe._compile.lowering.terms import given_bit
from hoaxpipe._engine.mapping import ALWAYS
from hoaxpipe._language.expressions import subjects_in
from hoaxpipe._language.terms import FALSE, TRUE, Apply, Bit, Term, mask_of, walk

_MOST_IN_A_ROW, _BRANCHES = 16, 6
_SOME_BITS = "any of some bits"


def wake_of(term: Term) -> int:
    """Bits of which an event must have one for the test to hold."""
    match term:
        case Apply("or", operands):
            return reduce(or_, map(wake_of, operands))
        case Apply("and", operands):
            return min(map(wake_of, operands), key=lambda mask: (mask < 0, mask.bit_count()))
    return 0 if term is FALSE else mask_of(term) or ALWAYS


class Node(Struct, frozen=True):
    """A statement, or a group of statements, that is still to be written."""

    wake: int
    """It runs only for events that have one of these bits."""
    meaning: str
    """Names those bits in the generated source."""
    reads: Counter[Term]
    """How often it reads each field."""
    write: Callable[[int], None]
    """Takes the bits of which the event is known to have one."""


def grouped_by_wake(nodes: Sequence[tuple[set[object], Node]]) -> list[Node]:
    """Each node comes with the tables and rules that it uses. It moves up to join nodes that wake
    on the same bits, unless it would pass a node that uses any of the same."""
    runs: list[list[Node]] = []
    run_for: dict[int, int] = {}
    last_use: dict[object, int] = {}
    for uses, node in [each for each in nodes if each[1].wake]:
        if run_for.get(node.wake, -1) < max((last_use.get(each, 0) for each in uses), default=0):
            run_for[node.wake] = len(runs)
            runs.append([])
        runs[run_for[node.wake]].append(node)
        last_use |= dict.fromkeys(uses, run_for[node.wake])
    return [node for run in runs for node in run]


class NodeBuilder:
    def __init__(self, code: LoopExpressions) -> None:
        self._code = code

    def statement(self, guard: Term, write: Callable[[], None], *terms: Term) -> Node:
        """`write` gives what to do if the guard holds. `terms` are those that it uses."""
        wake, reads = wake_of(guard), subjects_in([guard, *terms])
        meanings = (p.meaning for p in walk(guard) if isinstance(p, Bit) and p.mask == wake)

        def write_guarded(known: int) -> None:
            with self._sharing(reads), self._code.guarded(given_bit(guard, known)):
                write()

        return Node(wake, next(meanings, _SOME_BITS), reads, write_guarded)

    def group(self, nodes: Sequence[Node], meaning: str = _SOME_BITS) -> Node:
        """One node that writes these in order, with neighbours sharing a test of their bits."""
        nodes = [each for each in nodes if each.wake]
        runs = [list(run) for _, run in groupby(nodes, lambda each: each.wake)]
        if len(runs) > _MOST_IN_A_ROW:
            size = -(-len(runs) // _BRANCHES)
            chunks = [runs[at : at + size] for at in range(0, len(runs), size)]
            nodes = [self.group([node for run in chunk for node in run]) for chunk in chunks]
        elif len(runs) > 1:
            nodes = [self.group(run) for run in runs]
        reads: Counter[Term] = Counter()
        for each in nodes:
            reads.update(each.reads)
        wake = reduce(or_, (each.wake for each in nodes), 0)
        meaning = next((each.meaning for each in nodes if each.wake == wake), meaning)

        def write(known: int) -> None:
            with self._sharing(reads, nodes):
                for bits, run in groupby(nodes, lambda each: each.wake):
                    first, *others = run
                    test = TRUE if bits in (known, ALWAYS) else Bit(bits, first.meaning)
                    with self._code.guarded(test):
                        for each in (first, *others):
                            each.write(known if bits == ALWAYS else bits)

        return Node(wake, meaning, reads, write)

    @contextmanager
    def _sharing(self, reads: Counter[Term], parts: Sequence[Node] = ()) -> Iterator[None]:
        """Reads a field that is used twice into a variable first, unless one part has every use."""
        in_one_part = {s for part in parts for s, n in part.reads.items() if n == reads[s]}
        outer = self._code.variables.copy()
        for subject, count in reads.items():
            if count > 1 and subject not in in_one_part:
                self._code.bind(subject)
        yield
        self._code.variables = outer
