"""Carries one sink's queued records to it, on a thread of its own."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from math import inf
from typing import TypeVar

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import WriteError
from hoaxpipe._base.jsonio import from_json, to_json
from hoaxpipe._base.plugins.sinks import Record, Refused, TryLater
from hoaxpipe._base.text import counted
from hoaxpipe._engine.records import identified
from hoaxpipe._runtime.delivery.destinations import DEAD_LETTER, Destination
from hoaxpipe._runtime.delivery.held_back import HeldBack
from hoaxpipe._runtime.stages.statistics import Statistics
from hoaxpipe._runtime.state.database import Database, Queued

Result = TypeVar("Result")

_FIRST_PAUSE, _LONGEST_PAUSE, _LONGEST_REQUESTED_PAUSE = 0.25, 15.0, 3600.0
_MOST_INCIDENTS = 100_000


class _Stopped(Exception):
    pass


class Worker:
    """A record leaves the queue only once it is delivered, refused or reported as held back."""

    def __init__(
        self,
        destination: Destination,
        database: Database,
        backlog: int,
        statistics: Statistics,
        dead_letter: Callable[[], "Worker | None"],
        on_closed_stdout: Callable[[], None],
    ) -> None:
        self.destination = destination
        self.name = destination.name
        self.failing_since: float | None = None
        self.remind_at = 0.0 if destination.sink.reminders else inf
        self._reminders: dict[str, Record] = {}
        self._resolved: deque[tuple[float, Record]] = deque(maxlen=_MOST_INCIDENTS)
        self._is_reminding = False
        self._held_back_incidents: set[str | None] = set()  # By the rate limit.
        self._backlog = backlog
        self._backlog_lock = threading.Lock()
        self._database = database
        self._statistics = statistics
        self._dead_letter = dead_letter
        self._on_closed_stdout = on_closed_stdout
        self._wakeup = threading.Event()
        self._finishing = threading.Event()
        self._stopping = threading.Event()
        self._throttle = diagnostics.Throttle(burst=1)
        self._window_end = 0.0
        self._allowance = 0
        self._resumed = backlog > 0
        self._through = 0  # The position of the last record that was dealt with.
        self._delivered: deque[int] = deque()  # The last position of each batch to dequeue.
        self._refusals = diagnostics.Throttle()
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)

    @property
    def backlog(self) -> int:
        return max(0, self._backlog)

    @property
    def is_busy(self) -> bool:
        return (
            bool(self.backlog or self._reminders or self._is_reminding) and self._thread.is_alive()
        )

    def start(self) -> None:
        self._thread.start()

    def notify(self, added: int) -> None:
        """Any thread may call it."""
        with self._backlog_lock:
            self._backlog += added
        self._wakeup.set()

    def remind(self, incidents: Iterable[Record]) -> None:
        """Deliver these again once the queue is empty, unless they are resolved in it."""
        while self._resolved and self._resolved[0][0] < time.monotonic():
            self._resolved.popleft()
        resolved = [record for _, record in self._resolved.copy()]
        self._reminders = {each["id"]: each for each in (*resolved, *incidents)}
        self.remind_at = time.monotonic() + (self.destination.sink.reminders or inf)
        self._wakeup.set()

    def finish(self) -> None:
        """The run is ending, so do not wait out the rate limit."""
        self._finishing.set()

    def stop(self) -> None:
        for event in (self._stopping, self._finishing, self._wakeup):
            event.set()
        # A local sink gets longer, since with two writers a record could be written twice.
        self._thread.join(0.2 if self.destination.sink.remote else 2)

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._wakeup.clear()
                is_idle = not (self._deliver_batch() or self._send_reminders())
                self._dequeue_delivered()
                if is_idle:
                    self._wakeup.wait(_FIRST_PAUSE if self._delivered else None)
        except BrokenPipeError:
            self._on_closed_stdout()
        except _Stopped:
            pass
        except ValueError as error:
            diagnostics.error(f"{self.name} stops at a damaged record: {error}")
        finally:
            with suppress(Exception):
                self.destination.sink.close()

    def _deliver_batch(self) -> bool:
        sink, limit = self.destination.sink, self.destination.entry.rate_limit
        if not (rows := self._next_rows(self._through, sink.batch)):
            return False
        if limit:
            if time.monotonic() >= self._window_end:
                self._window_end = time.monotonic() + limit.per.seconds
                self._allowance = limit.records
            if not self._allowance:
                self._finishing.wait(self._window_end - time.monotonic())
                self._report_held_back()
                return True
            rows = rows[: self._allowance]
            self._allowance -= len(rows)
        records: Sequence[Record] = self._read(rows)
        if self._resumed:
            records = self._retry(lambda: sink.undelivered(records))
            # If all were delivered before the crash, so may the next have been.
            self._resumed = len(records) == 0
        self._send(records, through=rows[-1][0], count=len(rows))
        return True

    def _read(self, rows: list[tuple[int, bytes]]) -> list[Record]:
        records = [from_json(record) for _, record in rows]
        sink = self.destination.sink
        for record in records if sink.reminders else ():
            if record.get("notice") == "resolved":
                self._reminders.pop(record["incident"], None)
                if sink.repeats_resolved:
                    self._resolved.append((time.monotonic() + sink.repeats_resolved, record))
        return records

    def _send_reminders(self) -> bool:
        sink, waiting = self.destination.sink, self._reminders
        self._is_reminding = bool(waiting)
        if records := [waiting.popitem()[1] for _ in range(min(sink.batch, len(waiting)))]:
            with suppress(Refused):  # The original was refused too, and is in the dead letter.
                self._retry(lambda: sink.deliver(records))
        return bool(records)

    def _next_rows(self, after: int, most: int) -> list[tuple[int, bytes]]:
        return self._retry(lambda: self._database.queued(self.name, after, most))

    def _report_held_back(self) -> None:
        """Send one notice in place of all that queued up while the limit held."""
        held, through, seen, most = HeldBack(), self._through, 0, self.backlog
        while seen < max(1, most) and (rows := self._next_rows(through, 1000)):
            for record in self._read(rows):
                if self._must_pass(record):
                    self._send_out_of_turn(record)
                else:
                    held.add(record)
            through, seen = rows[-1][0], seen + len(rows)
        self._send([held.notice()] if held.count else [], through, seen)
        if held.count:
            self._statistics.held_back[self.name] += held.count
            diagnostics.warn(
                f"{self.name}: the rate limit held back {counted(held.count, 'record')}"
            )

    def _must_pass(self, record: Record) -> bool:
        """A `resolved` notice passes the rate limit if the sink got the incident's alert. A sink
        with reminders gets every alert in the end."""
        incident, held_back = record.get("incident"), self._held_back_incidents
        if record.get("notice") == "resolved":
            was_alerted = incident not in held_back
            held_back.discard(incident)
            return was_alerted
        if incident == record["id"] and not self.destination.sink.reminders:
            if len(held_back) >= _MOST_INCIDENTS:  # The sink may not ask for `resolved` at all.
                held_back.clear()
            held_back.add(incident)
        return False

    def _send_out_of_turn(self, record: Record) -> None:
        try:
            self._retry(lambda: self.destination.sink.deliver([record]))
        except Refused as refusal:
            self._give_up([record], refusal, self._through)

    def _send(self, records: Sequence[Record], through: int, count: int) -> None:
        try:
            if records:
                self._retry(lambda: self.destination.sink.deliver(records))
            self._retry(self.destination.sink.sync)
            if self.destination.sink.remote:
                self._delivered.append(through)
                self._dequeue_delivered()
            else:  # It must succeed, as `undelivered` finds only the latest duplicates.
                self._dequeue(through, [])
        except Refused as refusal:
            self._give_up(records, refusal, through)
        self._through = through
        with self._backlog_lock:
            self._backlog -= count

    def _dequeue_delivered(self) -> None:
        """On a full disk even deleting can fail, and that must not keep alerts from going out."""
        with suppress(WriteError):
            while self._delivered:
                self._database.dequeue(self.name, self._delivered[0], [])
                self._delivered.popleft()

    def _dequeue(self, through: int, letters: list[Queued]) -> None:
        self._retry(
            lambda: self._database.dequeue(self.name, through, letters), even_when_stopping=True
        )

    def _give_up(self, records: Sequence[Record], refusal: Refused, through: int) -> None:
        cause, dead_letter = diagnostics.redact(str(refusal)), self._dead_letter()
        dead = [{"id": "", "sink": self.name, "cause": cause, "record": each} for each in records]
        self._dequeue(
            through, [(DEAD_LETTER, to_json(identified(each))) for each in dead if dead_letter]
        )
        if dead_letter:
            dead_letter.notify(len(dead))
        self._statistics.abandoned[self.name] += len(records)
        fate = "it is in the dead letter" if dead_letter else "set `dead_letter` to keep such"
        for record in records:
            self._refusals.warn(f"{self.name} refused record {record['id']}: {cause}; {fate}")

    def _retry(self, attempt: Callable[[], Result], even_when_stopping: bool = False) -> Result:
        pause = _FIRST_PAUSE
        while even_when_stopping or not self._stopping.is_set():
            try:
                result = attempt()
            except Refused:
                self.failing_since = None
                raise
            except Exception as error:
                if isinstance(error, BrokenPipeError) and not self.destination.sink.remote:
                    raise
                if self._stopping.is_set():
                    break
                self.failing_since = self.failing_since or time.monotonic()
                self._throttle.warn(f"{self.destination.describe(error)}; trying again")
                requested = error.after if isinstance(error, TryLater) else 0
                self._stopping.wait(max(pause, min(requested, _LONGEST_REQUESTED_PAUSE)))
                pause = min(2 * pause, _LONGEST_PAUSE)
                continue
            self.failing_since = None
            return result
        raise _Stopped
