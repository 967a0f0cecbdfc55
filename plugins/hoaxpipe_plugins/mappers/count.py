from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import compress, takewhile
from typing import Annotated, Any

from msgspec import Meta, Struct, field

from hoaxpipe.plugin import (
    Condition,
    Context,
    Duration,
    Event,
    Mapper,
    Options,
    SlidingCount,
    column,
    evaluator,
    identity,
)


class CountOptions(Options, frozen=True, kw_only=True):
    ap: str
    when: Condition
    per: list[str] = field(default_factory=list)
    at_least: Annotated[int, Meta(ge=1)]
    within: Duration
    max_keys: Annotated[int, Meta(ge=1)] = 1_000_000


class _Window(Struct, gc=False):
    number: int
    values: tuple[Any, ...]
    count: SlidingCount
    stored: bool = False
    """Whether a checkpoint has an entry for it, be it an old one."""
    changed: bool = True


class Count(Mapper[CountOptions]):
    """True on an event that is at least the Nth of its kind in a sliding window."""

    depends_on = "time"

    def __init__(self, options: CountOptions, context: Context) -> None:
        super().__init__(options, context)
        self.aps = [options.ap]
        self.fields = [*options.when.fields, *options.per]
        self._meets = evaluator(options.when)
        self._windows: OrderedDict[Hashable, _Window] = OrderedDict()  # Longest silent first.
        self._numbers = 0
        self._dropped: list[int] = []
        self._overflowed = self._lacked = False

    def map(
        self, events: list[Event], times: Sequence[int], reject: Callable[[int, str], None]
    ) -> list[int]:
        valuations = [0] * len(events)
        indices = list(compress(range(len(events)), self._meets(events)))
        columns = [column([events[i] for i in indices], name) for name in self.options.per]
        for index, *values in zip(indices, *columns, strict=True):
            if None not in values:
                valuations[index] = self._count(tuple(values), times[index])
            elif not self._lacked:
                self._lacked = True
                name = self.options.per[values.index(None)]
                self.context.warn(f"events without {name!r} do not count for {self.options.ap!r}")
        if times:
            self._forget(times[-1])
        return valuations

    def _count(self, values: tuple[Any, ...], now: int) -> bool:
        key = tuple(map(identity, values))
        if (window := self._windows.get(key)) is None:
            self._forget(now)
            if len(self._windows) >= self.options.max_keys:
                self._overflow()
            self._numbers += 1
            window = self._windows[key] = _Window(self._numbers, values, self._new_count())
        self._windows.move_to_end(key)
        window.changed = True
        window.count.add(now)
        return window.count.read(now) >= self.options.at_least

    def _new_count(self, times: Iterable[int] = ()) -> SlidingCount:
        count = SlidingCount(self.options.within, most=self.options.at_least)
        for time in times:
            count.add(time)
        return count

    def _forget(self, now: int) -> None:
        start = now - self.options.within
        while self._windows and next(iter(self._windows.values())).count.latest < start:
            self._drop_first()

    def _overflow(self) -> None:
        if not self._overflowed:
            self._overflowed = True
            self.context.warn(
                f"the count of {self.options.ap!r} has reached max_keys; "
                "the keys that have been silent longest are forgotten"
            )
        self._drop_first()

    def _drop_first(self) -> None:
        if (window := self._windows.popitem(last=False)[1]).stored:
            self._dropped.append(window.number)

    def changes(self) -> Mapping[str, Any]:
        changes: dict[str, Any] = dict.fromkeys(map(str, self._dropped))
        self._dropped = []
        for window in takewhile(lambda each: each.changed, reversed(self._windows.values())):
            window.changed, window.stored = False, True
            changes[str(window.number)] = [window.values, window.count.times()]
        return changes

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        windows = [
            _Window(int(n), tuple(values), self._new_count(times), True, False)
            for n, (values, times) in saved
        ]
        for window in sorted(windows, key=lambda each: (each.count.latest, each.number)):
            self._windows[tuple(map(identity, window.values))] = window
            self._numbers = max(self._numbers, window.number)
