"""Strongly connected components and reachability, without recursion."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence


def components(successors: Mapping[int, Sequence[int]]) -> Iterator[list[int]]:
    """Tarjan's algorithm. A component comes after every component that it reaches."""
    order: dict[int, int] = {}
    low: dict[int, int] = {}  # Only for vertices whose component is not yet complete.
    unassigned: list[int] = []
    path: list[tuple[int, Iterator[int], int]] = []

    def enter(vertex: int) -> None:
        order[vertex] = low[vertex] = len(order)
        path.append((vertex, iter(successors.get(vertex, ())), len(unassigned)))
        unassigned.append(vertex)

    for root in successors:
        if root not in order:
            enter(root)
        while path:
            vertex, remaining, height = path[-1]
            for target in remaining:
                if target not in order:
                    enter(target)
                    break
                if target in low:
                    low[vertex] = min(low[vertex], order[target])
            else:
                path.pop()
                if low[vertex] < order[vertex]:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[vertex])
                    continue
                component = unassigned[height:]
                del unassigned[height:]
                for member in component:
                    del low[member]
                yield component


def reachable(successors: Mapping[int, set[int]] | Sequence[set[int]], start: int) -> set[int]:
    reached, frontier = {start}, [start]
    while frontier:
        fresh = successors[frontier.pop()] - reached
        reached |= fresh
        frontier += fresh
    return reached


def reaching(successors: Mapping[int, Iterable[int]], goal: int) -> set[int]:
    predecessors = defaultdict(set)
    for vertex, targets in successors.items():
        for target in targets:
            predecessors[target].add(vertex)
    return reachable(predecessors, goal)
