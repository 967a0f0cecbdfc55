"""The stages that need history: the clock, the mappers that remember, and the monitors."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from msgspec.structs import replace

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.values import Reject
from hoaxpipe._engine import mapping
from hoaxpipe._engine.poison import Rejected, poison_cause
from hoaxpipe._input.rejections import BatchRejections
from hoaxpipe._shards.shard import Shard
from hoaxpipe._time.clocks import Clock

MapperAtBit: TypeAlias = tuple[mapping.NamedMapper, int]


def _with_aps(mapper_at_bit: MapperAtBit, batch: Batch, reject: Reject) -> Batch:
    if mapper_at_bit[0].mapper.rejects:
        return mapping.add_aps([mapper_at_bit], batch, (), reject)
    return mapping.add_aps([mapper_at_bit], batch, batch.times)


class Stepper:
    """Takes prepared events in their final order."""

    def __init__(
        self,
        clock: Clock,
        mappers: mapping.Mapping,
        shard: Shard,
        bound: int | None = None,
        *,
        hides_values: bool = False,
    ) -> None:
        self.clock = clock
        self.shard = shard
        self.steps = 0
        self.exhausted = False
        """Whether a mapper's own input has ended, which ends the input as a whole."""
        self.last_line = 0
        """The line of the last event that was stepped."""
        self._mappers = mappers
        self._bound, self._hides_values = bound, hides_values
        self._have_thrown: set[int] = set()  # Mappers, by their first bits.

    @property
    def stopped(self) -> bool:
        """Whether `bound` or a `quit` sink has ended the run."""
        at_bound = self._bound is not None and self.steps >= self._bound
        return at_bound or self.shard.quit_at is not None

    def step(self, batch: Batch) -> list[Rejected]:
        batch, rejected = self._add_aps(self._mappers.screening_in_order, batch)
        if self._bound is not None:
            batch = batch[: max(0, self._bound - self.steps)]
        batch, poison = self._add_aps(self._mappers.in_order, self.on_the_clock(batch))
        count = len(batch)
        self.run(batch, range(self.steps + 1, self.steps + count + 1), count)
        return rejected + poison + self.shard.rejections.take()

    def _add_aps(self, mappers: list[MapperAtBit], batch: Batch) -> tuple[Batch, list[Rejected]]:
        """A mapper that has thrown gets one event at a time from then on. What it remembers cannot
        be undone, so that is the only way to tell which event it was, and give it none again."""
        if not mappers:
            return batch, []
        rejections, count = BatchRejections(), len(batch)
        for mapper_at_bit in mappers:
            if mapper_at_bit[1] not in self._have_thrown:
                try:
                    batch = _with_aps(mapper_at_bit, batch, rejections.reject)
                    continue
                except Exception as error:
                    self._cause_of(error)
                    self._have_thrown.add(mapper_at_bit[1])
            batch = self._one_by_one(mapper_at_bit, batch, rejections.reject)
        self.exhausted |= len(batch) < count
        return rejections.remove_from(batch)

    def _one_by_one(self, mapper_at_bit: MapperAtBit, batch: Batch, reject: Reject) -> Batch:
        valuations = batch.valuations.copy()
        for at in range(len(batch)):
            causes: dict[int, str] = {}
            try:
                if not (one := _with_aps(mapper_at_bit, batch[at : at + 1], causes.setdefault)):
                    return replace(batch, valuations=valuations)[:at]
                valuations[at] = one.valuations[0]
            except Exception as error:
                causes[0] = self._cause_of(error)
            if causes:
                reject(at, causes[0])
        return replace(batch, valuations=valuations)

    def _cause_of(self, error: Exception) -> str:
        is_endless = self.clock.is_following
        return poison_cause(error, hides_values=self._hides_values, is_endless=is_endless)

    def on_the_clock(self, batch: Batch) -> Batch:
        """The batch with the clock's times in place of its stamps."""
        return replace(batch, times=self.clock.advance(batch))

    def run(
        self, batch: Batch, steps: Sequence[int], count: int, indices: list[int] | None = None
    ) -> None:
        """`count` steps pass, of which the batch may hold only some. If `indices` are given, the
        rest of it only moves the clock."""
        self.shard.run(replace(batch, steps=steps), indices)
        self.steps = self.steps + count if self.shard.quit_at is None else self.shard.quit_at
        if self.steps in steps:
            self.last_line = batch.lines[steps.index(self.steps)] or 0

    def end(self) -> None:
        """`bound` and `quit` are no end of the input, so after them nothing steps."""
        if not self.stopped:
            self.shard.end(self.clock.now, self.steps)

    def changes(self) -> Mapping[str, Any]:
        return {"steps": self.steps}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        self.steps = int(dict(saved).get("steps", 0))
