import os
import re
import socket
import stat
import sys
from contextlib import suppress
from itertools import groupby
from typing import Any

from hoaxpipe.plugin import Chunk, Context, HoaxpipeError
from hoaxpipe_plugins.sources.network.access import (
    ListenerOptions,
    address_of,
    bound_socket,
    listen_address,
)
from hoaxpipe_plugins.sources.network.listener import Connection, Listener

_EXAMPLE = "udp://127.0.0.1:514, tcp://127.0.0.1:514 or a socket's path"
_OCTET_COUNT = re.compile(rb"([1-9][0-9]{0,9}) (?=<)")
_END = re.compile(rb"[\n\0]")
_DATAGRAMS_AT_ONCE, _RECEIVE_BUFFER = 2048, 8 << 20
_SO_MEMINFO, _DROPS = 55, slice(32, 36)  # Linux's, which Python does not name.


class _SyslogConnection(Connection):
    """RFC 6587. Each message either has its length in front, or ends in a line feed or a NUL."""

    listener: "Syslog"
    _pending = b""
    _to_skip: int | None = 0
    """The bytes left of a message that is too long. None means up to the next line feed or NUL."""

    @property
    def may_be_silent(self) -> bool:
        return self.has_sent_message and not self._pending

    def receive(self, data: bytes) -> None:
        data, max_bytes = self._pending + self._after_skipping(data), self.listener.max_bytes
        at, messages = 0, []
        while at < len(data):
            if counted := _OCTET_COUNT.match(data, at):
                begin, end = counted.end(), counted.end() + int(counted[1])
                following = end
            elif found := _END.search(data, at):
                begin, end, following = at, found.start(), found.end()
            else:
                begin, end, following = at, len(data), None
            if end - begin > max_bytes:
                self.listener.too_long(self.sender)
                self._to_skip = None if following is None else max(0, following - len(data))
            elif following is None or following > len(data):
                break
            elif end > begin:
                messages.append(data[begin:end])
            at = len(data) if following is None else following
        self._pending = data[at:]
        self.has_sent_message |= bool(messages)
        self.listener.take(self.sender, messages)

    def _after_skipping(self, data: bytes) -> bytes:
        if self._to_skip is None:
            found = _END.search(data)
            self._to_skip = 0 if found else None
            return data[found.end() :] if found else b""
        skipped, self._to_skip = self._to_skip, max(0, self._to_skip - len(data))
        return data[skipped:]

    def end(self, *, is_orderly: bool) -> None:
        rest, self._pending = self._pending, b""
        if is_orderly and rest.strip() and not _OCTET_COUNT.match(rest):
            self.listener.take(self.sender, [rest])
        elif rest.strip():
            self.listener.drop(1, f"the connection of {self.sender} ended inside a message")
        self.close()


class Syslog(Listener[ListenerOptions]):
    """Syslog messages, over UDP, TCP, TLS or a local socket."""

    format = "syslog"
    adds = ("sender",)
    connection_type = _SyslogConnection

    def __init__(self, options: ListenerOptions, context: Context) -> None:
        super().__init__(options, context)
        self.max_bytes = context.limits.message_bytes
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
        datagrams = []
        with suppress(OSError):
            for _ in range(_DATAGRAMS_AT_ONCE):
                data, peer = server.recvfrom(self.max_bytes + 1)
                if not self.check_allowed(sender := address_of(peer)):
                    continue
                if len(data) > self.max_bytes:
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
        if messages:
            first, fields = self.counts["accepted"] + 1, {"sender": sender}
            self.counts["accepted"] += len(messages)
            self.chunks.append(
                Chunk("", sender, last=True, messages=messages, fields=fields, first_line=first)
            )

    def too_long(self, sender: str) -> None:
        self.drop(
            1, f"a message of {sender} is over {self.max_bytes:,} bytes (limits.message_bytes)"
        )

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
