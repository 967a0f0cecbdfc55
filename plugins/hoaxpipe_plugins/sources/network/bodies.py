"""Cuts a request's body into chunks. Each is made at its turn, and none holds many events."""

import re
from collections.abc import Callable, Iterable, Iterator
from io import BytesIO
from itertools import islice
from typing import Any

from hoaxpipe.plugin import Chunk, Context, Unpacker
from hoaxpipe_plugins.sources.network.frames import Frames
from hoaxpipe_plugins.sources.network.refusal import Refusal, check_records

_MOST_MEMBERS = 20_000
ENCODINGS = {"gzip": "gzip", "x-gzip": "gzip", "zstd": "zstd", "deflate": "zlib", "zlib": "zlib"}
_MOST_BYTES, _MOST_MESSAGES = 1 << 18, 4096
_MOST_BARE_RETURNS = 50_000  # Such lines cannot be cut into chunks, so they are read at once.
# One line may be an array of many objects, and a run of NULs also ends a line.
_RECORD_SIGNS = (b"\n", b"\r", b"{", b"\0" * 8)


def _has_zlib_header(body: bytes) -> bool:
    """RFC 1950: the method is 8, and the first two bytes are a multiple of 31."""
    return body[0] % 16 == 8 and not int.from_bytes(body[:2]) % 31


def unzipped(body: bytes, encoding: str, most: int) -> bytes:
    # HTTP's `deflate` stands for zlib, but some senders take it at its word.
    is_bare = encoding == "deflate" and not _has_zlib_header(body)
    unpacker, whole = Unpacker.named(encoding if is_bare else ENCODINGS[encoding]), BytesIO()
    packed = BytesIO(body)

    def more() -> bytes:
        if unpacker.members > _MOST_MEMBERS:  # Even an empty one takes time to set up.
            raise Refusal(413, f"it has over {_MOST_MEMBERS:,} {encoding} streams")
        return packed.read(1 << 13)

    try:
        while piece := unpacker.unpack(more):
            whole.write(piece)
            if whole.tell() > most:
                cause = f"it unzips to over {most:,} bytes (limits.unzipped_body_bytes)"
                raise Refusal(413, cause)
    except ValueError as error:
        raise Refusal(400, f"the body, as {encoding}, {unpacker.fault(error)}") from None
    if unpacker.wants_more:
        raise Refusal(400, f"the {encoding} stream is cut short")
    return whole.getvalue()


def of_lines(body: bytes, stream: str, sender: str, context: Context) -> Iterator[Chunk]:
    check_records(max(map(body.count, _RECORD_SIGNS)), context.limits.request_records)
    body = _with_line_feeds(body)
    return (
        Chunk(stream, sender, body[at:end], last=end == len(body), defaults={"sender": sender})
        for at, end in _pieces(body)
    )


def _with_line_feeds(body: bytes) -> bytes:
    """The core knows the other line ends too, but would read all such lines at once."""
    if b"\0" not in body:
        return body if b"\n" in body else body.replace(b"\r", b"\n")
    # It may be UTF-16, in which a byte cannot be replaced by itself.
    if body.count(b"\r") - body.count(b"\n") > _MOST_BARE_RETURNS:
        raise Refusal(413, f"it has NULs, and over {_MOST_BARE_RETURNS:,} lines with no line feed")
    return re.sub(rb"\0{8,}", b"\n", body)


def _pieces(body: bytes) -> Iterator[tuple[int, int]]:
    at = 0
    while at < len(body):
        end = min(at + _MOST_BYTES, len(body))
        while body.count(b"\n", at, end) > _MOST_MESSAGES:
            end = (at + end) // 2
        if end < len(body):
            end = body.rfind(b"\n", at, end) + 1 or end
        yield at, end
        at = end


def counted_frames(body: bytes, context: Context, too_long: Callable[[], None]) -> Iterator[bytes]:
    """Heroku's Logplex posts syslog as it would send it over TCP."""
    check_records(max(map(body.count, (b"\n", b"\0", b" <"))), context.limits.request_records)
    return Frames(too_long).cut(body, context.limits.message_bytes, is_all=True)


def of_messages(messages: Iterable[Any], sender: str, first_line: int = 1) -> Iterator[Chunk]:
    remaining, defaults = iter(messages), {"sender": sender}
    while some := list(islice(remaining, _MOST_MESSAGES)):
        yield Chunk("", sender, last=True, messages=some, defaults=defaults, first_line=first_line)
        first_line += len(some)
