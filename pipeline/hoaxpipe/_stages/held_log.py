"""The events of one log that wait for their turn."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from itertools import count, pairwise
from typing import Any, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.paths import natural_order
from hoaxpipe._monitoring.batch import Batch
from hoaxpipe._stages.progress import LogId
from hoaxpipe._stages.sort_keys import LOOKAHEAD, set_back_at, sort_keys, wrong_times

Rank: TypeAlias = tuple[Any, ...]
"""Orders the events of different logs that have one time."""

# A live log comes a line at a time. Runs shorter than this are joined, so that they stay few.
_SHORT = 128
_numbers = count()


class Run(Struct, eq=False):
    """Events of one log, sorted by their keys."""

    log: "HeldLog"
    batch: Batch
    keys: list[int]
    read_at: int
    complete_until: int
    """Up to when its log was complete before it was read, so the earliest it can have been
    written."""
    arrivals: list[int] | None
    """Each event's place as it was read, unless that is its place here."""
    number: int
    taken: int = 0

    def __len__(self) -> int:
        return len(self.keys) - self.taken

    def count_up_to(self, key: float, rank: Rank) -> int:
        """How many of its events, those taken included, go before one with this key and rank."""
        return (bisect_right if self.log.rank <= rank else bisect_left)(self.keys, key, self.taken)


class Tolerances(Struct, frozen=True):
    lateness: int
    max_skew: int
    on_wrong_time: Callable[[Batch, int], bool]
    """Hears of the event at this index, and says whether to put its time right."""


class HeldLog:
    """Its last few events form a run of their own, which is sorted again with the next ones,
    since only those can show that one of them has a wrong time."""

    def __init__(self, id: LogId, tolerances: Tolerances) -> None:
        self.id = id
        self.rank: Rank = (id[0], id[1], natural_order(id[2]), id[2])
        self.runs: list[Run] = []
        self.high: int | None = None
        """The latest stamp that can no longer turn out to be wrong."""
        self.high_before: int | None = None
        """The same before the latest block."""
        self._tolerances = tolerances
        self._last: tuple[Run, Batch] | None = None  # With its events as they were read.
        self._recent: list[int] = []

    def reached(self, *, is_at_end: bool) -> float:
        """The key that no event still to come will be below."""
        # One stamp alone may be wrong, but a log that has no other to show is not waited for.
        recent = self._recent[-1:] if is_at_end else self._recent * (len(self._recent) > 1)
        known = [each for each in (self.high, min(recent, default=None)) if each is not None]
        return max(known, default=float("-inf")) - self._tolerances.lateness

    def add(self, batch: Batch, read_at: int, complete_until: int) -> None:
        self.high_before = self.high
        if self._last and len(run := self._last[0]):
            self.runs.remove(run)
            left = sorted((run.arrivals or range(len(run.keys)))[run.taken :])
            batch = Batch.join([self._last[1].pick(left), batch])
            complete_until = min(complete_until, run.complete_until)
        lateness, max_skew = self._tolerances.lateness, self._tolerances.max_skew
        righted = self._with_times_put_right(batch)
        is_in_doubt = righted.times[-LOOKAHEAD:] != batch.times[-LOOKAHEAD:]
        self._recent = [] if is_in_doubt else [*self._recent, *batch.times[-2:]][-2:]
        while (
            lateness
            and (at := set_back_at(righted.times, self.high, lateness + max_skew)) is not None
        ):
            self._settle(righted[:at], read_at, complete_until)
            righted = righted[at:]
            self._start_anew(min(righted.times[:LOOKAHEAD]) - lateness)
        self._settle(righted[:-LOOKAHEAD], read_at, complete_until)
        last = righted[-LOOKAHEAD:]
        run = self._append(
            last, sort_keys(last.times, self.high, lateness), read_at, complete_until
        )
        self._last = run, batch[-LOOKAHEAD:]

    def _with_times_put_right(self, batch: Batch) -> Batch:
        stamps = batch.times
        for index, stamp in wrong_times(batch.times, self.high, self._tolerances.lateness):
            if self._tolerances.on_wrong_time(batch, index):
                stamps = [*stamps[:index], stamp, *stamps[index + 1 :]]
        return batch if stamps is batch.times else replace(batch, times=stamps)

    def _settle(self, batch: Batch, read_at: int, complete_until: int) -> None:
        if not batch:
            return
        keys = sort_keys(batch.times, self.high, self._tolerances.lateness)
        latest = keys[-1] if keys is batch.times else max(batch.times)
        self.high = latest if self.high is None else max(self.high, latest)
        if self.runs and len(self.runs[-1]) + len(batch) < _SHORT:
            short = self.runs.pop()
            batch = Batch.join([short.batch[short.taken :], batch])
            keys, complete_until = short.keys[short.taken :] + keys, short.complete_until
        self._append(batch, keys, read_at, complete_until)

    def _start_anew(self, key: int) -> None:
        """The log's time has been set back, so all that is held goes before what follows."""
        runs, self.runs, self.high, self.high_before = self.runs, [], None, None
        if runs:
            batch = in_order([(run, len(run.keys)) for run in runs])
            self._append(batch, [key] * len(batch), runs[-1].read_at, runs[0].complete_until)

    def _append(self, batch: Batch, keys: list[int], read_at: int, complete_until: int) -> Run:
        arrivals = None
        if self._tolerances.lateness and keys != (ordered := sorted(keys)):
            arrivals = sorted(range(len(keys)), key=keys.__getitem__)
            batch, keys = batch.pick(arrivals), ordered
        self.runs.append(Run(self, batch, keys, read_at, complete_until, arrivals, next(_numbers)))
        return self.runs[-1]


def in_order(parts: list[tuple[Run, int]]) -> Batch:
    """Takes each run's events up to an index, and sorts them all."""
    parts.sort(key=lambda part: (part[0].log.rank, part[0].number))
    batches, keys, ends = [], [], []
    for run, end in parts:
        batches.append(run.batch[run.taken : end])
        keys += run.keys[run.taken : end]
        ends.append((run.keys[run.taken], run.keys[end - 1]))
        run.taken = end
    batch = Batch.join(batches)
    if all(first[-1] <= second[0] for first, second in pairwise(ends)):
        return batch
    order = sorted(range(len(keys)), key=keys.__getitem__)
    return batch.pick(order)
