"""Signals, and a wait that they and other threads can cut short."""

import os
import select
import signal
import time
from collections.abc import Iterable
from contextlib import suppress

_PATIENCE = 2.0


class Signals:
    """Handlers only set flags, so that the loop acts between batches, when state is whole."""

    def __init__(self) -> None:
        self.stop: int | None = None
        """The signal that asked the run to stop."""
        self.reload = False
        self._stopped_at = 0.0
        self._woken, self._waker = os.pipe()
        os.set_blocking(self._woken, False)
        os.set_blocking(self._waker, False)
        signal.signal(signal.SIGHUP, self._on_reload)  # Already, or it would end a slow start.

    def install(self) -> None:
        signal.set_wakeup_fd(self._waker, warn_on_full_buffer=False)
        signal.signal(signal.SIGINT, self._on_stop)
        signal.signal(signal.SIGTERM, self._on_stop)

    def _on_stop(self, number: int, _frame: object) -> None:
        if self.stop == number == signal.SIGINT:  # The way out when stdout is blocked.
            raise KeyboardInterrupt(number)
        self.stop, self._stopped_at = number, self._stopped_at or time.monotonic()

    def interrupt_if_overdue(self) -> None:
        """For work that may be too long for a stop to wait until its end."""
        if self._stopped_at and time.monotonic() - self._stopped_at > _PATIENCE:
            raise KeyboardInterrupt(self.stop)

    def _on_reload(self, _number: int, _frame: object) -> None:
        self.reload = True

    def stdout_closed(self) -> None:
        self.stop = signal.SIGPIPE
        self.wake()

    def wake(self) -> None:
        with suppress(BlockingIOError):
            os.write(self._waker, b"\0")

    def wait(self, seconds: float, descriptors: Iterable[int] = ()) -> None:
        poller = select.poll()
        for descriptor in (self._woken, *descriptors):
            poller.register(descriptor, select.POLLIN)
        poller.poll(max(0.0, seconds) * 1000)
        with suppress(BlockingIOError):
            os.read(self._woken, 1 << 16)
