"""Keeps the segments in step with the file system."""

import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from typing import Any

import msgspec

from hoaxpipe.plugin import Chunk, Context
from hoaxpipe_plugins.sources.files.content import Content, FileChanged
from hoaxpipe_plugins.sources.files.copies import RotationHistory
from hoaxpipe_plugins.sources.files.listing import ListedFile, Listing, LogId, Scope, pattern_covers
from hoaxpipe_plugins.sources.files.matching import Matching
from hoaxpipe_plugins.sources.files.names import repeats_its_log, shape
from hoaxpipe_plugins.sources.files.segment import Extent, Position, Segment

_HANDING_OVER = 2.0
"""logrotate makes a new file as root's alone, and only then sets its owner and mode."""
_AWAITED = 60.0
_NO_FILE = (0, 0)
# These begin the keys of the stored entries that are not positions.
_HISTORY, _BEGUN = "habits ", "begun "


class Tracker:
    def __init__(self, scope: Scope, context: Context, *, follows: bool, from_end: bool) -> None:
        self.scope = scope
        self._context = context
        self._follows = follows
        self._from_end = from_end
        self.segments: dict[str, Segment] = {}
        self.logs: dict[str, list[Segment]] = {}
        """By name, oldest segment first."""
        self.unstable: set[str] = set()
        """Logs that changed during the last scan, and must not be read before the next."""
        self.listing = Listing(Scope(()), (), (), set())
        self.awaited: set[str] = set()
        """Logs with a file that has just been found unreadable. Reading past it would lose
        their order, so they wait a while for its permissions to be set."""
        self.resumed: set[str] = set()
        """The bases of the logs that an earlier run has read."""
        self.hears_of_writes: Callable[[str], bool] = lambda path: False
        self._histories: dict[str, RotationHistory] = {}
        self._unreadable: dict[str, float] = {}
        self._warned: set[str] = set()
        self._repeating: set[ListedFile] = set()  # So that a backup is compared only once.
        self._settled = False
        self._begun: set[str] = set()  # The patterns to which `start` has been applied.
        self._unsaved: dict[str, Any] = {}
        self._was_saved = False

    def _look(self, positions: list[Position]) -> Listing:
        shapes = {each for history in self._histories.values() for each in history.shapes}
        return Listing(
            self.scope, {at.log for at in positions}, {at.inode for at in positions}, shapes
        )

    def scan(self, force: bool) -> set[str]:
        """Returns the names of the logs that may have something to read."""
        try:
            return self._scan(force)
        except FileChanged:  # A file that had to be closed was moved at that very moment.
            self._settled, self.unstable = False, set(self.logs)
            return set(self.logs)
        finally:
            self._group_by_log()

    def _group_by_log(self) -> None:
        self.logs = {}
        for segment in sorted(self.segments.values(), key=lambda each: each.at.order):
            self.logs.setdefault(segment.at.log.name, []).append(segment)

    def _scan(self, force: bool) -> set[str]:
        for each in self.segments.values():
            if not each.at.head and each.content and each.content.is_open:
                each.at.head = each.content.head()
        positions = [each.at for each in self.segments.values()]
        before, self.listing = self.listing, self._look(positions)
        if self._settled and not force and (grown := self._only_grown(before)) is not None:
            return grown
        files = self.listing.files.values()
        with closing(Matching(files, self._repeating, follows=self._follows)) as matching:
            matching.make(self.segments.values(), self._histories)
            self.unstable = matching.unstable | self.listing.logs_changed_in(self._look(positions))
            self._note_unreadable(matching.unreadable | self.listing.unlisted)
            readable = self._apply(matching, self.unstable | self.awaited)
        self._settled = not (self.unstable or self._unreadable or matching.provisional)
        if self._follows:
            logs = {each.log for each in self.listing.files.values()}
            waiting = {each.pattern for each in logs if each and each.name in self.unstable}
            for pattern in set(map(os.path.abspath, self.scope.patterns)) - waiting - self._begun:
                self._begun.add(pattern)
                self._unsaved[_BEGUN + pattern] = True
        return readable

    def _only_grown(self, before: Listing) -> set[str] | None:
        """The logs of the files that have been written to, unless they must be matched again."""
        now = self.listing.files
        if now.keys() != before.files.keys():
            return None
        reading = {each.at.path: each for each in self.segments.values() if each.content}
        grown = set()
        for path, file in now.items():
            if file == (was := before.files[path]):
                continue
            if file.inode != was.inode or (path not in reading and file.log):
                return None
            if path in reading:
                grown.add(reading[path].at.log.name)
            elif any(each.at.path == path for each in self.segments.values()):
                return None
        return grown

    def _note_unreadable(self, unreadable: dict[str, str]) -> None:
        files = self.listing.files
        relevant = {p: why for p, why in unreadable.items() if p not in files or files[p].log}
        now, tracked = time.monotonic(), {each.at.log for each in self.segments.values()}
        self._unreadable = {path: self._unreadable.get(path, now) for path in relevant}
        self._warned &= relevant.keys()
        for path in relevant.keys() - self._warned:
            is_successor = self._follows and path in files and files[path].log in tracked
            if not is_successor or now - self._unreadable[path] > _HANDING_OVER:
                self._warned.add(path)
                self._context.warn(f"cannot read {path}: {relevant[path]}; it is tried again")
        self.awaited = {
            log.name
            for path, since in self._unreadable.items()
            if now - since < _AWAITED
            and path in files
            and (log := files[path].log)
            and log in tracked
        }

    def _note_repeating(self, backups: set[ListedFile], waiting: set[str]) -> None:
        self._repeating &= backups
        for file in backups - self._repeating:
            if file.log and file.log.name not in waiting:
                self._repeating.add(file)
                self._context.warn(repeats_its_log(file.matched_as or file.path))

    def _apply(self, matching: Matching, waiting: set[str]) -> set[str]:
        self._note_repeating(matching.repeating, waiting)
        readable = set()
        for log, history in matching.histories.items():
            known = self._histories.get(log.base, RotationHistory())
            if log.name not in waiting and history != known:
                self._histories[log.base] = history
                self._unsaved[_HISTORY + log.base] = msgspec.to_builtins(history)
        for segment, file in matching.placed.items():
            name = segment.at.log.name
            if name not in waiting and file.log and file.log.name not in waiting:
                self._place(segment, file, matching)
                if segment.content and segment.may_have_more():
                    readable.add(segment.at.log.name)
            elif name not in waiting:
                self.unstable.add(name)
        for segment in matching.gone:
            at = segment.at
            is_listed = os.path.dirname(at.path or at.log.base) not in self.listing.unlisted
            if at.log.name not in waiting and is_listed:
                self._lose(segment)
                readable.add(at.log.name)
        for log, uncertain in matching.uncertain.items():
            if uncertain and log.name not in waiting:
                self._context.lost(
                    f"{uncertain[0].path} may be a rotated copy of {log.name}, and is not read. "
                    "If it is one, name such files in `rotated`"
                )
        for log, files in matching.new.items():
            if log.name not in waiting:
                self._adopt_all(log, files, matching)
                readable.add(log.name)
        rotated = self._rotated
        for each in self.segments.values():
            if each.at.rotated != rotated and each.at.log.name not in waiting:
                each.at.rotated, each.is_unsaved = rotated, True
        return readable

    @property
    def _rotated(self) -> list[str]:
        return list(map(os.path.abspath, self.scope.rotated))

    def _place(self, segment: Segment, file: ListedFile, matching: Matching) -> None:
        at, held = segment.at, segment.content
        found = matching.contents.get(file.path)
        moved = (at.device, at.inode) != (file.device, file.inode)
        if file.log and file.log != at.log:  # Renamed to another followed name.
            at.log, at.name = file.log, file.matched_as or at.name
        segment.place(file, found)
        if segment in matching.replaced:
            if (extent := matching.replaced[segment]) and held and held.is_open:
                self._linger_on(segment, extent)
            held, at.read_through = None, None
            segment.is_unsaved = True
        # An original that was compressed and deleted stays open, as its writer may not have let go.
        if found is None or (held and not (held.compressed and moved) and segment.is_in(held)):
            return
        if segment in matching.shortened:
            segment.jump_to_end(found)
        elif (
            moved
            and at.read_through
            and found.compressed
            and (at.passed_over or found.claims_size(at.offset))
        ):
            at.read_through = found.version()
        segment.use(matching.contents.pop(file.path))
        segment.size = file.size

    def _linger_on(self, segment: Segment, copied: Extent) -> None:
        """A writer may go on in the file that a copy has replaced. So that file becomes a deleted
        segment of its own, which is neither read nor stored unless it grows."""
        at = segment.at
        position = Position(
            name=at.name,
            log=at.log,
            order=at.order - 1,
            head=at.head,
            skip_until=copied.size,
            rotated=self._rotated,
            live=False,
            modified=at.modified,
            read_through=copied.version,
        )
        rest = Segment(os.urandom(8).hex(), position)
        rest.is_unsaved = False
        rest.content, segment.content = segment.content, None
        self.segments[rest.key] = rest

    def _lose(self, segment: Segment) -> None:
        """It has no file any more. If it is still open, it is read on until it falls silent."""
        at, held = segment.at, segment.content
        if at.path is None and held is None and at.read_through:
            return
        is_open = held is not None and held.is_open
        if not (held and is_open and (held.compressed or segment.is_in(held))):
            if segment.is_known_by_content and not self._was_read_to_its_end(segment):
                fate = "was truncated" if is_open else "is gone or replaced"
                self._context.lost(
                    f"{at.name} {fate}, and no rotated copy was found: "
                    f"whatever was written after its first {at.offset:,} bytes is lost"
                )
            segment.use(None)
            at.read_through = _NO_FILE
        elif at.live and held.is_deleted:
            segment.withdrawn_from, segment.last_active = at.path, time.monotonic()
        segment.is_unsaved |= at.path is not None
        at.path, at.live = None, False

    def _was_read_to_its_end(self, segment: Segment) -> bool:
        at, held = segment.at, segment.content
        if segment.is_settled or not at.read_through:
            return segment.is_settled
        if held and not held.is_open and self.hears_of_writes(held.path):
            return True
        # Nobody writes to a file once a later one has been begun, or to a rotated copy that a
        # pattern matched as if it were a log.
        later = self.logs.get(at.log.name, ())
        return (
            at.path != at.log.base
            and any(each.at.order > at.order and each.at.offset for each in later)
        ) or any(shape(at.log.base) in history.shapes for history in self._histories.values())

    def _adopt_all(self, log: LogId, files: list[ListedFile], matching: Matching) -> None:
        own = [each for each in self.logs.get(log.name, ()) if each.key in self.segments]
        order = max((each.at.order for each in own), default=0)
        is_first = log.pattern not in self._begun and log.base not in self.resumed
        unseen_until = self._unseen_until(own, matching)
        for file in files:
            order += 1
            is_old = not file.matched_as and file.modified < unseen_until
            self._adopt(file, log, order, matching, is_first=is_old or (is_first and not own))
        for each in own:  # The live file stays the newest.
            if each.at.live and each.at.path == log.base:
                each.at.order, each.is_unsaved = order + 1, True

    def _unseen_until(self, segments: list[Segment], matching: Matching) -> float:
        """Copies from before this may be unknown only because the last run did not look there."""
        if all(each.at.rotated == self._rotated for each in segments):
            return 0
        return max(
            each.at.modified
            or (matching.placed[each].modified if each in matching.placed else math.inf)
            for each in segments
        )

    def _adopt(
        self, file: ListedFile, log: LogId, order: int, matching: Matching, *, is_first: bool
    ) -> None:
        own_name = file.matched_as if is_first or file.live else None
        position = Position(
            name=own_name or log.name,
            log=log,
            order=order,
            head=matching.head_of(file),
            modified=file.modified,
            rotated=self._rotated,
        )
        # A key goes into the ids of dead letters, which should be the same in a run made again.
        is_kept = self._follows or self._context.durable
        segment = Segment(os.urandom(8).hex() if is_kept else ascii(file.path), position)
        content = matching.contents.pop(file.path)
        segment.place(file, content)
        segment.use(content)
        segment.size = file.size
        if is_first and (
            not file.matched_as or (self._from_end and (content.compressed or not file.live))
        ):
            segment.jump_to_end(content, decompressing=False)
            segment.use(None)
            position.passed_over = True
        elif is_first and self._from_end:
            position.skip_until = content.size()
        self.segments[segment.key] = segment

    def forget(self, segment: Segment) -> Chunk:
        """Gives the chunk that ends its stream."""
        segment.use(None)
        log = segment.at.log
        del self.segments[segment.key]
        self.logs[log.name].remove(segment)
        if self._context.durable or self._was_saved:
            self._unsaved[segment.key] = None
        if not self.logs[log.name] and log.base in self._histories:
            del self._histories[log.base]
            self._unsaved[_HISTORY + log.base] = None
        return Chunk(segment.key, segment.at.name, last=True)

    def changes(self) -> Mapping[str, Any]:
        entries, self._unsaved, self._was_saved = self._unsaved, {}, True
        for key, segment in self.segments.items():
            if segment.is_unsaved:
                entries[key], segment.is_unsaved = msgspec.to_builtins(segment.at), False
        return entries

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        """Take the positions in the logs that the patterns cover, whichever source stored
        them. The others stay stored, or a mistyped pattern would have all read again."""
        positions, patterns = {}, set(map(os.path.abspath, self.scope.patterns))
        for key, value in sorted(saved):
            self._was_saved = True
            if key.startswith(_HISTORY):
                self._histories[key.removeprefix(_HISTORY)] = msgspec.convert(
                    value, RotationHistory, str_keys=True
                )
            elif key.startswith(_BEGUN):
                self._begun |= {key.removeprefix(_BEGUN)} & patterns
            else:
                positions[key] = msgspec.convert(value, Position)
        if not positions:
            return
        files = self._look([]).files.values()
        covered = {each.log.base: each.log for each in files if each.log}
        matched = {each.inode: each for each in files if each.matched_as}
        taken = set()
        for key, at in positions.items():
            log = covered.get(at.log.base)
            if at.log.pattern in self._begun or at.log.pattern in patterns:
                log = log or at.log
            if (file := matched.get(at.inode)) and not log and _is_file_of(at, file.path):
                log = file.log
            elif log and not file and _is_another_log(at, log):
                log = None
            if log is None:
                if not (os.path.lexists(at.path or "") or os.path.lexists(at.log.base)):
                    self._unsaved[key] = None
            elif (place := (at.log.base, at.path, at.inode)) not in taken:
                taken.add(place)  # A second position in one file is that of a second source.
                at.log = log
                self.resumed.add(log.base)
                self.segments[key] = Segment(key, at)
        self._group_by_log()

    def close(self) -> None:
        for segment in self.segments.values():
            segment.use(None)


def _is_another_log(at: Position, log: LogId) -> bool:
    """Whether a file that no pattern matches is more than a rotated copy of the log."""
    if not at.path or os.path.islink(at.log.name):
        return False
    name = os.path.basename(at.path)
    is_left_out = at.name != at.log.name and not pattern_covers(name, log)
    return (at.live or is_left_out) and _is_file_of(at, at.path)


def _is_file_of(at: Position, path: str) -> bool:
    with suppress(OSError), closing(Content(path)) as content:
        return (content.inode, content.generation) == (at.inode, at.generation)
    return False


def stored_positions(saved: Iterable[tuple[str, Any]]) -> Iterable[Position]:
    own = (value for key, value in saved if not key.startswith((_HISTORY, _BEGUN)))
    return (msgspec.convert(value, Position) for value in own if isinstance(value, dict))
