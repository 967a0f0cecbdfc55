"""Shares the descriptors that the process may have among its logs and its connections.

As many files as possible stay open, and those that were used longest ago are closed.
"""

import errno
import os
import resource
from collections import OrderedDict
from contextlib import suppress
from functools import cache
from socket import socket
from typing import Any


class Descriptors:
    def __init__(self) -> None:
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        allowed = min(resource.getrlimit(resource.RLIMIT_NOFILE)[0] % 2**63, 1 << 20)
        # The rest is for sinks, the state, and the three that it takes to watch a folder.
        self._most = max(4, allowed * 3 // 4 - 32)
        self.most_folders = allowed // 20
        self._first_reserved = allowed - max(24, allowed // 8)
        self._open: OrderedDict[object, int] = OrderedDict()
        self.connections: set[Any] = set()
        """Those of all listeners."""

    def is_reserved(self, sock: socket) -> bool:
        """Whether a connection would take from what sinks and the state need. A new descriptor is
        the lowest that is free, so its number says how many are in use."""
        return sock.fileno() >= self._first_reserved

    def get(self, user: object) -> int | None:
        if (descriptor := self._open.get(user)) is not None:
            self._open.move_to_end(user)
        return descriptor

    def peek(self, user: object) -> int | None:
        """Like `get`, but it does not count as a use."""
        return self._open.get(user)

    def open(self, user: object, path: str) -> int:
        while True:
            while len(self._open) >= self._most:
                self._close_one()
            try:
                descriptor = self._open[user] = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
                return descriptor
            except OSError as error:
                if error.errno not in (errno.EMFILE, errno.ENFILE) or len(self._open) < 4:
                    raise
                self._most = len(self._open) * 3 // 4  # Others need more than was left for them.

    def _close_one(self) -> None:
        # A deleted file could not be opened again, so it goes last.
        linked = (user for user, descriptor in self._open.items() if os.fstat(descriptor).st_nlink)
        self.close(next(linked, next(iter(self._open))))

    def close(self, user: object) -> None:
        if (descriptor := self._open.pop(user, None)) is not None:
            os.close(descriptor)


descriptors = cache(Descriptors)
"""The limit is the process's, so all sources share one."""
