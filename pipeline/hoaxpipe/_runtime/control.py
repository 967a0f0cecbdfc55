"""The Unix socket by which a command hands requests to the run that has a state.

The command sends one JSON object and closes its half. The run answers once that is committed.
"""

import errno
import os
import socket
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from hoaxpipe._alerts import control_requests
from hoaxpipe._base.errors import HoaxpipeError, StateInUse, reason
from hoaxpipe._base.jsonio import from_json, to_exact_json
from hoaxpipe._state.owners import ORDERS

_NAME, _DONE = "control.sock", b"done\n"
_LONGEST_ADDRESS = 100
_SECONDS_TO_SEND, _SECONDS_TO_COMMIT = 1.0, 120.0


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A socket's path must be short, so a deep folder is reached through a descriptor."""
    if len(os.fsencode(folder / _NAME)) <= _LONGEST_ADDRESS:
        yield str(folder / _NAME)
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{_NAME}"
    finally:
        os.close(descriptor)


def _receive(link: socket.socket) -> bytes:
    return b"".join(iter(partial(link.recv, 1 << 16), b""))


class Control:
    """Only the holder of the state's lock may make one."""

    def __init__(self, folder: Path) -> None:
        self._path, self._server = folder / _NAME, socket.socket(socket.AF_UNIX)
        self._path.unlink(missing_ok=True)
        with _address(folder) as address:
            self._server.bind(address)
        self._path.chmod(0o600)  # Nobody can connect before it listens.
        self._server.listen()
        self._server.setblocking(False)

    def fileno(self) -> int:
        return self._server.fileno()

    def serve(self, commit: Callable[[dict[str, Any]], None]) -> None:
        """Takes one command's requests, if any wait."""
        try:
            link, _ = self._server.accept()
        except OSError:
            return
        with link:
            try:
                link.settimeout(_SECONDS_TO_SEND)
                entries = control_requests.checked(from_json(_receive(link)))
            except (OSError, ValueError):
                return
            commit(entries)
            with suppress(OSError):
                link.sendall(_DONE)

    def close(self) -> None:
        self._server.close()
        with suppress(OSError):
            self._path.unlink()


def is_running(folder: Path) -> bool:
    """A socket of the wrong type learns that the daemon's is there, and does not wake it."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe, _address(folder) as address:
        return probe.connect_ex(address) not in (errno.ENOENT, errno.ECONNREFUSED)


def send_requests(folder: Path, entries: Mapping[str, Any]) -> None:
    """Returns once they are committed. Giving one twice does no harm."""
    from hoaxpipe._state.database import Database

    deadline = time.monotonic() + _SECONDS_TO_COMMIT
    while not _send(folder, entries):
        try:
            with closing(Database(folder)) as database:
                database.commit({ORDERS: entries}, ())
            return
        except StateInUse as error:  # By a run that is starting or stopping.
            if time.monotonic() > deadline:
                raise HoaxpipeError(f"{error}, and does not answer on its control socket") from None
            time.sleep(0.05)


def _send(folder: Path, entries: Mapping[str, Any]) -> bool:
    try:
        with socket.socket(socket.AF_UNIX) as link, _address(folder) as address:
            link.settimeout(_SECONDS_TO_COMMIT)
            link.connect(address)
            link.sendall(to_exact_json(entries))
            link.shutdown(socket.SHUT_WR)
            return _receive(link) == _DONE
    except (FileNotFoundError, ConnectionError):
        return False
    except TimeoutError:
        raise HoaxpipeError(
            "the daemon has not answered, though it may yet apply the request"
        ) from None
    except OSError as error:
        raise HoaxpipeError(f"cannot reach the daemon: {reason(error)}", str(folder)) from None
