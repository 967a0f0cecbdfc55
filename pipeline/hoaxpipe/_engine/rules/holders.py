"""A *holder* is a rule's keyed state of one kind: a look-back's table, or its obligations.

`HeldKeys` is the union of the keys in a rule's holders, and is stored as one more holder.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

from mypy_extensions import mypyc_attr

from hoaxpipe._engine.instances import AGE, Held, Instance, Instances
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.timers import Opened, Timers
from hoaxpipe._engine.witness import Line

LineNumbers: TypeAlias = dict[Line, int]
"""The lines that are being stored, in order. A holder adds those that it refers to."""

NO_EVENT = -1


def numbered(lines: Sequence[Line], numbers: LineNumbers) -> list[int]:
    return [numbers.setdefault(line, len(numbers)) for line in lines]


class HolderName(NamedTuple):
    """Identifies a holder's stored state across changes to the config."""

    meaning: str
    """A digest of all that decides what the holder contains."""
    variant: str
    """Tells apart holders that mean the same."""
    shape: str = ""
    """A digest like `meaning` that leaves out durations and thresholds."""
    is_bare: bool = False
    """Whether its key is one value, and so no tuple."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Holder(Instances[Held], ABC):
    """A look-back's table, a rule's obligations, or the keys of a rule that has several such."""

    def __init__(self, name: HolderName, most: int, blank: Callable[..., Held]) -> None:
        """`blank` makes an instance to `load` into, from its key, raw key and `opened`."""
        super().__init__()
        self.name, self.blank = name, blank
        self.watchers: list[HeldKeys] = []
        self.on_full: list[Callable[[], None]] = []
        """Called when a new key takes it past its `most`."""
        self._most = most

    def insert(self, instance: Held, now: int) -> None:
        """Replaces any instance of the same key, which must have expired."""
        key, by_key = instance.key, self.by_key
        for watcher in self.watchers:
            watcher.hold(key, instance.raw_key, instance.opened, now)
        if key in by_key:
            self.drop(by_key[key])
        by_key[key] = instance
        if len(by_key) > self._most:
            for call in self.on_full:
                call()

    def drop(self, instance: Held, step: Opened = NO_EVENT) -> None:
        """`step` is given if an event of this key causes the drop."""
        if instance.stored:
            self.touch(instance)
        del self.by_key[instance.key]
        for watcher in self.watchers:
            watcher.release(instance.key, step)

    def find(self, key: Hashable, step: Opened, now: int) -> Held | None:
        """None if the key is absent or its instance has expired."""
        return self.by_key.get(key)

    def expire(self, now: int) -> None:
        """Drop the keys about which nothing matters any more."""

    @abstractmethod
    def save(self, instance: Held, whole: bool, numbers: LineNumbers) -> tuple[Any, int]:
        """The data for `load`, and its `size`. Unless `whole`, only what is new since last time."""

    @abstractmethod
    def load(self, instance: Held, saved: Any, lines: list[Line]) -> None: ...

    def size(self, instance: Held) -> int:
        return 1


class HeldKey(Instance):
    __slots__ = ("due", "released")

    def __init__(self, key: Any, raw_key: Any, opened: Opened) -> None:
        super().__init__(key, raw_key, opened)
        self.due: int | None = None
        """When `forget` drops it."""
        self.released: Opened = NO_EVENT
        """The step at which a holder last dropped it. It counts as held until that step ends."""


class HeldKeys(Holder[HeldKey]):
    """A rule holds a key from when its first holder takes it until the last has let it go. That
    span gives the raw key of its records, and its age for `max_instances` and `broadcast`."""

    def __init__(self, name: HolderName, most: int, holders: list[Holder[Any]]) -> None:
        super().__init__(name, most, HeldKey)
        self._holders = holders
        self._released: list[HeldKey] = []
        self._without_timer: list[HeldKey] = []
        self._forget: int | None = None
        for holder in holders:
            holder.watchers.append(self)

    def forget_after(
        self, silence: int, timers: Timers, handler: Callable[[list[HeldKey], Moment], None]
    ) -> None:
        self._forget, self._timers, self._rank = silence, timers, timers.register(handler)

    def find(self, key: Hashable, step: Opened, now: int) -> HeldKey | None:
        if (held := self.by_key.get(key)) is None or held.released == step:
            return held
        for holder in self._holders:
            if holder.find(key, step, now) is not None:
                return held
        return None

    def hold(self, key: Hashable, raw_key: Any, step: Opened, now: int) -> None:
        if self.find(key, step, now) is None:
            self.insert(held := HeldKey(key, raw_key, step), now)
            if self._forget is not None:
                self.see(held, now)

    def see(self, held: HeldKey, now: int) -> None:
        """An event of this key puts off its `forget`."""
        assert self._forget is not None
        self.touch(held)
        self._timers.set(self._rank, held, now + self._forget)

    def release(self, key: Hashable, step: Opened) -> None:
        if (held := self.by_key.get(key)) is not None:
            held.released = max(held.released, step)
            self._released.append(held)

    def drop(self, instance: HeldKey, step: Opened = NO_EVENT) -> None:
        instance.due = None
        super().drop(instance, step)

    def expire(self, now: int) -> None:
        """Its holders must have expired first."""
        tables = [holder.by_key for holder in self._holders]
        for held in self._released:
            for table in tables:
                if held.key in table:
                    break
            else:
                if self.holds(held):
                    self.drop(held)
        self._released.clear()

    def start_clock(self, now: int) -> None:
        """If `forget` is new, the silence of the keys that were already held counts from now."""
        for held in self._without_timer:
            self.see(held, now)
        self._without_timer.clear()

    def save(self, instance: HeldKey, whole: bool, numbers: LineNumbers) -> tuple[Any, int]:
        return None if instance.due is None else instance.due - (self._forget or 0), 1

    def load(self, instance: HeldKey, saved: Any, lines: list[Line]) -> None:
        instance.due = None if saved is None or self._forget is None else saved + self._forget

    def resume(self) -> None:
        """After a change to the rule, it may lack keys of its holders, or have others."""
        lacking = [
            i for each in self._holders for k, i in each.by_key.items() if k not in self.by_key
        ]
        for each in sorted(lacking, key=AGE):
            self.by_key.setdefault(each.key, HeldKey(each.key, each.raw_key, each.opened))
        super().resume()
        self.checkpointed = 0 if lacking else self.checkpointed
        self._released = list(self.by_key.values())
        self.expire(0)
        for held in self.by_key.values() if self._forget is not None else ():
            self._timers.resume(self._rank, held)
            self._without_timer += [held] if held.due is None else ()
