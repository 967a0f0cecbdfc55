"""SHA-256. `hashlib` would load OpenSSL, which takes a tenth of a usual run's memory, and which
needs longer to set up the hash of a record than to compute it."""

from binascii import hexlify
from struct import Struct

import stringzilla


def digest(data: bytes) -> str:
    """In hexadecimal."""
    whole: bytes = stringzilla.sha256(data)
    return whole.hex()


def half_digests(lines: bytes) -> tuple[bytes, ...]:
    """The first half of the digest of each line, without its line feed, in hexadecimal."""
    each = stringzilla.split(lines, b"\n")[:-1]
    whole = stringzilla.Sha256s(len(each)).update(each).digest(out=bytearray(32 * len(each)))
    return Struct("32s32x" * len(each)).unpack(hexlify(whole))
