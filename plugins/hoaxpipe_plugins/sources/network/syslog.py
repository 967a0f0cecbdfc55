import os
import re
import socket
import stat
import sys
from contextlib import suppress
from functools import partial
from itertools import groupby
from typing import Any

from hoaxpipe.plugin import Context, HoaxpipeError
from hoaxpipe_plugins.sources.network.bodies import of_messages
from hoaxpipe_plugins.sources.network.connection import Connection
from hoaxpipe_plugins.sources.network.frames import Frames
from hoaxpipe_plugins.sources.network.listener import Listener
from hoaxpipe_plugins.sources.network.sockets import (
    ListenerOptions,
    address_of,
    bound_socket,
    listen_address,
)

_EXAMPLE = "udp://127.0.0.1:514, tcp://127.0.0.1:514 or a socket's path"
_DATAGRAMS_AT_ONCE, _RECEIVE_BUFFER = 2048, 8 << 20
_SO_MEMINFO, _DROPS = 55, slice(32, 36)  # Linux's, which Python does not name.


class _SyslogConnection(Connection):
    listener: "Syslog"

    def __init__(self, listener: "Syslog", sock: socket.socket, sender: str) -> None:
        super().__init__(listener, sock, sender)
        self._frames = Frames(partial(listener.too_long, sender))

    def longest_silence(self) -> float:
        if self.has_sent_message and not self._frames.pending:
            return float("inf")
        return self.listener.context.limits.idle_time.seconds

    def receive(self, data: bytes) -> None:
        messages = list(self._frames.cut(data, self.listener.context.limits.message_bytes))
        self.has_sent_message |= bool(messages)
        self.listener.take(self.sender, messages)

    def end(self, *, is_orderly: bool) -> None:
        if (rest := self._frames.pending).strip():
            if is_orderly and not self._frames.is_short_of_its_count:
                self.listener.take(self.sender, [rest])
            else:
                self.listener.drop(1, f"the connection of {self.sender} ended inside a message")
        self.close()


class Syslog(Listener[ListenerOptions]):
    """Syslog messages, over UDP, TCP, TLS or a local socket."""

    format = "syslog"
    adds = ("sender",)
    connection_type = _SyslogConnection

    def __init__(self, options: ListenerOptions, context: Context) -> None:
        super().__init__(options, context)
        self._scheme, _, rest = options.listen.rpartition("://")
        self._path: str | None = None
        self._drops = 0
        if self._scheme in ("udp", "tcp"):
            self.address = listen_address(rest, _EXAMPLE, is_guarded=self.is_guarded)
        elif self._scheme or re.fullmatch(r"[^/]*:[0-9]+", rest) or options.allow:
            raise HoaxpipeError(f"listen must be like {_EXAMPLE}, and a path has no `allow`")
        else:
            self._path = os.path.join(context.folder, rest)
        if options.tls and self._scheme != "tcp":
            raise HoaxpipeError("`tls` goes with tcp://")

    def bind(self) -> socket.socket:
        if self._scheme == "tcp":
            return super().bind()
        if self._path:
            server = _unix_socket(self._path)
        else:
            server = bound_socket(*self.address, socket.SOCK_DGRAM)
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        return server

    def serve_socket(self, server: Any) -> None:
        if self._scheme == "tcp":
            super().serve_socket(server)
            return
        datagrams, max_bytes = [], self.context.limits.message_bytes
        with suppress(OSError):
            for _ in range(_DATAGRAMS_AT_ONCE):
                data, peer = server.recvfrom(max_bytes + 1)
                if not self.check_allowed(sender := address_of(peer)):
                    continue
                if len(data) > max_bytes:
                    self.too_long(sender)
                else:
                    datagrams.append((sender, data))
        for sender, some in groupby(datagrams, lambda each: each[0]):
            self.take(sender, [data for _, data in some])
        self._count_drops(server)

    def _count_drops(self, server: socket.socket) -> None:
        with suppress(OSError):
            drops = int.from_bytes(
                server.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36)[_DROPS], sys.byteorder
            )
            if (new := drops - self._drops) > 0:
                self.drop(new, f"the system dropped {new:,} datagrams, which came too fast")
            self._drops = drops

    def take(self, sender: str, messages: list[bytes]) -> None:
        self.chunks += of_messages(messages, sender, first_line=self.counts["accepted"] + 1)
        self.counts["accepted"] += len(messages)

    def close(self) -> None:
        was_open = self.fileno() is not None
        super().close()
        if unread := sum(len(each.messages) for each in self.chunks):
            self.context.lost(f"{self.options.listen}: it closed with {unread:,} messages unread")
        if self._path and was_open:
            with suppress(OSError):
                os.unlink(self._path)


def _unix_socket(path: str) -> socket.socket:
    """A stale socket at the path is replaced. A live one, or any other file, is an error."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe, suppress(FileNotFoundError):
        try:
            probe.connect(path)
        except ConnectionRefusedError:
            if stat.S_ISSOCK(os.lstat(path).st_mode):
                os.unlink(path)
    server = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    server.bind(path)
    os.chmod(path, 0o666)  # As /dev/log. Its folder's mode can keep users out.
    return server
