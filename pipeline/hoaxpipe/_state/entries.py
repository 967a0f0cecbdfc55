"""How an HOA or LTL monitor is stored: as its live instances, even if it can have only one.

An entry's name is the step that opened the instance. Its value is `[raw key, state,
source, line, due]`, and then what it remembers for its records, if anything. A monitor that is in
its initial state has no entry.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

Entries: TypeAlias = Iterable[tuple[str, Any]]


class StoredInstance(NamedTuple):
    step: int
    raw_key: Any
    state: int
    source: str
    line: int | None
    due: int | None
    opening: Any
    """The quote of the event that opened it, if it has kept that."""


def stored_instances(entries: Entries) -> Iterator[StoredInstance]:
    for name, entry in entries:
        if name.isdigit():
            evidence = entry[6] if entry[6:] else None
            yield StoredInstance._make((int(name), *entry[:5], evidence and evidence[0]))


def sole_instance(state: int) -> list[Any]:
    return [[], state, "", None, None]


def in_other_states(entries: Mapping[str, Any], states: Mapping[int, int]) -> dict[str, Any]:
    return {
        name: [key, states.get(state, state), *rest]
        for name, (key, state, *rest) in entries.items()
    }


class SoleState:
    """The stored form of a monitor that the engine steps as a single number."""

    def __init__(self, states: dict[int, int], slot: int, initial: int) -> None:
        self._states = states
        self._slot = slot
        self._initial = initial
        self._name = "0"
        self._stored = states[slot]

    def changes(self) -> Mapping[str, Any]:
        if self._stored == (state := self._states[self._slot]):
            return {}
        self._stored = state
        return {self._name: None if state == self._initial else sole_instance(state)}

    def restore(self, saved: Entries) -> None:
        for name, (_, state, *_) in saved:
            self._name = name
            self._stored = self._states[self._slot] = int(state)
