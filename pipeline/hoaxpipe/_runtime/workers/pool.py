"""Stands in for the shard of a pipeline whose monitors run in workers.

A call returns at once, and reading goes on. Its records and rejections are passed on later, in the
order that one process would give them.
"""

import mmap
import pickle
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial, reduce
from heapq import merge
from itertools import cycle, islice
from operator import itemgetter, or_
from typing import Any

from msgspec import field

from hoaxpipe._base.batch import NO_BATCH, Batch, Origin
from hoaxpipe._base.machine_time import NEVER
from hoaxpipe._compile.plan import Plan
from hoaxpipe._compile.program import Program
from hoaxpipe._engine.mapping import Mapping
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.poison import Rejected
from hoaxpipe._engine.reduced import Labels, fixed_labels
from hoaxpipe._engine.rejections import ShardRejections
from hoaxpipe._input.preparing import Preparer
from hoaxpipe._input.streams import Block, Stream
from hoaxpipe._plugin.formats import Rejection
from hoaxpipe._runtime.remote_shard import RemoteShard
from hoaxpipe._runtime.workers.batch_codec import BatchCodec
from hoaxpipe._runtime.workers.loop import RECORDS_AT_ONCE
from hoaxpipe._runtime.workers.worker import Worker
from hoaxpipe._shards.balancing import shares_of
from hoaxpipe._shards.share import Share
from hoaxpipe._time.clocks import Clock

_AHEAD = 4
"""The most calls that wait for their answers."""
_BUFFER_BYTES = 1 << 24
"""A call is put in shared memory, since a pipe would hold up the reading. Little of it is used."""


class _Pending(Rejection, frozen=True):
    """Stands for rejections that are not yet known."""

    found: list[Rejected] = field(default_factory=list)


class _Awaited(ShardRejections):
    """What is taken from it stands for the rejections that the calls so far will have."""

    later: Callable[[Callable[[], None]], None]

    def take(self) -> list[Rejected]:
        found, take = list[Rejected](), super().take
        self.later(lambda: found.extend(take()))
        return [(Origin(""), _Pending(0, "", found=found))]


class Pool(RemoteShard):
    def __init__(
        self, count: int, while_waiting: Callable[[], None], program: Program, clock: Clock
    ) -> None:
        self._workers: list[Worker] = []
        super().__init__(Plan([]), clock)
        self._program, self._clock = program, clock
        slots = shares_of(program.plan, count)
        shares = [Share(program.plan, each, clock, program.redactor) for each in slots]
        self._workers = [Worker(each, while_waiting) for each in shares]
        self.keep_labels(fixed_labels(program.specs))
        # This process's copies are never stepped. They take settings, and at last the counts.
        monitors = {e.slots[at]: each for e in shares for at, each in enumerate(e.monitors)}
        self.monitors = [monitors[slot] for slot in sorted(monitors)]
        self.rules = dict(sorted((e.slots[at], r) for e in shares for at, r in e.rules.items()))
        self.incidents = [each for share in shares for each in share.incidents]
        self.schedules = [each for share in shares for each in share.schedules]
        self.rejections = _Awaited(self._recorder, self._agenda, program.specs)
        self.rejections.later = self._later
        # Only the workers know when a deadline is due.
        self.next_due = lambda: NEVER if program.config.needs_clock else None
        self._waiting = deque[list[Callable[[], None]]]()
        """For each call that is not yet answered, what is to be done once it is."""
        self._is_in_step = True
        self._open_instances: dict[int, int] = {}
        self._undecided: set[str] = set()
        self._open_incidents: dict[str, int] = {}

    def keep_labels(self, labels: Labels) -> None:
        labels = list(labels)
        for each in self._workers:
            each.share.keep_labels(labels)

    def pass_provenance(self) -> None:
        for each in self._workers:
            each.share.pass_provenance()

    def open(self, streams: Sequence[Stream]) -> None:
        program, clock = self._program, self._clock
        preparer = Preparer(program, Mapping(program.layout), clock.machine)
        self._codec = BatchCodec(program, preparer, streams)
        buffers = [mmap.mmap(-1, _BUFFER_BYTES) for _ in range(_AHEAD)]
        self._buffers = cycle(enumerate(buffers))
        wake = reduce(or_, (each.share.plan.wake for each in self._workers))
        for number, each in enumerate(self._workers):
            each.share.wake_of_all = wake
            each.start(clock, self._codec, buffers, self._workers[:number])

    def prepare(self, block: Block, source: int) -> Block:
        return self._codec.with_recipe(block, source)

    def start(self, step: int = 0) -> None:
        self._call("start", (step,))

    def settle(self, at: Moment) -> None:
        self._call("settle", (at,))

    def see_tables(self, now: Moment) -> None:
        if now.time is not None and any(each.has_new_rows for each in self.schedules):
            for each in self.schedules:
                each.see_rows(now)
            self._call("see_tables", (now,))

    def run(self, batch: Batch, indices: list[int] | None = None) -> None:
        self._call("run", self._codec.pack(batch), batch)

    def advance(self, now: int, step: int) -> None:
        self._call("advance", (now, step))

    def end(self, now: int | None, step: int) -> None:
        self._call("end", (now, step))

    def _call(self, method: str, arguments: tuple[Any, ...], batch: Batch = NO_BATCH) -> None:
        data = pickle.dumps((method, arguments, self._clock.changes()))
        fits = len(data) <= _BUFFER_BYTES
        # A worker that waits to send its records could not take a call through the pipe.
        self._collect(leaving=_AHEAD - 1 if fits else 0)
        number, buffer = next(self._buffers)
        if fits:
            buffer[: len(data)] = data
        for each in self._workers:
            each.send((number, len(data)) if fits else data)
        self._waiting.append([partial(self._pass_on, batch)])

    def _collect(self, *, leaving: int) -> None:
        waiting, self._is_in_step = self._waiting, False
        while len(waiting) > leaving or (waiting and all(e.has_answered for e in self._workers)):
            for action in waiting.popleft():
                action()
        self._is_in_step = True

    def _pass_on(self, batch: Batch) -> None:
        placed = merge(*(each.records() for each in self._workers), key=itemgetter(0))
        while records := [record for _, record in islice(placed, RECORDS_AT_ONCE)]:
            self._recorder.receiver(records)
        for each in self._workers:
            self.rejections.add_all(each.answer.causes, each.answer.rejected)
        self.rejections.reject_in(batch)

    def _later(self, action: Callable[[], None]) -> None:
        if self._waiting:
            self._waiting[-1].append(action)
        else:
            action()

    def when_known(self, rejected: list[Rejected], then: Callable[[list[Rejected]], None]) -> None:
        def known(one: Rejected) -> list[Rejected]:
            return one[1].found if isinstance(one[1], _Pending) else [one]

        self._later(lambda: then([each for one in rejected for each in known(one)]))

    def catch_up(self) -> None:
        if self._is_in_step:  # If not, it was interrupted in the middle of an answer.
            self._collect(leaving=0)

    def collect_counts(self) -> None:
        for worker in (each for each in self._workers if each.is_running):
            share, final = worker.share, worker.final_counts()
            self.ever_true |= final.ever_true
            for monitor, counts in zip(share.monitors, final.counts, strict=True):
                monitor.counts.update(counts)
            for slot in final.have_picked:
                share.rules[slot].picked_at = 0
            self._open_instances.update(zip(share.slots, final.open_instances, strict=True))
            self._undecided.update(final.undecided)
            self._open_incidents |= final.open_incidents

    def close(self) -> None:
        for each in self._workers:
            each.close()

    def open_instances(self, slot: int) -> int:
        return self._open_instances.get(slot, 0)

    def undecided(self) -> list[str]:
        return [each.spec.name for each in self.monitors if each.spec.name in self._undecided]

    def count_incidents(self) -> dict[str, int]:
        return self._open_incidents
