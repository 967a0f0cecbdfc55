"""HTTP/1.1 on one connection: it checks a request's head, gathers its body and answers."""

import re
import socket
import time
from contextlib import suppress
from hashlib import sha256
from http import HTTPStatus
from typing import TYPE_CHECKING

import h11
from msgspec import Struct, field

from hoaxpipe_plugins.sources.network.bodies import ENCODINGS
from hoaxpipe_plugins.sources.network.connection import Connection
from hoaxpipe_plugins.sources.network.hang_ups import HangUp
from hoaxpipe_plugins.sources.network.otlp import export as otlp
from hoaxpipe_plugins.sources.network.refusal import Refusal

if TYPE_CHECKING:
    from hoaxpipe_plugins.sources.network.http import Http

BEHIND = "monitoring is behind; send it again"
_LINES, _OTLP = b"/", b"/v1/logs"
_HEADERS = {
    401: ("WWW-Authenticate", "Bearer"),
    405: ("Allow", "GET, HEAD, POST"),
    503: ("Retry-After", "1"),
}
_LINGER_SECONDS = 2.0
_ORIGIN = re.compile(rb"^https?://[^/?]*/?", re.IGNORECASE)  # As it is sent through a proxy.


class Request(Struct):
    is_otlp: bool = False
    is_health_check: bool = False
    content_type: str = ""
    encoding: str = "identity"
    id: bytes = b""
    """The sender's own name for it, which is the same if it is sent again."""
    began_at: float = field(default_factory=time.monotonic)
    body: bytearray = field(default_factory=bytearray)
    digest: str = ""
    """The same for each copy of it."""


class HttpConnection(Connection):
    """One request at a time. While that waits for its answer, nothing more is read."""

    listener: "Http"

    def __init__(self, listener: "Http", sock: socket.socket, sender: str) -> None:
        super().__init__(listener, sock, sender)
        self._http = h11.Connection(h11.SERVER, max_incomplete_event_size=1 << 14)
        self.request, self._received = Request(), 0
        self.is_owed_an_answer = self._is_refused = False
        self._hang_up = HangUp(sock)

    def longest_silence(self) -> float:
        if self.is_owed_an_answer:
            return float("inf")
        idle_time = self.listener.context.limits.idle_time.seconds
        return min(idle_time, _LINGER_SECONDS) if self._is_refused else idle_time

    def read(self) -> None:
        self._hang_up.look()
        super().read()
        if self.is_owed_an_answer and not self.is_closed:
            self._hang_up.look()

    def has_given_up(self) -> bool:
        """Whether the sender has waited, and then hung up. One that hangs up at once wants no
        answer, or has closed only its own half."""
        return self.is_closed or self._hang_up.came_after_a_wait()

    def receive(self, data: bytes) -> None:
        if self._is_refused:
            # Closing with its body unread would reset the connection, and lose the answer.
            self._received += len(data)
            if self._received > 2 * self.listener.context.limits.body_bytes:
                self.close()
            return
        self._http.receive_data(data)
        self._handle_events()

    def _handle_events(self) -> None:
        try:
            while not (self.is_owed_an_answer or self._is_refused or self.is_closed):
                match self._http.next_event():
                    case h11.Request() as head:
                        self._begin(head)
                    case h11.Data(data=data):
                        self._add(data)
                    case h11.EndOfMessage():
                        self._finish()
                    case _:
                        return
        except h11.RemoteProtocolError as error:
            self.refuse(error.error_status_hint, "this is not HTTP/1.1")
        except Refusal as refusal:
            self.refuse(refusal.status, refusal.cause)

    def _begin(self, head: h11.Request) -> None:
        headers, path = dict(head.headers), _ORIGIN.sub(b"/", head.target).partition(b"?")[0]
        content_type = headers.get(b"content-type", b"").decode("latin-1")
        self._received = 0
        self.request = request = Request(
            is_otlp=path == _OTLP and head.method == b"POST",
            is_health_check=head.method in (b"GET", b"HEAD"),
            content_type=content_type.partition(";")[0].strip().lower(),
            encoding=headers.get(b"content-encoding", b"").decode("latin-1").lower() or "identity",
            id=headers.get(b"idempotency-key") or headers.get(b"logplex-frame-id", b""),
        )
        has_token = self.listener.is_token(headers.get(b"authorization", b""))
        if b"origin" in headers and not has_token:
            raise Refusal(403, "a web page may post only with a token")
        if not request.is_health_check:
            self._check_post(head.method, path, has_token=has_token)
        self._check_size(int(headers.get(b"content-length", 0)))
        if self._http.they_are_waiting_for_100_continue:
            self._send(h11.InformationalResponse(status_code=100, headers=[]))

    def _check_post(self, method: bytes, path: bytes, *, has_token: bool) -> None:
        if self.listener.options.token is not None and not has_token:
            raise Refusal(401, "the token is wrong or missing")
        if path not in (_LINES, _OTLP):
            raise Refusal(404, "post lines to /, or OTLP to /v1/logs")
        if method != b"POST":
            raise Refusal(405, "logs are taken only by POST")
        if self.request.encoding not in ("identity", *ENCODINGS):
            raise Refusal(415, "only gzip, zstd and deflate are taken as encodings")
        if path == _OTLP and self.request.content_type not in (otlp.JSON, otlp.PROTOBUF):
            raise Refusal(415, f"send {otlp.JSON} or {otlp.PROTOBUF}")
        if self.listener.is_behind:
            raise Refusal(503, BEHIND)

    def _check_size(self, size: int) -> None:
        for name in ("body_bytes", "unzipped_body_bytes"):
            if size > (most := getattr(self.listener.context.limits, name)):
                raise Refusal(413, f"the body is over {most:,} bytes (limits.{name})")

    def _add(self, data: bytes) -> None:
        self._received += len(data)
        self._check_size(self._received)
        if not self.request.is_health_check:
            self.request.body += data
            self.listener.buffered_bytes += len(data)
            self.listener.shed_load()

    def _finish(self) -> None:
        if (request := self.request).is_health_check:
            self._succeed(b"")
            return
        digest = sha256(repr((self.sender, request.is_otlp, request.id)).encode())
        digest.update(request.body)
        request.digest = digest.hexdigest()[:32]
        self.is_owed_an_answer = self.has_sent_message = True
        self.listener.set_reading(self, False)
        self.listener.waiting.append(self)

    def take_body(self) -> bytes:
        body, self.request.body = self.request.body, bytearray()
        self.listener.buffered_bytes -= len(body)
        return bytes(body)

    def acknowledge(self, reply: bytes) -> None:
        self.is_owed_an_answer, self.heard_at = False, time.monotonic()
        self._succeed(reply)
        self._handle_events()

    def _succeed(self, reply: bytes) -> None:
        self._answer(200, reply, [])
        if self._http.our_state is not h11.DONE:
            self.close()
        elif not self.is_closed:
            self._http.start_next_cycle()
            self._hang_up = HangUp(self.sock)
            self.listener.set_reading(self, True)

    def refuse(self, status: int, cause: str) -> None:
        self.listener.refuse(self.sender, cause)
        self.is_owed_an_answer, self._is_refused, self.has_sent_message = False, True, False
        self.take_body()
        headers = [("Connection", "close"), *filter(None, [_HEADERS.get(status)])]
        if self.request.is_otlp:
            self._answer(status, otlp.failure(cause, self.request.content_type), headers)
        else:
            self._answer(status, f"{cause}\n".encode(), headers)
        if not self.is_closed:
            self.stop_sending()
            self.listener.set_reading(self, True)

    def _answer(self, status: int, reply: bytes, headers: list[tuple[str, str]]) -> None:
        kind = otlp.PROTOBUF if self.request.content_type == otlp.PROTOBUF else otlp.JSON
        headers += [("Content-Type", kind if self.request.is_otlp else "text/plain")]
        headers += [("Content-Length", str(len(reply)))]
        head = h11.Response(status_code=status, headers=headers, reason=HTTPStatus(status).phrase)
        self._send(head, h11.Data(data=reply), h11.EndOfMessage())

    def _send(self, *events: h11.Event) -> None:
        """Answers are short, so only a client that never reads fills the buffer. It is closed."""
        data = b""
        with suppress(h11.LocalProtocolError):  # An answer to HEAD has no body.
            for each in events:
                data += self._http.send(each) or b""
        with suppress(OSError):
            if self.sock.send(data) == len(data):
                return
        self.close()

    def end(self, *, is_orderly: bool) -> None:
        if not self.is_owed_an_answer:  # It may have closed only its own half.
            self.close()

    def close(self) -> None:
        if not self.is_owed_an_answer:
            self.take_body()
        super().close()
