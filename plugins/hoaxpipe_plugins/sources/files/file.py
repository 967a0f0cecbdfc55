import glob
import os
import time
from collections import deque
from collections.abc import Collection, Iterable
from typing import Any

from hoaxpipe.plugin import SECOND, ByteReader, Chunk, Context, HoaxpipeError, Log, Unpacker
from hoaxpipe_plugins.sources.files.base import Files, FilesOptions
from hoaxpipe_plugins.sources.files.content import Content, FileChanged
from hoaxpipe_plugins.sources.files.listing import LogId, Scope
from hoaxpipe_plugins.sources.files.named import files_to_read
from hoaxpipe_plugins.sources.files.segment import Position, Segment
from hoaxpipe_plugins.sources.files.tracker import Tracker

# A file that has been left alone for this long is not in the middle of a line.
_FINISHED = 3600 * SECOND
_SCANS = 50


class File(Files[FilesOptions]):
    """Files, read once and in order.

    With `state_dir`, each is read on from where the last run stopped, through rotation.
    """

    def __init__(self, options: FilesOptions, context: Context) -> None:
        super().__init__(options, context)
        self._tracker = Tracker(Scope(()), context, follows=False, from_end=False)
        self._paths: list[str] | None = None
        # What is left of each file that was named. One that is no regular file is read as a pipe.
        self._logs: dict[Log, deque[Segment] | None] = {}
        self._pipes: dict[Log, ByteReader] = {}
        self._dry_pipes: set[Log] = set()

    def _named(self) -> list[str]:
        if self._paths is None:
            self._paths = files_to_read(self.options.paths, self.context.warn)
            regular = [glob.escape(path) for path in self._paths if _is_regular(path)]
            self._tracker.scope = Scope(regular, self.options.rotated, self.context.durable)
        return self._paths

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        self._named()
        super().restore(saved)

    def open(self) -> None:
        for path in self._named():
            if not os.access(path, os.R_OK):
                raise HoaxpipeError(f"cannot read {path}")
            if _is_regular(path):
                _refuse_other_compression(path)
        self._scan()
        for folder, why in self._tracker.listing.unlisted.items():
            raise HoaxpipeError(f"cannot look for rotated copies in {folder}: {why}")
        by_path = {each.at.path: each for each in self._tracker.segments.values()}
        queued: set[Segment] = set()
        named: set[str] = set()
        for place, path in enumerate(self._named()):
            if not _is_regular(path):
                self._logs[place, path] = None
                continue
            real = os.path.realpath(path)
            own = self._leading_to(by_path.get(real), real) if real not in named else None
            if own is None:
                own = [_untracked(path, f"{real!a} {place}")]
            elif own:
                own[-1].at.name = path
            self._logs[place, path] = deque(each for each in own if each not in queued)
            queued.update(own)
            named.add(real)

    def _leading_to(self, segment: Segment | None, path: str) -> list[Segment] | None:
        """The segment, after the older ones that the last run did not get to."""
        file = self._tracker.listing.files.get(path)
        is_resumed = bool(file and file.log and file.log.base in self._tracker.resumed)
        if segment is None:
            return [] if is_resumed else None  # Such as a copy that is not yet truncated.
        at = segment.at
        if at.passed_over:  # It has not been named before.
            at.offset, at.tail, at.read_through, at.passed_over = 0, b"", None, False
            segment.use(Content(path))
        segments = self._tracker.logs[at.log.name]
        return segments[: segments.index(segment) + 1] if is_resumed else [segment]

    def _scan(self) -> None:
        for _ in range(_SCANS):
            self._tracker.scan(force=True)
            if not self._tracker.unstable:
                return
            time.sleep(0.02)
        raise HoaxpipeError(f"{min(self._tracker.unstable)} is rotated too often to be read")

    def unread(self, *, sure: bool) -> Collection[Log]:
        return self._logs.keys()

    def read_log(self, log: Log) -> Chunk | None:
        if log not in self._logs:
            return None
        if (segments := self._logs[log]) is None:
            return self._read_pipe(log)
        chunk = None
        while segments and chunk is None:
            try:
                if data := segments[0].peek(self._block_size(len(self._logs))):
                    return segments[0].take(data)
                chunk = self._finish(segments[0])
                segments.popleft()
            except FileChanged:
                if segments[0].key not in self._tracker.segments:
                    self.context.lost(f"{log[1]} was truncated or replaced while it was read")
                    segments[0].use(None)
                self._scan()
        if not segments:
            self._end(log)
        return chunk

    def is_at_end(self, log: Log) -> bool:
        return log in self._dry_pipes

    def _finish(self, segment: Segment) -> Chunk | None:
        at, content = segment.at, segment.content
        may_grow = self.context.durable and at.live and content and not content.compressed
        self._report_damage(segment)
        segment.use(None)
        if segment.key not in self._tracker.segments:
            return Chunk(segment.key, at.name, last=True)
        if at.path is None:
            return self._tracker.forget(segment)
        if may_grow and time.time_ns() - at.modified < _FINISHED:
            return Chunk(segment.key, at.name, pause=True)
        return None if at.flushed else segment.flush()

    def _read_pipe(self, log: Log) -> Chunk | None:
        name = log[1]
        if log not in self._pipes:
            self._pipes[log] = ByteReader.open(name, self.context.lost)
        data = self._pipes[log].read()
        self._dry_pipes = self._dry_pipes - {log} if data else self._dry_pipes | {log}
        if data is None:
            self._pipes.pop(log).close()
            self._end(log)
            return Chunk(ascii(log), name, last=True)
        return Chunk(ascii(log), name, data) if data else None

    def _end(self, log: Log) -> None:
        del self._logs[log]
        self.done = not self._logs

    def fileno(self) -> int | None:
        return next((pipe.descriptor for pipe in self._pipes.values()), None)

    def patience(self) -> float:
        return 0.01 if len(self._pipes) > 1 else 1.0

    def resumes(self, stream: str) -> bool:
        return super().resumes(stream) or stream in map(ascii, self._pipes)

    def behind(self) -> int:
        return sum(each.behind() for own in list(self._logs.values()) for each in tuple(own or ()))

    def close(self) -> None:
        super().close()
        for segments in self._logs.values():
            for segment in segments or ():
                segment.use(None)
        for pipe in self._pipes.values():
            pipe.close()


def _is_regular(path: str) -> bool:
    """Behind /dev/stdin there may be a file that has no name any more."""
    return os.path.isfile(path) and os.path.isfile(os.path.realpath(path))


def _refuse_other_compression(path: str) -> None:
    with open(path, "rb", buffering=0) as file:
        try:
            Unpacker.of(file.read(16))
        except HoaxpipeError as error:
            raise HoaxpipeError(error.cause, path) from None


def _untracked(path: str, key: str) -> Segment:
    """For a file that is named twice, and so is read twice."""
    try:
        content = Content(path)
    except OSError as error:
        raise HoaxpipeError(f"cannot read {path}: {error.strerror}") from None
    position = Position(name=path, log=LogId(path, path, path), head=content.head(), path=path)
    segment = Segment(key, position)
    segment.use(content)
    return segment
