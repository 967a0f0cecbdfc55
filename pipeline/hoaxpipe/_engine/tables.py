"""A look-back's table: its aggregate for each key."""

from bisect import bisect_right
from collections.abc import Hashable
from math import inf
from operator import attrgetter, neg
from typing import TYPE_CHECKING, Any

from hoaxpipe._base import not_numbers
from hoaxpipe._engine.aggregates._aggregate import Aggregate, Bounds
from hoaxpipe._engine.holders import Holder, LineNumbers, numbered
from hoaxpipe._engine.lowering import LookBack
from hoaxpipe._engine.witness import Line

if TYPE_CHECKING:
    from hoaxpipe._engine.rule_monitor import RuleMonitor

_LATEST = attrgetter("latest")


class Table(Holder[Aggregate]):
    def __init__(self, meaning: str, variant: str, most: int, look_back: LookBack) -> None:
        super().__init__(meaning, variant, most)
        self.look_back = look_back
        call = look_back.call
        self.bounds = Bounds(None, call.window) if call.is_older_than else Bounds(call.window)
        self.next_expiry: float = inf if self.bounds.window is None else -inf
        """No key expires until after this time."""
        self.readers: list[RuleMonitor] = []
        self._function = look_back.function
        # Its aggregates as they once stood, the first to expire last, and their times then.
        self._queue: list[Aggregate] = []
        self._queue_times: list[int] = []

    def open(self, key: Hashable, raw_key: Any, step: int, now: int) -> Aggregate:
        """For a key that has no aggregate, or one that has expired."""
        new = self._function(key, key if raw_key == key else raw_key, step, False, self.bounds, now)
        if self.watchers or key in self.by_key or len(self.by_key) >= self._most:
            self.insert(new, now)
        else:
            self.by_key[key] = new
        return new

    def find(self, key: Hashable, step: int, now: int) -> Aggregate | None:
        found, window = self.by_key.get(key), self.bounds.window
        return found if found is None or window is None or found.latest >= now - window else None

    def skip_non_number(self, value: Any) -> None:
        not_numbers.note(self.look_back.call, value)
        for rule in self.readers:
            rule.counts["not_numbers"] += 1

    def reach_limit(self, aggregate: Any, index: int) -> None:
        aggregate.has_overflowed = False
        for rule in self.readers:
            rule.reach_limit(aggregate, self._function.limit or "", index)

    def expire(self, now: int) -> None:
        """A sample only ever puts an expiry off. So the aggregates are sorted once for each length
        of the window, and a sample need not tell anyone."""
        if now <= self.next_expiry or (window := self.bounds.window) is None:
            return
        start, by_key = now - window, self.by_key
        while True:
            if not self._queue:
                self._queue = sorted(by_key.values(), key=_LATEST, reverse=True)
                self._queue_times = list(map(_LATEST, self._queue))
            live = bisect_right(self._queue_times, -start, key=neg)
            for each in self._queue[live:]:
                if each.latest < start and by_key.get(each.key) is each:
                    self.drop(each)
            del self._queue[live:], self._queue_times[live:]
            if live or not by_key:
                break
        self.next_expiry = (self._queue_times[-1] if live else now) + window

    def blank(self, key: Hashable, raw_key: Any, opened: int) -> Aggregate:
        return self._function(key, raw_key, opened, False, self.bounds)

    def save(self, instance: Aggregate, whole: bool, numbers: LineNumbers) -> tuple[Any, int]:
        saved, lines, size = instance.save(whole)
        return (instance.latest, saved, numbered(lines, numbers) if lines else ()), size

    def load(self, instance: Aggregate, saved: Any, lines: list[Line]) -> None:
        instance.latest = saved[0]
        instance.load(saved[1], [lines[number] for number in saved[2]])

    def size(self, instance: Aggregate) -> int:
        return instance.size()
