"""Says which shards need an event."""

import sys
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._base.values import Event
from hoaxpipe._compile.plan import Plan
from hoaxpipe._compile.program import Program
from hoaxpipe._engine.keys import key_of, raw_key_reader
from hoaxpipe._engine.mapping import woken
from hoaxpipe._engine.specs import RuleSpec, Spec, tied_by_inhibition
from hoaxpipe._language.syntax import term_of
from hoaxpipe._language.terms import canonical


class Group(Struct, frozen=True):
    """Monitors that send each event to the same places: they share `key` and `broadcast`, or
    they have one shard."""

    name: str
    plan: Plan
    shards: int

    def sharding(self) -> Callable[[Event], int | None]:
        """A function from an event to the shard that owns its key, if it has one."""
        fields, shards = self.plan.specs[0].key, self.shards
        read = raw_key_reader(fields)

        def shard_of(event: Event) -> int | None:
            key = key_of(read(event))  # Not hash(key), which differs between processes.
            return None if key is None else zlib.crc32(ascii(key).encode()) % shards

        return shard_of

    def ticks(self, stamps: list[int]) -> Iterable[int]:
        """The ranks whose stamps its shards need, whoever owns those events. A leap of the clock
        passes over instants and reminders, so it must not leap where the log does not."""
        specs = self.plan.specs
        if any(isinstance(each, RuleSpec) and each.schedule for each in specs):
            return range(len(stamps))
        if not (periods := [e.incident.remind for e in specs if e.incident and e.incident.remind]):
            return ()
        shortest = min(periods)
        pairs = enumerate(pairwise(stamp // shortest for stamp in stamps))
        return [rank for at, (one, other) in pairs if one != other for rank in (at, at + 1)]

    def route(self, batch: Batch) -> list[list[int]]:
        """For each shard, the ranks of the events that can move something there."""
        spec, valuations = self.plan.specs[0], batch.valuations
        relevant_indices = woken(self.plan.wake, valuations)
        if self.shards == 1:
            return [relevant_indices]
        shard_of = self.sharding()
        shards: list[list[int]] = [[] for _ in range(self.shards)]
        for rank in relevant_indices:
            if valuations[rank] & spec.broadcast:
                for shard in shards:
                    shard.append(rank)
            elif (owner := shard_of(batch.events[rank])) is not None:
                shards[owner].append(rank)
        return shards


def groups_of(program: Program, shards: int) -> dict[str, Group]:
    specs: dict[str, list[Spec]] = defaultdict(list)
    counts: dict[str, int] = {}
    tied = tied_by_inhibition(program.specs)
    for monitor, spec in zip(program.monitors, program.specs, strict=True):
        broadcast = str((written := monitor.entry.broadcast) or "")
        if monitor.broadcast and written and monitor.broadcast != term_of(written):
            broadcast = canonical(monitor.broadcast)  # It names an entry of `let`.
        shared: tuple[object, ...] = spec.key, broadcast
        count = shards if spec.key else 1
        if spec.name in tied:
            shared, count = ("inhibitions",), 1
        elif spec.key and (monitor.entry.at or (spec.incident and spec.incident.by)):
            shared, count = ("all keys", spec.key), 1
        counts[name := fingerprint(*shared)[:16]] = count
        specs[name].append(replace(spec, max_instances=sys.maxsize))
    return {name: Group(name, Plan(own), counts[name]) for name, own in specs.items()}
