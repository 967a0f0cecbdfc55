"""Hands each record to the sinks that want it.

With a state, a record is queued in the transaction that made it, and leaves only from there.
Without, local sinks get it at once and remote ones through a temporary queue on disk.
"""

import time
from collections.abc import Callable, Container
from contextlib import ExitStack
from functools import partial
from itertools import repeat
from math import inf
from operator import contains

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import located
from hoaxpipe._base.text import counted
from hoaxpipe._plugin.registry import blame
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._runtime.delivery import requeue
from hoaxpipe._runtime.delivery.audience import Audience
from hoaxpipe._runtime.delivery.backlogs import Backlog
from hoaxpipe._runtime.delivery.destinations import DEAD_LETTER, Destination
from hoaxpipe._runtime.delivery.redacting_again import hides_more, redact_queues
from hoaxpipe._runtime.delivery.reduced_records import deliver_or_reduce, warn_refused
from hoaxpipe._runtime.delivery.sink_queue import SinkQueue
from hoaxpipe._runtime.delivery.thread import DeliveryThread
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._secrets.redaction import Redactor
from hoaxpipe._state.checkpoints import Checkpointer
from hoaxpipe._state.part_names import signature

# When a run is stopped, the sinks get this many seconds to empty their queues.
_GRACE_SECONDS = 5.0
# At the end of finite input, a sink that keeps failing for this many seconds is given up.
_GIVE_UP_AFTER = 10.0


class Dispatcher:
    """It outlasts reloads, and so does the worker of a sink that stays the same. That keeps a
    delivery under way from being sent twice, and a rate limit from starting anew."""

    def __init__(
        self,
        checkpointer: Checkpointer,
        statistics: Statistics,
        on_closed_stdout: Callable[[], None],
    ) -> None:
        self._checkpointer = checkpointer
        self._statistics = statistics
        self._on_closed_stdout = on_closed_stdout
        self._durable = checkpointer.folder is not None
        self._destinations: dict[str, Destination] = {}
        self._sole: Destination | None = None
        self._workers: dict[str, DeliveryThread] = {}
        self._orphans: dict[str, Backlog] = {}
        self._throttle = diagnostics.Throttle()

    def open(self, destinations: list[Destination], *, endless: bool) -> None:
        """Deliver to these from now on. If one cannot be opened, nothing changes."""
        kept, redactor = {}, self._stricter_redactor(destinations)
        with ExitStack() as undo:
            for each in destinations:
                worker = self._workers.get(each.name)
                with located(each.entry.where()), blame("sink", each.entry.type):
                    if worker and not redactor and _is_same(worker.destination, each):
                        worker.destination.sink.reopen()
                        worker.reminders.destination = each
                        kept[each.name] = worker
                    else:
                        each.sink.open()
                        undo.callback(each.close)
            undo.pop_all()
        self.close(keeping=kept)
        if redactor:
            redact_queues(self._checkpointer.database, redactor)
        self._destinations, self._workers = {each.name: each for each in destinations}, kept
        # Only records that some sink wants are made, so a lone sink wants them all.
        routed = [each for each in destinations if each.route]
        is_sole = len(routed) == 1 and not (routed[0].entry.labels or routed[0].entry.after)
        self._sole = routed[0] if is_sole else None
        self._start_workers(endless=endless)

    def _stricter_redactor(self, destinations: list[Destination]) -> Redactor | None:
        """The new config's, if records are queued and it hides more than the old one did."""
        redactor = next(filter(None, (each.redactor for each in destinations)), None)
        if redactor and self._checkpointer.backlogs():
            return redactor if hides_more(redactor, self._checkpointer.database) else None
        return None

    def _start_workers(self, *, endless: bool) -> None:
        backlogs = self._checkpointer.backlogs()
        queued = {
            name
            for name, each in self._destinations.items()
            if self._durable or name in backlogs or each.needs_queue(endless=endless)
        }
        if queued or self._workers:  # Workers write to the dead letter through its queue.
            queued |= self._destinations.keys() & {DEAD_LETTER}
        if not (queued or backlogs):
            return
        database = self._checkpointer.database
        requeue.requeue(database, [self._destinations[name] for name in sorted(queued)])
        backlogs = database.backlogs()
        self._orphans = requeue.note_orphans(database, backlogs, queued)
        fresh = {
            name: DeliveryThread(
                self._destinations[name],
                SinkQueue(name, database, backlogs.get(name, 0)),
                self._statistics,
                lambda: self._workers.get(DEAD_LETTER),
                self._on_closed_stdout,
            )
            for name in queued - self._workers.keys()
        }
        self._workers = self._workers | fresh
        for worker in fresh.values():
            worker.start()

    def reopen(self) -> None:
        for name, each in self._destinations.items():
            try:
                (self._workers[name].destination if name in self._workers else each).sink.reopen()
            except Exception as error:
                diagnostics.error("reopen_failed", each.describe(error), sink=name)

    def send(self, records: list[Record], audience: Audience) -> None:
        if self._sole and not any(map(contains, records, repeat("incident"))):
            self._post(self._sole, records)
            return
        by_queue: dict[str, list[Record]] = {name: [] for name in self._destinations}
        for record in records:
            for each in audience.of(record):
                by_queue[each.name].append(record)
        for name, own in by_queue.items():
            if own:
                self._post(self._destinations[name], own)

    @property
    def has_dead_letter(self) -> bool:
        return DEAD_LETTER in self._destinations

    def send_dead(self, records: list[Record]) -> None:
        self._post(self._destinations[DEAD_LETTER], records)

    def _post(self, destination: Destination, records: list[Record]) -> None:
        if destination.outgoing:
            records = list(map(destination.redacted, records))
        if destination.name in self._workers:
            self._checkpointer.queue(destination.name, list(map(destination.encode, records)))
        else:
            self._try_once(destination, records)

    def _try_once(self, destination: Destination, records: list[Record]) -> None:
        try:
            for record, cause in deliver_or_reduce(destination, records):
                self._statistics.abandoned[destination.name] += 1
                warn_refused(self._throttle, destination.name, record, cause)
        except BrokenPipeError:
            raise
        except Exception as error:
            count = len(records)
            self._statistics.abandoned[destination.name] += count
            self._throttle.warn(
                "records_lost",
                f"{destination.describe(error)}; {counted(count, 'record')} lost",
                sink=destination.name,
                count=count,
            )

    def committed(self, added: dict[str, int]) -> None:
        # Wake all workers: records that were set aside hide any later ones, even of other sinks.
        for name, worker in self._workers.items() if added else ():
            worker.queue.notify(added.get(name, 0))

    def seconds_to_remind(self) -> float:
        times = (each.reminders.incidents_at for each in self._workers.values())
        return min(times, default=inf) - time.monotonic()

    def remind(self, incidents: list[Record], audience: Audience) -> None:
        """`incidents` has the first record of each that is open, as of the commit just made."""
        for name, worker in self._workers.items():
            if worker.reminders.incidents_at <= time.monotonic():
                worker.remind(
                    filter(partial(audience.knows_of, self._destinations[name]), incidents)
                )

    def backlogs(self) -> dict[str, Backlog]:
        """Other threads call it too."""
        queued = {
            name: Backlog(worker.queue.backlog, worker.retries.last_error)
            for name, worker in self._workers.items()
        }
        return self._orphans | dict.fromkeys(self._destinations, Backlog(0)) | queued

    def drain(self, is_stopping: Callable[[], bool], on_wait: Callable[[], None]) -> None:
        """Wait for the queues to empty, unless a sink keeps failing or the run is stopping."""
        began = time.monotonic()
        deadline = inf
        for worker in self._workers.values():
            worker.finish()
        while (now := time.monotonic()) < deadline and any(
            worker.is_busy
            and now - max(began, worker.retries.failing_since or now) < _GIVE_UP_AFTER
            and not (self._durable and worker.retries.failing_since and is_stopping())
            and not self._is_covered(worker)
            # The dead letter goes last, as the others add to its backlog.
            for worker in sorted(self._workers.values(), key=lambda each: each.name == DEAD_LETTER)
        ):
            if is_stopping():
                deadline = min(deadline, now + _GRACE_SECONDS)
            on_wait()
            time.sleep(0.005)
        fate = "stay queued for the next run" if self._durable else "are lost without state_dir"
        for name, worker in self._workers.items():
            if (backlog := worker.queue.backlog) and not self._is_covered(worker):
                self._statistics.abandoned[name] += backlog
                diagnostics.warn(
                    "records_owed",
                    f"{counted(backlog, 'record')} for {name} {fate}",
                    sink=name,
                    count=backlog,
                )

    def _is_covered(self, worker: DeliveryThread) -> bool:
        """Whether it is a failing replica, and another has taken all the records."""
        own = worker.destination
        return bool(own.sink.is_replica and worker.retries.failing_since) and any(
            each.destination.sink_name == own.sink_name and not each.queue.backlog
            for each in self._workers.values()
        )

    def close(self, keeping: Container[str] = ()) -> None:
        """Stop delivering. What is queued stays queued."""
        for name, destination in self._destinations.items():
            if name not in self._workers:
                destination.close()
            elif name not in keeping:
                self._workers[name].stop()


def _is_same(old: Destination, new: Destination) -> bool:
    is_unedited = signature(old.entry) == signature(new.entry)
    return is_unedited and requeue.settings_of(old) == requeue.settings_of(new)
