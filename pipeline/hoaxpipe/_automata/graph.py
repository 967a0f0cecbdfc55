"""Strongly connected components and reachability, without recursion."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

Vertex = TypeVar("Vertex")


def components(successors: Mapping[Vertex, Sequence[Vertex]]) -> Iterator[list[Vertex]]:
    """Tarjan's algorithm. A component comes after every component that it reaches."""
    order: dict[Vertex, int] = {}
    low: dict[Vertex, int] = {}  # Only for vertices whose component is not yet complete.
    unassigned: list[Vertex] = []
    path: list[tuple[Vertex, Iterator[Vertex], int]] = []

    def enter(vertex: Vertex) -> None:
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


def explore(
    starts: Iterable[Vertex],
    successors: Callable[[Vertex], Iterable[Vertex]],
    count: Callable[[int], None] = lambda _: None,
) -> dict[Vertex, int]:
    """Numbers all that the starts reach, breadth first. `count` is told how many it has so far."""
    order = list(dict.fromkeys(starts))
    numbers = {vertex: number for number, vertex in enumerate(order)}
    for vertex in order:  # It grows meanwhile.
        for target in successors(vertex):
            if target not in numbers:
                numbers[target] = len(order)
                order.append(target)
        count(len(order))
    return numbers


def reachable(successors: Mapping[int, set[int]] | Sequence[set[int]], start: int) -> set[int]:
    return set(explore([start], successors.__getitem__))


def reaching(successors: Mapping[int, Iterable[int]], goal: int) -> set[int]:
    predecessors = defaultdict(set)
    for vertex, targets in successors.items():
        for target in targets:
            predecessors[target].add(vertex)
    return reachable(predecessors, goal)
