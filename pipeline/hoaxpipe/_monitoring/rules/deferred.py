"""The samples of keys that have no track yet.

A track and its memory are slow to make and to free, and with thousands of keys they lie outside the
processor's cache. Here the batches in the window are kept by column, and a key only lists the steps
of its own events. Most keys leave the window without having been read.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Sequence
from contextlib import suppress
from operator import attrgetter
from sys import getsizeof, intern
from typing import Any, TypeAlias

from msgspec import Struct, ValidationError, convert

from hoaxpipe._base.arrays import compact
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._rules.memories import Sample

Listing: TypeAlias = list[Any]
"""A key's spelling, the step that opened it, and then the steps of its samples. Nothing is faster
to make or to add to than a plain list. It is emptied when the key gets a track."""
SPELLED, OPENED, SAMPLES = range(3)

# Past this size, in all and for each key, tracks take much less memory.
_MOST_BYTES, _BYTES_FOR_KEY = 16 << 20, 2048
_BYTES_FOR_SAMPLE = 56
_LATEST = attrgetter("latest")


class Columns(Struct):
    """The events of one batch that concern the rule."""

    first: int
    """The step of the batch's first event."""
    latest: int
    indices: Sequence[int]
    times: Sequence[int]
    values: Sequence[Any]
    """`count` has none."""
    watched: list[Listing | None]
    """By index. Each key is at one of its events, and is looked at when that leaves the window."""
    size: int = 0


def _to_keep(values: Sequence[Any]) -> tuple[Sequence[Any], int]:
    """The same in little memory, and about how many bytes the values themselves take."""
    with suppress(ValidationError, UnicodeError):
        return compact(convert(values, list[int])), 8 * len(values)
    with suppress(TypeError):
        texts = list(map(intern, values))
        return texts, 8 * len(texts) + sum(map(getsizeof, set(texts)))
    return values, 48 * len(values) + len(to_json(values))


class DeferredSamples:
    def __init__(self, window: int) -> None:
        self.by_spelling: dict[Hashable, Listing] = {}
        self._window = window
        self._batches: list[Columns] = []
        self._firsts: list[int] = []
        self._size = 0

    def add_batch(
        self,
        steps: Sequence[int],
        indices: Sequence[int],
        times: Sequence[int],
        values: Sequence[Any],
    ) -> Columns:
        """`steps` are those of all its events."""
        columns = Columns(steps[0], times[-1], indices, times, values, [None] * len(steps))
        self._batches.append(columns)
        self._firsts.append(columns.first)
        return columns

    @property
    def is_full(self) -> bool:
        return self._size > max(_MOST_BYTES, _BYTES_FOR_KEY * len(self.by_spelling))

    def first_in_window(self, now: int) -> int:
        """The steps before this one have left the window. Some kept event must still be in it."""
        start = now - self._window
        batch = self._batches[bisect_left(self._batches, start, key=_LATEST)]
        return batch.first + batch.indices[bisect_left(batch.times, start)]

    def add(self, own: Listing, step: int, now: int, most: int) -> bool:
        """Adds a sample, unless the key has `most` in the window. Nearly so many count too, or a
        long list would be shifted for every sample."""
        del own[SAMPLES : bisect_left(own, self.first_in_window(now), SAMPLES)]
        if len(own) == SAMPLES:  # It had expired.
            own[OPENED] = step
        if has_room := len(own) < SAMPLES + most - most // 64:
            own.append(step)
        return has_room

    def _batch_with(self, step: int) -> Columns:
        return self._batches[bisect_right(self._firsts, step) - 1]

    def samples(self, steps: list[int]) -> list[Sample]:
        found = []
        for step in steps[bisect_left(steps, self._firsts[0]) :]:
            batch = self._batch_with(step)
            at = step - batch.first
            if len(batch.times) < len(batch.watched):
                at = bisect_left(batch.indices, at)
            found.append((batch.times[at], batch.values[at] if batch.values else 1))
        return found

    def remove(self, spelled: Hashable) -> tuple[int, list[int]]:
        """Gives the step that opened the key, and those of its samples."""
        _, opened, *steps = own = self.by_spelling.pop(spelled)
        own.clear()
        return opened, steps

    def end_batch(self, now: int) -> None:
        if not self.by_spelling or now - self._window > (last := self._batches[-1]).latest:
            self.clear()
            return
        if not last.size:
            last.indices, last.times = compact(last.indices), compact(last.times)
            last.values, size = _to_keep(last.values)
            last.size = size + 8 * len(last.watched) + _BYTES_FOR_SAMPLE * len(last.times)
            self._size += last.size
        self._drop_before(self.first_in_window(now))

    def _drop_before(self, kept: int) -> None:
        """Drop the keys that have no sample from this step on."""
        batches, by_spelling = self._batches, self.by_spelling
        oldest = bisect_right(self._firsts, kept) - 1
        for batch in batches[: oldest + 1]:
            gone = batch.watched[: kept - batch.first]
            batch.watched[: len(gone)] = [None] * len(gone)
            for own in filter(None, gone):
                if (last := own[-1]) < kept:
                    del by_spelling[own[SPELLED]]
                else:
                    del own[SAMPLES : bisect_left(own, kept, SAMPLES)]
                    later = self._batch_with(last)
                    later.watched[last - later.first] = own
        self._size -= sum(batch.size for batch in batches[:oldest])
        del batches[:oldest], self._firsts[:oldest]

    def clear(self) -> None:
        self.by_spelling.clear()
        del self._batches[:], self._firsts[:]
        self._size = 0
