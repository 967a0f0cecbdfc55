"""One worker: a process that makes the calls on its share that it is sent, and answers each."""

import mmap
import os
import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn

from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._compile.codegen.rejections import Causes
from hoaxpipe._input.preparing import Rejected
from hoaxpipe._runtime.workers.parcels import Parcels
from hoaxpipe._shards.share import Placed, Share
from hoaxpipe._time.clocks import Clock

_RECORDS_AT_ONCE = 256
_TICK = 0.25  # Seconds


class Answer(Struct):
    """It comes after the records of a call."""

    causes: Causes
    rejected: list[Rejected]


class Tally(Struct):
    """What the summary needs of a share. It is a worker's last message."""

    ever_true: int
    counts: list[dict[str, int]]
    open_instances: list[int]
    have_picked: list[int]
    undecided: list[str]
    open_incidents: dict[str, int]


class Worker:
    def __init__(self, share: Share, while_waiting: Callable[[], None]) -> None:
        self.share, self._while_waiting = share, while_waiting
        self.answer = Answer({}, [])
        """To the call whose `records` were taken last."""
        self._process: int | None = None

    def start(
        self, clock: Clock, parcels: Parcels, trays: Sequence[mmap.mmap], others: list["Worker"]
    ) -> None:
        try:
            self._connection, its_end = Pipe()
            process = os.fork()
        except OSError as error:
            raise HoaxpipeError(f"cannot start a worker: {reason(error)}") from None
        if not process:
            for each in (self, *others):  # Or a worker would never see its input end.
                each._connection.close()
            _Service(self.share, its_end, clock, parcels, trays).serve()
        self._process = process
        its_end.close()

    def send(self, call: bytes | tuple[int, int] | None) -> None:
        """The call itself, or its tray and its size. None asks for the tally."""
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
            raise HoaxpipeError(f"a worker {self._fate()}, so the run is incomplete") from None
        if isinstance(message, str):
            raise HoaxpipeError(message)
        return message

    def _fate(self) -> str:
        process, self._process = self._process, None
        code = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1]) if process else 1
        return f"was killed by {signal.Signals(-code).name}" if code < 0 else "has died"

    def records(self) -> Iterator[Placed]:
        """Those of the oldest call that is not yet answered."""
        while not isinstance(message := self._receive(), Answer):
            yield from message
        self.answer = message

    def tally(self) -> Tally:
        """Any records that have not been taken are dropped."""
        self.send(None)
        while not isinstance(message := self._receive(), Tally):
            pass
        self.close()
        return message

    def close(self) -> None:
        if self._process:
            self._connection.close()
            os.kill(self._process, signal.SIGKILL)  # It has nothing to save.
            os.waitpid(self._process, 0)
            self._process = None


class _Service:
    """The worker's own side."""

    def __init__(
        self,
        share: Share,
        connection: Connection,
        clock: Clock,
        parcels: Parcels,
        trays: Sequence[mmap.mmap],
    ) -> None:
        self._share, self._connection = share, connection
        self._clock, self._parcels, self._trays = clock, parcels, trays
        self._placed: list[Placed] = []
        share.on_records = self._add

    def serve(self) -> NoReturn:
        try:
            # These may be sent to the whole group. The run decides when its workers end.
            signal.set_wakeup_fd(-1)
            for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                signal.signal(each, signal.SIG_IGN)
            while (call := self._connection.recv()) is not None:
                is_inline = isinstance(call, bytes)
                self._make(*pickle.loads(call if is_inline else self._trays[call[0]][: call[1]]))
            self._connection.send(self._tally())
        except HoaxpipeError as error:
            self._connection.send(str(error))
        except Exception as error:
            self._connection.send(f"a worker has failed: {type(error).__name__}")
        finally:
            os._exit(0)

    def _make(self, method: str, arguments: tuple[Any, ...], clock: dict[str, Any]) -> None:
        share = self._share
        self._clock.restore(clock)
        if method == "run":
            share.run(self._parcels.unpack(arguments))
        elif method != "advance" or _is_before(share.next_due(), arguments[0]):
            getattr(share, method)(*arguments)
        self._send_records()
        self._connection.send(Answer(share.rejections.take_causes(), share.rejections.take()))

    def _add(self, placed: list[Placed]) -> None:
        self._placed += placed
        if len(self._placed) >= _RECORDS_AT_ONCE:
            self._send_records()

    def _send_records(self) -> None:
        if self._placed:
            placed, self._placed = self._placed, []
            self._connection.send(placed)

    def _tally(self) -> Tally:
        share = self._share
        return Tally(
            share.ever_true,
            [each.counts for each in share.monitors],
            list(map(share.open_instances, range(len(share.monitors)))),
            [slot for slot, rule in share.rules.items() if rule.has_picked],
            share.undecided(),
            share.count_incidents(),
        )


def _is_before(due: int | None, now: int) -> bool:
    return due is not None and due < now
