"""The live instances of one monitor: found by key, aged, timed and saved.

Every operation takes constant amortised time, and memory follows the instances that are live.
"""

from collections.abc import Hashable, Iterable, Iterator
from itertools import islice, takewhile
from operator import attrgetter
from typing import Any, Generic, Protocol, TypeVar

from msgspec import Struct

from hoaxpipe._engine.evidence import Evidence
from hoaxpipe._engine.timers import Timed, Timers


class Keyed(Timed, Protocol):
    key: Any
    stored: bool


Kept = TypeVar("Kept", bound=Keyed)


class Instance(Struct, gc=False, eq=False):
    key: Any
    """The identity of its one key or bound field, or a tuple of those of all."""
    spelled: Any
    """The same, as the opening event had it."""
    state: int
    opened: int
    """The step that opened it, which no other instance of its monitor shares."""
    source: str
    line: int | None
    due: int | None = None
    stored: bool = False
    """Whether the last checkpoint holds it as it is now."""


class Remembering(Instance, gc=False):
    """The instance of a monitor whose records need more of its events."""

    mark: int | None = None
    evidence: Evidence | None = None


class LiveInstances(Generic[Kept]):
    def __init__(self) -> None:
        self.by_key: dict[Hashable, Kept] = {}
        """Oldest first."""
        self.outdated: list[Kept] = []
        """Those that have changed or closed since a checkpoint stored them."""
        self._checkpointed = 0
        self._eldest: list[Kept] = []
        self._timers = Timers[Kept]()
        self.set_timer, self.next_due = self._timers.set, self._timers.next_due

    def holds(self, instance: Kept) -> bool:
        return self.by_key.get(instance.key) is instance

    def touch(self, instance: Kept) -> None:
        if instance.stored:
            instance.stored = False
            self.outdated.append(instance)

    def oldest(self) -> Kept:
        # Finding a dict's first entry means passing all that were deleted, so take many at once.
        while not (self._eldest and self.holds(self._eldest[-1])):
            if self._eldest:
                self._eldest.pop()
            else:
                self._eldest = list(islice(self.by_key.values(), len(self.by_key) // 32 + 1))[::-1]
        return self._eldest[-1]

    def sort_from(self, step: int) -> None:
        """Put in order those that this step or a later one opened, which are at the end."""
        late = takewhile(lambda each: each.opened >= step, reversed(self.by_key.values()))
        for instance in sorted(late, key=attrgetter("opened")):
            self.by_key[instance.key] = self.by_key.pop(instance.key)

    def take_due(self, due: int) -> list[Kept]:
        for instance in (expired := self._timers.take_due(due)):
            self.touch(instance)
        return expired

    def changes(self) -> Iterator[tuple[Kept, bool]]:
        """Each instance that the last checkpoint has wrong or lacks, and whether it is live.

        New ones are at the end of the dict, so those that came and went cost nothing.
        """
        newest_first = reversed(self.by_key.values())
        fresh = list(takewhile(lambda each: each.opened > self._checkpointed, newest_first))
        changed, self.outdated = self.outdated + fresh, []
        if fresh:
            self._checkpointed = fresh[0].opened
        for instance in changed:
            instance.stored = self.holds(instance)
            yield instance, instance.stored

    def resume(self, others: Iterable[Kept] = ()) -> None:
        """Go on from the instances now in `by_key`, which came from a checkpoint. The `others`
        have timers too."""
        instances = self.by_key.values()
        self._checkpointed = max((instance.opened for instance in instances), default=0)
        self._timers.resume((*instances, *others))
