"""The functions that Flink's Python workers run."""

import gc
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import pandas
from msgspec import msgpack
from pyflink.common import Row, Types
from pyflink.datastream import KeyedProcessFunction
from pyflink.datastream.state import MapStateDescriptor
from pyflink.table.udf import ScalarFunction

from hoaxpipe._base.jsonio import to_json_lines
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._runtime.flink.packer import Packer
from hoaxpipe._runtime.flink.portable import REJECTED, PortableProgram
from hoaxpipe._runtime.flink.shards import FlinkShard
from hoaxpipe._shards.partitions import groups_of

_END_OF_TIME = 2**63 - 2


def _collect_seldom() -> None:
    """Events hold no cycles, and by default the collector would walk each batch many times."""
    gc.set_threshold(100_000)


class Pack(ScalarFunction):  # type: ignore[misc]
    """Takes lines as Arrow batches, the one way to cross from Java in bulk and lose nothing at
    a checkpoint. It must answer row for row, so the first row carries all the packets."""

    def __init__(self, job: PortableProgram) -> None:
        self._job = job

    def open(self, function_context: Any) -> None:
        _collect_seldom()
        self._packer = Packer(self._job)
        self._stop_watching = self._job.watch_tables()

    def close(self) -> None:
        self._stop_watching()

    def eval(self, texts: Any, sources: Any = None, numbers: Any = None) -> Any:
        lines = texts.fillna("").tolist()
        runs: list[tuple[int, int | None, list[str]]] = [(0, None, lines)]
        if numbers is not None:
            breaks = ((numbers.diff() != 1) | (sources.diff() != 0)).to_numpy().nonzero()[0]
            runs = [
                (int(sources.iat[begin]), int(numbers.iat[begin]), lines[begin:end])
                for begin, end in pairwise([*breaks, len(lines)])
            ]
        packets = [packet for run in runs for packet in self._packer.pack(*run)]
        return pandas.Series([msgpack.encode(packets), *[None] * (len(lines) - 1)])


def unpack(row: Any) -> Iterator[Any]:
    for shard, packet in msgpack.decode(row[0]):
        yield Row(shard, packet)


class Step(KeyedProcessFunction):  # type: ignore[misc]
    """Flink's key is the name of a shard, so state is read and written once for each packet."""

    def __init__(self, job: PortableProgram, rejected: Any) -> None:
        self._job = job
        self._rejected = rejected

    def open(self, runtime_context: Any) -> None:
        _collect_seldom()
        self._program = self._job.compile()
        self._groups = groups_of(self._program, self._job.shards)
        self._shards: dict[str, FlinkShard] = {}
        kinds = Types.STRING(), Types.PRIMITIVE_ARRAY(Types.BYTE())
        self._state = runtime_context.get_map_state(MapStateDescriptor("monitors", *kinds))
        self._held = runtime_context.get_map_state(MapStateDescriptor("early packets", *kinds))
        self._stop_watching = self._job.watch_tables()

    def close(self) -> None:
        self._stop_watching()

    def _shard(self, name: str) -> FlinkShard:
        if name not in self._shards:
            group, _, number = name.partition("/")
            self._shards[name] = FlinkShard(
                self._job, self._program, self._groups[group], int(number), self._state, self._held
            )
        return self._shards[name]

    def process_element(self, value: Any, ctx: Any) -> Iterator[Any]:
        name, data = value[0], bytes(value[1])
        if name == REJECTED:
            yield from ((self._rejected, line) for line in data.decode().split("\n")[:-1])
            return
        if name not in self._shards:  # The final watermark fires it, so only finite input does.
            ctx.timer_service().register_event_time_timer(_END_OF_TIME)
        yield from _texts(self._shard(name).take(data))
        yield from self._dead_letters(name)

    def on_timer(self, timestamp: int, ctx: Any) -> Iterator[Any]:
        name = ctx.get_current_key()
        if name.partition("/")[0] in self._groups:
            for records in self._shard(name).end():
                yield from _texts(records)
            yield from self._dead_letters(name)

    def _dead_letters(self, name: str) -> Iterator[tuple[Any, str]]:
        return ((self._rejected, line) for line in _texts(self._shard(name).take_dead_letters()))


def _texts(records: list[Record]) -> list[str]:
    return to_json_lines(records).decode().split("\n")[:-1]
