"""The second step: puts the events of all logs in order of time. Nothing here guesses.

A log's *watermark* is a time below which it has no more events to bring. Since an event is written
at most `lateness` after it happens, that is the latest of:

- its own latest time, less `lateness`;
- the latest time that had been read anywhere when the log was last at its end, less `lateness`;
- the latest time that had been read `lateness` before that.

The last two are what lets an idle log delay nothing. Events go on up to the lowest watermark.
"""

from bisect import bisect_left
from collections.abc import Container, Iterable, Iterator
from heapq import heappop, heappush
from itertools import accumulate, pairwise
from math import inf
from operator import itemgetter
from typing import Any

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.paths import natural_order
from hoaxpipe._time.held_events import Held
from hoaxpipe._time.progress import Feed, LogId

_first = itemgetter(0)


class Merge:
    def __init__(self, lateness: int, max_skew: int) -> None:
        self._lateness, self._max_skew = lateness, max_skew
        # A heap of sorted runs: the next key, the log's rank, the run's number, the run, its keys.
        self._runs: list[tuple[int, Any, int, Held, list[int]]] = []
        self._highs: dict[LogId, tuple[float, float]] = {}  # Before and after its latest batch.
        self._rises: list[tuple[int, int]] = []  # When each new latest time was read.
        self._read_at = 0
        self.size = 0

    def held(self) -> Iterator[Held]:
        return (run for *_, run, _ in self._runs)

    @property
    def earliest(self) -> float:
        return self._runs[0][0] if self._runs else inf

    def high(self, log: LogId) -> float:
        return self._highs.get(log, (-inf, -inf))[1]

    def add(self, feed: Feed, batch: Batch, now: int) -> None:
        keys, high = batch.times, self.high(feed.log)
        if keys[0] < high - self._lateness or keys != sorted(keys):
            if not feed.is_sent:
                peaks = accumulate(keys, max, initial=int(max(high, keys[0])))
                keys = list(map(self._key, keys, peaks))
            order = sorted(range(len(keys)), key=keys.__getitem__)
            batch, keys = batch.pick(order), sorted(keys)
        self._highs[feed.log], self._read_at = (high, max(high, keys[-1])), now
        if not self._rises or keys[-1] > self._rises[-1][1]:
            self._rises.append((now, keys[-1]))
        run, (source, place, name) = Held(feed, batch), feed.log
        heappush(self._runs, (keys[0], (source, place, natural_order(name)), run.number, run, keys))
        self.size += len(batch)

    def _key(self, time: int, peak: int) -> int:
        """An event that is later than `lateness` allows goes as early as it can in any batching.
        One whose time means nothing keeps its place."""
        if time >= peak - self._lateness:
            return time
        return peak - self._lateness if time >= peak - self._max_skew else peak

    def watermark(self, high: float, complete_until: int) -> float:
        """Of a log with this latest time, which was at its end at that instant."""
        seen, settled = map(self._high_at, (complete_until, complete_until - self._lateness))
        return max(max(high, seen) - self._lateness, settled + 1)

    def _high_at(self, instant: int) -> float:
        count = bisect_left(self._rises, instant, key=_first)
        return self._rises[count - 1][1] if count else -inf

    def look_needed_at(self, looked_at: int) -> int | None:
        """The instant after which a look at all logs may let some event go."""
        if not self._runs or self._read_at >= looked_at:
            return self._read_at if self._runs else None
        at = bisect_left(self._rises, looked_at - self._lateness, key=_first)
        return self._rises[at][0] + self._lateness if self._rises[at:] else None

    def ahead(self, logs: Iterable[LogId]) -> Container[LogId]:
        """Those not to read for now, as their latest batch lies wholly beyond the slowest one."""
        highs = {log: self._highs.get(log, (-inf, -inf)) for log in logs}
        slowest = min(high for _, high in highs.values())
        return {log for log, (before, _) in highs.items() if before > slowest}

    def take(self, watermark: float, unread: Container[LogId] = ()) -> list[Batch]:
        """The events below the watermark, in order."""
        parts = []
        while self.earliest < watermark:
            _, rank, number, run, keys = heappop(self._runs)
            begin, run.taken = run.taken, bisect_left(keys, watermark, run.taken)
            parts.append(((rank, number), keys[begin : run.taken], run.batch[begin : run.taken]))
            self.size -= run.taken - begin
            if run.taken < len(keys):
                heappush(self._runs, (keys[run.taken], rank, number, run, keys))
        passed = bisect_left(self._rises, self.earliest, key=itemgetter(1))
        del self._rises[:passed]
        if not self._runs or len(self._highs) > 2 * len(self._runs):
            waiting = {each.feed.log for each in self.held()}
            self._highs = {id: e for id, e in self._highs.items() if id in unread or id in waiting}
        is_sorted = all((a[1][-1], a[0]) < (b[1][0], b[0]) for a, b in pairwise(parts))
        if is_sorted and len(parts) <= 2:
            return [batch for *_, batch in parts]
        parts.sort(key=_first)
        keys = [key for _, own, _ in parts for key in own]
        order = sorted(range(len(keys)), key=keys.__getitem__)
        return [Batch.join([batch for *_, batch in parts]).pick(order)]
