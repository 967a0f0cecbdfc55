"""How a batch travels to the workers, which are forks of the process that has read it."""

import marshal
import pickle
from collections.abc import Collection, Sequence
from itertools import compress, repeat
from operator import eq
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.batch import Annotated, Batch, Origin
from hoaxpipe._base.values import Event
from hoaxpipe._compile.program import Program
from hoaxpipe._engine.specs import quotes_lines
from hoaxpipe._input.preparing import Preparer
from hoaxpipe._input.streams import Block, Stream
from hoaxpipe._shards.packets import causes_in, with_causes
from hoaxpipe._shards.rereading import Rereader, can_reread


class _OriginSpec(Struct, frozen=True):
    """What a worker needs to make a block's origin, whose functions cannot travel."""

    source: int
    can_reread: bool
    produces: Collection[str] | None
    line: str | None


class BatchCodec:
    def __init__(self, program: Program, preparer: Preparer, streams: Sequence[Stream]) -> None:
        """`streams` has one for each source, which reads nothing else."""
        self._preparer, self._streams = preparer, streams
        self._quotes = quotes_lines(program.specs)
        self._shows_values = not program.redactor

    def with_recipe(self, block: Block, source: int) -> Block:
        is_plain, line = can_reread(self._streams[source], block), next(iter(block.texts()), None)
        spec = _OriginSpec(source, is_plain, block.produces, line)
        return replace(block, origin=replace(block.origin, spec=spec))

    def pack(self, batch: Batch) -> tuple[Any, ...]:
        events, origins = batch.events, list(dict.fromkeys(batch.origins))
        numbers = dict(zip(origins, range(len(origins)), strict=True))
        has_annotated = Annotated in set(map(type, events))
        partial = [each for each in origins if each.whole or has_annotated]
        wholes: dict[int, Event] = {}
        if unusual := {each for each in partial if not each.spec.can_reread}:
            indices = compress(range(len(batch)), map(unusual.__contains__, batch.origins))
            wholes = {index: batch.whole_event(index) for index in indices}
        columns = (
            list(map(dict, events)) if has_annotated else events,
            wholes,
            list(map(numbers.__getitem__, batch.origins)) if origins[1:] else [],
            batch.valuations,
            batch.times,
            batch.texts,
        )
        return (
            _dumps(columns),
            [(each.name, each.input, each.spec, each in partial) for each in origins],
            batch.lines,
            batch.steps,
            causes_in(events, shows_values=self._shows_values) if has_annotated else {},
        )

    def unpack(self, packed: tuple[Any, ...]) -> Batch:
        data, sent, lines, steps, causes = packed
        events, wholes, numbers, valuations, times, texts = _loads(data)
        by_identity = {id(events[index]): whole for index, whole in wholes.items()}
        origins = []
        for number, (name, label, spec, is_partial) in enumerate(sent):
            stream, origin = self._streams[spec.source], Origin(name, input=label)
            if is_partial and spec.can_reread:
                own = list(map(eq, numbers, repeat(number))) if numbers else None
                its = [list(compress(each, own)) if own else each for each in (events, texts)]
                origin = replace(origin, whole=Rereader(stream, name, *its).whole)
            elif is_partial:
                origin = replace(origin, whole=lambda event: by_identity[id(event)])
            keep = self._preparer.keeping_secrets
            origins.append(keep(origin, spec.produces, stream.enrich, spec.line))
        return Batch(
            with_causes(events, causes.items()),
            list(map(origins.__getitem__, numbers)) if numbers else origins * len(events),
            lines,
            valuations,
            times,
            steps,
            texts if self._quotes else (),
        )


def _dumps(value: Any) -> tuple[bool, bytes]:
    """marshal is three times as fast, but takes only the built-in types."""
    try:
        return True, marshal.dumps(value)
    except ValueError:
        return False, pickle.dumps(value)


def _loads(dumped: tuple[bool, bytes]) -> Any:
    is_marshalled, data = dumped
    return marshal.loads(data) if is_marshalled else pickle.loads(data)
