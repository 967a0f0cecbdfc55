"""The record of a rejected line."""

import re
from binascii import b2a_base64
from collections.abc import Iterable
from contextlib import suppress

from msgspec.structs import replace

from hoaxpipe._base.batch import Origin
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.nesting import DEEPEST, too_deep
from hoaxpipe._base.text import decode
from hoaxpipe._engine.poison import LEFT_OUT, Rejected
from hoaxpipe._engine.records import identified
from hoaxpipe._plugin.formats import Rejection
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.redaction import Redactor
from hoaxpipe._secrets.scrubbing import REDACTED

_QUOTED = re.compile(r"""(?<!\w)(['"])(?:\\.|(?!\1).)*\1""")


def redacted(origin: Origin, rejection: Rejection, redactor: Redactor) -> Rejected:
    """The raw bytes are dropped, since only text can be searched for secrets. The dead letter's
    `base64` is then that of the redacted text."""
    with suppress(Exception):
        if not too_deep([rejection.event], DEEPEST):
            return _redacted(origin, rejection, redactor)
    # Its secrets cannot be found, so nothing of it is shown.
    cause = redactor.text(_QUOTED.sub(REDACTED, rejection.cause))
    return replace(origin, raw=None), replace(rejection, cause=cause, text=None, event=None)


def _redacted(origin: Origin, rejection: Rejection, redactor: Redactor) -> Rejected:
    text, event = rejection.text, rejection.event
    if text is None and origin.raw and (raw := origin.raw(rejection.line)):
        text = decode(raw, "utf-8")
    cause = redactor.text(rejection.cause, redactor.secrets_in(event))
    if (written := text) is not None:
        text = redactor.unparsed(written) if event is None else redactor.line(written, event)
        if event is None and text != written:  # A part of a line does not show what is secret.
            cause = _QUOTED.sub(REDACTED, cause)
    clean = replace(rejection, cause=cause, text=text, event=redactor.event(event))
    return replace(origin, raw=None), clean


def serialisable(rejection: Rejection) -> Rejection:
    """With a mark in place of each field of its event that could not be written."""
    if _can_be_written(event := rejection.event):
        return rejection
    fields = event.items() if isinstance(event, dict) else ()
    kept = {
        name: each if _can_be_written({name: each}) else LEFT_OUT
        for name, each in fields
        if isinstance(name, str)
    }
    return replace(rejection, event=kept)


def _can_be_written(event: object) -> bool:
    with suppress(Exception):
        return not too_deep([event], DEEPEST) and bool(to_json(event))
    return False


def dead_letters(rejected: Iterable[Rejected], redactor: Redactor | None) -> list[Record]:
    return [dead_letter(*(redacted(*each, redactor) if redactor else each)) for each in rejected]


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
        "event": serialisable(rejection).event,
        "base64": None if raw is None else b2a_base64(raw, newline=False).decode(),
    }
    return identified(letter)
