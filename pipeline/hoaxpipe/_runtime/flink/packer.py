"""The parallel half of the job: from lines to packets of events, one for each shard."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import Any

from msgspec.structs import replace

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.indices import picker
from hoaxpipe._base.jsonio import to_json_lines
from hoaxpipe._base.values import Event, column, prefixes
from hoaxpipe._compile.named_fields import named_paths
from hoaxpipe._engine.mapping import Mapping
from hoaxpipe._engine.specs import quotes_lines
from hoaxpipe._input.dead_letters import dead_letters
from hoaxpipe._input.preparing import Preparer
from hoaxpipe._input.streams import stamp_readers, stream_factory
from hoaxpipe._plugin.sources import Chunk
from hoaxpipe._runtime.flink.portable import REJECTED, PortableProgram
from hoaxpipe._shards.packets import Packet, causes_in
from hoaxpipe._shards.partitions import Group, groups_of
from hoaxpipe._shards.rereading import can_reread
from hoaxpipe._time.calendar import Calendar
from hoaxpipe._time.correction.by_lines import WINDOW, is_in_order


class Packer:
    def __init__(self, job: PortableProgram) -> None:
        self._job = job
        self._program = program = job.compile()
        self._preparer = Preparer(program, Mapping(program.layout), job.machine, keeps_texts=True)
        self._layout = program.layout.fingerprint()
        config, source = program.config, program.config.all_sources()[0]
        self._calendar = Calendar()
        self._writer = (settings := config.stamp_settings(source)) and settings.writer
        stamps = stamp_readers(config, source, self._calendar)
        context = replace(program.context, fields_suffice=program.layout.knows_all_fields)
        self._new_stream = stream_factory(config, source, context, stamps, utf8=not job.undecoded)
        # A shard may have other rows by then.
        self._may_reread = not (config.tables and self._new_stream().enrich)
        self._groups = groups_of(program, job.shards).values()
        self._fields = {each.name: self._fields_of(each) for each in self._groups}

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
        writers = column(batch.events, self._writer) if self._writer else []
        unusable = causes_in(batch.events, shows_values=not redactor)
        is_partial = self._may_reread and can_reread(stream, block)
        events = batch.events if is_partial else list(map(batch.whole_event, range(len(batch))))
        lines = batch.lines if first else [None] * len(batch)
        for group in self._groups:
            has_texts = is_partial or quotes_lines(group.plan.specs)
            fields = self._fields[group.name] if is_partial else None
            ticks = sorted({*for_all, *group.ticks(stamps)})
            for shard, own in enumerate(group.route(batch)):
                ranks = sorted({*own, *ticks})
                pick_own, pick = picker(own), picker(ranks)
                spread = partial(_spread, own, ranks)
                # A warning about the times may quote any of the lines.
                is_odd = isinstance(for_all, range)
                quoted = list(pick(batch.texts)) if is_odd else spread(pick_own(batch.texts))
                packet = Packet(
                    source,
                    first,
                    len(texts),
                    len(valuations),
                    ranks,
                    list(pick(lines)),
                    list(pick(stamps)) if stamps else [],
                    spread(pick_own(valuations), 0),
                    spread(_only(fields, pick_own(events))),
                    quoted if has_texts else [],
                    self._layout,
                    [(at, unusable[r]) for at, r in enumerate(ranks) if r in unusable]
                    if unusable
                    else [],
                    list(pick(writers)) if writers else [],
                    is_partial,
                )
                yield f"{group.name}/{shard}", packet.encode()

    def _fields_of(self, group: Group) -> list[str] | None:
        """The keys of an event that its shards read, or None for all that the format gives."""
        program = self._program
        if program.finders or not program.layout.knows_all_fields:  # A secret may be in any.
            return None
        monitors = {each.name: each for each in program.monitors}
        names = {self._writer} if self._writer else set()
        for spec in group.plan.specs:
            paths = named_paths(monitors[spec.name], spec, program.layout)
            names.update(spec.stepped_fields, map(".".join, paths))
        return sorted({key for name in names for key in prefixes(name)})

    def _in_order(self, batch: Batch) -> tuple[Batch, Collection[int]]:
        """Also gives the ranks whose stamps every shard needs, to judge the times as one process
        would. If none has to be corrected, those where this run meets others will do."""
        stamps, count = batch.times, len(batch)
        if not stamps or not is_in_order(stamps, None, self._program.lateness):
            return batch, range(len(stamps))
        if stamps != sorted(stamps):
            batch = batch.pick(sorted(range(count), key=stamps.__getitem__))
        return batch, {*range(min(WINDOW, count)), *range(max(0, count - WINDOW), count)}


def _only(fields: list[str] | None, events: Sequence[Event]) -> Sequence[Event]:
    return events if fields is None else [{f: e[f] for f in fields if f in e} for e in events]


def _spread(
    own: list[int], ranks: list[int], values: Iterable[Any], other: Any = None
) -> list[Any]:
    """The values of the `own` ranks, in their places among all `ranks`."""
    return list(map(dict(zip(own, values, strict=True)).get, ranks, repeat(other)))
