"""The keyed half of the job: a shard that is mirrored in Flink's state."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from itertools import accumulate, compress, repeat
from operator import is_not, sub
from typing import Any

from msgspec.structs import replace

from hoaxpipe._base.batch import Batch, Origin, with_accents_composed
from hoaxpipe._compile.program import Program
from hoaxpipe._engine.mapping import Layout, Mapping
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.specs import quotes_lines
from hoaxpipe._input.dead_letters import dead_letters
from hoaxpipe._input.preparing import Preparer
from hoaxpipe._input.rejections import BatchRejections
from hoaxpipe._input.streams import stream_factory
from hoaxpipe._plugin.part import Stored
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._runtime.flink.portable import PortableProgram
from hoaxpipe._secrets.redaction import Settings
from hoaxpipe._shards.packets import Packet, with_causes
from hoaxpipe._shards.partitions import Group
from hoaxpipe._shards.pieces import pieces_of
from hoaxpipe._shards.rereading import Rereader
from hoaxpipe._shards.shard import Shard
from hoaxpipe._shards.stepping import Stepper
from hoaxpipe._state.flink_store import FlinkStore, MapState
from hoaxpipe._state.owners import REDACTION
from hoaxpipe._time.clocks import Counts
from hoaxpipe._time.progress import GOING_ON, Feed
from hoaxpipe._time.sequencer import Sequencer

_OTHER = "\0another shard's"
_OTHERS: dict[str, Any] = {_OTHER: True}
"""Stands for an event that only moves the clock."""


class FlinkShard:
    """It lives in the worker's memory, and writes each change through to `state`.

    After a failure or a rescaling there is a new worker, which builds it from `state` again.
    """

    def __init__(
        self,
        job: PortableProgram,
        program: Program,
        group: Group,
        number: int,
        state: MapState,
        held: MapState,
    ) -> None:
        self._job, self._quotes = job, quotes_lines(group.plan.specs)
        self._held = held
        self._held_keys = set(held.keys())  # Asking Flink for each would be a call to Java.
        self._sequencer = Sequencer(program, job.machine, Counts())
        self._clock, self._saved_clock = self._sequencer.clock, dict[str, Any]()
        self._redactor = redactor = copy(program.redactor)
        self._shard = Shard(group.plan, self._clock, redactor)
        self._records: list[Record] = []
        self._shard.emit_to(self._records.extend)
        self._stepper = Stepper(self._clock, Mapping(Layout()), self._shard)
        self._next = [0, 1]  # The source and line that come next.
        self._program, self._layout = program, program.layout.fingerprint()
        self._keep = Preparer(program, Mapping(Layout()), job.machine).keeping_secrets
        config, source = program.config, program.config.all_sources()[0]
        self._sample = stream_factory(config, source, program.context, utf8=not job.undecoded)()
        settings = config.stamp_settings(source)
        self._writer = (settings and settings.writer) or ""
        shard_of = group.sharding()
        if group.shards > 1:
            self._shard.restrict_to_keys(lambda event: shard_of(event) == number)
        pieces = [*pieces_of(self._shard, program.monitors, "event", program.config.limits, {})]
        pieces.append(self._sequencer.stored_events(self._mapped_again))
        if redactor:
            redactor.digests = copy(job.digests)  # Its stored secret takes the place of the job's.
            pieces.append(Stored(REDACTION, "", Settings(redactor, redactor.digests)))
        self._store = FlinkStore(state, pieces, group.shards)
        if progress := self._store.progress:
            self._stepper.steps, self._next = progress["steps"], progress["next"]
            self._saved_clock = progress["clock"]
            self._sequencer.restore(self._saved_clock.items())
        self._store.restore(pieces)
        self._store.adopt(pieces)
        self._shard.start(self._stepper.steps)
        if number:  # Every shard makes the same records at the start, so only one keeps them.
            self._records.clear()

    def take(self, data: bytes) -> list[Record]:
        """Step a packet, and those that were waiting for it. One that is early is held."""
        packet = Packet.decode(data)
        self._shard.see_tables(Moment("deadline", self._stepper.steps, self._clock.now))
        if packet.first is None or [packet.source, packet.first] == self._next:
            self._step(packet)
            for due in self._due():
                self._step(due)
        else:
            self._held.put(key := f"{packet.source} {packet.first}", data)
            self._held_keys.add(key)
        self._save()
        return self._take_records()

    def end(self) -> Iterator[list[Record]]:
        """Only now is it known where each file ends, so the later ones have waited until here."""
        for source in range(self._next[0] + 1, len(self._job.sources)):
            self._next = [source, 1]
            for packet in self._due():
                self._step(packet)
                yield self._take_records()
        self._run(self._sequencer.flush())
        self._stepper.end()
        yield self._take_records()
        self._save()

    def take_dead_letters(self) -> list[Record]:
        """For the lines at which a monitor has needed a value that it could not use."""
        letters = dead_letters(self._shard.rejections.take(), self._redactor)
        return [each | {"line": each["line"] or None} for each in letters]

    def _take_records(self) -> list[Record]:
        records = self._records.copy()
        self._records.clear()
        return records

    def _due(self) -> Iterator[Packet]:
        while (key := "{} {}".format(*self._next)) in self._held_keys:
            packet = Packet.decode(bytes(self._held.get(key) or b""))
            self._held.remove(key)
            self._held_keys.remove(key)
            yield packet

    def _step(self, packet: Packet) -> None:
        self._next[1] = packet.first + packet.length if packet.first else 0
        origin = Origin(self._job.sources[packet.source])
        events = [_OTHERS if each is None else each for each in packet.events]
        if packet.is_partial:
            own = list(map(is_not, packet.events, repeat(None)))
            sent, texts = (list[Any](compress(each, own)) for each in (events, packet.texts))
            origin = replace(origin, whole=Rereader(self._sample, origin.name, sent, texts).whole)
        else:
            events = with_accents_composed(events)
        events = with_causes(events, packet.unusable)
        for index, writer in enumerate(packet.writers):
            if _OTHER in events[index]:
                events[index] = events[index] | {self._writer: writer}
        # Until they are in order, each entry's `steps` says how many events it stands for.
        counts = list(map(sub, packet.ranks, [-1, *packet.ranks]))
        origins, texts = [origin] * len(events), packet.texts if self._quotes else []
        batch = Batch(
            events, origins, packet.lines, packet.valuations, packet.stamps, counts, texts
        )
        if packet.layout != self._layout:
            batch = self._mapped_again(batch)
        feed = Feed(writer=self._writer, opens_file=packet.first == 1)
        self._run(self._sequencer.add(batch, feed))
        # A stream has no end that would let its last events go.
        self._run(self._sequencer.catch_up(GOING_ON) if packet.first else self._sequencer.flush())
        self._stepper.steps += packet.accepted - sum(counts)

    def _run(self, due: list[Batch]) -> None:
        for batch in filter(None, due):
            before, *steps = accumulate(batch.steps, initial=self._stepper.steps)
            own = [index for index, event in enumerate(batch.events) if _OTHER not in event]
            batch = self._keeping_secrets(batch, own)
            self._stepper.run(self._stepper.on_the_clock(batch), steps, steps[-1] - before, own)

    def _keeping_secrets(self, batch: Batch, own: list[int]) -> Batch:
        """Its origins have come from a packet or from the state, and so know only their names."""
        line = batch.texts[own[0]] if own and batch.texts else None
        sample, keep = self._sample, self._keep
        origins = {e: keep(e, sample.produces, sample.enrich, line) for e in set(batch.origins)}
        return replace(batch, origins=[origins[each] for each in batch.origins])

    @cached_property
    def _preparer(self) -> Preparer:
        return Preparer(self._program, Mapping(self._program.layout), self._job.machine)

    def _mapped_again(self, batch: Batch) -> Batch:
        """For events that were waiting when a savepoint was taken, perhaps by another config."""
        preparer = self._preparer
        events, valuations = list(map(batch.whole_event, range(len(batch)))), [0] * len(batch)
        batch = replace(batch, events=events.copy())
        for at in (at for at, event in enumerate(events) if _OTHER not in event):
            one = preparer.map(replace(batch[at : at + 1], valuations=[]), BatchRejections()).batch
            events[at], valuations[at] = (one.events[0], one.valuations[0]) if one else (_OTHERS, 0)
        return replace(batch, events=events, valuations=valuations)

    def _save(self) -> None:
        self._saved_clock |= self._sequencer.changes()
        progress = {"steps": self._stepper.steps, "next": self._next, "clock": self._saved_clock}
        self._store.commit(progress)
