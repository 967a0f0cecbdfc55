"""Finds the files of which Flink would not read what a local run does.

Flink goes by a file's name, lacks zstd and xz, and stops without a word after the first stream of
bzip2 or at padding between those of gzip. So a file is decompressed both ways, to compare sizes.
"""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

from py4j.protocol import Py4JError
from pyflink.java_gateway import get_gateway
from pyflink.util.exceptions import JavaException

from hoaxpipe._base.errors import HoaxpipeError, located
from hoaxpipe._input.compression import Unpacker
from hoaxpipe._runtime.flink.file_systems import open_stream

_HEAD, _BLOCK = 16, 1 << 20


def refuse_misread(path: str) -> None:
    with closing(open_stream(path)) as stream, located(path):
        unpacker = Unpacker.of(bytes(stream.readNBytes(_HEAD)))
    sources = get_gateway().jvm.org.apache.flink.connector.file.src
    by_name = sources.compression.StandardDeCompressors.getDecompressorForFileName(path)
    if not unpacker:
        if by_name:
            raise HoaxpipeError("it is not compressed as its name tells Flink, so rename it", path)
    elif not by_name or sum(map(len, _pieces(path, unpacker))) != _size_in_flink(path, by_name):
        raise HoaxpipeError(
            f"Flink cannot read all of this {unpacker.name} data. Decompress it, or compress it "
            "again with gzip under a name that ends in .gz",
            path,
        )


def _pieces(path: str, unpacker: Unpacker) -> Iterator[bytes]:
    with closing(open_stream(path)) as stream:
        try:
            while piece := unpacker.unpack(lambda: bytes(stream.readNBytes(_BLOCK))):
                yield piece
        except ValueError as error:
            raise HoaxpipeError(str(unpacker.damage(error)), path) from None
    if damage := unpacker.damage():
        raise HoaxpipeError(damage, path)


def _size_in_flink(path: str, decompressor: Any) -> int | None:
    nowhere = get_gateway().jvm.java.io.OutputStream.nullOutputStream()
    with closing(open_stream(path)) as stream:
        try:
            return int(decompressor.create(stream).transferTo(nowhere))
        except (Py4JError, JavaException):
            return None
