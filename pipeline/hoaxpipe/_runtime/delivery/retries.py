"""Tries a delivery again until it succeeds or is refused, and knows why it last failed."""

import threading
import time
from collections.abc import Callable
from functools import cache
from typing import TypeVar

from hoaxpipe._base import diagnostics
from hoaxpipe._base.text import printable, shorten
from hoaxpipe._plugin.sinks import Refused, TryLater
from hoaxpipe._runtime.delivery.destinations import Destination
from hoaxpipe._secrets.redaction import Redactor

Result = TypeVar("Result")

FIRST_PAUSE, _LONGEST_PAUSE, _LONGEST_REQUESTED_PAUSE = 0.25, 15.0, 3600.0
_LONGEST_ERROR = 500
_LONGEST_BLIP = 10.0


class Stopped(Exception):
    pass


_well_known = cache(Redactor.of_well_known)


class Retries:
    def __init__(self, destination: Destination, note_error: Callable[[str | None], None]) -> None:
        self.stopping = threading.Event()
        self.failing_since: float | None = None
        self.last_error: str | None = None
        self._destination, self._note_error = destination, note_error
        self._throttle = diagnostics.Throttle(burst=1)
        self.is_about_self = False
        """Whether the records in hand have come of the run's own diagnostics."""
        self._said_to_work: bool | None = None  # What the source `self` has last heard.

    def run(self, attempt: Callable[[], Result], *, even_when_stopping: bool = False) -> Result:
        """Raises Refused or Stopped."""
        pause = FIRST_PAUSE
        while even_when_stopping or not self.stopping.is_set():
            try:
                result = attempt()
            except Refused:
                self._recovered()
                raise
            except Exception as error:
                if isinstance(error, BrokenPipeError) and not self._destination.sink.remote:
                    raise
                if self.stopping.is_set():
                    break
                self._failed(error)
                requested = error.after if isinstance(error, TryLater) else 0
                self.stopping.wait(max(pause, min(requested, _LONGEST_REQUESTED_PAUSE)))
                pause = min(2 * pause, _LONGEST_PAUSE)
                continue
            self._recovered()
            return result
        raise Stopped

    def _failed(self, error: Exception) -> None:
        # The metrics leave the machine, and a command's last words may quote its record.
        cause = _well_known().text(diagnostics.redact(self._destination.cause(error)))
        self.last_error = printable(shorten(cause, _LONGEST_ERROR))
        self._note_error(self.last_error)
        self.failing_since = self.failing_since or time.monotonic()
        # An alert of this must not lead to the next, at each try or at each blip.
        is_blip = self.is_about_self and time.monotonic() - self.failing_since < _LONGEST_BLIP
        if is_news := self._said_to_work is not False and not is_blip:
            self._said_to_work = False
        with diagnostics.without_listener(not is_news):
            self._throttle.warn(
                "sink_failing",
                f"{self._destination.describe(error)}; trying again",
                sink=self._destination.name,
                cause=self.last_error,
            )

    def note_answer(self) -> None:
        """The first one is told too, since the last run may have ended while the sink was down."""
        if not self._said_to_work:
            name, self._said_to_work = self._destination.name, True
            diagnostics.notify_listener("sink_works", f"{name} works", sink=name)

    def _recovered(self) -> None:
        if self.failing_since:
            self.failing_since = self.last_error = None
            self._note_error(None)
            if self._said_to_work is False:
                self.note_answer()
