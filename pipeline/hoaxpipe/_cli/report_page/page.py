"""Puts the page's parts together. Log text enters only as JSON, which the script shows as text, and
the page's policy lets nothing else run or load."""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import Any

from msgspec import to_builtins

from hoaxpipe._base.jsonio import to_json_lines

_SCRIPTS = "dom.js", "view.js", "timeline.js", "cards.js", "live.js", "main.js"


def _read(name: str) -> bytes:
    return files(__package__).joinpath(name).read_bytes()


@cache
def _parts() -> dict[bytes, bytes]:
    script = b"\n".join([b'"use strict";', *map(_read, _SCRIPTS)])
    return {b"STYLE": _read("page.css"), b"SCRIPT": script}


def policy(*, is_live: bool) -> str:
    style, script = (b64encode(sha256(each).digest()).decode() for each in _parts().values())
    return (
        f"default-src 'none'; style-src 'sha256-{style}'; script-src 'sha256-{script}'; "
        "img-src data:; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    ) + "; connect-src 'self'" * is_live


def page(data: dict[str, Any] | None) -> bytes:
    """Without data it is live, and asks its server."""
    parts = {b"POLICY": policy(is_live=data is None).encode(), **_parts()}
    # It goes in last, as it may hold anything.
    parts[b"DATA"] = to_json_lines([to_builtins(data)]).replace(b"<", rb"\u003c")
    html = _read("page.html")
    for name, text in parts.items():
        html = html.replace(b"$" + name + b"$", text)
    return html
