"""What a pipeline and a run need to know of a shard whose monitors are in other processes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from hoaxpipe._engine.poison import Rejected
from hoaxpipe._input.streams import Block, Stream
from hoaxpipe._shards.shard import Shard


class RemoteShard(Shard, ABC):
    @abstractmethod
    def open(self, streams: Sequence[Stream]) -> None:
        """Starts the processes, once the tables are loaded and before any thread runs. `streams`
        has a spare one for each source."""

    @abstractmethod
    def prepare(self, block: Block, source: int) -> Block:
        """Every block comes through here first."""

    @abstractmethod
    def when_known(self, rejected: list[Rejected], then: Callable[[list[Rejected]], None]) -> None:
        """Its own rejections only stand for those that are still to be found."""

    @abstractmethod
    def catch_up(self) -> None:
        """Waits for all records and rejections so far, and passes them on."""

    @abstractmethod
    def collect_counts(self) -> None:
        """Brings its counts up to date. Nothing can be stepped afterwards."""

    @abstractmethod
    def close(self) -> None: ...
