"""What runs in a worker: it makes the calls on its share that it is sent, and answers each."""

import mmap
import os
import pickle
import signal
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._engine.poison import Rejected
from hoaxpipe._engine.rejections import Causes
from hoaxpipe._runtime.workers.batch_codec import BatchCodec
from hoaxpipe._shards.share import PositionedRecord, Share
from hoaxpipe._time.clocks import Clock

RECORDS_AT_ONCE = 256


class Answer(Struct):
    """It comes after the records of a call."""

    causes: Causes
    rejected: list[Rejected]


class FinalCounts(Struct):
    """What the summary needs of a share. It is a worker's last message."""

    ever_true: int
    counts: list[dict[str, int]]
    open_instances: list[int]
    have_picked: list[int]
    undecided: list[str]
    open_incidents: dict[str, int]


class WorkerLoop:
    def __init__(
        self,
        share: Share,
        connection: Connection,
        clock: Clock,
        codec: BatchCodec,
        buffers: Sequence[mmap.mmap],
    ) -> None:
        self._share, self._connection = share, connection
        self._clock, self._codec, self._buffers = clock, codec, buffers
        self._placed: list[PositionedRecord] = []
        share.on_records = self._add

    def serve(self) -> NoReturn:
        try:
            # These may be sent to the whole group. The run decides when its workers end.
            signal.set_wakeup_fd(-1)
            for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                signal.signal(each, signal.SIG_IGN)
            while (call := self._connection.recv()) is not None:
                is_inline = isinstance(call, bytes)
                self._make(*pickle.loads(call if is_inline else self._buffers[call[0]][: call[1]]))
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
            share.run(self._codec.unpack(arguments))
        elif method != "advance" or _is_before(share.next_due(), arguments[0]):
            getattr(share, method)(*arguments)
        self._send_records()
        self._connection.send(Answer(share.rejections.take_causes(), share.rejections.take()))

    def _add(self, placed: list[PositionedRecord]) -> None:
        self._placed += placed
        if len(self._placed) >= RECORDS_AT_ONCE:
            self._send_records()

    def _send_records(self) -> None:
        if self._placed:
            placed, self._placed = self._placed, []
            self._connection.send(placed)

    def _tally(self) -> FinalCounts:
        share = self._share
        return FinalCounts(
            share.ever_true,
            [each.counts for each in share.monitors],
            list(map(share.open_instances, range(len(share.monitors)))),
            [slot for slot, rule in share.rules.items() if rule.has_picked],
            share.undecided(),
            share.count_incidents(),
        )


def _is_before(due: int | None, now: int) -> bool:
    return due is not None and due < now
