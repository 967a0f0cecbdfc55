"""Where a daemon keeps its state if its config names no place."""

import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from msgspec import DecodeError, Struct, json

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._base.jsonio import fingerprint

ADVICE = "Set `state_dir` to a folder for this run, or to `false` to keep no state"
SYSTEM_CONFIGS, SYSTEM_STATES = Path("/etc/hoaxpipe"), Path("/var/lib/hoaxpipe")
_FILES, _ORIGIN = "files", "origin.json"


class ConfigOrigin(Struct, frozen=True):
    """Where a config is, and the marks by which it would be known elsewhere."""

    path: bytes
    marks: frozenset[str]

    def has_moved_to(self, other: "ConfigOrigin") -> bool:
        """A copy leaves the original in place, and must not take its state."""
        return not (self.marks.isdisjoint(other.marks) or os.path.lexists(self.path))


class DefaultState(Struct, frozen=True):
    """A config has one folder for its own sources, and one for each set of FILEs."""

    config: str
    """The absolute path of the config."""
    files: frozenset[str]
    """The absolute paths of the FILEs."""
    origin: ConfigOrigin | None = None

    def folder(self) -> Path:
        """It need not exist. FILEs that share one with an earlier run go on in that run's folder,
        since what the shell makes of `*.log` changes with time."""
        own = self._own()
        if not self.files:
            return own
        shared = {each: len(self.files & _files_of(each)) for each in self.existing()}
        if any(shared.values()):
            return max(shared, key=shared.__getitem__)
        return own.with_name(f"{own.name}-{fingerprint(sorted(self.files))[:8]}")

    def existing(self) -> list[Path]:
        """All the folders of this config."""
        return _folders_of(self._own())

    def of_service(self) -> Path | None:
        """The folder that a systemd unit passes as `--state-dir`, if one has run this config."""
        config = Path(self.config)
        name = "default" if config.stem == "hoaxpipe" else f"instances/{config.stem}"
        has_run = config.parent == SYSTEM_CONFIGS and os.path.exists(SYSTEM_STATES / name)
        return SYSTEM_STATES / name if has_run else None

    def _own(self) -> Path:
        """A link goes by its own path, since a deployment may point it elsewhere, unless the
        config that it leads to already has a state."""
        written, real = _named_after(self.config), _named_after(os.path.realpath(self.config))
        return real if _folders_of(real) and not _folders_of(written) else written

    def left_behind(self) -> list[Path]:
        """The folders for these FILEs that the next run would take over."""
        folders = _left_behind(self.origin, _home()) if self.origin else []
        return [each for each in folders if not self.files or self.files & _files_of(each)]

    def follow_config(self) -> None:
        """Takes over the folders of a config that has been moved here, and notes the new marks."""
        if not self.origin:
            return
        own = self._own()
        try:
            for folder in [] if self.existing() else _left_behind(self.origin, own.parent):
                of_files = re.sub(r".*-[0-9a-f]{12}", "", folder.name)
                with _unused(folder):
                    new = folder.rename(own.with_name(own.name + of_files))
                text = f"this config has been moved, so it takes over the state in {folder}"
                diagnostics.warn("state_taken_over", f"{text}, now {new}", folder=str(new))
        except OSError as error:
            cause = f"cannot take over the state in {folder}: {reason(error)}"
            raise HoaxpipeError(f"{cause}. {ADVICE}") from None
        for folder in self.existing():
            self._note_origin(folder)

    def _note_origin(self, folder: Path) -> None:
        if self.origin and self.origin != _origin_of(folder):
            with suppress(OSError):  # A full disk is no reason not to start.
                (folder / _ORIGIN).write_bytes(json.encode(self.origin))

    def note_files(self, folder: Path) -> None:
        self._note_origin(folder)
        if new := self.files - _files_of(folder):
            descriptor = os.open(folder / _FILES, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
            with open(descriptor, "wb") as file:
                file.write(b"".join(os.fsencode(each) + b"\0" for each in sorted(new)))


def _home() -> Path:
    named = os.environ.get("XDG_STATE_HOME", "")
    home = named if os.path.isabs(named) else os.path.expanduser("~/.local/state")
    if not os.path.isabs(home):
        raise HoaxpipeError(f"this user has no home folder to keep the state in. {ADVICE}")
    return Path(home, "hoaxpipe")


def _named_after(config: str) -> Path:
    path = Path(config)
    words = re.findall(r"[A-Za-z0-9]+", path.parent.name if path.stem == "hoaxpipe" else path.stem)
    return _home() / f"{'-'.join(words)[:40] or 'config'}-{fingerprint(config)[:12]}"


def _folders_of(own: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(each for each in own.parent.iterdir() if each.name.startswith(own.name))
    return []


def _origin_of(folder: Path) -> ConfigOrigin | None:
    with suppress(OSError, DecodeError):
        return json.decode((folder / _ORIGIN).read_bytes(), type=ConfigOrigin)
    return None


def _left_behind(moved: ConfigOrigin, home: Path) -> list[Path]:
    """The folders that this config had in its former place."""
    origins = {each: _origin_of(each) for each in sorted(home.glob("*"))}
    former = {
        e: origin.path for e, origin in origins.items() if origin and origin.has_moved_to(moved)
    }
    if len(paths := sorted({*former.values()})) > 1:
        cause = (
            f"this config may have been moved here from {' or from '.join(map(os.fsdecode, paths))}"
        )
        folders = ", ".join(map(str, former))
        raise HoaxpipeError(f"{cause}; delete the states that it is not to go on from: {folders}")
    return list(former)


@contextmanager
def _unused(folder: Path) -> Iterator[None]:
    with open(folder / "lock", "rb") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = f"this config has been moved, and a daemon still uses its state in {folder}"
            raise HoaxpipeError(f"{cause}; stop that one first") from None
        yield


def _files_of(folder: Path) -> set[str]:
    with suppress(OSError):
        return set(os.fsdecode((folder / _FILES).read_bytes()).split("\0"))
    return set()
