"""How state is written, so that every value comes back as it was.

An entry is JSON, with `NaN` and `Infinity` as Python spells them, or it is `Packed`.
"""

from typing import Any

from msgspec import msgpack

from hoaxpipe._base.jsonio import NotFinite, Precise, from_json, to_exact_json
from hoaxpipe._base.text import utf8

# Neither JSON nor MessagePack can begin with this byte.
_MARK = b"\xc1"
_NOT_FINITE, _INTEGER, _TEXT, _DICT, _PRECISE = range(5)


def _encode_other(value: Any) -> Any:
    if isinstance(value, NotFinite | Precise):
        return msgpack.Ext(
            _PRECISE if isinstance(value, Precise) else _NOT_FINITE, repr(value).encode()
        )
    return dict(value) if isinstance(value, dict) else str(value)


def _decode_other(code: int, data: memoryview) -> Any:
    if code == _DICT:
        return dict(unpack(data))
    if code == _INTEGER:
        return int(bytes(data), 16)
    text = bytes(data).decode(errors="surrogatepass")
    return text if code == _TEXT else Precise(text) if code == _PRECISE else NotFinite(text)


_encoder = msgpack.Encoder(enc_hook=_encode_other)
_encode, encode_into = _encoder.encode, _encoder.encode_into
unpack = msgpack.Decoder(ext_hook=_decode_other).decode


def _widened(value: Any) -> Any:
    """With extension types for huge integers and lone surrogates, which MessagePack lacks."""
    if isinstance(value, dict):
        return msgpack.Ext(_DICT, _encode([[_widened(k), _widened(v)] for k, v in value.items()]))
    if isinstance(value, list | tuple):
        return list(map(_widened, value))
    if isinstance(value, str) and not value.isascii():
        return msgpack.Ext(_TEXT, utf8(value))
    if isinstance(value, int) and value.bit_length() > 63:
        return msgpack.Ext(_INTEGER, b"%x" % value)
    return value


def pack(value: Any) -> bytes:
    """MessagePack. Tuples come back as lists."""
    buffer = bytearray()  # `encode` would leave room to spare in what it gives.
    try:
        encode_into(value, buffer)
    except (OverflowError, UnicodeError):
        encode_into(_widened(value), buffer)
    return bytes(buffer)


class Packed:
    """An entry that is stored as MessagePack, which can hold bytes. It is read back unpacked."""

    def __init__(self, value: Any) -> None:
        self.data = _MARK + pack(value)


def encode_entry(value: Any) -> bytes:
    return value.data if isinstance(value, Packed) else to_exact_json(value)


def decode_entry(data: bytes) -> Any:
    """Raises ValueError."""
    return unpack(memoryview(data)[1:]) if data[:1] == _MARK else from_json(data)
