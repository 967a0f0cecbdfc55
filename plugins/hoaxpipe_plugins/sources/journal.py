import os
import select
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Literal, TypedDict, cast

from msgspec import field
from msgspec.json import Decoder

from hoaxpipe.plugin import (
    Chunk,
    Context,
    Event,
    HoaxpipeError,
    Options,
    Source,
    Throttle,
    from_json,
)
from hoaxpipe_plugins.sources._journal_entries import (
    UNIT_FIELDS,
    SequenceNumbers,
    Units,
    cursor_parts,
)

_RETRY = 2.0
_NEEDED = dict.fromkeys(("__CURSOR", "_HOSTNAME", *UNIT_FIELDS), Any)
_decode_needed = Decoder(cast(Any, TypedDict)("Needed", _NEEDED, total=False)).decode


class JournalOptions(Options, frozen=True):
    units: list[str] = field(default_factory=list)
    directory: Path | None = None
    start: Literal["beginning", "end"] = "beginning"


def _parsed(line: bytes) -> Event:
    """What is no entry is left for the format to reject."""
    try:
        entry = _decode_needed(line)
    except (ValueError, RecursionError):
        try:
            entry = from_json(line)
        except (ValueError, RecursionError):
            return {}
    return entry if isinstance(entry, dict) and isinstance(entry.get("__CURSOR"), str) else {}


def _time_of(cursor: str | None) -> int:
    return int(cursor_parts(cursor).get("t", "0"), 16)


def _of_this_machine() -> list[str]:
    with suppress(OSError):
        if len(machine := Path("/etc/machine-id").read_text().strip()) == 32:
            return [f"_MACHINE_ID={machine}"]
    return []


class Journal(Source[JournalOptions]):
    """The systemd journal, followed through journalctl.

    It reads the entries of all units, so that its cursor moves on while its own are quiet, and so
    that it can tell when any are missing.
    """

    follows = True
    format = saved_format = "journal"  # As from `journalctl -o json`.
    live_options = ("start",)

    def __init__(self, options: JournalOptions, context: Context) -> None:
        super().__init__(options, context)
        self._units = Units(options.units) if options.units else None
        self._cursor: str | None = None
        self._units_at_cursor: list[str] | None = None  # Formats 1 and 2 read only these.
        self._numbers = SequenceNumbers({})
        self._is_new = self._sees_all = True
        self._child: subprocess.Popen[bytes] | None = None
        self._stderr: IO[bytes] | None = None
        self._pending = bytearray()
        self._is_at_first = False
        self._backlog_end: str | None = None
        self._retry_at, self._skips = 0.0, Throttle(burst=1, seconds=_RETRY)

    def _command(self, *arguments: str) -> list[str]:
        # Only --merge keeps --follow from implying --boot in every version of systemd. It opens
        # the journals of other machines too.
        directory = self.options.directory
        where = [f"--directory={directory}"] if directory else _of_this_machine()
        return ["journalctl", "--output=json", "--all", "--merge", *arguments, *where]

    def _newest(self) -> tuple[str | None, str]:
        """Its cursor, and what journalctl had to say."""
        done = subprocess.run(
            self._command("--lines=1"), stdin=subprocess.DEVNULL, capture_output=True
        )
        said = " ".join(done.stderr.decode(errors="replace").split())
        if done.returncode:
            raise HoaxpipeError(f"journalctl failed: {said}")
        return _parsed(done.stdout).get("__CURSOR"), said

    def open(self) -> None:
        if not shutil.which("journalctl"):
            raise HoaxpipeError("the journal source needs journalctl on PATH")
        newest, said = self._newest()
        if said:
            self.context.warn(f"journalctl: {said}")
        self._sees_all = "not seeing messages" not in said
        if self._is_new and self.options.start == "end":
            self._cursor = newest
        self._follow(newest)

    def _follow(self, newest: str | None) -> None:
        self._backlog_end = newest
        start = []
        if self._cursor:
            # --after-cursor would skip an entry if the cursor's own is gone.
            start = [f"--cursor={self._cursor}"]
            self._numbers.shows_gap(self._cursor, needs_proof=False)
        self._stderr = tempfile.TemporaryFile()  # noqa: SIM115
        self._child = subprocess.Popen(
            self._command("--follow", "--no-tail", "--quiet", *start),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._stderr,
            start_new_session=True,  # Ctrl-C is for us.
        )
        self._pending, self._is_at_first = bytearray(), bool(self._cursor)
        os.set_blocking(self.fileno() or 0, False)

    def read(self) -> Chunk | None:
        if (descriptor := self.fileno()) is None:
            self._try_again()
            return None
        try:
            data = os.read(descriptor, 1 << 16)
        except BlockingIOError:
            return None
        if not data:
            self._ended()
            return None
        self._pending += data
        # Only whole entries are passed on, so that the cursor says exactly what has been.
        end = self._pending.rfind(b"\n", -len(data)) + 1
        lines = bytes(self._pending[:end]).split(b"\n")[:-1]
        del self._pending[:end]
        return Chunk("journal", "journal", b"\n".join([*filter(self._take, lines), b""]))

    def _take(self, line: bytes) -> bool:
        """Move the cursor to this entry, and say whether it is wanted."""
        if not (entry := _parsed(line)):
            return True
        is_first, self._is_at_first = self._is_at_first, False
        if is_first and entry["__CURSOR"] == self._cursor:
            return False
        self._cursor = entry["__CURSOR"]
        if self._numbers.shows_gap(entry["__CURSOR"], needs_proof=is_first):
            self._report_gap(entry, is_first)
        self._units_at_cursor = None
        return self._units is None or self._units.include(entry)

    def _report_gap(self, entry: Event, is_first: bool) -> None:
        if is_first and self._units_at_cursor:
            self.context.warn(
                "the journal no longer has the entry that was read last, and the state is from a "
                "release that cannot tell whether any were missed"
            )
        elif is_first:
            self.context.lost("the journal no longer has the entries after the one read last")
        elif self._sees_all and self._skips.admits():
            self.context.lost(
                f"journalctl skipped entries of {entry.get('_HOSTNAME', 'this host')}, which were "
                "deleted or arrived after newer ones of another host"
            )

    def _ended(self) -> None:
        assert self._stderr
        self._stderr.seek(0)
        said = " ".join(self._stderr.read(1000).decode(errors="replace").split())
        self.close()
        if not self._retry_at or time.monotonic() > self._retry_at + _RETRY:
            self.context.warn(f"journalctl has ended, and will be started again. {said}".strip())
        self._retry_at = time.monotonic() + _RETRY

    def _try_again(self) -> None:
        if time.monotonic() >= self._retry_at:
            self._retry_at = time.monotonic() + _RETRY
            with suppress(HoaxpipeError, OSError):
                self._follow(self._newest()[0])

    def fileno(self) -> int | None:
        return self._child.stdout.fileno() if self._child and self._child.stdout else None

    def caught_up(self) -> bool:
        if self._child is None:
            return self._backlog_end is None
        if self._pending or _time_of(self._cursor) < _time_of(self._backlog_end):
            return False
        with suppress(OSError):  # While it works, it may have more to write.
            status = Path(f"/proc/{self._child.pid}/stat").read_text()
            if status.rpartition(")")[2].split()[0] != "S":
                return False
        poller = select.poll()
        poller.register(self.fileno() or 0, select.POLLIN)
        return not poller.poll(0)

    def resumes(self, stream: str) -> bool:
        return True

    def changes(self) -> Mapping[str, Any]:
        return {"position": [self._cursor, self._units_at_cursor, self._numbers.latest]}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        for _, (cursor, units, numbers) in saved:
            self._cursor, self._units_at_cursor, self._is_new = cursor, units, False
            self._numbers = SequenceNumbers(numbers)

    @classmethod
    def positions(cls, saved: Iterable[tuple[str, Any]]) -> Iterable[dict[str, Any]]:
        return [{"source": "journal", "cursor": at[0], "behind": None} for _, at in saved]

    def close(self) -> None:
        if self._child and self._stderr:
            with self._child, self._stderr:
                self._child.kill()
        self._child = None
