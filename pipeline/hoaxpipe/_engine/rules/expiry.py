"""Finds the keys about which nothing can matter any more."""

from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from math import inf

from hoaxpipe._engine.rules.obligations import Track

_SLACK = 4096


class Expiry:
    """A track is looked at no later than it can have expired. Most events only put that moment
    off, and so need not come here."""

    def __init__(self, forget: int | None) -> None:
        self.next_due: float = inf
        self._forget = forget
        self._heap: list[tuple[int, int, Track]] = []
        self._most = _SLACK

    def has_expired(self, track: Track, now: float) -> bool:
        """If not, it will come up again when it may have."""
        until = inf if track.heads else -inf
        for memory in track.memory:
            if memory is not None and (own := memory.matters_until) > until:
                until = own
        if self._forget is not None and track.seen is not None:
            until = min(until, track.seen + self._forget)
        if until < now:
            return True
        if until < (inf if track.due is None else track.due):
            self.look_again(track, int(until))
        return False

    def look_again(self, track: Track, due: int) -> None:
        track.due = due
        heappush(self._heap, (due, track.opened, track))
        if len(self._heap) > self._most:
            self._heap = [entry for entry in self._heap if entry[2].due == entry[0]]
            heapify(self._heap)
            self._most = 2 * len(self._heap) + _SLACK
        self.next_due = self._heap[0][0]

    def take_due(self, now: int) -> Iterator[tuple[int, Track]]:
        """Those to look at before this time. None comes up again unless the caller sees to it."""
        while self.next_due < now:
            due, _, track = heappop(self._heap)
            self.next_due = self._heap[0][0] if self._heap else inf
            if track.due == due:
                track.due = None
                yield due, track
