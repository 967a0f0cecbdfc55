"""SHA-256, without loading OpenSSL until that pays.

`hashlib` is several times as fast as Python's own module, but it takes a tenth of a usual run's
memory, and most runs hash only a few records.
"""

import sys
from binascii import hexlify
from collections.abc import Callable
from functools import cache
from importlib import import_module
from struct import Struct
from typing import Any

_OWN = "_sha2" if sys.version_info >= (3, 12) else "_sha256"
_MOST_FOR_OWN = 3 << 20
_MANY = 500  # With this many at once, more are sure to follow.
_hashed = 0


@cache
def _sha256_of(module: str) -> Callable[[bytes], Any]:
    try:
        sha256: Callable[[bytes], Any] = import_module(module).sha256
    except ImportError:  # Some builds leave Python's own out.
        from hashlib import sha256
    return sha256


def _sha256_for(size: int) -> Callable[[bytes], Any]:
    global _hashed
    _hashed += size
    return _sha256_of(_OWN if _hashed < _MOST_FOR_OWN else "hashlib")


def digest(data: bytes) -> str:
    """In hexadecimal."""
    text: str = _sha256_for(len(data))(data).hexdigest()
    return text


def half_digests(start: bytes, rests: list[bytes]) -> tuple[bytes, ...]:
    """The first half of the digest of each text that begins with `start`, in hexadecimal."""
    sha256 = _sha256_for(sum(map(len, rests)) if len(rests) < _MANY else _MOST_FOR_OWN)
    begun, whole = sha256(start).copy, []  # A copy is made faster than a new one.
    for rest in rests:
        (each := begun()).update(rest)
        whole.append(each.digest())
    return Struct("32s32x" * len(rests)).unpack(hexlify(b"".join(whole)))
