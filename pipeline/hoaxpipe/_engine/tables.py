"""A look-back's table: its aggregate for each key."""

from bisect import bisect_right
from collections.abc import Hashable
from math import inf
from operator import attrgetter, neg
from typing import TYPE_CHECKING, Any

from hoaxpipe._base import not_numbers
from hoaxpipe._engine.aggregates._aggregate import Aggregate, Bounds
from hoaxpipe._engine.aggregates._delayed import Delayed
from hoaxpipe._engine.holders import Holder, HolderName, LineNumbers, numbered
from hoaxpipe._engine.look_backs import LookBack
from hoaxpipe._engine.witness import Line

if TYPE_CHECKING:
    from hoaxpipe._engine.rule_monitor import RuleMonitor

_LATEST = attrgetter("latest")


class Table(Holder[Aggregate]):
    def __init__(
        self, name: HolderName, most: int, text: str, look_back: LookBack, forget: int | None
    ) -> None:
        super().__init__(name, most)
        self.look_back, call = look_back, look_back.call
        self.text = text
        self.bounds = bounds = Bounds(call.window, parameter=call.parameter or 0)
        self._function: type[Aggregate] = look_back.function
        if call.name == "earlier" and call.window is None and not look_back.index:
            bounds.older_than = call.older_than  # Its first sample is all that it needs.
        elif call.older_than is not None:
            bounds.delayed, bounds.delay, self._function = self._function, call.older_than, Delayed
        spans = [
            each for each in (call.window, look_back.index and forget) if isinstance(each, int)
        ]
        self.lifetime = min(spans, default=None)
        """For how long an entry outlasts its last sample."""
        self.next_expiry: float = inf if self.lifetime is None else -inf
        """No key expires until after this time."""
        self.readers: list[RuleMonitor] = []
        # A snapshot of the aggregates, newest first, and the `latest` that each had then.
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

    def find(self, key: Hashable, step: float, now: int) -> Aggregate | None:
        found, window = self.by_key.get(key), self.lifetime
        return found if found is None or window is None or found.latest >= now - window else None

    def skip_non_number(self, value: Any) -> None:
        not_numbers.note(self.look_back.call, value)
        for rule in self.readers:
            rule.counts["not_numbers"] += 1

    def reach_limit(self, aggregate: Any, index: int) -> None:
        aggregate.has_overflowed = False
        for rule in self.readers:
            rule.evictions.reach_limit(self, aggregate, self.look_back.function.limit or "", index)

    def expire(self, now: int) -> None:
        """A sample can only delay an expiry, so a stale queue misses none and `add` need not update
        it. It is sorted again when it runs out, which is about once in a window's length."""
        if now <= self.next_expiry or (window := self.lifetime) is None:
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

    def blank(self, key: Hashable, raw_key: Any, opened: float) -> Aggregate:
        return self._function(key, raw_key, opened, False, self.bounds)

    def save(self, instance: Aggregate, whole: bool, numbers: LineNumbers) -> tuple[Any, int]:
        saved, lines, size = instance.save(whole)
        return (instance.latest, saved, numbered(lines, numbers) if lines else ()), size

    def load(self, instance: Aggregate, saved: Any, lines: list[Line]) -> None:
        instance.latest = saved[0]
        instance.load(saved[1], [lines[number] for number in saved[2]])

    def size(self, instance: Aggregate) -> int:
        return instance.size()
