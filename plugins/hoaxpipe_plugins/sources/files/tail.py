import os
import time
from collections.abc import Collection
from itertools import pairwise
from typing import Literal

from hoaxpipe.plugin import SECOND, Chunk, Context, Duration, HoaxpipeError, Log
from hoaxpipe_plugins.sources.files.base import Files, FilesOptions
from hoaxpipe_plugins.sources.files.content import FileChanged
from hoaxpipe_plugins.sources.files.listing import Scope
from hoaxpipe_plugins.sources.files.segment import Segment
from hoaxpipe_plugins.sources.files.tracker import Tracker
from hoaxpipe_plugins.sources.files.watcher import Watcher

# Seconds of silence after which a rotated file's unfinished line counts as a line, and compressed
# data that is cut short is not still being written.
_UNFINISHED = 2.0
_SOON = 0.1


class TailOptions(FilesOptions, frozen=True):
    start: Literal["beginning", "end"] = "beginning"
    poll: Duration = Duration(SECOND)
    watch: bool = True
    linger: Duration = Duration(60 * SECOND)


class Tail(Files[TailOptions]):
    """Files, followed through rotation."""

    follows = True
    live_options = ("start", "poll", "watch", "linger")

    def __init__(self, options: TailOptions, context: Context) -> None:
        super().__init__(options, context)
        scope = Scope(options.paths, options.rotated)
        self._tracker = Tracker(scope, context, follows=True, from_end=options.start == "end")
        self._places = {
            os.path.abspath(each): n for n, each in reversed([*enumerate(options.paths)])
        }
        self._watcher: Watcher | None = None
        self._lanes: dict[str, list[Segment]] = {}
        """What the core is given as logs. They are those of the tracker, unless it merges: files
        named by date may be written side by side, so each is then a lane of its own."""
        self._lane_of: dict[Segment, str] = {}
        # These hold the names of lanes.
        self._ready: set[str] = set()
        self._blocked: set[str] = set()  # Waiting for a scan.
        self._held: set[str] = set()  # Waiting for the end of a rotated file.
        self._after: dict[str, str] = {}  # Waiting for the backlog of an older log of like name.
        self._scanned = self._scan_allowed = 0.0

    def open(self) -> None:
        for path in filter(os.path.exists, self.options.paths):
            if not os.path.isfile(path) or not os.access(path, os.R_OK):
                raise HoaxpipeError(f"cannot follow {path}: it is not a readable, regular file")
        if self.options.watch:
            self._watcher = Watcher(self.context.wake, self.context.warn)
            self._tracker.hears_of_writes = self._watcher.covers
        self._scan()
        if not self._tracker.listing.files:
            self.context.warn(f"nothing matches {', '.join(self.options.paths)} yet")

    def _next_scan(self) -> float:
        urgent = self._blocked or (self._watcher and self._watcher.rearranged)
        return max(self._scan_allowed, 0 if urgent else self._scanned + self.options.poll.seconds)

    def _scan(self) -> None:
        tracker, began = self._tracker, time.monotonic()
        if self._watcher:
            self._watcher.rearranged = False
        awaited, known = tracker.awaited, set(tracker.segments)
        readable = tracker.scan(force=bool(self._blocked)) | awaited
        if not self.merged and (not self._scanned or not known.issuperset(tracker.segments)):
            self._queue_logs_of_like_name(readable)
        self._find_lanes()
        self._ready |= self._lanes_in(readable) | self._blocked
        for segments in tracker.logs.values():
            for each in segments:
                is_winding_down = each is not segments[-1] or not each.at.live
                if each.is_padded or (is_winding_down and (each.content or not each.at.path)):
                    self._ready.add(self._lane_of[each])
        self._blocked = self._lanes_in(tracker.unstable)
        if self._watcher:
            self._watcher.watch(tracker.listing.folders, tracker.listing.files)
        self._scanned = time.monotonic()
        # However restless a folder is, scanning takes no more than a third of the time.
        self._scan_allowed = self._scanned + min(2 * (self._scanned - began), 1.0)

    def _find_lanes(self) -> None:
        self._lanes, self._lane_of = {}, {}
        for name, segments in self._tracker.logs.items():
            lane = name
            for each in reversed(segments):
                if self.merged and each.at.live and name in self._lanes:
                    lane = f"{each.at.name} {each.key}"
                self._lane_of[each] = lane
                self._lanes.setdefault(lane, []).insert(0, each)

    def _lanes_in(self, logs: set[str]) -> set[str]:
        segments = (each for name in logs for each in self._tracker.logs.get(name, ()))
        return logs | {self._lane_of[each] for each in segments}

    def _queue_logs_of_like_name(self, names: set[str]) -> None:
        """`app1.log` may go on where `app.log` ends, as with winston. Without times to merge by,
        the one that was written first is read first."""
        groups: dict[str, list[tuple[int, str]]] = {}
        files = self._tracker.listing.files
        for name in names & self._tracker.logs.keys():
            newest = self._tracker.logs[name][-1].at
            if file := files.get(newest.path or ""):
                root = file.possible_log or newest.log
                groups.setdefault(root.base, []).append((file.modified, name))
        for group in groups.values():
            if len(group) > 1:
                order = [name for _, name in sorted(group)]
                self._after.pop(order[0], None)
                self._after |= {later: earlier for earlier, later in pairwise(order)}

    def unread(self, *, sure: bool) -> Collection[Log]:
        tracker = self._tracker
        self._note_writes()
        if time.monotonic() >= self._next_scan() or (sure and tracker.listing.may_be_outdated()):
            self._scan()
        if sure:
            for segment in tracker.segments.values():
                if segment.may_have_more():
                    self._note_write(segment)
        names = self._ready | self._blocked | self._held | self._lanes_in(tracker.awaited)
        return sorted((self._place_of(name), name) for name in names)

    def _place_of(self, name: str) -> int:
        segments = self._lanes.get(name)
        return self._places.get(segments[0].at.log.pattern, 0) if segments else 0

    def _note_writes(self) -> None:
        for path in self._watcher.written() if self._watcher else ():
            if not (file := self._tracker.listing.files.get(path)):
                continue
            names = [each.name for each in (file.log, file.possible_log) if each]
            near = (each for name in names for each in self._tracker.logs.get(name, ()))
            if segment := next((each for each in near if each.at.path == path), None):
                if segment.content and not segment.content.is_open:
                    segment.at.read_through = None  # Were it deleted now, that would be a loss.
                self._note_write(segment)
            elif self._watcher and file.log:
                self._watcher.rearranged = True

    def _note_write(self, segment: Segment) -> None:
        # Only a scan opens a file that has been let go.
        (self._ready if segment.content else self._blocked).add(self._lane_of[segment])

    def read_log(self, log: Log) -> Chunk | None:
        name = log[1]
        if self._waits(name):
            return None
        self._after.pop(name, None)
        self._held.discard(name)
        try:
            chunk = self._read_log(name)
        except FileChanged:
            self._blocked.add(name)
            return None
        newest = self._lanes[name][-1] if chunk and chunk.data else None
        # A log that is written all the time would never be found empty.
        took_all = (
            newest
            and newest.at.live
            and newest.at.read_through
            and chunk
            and chunk.stream == newest.key
        )
        if chunk and not took_all:
            self._ready.add(name)
        else:
            self._ready.discard(name)
            if name in self._after.values():
                self.context.wake()
        return chunk

    def _waits(self, name: str) -> bool:
        is_queued = self._after.get(name) in self._ready
        return is_queued or name in self._blocked or name in self._lanes_in(self._tracker.awaited)

    def is_at_end(self, log: Log) -> bool:
        name = log[1]
        return not (name in self._ready or name in self._held or self._waits(name))

    def _read_log(self, name: str) -> Chunk | None:
        segments, count = self._lanes.get(name, []), self._block_size(len(self._ready))
        for index, segment in enumerate(segments):
            if not (data := segment.peek(count)):
                if chunk := self._wind_down(segment):
                    return chunk
                if name in self._held:
                    return None
                continue
            for older in segments[:index]:
                # Asked again, since its writer may have moved on only after we last looked.
                if more := older.peek(count):
                    return older.take(more)
                if older.at.flushed:
                    continue
                # Its last event goes before these, if need be without its continuation lines.
                ends_a_line = older.at.tail.endswith(b"\n")
                if ends_a_line or (not older.at.live and self._silence(older) >= _UNFINISHED):
                    return older.flush()
                if not older.at.live:
                    self._held.add(name)
                    return None
            return segment.take(data)
        return None

    def _silence(self, segment: Segment) -> float:
        """Seconds since it last grew."""
        content = segment.content
        if content is None or (content.compressed and not content.damage):
            return float("inf")
        since_read = time.monotonic() - segment.last_active
        return max(since_read, time.time() - content.version()[1] / SECOND)

    def _wind_down(self, segment: Segment) -> Chunk | None:
        """Finish with a segment that has nothing to read, if it is not being written."""
        at, content = segment.at, segment.content
        if content and content.damage and self._silence(segment) < _UNFINISHED:
            self._held.add(self._lane_of[segment])
            return None
        self._report_damage(segment)
        linger = self.options.linger.seconds
        is_newest = segment is self._tracker.logs[at.log.name][-1]
        # Of files named by date, the earlier ones are done once they have long been silent.
        if (
            at.live
            and not (content and content.compressed)
            and (is_newest or self._silence(segment) < linger)
        ):
            return None
        if not at.flushed and self._silence(segment) >= _UNFINISHED:
            return segment.flush()
        has_lingered = at.live or time.monotonic() - segment.last_active >= linger
        if content and (content.compressed or (at.flushed and has_lingered)):
            segment.use(None)  # A scan opens it again if it grows.
        if segment.content or at.path:
            return None
        self._lanes[self._lane_of[segment]].remove(segment)
        return self._tracker.forget(segment)

    def patience(self) -> float:
        return min(self._next_scan() - time.monotonic(), _SOON if self._held else float("inf"))

    def behind(self) -> int:
        return sum(each.behind() for each in list(self._tracker.segments.values()))

    def close(self) -> None:
        if self._watcher:
            self._watcher.close()
        super().close()
