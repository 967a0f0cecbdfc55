"""Tells a sender that waited and gave up from one that wants no answer, by Linux's `tcp_info`."""

import socket
import ssl
import struct
import sys

# The state, the milliseconds since data went out, data came in and an ACK came in, and the round
# trip in microseconds.
_TCP_INFO = struct.Struct("B43xI4xII8xI")
_RESET, _CLOSE_WAIT = 7, 8
_SHORTEST_TIMEOUT_MS = 100


class HangUp:
    """It is looked for around each read, since reading changes the evidence: a hang-up may be
    queued behind a large body, and TLS answers an abrupt one with an alert."""

    def __init__(self, sock: socket.socket) -> None:
        self._sock = sock
        self._is_seen = self._has_waited = False

    def look(self) -> None:
        if self._is_seen or sys.platform != "linux":
            return
        info = self._sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        state, since_sent, since_data, since_ack, round_trip = _TCP_INFO.unpack(info)
        self._is_seen = state in (_RESET, _CLOSE_WAIT)
        if self._is_seen and isinstance(self._sock, ssl.SSLSocket):
            # Its goodbye is data too. The request cannot be older than what it was last sent.
            since_data = max(since_data, since_sent - round_trip // 1000)
        waited = since_data - since_ack if state == _CLOSE_WAIT else since_data
        self._has_waited |= waited >= _SHORTEST_TIMEOUT_MS

    def came_after_a_wait(self) -> bool:
        self.look()
        return self._is_seen and self._has_waited
