"""Turns what someone asks for into requests, for `silence`, `resolve` and the live page."""

import secrets
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from msgspec import to_builtins

from hoaxpipe._alerts.control_requests import RESOLVE, SILENCE, Silence, is_part_of
from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.templates import as_words
from hoaxpipe._cli.status_rows import Fields, Selection, Status
from hoaxpipe._runtime.control import send_requests
from hoaxpipe._secrets.provenance import PROVENANCE
from hoaxpipe._state.database import Database


@contextmanager
def _status(folder: Path, selection: Selection) -> Iterator[Status]:
    with closing(Database(folder, as_view=True)) as database:
        status = Status(database, {}, selection)
        status.check_selection()
        yield status


def silence(folder: Path, selection: Selection, length: int, comment: str | None) -> Fields:
    """Returns its row. With `selection.incident`, it is for that incident's key."""
    with _status(folder, selection) as status:
        now = time.time_ns()
        order = Silence(selection.monitors[0], selection.key, now, now + length, comment)
        # `status` may have shown the key with a digest in place of a secret.
        if (selection.key or selection.incident) and (found := status.incidents()):
            names = found[0]["key"] if selection.incident else selection.key
            order.key = {name: as_words(found[0]["key"][name]) for name in names}
            order.sources = found[0][PROVENANCE]
        elif selection.incident:
            raise HoaxpipeError("that incident is no longer open")
        row = status.shown(status.silence_row(id := secrets.token_hex(4), order))
    send_requests(folder, {SILENCE + id: to_builtins(order)})
    return row


def end_silence(folder: Path, id: str) -> Fields:
    with _status(folder, Selection()) as status:
        rows = {each["id"]: status.shown(each) for each in status.silences()}
    if id not in rows:
        raise HoaxpipeError(f"no silence has the id {id!r}{suggestion(id, rows)}")
    send_requests(folder, {SILENCE + each: None for each in rows if is_part_of(each, id)})
    return rows[id]


def resolve(folder: Path, selection: Selection) -> list[Fields]:
    """Returns the rows of the incidents."""
    with _status(folder, selection) as status:
        rows = list(map(status.shown, status.incidents()))
    if not rows:
        raise HoaxpipeError("no open incident matches; see `hoaxpipe status`")
    send_requests(folder, {RESOLVE + each["incident"]: each["monitor"] for each in rows})
    return rows
