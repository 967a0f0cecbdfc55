"""Signals, and a wait that they and other threads can cut short."""

import os
import select
import signal
import time
from collections.abc import Iterable
from contextlib import suppress

_GRACE_SECONDS = 2.0


class Signals:
    """Handlers only set flags, so that the loop acts between batches, when state is whole."""

    def __init__(self) -> None:
        self.stop: int | None = None
        """The signal that asked the run to stop."""
        self.reload = False
        self._stopped_at = 0.0
        self._wakeup_reader, self._wakeup_writer = os.pipe()
        os.set_blocking(self._wakeup_reader, False)
        os.set_blocking(self._wakeup_writer, False)
        signal.signal(signal.SIGHUP, self._on_reload)  # Or SIGHUP would kill a slow start.

    def install(self) -> None:
        signal.set_wakeup_fd(self._wakeup_writer, warn_on_full_buffer=False)
        signal.signal(signal.SIGINT, self._on_stop)
        signal.signal(signal.SIGTERM, self._on_stop)
        # If the parent has left it ignored, there is no telling how a child has ended.
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)

    def _on_stop(self, number: int, _frame: object) -> None:
        if self.stop == number == signal.SIGINT:  # The way out when stdout is blocked.
            raise KeyboardInterrupt(number)
        self.stop, self._stopped_at = number, self._stopped_at or time.monotonic()

    def interrupt_if_overdue(self) -> None:
        """Long work calls this, so that a stop does not have to wait until it is done."""
        if self._stopped_at and time.monotonic() - self._stopped_at > _GRACE_SECONDS:
            raise KeyboardInterrupt(self.stop)

    def _on_reload(self, _number: int, _frame: object) -> None:
        self.reload = True

    def stdout_closed(self) -> None:
        self.stop = signal.SIGPIPE
        self.wake()

    def wake(self) -> None:
        with suppress(BlockingIOError):
            os.write(self._wakeup_writer, b"\0")

    def wait(self, seconds: float, descriptors: Iterable[int] = ()) -> None:
        poller = select.poll()
        for descriptor in (self._wakeup_reader, *descriptors):
            poller.register(descriptor, select.POLLIN)
        poller.poll(max(0.0, seconds) * 1000)
        with suppress(BlockingIOError):
            os.read(self._wakeup_reader, 1 << 16)
