"""Picked events whose `expect` is not yet decided.

A key has one *head* for each state that any of its obligations is in. The others in that state are
the head's *peers*, so an event costs the same however many are open.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import count
from operator import attrgetter
from typing import Any

from msgspec import Struct

from hoaxpipe._base.values import Event
from hoaxpipe._engine.rules.look_back import Memories, Values
from hoaxpipe._engine.rules.quotes import Quote
from hoaxpipe._engine.rules.tables import FAILED, Row
from hoaxpipe._engine.timers import Timers


class Obligation(Struct, gc=False, eq=False):
    key: Hashable
    opened: int
    """The step of the picked event."""
    state: int
    """Only a head's is kept up to date."""
    source: str
    line: int | None
    values: Values = ()
    due: int | None = None
    window: int = 0
    """Which of the rule's windows ends at `due`."""
    peers: "Peers | None" = None
    stored: bool = False
    """Whether the last checkpoint holds it as a peer, as it is now."""


class Quoted(Obligation, gc=False):
    """The obligation of a rule whose records need more of the picked event."""

    time: int | None = None
    text: str | None = None
    fields: Event | None = None


class Peers(dict[int, Obligation]):
    """By their steps. Those that are not stored are at the end."""

    __slots__ = ("number",)
    number: int


class Track(Struct, gc=False, eq=False):
    """All that a rule holds about one key."""

    key: Hashable
    spelled: Any
    opened: int
    memory: Memories
    heads: tuple[Obligation, ...] = ()
    seen: int | None = None
    """The time of its last event, where that can matter."""
    due: int | None = None
    """When to look whether it still matters."""
    stored: bool = False


class Trailed(Track, gc=False):
    """The track of a rule with a witness."""

    trail: Sequence[Quote] = ()
    """The latest events that moved an obligation."""


def members(heads: Iterable[Obligation]) -> Iterator[Obligation]:
    for head in heads:
        yield head
        yield from head.peers.values() if head.peers else ()


def oldest_first(heads: Iterable[Obligation]) -> list[Obligation]:
    return sorted(members(heads), key=attrgetter("opened"))


def count_open(track: Track) -> int:
    return sum([1 + len(head.peers or ()) for head in track.heads])


class Obligations:
    def __init__(self, windows: list[int]) -> None:
        self.windows = windows
        self.timers = [Timers[Obligation]() for _ in windows]
        self.outdated: list[tuple[int, int]] = []
        """The stored peers that have moved or closed, by their track's step and their own."""
        self.numbers = count()

    def open(self, track: Track, obligation: Obligation, now: int) -> None:
        self._join(track, obligation)
        if self.windows:
            self.timers[0].set(obligation, now + self.windows[0])

    def step(self, track: Track, row: Row) -> list[Obligation]:
        """Moves them all, and returns those that fail."""
        if all(row[head.state] == head.state for head in track.heads):
            return []
        heads, track.heads, failed = track.heads, (), []
        for head in heads:
            head.state = row[head.state]
            if head.state >= 0:
                self._join(track, head)
                continue
            self._close(track, head)
            if head.state == FAILED:
                failed.append(head)
        return oldest_first(failed) if failed else failed

    def close_all(self, track: Track) -> None:
        for head in track.heads:
            self._close(track, head)
        track.heads = ()

    def next_due(self) -> int | None:
        dues = [due for each in self.timers if (due := each.next_due()) is not None]
        return min(dues, default=None)

    def take_due(self, due: int) -> list[Obligation]:
        return [each for timers in self.timers for each in timers.take_due(due)]

    def end_window(self, track: Track, obligation: Obligation, due: int, tick: Row) -> bool:
        """Moves it alone, and says whether it fails."""
        self._take_out(track, obligation)
        obligation.state = tick[obligation.state]
        if obligation.state >= 0:
            self._join(track, obligation)
            obligation.window = window = obligation.window + 1
            if window < len(self.windows):
                longer_by = self.windows[window] - self.windows[window - 1]
                self.timers[window].set(obligation, due + longer_by)
        return obligation.state == FAILED

    def _join(self, track: Track, new: Obligation) -> None:
        for head in track.heads:
            if head.state == new.state:
                break
        else:
            track.heads = (*track.heads, new)
            return
        fewer, more = sorted((new.peers or Peers(), head.peers or Peers()), key=len)
        if not more:
            more.number = next(self.numbers)
        for peer in fewer.values():
            self._touch(track, peer)
        more.update(fewer)
        more[new.opened], head.peers, new.peers = new, more, None

    def _take_out(self, track: Track, obligation: Obligation) -> None:
        for head in track.heads:
            if head is obligation:
                others = [each for each in track.heads if each is not head]
                if head.peers:
                    heir = head.peers.popitem()[1]
                    heir.state, heir.peers = head.state, head.peers
                    self._touch(track, heir)
                    others.append(heir)
                track.heads, head.peers = tuple(others), None
                return
            if head.peers and head.peers.pop(obligation.opened, None):
                obligation.state = head.state
                self._touch(track, obligation)
                return

    def _close(self, track: Track, head: Obligation) -> None:
        head.due = None
        for peer in head.peers.values() if head.peers else ():
            peer.due = None
            self._touch(track, peer)

    def _touch(self, track: Track, peer: Obligation) -> None:
        if peer.stored:
            peer.stored = False
            self.outdated.append((track.opened, peer.opened))
