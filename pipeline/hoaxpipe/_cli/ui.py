import ipaddress
import logging
import os
import signal
import socket
from contextlib import suppress

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.addresses import host_and_port
from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._cli import options
from hoaxpipe._cli.live.server import Application
from hoaxpipe._cli.live.state_view import StateView
from hoaxpipe._cli.report_page.redaction import PageRedactor
from hoaxpipe._config.loading import Request
from hoaxpipe._config.model import Config

_LARGEST_ORDER = 1 << 16
_NICENESS = 5


@click.command("ui")
@click.option(
    "--listen",
    metavar="HOST:PORT",
    default="127.0.0.1:0",
    help="Where to serve it. By default, a free port on loopback.",
)
@options.state
def command(listen: str, config: str | None, state_dir: str | None, files: tuple[str, ...]) -> None:
    """Serve a live page of what is open, with buttons to silence and resolve.

    It prints an address with a random token. Whoever has that can see the page and use its buttons.
    """
    import waitress

    if not (address := host_and_port(listen)):
        raise HoaxpipeError(f"--listen takes HOST:PORT, as in 127.0.0.1:8080, not {listen!r}")
    folder = options.state_folder(config, state_dir, files)
    well_known = PageRedactor(_config(config) if config or not state_dir else None)
    with _listener(*address) as listener:
        ip, port, *_ = listener.getsockname()
        bound, host = ipaddress.ip_address(ip), address[0]
        application = Application(
            StateView(folder, well_known), host, is_loopback=bound.is_loopback
        )
        if not bound.is_loopback:
            diagnostics.warn("ui_exposed", "the page and its token cross the network unencrypted")
        os.nice(_NICENESS)  # Where they share a core, the daemon comes first.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # Requests may well wait.
        shown = socket.gethostname() if bound.is_unspecified else host
        shown = f"[{shown}]" if ":" in shown else shown
        with suppress(KeyboardInterrupt):
            click.echo(f"http://{shown}:{port}/{application.token}/")
            waitress.serve(
                application,
                sockets=[listener],
                ident="hoaxpipe",
                max_request_body_size=_LARGEST_ORDER,
            )


def _config(path: str | None) -> Config | None:
    """It can only turn redaction off, so a broken one is no reason to withhold the page."""
    with suppress(HoaxpipeError):
        return Request(config=path).load()
    return None


def _listener(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        raise HoaxpipeError(f"cannot listen on {host}:{port}: {reason(error)}") from None
