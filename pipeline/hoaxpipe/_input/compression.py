"""Decompresses gzip, zstd, xz and bzip2, a bounded piece at a time."""

import sys
import zlib
from collections.abc import Callable
from typing import Any

from hoaxpipe._base.errors import HoaxpipeError

_PIECE = 1 << 16


class _Zlib:
    """zlib's decompressor, with the interface that the other three have."""

    def __init__(self, wbits: int = zlib.MAX_WBITS) -> None:
        self._inner = zlib.decompressobj(wbits)
        self.needs_input, self.eof, self.unused_data = True, False, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        inner = self._inner
        piece = inner.decompress(inner.unconsumed_tail + data, max_length)
        self.needs_input = not inner.unconsumed_tail and len(piece) < max_length
        self.eof, self.unused_data = inner.eof, inner.unused_data
        return piece


def _gzip() -> Any:
    return _Zlib(16 + zlib.MAX_WBITS)


def _deflate() -> Any:
    return _Zlib(-zlib.MAX_WBITS)


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    # `zstd --long` needs a larger window than is allowed by default.
    return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: 31})


def _xz() -> Any:
    import lzma

    return lzma.LZMADecompressor()


def _bzip2() -> Any:
    import bz2

    return bz2.BZ2Decompressor()


_COMPRESSIONS: dict[bytes, tuple[str, Callable[[], Any]]] = {
    b"\x1f\x8b": ("gzip", _gzip),
    b"\x28\xb5\x2f\xfd": ("zstd", _zstd),
    **{bytes([first]) + b"*M\x18": ("zstd", _zstd) for first in range(0x50, 0x60)},  # Skippable.
    b"\xfd7zXZ\0": ("xz", _xz),
    **{
        b"BZh%d%s" % (level, block): ("bzip2", _bzip2)
        for level in range(1, 10)
        for block in (b"1AY&SY", b"\x17rE8P\x90")
    },
}
_OTHERS = {b"PK\x03\x04": "unzip -p", b"\x04\x22\x4d\x18": "lz4cat", b"\x1f\x9d\x90": "zcat"}


def may_become_a_magic_number(head: bytes) -> bool:
    """Whether it takes more of a stream than this to tell if it is compressed."""
    return any(
        len(head) < len(magic) and magic.startswith(head) for magic in _COMPRESSIONS | _OTHERS
    )


class Unpacker:
    def __init__(self, name: str, begin: Callable[[], Any]) -> None:
        self.name = name
        self._begin = begin
        self._member: Any = None
        self._unused = b""
        self.members = 0

    @classmethod
    def named(cls, name: str) -> "Unpacker":
        """For `gzip`, `zlib`, `deflate` with no header, `zstd`, `xz` or `bzip2`."""
        return cls(name, dict(_COMPRESSIONS.values(), zlib=_Zlib, deflate=_deflate)[name])

    @classmethod
    def of(cls, head: bytes) -> "Unpacker | None":
        """For data that begins with these 16 bytes or more, or None if it is not compressed.

        Raises HoaxpipeError if it is compressed in some other way.
        """
        for magic, command in _OTHERS.items():
            if head.startswith(magic):
                raise HoaxpipeError(f"it is compressed in a way that takes `{command}` to read")
        return next(
            (cls(*how) for magic, how in _COMPRESSIONS.items() if head.startswith(magic)), None
        )

    @property
    def wants_more(self) -> bool:
        """Whether the data would be cut short if it ended here."""
        return self._member is not None

    def fault(self, error: ValueError) -> str:
        """What an error from `unpack` says of the data."""
        if "Dictionary" in str(error):
            return (
                "needs the dictionary that it was compressed with, so pipe it through `zstd -dcD`"
            )
        return f"{'takes too much memory' if 'memory' in str(error) else 'is damaged'} ({error})"

    def damage(self, error: ValueError | None = None) -> str | None:
        """What is wrong with the data, after this error from `unpack`, or else if it ends here."""
        if error is None and not self.wants_more:
            return None
        return f"the {self.name} data {self.fault(error) if error else 'is cut short'}"

    def unpack(self, more: Callable[[], bytes]) -> bytes:
        """The next piece, or nothing once `more` gives nothing. Raises ValueError if damaged."""
        while True:
            data = b""
            if self._member is None or self._member.needs_input:
                if not (data := self._unused or more()):
                    return b""
                self._unused = b""
            if self._member is None:  # Between members, where archivers may pad with NULs.
                if self.members and not (data := data.lstrip(b"\0")):
                    continue
                self._member, self.members = self._begin(), self.members + 1
            try:
                piece: bytes = self._member.decompress(data, _PIECE)
            except Exception as error:  # Each library has its own.
                raise ValueError(str(error) or "out of memory") from None
            if self._member.eof:
                self._unused, self._member = self._member.unused_data, None
            if piece:
                return piece
