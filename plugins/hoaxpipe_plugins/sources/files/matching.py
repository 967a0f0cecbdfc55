"""Works out which file holds which segment.

Rotation may be going on meanwhile. So this changes no position, and the tracker applies its result
to the logs whose files turn out not to have changed.
"""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping

from hoaxpipe.plugin import SECOND
from hoaxpipe_plugins.sources.files.content import HEAD, Content, FileChanged
from hoaxpipe_plugins.sources.files.copies import RotationHistory, find_copies
from hoaxpipe_plugins.sources.files.listing import ListedFile, LogId
from hoaxpipe_plugins.sources.files.names import is_backup_of, shape, split, uncompressed_name
from hoaxpipe_plugins.sources.files.ordering import oldest_first
from hoaxpipe_plugins.sources.files.segment import Extent, Segment

# A copy that was written this recently may still be followed by its truncation.
_COPY_IN_PROGRESS = 10 * SECOND
# An editor writes its copy under the log's own name. It gets this many seconds to finish.
_SAVING = 2.0


class Matching:
    def __init__(
        self, files: Iterable[ListedFile], repeating: Container[ListedFile], *, follows: bool
    ) -> None:
        self._known_to_repeat = repeating
        self.repeating: set[ListedFile] = set()
        """The backups that have no lines of their own."""
        self._follows = follows
        self.placed: dict[Segment, ListedFile] = {}
        self.shortened: set[Segment] = set()
        """Placed in a copy that ends before their position."""
        self.replaced: dict[Segment, Extent | None] = {}
        """Placed in a copy that has taken their file's name. Each has how much of that file the
        copy holds, if the file is still at hand."""
        self.new: dict[LogId, list[ListedFile]] = {}
        """Oldest first."""
        self.gone: list[Segment] = []
        self.uncertain: dict[LogId, list[ListedFile]] = {}
        self.histories: dict[LogId, RotationHistory] = {}
        self.unstable: set[str] = set()
        """The names of the logs to look at again."""
        self.unreadable: dict[str, str] = {}
        self.provisional = False
        """Whether the passing of time alone could change the outcome."""
        self.contents: dict[str, Content] = {}
        self._heads: dict[ListedFile, bytes] = {}
        self._free = {each.path: each for each in files}
        self._by_inode: dict[int, list[ListedFile]] = defaultdict(list)
        self._near: dict[LogId | None, list[ListedFile]] = defaultdict(list)
        for each in self._free.values():
            self._by_inode[each.inode].append(each)
            for log in {each.log, each.possible_log} - {None} or {None}:
                self._near[log].append(each)

    def make(self, segments: Iterable[Segment], histories: Mapping[str, RotationHistory]) -> None:
        logs: dict[LogId, list[Segment]] = {each: [] for each in self._near if each}
        for segment in sorted(segments, key=lambda each: each.at.order):
            logs.setdefault(segment.at.log, []).append(segment)
        everyone = [each for own in logs.values() for each in own]
        self._match_by_inode(everyone)
        for log, own in logs.items():
            self._match_by_content(log, [each for each in own if each not in self.placed])
        for segment in everyone:
            if self._follows or segment in self.placed:
                self._match_replacement(segment)
        self.gone = [each for each in everyone if each not in self.placed]
        for log, own in logs.items():
            self._find_copies(log, own, histories.get(log.base, RotationHistory()))
        new = defaultdict(list)
        for file in self._free.values():
            if file.log and self._is_new(file, file.log):
                new[file.log].append(file)
        for log, found in new.items():
            self.new[log] = oldest_first(found, self._copies_of(logs[log]))
        self._confirm()

    def _copies_of(self, segments: list[Segment]) -> list[ListedFile]:
        places = (self.placed.get(each) for each in segments)
        return [each for each in places if each and (each.suffix or not each.live)]

    def _distrust(self, file: ListedFile) -> None:
        self.unstable.update(each.name for each in (file.log, file.possible_log) if each)

    def _open(self, file: ListedFile) -> Content | None:
        if file.path not in self.contents and file.path not in self.unreadable:
            try:
                content = self.contents[file.path] = Content(file.path)
                if content.inode != file.inode:
                    self._distrust(file)
            except FileNotFoundError:
                self._distrust(file)
            except OSError as error:
                self.unreadable[file.path] = error.strerror or ""
        return self.contents.get(file.path)

    def _match_by_inode(self, segments: list[Segment]) -> None:
        tracked = {each.at.inode for each in segments if each.at.path}
        for log, near in self._near.items():
            if log and any(each.inode not in tracked for each in near):
                # Read the live files' first bytes before all else. If `_confirm` finds the same, no
                # truncation came in between, so any copy that was seen is whole or a duplicate.
                for each in near:
                    if each.path == log.base and each.live and self._open(each):
                        self._heads[each] = self.head_of(each)
        for segment in segments:
            for file in self._by_inode.get(segment.at.inode, ()):
                if file.path in self._free and self._is_same_file(segment, file):
                    self._place(segment, file)
                    break

    def _place(self, segment: Segment, file: ListedFile) -> None:
        del self._free[file.path]
        log = segment.at.log
        has_rotated = file.log != log and (file.possible_log == log or not file.live)
        self.placed[segment] = file.as_copy_of(log) if has_rotated else file

    def _is_same_file(self, segment: Segment, file: ListedFile) -> bool:
        at = segment.at
        # A device's number can change with a reboot.
        if file.device != at.device and not file.may_belong_to(at.log):
            return False
        is_unchanged = at.read_through == (file.size, file.modified)
        # A live file is opened even so, or it could be written to and deleted unread.
        can_stay_shut = segment.content or not file.live or (file.suffix and not file.possible_log)
        if is_unchanged and can_stay_shut and file not in self._heads:
            return True
        return self._verify(segment, file)

    def _verify(self, segment: Segment, file: ListedFile) -> bool:
        held = segment.content
        if held and held.is_open and (held.device, held.inode) == (file.device, file.inode):
            return held.compressed or segment.is_in(held)
        if (content := self._open(file)) is None:
            return True  # Unreadable for now, which is no sign of a change.
        if content.generation != segment.at.generation and not (
            segment in self.replaced or self._may_replace(segment, file)
        ):
            return False
        if not segment.is_known_by_content:
            return not file.size
        return segment.is_in(content)

    def _may_replace(self, segment: Segment, file: ListedFile) -> bool:
        """Whether a new inode may hold this segment, as when rsync brings a longer copy.
        For a followed log that is left to `_match_replacement`."""
        at = segment.at
        is_longer = file.path == at.path and file.size >= at.offset > 0
        return bool(at.head_checksum) or (is_longer and not self._follows)

    def _match_by_content(self, log: LogId, orphans: list[Segment]) -> None:
        def is_unchanged(segment: Segment, content: Content) -> bool:
            version = segment.at.read_through
            return bool(version and version[1] == content.version()[1]) and segment.is_in(content)

        def has_grown(segment: Segment, content: Content) -> bool:
            # A finished copy that was deleted must not pass for a new one that begins like it.
            at = segment.at
            was_compressed_since = (
                content.compressed and uncompressed_name(at.path or "") == at.path
            )
            return (was_compressed_since or not segment.is_settled) and segment.is_in(content)

        def is_earlier_copy(segment: Segment, content: Content) -> bool:
            # Its writer may have gone on in the original after it was compressed.
            at = segment.at
            is_its_own = content.compressed and (
                uncompressed_name(content.path) == at.path
                or (content.inode, content.generation) == (at.inode, at.generation)
            )
            return (at.live or is_its_own) and segment.goes_beyond(content)

        # The surest test goes first, since segments can begin with the same bytes.
        tests: list[tuple[Callable[[Segment, Content], bool], list[Segment]]] = [
            (is_unchanged, orphans),
            (Segment.is_all_of, [each for each in orphans if each.is_settled]),
            (has_grown, sorted(orphans, key=lambda each: each.is_settled)),
            (is_earlier_copy, orphans),
        ]
        for test, segments in tests:
            for segment in segments:
                if segment in self.placed or not segment.is_known_by_content:
                    continue
                for file in self._possible_copies(segment, log):
                    if (content := self._open(file)) and test(segment, content):
                        self._place(segment, file)
                        if test is is_earlier_copy:
                            self.shortened.add(segment)
                        break

    def _match_replacement(self, segment: Segment) -> None:
        """Finds a live file that is a copy of the one it has replaced. This is tried last, since
        after a rotation the new file may well begin with the same bytes."""
        at, backup = segment.at, self.placed.get(segment)
        name = at.path if at.live else segment.withdrawn_from
        file = self._free.get(name or "")
        is_rotated = backup and not is_backup_of(backup.path, name)
        if is_rotated or not (at.offset and file and file.live):
            segment.missed_since = None
            return
        if (content := self._open(file)) is None or content.compressed:
            return
        # A copy may catch up at any moment, so whether it is still short is asked first.
        is_short = not content.size() or segment.goes_beyond(content)
        held = segment.content
        old = held if held and held.is_open else backup and self._open(backup)
        is_another = old and (old.device, old.inode) != (content.device, content.inode)
        extent = Extent(old.version(), old.size()) if old and is_another else None
        has_all = not (old and extent) or content.tail(extent.size) == old.tail(extent.size)
        was_in_place = at.live and old and not backup
        if has_all and segment.is_in(content) and (was_in_place or segment.is_distinctive):
            self._place(segment, file)
            self.shortened.discard(segment)
            self.replaced[segment], segment.missed_since = extent, None
        elif is_short and self._follows:
            since = segment.missed_since = segment.missed_since or time.monotonic()
            age = abs(time.time_ns() - file.modified) / SECOND
            if max(2 * age, time.monotonic() - since) < _SAVING:
                self._distrust(file)

    def _possible_copies(self, segment: Segment, log: LogId) -> list[ListedFile]:
        """A live file that merely begins the same is another file, and a date does not change."""
        at = segment.at
        base, was = split(os.path.basename(at.path or log.base))
        near = [*self._near[log], *self._near[None]]
        if was and was.ambiguous:  # It may be a copy that was taken for a log of its own.
            possible_log = os.path.join(os.path.dirname(log.base), base)
            for other, files in self._near.items():
                if other and other.base == possible_log:
                    near += files
        return oldest_first(
            [
                each
                for each in dict.fromkeys(near)
                if each.path in self._free
                and (
                    not each.live
                    or each.possible_log == log
                    or each.is_compressed
                    or (each.path == at.path and self._may_replace(segment, each))
                )
                and not (was and was.date and each.suffix and each.suffix.date != was.date)
            ]
        )

    def _find_copies(self, log: LogId, own: list[Segment], history: RotationHistory) -> None:
        near = [*self._near[log], *self._near[None]]
        if not (ambiguous := [each for each in near if each.log != log]):
            return
        known, paths = self._copies_of(own), {each.path for each in ambiguous}
        shapes = {*history.shapes, *(shape(each.path) for each in known if each.path in paths)}
        empty = [each for each in own if each.at.live and not each.at.offset]
        for segment in empty:  # It has no content to be known by, but its file shows the shape.
            for each in self._by_inode.get(segment.at.inode, ()):
                content = self._open(each) if each.path in paths else None
                if content and content.generation == segment.at.generation:
                    shapes.add(shape(each.path))
        if own:
            written_until = max(each.at.modified for each in own)
            free = [each for each in ambiguous if each.path in self._free]
            new = [each for each in free if self._has_appeared(each, written_until, history)]
            was_empty = any(map(self._has_changed, empty))
            copies, self.uncertain[log] = find_copies(new, known, shapes, was_empty=was_empty)
            self._free |= {each.path: each.as_copy_of(log) for each in copies}
            shapes.update(shape(each.path) for each in copies)
        left = [each for each in ambiguous if self._free.get(each.path) == each and not each.log]
        # copytruncate's copy, seen before the truncation, must not be remembered as a neighbour.
        left = [
            each
            for each in left
            if each.inode in history.neighbours or not self._is_duplicate(each, log)
        ]
        generations = {each.inode: self._generation(each, history) for each in left}
        self.histories[log] = RotationHistory(sorted(shapes), generations)

    def _has_appeared(self, file: ListedFile, since: int, history: RotationHistory) -> bool:
        """Whether it has been written since then, and is not a known neighbour of the log."""
        is_coarse = not file.modified % SECOND
        if not file.size or file.modified + is_coarse <= since:
            return False
        if (generation := history.neighbours.get(file.inode)) is None:
            return True
        return (content := self._open(file)) is not None and content.generation != generation

    def _has_changed(self, segment: Segment) -> bool:
        file = self.placed.get(segment)
        return file is None or file.modified != segment.at.modified

    def _generation(self, file: ListedFile, history: RotationHistory) -> int:
        if file.path not in self.contents and file.inode in history.neighbours:
            return history.neighbours[file.inode]
        return content.generation if (content := self._open(file)) else 0

    def _is_new(self, file: ListedFile, log: LogId) -> bool:
        if not (file.live or file.size) or self._open(file) is None:
            return False
        if file.is_backup:
            if file in self._known_to_repeat or not self._has_lines_of_its_own(file, log):
                self.repeating.add(file)
            return file not in self.repeating
        if file.live:
            self._heads[file] = self.head_of(file)
        # With a pattern such as app*.log, a copy matches as a log of its own would.
        original = file.possible_log if file.live else log
        if original is None or (file.live and original not in self._followed()):
            return True
        return not self._is_duplicate(file, original)

    def _has_lines_of_its_own(self, backup: ListedFile, log: LogId) -> bool:
        others = (each for each in self._near[log] if each.log == log and not each.is_backup)
        return not any(
            map(self.contents[backup.path].is_start_of, filter(None, map(self._open, others)))
        )

    def _followed(self) -> set[LogId]:
        return {each.at.log for each in self.placed if each.at.live}

    def _is_duplicate(self, file: ListedFile, log: LogId) -> bool:
        """Whether this is copytruncate's copy, and the truncation is still to come."""
        recent = time.time_ns() - file.modified < _COPY_IN_PROGRESS
        for original in self._near[log]:
            if not original.live or original.log != log or original.path == file.path:
                continue
            is_tracked = original.path not in self._free and not file.live
            if not (recent or is_tracked):
                continue
            copy, live = self._open(file), self._open(original)
            if copy and live and copy.seems_start_of(live) and (recent or copy.size()):
                self.provisional |= recent
                return True
        return False

    def head_of(self, file: ListedFile) -> bytes:
        if file in self._heads:
            return self._heads[file]
        head = self.contents[file.path].head()
        self.contents[file.path].free_buffers()
        return head

    def _confirm(self) -> None:
        """Mark the logs whose live file was truncated while the files were matched."""
        placed = {file: segment for segment, file in self.placed.items()}
        for file, head in self._heads.items():
            content = self.contents[file.path]
            try:
                if not content.compressed and content.read(0, HEAD)[: len(head)] != head:
                    self._distrust(file)
            except FileChanged:
                self._distrust(file)
            if file in placed and not self._verify(placed[file], file):
                self._distrust(file)

    def close(self) -> None:
        for content in self.contents.values():
            content.close()
