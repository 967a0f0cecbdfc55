"""The index in which an event finds the obligations of a `later` with `this`, by their values.

For the obligations that an event does not find, every test with `this` is false. So those still
move together, and only the few that it finds move one by one.
"""

import operator
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from heapq import nsmallest
from math import inf
from typing import Any, Generic, Protocol, TypeVar

from msgspec import Struct

from hoaxpipe._base.comparison import Rank, Scale, ordered, ordered_as_text, rank, rank_as_text
from hoaxpipe._base.values import identity
from hoaxpipe._engine.instances import AGE
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.rules.automaton import RuleAutomaton
from hoaxpipe._engine.timers import Alarm, Timers
from hoaxpipe._language.fallible import is_as_written
from hoaxpipe._language.terms import Apply
from hoaxpipe._language.unusable import Unusable

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_UNREACHABLE = object()


class IndexShape(Struct, frozen=True):
    """Where an obligation's values of `this` are, among all that it keeps."""

    first: int
    width: int
    comparison: Apply | None = None
    """If set, one more value follows, which is its right side. The event's is the left."""


class _Joined(Protocol):
    key: Hashable
    opened: float

    @property
    def this(self) -> Sequence[Any]: ...


Joined = TypeVar("Joined", bound=_Joined)


class _Index(Generic[Joined]):
    def __init__(self, shape: IndexShape, unusable: deque[Unusable]) -> None:
        self.buckets: dict[Hashable, dict[float, Joined]] = {}
        self._ranked: dict[Hashable, list[tuple[Scale, Any, float]]] = {}
        self._first, self._end, self._width = shape.first, shape.first + shape.width, shape.width
        self._sign = ""
        if comparison := shape.comparison:
            self._sign, self._as_written = comparison.name, is_as_written(comparison.operands)
            self._on_unusable = lambda *met: unusable.append(Unusable(comparison, met))

    def key_of(self, key: Hashable, this: Sequence[Any]) -> tuple[Any, ...]:
        if self._width == 1:
            return key, identity(this[self._first])
        return key, *map(identity, this[self._first : self._end])

    def _rank(self, value: Any) -> Rank:
        if self._sign == "!=":
            return (Scale.MISSING, 0) if value is None else (Scale.NONE, ascii(identity(value)))
        return rank_as_text(value) if self._as_written else rank(value)

    def add(self, key: Hashable, new: Joined) -> None:
        self.buckets.setdefault(key, {})[new.opened] = new
        if self._sign:
            place = self._rank(new.this[self._end])
            insort(self._ranked.setdefault(key, []), (*place, new.opened))

    def remove(self, key: Hashable, old: Joined) -> None:
        del (bucket := self.buckets[key])[old.opened]
        if not bucket:
            del self.buckets[key]
            self._ranked.pop(key, None)
        elif self._sign:
            ranked, place = self._ranked[key], self._rank(old.this[self._end])
            del ranked[bisect_left(ranked, (*place, old.opened))]

    def find(self, key: Hashable, values: Sequence[Any]) -> Iterable[Joined]:
        """`values` are the event's side of the equalities, and then of the comparison."""
        found = key, *map(identity, values[: self._width])
        if None in found or (bucket := self.buckets.get(found)) is None:
            return ()
        if not self._sign:
            return bucket.values()
        ranked, value = self._ranked[found], values[-1]
        scale, place = self._rank(value)
        if self._sign == "!=":
            begin, end = (bisect_left(ranked, (scale, place, each)) for each in (-inf, inf))
            others = ranked if scale is Scale.MISSING else ranked[:begin] + ranked[end:]
            return [bucket[each[2]] for each in others]
        compare, relation = ordered_as_text if self._as_written else ordered, _RELATIONS[self._sign]

        def holds(entry: tuple[Scale, Any, float]) -> bool:
            this = bucket[entry[2]].this[self._end]
            return compare(relation, value, this, self._on_unusable)

        # If any is on another scale, so is the first or the last. Comparing with it reports that.
        present = bisect_left(ranked, (Scale.MISSING,))
        for at in {0, present - 1} if present else ():
            holds(ranked[at])
        near = self._satisfying(ranked, scale, place) if scale < Scale.NONE else ()
        return [bucket[each[2]] for each in near if holds(each)]

    def _satisfying(self, ranked: list[Any], scale: Scale, place: Any) -> list[Any]:
        split = bisect_left(ranked, (scale, place, inf if self._sign in ("<", ">=") else -inf))
        if self._sign.startswith("<"):
            return ranked[split : bisect_left(ranked, (scale + 1,))]
        return ranked[bisect_left(ranked, (scale,)) : split]


class JoinIndex(Generic[Joined]):
    """In a rule that has one, `max_instances` and `forget` apply to each obligation too."""

    def __init__(
        self,
        shapes: Sequence[IndexShape],
        branches: Sequence[tuple[int, int]],
        automaton: RuleAutomaton,
        most: int,
        on_full: Callable[[], None],
    ) -> None:
        """Each branch is the number of its index, and the bit of the AP that it makes true."""
        self.unusable = deque[Unusable](maxlen=1)
        """A comparison that `find` could not make."""
        self.entries: dict[Joined, list[Any]] = {}
        """Each obligation's key in each index."""
        self._indexes: list[_Index[Joined]] = [_Index(each, self.unusable) for each in shapes]
        self._branches = [(self._indexes[number], bit) for number, bit in branches]
        self._ignores, self._bits = automaton.ignores, sum({bit for _, bit in branches})
        self._most, self._on_full = most, on_full
        self._forget: int | None = None
        self._forget_timers: dict[Joined, Alarm] = {}
        self._oldest_first: list[Joined] = []

    def forget_after(
        self, silence: int, timers: Timers, handler: Callable[[list[Alarm], Moment], None]
    ) -> None:
        self._forget, self._timers, self._rank = silence, timers, timers.register(handler)

    def has_room(self, new: Joined, most: int) -> bool:
        return len(self.entries) < most or all(
            len(each.buckets.get(each.key_of(new.key, new.this), ())) < most
            for each in self._indexes
        )

    def add(self, new: Joined, state: int, now: int) -> None:
        self.resume(new, state, now)
        if len(self.entries) > self._most:
            self._on_full()

    def resume(self, obligation: Joined, state: int, picked_at: int) -> None:
        self._link(obligation, state)
        if self._forget is not None:
            timer = self._forget_timers[obligation] = Alarm(obligation, obligation.opened)
            self._timers.set(self._rank, timer, picked_at + self._forget)

    def update(self, obligation: Joined, state: int) -> None:
        if self._ignores[state, self._bits]:
            self._unlink(obligation)
            self._link(obligation, state)

    def remove(self, obligation: Joined) -> None:
        self._unlink(obligation)
        if self._forget_timers and (timer := self._forget_timers.pop(obligation, None)):
            timer.due = None

    def _link(self, obligation: Joined, state: int) -> None:
        """If no test with `this` can move it again, no event will find its entry."""
        key = obligation.key
        key = (_UNREACHABLE, key) if self._ignores[state, self._bits] else key
        keys = self.entries[obligation] = []
        for index in self._indexes:
            keys.append(own := index.key_of(key, obligation.this))
            index.add(own, obligation)

    def _unlink(self, obligation: Joined) -> None:
        for index, key in zip(self._indexes, self.entries.pop(obligation, ()), strict=False):
            index.remove(key, obligation)

    def find(self, key: Hashable, probes: Sequence[Any]) -> dict[Joined, int]:
        """The obligations that an event finds, each with the APs that are true for it alone.

        `probes` has the event's values for each branch, or None where the branch's other tests
        fail.
        """
        found: dict[Joined, int] = {}
        for (index, bit), values in zip(self._branches, probes, strict=True):
            for each in () if values is None else index.find(key, values):
                found[each] = found.get(each, 0) | bit
        return found

    def excess(self) -> Joined | None:
        """The oldest obligation, if some index has more than `max_instances` entries."""
        if all(len(each.buckets) <= self._most for each in self._indexes):
            return None
        entries = self.entries
        while self._oldest_first and self._oldest_first[-1] not in entries:
            self._oldest_first.pop()
        if not self._oldest_first:
            self._oldest_first = nsmallest(len(entries) // 32 + 1, entries, key=AGE)[::-1]
        return self._oldest_first[-1]
