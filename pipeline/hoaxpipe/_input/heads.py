"""The first lines of a log, by which a pack's format is chosen for it."""

import os
import re
import stat
import threading
from contextlib import closing, suppress
from functools import partial
from itertools import chain

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._input.compression import Unpacker
from hoaxpipe._input.files import BLOCK, ByteReader
from hoaxpipe._input.lines import LineCutter
from hoaxpipe._plugin.formats import Parsed

_MOST_LINES = 200


def head_of(name: str) -> list[str]:
    """It has none if it cannot be read, which the source will report. `-` is stdin."""
    with suppress(OSError, ValueError, HoaxpipeError):
        if number := re.fullmatch(r"-|/dev/stdin|/dev/fd/(\d+)", name):
            data = _peek(int(number[1] or 0))
        elif os.path.isfile(name):
            with closing(ByteReader.open(name, lambda _: None)) as reader:
                data = reader.read() or reader.read() or b""
        else:
            return []
        return LineCutter(None, 2 * BLOCK).cut(data, True, Parsed()).texts[:_MOST_LINES]
    return []


def _peek(descriptor: int) -> bytes:
    """A pipe cannot be read twice, so another takes its place, and gets all that it had."""
    if stat.S_ISREG(os.fstat(descriptor).st_mode):
        data = os.pread(descriptor, BLOCK, 0)
    else:
        data = b""
        while b"\n" not in data and len(data) < BLOCK and (more := os.read(descriptor, BLOCK)):
            data += more
        original, (reader, writer) = os.dup(descriptor), os.pipe()
        os.dup2(reader, descriptor)
        os.close(reader)
        threading.Thread(target=_pass_on, args=(data, original, writer), daemon=True).start()
    unpacker = Unpacker.of(data)
    return unpacker.unpack(partial(next, iter([data]), b"")) if unpacker else data


def _pass_on(first: bytes, reader: int, writer: int) -> None:
    with suppress(OSError), open(reader, "rb", 0) as source, open(writer, "wb") as target:
        for data in chain([first], iter(partial(source.read, BLOCK), b"")):
            target.write(data)
            target.flush()
