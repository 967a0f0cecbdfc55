"""What `file` and `tail` share: their options, and where they stand in each file."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Annotated, Any, TypeVar

from msgspec import Meta, field

from hoaxpipe.plugin import Glob, HoaxpipeError, MultiSource, Options, Unpacker
from hoaxpipe_plugins.sources.files.content import BLOCK
from hoaxpipe_plugins.sources.files.segment import Position, Segment
from hoaxpipe_plugins.sources.files.tracker import Tracker, stored_positions

# Merged logs each hold a block or two, so with many logs the blocks are smaller.
_ALL_BLOCKS, _SMALLEST_BLOCK = 3 << 19, 1 << 12
# The events of a block should fit in the processor's cache, beside what the rules hold.
_USUAL_BLOCK = 1 << 16


class FilesOptions(Options, frozen=True):
    paths: Annotated[list[Glob], Meta(min_length=1)]
    rotated: list[Glob] = field(default_factory=list)


FilesOptionsT = TypeVar("FilesOptionsT", bound=FilesOptions)


class Files(MultiSource[FilesOptionsT]):
    reads_files = True
    shares_state = "files"  # A position belongs to the file, whichever source reads it.

    _tracker: Tracker

    def _block_size(self, logs: int) -> int:
        if self.merged:
            return max(_SMALLEST_BLOCK, min(BLOCK * 3 // 4, _ALL_BLOCKS // max(1, logs)))
        return _USUAL_BLOCK

    def _report_damage(self, segment: Segment) -> None:
        if (content := segment.content) and content.damage:
            where = segment.at.name if segment.at.live else content.path
            self.context.lost(f"{where}: {content.damage}, and the rest is lost")
            segment.use(None)

    def resumes(self, stream: str) -> bool:
        return stream in self._tracker.segments

    def changes(self) -> Mapping[str, Any]:
        return self._tracker.changes()

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        self._tracker.restore(saved)

    @classmethod
    def positions(cls, saved: Iterable[tuple[str, Any]]) -> Iterable[dict[str, Any]]:
        for at in stored_positions(saved):
            if at.path and (at.live or not at.read_through):
                yield {
                    "source": at.name,
                    "path": at.path,
                    "offset": at.offset,
                    "behind": _behind(at),
                }

    def close(self) -> None:
        self._tracker.close()


def _behind(at: Position) -> int | None:
    """If the file has been rotated since, its copy may have more than this."""
    with suppress(OSError, HoaxpipeError), open(at.path or "", "rb") as file:
        status, head = os.fstat(file.fileno()), file.read(max(16, len(at.head)))
        if Unpacker.of(head):
            return 0 if at.read_through else None
        is_same = status.st_ino == at.inode and head.startswith(at.head)
        return status.st_size - at.offset * (is_same and status.st_size >= at.offset)
    return None
