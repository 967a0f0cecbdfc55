"""The record of a rejected line."""

from binascii import b2a_base64

from hoaxpipe._base.batch import Origin
from hoaxpipe._base.plugins.formats import Rejection
from hoaxpipe._base.plugins.sinks import Record
from hoaxpipe._engine.records import identified


def dead_letter(origin: Origin, rejection: Rejection) -> Record:
    text = rejection.text
    raw = origin.raw(rejection.line) if origin.raw and "\n" not in (text or "") else None
    if raw is None and text is not None:
        raw = text.encode(errors="replace")
    letter = {
        "id": origin.stream,  # Goes into the digest, since rotated files share names and lines.
        "source": origin.name,
        "line": rejection.line,
        "cause": rejection.cause,
        "text": text,
        "event": rejection.event,
        "base64": None if raw is None else b2a_base64(raw, newline=False).decode(),
    }
    return identified(letter)
