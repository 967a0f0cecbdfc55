"""The live page as a WSGI application: who may ask, and what each address answers."""

import hmac
import ipaddress
import secrets
import socket
from collections.abc import Callable, Iterable
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qs, urlsplit
from wsgiref.types import StartResponse, WSGIEnvironment

from msgspec import MsgspecError, Struct, json, to_builtins

from hoaxpipe._base.durations import Duration
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.jsonio import to_json_lines
from hoaxpipe._cli import control_requests
from hoaxpipe._cli.live.incidents import Query
from hoaxpipe._cli.live.state_view import StateView
from hoaxpipe._cli.report_page.page import page, policy
from hoaxpipe._cli.status_rows import Selection

_TEXT, _HTML, _JSON = "text/plain; charset=utf-8", "text/html; charset=utf-8", "application/json"
_HEADERS = [
    ("Content-Security-Policy", f"{policy(is_live=True)}; frame-ancestors 'none'"),
    ("Cache-Control", "no-store"),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("Referrer-Policy", "same-origin"),
    ("X-Content-Type-Options", "nosniff"),
]


class _Refused(Exception):
    def __init__(self, status: HTTPStatus, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class _Order(Struct):
    id: str
    """Of an incident, or of the silence to end."""
    length: str = ""
    comment: str = ""


class Application:
    def __init__(self, view: StateView, host: str, *, is_loopback: bool) -> None:
        """`host` is the name or address that it listens on."""
        self.token = secrets.token_urlsafe(24)
        self._view, self._is_loopback = view, is_loopback
        self._names = {"localhost", host.lower()}
        if not is_loopback:
            self._names.add(socket.gethostname().lower())

    def __call__(self, request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        try:
            status, (kind, body) = HTTPStatus.OK, self._answer(request)
        except _Refused as error:
            status, kind, body = error.status, _TEXT, str(error).encode()
        except MsgspecError as error:
            status, kind, body = HTTPStatus.BAD_REQUEST, _TEXT, str(error).encode()
        except (HoaxpipeError, OSError) as error:
            status, kind, body = HTTPStatus.CONFLICT, _TEXT, str(error).encode(errors="replace")
        start(f"{status.value} {status.phrase}", [("Content-Type", kind), *_HEADERS])
        return [] if request["REQUEST_METHOD"] == "HEAD" else [body]

    def _answer(self, request: WSGIEnvironment) -> tuple[str, bytes]:
        host, method = request.get("HTTP_HOST", ""), request["REQUEST_METHOD"]
        token, slash, name = request["PATH_INFO"].removeprefix("/").partition("/")
        if not self._is_own(host):
            raise _Refused(HTTPStatus.FORBIDDEN, "this server does not go by that name")
        if not (slash and hmac.compare_digest(token.encode(), self.token.encode())):
            raise _Refused(HTTPStatus.FORBIDDEN, "open the address that `hoaxpipe ui` printed")
        if method in ("GET", "HEAD"):
            if not name:
                return _HTML, page(None)
            asked = {n: each[0] for n, each in parse_qs(request.get("QUERY_STRING")).items()}
            return _JSON, to_json_lines([to_builtins(self._look_up(name, asked))])
        if method != "POST":
            raise _Refused(HTTPStatus.NOT_IMPLEMENTED, "it takes only GET and POST")
        if request.get("HTTP_ORIGIN") not in (f"http://{host}", f"https://{host}"):
            raise _Refused(HTTPStatus.FORBIDDEN, "only the page itself may change anything")
        body = request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        give = self._order(name, json.decode(body.decode(errors="replace"), type=_Order))
        with self._view.changing():
            give()
        return _JSON, b"{}"

    def _is_own(self, host: str) -> bool:
        """Another site can point its name at this machine, but it cannot be an address. Any port
        will do, since a tunnel may have its own."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return (
                name in self._names
                or ipaddress.ip_address(name).is_loopback
                or not self._is_loopback
            )
        return False

    def _look_up(self, name: str, asked: dict[str, str]) -> dict[str, Any]:
        if name == "state":
            query = json.decode(asked.get("query", "{}"), type=Query)
            return self._view.answer(query, asked.get("has"))
        if name == "instances":
            return self._view.instances(asked.get("monitor", ""))
        raise _Refused(HTTPStatus.NOT_FOUND, "there is no such page")

    def _order(self, name: str, order: _Order) -> Callable[[], object]:
        folder = self._view.folder
        if name == "end-silence":
            return lambda: control_requests.end_silence(folder, order.id)
        if name not in ("silence", "resolve"):
            raise _Refused(HTTPStatus.NOT_FOUND, "there is no such order")
        selection = Selection((self._view.monitor_of(order.id),), incident=order.id)
        if name == "resolve":
            return lambda: control_requests.resolve(folder, selection)
        length = Duration.parse(order.length)
        return lambda: control_requests.silence(folder, selection, length, order.comment or None)
