"""One worker as the run sees it: a process to start, call, hear from and end."""

import mmap
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Pipe
from typing import Any

from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._runtime.workers.batch_codec import BatchCodec
from hoaxpipe._runtime.workers.loop import Answer, FinalCounts, WorkerLoop
from hoaxpipe._shards.share import PositionedRecord, Share
from hoaxpipe._time.clocks import Clock

_TICK = 0.25  # Seconds


class Worker:
    def __init__(self, share: Share, while_waiting: Callable[[], None]) -> None:
        self.share, self._while_waiting = share, while_waiting
        self.answer = Answer({}, [])
        """To the call whose `records` were taken last."""
        self._process: int | None = None

    def start(
        self, clock: Clock, codec: BatchCodec, buffers: Sequence[mmap.mmap], others: list["Worker"]
    ) -> None:
        try:
            self._connection, its_end = Pipe()
            process = os.fork()
        except OSError as error:
            raise HoaxpipeError(f"cannot start a worker: {reason(error)}") from None
        if not process:
            for each in (self, *others):  # Or a worker would never see its input end.
                each._connection.close()
            WorkerLoop(self.share, its_end, clock, codec, buffers).serve()
        self._process = process
        its_end.close()

    def send(self, call: bytes | tuple[int, int] | None) -> None:
        """The call itself, or its buffer and its size. None asks for the final counts."""
        with suppress(ConnectionError):  # Its death shows when its answer is due.
            self._connection.send(call)

    @property
    def is_running(self) -> bool:
        return self._process is not None

    @property
    def has_answered(self) -> bool:
        return self._connection.poll()

    def _receive(self) -> Any:
        while not self._connection.poll(_TICK):
            self._while_waiting()
        try:
            message = self._connection.recv()
        except (EOFError, OSError):
            raise HoaxpipeError(
                f"a worker {self._exit_cause()}, so the run is incomplete"
            ) from None
        if isinstance(message, str):
            raise HoaxpipeError(message)
        return message

    def _exit_cause(self) -> str:
        process, self._process = self._process, None
        code = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1]) if process else 1
        names = {each.value: each.name for each in signal.Signals}  # Most real-time ones have none.
        return f"was killed by {names.get(-code, f'signal {-code}')}" if code < 0 else "has died"

    def records(self) -> Iterator[PositionedRecord]:
        """Those of the oldest call that is not yet answered."""
        while not isinstance(message := self._receive(), Answer):
            yield from message
        self.answer = message

    def final_counts(self) -> FinalCounts:
        """Any records that have not been taken are dropped."""
        self.send(None)
        while not isinstance(message := self._receive(), FinalCounts):
            pass
        self.close()
        return message

    def close(self) -> None:
        if self._process:
            self._connection.close()
            os.kill(self._process, signal.SIGKILL)  # It has nothing to save.
            os.waitpid(self._process, 0)
            self._process = None
