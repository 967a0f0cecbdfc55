"""One source of a run, and a stream for each thing that it reads."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.errors import located
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._base.machine_time import MachineTime
from hoaxpipe._config.model import Config, SourceEntry
from hoaxpipe._input.own_output import OwnOutput
from hoaxpipe._input.parser_reuse import ReusedParser
from hoaxpipe._input.rotated_logs import with_their_copies
from hoaxpipe._input.sniffing import Sniffer
from hoaxpipe._input.streams import Block, Stream, stamp_readers, stream_factory
from hoaxpipe._input.to_the_end import ToTheEnd
from hoaxpipe._plugin.part import Context
from hoaxpipe._plugin.registry import blame
from hoaxpipe._plugin.sources import Chunk, Log, MultiSource, Source
from hoaxpipe._time.calendar import Calendar

_ONLY_LOG: Log = (0, "")


class Unfinished(Struct):
    """An event that waits to see if more lines belong to it."""

    log: Log
    held: tuple[int, int]
    """Its first line, and its size so far."""
    due: int
    """The instant at which it counts as whole."""
    complete_until: int
    """The instant up to which its log was complete before its first line was read."""
    matters: bool
    """False if it matches no pattern, so that nothing needs to wait for it."""


class Input:
    """Gives every source the interface of a `MultiSource`: a plain one has a single log."""

    def __init__(
        self,
        name: str,
        entry: SourceEntry,
        config: Config,
        context: Context,
        machine: MachineTime,
        calendar: Calendar,
    ) -> None:
        self.name = name
        self.entry = entry
        self.source: Source[Any] = entry.create(context)
        if config.is_dry_run and self.source.follows:
            self.source = ToTheEnd(self.source)
        self.is_open = False
        self.unfinished: dict[str, Unfinished] = {}
        """By stream."""
        self._context = context
        self._machine = machine
        stamps = stamp_readers(config, entry, calendar, name)
        self._new_stream = stream_factory(config, entry, context, stamps)
        self.sample = self._new_stream()
        """A stream that reads nothing, to ask about its format."""
        self._spare_parser = ReusedParser(self.sample.parser.save())
        self._streams: dict[str, Stream] = {}
        self._sniffers: dict[str, Sniffer] = {}
        self._touched: set[str] = set()  # The streams that have changed since the last checkpoint.
        self._tracked = False  # Without checkpoints that set would only grow, so it is not kept.
        self._has_had_events = False
        # Times that only choose between logs must not reorder the files of one.
        self._joins_copies = config.needs_order and self.source.reads_files
        self._files: dict[Log, deque[Log]] | None = None  # What is left of each log.
        self._is_left_out: Callable[[str], bool] = lambda name: False

    def leave_out(self, output: OwnOutput) -> None:
        if self.entry.part_type().reads_files:
            paths = self.source.options.paths
            self._is_left_out = output.test_for(self.entry, paths, self._context.warn)

    @cached_property
    def signature(self) -> str:
        """Equal for inputs whose sources are the same, however their bytes are parsed."""
        common = self.entry.common_keys(self.entry.node)
        own = sorted(each for each in self.entry.node.plain().items() if each[0] not in common)
        return fingerprint(self.entry.type, own)

    def open(self, *, merged: bool) -> None:
        if isinstance(self.source, MultiSource):
            self.source.merged = merged
        if not self.is_open:
            self.is_open = True
            with located(self.entry.where()), blame("source", self.entry.type):
                self.source.open()

    def take_source_of(self, other: "Input") -> None:
        self.source, self.is_open, other.is_open = other.source, True, False

    def committed(self) -> None:
        with blame("source", self.entry.type):
            self.source.committed()

    def reopen(self) -> None:
        with blame("source", self.entry.type):
            self.source.reopen()

    def unread(self, *, sure: bool) -> Collection[Log]:
        if self.source.done:
            return ()
        if not isinstance(self.source, MultiSource):
            return (_ONLY_LOG,)
        with blame("source", self.entry.type):
            if self.source.follows or not self._joins_copies:
                return self.source.unread(sure=sure)
            if self._files is None:
                self._files = with_their_copies(self.source.unread(sure=True))
            return self._files.keys()

    def _file_of(self, log: Log) -> Log:
        return self._files[log][0] if self._files and log in self._files else log

    def _read_log(self, source: MultiSource[Any], log: Log) -> Chunk | None:
        while True:
            chunk = source.read_log(file := self._file_of(log))
            if not self._files or log not in self._files or file in source.unread(sure=True):
                return chunk
            (left := self._files[log]).popleft()
            if not left:
                del self._files[log]
            if chunk or not left:
                return chunk

    def backlog(self) -> Collection[Log]:
        """The logs that are known to have more, if only the rest of a line."""
        torn = [each.log for key, each in self.unfinished.items() if self._streams[key].is_torn]
        if isinstance(self.source, MultiSource):
            return [*torn, *self.unread(sure=True)]
        with blame("source", self.entry.type):
            return torn if self.source.caught_up() else (_ONLY_LOG,)

    def is_at_end(self, log: Log, *, may_ask: bool) -> bool:
        """For a log that was just read. `may_ask` allows a question that may be costly."""
        with blame("source", self.entry.type):
            if isinstance(self.source, MultiSource):
                return self.source.is_at_end(self._file_of(log))
            return may_ask and self.source.caught_up()

    def read(self, log: Log, complete_until: int) -> Block | None:
        source = self.source
        with blame("source", self.entry.type):
            if source.done:
                return None
            chunk = (
                self._read_log(source, log) if isinstance(source, MultiSource) else source.read()
            )
            if not (chunk is None or (isinstance(chunk, Chunk) and isinstance(chunk.data, bytes))):
                raise TypeError("read must give None or a Chunk of bytes")
        if chunk is None:
            return None
        if chunk.data and self._is_left_out(chunk.name):
            chunk = replace(chunk, data=b"")
        key = chunk.stream
        if (stream := self._streams.get(key)) is None:
            parser = self._spare_parser.take(chunk.name)
            stream = self._streams[key] = self._new_stream(parser=parser)
            self._sniffers[key] = Sniffer(stream.format_name)
        # A daemon that has read good lines must not stop over one odd file.
        stream.tolerant = source.listens or (source.follows and self._has_had_events)
        stream.input = self.entry.seen_as
        parsed = stream.feed(chunk)
        sniffer = self._sniffers.get(key)
        if sniffer and not stream.tolerant and sniffer.is_satisfied(chunk, parsed):
            del self._sniffers[key]
        self._has_had_events = self._has_had_events or bool(parsed.events)
        self._note(key, log, complete_until)
        if chunk.last:
            del self._streams[key]
            self._sniffers.pop(key, None)
            if source.listens and stream.parser.line_by_line:
                self._spare_parser.keep(chunk.name, stream.parser)
        return stream.block(parsed)

    def _note(self, key: str, log: Log, complete_until: int) -> None:
        """Bring `unfinished` up to date for a stream that has just changed."""
        stream, before = self._streams[key], self.unfinished.pop(key, None)
        if self._tracked:
            self._touched.add(key)
        if held := stream.held:
            due = self._machine.steady() + stream.patience
            if before and before.held[0] == held[0]:
                complete_until = before.complete_until
                if before.held == held and not stream.is_torn:
                    due = before.due  # The new lines were another channel's, such as stderr.
            self.unfinished[key] = Unfinished(log, held, due, complete_until, stream.holds_event())

    def release(self, key: str) -> Block:
        """Stop waiting for a stream's continuation lines."""
        stream, oldest = self._streams[key], self.unfinished[key]
        parsed = stream.release()
        self._note(key, oldest.log, oldest.complete_until)
        return stream.block(parsed)

    def inside_lines(self) -> Iterator[str]:
        """The names of the streams whose last line has no end yet."""
        return (stream.name for stream in self._streams.values() if stream.is_torn)

    def inside_events(self) -> Iterator[str]:
        return (self._streams[key].name for key in self.unfinished)

    def source_changes(self) -> Mapping[str, Any]:
        with blame("source", self.entry.type):
            return self.source.changes()

    def stream_changes(self) -> Mapping[str, Any]:
        touched = self._touched if self._tracked else set(self._streams)
        self._touched, self._tracked = set(), True
        return {key: self._streams[key].save() if key in self._streams else None for key in touched}

    def restore_source(self, saved: Iterable[tuple[str, Any]], *, has_history: bool) -> None:
        self._tracked, self._has_had_events = True, has_history
        if not self.is_open:
            self.source.restore(saved)

    def restore_stream(self, key: str, saved: Any, complete_until: int) -> None:
        stream = self._streams[key] = self._new_stream()
        stream.input = self.entry.seen_as
        stream.restore(saved)
        self._note(key, (0, stream.name), complete_until)

    def drop_stream(self, key: str, saved: Any) -> None:
        stream = self._new_stream()
        stream.restore(saved)
        self._touched.add(key)
        if stream.is_torn or stream.held:
            self._context.lost(f"{stream.name}: the last run ended inside a line or an event")

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            with blame("source", self.entry.type):
                self.source.close()
