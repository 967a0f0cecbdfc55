import hmac
import socket
import time
import zlib
from collections import deque
from contextlib import suppress
from http import HTTPStatus

import h11

from hoaxpipe.plugin import Chunk, Context, HoaxpipeError
from hoaxpipe_plugins.sources.network import otlp
from hoaxpipe_plugins.sources.network.access import ListenerOptions, listen_address
from hoaxpipe_plugins.sources.network.listener import Connection, Listener

_LINES, _OTLP = b"/", b"/v1/logs"
_HEADERS = {401: ("WWW-Authenticate", "Bearer"), 405: ("Allow", "POST"), 503: ("Retry-After", "1")}
_BEHIND = "monitoring is behind; send it again"
_PIECE = 1 << 18
_LONGEST_WAIT = 10.0


class HttpOptions(ListenerOptions, frozen=True, kw_only=True):
    token: str | None = None


class _Refusal(Exception):
    def __init__(self, status: int, cause: str) -> None:
        self.status, self.cause = status, cause


class _HttpConnection(Connection):
    """One request at a time. While that waits for its answer, nothing more is read."""

    listener: "Http"

    def __init__(self, listener: "Http", sock: socket.socket, sender: str) -> None:
        super().__init__(listener, sock, sender)
        self._http = h11.Connection(h11.SERVER, max_incomplete_event_size=1 << 14)
        self.body, self.reply = bytearray(), b""
        self._path, self._content_type, self._received = _LINES, "", 0
        self._unzip: zlib._Decompress | None = None
        self._is_refused = False
        self.began_at = 0.0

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
                    case h11.Request() as request:
                        self._begin(request)
                    case h11.Data(data=data):
                        self._add(data)
                    case h11.EndOfMessage():
                        self._finish()
                    case _:
                        return
        except h11.RemoteProtocolError as error:
            self.refuse(error.error_status_hint, "this is not HTTP/1.1")
        except zlib.error:
            self.refuse(400, "the body is not gzip")
        except _Refusal as refusal:
            self.refuse(refusal.status, refusal.cause)

    def _begin(self, request: h11.Request) -> None:
        headers, listener = dict(request.headers), self.listener
        self._path, self._received = request.target.partition(b"?")[0], 0
        self.began_at = time.monotonic()
        content_type = headers.get(b"content-type", b"").decode("latin-1")
        self._content_type = content_type.partition(";")[0].lower()
        encoding = headers.get(b"content-encoding", b"identity").lower()
        if not listener.is_authorised(headers.get(b"authorization", b"")):
            raise _Refusal(401, "the token is wrong or missing")
        if self._path not in (_LINES, _OTLP):
            raise _Refusal(404, "post lines to /, or OTLP to /v1/logs")
        if request.method != b"POST":
            raise _Refusal(405, "only POST is taken")
        if encoding not in (b"identity", b"gzip"):
            raise _Refusal(415, "only gzip is taken as an encoding")
        if self._path == _OTLP and not otlp.supports(self._content_type):
            raise _Refusal(415, f"send {otlp.JSON} or, with the extra `otlp`, {otlp.PROTOBUF}")
        self._check_size(int(headers.get(b"content-length", 0)))
        if listener.is_behind:
            raise _Refusal(503, _BEHIND)
        self._unzip = zlib.decompressobj(wbits=31) if encoding == b"gzip" else None
        if self._http.they_are_waiting_for_100_continue:
            self._send(h11.InformationalResponse(status_code=100, headers=[]))

    def _check_size(self, size: int) -> None:
        if size > (most := self.listener.context.limits.body_bytes):
            raise _Refusal(413, f"the body is over {most:,} bytes (limits.body_bytes)")

    def _add(self, data: bytes) -> None:
        self._received += len(data)
        self._check_size(self._received)
        most, before = self.listener.context.limits.unzipped_body_bytes, len(self.body)
        while self._unzip and data and len(self.body) <= most:
            if self._unzip.eof:  # One gzip stream may follow another.
                self._unzip = zlib.decompressobj(wbits=31)
            self.body += self._unzip.decompress(data, most + 1 - len(self.body))
            data = self._unzip.unused_data
        self.body += b"" if self._unzip else data
        self.listener.buffered_bytes += len(self.body) - before
        if len(self.body) > most:
            raise _Refusal(413, f"it unzips to over {most:,} bytes (limits.unzipped_body_bytes)")
        self.listener.shed_load()

    def _finish(self) -> None:
        if self._unzip and not self._unzip.eof:
            raise _Refusal(400, "the gzip stream is cut short")
        self.is_owed_an_answer = self.has_sent_message = True
        self.listener.set_reading(self, False)
        self.listener.requests.append(self)

    def chunks(self) -> list[Chunk]:
        """The waiting request's body. A large one is cut up, so that it is parsed bit by bit."""
        body, fields = bytes(self.body), {"sender": self.sender}
        self._free_body()
        if self._path == _LINES:
            starts = range(0, len(body), _PIECE)
            return [
                Chunk("", self.sender, body[at : at + _PIECE], last=at == starts[-1], fields=fields)
                for at in starts
            ]
        if (export := otlp.read(body, self._content_type)) is None:
            self.refuse(400, "the body is no export of OTLP logs")
            return []
        if export.rejected:
            self.listener.drop(export.rejected, f"{self.sender} sent malformed OTLP records")
        self.reply = otlp.success(export, self._content_type)
        return [Chunk("", self.sender, last=True, messages=export.events, fields=fields)]

    def _free_body(self) -> None:
        self.listener.buffered_bytes -= len(self.body)
        self.body = bytearray()

    def acknowledge(self) -> None:
        self.listener.counts["accepted"] += 1
        self.is_owed_an_answer, self.heard_at = False, time.monotonic()
        self._answer(200, self.reply, [])
        if self._http.our_state is not h11.DONE:
            self.close()
        elif not self.is_closed:
            self.reply = b""
            self._http.start_next_cycle()
            self.listener.set_reading(self, True)
            self._handle_events()

    def refuse(self, status: int, cause: str) -> None:
        self.listener.refuse(self.sender, cause)
        self.is_owed_an_answer, self._is_refused, self.has_sent_message = False, True, False
        self._free_body()
        headers = [("Connection", "close"), *filter(None, [_HEADERS.get(status)])]
        is_otlp = self._path == _OTLP
        reply = otlp.failure(cause, self._content_type) if is_otlp else f"{cause}\n".encode()
        self._answer(status, reply, headers)
        if not self.is_closed:
            self.listener.set_reading(self, True)

    def _answer(self, status: int, reply: bytes, headers: list[tuple[str, str]]) -> None:
        kind = otlp.PROTOBUF if self._content_type == otlp.PROTOBUF else otlp.JSON
        headers += [("Content-Type", kind if self._path == _OTLP else "text/plain")]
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

    def close(self) -> None:
        if not self.is_owed_an_answer:
            self._free_body()
        super().close()


def _is_sending(connection: Connection) -> bool:
    assert isinstance(connection, _HttpConnection)
    return bool(connection.body) and time.monotonic() - connection.began_at < _LONGEST_WAIT


class Http(Listener[HttpOptions]):
    """Lines that are posted to /, and OpenTelemetry's logs at /v1/logs."""

    adds = None
    connection_type = _HttpConnection

    def __init__(self, options: HttpOptions, context: Context) -> None:
        super().__init__(options, context)
        if options.token is not None and not options.token.strip():
            raise HoaxpipeError("the token is empty")
        is_guarded = self.is_guarded or options.token is not None
        self.address = listen_address(options.listen, "127.0.0.1:4318", is_guarded=is_guarded)
        self.buffered_bytes = 0
        """The bytes of all bodies that have not been passed on."""
        self.requests: deque[_HttpConnection] = deque()
        self._current: _HttpConnection | None = None
        self._uncommitted: list[_HttpConnection] = []

    def is_authorised(self, header: bytes) -> bool:
        scheme, _, given = header.partition(b" ")
        return self.options.token is None or (
            hmac.compare_digest(given.strip(), self.options.token.strip().encode())
            and scheme.lower() == b"bearer"
        )

    @property
    def is_behind(self) -> bool:
        return bool(self.requests) and time.monotonic() - self.requests[0].heard_at > _LONGEST_WAIT

    def shed_load(self) -> None:
        """The largest unfinished body goes first, so a slow client cannot keep others out."""
        while self.buffered_bytes > self.context.limits.unzipped_body_bytes:
            unfinished = [
                each
                for each in self.connections
                if isinstance(each, _HttpConnection) and not each.is_owed_an_answer
            ]
            max(unfinished, key=lambda each: len(each.body)).refuse(503, _BEHIND)

    def read(self) -> Chunk | None:
        """A request is passed on whole before the next begins."""
        self._finish_current()
        self.poll()
        while self.requests and not self.chunks:
            self.chunks += (request := self.requests.popleft()).chunks()
            self._current = request if request.is_owed_an_answer else None
            self._finish_current()
        return self.chunks.popleft() if self.chunks else None

    def _finish_current(self) -> None:
        """Once all chunks of the current request are read, answer it or have it wait for the
        commit. The core must have processed the last of those chunks by the time of the call."""
        if self._current and not self.chunks:
            request, self._current = self._current, None
            if self.context.durable:
                self._uncommitted.append(request)
            else:
                request.acknowledge()

    def caught_up(self) -> bool:
        """Not while a body is on its way, unless its sender dawdles."""
        return super().caught_up() and not (
            self.requests or any(map(_is_sending, self.connections))
        )

    def patience(self) -> float:
        return 0 if self.requests else super().patience()

    def awaits_commit(self) -> bool:
        self._finish_current()
        return bool(self._uncommitted)

    def committed(self) -> None:
        self._finish_current()
        answered, self._uncommitted = self._uncommitted, []
        for each in answered:
            each.acknowledge()

    def behind(self) -> int:
        return self.buffered_bytes

    def close(self) -> None:
        for each in filter(None, (*self._uncommitted, self._current, *self.requests)):
            each.refuse(503, "it is stopping; send it again")
        super().close()
