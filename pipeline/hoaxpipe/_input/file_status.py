"""The signs by which a table's file is known to have changed, and to be whole."""

import fcntl
import os
import signal
from contextlib import suppress
from typing import TypeAlias

# The seconds for which a file must have stayed the same before it is read.
SETTLED = 1.0
UNFINISHED = 10.0  # If it has lost the line feed at its end.
OPEN = 60.0  # If its writer has not closed it.

Version: TypeAlias = tuple[int, int, int]
"""The inode, the size and the time of the last change."""


def version_of(path: os.PathLike[str]) -> Version | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def ends_a_line(path: os.PathLike[str]) -> bool:
    """A file that is empty or gone has nothing to wait for."""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            file.seek(-2, os.SEEK_END)
            return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))
    return True


def has_writer(path: os.PathLike[str]) -> bool | None:
    """Linux grants a read lease only if nobody has the file open to write. It tells only the
    file's owner and root, and for others this gives None."""
    if not (hasattr(fcntl, "F_SETLEASE") and os.path.isfile(path)):
        return None
    try:
        with open(path, "rb") as file:
            # A writer that comes before it is closed raises a signal, and SIGIO would be fatal.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return True if isinstance(error, BlockingIOError) else None
    return False
