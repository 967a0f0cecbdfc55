"""Where a listener is, and who may talk to it."""

import re
import socket
import ssl
from pathlib import Path

from msgspec import Struct, field

from hoaxpipe.plugin import HoaxpipeError, Options, host_and_port


class Tls(Struct, frozen=True, kw_only=True):
    cert: Path
    key: Path
    client_ca: Path | None = None

    def load(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.cert, self.key, password="")  # It must never prompt.
            if self.client_ca:
                context.load_verify_locations(self.client_ca)
                context.verify_mode = ssl.CERT_REQUIRED
        except OSError as error:
            names = ", ".join(str(each) for each in (self.cert, self.key, self.client_ca) if each)
            raise HoaxpipeError(f"cannot use one of {names}: {error.strerror}") from None
        # Closing a socket with unread data resets the connection, which can lose what was sent.
        # A sender that never reads would have TLS session tickets as such data.
        context.num_tickets = 0
        return context


class ListenerOptions(Options, frozen=True, kw_only=True):
    listen: str
    tls: Tls | None = None
    allow: list[str] = field(default_factory=list)


def address_of(peer: object) -> str:
    """An IPv6 socket gives an IPv4 sender as `::ffff:a.b.c.d`, and that prefix is dropped."""
    return peer[0].removeprefix("::ffff:") if isinstance(peer, tuple) else "local"


def listen_address(text: str, example: str, *, is_guarded: bool) -> tuple[str, int]:
    host, port = host_and_port(text) or ("", 0)
    if not port or (f"[{host}]" not in text and re.search(r"[\s/:]", host)):
        raise HoaxpipeError(f"listen must be like {example}")
    if not (is_guarded or re.fullmatch(r"localhost|127(\.[0-9]+){3}|::1", host)):
        raise HoaxpipeError(
            f"anyone who can reach {text} could raise or hide alerts. Give it `allow`, "
            "`tls.client_ca` or, for http, a `token`"
        )
    return host, port


def bound_socket(host: str, port: int, kind: socket.SocketKind) -> socket.socket:
    found = socket.getaddrinfo(host, port, type=kind)
    family, _, _, _, address = min(found, key=lambda each: each[0])  # IPv4, if the name has both.
    server = socket.socket(family, kind)
    try:
        if kind == socket.SOCK_STREAM:
            server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind(address)
    except OSError:
        server.close()
        raise
    return server
