"""What the sources that listen have in common.

All sockets are served by the loop's own thread, and none ever blocks. So when monitoring falls
behind, nothing more is read, and TCP slows the senders down.
"""

import selectors
import socket
import ssl
import time
from abc import abstractmethod
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from ipaddress import ip_address, ip_network
from typing import Any, TypeVar

from hoaxpipe.plugin import Chunk, Context, HoaxpipeError, Source, Throttle
from hoaxpipe_plugins.sources.network.access import ListenerOptions, address_of, bound_socket

OptionsT = TypeVar("OptionsT", bound=ListenerOptions)

_BLOCK = 1 << 18
_WOULD_BLOCK = (BlockingIOError, InterruptedError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Connection:
    """One sender's TCP connection. Each subclass implements a protocol."""

    def __init__(self, listener: "Listener[Any]", sock: socket.socket, sender: str) -> None:
        self.listener, self.sock, self.sender = listener, sock, sender
        self.heard_at = time.monotonic()
        self.has_sent_message = self.is_owed_an_answer = self.is_closed = False

    @abstractmethod
    def receive(self, data: bytes) -> None: ...

    @property
    def may_be_silent(self) -> bool:
        """Whether it is exempt from `limits.idle_time`."""
        return self.is_owed_an_answer

    def end(self, *, is_orderly: bool) -> None:
        """Nothing more will be read."""
        self.close()

    def close(self) -> None:
        if not self.is_closed:
            self.is_closed = True
            self.listener.connections.discard(self)
            self.listener.set_reading(self, False)
            self.sock.close()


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
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._server, selectors.EVENT_READ)

    def reopen(self) -> None:
        try:
            self._tls = self.options.tls.load() if self.options.tls else None
        except HoaxpipeError as error:
            self.context.warn(f"{self.options.listen} keeps its old certificates: {error}")

    def fileno(self) -> int | None:
        selector: Any = self._selector
        return selector.fileno() if selector else None

    def read(self) -> Chunk | None:
        if not self.chunks:
            self.poll()
        return self.chunks.popleft() if self.chunks else None

    def caught_up(self) -> bool:
        self.poll()
        return not self.chunks

    def patience(self) -> float:
        return 0 if self.chunks else self._sweep_at - time.monotonic()

    def poll(self) -> None:
        """Each socket that has something gets one turn."""
        for key, _ in self._selector.select(0) if self._selector else ():
            if key.data is None:
                self.serve_socket(key.fileobj)
            elif not key.data.is_closed:
                self._serve(key.data)
        if (now := time.monotonic()) >= self._sweep_at:
            longest = self.context.limits.idle_time.seconds
            self._sweep_at = now + min(1.0, longest / 2)
            for each in list(self.connections):
                if now - each.heard_at > longest and not each.may_be_silent:
                    each.end(is_orderly=False)

    def serve_socket(self, server: Any) -> None:
        """The bound socket is readable. For TCP, that means connections to accept."""
        for _ in range(64):
            try:
                sock, peer = server.accept()
            except OSError as error:
                if not isinstance(error, _WOULD_BLOCK):
                    self.refuse("a sender", f"cannot accept it: {error.strerror}")
                return
            if not self._admit(sock, address_of(peer)):
                sock.close()

    def check_allowed(self, sender: str) -> bool:
        """A sender that is not allowed is counted as refused."""
        if not self._networks or any(ip_address(sender) in each for each in self._networks):
            return True
        self.refuse(sender, "`allow` does not have its address")
        return False

    def _admit(self, sock: socket.socket, sender: str) -> bool:
        if not self.check_allowed(sender):
            return False
        if len(self.connections) >= self.context.limits.connections and not self._make_room():
            self.refuse(sender, "there are too many connections (limits.connections)")
            return False
        with suppress(OSError):
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:  # The first reads do the handshake.
                sock = self._tls.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
            self.connections.add(connection := self.connection_type(self, sock, sender))
            self.set_reading(connection, True)
            return True
        return False

    def _make_room(self) -> bool:
        """Close the longest silent of the connections that have never sent a whole message."""
        idle = [each for each in self.connections if not each.has_sent_message]
        if idle:
            min(idle, key=lambda each: each.heard_at).end(is_orderly=False)
        return bool(idle)

    def _serve(self, connection: Connection) -> None:
        data, failure, is_at_end = b"", None, False
        try:
            while len(data) < _BLOCK and not is_at_end:
                data += (piece := connection.sock.recv(_BLOCK))
                is_at_end = not piece
        except _WOULD_BLOCK:
            pass
        except OSError as error:
            failure = error
        if data:
            connection.heard_at = time.monotonic()
            connection.receive(data)
        if isinstance(failure, ssl.SSLError) and not connection.has_sent_message:
            self.refuse(connection.sender, f"TLS failed: {failure.reason}")
        if (failure or is_at_end) and not connection.is_closed:
            connection.end(is_orderly=failure is None)

    def set_reading(self, connection: Connection, is_reading: bool) -> None:
        assert self._selector
        if is_reading != (connection.sock in self._selector.get_map()):
            if is_reading:
                self._selector.register(connection.sock, selectors.EVENT_READ, connection)
            else:
                self._selector.unregister(connection.sock)

    def refuse(self, sender: str, cause: str) -> None:
        self.counts["refused"] += 1
        if self._throttle.admits():
            self.context.warn(f"{self.options.listen} refused {sender}: {cause}")

    def drop(self, count: int, cause: str) -> None:
        """Count messages as lost. Unlike refused ones, their sender will not send them again."""
        self.counts["dropped"] += count
        if self._throttle.admits() or self.counts["dropped"] == count:
            self.context.lost(f"{self.options.listen}: {cause}")

    def status(self) -> Mapping[str, Any]:
        counts = {name: self.counts[name] for name in ("accepted", "refused", "dropped")}
        return {"source": self.options.listen, "connections": len(self.connections), **counts}

    def changes(self) -> Mapping[str, Any]:
        return {"status": self.status()}

    @classmethod
    def positions(cls, saved: Iterable[tuple[str, Any]]) -> Iterable[dict[str, Any]]:
        return [{"kind": "listener", **status} for _, status in saved]

    def close(self) -> None:
        for each in list(self.connections):
            each.end(is_orderly=False)
        if self._selector and self._server:
            self._selector.close()
            self._server.close()
        self._selector = self._server = None
