"""SHA-256. `hashlib` would load OpenSSL, which takes a tenth of a usual run's memory, and which
needs longer to set up the hash of a record than to compute it."""

from array import array
from binascii import hexlify

import stringzilla


def digest(data: bytes) -> str:
    """In hexadecimal."""
    whole: bytes = stringzilla.sha256(data)
    return whole.hex()


def half_digests(lines: bytes) -> tuple[bytes, ...]:
    """The first half of the digest of each line, without its line feed, in hexadecimal."""
    each = stringzilla.split(lines, b"\n")[:-1]
    whole = stringzilla.Sha256s(len(each)).update(each).digest(out=bytearray(32 * len(each)))
    quarters = array("Q", whole)
    del quarters[3::4], quarters[2::3]
    return tuple(hexlify(quarters, b" ", 16).split(b" "))
