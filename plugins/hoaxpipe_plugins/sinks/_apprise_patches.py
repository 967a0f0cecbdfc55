"""Hears what the receivers answer to Apprise, which itself tells only whether it succeeded.

For that, importing it wraps public methods of requests and smtplib. The wrappers do nothing on any
thread but that of a `Call`.
"""

import logging
import re
import smtplib
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import requests

from hoaxpipe.plugin import Record, Refused, TryLater
from hoaxpipe_plugins.sinks._secrets import without_secrets
from hoaxpipe_plugins.sinks._statuses import failure


class Call(threading.Thread):
    """One notification. It has a thread of its own, so that it can be given a time limit."""

    def __init__(self, record: Record, notify: Callable[[Record], bool]) -> None:
        super().__init__(daemon=True)
        self.record, self._notify = record, notify
        self.is_delivered = False
        self.failures: list[TryLater | Refused] = []
        self.remarks: list[str] = []

    def run(self) -> None:
        try:
            if self._notify(self.record):
                self.is_delivered, self.failures = True, []
        except Exception as error:
            self.failures.append(TryLater(f"{type(error).__name__}: {error}"))

    def failure(self) -> TryLater | Refused:
        """It is a refusal only if nothing else went wrong."""
        if passing := [each for each in self.failures if isinstance(each, TryLater)]:
            return max(passing, key=lambda each: each.after)
        return self.failures[-1] if self.failures else TryLater(" ".join(self.remarks) or "failed")


def _current() -> Call | None:
    thread = threading.current_thread()
    return thread if isinstance(thread, Call) else None


class _Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if call := _current():
            call.remarks.append(record.getMessage())


def _http(call: Call, send: Callable[..., Any], session: Any, request: Any, **options: Any) -> Any:
    if request.method != "GET":  # It would go on as a GET, which succeeds and delivers nothing.
        options["allow_redirects"] = False
    reply = send(session, request, **options)
    if (status := reply.status_code) >= 400 or (status >= 300 and request.method != "GET"):
        # It may echo a login that Apprise has encoded.
        headers = " ".join(map(str, request.headers.values()))
        said = without_secrets(reply.text, re.findall(r"\S{6,}", headers))
        cause = f"answered {status}: {' '.join(said.split())}".removesuffix(": ")
        call.failures.append(failure(status, cause, reply.headers.get("Retry-After", "")))
    return reply


def _smtp_reply(call: Call, get_reply: Callable[..., Any], server: Any) -> Any:
    code, text = get_reply(server)
    if code >= 400:
        call.failures.append(TryLater(f"answered {code}: {text.decode(errors='replace')}"))
    return code, text


def _smtp_data(call: Call, send: Callable[..., Any], server: Any, message: Any) -> Any:
    code, text = send(server, message)
    if code >= 500:
        call.failures = [Refused(str(call.failures[-1]))]
    # Even if a recipient of a copy was refused. The others must not get it over and over.
    call.is_delivered = code == 250
    return code, text


def _wrap(owner: type, name: str, listener: Callable[..., Any]) -> None:
    original = getattr(owner, name)

    def method(*arguments: Any, **options: Any) -> Any:
        if call := _current():
            return listener(call, original, *arguments, **options)
        return original(*arguments, **options)

    setattr(owner, name, method)


@cache
def install() -> None:
    """Patches `requests` and `smtplib`, once. Outside a `Call` they act as before."""
    _wrap(requests.Session, "send", _http)
    _wrap(smtplib.SMTP, "getreply", _smtp_reply)
    _wrap(smtplib.SMTP, "data", _smtp_data)
    logging.getLogger("apprise").addHandler(_Remarks(logging.WARNING))
