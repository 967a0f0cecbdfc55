"""One run of bytes in a log, and how far it has been read."""

import os
import re
import time
import zlib
from contextlib import suppress

import msgspec

from hoaxpipe.plugin import Chunk
from hoaxpipe_plugins.sources.files.content import HEAD, TAIL, Content, FileChanged
from hoaxpipe_plugins.sources.files.listing import ListedFile, LogId
from hoaxpipe_plugins.sources.files.names import is_backup_of

# Past this size, the right start and length are proof enough for a compressed file.
_WORTH_DECOMPRESSING = 1 << 20
_MORE = re.compile(rb"\n.|\d:\d\d|\d{9}")  # A second line, or a time.


class Position(msgspec.Struct, kw_only=True):
    """All that is stored of a segment. A field that is renamed must keep its stored `name`."""

    name: str
    """The `source` of its records."""
    log: LogId = msgspec.field(name="family")
    order: int = 0
    """Its place in the log, oldest first."""
    offset: int = 0
    head: bytes = b""
    """Its first bytes. With `tail`, they recognise it in a copy and expose a truncation."""
    tail: bytes = b""
    """The bytes before `offset`."""
    head_checksum: tuple[int, int] | None = None
    """A length and a CRC-32, which format 1 kept for `file` in place of `head` and `tail`."""
    skip_until: int = 0
    passed_over: bool = False
    """Whether it was old at the first start, and so counts as read."""
    rotated: list[str] = msgspec.field(default_factory=list)
    """The source's `rotated` when it was stored."""
    path: str | None = None
    live: bool = True
    device: int = 0
    inode: int = 0
    generation: int = msgspec.field(default=0, name="birth")
    """The inode's generation number."""
    modified: int = 0
    """When its file was last changed, as far as is known."""
    read_through: tuple[int, int] | None = None
    """The file's size and mtime when it was last found to have no more."""
    flushed: bool = True


class Extent(msgspec.Struct, frozen=True):
    """How far a file had been written at some moment."""

    version: tuple[int, int]
    size: int


class Segment:
    def __init__(self, key: str, position: Position) -> None:
        self.key = key
        self.at = position
        self.is_unsaved = True
        """Whether the next checkpoint must store its position."""
        self.content: Content | None = None
        self.size = 0
        self.is_padded = False
        """Whether NULs follow. Filling those in need not change the file's version."""
        self.last_active = time.monotonic()
        self.missed_since: float | None = None
        """Since when its name has led to a file that may yet become a copy of it."""
        self.withdrawn_from: str | None = None
        """The name that it had until it was deleted or made a backup. A copy may yet take that."""

    @property
    def is_distinctive(self) -> bool:
        """Whether a file that begins with what was read can go on from there. A lone line without a
        time may be a header or a banner, and a torn one has been taken for whole."""
        at = self.at
        is_cut_off = at.flushed and not at.tail.endswith(b"\n")
        return not is_cut_off and (at.offset > HEAD or bool(_MORE.search(at.head[: at.offset])))

    @property
    def is_settled(self) -> bool:
        """Whether it was rotated and read to its end, so that deleting it loses nothing."""
        return not self.at.live and self.at.read_through is not None

    @property
    def is_known_by_content(self) -> bool:
        return bool(self.at.head or self.at.head_checksum)

    def is_in(self, content: Content) -> bool:
        """Whether the content has what was read so far, at the same places."""
        at = self.at
        try:
            if at.head_checksum:
                length, checksum = at.head_checksum
                is_long_enough = content.read(at.offset - 1, 1)
                return bool(is_long_enough) and zlib.crc32(content.read(0, length)) == checksum
            start = content.head() if content.compressed else content.read(0, HEAD)
            if not start.startswith(at.head):
                return False
            was_skipped = len(at.tail) < min(at.offset, TAIL)
            if content.compressed and was_skipped:
                return at.read_through is not None and at.read_through[0] == content.version()[0]
            if (
                content.compressed
                and at.offset > _WORTH_DECOMPRESSING
                and content.claims_size(at.offset)
            ):
                return True
            return content.read(at.offset - len(at.tail), len(at.tail)) == at.tail
        except FileChanged:
            return False

    def is_all_of(self, content: Content) -> bool:
        return self.is_in(content) and (
            content.claims_size(self.at.offset) or not content.written(self.at.offset, 1)
        )

    def goes_beyond(self, content: Content) -> bool:
        """Whether the content is a copy made before the last bytes were read from the original."""
        start = content.head()[: len(self.at.head)]
        return bool(start) and self.at.head.startswith(start) and content.size() < self.at.offset

    def place(self, file: ListedFile, content: Content | None) -> None:
        """Note which file holds it now."""
        at = self.at
        if file.path != at.path:
            self.withdrawn_from = at.path if is_backup_of(file.path, at.path) else None
        where = file.path, file.live, file.device, file.inode
        self.is_unsaved |= where != (at.path, at.live, at.device, at.inode)
        at.path, at.live, at.device, at.inode = where
        at.generation = content.generation if content else at.generation
        if self.content and self.content.inode == file.inode:
            self.content.path = file.path

    def jump_to_end(self, content: Content, *, decompressing: bool = True) -> None:
        at = self.at
        at.read_through, at.head = content.version(), content.head()
        if content.compressed and not decompressing:
            at.offset, at.tail = at.read_through[0], b""
        else:
            at.offset = content.size()
            at.tail = content.tail(at.offset)

    def may_have_more(self) -> bool:
        """A quick look, which may be wrong in saying yes."""
        try:
            if self.content:
                return self.content.version() != self.at.read_through or (
                    self.is_padded and bool(self.content.written(self.at.offset, 4))
                )
            if self.at.live and self.at.path:
                status = os.stat(self.at.path)
                return (status.st_size, status.st_mtime_ns) != self.at.read_through
        except (FileChanged, OSError):
            return True
        return False

    def peek(self, count: int) -> bytes:
        """The next bytes. Raises FileChanged rather than return any of another segment."""
        at, content = self.at, self.content
        if content is None:
            return b""
        version = content.version()
        if version == at.read_through and (content.compressed or not (at.live or self.is_padded)):
            return b""
        if at.offset < at.skip_until:
            count = min(count, at.skip_until - at.offset)
        data, self.size = content.written(at.offset, count), version[0]
        if not content.compressed:
            # These are checked last, so that they also vouch for the read before them.
            known = content.read(at.offset - len(at.tail), len(at.tail))
            if known != at.tail or content.read(0, len(at.head)) != at.head:
                raise FileChanged
            if data and not at.head:
                raise FileChanged  # Until a scan has looked, there may be a copy to read first.
            self.is_padded = not data and at.offset < version[0]
        read_through = None if data else version
        self.is_unsaved |= read_through != at.read_through
        at.read_through, at.modified = read_through, version[1]
        return data

    def take(self, data: bytes) -> Chunk:
        """Move past what `peek` gave."""
        at = self.at
        chunk = Chunk(self.key, at.name, data, skip=at.offset < at.skip_until)
        if at.offset <= len(at.head) < HEAD:
            at.head += data[len(at.head) - at.offset : HEAD - at.offset]
        at.offset += len(data)
        at.tail = (at.tail + data[-TAIL:])[-TAIL:]
        at.flushed = at.passed_over = False
        if self.content and not self.content.compressed and at.offset == self.size:
            at.read_through = self.size, at.modified
        self.last_active, self.is_unsaved = time.monotonic(), True
        return chunk

    def flush(self) -> Chunk:
        self.at.flushed = self.is_unsaved = True
        return Chunk(self.key, self.at.name, flush=True)

    def behind(self) -> int:
        at, size, content = self.at, self.size, self.content
        if content and content.compressed:
            return 0 if at.read_through else content.compressed_bytes_left(size)
        if self.is_padded or (at.read_through and not (at.live and content)):
            return 0
        if at.live and at.path:
            with suppress(OSError):  # Asked anew, as the loop may be held up and not have looked.
                size = os.path.getsize(at.path)
        return max(0, size - at.offset)

    def use(self, content: Content | None) -> None:
        if self.content and self.content is not content:
            self.content.close()
        self.content, at = content, self.at
        if content and at.head_checksum:
            at.head, at.head_checksum = content.head(), None
            at.tail = content.tail(at.offset)
