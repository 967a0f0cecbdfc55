"""A file that is read by position, and seen through its compression."""

import fcntl
import os
import struct
from contextlib import suppress

from hoaxpipe.plugin import HoaxpipeError, Unpacker
from hoaxpipe_plugins.sources._descriptors import descriptors

HEAD, TAIL = 1024, 256
BLOCK = 192 << 10
_FS_IOC_GETVERSION = 0x80087601


class FileChanged(Exception):
    """The file no longer holds what was read from it, or is no longer where it was."""


class Content:
    """It may lose its descriptor to another file at any time, and then opens its path again."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.damage: str | None = None
        """Why a compressed file could not be read further."""
        try:
            self.device, self.inode, self.generation = _identity(descriptors().open(self, path))
            self._magic = self._read_raw(0, 16)
        except OSError:
            self.close()
            raise
        try:
            self.compressed = Unpacker.of(self._magic) is not None
        except HoaxpipeError:
            self.compressed = True
        self._unpacker: Unpacker | None = None
        self._compressed_offset = 0
        self._buffer, self._buffer_offset = b"", 0
        self._compressed_head = b""
        self._data_end: tuple[tuple[int, int], int] | None = None

    def _descriptor(self) -> int:
        if (descriptor := descriptors().get(self)) is not None:
            return descriptor
        with suppress(OSError):
            descriptor = descriptors().open(self, self.path)
            if _identity(descriptor) == (self.device, self.inode, self.generation):
                return descriptor
        self.close()
        raise FileChanged

    @property
    def is_open(self) -> bool:
        return descriptors().peek(self) is not None

    @property
    def is_deleted(self) -> bool:
        return not os.fstat(self._descriptor()).st_nlink

    def version(self) -> tuple[int, int]:
        """The size on disk, and the time of the last change."""
        if (descriptor := descriptors().peek(self)) is not None:
            status = os.fstat(descriptor)
            return status.st_size, status.st_mtime_ns
        with suppress(OSError):
            if (status := os.stat(self.path)).st_ino == self.inode:
                return status.st_size, status.st_mtime_ns
        raise FileChanged

    def size(self) -> int:
        """Of the data, without NULs at its end. A compressed file is decompressed to find it."""
        if self.compressed:
            self.read(1 << 62, 1)
            return self._buffer_offset + len(self._buffer)
        end = self.version()[0]
        while end and not (
            block := self._read_raw(max(0, end - BLOCK), min(end, BLOCK)).rstrip(b"\0")
        ):
            end = max(0, end - BLOCK)
        return end and self._whole_characters(max(0, end - BLOCK) + len(block))

    def _whole_characters(self, end: int) -> int:
        """In UTF-16 and UTF-32, a line's last bytes are NULs of its own."""
        if (mark := self._read_raw(0, 4)) == b"\xff\xfe\0\0":
            return end + -end % 4
        is_wide = mark.startswith(b"\xff\xfe") or (mark[1::2] == b"\0\0" and 0 not in mark[::2])
        return end + end % 2 if is_wide else end

    def claims_size(self, size: int) -> bool:
        """Whether it is gzip and its trailer gives this decompressed size, modulo 2^32."""
        end = self._read_raw(max(0, self.version()[0] - 4), 4)
        return self._magic.startswith(b"\x1f\x8b") and int.from_bytes(end, "little") == size % 2**32

    def compressed_bytes_left(self, size: int) -> int:
        return max(0, size - self._compressed_offset)

    def written(self, offset: int, count: int) -> bytes:
        """Like `read`, but without NULs at the end of the file, which may still be filled in."""
        data = self.read(offset, count)
        if self.compressed or not data.endswith(b"\0"):
            return data
        end = offset + len(data.rstrip(b"\0"))
        # Padding can be many megabytes, so the search for data after it is not repeated.
        if self._data_end is None or self._data_end[0] != self.version():
            self._data_end = self.version(), self.size()
        if self._data_end[1] >= offset + len(data):
            return self.read(offset, count)  # Again, as the writer may have come by meanwhile.
        return data[: max(0, self._whole_characters(end) - offset)]

    def head(self) -> bytes:
        if not self.compressed:
            return self.written(0, HEAD)
        if len(self._compressed_head) < HEAD:
            self._compressed_head = self.read(0, HEAD)
        return self._compressed_head

    def tail(self, end: int) -> bytes:
        """The last bytes before that offset."""
        return self.read(max(0, end - TAIL), min(end, TAIL))

    def is_start_of(self, other: "Content") -> bool:
        """Whether the other has all its bytes, at the same places."""
        offset = 0
        while block := self.written(offset, BLOCK):
            if block != other.read(offset, len(block)):
                return False
            offset += len(block)
        return not self.damage

    def seems_start_of(self, other: "Content") -> bool:
        """Whether the other has its first and last bytes, at the same places."""
        if (start := self.head()) != other.read(0, len(start)):
            return False
        size = self.size()
        return self.tail(size) == other.tail(size)

    def read(self, offset: int, count: int) -> bytes:
        if not self.compressed:
            return self._read_raw(offset, count)
        if self._unpacker is None or offset < self._buffer_offset:
            self._compressed_offset, self._buffer, self._buffer_offset = 0, b"", 0
            self._unpacker = None
        while self._buffer_offset + len(self._buffer) < offset + count and (
            more := self._decompress()
        ):
            passed = min(offset - self._buffer_offset, len(self._buffer))
            self._buffer = self._buffer[passed:] + more
            self._buffer_offset += passed
        return self._buffer[offset - self._buffer_offset :][:count]

    def _decompress(self) -> bytes:
        def more() -> bytes:
            data = self._read_raw(self._compressed_offset, BLOCK // 4)
            self._compressed_offset += len(data)
            return data

        try:
            unpacker = self._unpacker = self._unpacker or Unpacker.of(self._magic)
        except HoaxpipeError as error:
            self.damage = error.cause
            return b""
        assert unpacker
        try:
            piece = unpacker.unpack(more)
        except ValueError as error:
            self.damage, self._unpacker = unpacker.damage(error), None
            return b""
        self.damage = None if piece else unpacker.damage()
        return piece

    def free_buffers(self) -> None:
        """Free what decompressing takes, which for xz is megabytes."""
        self._unpacker, self._buffer = None, b""

    def _read_raw(self, offset: int, count: int) -> bytes:
        return os.pread(self._descriptor(), count, offset)

    def close(self) -> None:
        descriptors().close(self)


def _identity(descriptor: int) -> tuple[int, int, int]:
    """The device, the inode and its generation number, which changes when an inode is reused.
    That is 0 on a file system that has none."""
    status, generation = os.fstat(descriptor), 0
    with suppress(OSError):
        (generation,) = struct.unpack("I4x", fcntl.ioctl(descriptor, _FS_IOC_GETVERSION, bytes(8)))
    return status.st_dev, status.st_ino, generation
