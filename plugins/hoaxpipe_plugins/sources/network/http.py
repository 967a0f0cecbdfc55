"""Passes requests on one after another, and answers each once its events are safe."""

import hmac
import time
from base64 import b64decode
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from msgspec import Struct

from hoaxpipe.plugin import Chunk, Context, HoaxpipeError
from hoaxpipe_plugins.sources.network import bodies
from hoaxpipe_plugins.sources.network.http_connection import BEHIND, HttpConnection
from hoaxpipe_plugins.sources.network.listener import Listener
from hoaxpipe_plugins.sources.network.otlp.export import CAUSE, Export
from hoaxpipe_plugins.sources.network.receipts import Receipt, Receipts
from hoaxpipe_plugins.sources.network.refusal import Refusal
from hoaxpipe_plugins.sources.network.sockets import ListenerOptions, listen_address

_LOGPLEX = "application/logplex-1"
_LONGEST_WAIT = 10.0
_SAVE_ANSWERS_AFTER = 0.05  # Until then the next request's commit may do it.


class HttpOptions(ListenerOptions, frozen=True, kw_only=True):
    token: str | None = None


class _Taken(Struct):
    """A request that is being read, or has been, and is not yet answered."""

    connection: HttpConnection
    chunks: Iterator[tuple[int, Chunk]]
    export: Export | None
    read_before: int
    """How many of its chunks were read from an earlier copy."""
    reply: bytes = b""


class Http(Listener[HttpOptions]):
    """Lines that are posted to /, and OpenTelemetry's logs at /v1/logs."""

    adds = None
    connection_type = HttpConnection

    def __init__(self, options: HttpOptions, context: Context) -> None:
        super().__init__(options, context)
        if options.token is not None and not options.token.strip():
            raise HoaxpipeError("the token is empty")
        is_guarded = self.is_guarded or options.token is not None
        self.address = listen_address(options.listen, "127.0.0.1:4318", is_guarded=is_guarded)
        self.buffered_bytes = 0
        """The bytes of all bodies that have not had their turn."""
        self.waiting: deque[HttpConnection] = deque()
        self._current: _Taken | None = None
        self._next: tuple[int, Chunk] | None = None
        self._uncommitted: list[_Taken] = []
        self._receipts, self._answered_at = Receipts(), 0.0

    def is_token(self, authorization: bytes) -> bool:
        """Heroku and others can send it only as the password of a URL's login."""
        scheme, _, given = authorization.partition(b" ")
        if self.options.token is None or scheme.lower() not in (b"bearer", b"basic"):
            return False
        with suppress(ValueError):
            if scheme.lower() == b"basic":
                given = b64decode(given).partition(b":")[2]
            return hmac.compare_digest(given.strip(), self.options.token.strip().encode())
        return False

    @property
    def is_behind(self) -> bool:
        return bool(self.waiting) and time.monotonic() - self.waiting[0].heard_at > _LONGEST_WAIT

    def _uploading(self) -> Iterator[HttpConnection]:
        for each in self.connections:
            if (
                isinstance(each, HttpConnection)
                and each.request.body
                and not each.is_owed_an_answer
            ):
                yield each

    def shed_load(self) -> None:
        """The largest unfinished body goes first, so a slow client cannot keep others out."""
        while self.buffered_bytes > self.context.limits.unzipped_body_bytes:
            largest = max(self._uploading(), key=lambda each: len(each.request.body), default=None)
            if largest is None:
                return
            largest.refuse(503, BEHIND)

    def read(self) -> Chunk | None:
        self._finish_current()
        self.poll()
        if not self._current:
            for digest, receipt in self._receipts.take_expired():
                if receipt.is_open:
                    return Chunk(digest, receipt.sender, last=True)
        while self.waiting and not self._current:
            self._begin(self.waiting.popleft())
            self._finish_current()
        if not (self._current and self._next):
            return None
        (count, chunk), self._next = self._next, next(self._current.chunks, None)
        receipt = Receipt(chunk.name, count, is_open=not chunk.last)
        self._receipts.note(self._current.connection.request.digest, receipt)
        return chunk

    def _begin(self, connection: HttpConnection) -> None:
        try:
            chunks, export = self._chunks(connection)
        except Refusal as refusal:
            connection.refuse(refusal.status, refusal.cause)
            return
        before = self._read_before(connection)
        unread = (each for each in enumerate(chunks, 1) if each[0] > before)
        self._current, self._next = _Taken(connection, unread, export, before), next(unread, None)

    def _chunks(self, connection: HttpConnection) -> tuple[Iterator[Chunk], Export | None]:
        request, sender, body = connection.request, connection.sender, connection.take_body()
        if body and request.encoding in bodies.ENCODINGS:
            body = bodies.unzipped(body, request.encoding, self.context.limits.unzipped_body_bytes)
        if request.is_otlp:
            export = Export(body, request.content_type, self.context)
            return bodies.of_messages(export.events(), sender), export
        if request.content_type == _LOGPLEX:
            frames = bodies.counted_frames(body, self.context, partial(self.too_long, sender))
            return bodies.of_messages(frames, sender), None
        return bodies.of_lines(body, request.digest, sender, self.context), None

    def _read_before(self, connection: HttpConnection) -> int:
        """While the first still waits for its answer, a request like it is no copy of it."""
        request = connection.request
        receipt = self._receipts.by_digest.get(request.digest)
        if receipt is None:
            return 0
        others = (each.connection for each in self._uncommitted)
        alike = (each for each in others if each.request.digest == request.digest)
        return receipt.chunks if request.id or all(e.has_given_up() for e in alike) else 0

    def _finish_current(self) -> None:
        """Once all chunks of the current request are read, answer it or have it wait for the
        commit. The core must have processed the last of those chunks by the time of the call."""
        if (taken := self._current) and not self._next:
            export, taken.export, self._current = taken.export, None, None
            taken.reply = export.answer() if export else b""
            if export and not taken.read_before:
                self._report_faults(export, taken.connection.sender)
            if self.context.durable:
                self._uncommitted.append(taken)
            else:
                self._answer(taken)

    def _report_faults(self, export: Export, sender: str) -> None:
        faults = {"records": export.rejected, "resources or scopes": export.unreadable}
        for what, count in faults.items():
            if count:
                self.drop(count, f"{sender} sent {what} that are left out: {CAUSE}")

    def _answer(self, taken: _Taken) -> None:
        connection, request = taken.connection, taken.connection.request
        is_current = self._current and self._current.connection.request.digest == request.digest
        if not (request.id or is_current or connection.has_given_up()):
            self._receipts.forget(request.digest)
        self.counts["accepted"] += 1
        self._answered_at = time.monotonic()
        connection.acknowledge(taken.reply)

    def caught_up(self) -> bool:
        """Not while a body is on its way, unless its sender dawdles."""
        recently = time.monotonic() - _LONGEST_WAIT
        return super().caught_up() and not (
            self._next
            or self.waiting
            or any(each.request.began_at > recently for each in self._uploading())
        )

    def patience(self) -> float:
        if self._next or self.waiting:
            return 0
        return min(super().patience(), self._seconds_to_save())

    def _seconds_to_save(self) -> float:
        """A receipt that outlived its answer would make the next such request look like a copy."""
        if self.context.durable and self._receipts.has_unsaved and not self._current:
            return self._answered_at + _SAVE_ANSWERS_AFTER - time.monotonic()
        return float("inf")

    def awaits_commit(self) -> bool:
        self._finish_current()
        return bool(self._uncommitted) or self._seconds_to_save() <= 0

    def committed(self) -> None:
        self._finish_current()
        answered, self._uncommitted = self._uncommitted, []
        for each in answered:
            self._answer(each)

    def behind(self) -> int:
        return self.buffered_bytes

    def changes(self) -> Mapping[str, Any]:
        return {**super().changes(), **self._receipts.changes()}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        self._receipts.restore(saved)

    def resumes(self, stream: str) -> bool:
        return stream in self._receipts.by_digest

    def close(self) -> None:
        taken = filter(None, (*self._uncommitted, self._current))
        for each in (*(each.connection for each in taken), *self.waiting):
            each.refuse(503, "it is stopping; send it again")
        super().close()
