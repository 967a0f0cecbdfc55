"""The silences that a daemon has for the subject. A replay knows nothing of them."""

from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._cli.explaining import wording
from hoaxpipe._cli.explaining.subject import Subject
from hoaxpipe._cli.status_rows import Selection, Status
from hoaxpipe._config.loading import Request
from hoaxpipe._state.database import Database


def silences(subject: Subject, request: Request, state_dir: str | None) -> Iterator[str]:
    if not (folder := Path(state_dir) if state_dir else _state_of(request)):
        return
    with closing(Database(folder, as_view=True)) as database:
        status = Status(database, {}, Selection((subject.name,), dict(subject.wanted)))
        rows = list(map(status.shown, status.silences()))
    for row in rows:
        whose = f"the alerts of {wording.key_in_words(row['key'])}" if row["key"] else "its alerts"
        why = f": {row['comment']}" if row["comment"] else "."
        span = f"from {row['since']} until {row['until']}"
        yield f"In the daemon, the silence {row['id']} holds back {whose} {span}{why}"


def _state_of(request: Request) -> Path | None:
    """The FILEs may be a daemon's own, or only stand in for its sources."""
    for files in (request.files, ()) if request.config else ():
        with suppress(HoaxpipeError):
            if any((folder := replace(request, files=files).find_state()).glob("state.*")):
                return folder
    return None
