"""Events that stay in their columns until something needs them as dicts."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, overload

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


def as_list(events: Sequence[_Event]) -> list[_Event]:
    if isinstance(events, LazyEvents):
        return events.all
    return events if isinstance(events, list) else list(events)
