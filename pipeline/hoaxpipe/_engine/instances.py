"""What a monitor or a table holds for each key: found by key, aged and saved.

Every operation takes constant amortised time, and memory follows the keys that are held.
"""

from collections.abc import Hashable, Iterator
from itertools import islice, takewhile
from operator import attrgetter
from typing import Any, Generic, TypeVar

from mypy_extensions import mypyc_attr

from hoaxpipe._engine.timers import Opened, Unordered

AGE = attrgetter("opened")


@mypyc_attr(allow_interpreted_subclasses=True)
class Instance(Unordered):
    __slots__ = ("key", "opened", "raw_key", "stored")

    def __init__(self, key: Any, raw_key: Any, opened: Opened, stored: bool = False) -> None:
        self.key = key
        """The identity of its one key field, or a tuple of those of all."""
        self.raw_key = raw_key
        """The key's values as they were written in the opening event."""
        self.opened = opened
        """The step of that event, or a number between two steps for an instant."""
        self.stored = stored
        """Whether the last checkpoint holds it as it is now."""


Held = TypeVar("Held", bound=Instance)


@mypyc_attr(allow_interpreted_subclasses=True)
class Instances(Generic[Held]):
    def __init__(self) -> None:
        self.by_key: dict[Hashable, Held] = {}
        """Oldest first."""
        self.checkpointed: Opened = 0
        """Instances that were opened after this step are in no checkpoint."""
        self._outdated: list[Held] = []
        self._oldest: list[Held] = []

    def holds(self, instance: Held) -> bool:
        return self.by_key.get(instance.key) is instance

    def touch(self, instance: Held) -> None:
        """Marks an instance that changes or closes, so that the next checkpoint saves that."""
        if instance.stored:
            instance.stored = False
            self._outdated.append(instance)

    def oldest(self) -> Held:
        # Finding a dict's first entry means passing all that were deleted, so take many at once.
        while self._oldest and not self.holds(self._oldest[-1]):
            self._oldest.pop()
        if not self._oldest:
            self._oldest = list(islice(self.by_key.values(), len(self.by_key) // 32 + 1))[::-1]
        return self._oldest[-1]

    def take_changes(self) -> tuple[list[Held], list[Held]]:
        """Those that have changed or closed since a checkpoint, and those that are new since.

        New ones are at the end of the dict, so those that came and went cost nothing.
        """
        newest_first, known = reversed(self.by_key.values()), self.checkpointed
        new = list(takewhile(lambda each: each.opened > known, newest_first))
        outdated, self._outdated = self._outdated, []
        if new:
            self.checkpointed = new[0].opened
        return outdated, new

    def changes(self) -> Iterator[tuple[Held, bool]]:
        """Each instance that differs from the last checkpoint, and whether it is still held."""
        for some in self.take_changes():
            for instance in some:
                instance.stored = self.holds(instance)
                yield instance, instance.stored

    def resume(self) -> None:
        """Call after a restore has filled `by_key`, in any order. It sorts them by age."""
        in_order = sorted(self.by_key.values(), key=AGE)
        self.by_key.clear()
        self.by_key.update((each.key, each) for each in in_order)
        self.checkpointed = in_order[-1].opened if in_order else 0
