"""Picked events whose `expect` is not yet decided.

A key has one *head* for each state that any of its obligations is in. The others in that state are
the head's *peers*, so an event costs the same however many are open.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from msgspec.structs import replace
from mypy_extensions import mypyc_attr

from hoaxpipe._engine.instances import AGE, Instance
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.rules.automaton import FAILED, SETTLED
from hoaxpipe._engine.rules.details import NO_DETAILS, Details
from hoaxpipe._engine.rules.holders import Holder, HolderName, LineNumbers, numbered
from hoaxpipe._engine.rules.join_index import JoinIndex
from hoaxpipe._engine.timers import Opened, Timers, Unordered
from hoaxpipe._engine.witness import Line, time_of

OPEN, MOVE_ALL, MOVE_ONE = range(3)
"""The kinds of change. A checkpoint stores these numbers, and a restore replays the changes."""


class Obligation(Unordered):
    __slots__ = ("details", "due", "key", "line", "opened", "peers", "state", "window")

    def __init__(
        self, key: Hashable, opened: Opened, state: int, line: Line, details: Details
    ) -> None:
        self.key = key
        self.opened = opened
        """The step of the picked event."""
        self.state = state
        """Only a head's is kept up to date."""
        self.line = line
        self.details = details
        self.due: int | None = None
        self.window = 0
        """Which of the rule's windows ends at `due`."""
        self.peers: dict[Opened, Obligation] | None = None

    @property
    def this(self) -> Sequence[Any]:
        return self.details.this


class Waiting(Instance):
    """The obligations of one key."""

    __slots__ = ("changes", "heads", "recent")

    def __init__(
        self, key: Any, raw_key: Any, opened: Opened, heads: tuple[Obligation, ...] = ()
    ) -> None:
        super().__init__(key, raw_key, opened)
        self.heads = heads
        self.recent: Sequence[Line] = ()
        """The latest events that moved one of them."""
        self.changes: list[tuple[Any, ...]] | None = None
        """Those since the last checkpoint. None if saving all obligations would be shorter."""

    def count(self) -> int:
        return sum([1 + len(head.peers or ()) for head in self.heads])


def members(heads: Iterable[Obligation]) -> Iterator[Obligation]:
    for head in heads:
        yield head
        yield from head.peers.values() if head.peers else ()


def oldest_first(heads: Iterable[Obligation]) -> list[Obligation]:
    return sorted(members(heads), key=AGE)


@mypyc_attr(allow_interpreted_subclasses=True)
class Obligations(Holder[Waiting]):
    def __init__(self, name: HolderName, most: int) -> None:
        super().__init__(name, most, Waiting)
        self.shown: Sequence[str] = ()
        """The names of each one's `values`."""
        self.index: JoinIndex[Obligation] | None = None
        """Set if a `later` has `this`."""

    @property
    def layout(self) -> list[Any]:
        return [self._windows, self.shown]

    def adapt(self, windows: list[int], shown: list[str]) -> bool:
        """Converts obligations stored with other windows or `values`. Says whether it had to."""
        if [windows, shown] == self.layout:
            return False
        for each in members(head for waiting in self.by_key.values() for head in waiting.heads):
            if each.due is not None:
                each.due += self._windows[each.window] - windows[each.window]
            if shown != self.shown:
                known = dict(zip(shown, each.details.values, strict=True))
                each.details = replace(each.details, values=list(map(known.get, self.shown)))
        return True

    def time_with(
        self, windows: list[int], timers: Timers, on_end: Callable[[list[Obligation], Moment], None]
    ) -> None:
        self._windows, self._timers, self._rank = windows, timers, timers.register(on_end)

    def has_room(self, waiting: Waiting, new: Obligation, most: int) -> bool:
        return self.index.has_room(new, most) if self.index else waiting.count() < most

    def open(self, waiting: Waiting | None, raw_key: Any, new: Obligation, now: int) -> None:
        """`waiting` is what its key already has."""
        if self._windows:
            self._timers.set(self._rank, new, now + self._windows[0])
        if waiting is None:
            raw_key = new.key if new.key == raw_key else raw_key
            self.insert(Waiting(new.key, raw_key, new.opened, (new,)), now)
        else:
            self._note(waiting, OPEN, new, new.state, new.due, 0)
            put_in(waiting, new)
        if self.index:
            self.index.add(new, new.state, now)

    def move(self, waiting: Waiting, targets: Mapping[int, int]) -> list[Obligation]:
        """Moves them all, and returns those that fail."""
        if waiting.stored or waiting.changes:
            self._note(waiting, MOVE_ALL, {h.state: targets[h.state] for h in waiting.heads})
        heads, waiting.heads, failed = waiting.heads, (), []
        for head in heads:
            head.state = state = targets[head.state]
            if state >= 0:
                put_in(waiting, head)
                continue
            head.due = None
            if head.peers or self.index:
                for each in members([head]):
                    self._close(each)
            if state == FAILED:
                failed.append(head)
        return oldest_first(failed) if failed else failed

    def end_window(self, due: int, obligation: Obligation, targets: Mapping[int, int]) -> bool:
        """Moves it alone, and says whether it fails."""
        take_out(waiting := self.by_key[obligation.key], obligation.opened)
        obligation.state = state = targets[obligation.state]
        if state >= 0:
            put_in(waiting, obligation)
            obligation.window = window = obligation.window + 1
            if window < len(self._windows):
                longer_by = self._windows[window] - self._windows[window - 1]
                self._timers.set(self._rank, obligation, due + longer_by)
        else:
            self._close(obligation)
        self._note(waiting, MOVE_ONE, obligation.opened, state, obligation.due, obligation.window)
        return state == FAILED

    def take(self, waiting: Waiting, obligation: Obligation) -> None:
        """Takes it out, so that it does not move with the others. `put_back` moves it alone."""
        take_out(waiting, obligation.opened)
        self._note(waiting, MOVE_ONE, obligation.opened, SETTLED, None, 0)

    def put_back(
        self, waiting: Waiting, obligation: Obligation, state: int, line: Callable[[], list[Line]]
    ) -> bool:
        """Says whether it fails. `line` gives the event's, if one is wanted."""
        before, obligation.state = obligation.state, state
        if state < 0:
            self._close(obligation)
            return state == FAILED
        if state != before:
            moves, *others = obligation.details.witnesses or [()]
            obligation.details.witnesses = [[*moves, *line()], *others]
        if self.index:
            self.index.update(obligation, state)
        self._note(waiting, OPEN, obligation, state, obligation.due, obligation.window)
        put_in(waiting, obligation)
        return False

    def evict(self, obligation: Obligation) -> None:
        """Drops it undecided, and its key too if that has no other."""
        self.take(waiting := self.by_key[obligation.key], obligation)
        self._close(obligation)
        if not waiting.heads:
            self.drop(waiting)

    def _close(self, obligation: Obligation) -> None:
        obligation.due = None
        if self.index:
            self.index.remove(obligation)

    def _note(self, waiting: Waiting, *change: Any) -> None:
        """For the next checkpoint, unless that will save all of the key anyway."""
        if waiting.stored or waiting.changes:
            self.touch(waiting)
            (changes := waiting.changes or []).append(change)
            waiting.changes = changes if len(changes) <= waiting.count() else None

    def save(self, instance: Waiting, whole: bool, numbers: LineNumbers) -> tuple[Any, int]:
        changes, instance.changes = instance.changes, None
        if whole := whole or changes is None:
            changes = [
                (OPEN, each, head.state, each.due, each.window)
                for head in instance.heads
                for each in members([head])
            ]
        saved = [
            (OPEN, _saved(each[1], numbers), *each[2:]) if each[0] == OPEN else each
            for each in changes or ()
        ]
        return (whole, saved, numbered(instance.recent, numbers)), 2 * len(saved)

    def load(self, instance: Waiting, saved: Any, lines: list[Line]) -> None:
        whole, changes, recent = saved
        is_stored, instance.stored = instance.stored, False  # These changes need no noting.
        instance.heads = () if whole else instance.heads
        instance.recent = [lines[number] for number in recent] or ()
        for kind, what, *rest in changes:
            if kind == MOVE_ALL:
                self.move(instance, what)
                continue
            each = _loaded(instance.key, what, lines) if kind == OPEN else take_out(instance, what)
            each.state, each.due, each.window = rest
            if each.state >= 0:
                put_in(instance, each)
        instance.stored = is_stored

    def resume(self) -> None:
        super().resume()
        for waiting in self.by_key.values():
            for head in waiting.heads:
                for each in members([head]):
                    self._timers.resume(self._rank, each)
                    if self.index:
                        self.index.resume(each, head.state, time_of(each.line))

    def size(self, instance: Waiting) -> int:
        return 2 * instance.count()


def _saved(obligation: Obligation, numbers: LineNumbers) -> list[Any]:
    saved: list[Any] = [obligation.opened, numbers.setdefault(obligation.line, len(numbers))]
    if (details := obligation.details) is not NO_DETAILS:
        saved += details.values, [numbered(some, numbers) for some in details.witnesses]
        saved += details.fields, details.this
        if details.missing or details.is_unsure:
            saved += details.missing, details.is_unsure
    return saved


def _loaded(key: Hashable, saved: list[Any], lines: list[Line]) -> Obligation:
    details = NO_DETAILS
    if saved[2:]:
        details = Details(saved[2], [[lines[n] for n in some] for some in saved[3]], *saved[4:])
    return Obligation(key, saved[0], 0, lines[saved[1]], details)


def put_in(waiting: Waiting, new: Obligation) -> None:
    """Adds an obligation and its peers, under the head of its state if there is one."""
    for head in waiting.heads:
        if head.state == new.state:
            break
    else:
        waiting.heads = (*waiting.heads, new)
        return
    fewer, more = sorted((new.peers or {}, head.peers or {}), key=len)
    more.update(fewer)
    more[new.opened], head.peers, new.peers = new, more, None


def take_out(waiting: Waiting, opened: Opened) -> Obligation:
    """Removes the obligation of that step, and returns it with its `state` up to date."""
    for head in waiting.heads:
        if head.opened == opened:
            others = [each for each in waiting.heads if each is not head]
            if head.peers:
                others.append(heir := head.peers.popitem()[1])
                heir.state, heir.peers = head.state, head.peers
            waiting.heads, head.peers = tuple(others), None
            return head
        if head.peers and opened in head.peers:
            (peer := head.peers.pop(opened)).state = head.state
            return peer
    raise LookupError(f"no obligation of step {opened} is open")
