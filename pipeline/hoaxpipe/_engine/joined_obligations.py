"""The obligations of a `later` with `this`, which an event finds through indexes of their values.

For the obligations that an event does not find, every test with `this` is false. So those still
move together, and only the few that it finds move one by one.
"""

import operator
from bisect import bisect_left, insort
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from heapq import nsmallest
from math import inf
from typing import Any

from msgspec import Struct

from hoaxpipe._base.values import as_number, identity, ordered
from hoaxpipe._engine.instances import AGE
from hoaxpipe._engine.obligations import (
    MOVE_ONE,
    OPEN,
    Obligation,
    Obligations,
    Waiting,
    members,
    put_in,
    take_out,
)
from hoaxpipe._engine.rule_automaton import FAILED, SETTLED, RuleAutomaton
from hoaxpipe._engine.timers import Moment, Timers, Unordered
from hoaxpipe._engine.witness import Line, time_of

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_NUMBER, _TEXT, _NEITHER = range(3)
_UNREACHABLE = object()


class IndexShape(Struct, frozen=True):
    """Where an obligation's values of `this` are, among all that it keeps."""

    first: int
    width: int
    sign: str = ""
    """If set, one more value follows, and the event's stands in this relation to it."""


class _Index:
    def __init__(self, shape: IndexShape) -> None:
        self.buckets: dict[Hashable, dict[float, Obligation]] = {}
        self._ranked: dict[Hashable, list[tuple[int, Any, float]]] = {}
        self._first, self._end, self._sign = shape.first, shape.first + shape.width, shape.sign
        self._width = shape.width

    def key_of(self, key: Hashable, this: Sequence[Any]) -> tuple[Any, ...]:
        if self._width == 1:
            return key, identity(this[self._first])
        return key, *map(identity, this[self._first : self._end])

    def _rank(self, value: Any) -> tuple[int, Any]:
        if self._sign == "!=":
            return (_NEITHER, 0) if value is None else (_TEXT, ascii(identity(value)))
        if (number := as_number(value)) is not None:
            return (_NUMBER, number) if number == number else (_NEITHER, 0)
        return (_TEXT, value) if isinstance(value, str) else (_NEITHER, 0)

    def add(self, key: Hashable, new: Obligation) -> None:
        self.buckets.setdefault(key, {})[new.opened] = new
        if self._sign:
            rank = self._rank(new.details.this[self._end])
            insort(self._ranked.setdefault(key, []), (*rank, new.opened))

    def remove(self, key: Hashable, old: Obligation) -> None:
        del (bucket := self.buckets[key])[old.opened]
        if not bucket:
            del self.buckets[key]
            self._ranked.pop(key, None)
        elif self._sign:
            ranked, rank = self._ranked[key], self._rank(old.details.this[self._end])
            del ranked[bisect_left(ranked, (*rank, old.opened))]

    def find(self, key: Hashable, values: Sequence[Any]) -> Iterable[Obligation]:
        """`values` are the event's side of the equalities, and then of the comparison."""
        found = key, *map(identity, values[: self._width])
        if None in found or (bucket := self.buckets.get(found)) is None:
            return ()
        if not self._sign:
            return bucket.values()
        ranked, value = self._ranked[found], values[-1]
        if self._sign == "!=":
            kind, text = self._rank(value)
            begin, end = (bisect_left(ranked, (kind, text, each)) for each in (-inf, inf))
            others = ranked if kind == _NEITHER else ranked[:begin] + ranked[end:]
            return [bucket[each[2]] for each in others]
        kind, rank = self._rank(value)
        near = self._satisfying(ranked, kind, rank) if kind != _NEITHER else []
        if isinstance(value, str):  # Two texts compare as text unless both are numeric.
            numbers = ranked[: bisect_left(ranked, (_TEXT,))] if kind == _TEXT else []
            near += numbers if kind == _TEXT else self._satisfying(ranked, _TEXT, value)
        relation, candidates = _RELATIONS[self._sign], (bucket[each[2]] for each in near)
        return [
            each for each in candidates if ordered(relation, value, each.details.this[self._end])
        ]

    def _satisfying(self, ranked: list[Any], kind: int, value: Any) -> list[Any]:
        split = bisect_left(ranked, (kind, value, inf if self._sign in ("<", ">=") else -inf))
        if self._sign.startswith("<"):
            return ranked[split : bisect_left(ranked, (kind + 1,))]
        return ranked[bisect_left(ranked, (kind,)) : split]


class _ForgetTimer(Unordered, gc=False):
    """The timer of an obligation's `forget`."""

    obligation: Obligation
    opened: float
    due: int | None = None


class JoinedObligations(Obligations):
    def index_by(
        self,
        shapes: Sequence[IndexShape],
        branches: Sequence[tuple[int, int]],
        automaton: RuleAutomaton,
    ) -> None:
        """Each branch is the number of its index, and the bit of the AP that it makes true."""
        self._indexes = list(map(_Index, shapes))
        self._branches = [(self._indexes[number], bit) for number, bit in branches]
        self._automaton, self._bits = automaton, sum({bit for _, bit in branches})
        self._keys: dict[Obligation, list[Any]] = {}
        self._forget: int | None = None
        self._forget_timers: dict[Obligation, _ForgetTimer] = {}
        self._oldest_first: list[Obligation] = []
        self.on_overflow: Callable[[], None] = lambda: None

    def forget_after(
        self, silence: int, timers: Timers, handler: Callable[[list[Obligation], Moment], None]
    ) -> None:
        self._forget = silence
        self._forget_rank = timers.register(
            lambda silent, moment: handler([each.obligation for each in silent], moment)
        )

    def total(self) -> int:
        return len(self._keys)

    def has_room(self, waiting: Waiting, new: Obligation, most: int) -> bool:
        return len(self._keys) < most or all(
            len(each.buckets.get(each.key_of(new.key, new.details.this), ())) < most
            for each in self._indexes
        )

    def open(self, waiting: Waiting | None, raw_key: Any, new: Obligation, now: int) -> None:
        Obligations.open(self, waiting, raw_key, new, now)
        self._link(new, new.state)
        if self._forget is not None:
            self._start_forget_timer(new, now)
        if len(self._keys) > self._most:
            self.on_overflow()

    def _start_forget_timer(self, obligation: Obligation, now: int) -> None:
        timer = self._forget_timers[obligation] = _ForgetTimer(obligation, obligation.opened)
        self._timers.set(self._forget_rank, timer, now + (self._forget or 0))

    def _link(self, obligation: Obligation, state: int) -> None:
        """Indexes it. If no test with `this` can move it again, no event will find its entry."""
        key = obligation.key
        key = (_UNREACHABLE, key) if self._automaton.ignores[state, self._bits] else key
        keys = self._keys[obligation] = []
        for index in self._indexes:
            keys.append(own := index.key_of(key, obligation.details.this))
            index.add(own, obligation)

    def _unlink(self, obligation: Obligation) -> None:
        for index, key in zip(self._indexes, self._keys.pop(obligation, ()), strict=False):
            index.remove(key, obligation)

    def _end(self, obligation: Obligation) -> None:
        self._unlink(obligation)
        if self._forget_timers and (timer := self._forget_timers.pop(obligation, None)):
            timer.due = None

    def take_found(self, waiting: Waiting, probes: Sequence[Any]) -> dict[Obligation, int]:
        """Takes out the obligations that the event finds, each with the APs true for it alone.

        `probes` has the event's values for each branch, or None where the branch's other tests
        fail. The caller must `put_back` each obligation.
        """
        found: dict[Obligation, int] = {}
        for (index, bit), values in zip(self._branches, probes, strict=True):
            for each in () if values is None else index.find(waiting.key, values):
                found[each] = found.get(each, 0) | bit
        for each in found:
            self._remove(waiting, each)
        return found

    def _remove(self, waiting: Waiting, obligation: Obligation) -> None:
        take_out(waiting, obligation.opened)
        if waiting.stored or waiting.changes:
            self._note(waiting, MOVE_ONE, obligation.opened, SETTLED, None, 0)

    def put_back(
        self, waiting: Waiting, obligation: Obligation, letter: int, line: Callable[[], list[Line]]
    ) -> bool:
        """Moves it alone, and says whether it fails. `line` gives the event's, if one is wanted."""
        before = obligation.state
        obligation.state = state = self._automaton.targets[letter][before]
        if state < 0:
            obligation.due = None
            self._end(obligation)
            return state == FAILED
        if state != before:
            moves, *others = obligation.details.witnesses or [()]
            obligation.details.witnesses = [[*moves, *line()], *others]
        if self._automaton.ignores[state, self._bits]:
            self._unlink(obligation)
            self._link(obligation, state)
        if waiting.stored or waiting.changes:
            self._note(waiting, OPEN, obligation, state, obligation.due, obligation.window)
        put_in(waiting, obligation)
        return False

    def move(self, waiting: Waiting, targets: Mapping[int, int]) -> list[Obligation]:
        for each in members([head for head in waiting.heads if targets[head.state] < 0]):
            self._end(each)
        return Obligations.move(self, waiting, targets)

    def end_window(self, due: int, obligation: Obligation, targets: Mapping[int, int]) -> bool:
        has_failed = Obligations.end_window(self, due, obligation, targets)
        if obligation.state < 0:
            self._end(obligation)
        return has_failed

    def give_up(self, waiting: Waiting) -> list[Obligation]:
        for each in (lost := Obligations.give_up(self, waiting)):
            self._end(each)
        return lost

    def abandon(self, obligation: Obligation) -> None:
        self._remove(waiting := self.by_key[obligation.key], obligation)
        self._end(obligation)
        obligation.due = None
        if not waiting.heads:
            self.drop(waiting)

    def excess(self) -> Obligation | None:
        """The oldest obligation, if some index has more than `max_instances` entries."""
        if all(len(each.buckets) <= self._most for each in self._indexes):
            return None
        while not (self._oldest_first and self._oldest_first[-1] in self._keys):
            if self._oldest_first:
                self._oldest_first.pop()
            else:
                self._oldest_first = nsmallest(len(self._keys) // 32 + 1, self._keys, key=AGE)[::-1]
        return self._oldest_first[-1]

    def resume(self) -> None:
        Obligations.resume(self)
        for waiting in self.by_key.values():
            for head in waiting.heads:
                for each in members([head]):
                    self._link(each, head.state)
                    if self._forget is not None:
                        self._start_forget_timer(each, time_of(each.line))
