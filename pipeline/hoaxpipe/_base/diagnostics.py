"""Everything that goes to stderr, escaped and with secrets taken out."""

import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from hoaxpipe._base.text import printable

_secrets: dict[str, str] = {}
_filters: list[Callable[[str], str]] = []


def filter_through(redactor: Callable[[str], str]) -> None:
    """Passes all diagnostics through this redactor, in place of any earlier one."""
    _filters[:] = [redactor]


def hide(secret: str, placeholder: str) -> None:
    """Show `placeholder` wherever a diagnostic would have shown `secret`."""
    # Replacing a value as short as a port number would garble every message.
    for piece in (secret, *map(str.strip, secret.splitlines())):
        if len(piece) >= 6:
            _secrets[piece] = _secrets[repr(piece)[1:-1]] = placeholder


def redact(text: str) -> str:
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, _secrets[secret])
    return _filters[0](text) if _filters else text


def say(text: str) -> None:
    """Print one line of the closing summary or another plain remark."""
    with suppress(OSError, AttributeError):  # A closed stderr must not stop the monitoring.
        sys.stderr.write(f"hoaxpipe: {printable(redact(text))}\n")
        sys.stderr.flush()


def _render(_logger: object, level: str, entry: Mapping[str, Any]) -> str:
    details = "".join(f" {name}={value}" for name, value in entry.items() if name != "event")
    return f"{level}: {entry['event']}{details}"


class _Stderr:
    info = warning = error = staticmethod(say)


@cache
def _logger() -> Any:
    # structlog takes as long to import as all the rest, and most runs have nothing to report.
    import structlog

    return structlog.wrap_logger(_Stderr(), [_render], structlog.BoundLogger).bind()


def info(event: str, **details: object) -> None:
    _logger().info(event, **details)


def warn(event: str, **details: object) -> None:
    _logger().warning(event, **details)


def error(event: str, **details: object) -> None:
    _logger().error(event, **details)


class Throttle:
    """Warns `burst` times, then once in so many seconds with the number it left out."""

    def __init__(self, burst: int = 10, seconds: float = 10) -> None:
        self._burst, self._seconds = burst, seconds
        self._next = 0.0
        self._left_out = 0

    def warn(self, event: str | Callable[[], str]) -> None:
        now = time.monotonic()
        if self._burst <= 0 and now < self._next:
            self._left_out += 1
            return
        text = event if isinstance(event, str) else event()
        warn(text + (f" ({self._left_out:,} more not shown)" if self._left_out else ""))
        self._burst -= 1
        self._next = now + self._seconds
        self._left_out = 0
