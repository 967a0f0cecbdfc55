"""The first lines of a log, by which a pack's format is chosen for it."""

import os
import re
import stat
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from itertools import chain

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._input.compression import Unpacker
from hoaxpipe._input.files import BLOCK, ByteReader
from hoaxpipe._input.lines import LineCutter
from hoaxpipe._plugin.formats import Parsed

_MOST_LINES = 200
_peeked: dict[int, list[str]] = {}
"""By descriptor. A reload must not take from a pipe that a source is reading."""


def head_of(name: str, is_enough: Callable[[list[str]], object] = bool) -> list[str]:
    """It has none if it cannot be read, which the source will report. `-` is stdin."""
    with suppress(OSError, ValueError, HoaxpipeError):
        if number := re.fullmatch(r"-|/dev/stdin|/dev/fd/(\d+)", name):
            if (descriptor := int(number[1] or 0)) not in _peeked:
                _peeked[descriptor] = _peek(descriptor, is_enough)
            return _peeked[descriptor]
        if os.path.isfile(name):
            with closing(ByteReader.open(name, lambda _: None)) as reader:
                return _lines(reader.read() or reader.read() or b"")
    return []


def _lines(data: bytes, *, is_all: bool = True) -> list[str]:
    return LineCutter(None, 2 * BLOCK).cut(data, is_all, Parsed()).texts[:_MOST_LINES]


def _unpacked(data: bytes) -> bytes:
    unpacker = Unpacker.of(data)
    return unpacker.unpack(partial(next, iter([data]), b"")) if unpacker else data


def _peek(descriptor: int, is_enough: Callable[[list[str]], object]) -> list[str]:
    """A pipe cannot be read twice, so another takes its place, and gets all that it had."""
    if stat.S_ISREG(os.fstat(descriptor).st_mode):
        return _lines(_unpacked(os.pread(descriptor, BLOCK, 0)))
    data = b""
    while len(data) < BLOCK and (more := os.read(descriptor, BLOCK)):
        data += more
        with suppress(HoaxpipeError):  # Too little has come to be unpacked.
            lines = _lines(_unpacked(data), is_all=False)
            if len(lines) == _MOST_LINES or is_enough(lines):
                break
    original, (reader, writer) = os.dup(descriptor), os.pipe()
    os.dup2(reader, descriptor)
    os.close(reader)
    threading.Thread(target=_pass_on, args=(data, original, writer), daemon=True).start()
    return _lines(_unpacked(data))


def _pass_on(first: bytes, reader: int, writer: int) -> None:
    with suppress(OSError), open(reader, "rb", 0) as source, open(writer, "wb") as target:
        for data in chain([first], iter(partial(source.read, BLOCK), b"")):
            target.write(data)
            target.flush()
