"""Interrupts a search that takes too much of the processor's time.

`re` looks for signals as it works, so a timer can stop it. Python allows that in the main thread
only. The timer is left running between searches, as setting it costs more than most of them do.
"""

import atexit
import os
import signal
import threading
from collections.abc import Callable
from typing import TypeVar

Argument = TypeVar("Argument")
Result = TypeVar("Result")

TICK = 0.025


class Overrun(Exception):
    pass


class _Timer:
    def __init__(self) -> None:
        self.on_tick: Callable[[], None] = lambda: None
        """Called now and then during a long search. What it raises ends the search."""
        self._thread: int | None = None
        self._is_running = False
        self._ticks_left: int | None = None

    def is_available(self) -> bool:
        if self._thread is None and threading.current_thread() is threading.main_thread():
            self._thread = 0
            if signal.getsignal(signal.SIGVTALRM) == signal.SIG_DFL:  # Else a profiler has it.
                self._thread = threading.get_ident()
                signal.signal(signal.SIGVTALRM, self._tick)
                atexit.register(self._stop)  # Once its handler is gone, the signal kills.
                os.register_at_fork(after_in_child=self._stop)
        return self._thread == threading.get_ident()

    def run(self, ticks: int, search: Callable[[Argument], Result], text: Argument) -> Result:
        """Raises Overrun after that many whole ticks. The timer must be available."""
        if not self._is_running:
            self._start()
        try:
            self._ticks_left = ticks
            return search(text)
        finally:
            self._ticks_left = None

    def _start(self) -> None:
        self._is_running = True
        signal.setitimer(signal.ITIMER_VIRTUAL, TICK)

    def _stop(self) -> None:
        self._is_running = False
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)

    def _tick(self, _number: int, _frame: object) -> None:
        left, self._ticks_left, self._is_running = self._ticks_left, None, False
        if left is not None:
            self.on_tick()
            if not left:
                raise Overrun
            self._ticks_left = left - 1
            self._start()


timer = _Timer()
