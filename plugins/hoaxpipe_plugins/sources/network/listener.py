"""What the sources that listen have in common.

All sockets are served by the loop's own thread, and none ever blocks. So when monitoring falls
behind, nothing more is read, and TCP slows the senders down.
"""

import errno
import selectors
import socket
import time
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from ipaddress import ip_address, ip_network
from typing import Any, TypeVar

from hoaxpipe.plugin import Chunk, Context, HoaxpipeError, Source, Throttle
from hoaxpipe_plugins.sources._descriptors import descriptors
from hoaxpipe_plugins.sources.network.connection import Connection
from hoaxpipe_plugins.sources.network.sockets import ListenerOptions, address_of, bound_socket

OptionsT = TypeVar("OptionsT", bound=ListenerOptions)

_EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)


class Listener(Source[OptionsT]):
    follows = listens = True
    connection_type: type[Connection]
    address: tuple[str, int]

    def __init__(self, options: OptionsT, context: Context) -> None:
        super().__init__(options, context)
        try:
            self._networks = [ip_network(each, strict=False) for each in options.allow]
        except ValueError as error:
            raise HoaxpipeError(f"allow: {error}") from None
        self.counts: Counter[str] = Counter()
        self.chunks: deque[Chunk] = deque()
        self._ready: deque[selectors.SelectorKey] = deque()
        self.connections: set[Connection] = set()
        self._tls = options.tls.load() if options.tls else None
        self._selector: selectors.BaseSelector | None = None
        self._server: socket.socket | None = None
        self._sweep_at, self._throttle = 0.0, Throttle(burst=1)

    @property
    def is_guarded(self) -> bool:
        """Whether it restricts who may send, which any address but loopback requires."""
        return bool(self.options.allow or (self.options.tls and self.options.tls.client_ca))

    def bind(self) -> socket.socket:
        server = bound_socket(*self.address, socket.SOCK_STREAM)
        server.listen(self.context.limits.connections)
        return server

    def open(self) -> None:
        try:
            self._server = self.bind()
        except OSError as error:
            cause = error.strerror or error
            raise HoaxpipeError(f"cannot listen on {self.options.listen}: {cause}") from None
        self._server.setblocking(False)
        descriptors()  # This raises the limit of open files.
        self._selector = selectors.DefaultSelector()
        self._watch(self._server, None, True)

    def reopen(self) -> None:
        try:
            self._tls = self.options.tls.load() if self.options.tls else None
        except HoaxpipeError as error:
            self.context.warn(f"{self.options.listen} keeps its old certificates: {error}")

    def fileno(self) -> int | None:
        selector: Any = self._selector
        return selector.fileno() if selector else None

    def read(self) -> Chunk | None:
        self.poll()
        return self.chunks.popleft() if self.chunks else None

    def caught_up(self) -> bool:
        self.poll()
        return not self.chunks

    def patience(self) -> float:
        return 0 if self.chunks else self._sweep_at - time.monotonic()

    def poll(self) -> None:
        """Sockets that have something take turns. Only one's data is held at a time."""
        self._serve_ready()
        if self._selector and not self.chunks:
            self._ready += (key for key, _ in self._selector.select(0))
            self._serve_ready()
        if (now := time.monotonic()) >= self._sweep_at:
            self._sweep(now)

    def _serve_ready(self) -> None:
        while self._ready and not self.chunks:
            if (key := self._ready.popleft()).data is None:
                self.serve_socket(key.fileobj)
            elif not key.data.is_closed:
                key.data.read()

    def _sweep(self, now: float) -> None:
        self._sweep_at = now + min(1.0, self.context.limits.idle_time.seconds / 2)
        self._watch(self._server, None, True)
        for each in list(self.connections):
            if now - each.heard_at > each.longest_silence():
                each.read()  # It may be hoaxpipe that was away.
                if each.heard_at < now and not each.is_closed:
                    each.end(is_orderly=False)

    def serve_socket(self, server: Any) -> None:
        """The bound socket is readable. For TCP, that means connections to accept."""
        for _ in range(64):
            try:
                sock, peer = server.accept()
            except OSError as error:
                if error.errno in _EXHAUSTED and not _close_one(descriptors().connections):
                    self.refuse("a sender", f"cannot accept it: {error.strerror}")
                    self._watch(server, None, False)  # It stays readable. The sweep tries again.
                return
            if self.check_allowed(sender := address_of(peer)) and self._make_room(sock, sender):
                self._admit(sock, sender)
            else:
                sock.close()

    def check_allowed(self, sender: str) -> bool:
        """A sender that is not allowed is counted as refused."""
        if not self._networks or any(ip_address(sender) in each for each in self._networks):
            return True
        self.refuse(sender, "`allow` does not have its address")
        return False

    def _make_room(self, sock: socket.socket, sender: str) -> bool:
        if len(self.connections) >= self.context.limits.connections:
            rivals, limit = self.connections, "limits.connections"
        elif descriptors().is_reserved(sock):
            rivals, limit = descriptors().connections, "the limit of open files"
        else:
            return True
        if not (has_room := _close_one(rivals)):
            self.refuse(sender, f"there are too many connections ({limit})")
        return has_room

    def _admit(self, sock: socket.socket, sender: str) -> None:
        with suppress(OSError):
            if descriptors().is_reserved(sock):
                with sock as reserved:
                    sock = reserved.dup()  # It takes the descriptor that has been made free.
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:  # The first reads do the handshake.
                sock = self._tls.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
            self.connections.add(connection := self.connection_type(self, sock, sender))
            descriptors().connections.add(connection)
            self.set_reading(connection, True)

    def forget(self, connection: Connection) -> None:
        self.connections.discard(connection)
        descriptors().connections.discard(connection)
        self.set_reading(connection, False)

    def set_reading(self, connection: Connection, is_reading: bool) -> None:
        self._watch(connection.sock, connection, is_reading)

    def _watch(self, sock: Any, connection: Connection | None, is_watched: bool) -> None:
        if self._selector and is_watched != (sock in self._selector.get_map()):
            if is_watched:
                self._selector.register(sock, selectors.EVENT_READ, connection)
            else:
                self._selector.unregister(sock)

    def refuse(self, sender: str, cause: str) -> None:
        self.counts["refused"] += 1
        if self._throttle.admits():
            self.context.warn(f"{self.options.listen} refused {sender}: {cause}")

    def drop(self, count: int, cause: str) -> None:
        """Count messages as lost. Unlike refused ones, their sender will not send them again."""
        self.counts["dropped"] += count
        if self._throttle.admits() or self.counts["dropped"] == count:
            self.context.lost(f"{self.options.listen}: {cause}")

    def too_long(self, sender: str) -> None:
        most = self.context.limits.message_bytes
        self.drop(1, f"a message of {sender} is over {most:,} bytes (limits.message_bytes)")

    def status(self) -> Mapping[str, Any]:
        counts = {name: self.counts[name] for name in ("accepted", "refused", "dropped")}
        return {"source": self.options.listen, "connections": len(self.connections), **counts}

    def changes(self) -> Mapping[str, Any]:
        return {"status": self.status()}

    @classmethod
    def positions(cls, saved: Iterable[tuple[str, Any]]) -> Iterable[dict[str, Any]]:
        return [{"kind": "listener", **status} for key, status in saved if key == "status"]

    def close(self) -> None:
        for each in list(self.connections):
            each.end(is_orderly=False)
        if self._selector and self._server:
            self._selector.close()
            self._server.close()
        self._selector = self._server = None
        self._ready.clear()


def _close_one(connections: Iterable[Connection]) -> bool:
    """Of those that have never sent a whole message, the one that has been silent for longest."""
    idle = [each for each in connections if not each.has_sent_message]
    for each in sorted(idle, key=lambda each: each.heard_at):
        if not each.is_closed:
            each.read()  # Its first message may be there by now.
        if not (each.has_sent_message or each.is_closed):
            each.end(is_orderly=False)
        if each.is_closed:
            return True
    return False
