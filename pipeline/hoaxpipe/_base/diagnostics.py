"""Everything that goes to stderr, escaped and with secrets taken out.

Each is a structlog event. Its text is for people, and its `kind` and fields are for programs.
"""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar, Token
from functools import cache
from typing import Any, NamedTuple

from hoaxpipe._base.text import printable


class Secrets:
    """What the diagnostics of one config must not show."""

    def __init__(self) -> None:
        self.placeholders: dict[str, str] = {}
        self.redactor: Callable[[str], str] = str
        self._tokens: list[Token[Secrets]] = []

    def __enter__(self) -> "Secrets":
        """Inside, the functions below use these in place of the command's."""
        self._tokens.append(_secrets.set(self))
        return self

    def __exit__(self, *_: object) -> None:
        _secrets.reset(self._tokens.pop())


_OF_THE_COMMAND = Secrets()  # Its threads share them, as they share its stderr.
_secrets = ContextVar("secrets", default=_OF_THE_COMMAND)


class Diagnostic(NamedTuple):
    level: str
    kind: str
    text: str | Callable[[], str]
    fields: Mapping[str, object]


_listener = ContextVar[Callable[[Diagnostic], None] | None]("listener", default=None)


@contextmanager
def with_listener(listener: Callable[[Diagnostic], None]) -> Iterator[None]:
    """Inside this, it gets each diagnostic as it is, even one that a throttle holds back. A
    thread needs a copy of the context for that."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def without_listener(condition: bool = True) -> AbstractContextManager[None]:
    return with_listener(lambda _: None) if condition else nullcontext()


def with_default_listener(listener: Callable[[Diagnostic], None]) -> AbstractContextManager[None]:
    """For a call that may come from a plugin's own thread."""
    return with_listener(_listener.get() or listener)


def filter_through(redactor: Callable[[str], str]) -> None:
    """Passes diagnostics through this redactor, in place of that of the config before a reload."""
    _secrets.get().redactor = redactor


def hide(secret: str, placeholder: str) -> None:
    """Show `placeholder` wherever a diagnostic would have shown `secret`."""
    placeholders = _secrets.get().placeholders
    # Replacing a value as short as a port number would garble every message.
    for piece in (secret, *map(str.strip, secret.splitlines())):
        if len(piece) >= 6:
            placeholders[piece] = placeholders[repr(piece)[1:-1]] = placeholder


def redact(text: str) -> str:
    secrets = _secrets.get()
    for secret in sorted(secrets.placeholders, key=len, reverse=True):
        text = text.replace(secret, secrets.placeholders[secret])
    return secrets.redactor(text)


def say(text: str) -> None:
    """Print one line of the closing summary or another plain remark."""
    with suppress(OSError, AttributeError):  # A closed stderr must not stop the monitoring.
        sys.stderr.write(f"hoaxpipe: {printable(redact(text))}\n")
        sys.stderr.flush()


def _render(_logger: object, level: str, entry: Mapping[str, Any]) -> str:
    more = f" ({entry['left_out']:,} more not shown)" if entry.get("left_out") else ""
    return f"{level}: {entry['event']}{more}"


class _Stderr:
    info = warning = error = staticmethod(say)


@cache
def logger() -> Any:
    # structlog takes as long to import as all the rest, and most runs have nothing to report.
    import structlog

    return structlog.wrap_logger(_Stderr(), [_render], structlog.BoundLogger).bind()


def notify_listener(
    kind: str, text: str | Callable[[], str], level: str = "info", /, **fields: object
) -> None:
    """Only the listener gets it."""
    if listener := _listener.get():
        listener(Diagnostic(level, kind, text, fields))


def info(kind: str, text: str, **fields: object) -> None:
    notify_listener(kind, text, **fields)
    logger().info(text, kind=kind, **fields)


def warn(kind: str, text: str, **fields: object) -> None:
    notify_listener(kind, text, "warning", **fields)
    logger().warning(text, kind=kind, **fields)


def error(kind: str, text: str, **fields: object) -> None:
    notify_listener(kind, text, "error", **fields)
    logger().error(text, kind=kind, **fields)


def warn_of_config(text: str) -> None:
    warn("config", text)


class Throttle:
    """Lets `burst` warnings through, and then one in so many seconds."""

    def __init__(self, burst: int = 10, seconds: float = 10) -> None:
        self._burst, self._seconds = burst, seconds
        self._next = 0.0
        self._left_out = 0

    def admits(self) -> bool:
        now = time.monotonic()
        if self._burst <= 0 and now < self._next:
            self._left_out += 1
            return False
        self._burst, self._next = self._burst - 1, now + self._seconds
        return True

    def warn(self, kind: str, text: str | Callable[[], str], **fields: object) -> None:
        """It says how many it has left out."""
        if self.admits():
            left_out, self._left_out = self._left_out, 0
            warn(kind, text if isinstance(text, str) else text(), left_out=left_out, **fields)
        else:
            notify_listener(kind, text, "warning", **fields)
