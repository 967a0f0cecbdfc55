"""Reads a file or a pipe without waiting, and decompresses it if it is compressed."""

import fcntl
import os
import select
import stat
import termios
from array import array
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from typing import Any

from hoaxpipe._base.errors import HoaxpipeError, located, reason
from hoaxpipe._config.convert import convert
from hoaxpipe._config.model import FormatEntry
from hoaxpipe._config.nodes import Node
from hoaxpipe._input.compression import Unpacker, may_become_a_magic_number
from hoaxpipe._input.streams import Stream
from hoaxpipe._plugin.formats import Format, Parsed
from hoaxpipe._plugin.part import Context
from hoaxpipe._plugin.sources import Chunk

BLOCK = 1 << 16
"""Bytes read at once. The events of a larger block would fall out of the processor's cache."""


class ByteReader:
    """`lost` is told if compressed data turns out to be damaged or cut short."""

    def __init__(self, descriptor: int, name: str, lost: Callable[[str], None]) -> None:
        self.descriptor = descriptor
        self.name = name
        self.ended = False
        self._lost = lost
        status = os.fstat(descriptor)
        self._size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self._taken = 0
        self._poller = select.poll()
        self._poller.register(descriptor, select.POLLIN)
        self._head: bytes | None = b""  # The first bytes, until they are passed on.
        self._unpacker: Unpacker | None = None

    @classmethod
    def open(cls, path: str, lost: Callable[[str], None]) -> "ByteReader":
        try:
            # Opening a FIFO would otherwise wait for its writer, deaf to signals.
            return cls(os.open(path, os.O_RDONLY | os.O_NONBLOCK), path, lost)
        except OSError as error:
            raise HoaxpipeError(f"cannot read {path}: {reason(error)}") from None

    @property
    def behind(self) -> int:
        return max(0, (self._size or 0) - self._taken)

    @property
    def has_more(self) -> bool:
        """Whether bytes are waiting now."""
        waiting = array("i", [0])
        with suppress(OSError):
            fcntl.ioctl(self.descriptor, termios.FIONREAD, waiting)
        return waiting[0] > 0

    def read(self) -> bytes | None:
        """What has arrived, which may be nothing yet; None once it has `ended`."""
        if self._unpacker:
            return self._decompress(self._unpacker)
        data = self._read_raw()
        if self._head is not None:
            data = self._head = self._head + data
            if may_become_a_magic_number(data) and not self.ended:
                return b""
            with located(self.name):
                self._unpacker = Unpacker.of(data)
            if self._unpacker:
                return self._decompress(self._unpacker)
            self._head = None
        return data or (None if self.ended else b"")

    def _read_raw(self) -> bytes:
        if self.ended or (self._size is None and not self._poller.poll(0)):
            return b""
        try:
            data = os.read(self.descriptor, BLOCK)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise HoaxpipeError(f"cannot read {self.name}: {reason(error)}") from None
        self.ended = not data
        self._taken += len(data)
        return data

    def _decompress(self, unpacker: Unpacker) -> bytes | None:
        def more() -> bytes:
            head, self._head = self._head, None
            return head or self._read_raw()

        try:
            if (data := unpacker.unpack(more)) or not self.ended:
                return data
            damage = unpacker.damage()
        except ValueError as error:
            damage = unpacker.damage(error)
        if damage:
            self._lost(f"{self.name}: {damage}, and the rest is lost")
        self.ended, self._unpacker = True, None
        return None

    def close(self) -> None:
        os.close(self.descriptor)


def read_blocks(path: str, lost: Callable[[str], None]) -> Iterator[Chunk]:
    """A whole file, or stdin for `-`. Unlike a source, this waits for data."""
    opened = ByteReader(os.dup(0), "stdin", lost) if path == "-" else ByteReader.open(path, lost)
    with closing(opened) as reader:
        while (data := reader.read()) is not None:
            if not data:
                select.select([reader.descriptor], [], [])
            yield Chunk("", path, data)
    yield Chunk("", path, last=True)


def parse_file(path: str, format: str | dict[str, Any], context: Context) -> Iterator[Parsed]:
    """A whole file's events, block by block. `format` is as in a config, and is checked at once."""
    stream = Stream(_entry(format).type, create_format(format, context), None, None)
    return map(stream.feed, read_blocks(path, context.lost))


def create_format(format: str | dict[str, Any], context: Context) -> Format[Any]:
    """`format` is as in a config."""
    created: Format[Any] = _entry(format).create(context)
    return created


def _entry(format: str | dict[str, Any]) -> FormatEntry:
    return convert(Node.of(format, ""), FormatEntry, "format")
