"""Carries one sink's queued records to it, on a thread of its own."""

import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from contextvars import copy_context
from math import inf

from hoaxpipe._base import diagnostics
from hoaxpipe._base.jsonio import from_json, to_json
from hoaxpipe._base.text import counted
from hoaxpipe._engine.records import identified
from hoaxpipe._plugin.defaults import SELF_SOURCE
from hoaxpipe._plugin.sinks import Record, Refused
from hoaxpipe._runtime.delivery.destinations import DEAD_LETTER, Destination
from hoaxpipe._runtime.delivery.held_back import HeldBack
from hoaxpipe._runtime.delivery.rate_limit import RateLimiter
from hoaxpipe._runtime.delivery.reduced_records import Refusals, deliver_or_reduce, warn_refused
from hoaxpipe._runtime.delivery.reminders import Reminders
from hoaxpipe._runtime.delivery.retries import FIRST_PAUSE, Retries, Stopped
from hoaxpipe._runtime.delivery.sink_queue import SinkQueue
from hoaxpipe._runtime.summary.statistics import Statistics


def _is_about_self(record: Record) -> bool:
    """What goes wrong with such a record could lead to another like it, without end."""
    return SELF_SOURCE in (record.get("source"), (record.get("since") or {}).get("source"))


class DeliveryThread(threading.Thread):
    """A record leaves the queue only once it is delivered, refused or reported as held back."""

    def __init__(
        self,
        destination: Destination,
        queue: SinkQueue,
        statistics: Statistics,
        dead_letter: Callable[[], "DeliveryThread | None"],
        on_closed_stdout: Callable[[], None],
    ) -> None:
        super().__init__(name=destination.name, daemon=True)
        self.destination, self.queue, self._sink = destination, queue, destination.sink
        self.retries = Retries(destination, self.queue.note_error)
        self.reminders = Reminders(destination)
        limit, is_reminded = destination.entry.rate_limit, bool(self._sink.reminders)
        self._rate_limiter = RateLimiter(limit, is_reminded=is_reminded) if limit else None
        self._statistics = statistics
        self._dead_letter = dead_letter
        self._on_closed_stdout = on_closed_stdout
        self._finishing = threading.Event()
        self._resumed = queue.backlog > 0
        self._refusals = diagnostics.Throttle()
        self._variables = copy_context()  # They say who hears of its diagnostics.

    @property
    def is_busy(self) -> bool:
        """A reminder that fails is not worth waiting for, as the next run sends it too."""
        is_reminding = self.reminders.are_waiting and not self.retries.failing_since
        return bool(self.queue.backlog or is_reminding) and self.is_alive()

    def remind(self, incidents: Iterable[Record]) -> None:
        """Deliver these again once the queue is empty, unless they are resolved in it."""
        self.reminders.set_incidents(incidents)
        self.queue.wakeup.set()

    def finish(self) -> None:
        """The run is ending, so do not wait out the rate limit."""
        self._finishing.set()

    def stop(self) -> None:
        for event in (self.retries.stopping, self._finishing, self.queue.wakeup):
            event.set()
        # A local sink gets longer, since with two writers a record could be written twice.
        self.join(0.2 if self._sink.remote else 2)

    def run(self) -> None:
        self._variables.run(self._work)

    def _work(self) -> None:
        try:
            self.retries.run(lambda: self._sink.restore_notes(self.queue.notes().items()))
            self.reminders.begin_round()  # So even the shortest run has one.
            if not self.queue.backlog:
                self.queue.note_error(None)
            while not self.retries.stopping.is_set():
                self.queue.wakeup.clear()
                is_idle = not (self._deliver_batch() or self._send_reminders())
                self.queue.save()
                if is_idle:
                    self._wait()
        except BrokenPipeError:
            self._on_closed_stdout()
        except Stopped:
            pass
        except ValueError as error:
            self.retries.last_error = f"it stops at a damaged record: {error}"
            self.queue.note_error(self.retries.last_error)
            diagnostics.error(
                "queue_damaged", f"{self.name} stops at a damaged record: {error}", sink=self.name
            )
        finally:
            with suppress(Exception):
                self._sink.close()

    def _wait(self) -> None:
        seconds = inf if self._finishing.is_set() else self.reminders.seconds_to_next()
        if self.queue.has_unsaved:
            seconds = min(seconds, FIRST_PAUSE)
        self.queue.wakeup.wait(None if seconds == inf else seconds)

    def _deliver_batch(self) -> bool:
        if not (rows := self._next_rows(self.queue.through, self._sink.batch)):
            return False
        if self._rate_limiter and not (rows := rows[: self._rate_limiter.take(len(rows))]):
            self._finishing.wait(self._rate_limiter.seconds_left())
            self._report_held_back(self._rate_limiter)
            return True
        records: Sequence[Record] = self._read(rows)
        if self._rate_limiter:
            self._rate_limiter.note_sent(records)
        if self._resumed:
            records = self.retries.run(lambda: self._sink.undelivered(records))
            # If all were delivered before the crash, so may the next have been.
            self._resumed = len(records) == 0
        self._send(records, through=rows[-1][0], count=len(rows))
        return True

    def _next_rows(self, after: int, most: int) -> list[tuple[int, bytes]]:
        return self.retries.run(lambda: self.queue.rows(after, most))

    def _read(self, rows: list[tuple[int, bytes]]) -> list[Record]:
        records = [from_json(record) for _, record in rows]
        self.reminders.see(records)
        return records

    def _send_reminders(self) -> bool:
        records = self.reminders.take(is_finishing=self._finishing.is_set())
        self._deliver(records)  # If one is refused, so was its original, which is a dead letter.
        if not records:  # The sink may have forgotten some that have ended.
            self.queue.add_notes(self.retries.run(self._sink.new_notes))
        return bool(records)

    def _report_held_back(self, rate_limiter: RateLimiter) -> None:
        """Send one notice in place of all that queued up while the limit held."""
        held, through, seen, most = HeldBack(), self.queue.through, 0, self.queue.backlog
        is_about_self = True
        while seen < max(1, most) and (rows := self._next_rows(through, 1000)):
            for record in self._read(rows):
                if not rate_limiter.must_pass(record):
                    held.add(record)
                    is_about_self &= _is_about_self(record)
                elif refusals := self._deliver([record]):
                    self._give_up(refusals, self.queue.through)
            through, seen = rows[-1][0], seen + len(rows)
        self._send([held.notice()] if held.count else [], through, seen)
        if held.count:
            self._statistics.held_back[self.name] += held.count
            text = f"{self.name}: the rate limit held back {counted(held.count, 'record')}"
            with diagnostics.without_listener(is_about_self):
                diagnostics.warn("rate_limited", text, sink=self.name, count=held.count)

    def _deliver(self, records: Sequence[Record]) -> Refusals:
        """A batch that is refused is sent again one by one, so that only those at fault are."""
        if not records:
            return []
        self.retries.is_about_self = is_about_self = all(map(_is_about_self, records))

        def attempt() -> Refusals:
            with diagnostics.without_listener(is_about_self):  # The sink may warn of something.
                return deliver_or_reduce(self.destination, records)

        try:
            refusals = self.retries.run(attempt)
        except Refused as refusal:
            if len(records) == 1:
                return [(records[0], diagnostics.redact(str(refusal)))]
            return [refused for each in records for refused in self._deliver([each])]
        self.queue.add_notes(self.retries.run(self._sink.new_notes))
        self.queue.note_error(None)
        self.retries.note_answer()
        return refusals

    def _send(self, records: Sequence[Record], through: int, count: int) -> None:
        refusals = self._deliver(records)
        try:
            self.retries.run(self._sink.sync)
        except Refused as refusal:
            refusals = [(each, diagnostics.redact(str(refusal))) for each in records]
        if refusals:
            self._give_up(refusals, through)
        elif self._sink.remote:
            self.queue.remove_when_possible(through)
        else:  # It must succeed, as `undelivered` finds only the latest duplicates.
            self.retries.run(lambda: self.queue.remove(through, []), even_when_stopping=True)
        self.queue.advance(through, count)

    def _give_up(self, refusals: Refusals, through: int) -> None:
        dead_letter = self._dead_letter()
        dead = [{"id": "", "sink": self.name, "cause": why, "record": r} for r, why in refusals]
        letters = [(DEAD_LETTER, to_json(identified(each))) for each in dead if dead_letter]
        self.retries.run(lambda: self.queue.remove(through, letters), even_when_stopping=True)
        self.queue.note_error(None)
        if dead_letter:
            dead_letter.queue.notify(len(dead))
        self._statistics.abandoned[self.name] += len(refusals)
        fate = "it is in the dead letter" if dead_letter else "set `dead_letter` to keep such"
        for record, cause in refusals:
            with diagnostics.without_listener(_is_about_self(record)):
                warn_refused(self._refusals, self.name, record, cause, fate)
