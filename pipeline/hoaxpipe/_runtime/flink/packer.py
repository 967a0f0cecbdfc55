"""The parallel half of the job: from lines to packets of events, one for each shard."""

from collections.abc import Collection, Iterator

from hoaxpipe._base.batch import Annotated, Batch
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.jsonio import to_json_lines
from hoaxpipe._base.values import column
from hoaxpipe._engine.mapping import Mapping
from hoaxpipe._input.dead_letters import dead_letters
from hoaxpipe._input.preparing import Preparer
from hoaxpipe._input.streams import stamp_readers, stream_factory
from hoaxpipe._plugin.sources import Chunk
from hoaxpipe._runtime.flink.portable import REJECTED, PortableProgram
from hoaxpipe._shards.packets import Packet
from hoaxpipe._shards.partitions import groups_of
from hoaxpipe._time.calendar import Calendar
from hoaxpipe._time.correction.by_lines import WINDOW, is_in_order


class Packer:
    def __init__(self, job: PortableProgram) -> None:
        self._job = job
        self._program = program = job.compile()
        self._preparer = Preparer(program, Mapping(program.layout), job.machine)
        self._layout = program.layout.fingerprint()
        config, source = program.config, program.config.all_sources()[0]
        self._calendar = Calendar()
        self._writer = (settings := config.stamp_settings(source)) and settings.writer
        stamps = stamp_readers(config, source, self._calendar)
        self._new_stream = stream_factory(
            config, source, program.context, stamps, utf8=not job.undecoded
        )
        self._groups = groups_of(program, job.shards).values()

    def pack(self, source: int, first: int | None, texts: list[str]) -> Iterator[tuple[str, bytes]]:
        """The packets for a run of lines, each with the name of its shard."""
        job = self._job
        if not job.undecoded:  # A message is one event, however it is laid out.
            texts = [text.rstrip("\n").replace("\n", " ") for text in texts]
        data = "\n".join([*texts, ""]).encode("latin-1" if job.undecoded else "utf-8", "replace")
        stream = self._new_stream(first or 1)
        parsed = stream.feed(Chunk("", job.sources[source], data, last=True))
        self._calendar.latest = self._calendar.leap = None  # This run need not follow the last.
        self._preparer.is_endless = lambda: first is None
        prepared = self._preparer.prepare(block := stream.block(parsed))
        if block.stamps and block.stamps.has_guessed and first != 1:
            raise HoaxpipeError(
                "this time has no offset and is in the hour that comes twice when summer time "
                "ends. A worker cannot tell which is meant, so run this log without Flink",
                f"{job.sources[source]}:{first or ''}".rstrip(":"),
            )
        batch, for_all = self._in_order(prepared.batch)
        stamps, valuations = batch.times, batch.valuations
        if letters := dead_letters(prepared.rejected, redactor := self._program.redactor):
            yield (
                REJECTED,
                to_json_lines(letters if first else [each | {"line": None} for each in letters]),
            )
        writers = (
            column(list(map(batch.whole_event, range(len(batch)))), self._writer)
            if self._writer
            else []
        )
        unusable = {
            rank: {
                name: each.cause(shows_values=not redactor) for name, each in event.unusable.items()
            }
            for rank, event in enumerate(batch.events)
            if isinstance(event, Annotated) and event.unusable
        }
        for group in self._groups:
            quotes = any(spec.quotes_lines for spec in group.plan.specs)
            ticks = {*for_all, *group.ticks(stamps)}
            for shard, own in enumerate(group.route(batch)):
                ranks, kept = (sorted({*own, *ticks}), set(own)) if ticks else (own, None)
                packet = Packet(
                    source,
                    first,
                    len(texts),
                    len(valuations),
                    ranks,
                    [batch.lines[rank] if first else None for rank in ranks],
                    [stamps[rank] for rank in ranks] if stamps else [],
                    [valuations[r] if kept is None or r in kept else 0 for r in ranks],
                    [batch.whole_event(r) if kept is None or r in kept else None for r in ranks],
                    [batch.texts[rank] for rank in ranks] if quotes else [],
                    self._layout,
                    [(at, unusable[r]) for at, r in enumerate(ranks) if r in unusable],
                    [writers[rank] for rank in ranks] if writers else [],
                )
                yield f"{group.name}/{shard}", packet.encode()

    def _in_order(self, batch: Batch) -> tuple[Batch, Collection[int]]:
        """Also gives the ranks whose stamps every shard needs, to judge the times as one process
        would. If none has to be corrected, those where this run meets others will do."""
        stamps, count = batch.times, len(batch)
        if not stamps or not is_in_order(stamps, None, self._program.lateness):
            return batch, range(len(stamps))
        if stamps != sorted(stamps):
            batch = batch.pick(sorted(range(count), key=stamps.__getitem__))
        return batch, {*range(min(WINDOW, count)), *range(max(0, count - WINDOW), count)}
