"""Events that stay in a compact form until something needs them as a list of dicts."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from operator import is_
from typing import Any, overload

from hoaxpipe._base.places import picker

_Event = dict[str, Any]

# Making one alone costs about as much as making this many together.
_ALONE = 16


class LazyEvents(Sequence[_Event]):
    def __init__(
        self,
        count: int,
        build: Callable[[slice], list[_Event]],
        column: Callable[[str], list[Any] | None],
    ) -> None:
        self._count, self._build, self.column = count, build, column
        self._few: dict[int, _Event] = {}

    @cached_property
    def all(self) -> list[_Event]:
        return self._build(slice(None))

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[_Event]:
        return iter(self.all)

    @overload
    def __getitem__(self, at: int) -> _Event: ...

    @overload
    def __getitem__(self, at: slice) -> list[_Event]: ...

    def __getitem__(self, at: int | slice) -> _Event | list[_Event]:
        if "all" in vars(self) or isinstance(at, slice) or _ALONE * len(self._few) > self._count:
            return self.all[at]
        if (index := range(self._count)[at]) not in self._few:
            (self._few[index],) = self._build(slice(index, index + 1))
        return self._few[index]


class Picks(Sequence[_Event]):
    """A run of events, as indices into a few that never change."""

    def __init__(self, among: list[_Event], indices: list[int]) -> None:
        self.among, self.indices = among, indices

    @classmethod
    def of(cls, events: list[_Event]) -> "Picks":
        distinct = {id(each): each for each in events}
        places = {identity: place for place, identity in enumerate(distinct)}
        return cls(list(distinct.values()), [places[id(each)] for each in events])

    def is_among(self, few: list[_Event]) -> bool:
        """Whether it picks from those very objects, as the next batch often does."""
        return len(few) == len(self.among) and all(map(is_, few, self.among))

    @cached_property
    def all(self) -> list[_Event]:
        return list(picker(self.indices)(self.among))

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[_Event]:
        return iter(self.all)

    @overload
    def __getitem__(self, at: int) -> _Event: ...

    @overload
    def __getitem__(self, at: slice) -> "Picks": ...

    def __getitem__(self, at: int | slice) -> "_Event | Picks":
        if isinstance(at, slice):
            return Picks(self.among, self.indices[at])
        return self.among[self.indices[at]]


def as_list(events: Sequence[_Event]) -> list[_Event]:
    if isinstance(events, LazyEvents | Picks):
        return events.all
    return events if isinstance(events, list) else list(events)
