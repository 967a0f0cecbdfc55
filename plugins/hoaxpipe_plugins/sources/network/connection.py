"""One sender's TCP connection. Each subclass implements a protocol."""

import socket
import ssl
import struct
import sys
import time
from abc import abstractmethod
from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hoaxpipe_plugins.sources.network.listener import Listener

WOULD_BLOCK = (BlockingIOError, InterruptedError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_BLOCK = 1 << 18
# Of Linux's tcp_info: the state, and the milliseconds since the last data and the last ACK.
_TCP_INFO, _RESET, _CLOSE_WAIT = struct.Struct("B51xII"), 7, 8
_SHORTEST_TIMEOUT_MS = 100


class Connection:
    def __init__(self, listener: "Listener[Any]", sock: socket.socket, sender: str) -> None:
        self.listener, self.sock, self.sender = listener, sock, sender
        self.heard_at = time.monotonic()
        self.has_sent_message = self.is_closed = False

    @abstractmethod
    def receive(self, data: bytes) -> None: ...

    @abstractmethod
    def longest_silence(self) -> float:
        """In seconds. After that it is closed."""

    def read(self) -> None:
        data, failure, is_at_end = b"", None, False
        try:
            while len(data) < _BLOCK and not is_at_end:
                data += (piece := self.sock.recv(_BLOCK))
                is_at_end = not piece
        except WOULD_BLOCK:
            pass
        except OSError as error:
            failure = error
        if data:
            self.heard_at = time.monotonic()
            self.receive(data)
        if isinstance(failure, ssl.SSLError) and not self.has_sent_message:
            self.listener.refuse(self.sender, f"TLS failed: {failure.reason}")
        if (failure or is_at_end) and not self.is_closed:
            self.end(is_orderly=failure is None)

    def has_given_up(self) -> bool:
        """Whether the sender has waited, and then hung up. One that hangs up at once wants no
        answer, or has closed only its own half."""
        if self.is_closed:
            return True
        if sys.platform != "linux":
            return False
        info = self.sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        state, since_data, since_ack = _TCP_INFO.unpack(info)
        if isinstance(self.sock, ssl.SSLSocket):  # Its goodbye is data, which hides the wait.
            return state in (_RESET, _CLOSE_WAIT)
        waited = {_RESET: since_data, _CLOSE_WAIT: since_data - since_ack}.get(state, 0)
        return bool(waited >= _SHORTEST_TIMEOUT_MS)

    def end(self, *, is_orderly: bool) -> None:
        """Nothing more will be read."""
        self.close()

    def stop_sending(self) -> None:
        if isinstance(self.sock, ssl.SSLSocket):
            with suppress(OSError, ValueError):
                self.sock.unwrap()  # It sends close_notify, and does not wait for the other's.
        with suppress(OSError):
            self.sock.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        if not self.is_closed:
            self.is_closed = True
            self.listener.forget(self)
            self.stop_sending()
            self.sock.close()
