"""Samples that have not yet been given to their keys' memories.

With thousands of keys, an event finds its memory outside the processor's cache, and reaching it is
most of the event's cost. Here the latest batches are kept by column, and a key notes only the
bookmarks of its own events. Most leave the window without having been read.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Sequence
from operator import attrgetter
from typing import Any

from msgspec import Struct

from hoaxpipe._base.arrays import NATURAL, compact, naturals
from hoaxpipe._conditions.values import SMALL
from hoaxpipe._monitoring.rules.obligations import Track

_MOST_EVENTS = 1 << 18
_LATEST = attrgetter("latest")


class Bookmarks(array):  # type: ignore[type-arg]
    """Those of one key's deferred samples. It has room for `most`."""

    __slots__ = ("most", "spelling", "track")
    most: int
    spelling: Hashable
    track: Track


class _Columns(Struct, frozen=True):
    """Some events of one batch. `first` is the bookmark of the batch's first event."""

    first: int
    whole_until: int
    """The last time at which all of them are in the window."""
    latest: int
    indices: Sequence[int]
    times: Sequence[int]
    values: Sequence[Any]


class DeferredSamples:
    def __init__(self, window: int, witness: int) -> None:
        self.by_key: dict[Hashable, Bookmarks] = {}
        self.by_spelling: dict[Hashable, Bookmarks] = {}
        """The same, by how the first event spelled the key. Some may be missing."""
        self._window, self._witness = window, witness
        self._batches: list[_Columns] = []
        self._firsts: list[int] = []
        self._first_in_window = 0

    def add_batch(
        self, first: int, indices: Sequence[int], times: Sequence[int], values: Sequence[Any]
    ) -> None:
        """`first` is the bookmark of its index 0. `count` has no values."""
        batches, start = self._batches, times[0] - self._window
        del batches[: bisect_left(batches, start, key=_LATEST)]
        span = times[0] + self._window, times[-1]
        batches.append(_Columns(first, *span, compact(indices), naturals(times), values))
        oldest, self._firsts = batches[0], [*self._firsts, first][-len(batches) :]
        self._first_in_window = oldest.first + oldest.indices[bisect_left(oldest.times, start)]

    @property
    def is_full(self) -> bool:
        batches = self._batches
        return bool(batches) and batches[-1].first - batches[0].first > _MOST_EVENTS

    def begin(self, track: Track, spelling: Hashable) -> Bookmarks:
        bookmarks = self.by_key[track.key] = Bookmarks(NATURAL)
        bookmarks.most, bookmarks.spelling, bookmarks.track = 0, spelling, track
        # Large integers could be chosen to have one hash.
        if not isinstance(spelling, int) or abs(spelling) < SMALL:
            self.by_spelling[spelling] = bookmarks
        return bookmarks

    def slide(self, bookmarks: Bookmarks) -> int:
        """Forget those that had left the window when this batch began. Gives how many are left."""
        del bookmarks[: bisect_left(bookmarks, self._first_in_window)]
        return len(bookmarks)

    def _sample(self, bookmark: int) -> tuple[int, Any]:
        batch = self._batches[bisect_right(self._firsts, bookmark) - 1]
        at = bisect_left(batch.indices, bookmark - batch.first)
        return batch.times[at], batch.values[at] if batch.values else 1

    def matters_until(self, key: Hashable) -> int:
        """A time until which it surely does. It goes by the start of the last sample's batch."""
        bookmarks = self.by_key.get(key)
        if not bookmarks or bookmarks[-1] < self._first_in_window:
            return -1
        return self._batches[bisect_right(self._firsts, bookmarks[-1]) - 1].whole_until

    def hand_over(self, key: Hashable) -> int:
        """Bring a key's memory up to date, and defer no more. Gives the number of samples."""
        if (bookmarks := self.by_key.pop(key, None)) is None:
            return 0
        self.by_spelling.pop(bookmarks.spelling, None)
        self.slide(bookmarks)
        (memory,) = bookmarks.track.memory
        assert memory
        for bookmark in bookmarks:
            memory.add(*self._sample(bookmark))
        if most := self._witness:
            memory.bookmarks = naturals([*(memory.bookmarks or ()), *bookmarks[-most:]][-most:])
        bookmarks.most = 0
        return len(bookmarks)

    def hand_over_all(self) -> None:
        for key in list(self.by_key):
            self.hand_over(key)
        self._batches.clear()
