"""A look-back's table: its aggregate for each key."""

from bisect import bisect_right
from collections.abc import Hashable
from functools import partial
from operator import attrgetter, neg
from typing import Any, NamedTuple, Protocol

from hoaxpipe._engine.aggregates._aggregate import Aggregate, Bounds
from hoaxpipe._engine.aggregates._delayed import Delayed
from hoaxpipe._engine.instances import Instance
from hoaxpipe._engine.records import At
from hoaxpipe._engine.rules.holders import Holder, LineNumbers, numbered
from hoaxpipe._engine.rules.plan import TablePlan
from hoaxpipe._engine.specs import RuleSpec
from hoaxpipe._engine.timers import Opened
from hoaxpipe._engine.witness import Line

_LATEST = attrgetter("latest")


class DroppedSamples(NamedTuple):
    """The samples that `max_instances` has dropped from a table, and that may still count."""

    since: int
    """The step of the first drop."""
    until: int | None
    """The last time at which any of them counts. None is for ever."""
    ways: int
    """How they could move a key's value."""


def counts_at(loss: DroppedSamples, now: Any) -> bool:
    return loss.until is None or bool(now <= loss.until)


class TableReader(Protocol):
    """What a table tells each rule that reads it."""

    spec: RuleSpec

    def doubt_samples(self) -> None: ...
    def count_loss(self) -> None: ...
    def reach_limit(self, table: "Table", entry: Instance, limit: str, at: At) -> None: ...


class Table(Holder[Aggregate]):
    def __init__(self, plan: TablePlan) -> None:
        self.look_back = look_back = plan.look_back
        self.lifetime, call = plan.lifetime, look_back.call
        self._function = look_back.function
        self.bounds = bounds = Bounds(self._function, call.window, parameter=call.parameter or 0)
        bounds.witness, bounds.most_values = plan.witness, plan.spec.values_per_key
        if call.name == "earlier" and call.window is None and not look_back.index:
            bounds.older_than = call.older_than  # Its first sample is all that it needs.
        elif call.older_than is not None:
            bounds.delay, self._function = call.older_than, Delayed
        super().__init__(plan.name, plan.spec.max_instances, partial(self._function, bounds=bounds))
        self._next_expiry: int | None = None
        """No key expires until after this time, if it is known."""
        self.readers: list[TableReader] = []
        self.loss: DroppedSamples | None = None
        # A snapshot of the aggregates, newest first, and the `latest` that each had then.
        self._queue: list[Aggregate] = []
        self._queue_times: list[int] = []

    def add(
        self, key: Hashable, raw_key: Any, step: Opened, now: int, value: Any, line: Line | None
    ) -> Any:
        """Returns what the key's aggregate does."""
        if (found := self.find(key, step, now)) is None:
            found = self._function(key, key if raw_key == key else raw_key, step, self.bounds)
            found.latest = now
            self.insert(found, now)
        elif found.stored:
            self.touch(found)
        return found.add(now, value, line)

    def find(self, key: Hashable, step: Opened, now: int) -> Aggregate | None:
        found, window = self.by_key.get(key), self.lifetime
        return found if found is None or window is None or found.latest >= now - window else None

    def note_loss(self, entry: Aggregate, forgotten_at: int | None, step: int, now: int) -> None:
        """Before an entry is dropped to make room."""
        expires_at = None if self.lifetime is None else entry.latest + self.lifetime
        until = min((each for each in (expires_at, forgotten_at) if each is not None), default=None)
        ways = entry.ways()
        if (loss := self.loss) and counts_at(loss, now):
            until = None if until is None or loss.until is None else max(until, loss.until)
            step, ways = loss.since, ways | loss.ways
        self.set_loss(DroppedSamples(step, until, ways))
        for reader in self.readers:
            reader.count_loss()

    def set_loss(self, loss: DroppedSamples) -> None:
        self.loss = loss
        self._doubt_samples()

    def _doubt_samples(self) -> None:
        for reader in self.readers:
            reader.doubt_samples()

    def loss_can_move(self, ways: int, value: Any = None) -> bool:
        """Whether the dropped samples could move a key's value so. It is None if it has none."""
        function = self.look_back.function
        if not self.loss or (value is None and function.empty is None):
            return self.loss is not None
        if value is not None and function.goes_by_latest and self.look_back.call.older_than is None:
            return False
        return bool(ways & self.loss.ways)

    def check_limit(self, key: Hashable, index: int) -> None:
        """After `add`, for a function that has a limit."""
        self._doubt_if_large(aggregate := self.by_key[key])
        if aggregate.take_overflow():
            for reader in self.readers:
                reader.reach_limit(self, aggregate, self.look_back.function.limit or "", index)

    def _doubt_if_large(self, aggregate: Aggregate) -> None:
        """It goes by size, since with `older_than` a read alone can reach the limit."""
        if aggregate.size() >= self.bounds.most_values:
            self._doubt_samples()

    def expire(self, now: int) -> None:
        """A sample can only delay an expiry, so a stale queue misses none and `add` need not update
        it. It is sorted again when it runs out, which is about once in a window's length."""
        window, next_expiry = self.lifetime, self._next_expiry
        if window is None or (next_expiry is not None and now <= next_expiry):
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
        self._next_expiry = (self._queue_times[-1] if live else now) + window

    def save(self, instance: Aggregate, whole: bool, numbers: LineNumbers) -> tuple[Any, int]:
        saved, lines, size = instance.save(whole)
        return (instance.latest, saved, numbered(lines, numbers) if lines else ()), size

    def load(self, instance: Aggregate, saved: Any, lines: list[Line]) -> None:
        instance.latest = saved[0]
        instance.load(saved[1], [lines[number] for number in saved[2]])
        if self.look_back.function.limit:
            self._doubt_if_large(instance)

    def size(self, instance: Aggregate) -> int:
        return instance.size()
