"""The live instances of one monitor: found by key, aged, timed and saved.

Every operation takes constant amortised time, and memory follows the instances that are live.
"""

from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from itertools import islice, takewhile
from typing import Any

from msgspec import Struct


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


class LiveInstances:
    def __init__(self) -> None:
        self.by_key: dict[Hashable, Instance] = {}
        """Oldest first."""
        self.outdated: list[Instance] = []
        """Those that have changed or closed since a checkpoint stored them."""
        self._checkpointed = 0
        self._eldest: list[Instance] = []
        # Deadlines have one length and the clock never runs back, so they come due in the order
        # they were set. An entry is void once its instance's `due` differs.
        self._timed: deque[Instance] = deque()
        self._dues: deque[int] = deque()

    def holds(self, instance: Instance) -> bool:
        return self.by_key.get(instance.key) is instance

    def touch(self, instance: Instance) -> None:
        if instance.stored:
            instance.stored = False
            self.outdated.append(instance)

    def oldest(self) -> Instance:
        # Finding a dict's first entry means passing all that were deleted, so take many at once.
        while not (self._eldest and self.holds(self._eldest[-1])):
            if self._eldest:
                self._eldest.pop()
            else:
                self._eldest = list(islice(self.by_key.values(), len(self.by_key) // 32 + 1))[::-1]
        return self._eldest[-1]

    def set_timer(self, instance: Instance, due: int) -> None:
        if instance.due == due:
            return
        instance.due = due
        self._timed.append(instance)
        self._dues.append(due)
        if len(self._dues) > len(self.by_key) * 3 // 2 + 4096:
            self._timed = deque(
                [each for each, at in zip(self._timed, self._dues, strict=True) if each.due == at]
            )
            self._dues = deque([each.due or 0 for each in self._timed])

    def next_due(self) -> int | None:
        while self._dues and self._timed[0].due != self._dues[0]:
            self._dues.popleft()
            self._timed.popleft()
        return self._dues[0] if self._dues else None

    def take_due(self, due: int) -> list[Instance]:
        """The instances whose deadline is exactly this, oldest first. Their timers are spent."""
        expired = []
        while self.next_due() == due:
            expired.append(instance := self._timed[0])
            instance.due = None
            self.touch(instance)
        return sorted(expired, key=lambda instance: instance.opened)

    def changes(self) -> Iterator[tuple[Instance, bool]]:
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

    def resume(self, others: Iterable[Instance] = ()) -> None:
        """Go on from the instances now in `by_key`, which came from a checkpoint. The `others`
        have timers too."""
        instances = self.by_key.values()
        self._checkpointed = max((instance.opened for instance in instances), default=0)
        timed = [instance for instance in (*instances, *others) if instance.due is not None]
        self._timed = deque(sorted(timed, key=lambda instance: instance.due or 0))
        self._dues = deque([instance.due or 0 for instance in self._timed])
