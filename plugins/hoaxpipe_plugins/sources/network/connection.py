"""One sender's TCP connection. Each subclass implements a protocol."""

import socket
import ssl
import time
from abc import abstractmethod
from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hoaxpipe_plugins.sources.network.listener import Listener

WOULD_BLOCK = (BlockingIOError, InterruptedError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_BLOCK = 1 << 18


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
