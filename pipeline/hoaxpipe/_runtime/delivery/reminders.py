"""What a sink with `reminders` is to be sent again, once its queue is empty."""

import time
from collections import deque
from collections.abc import Iterable
from math import inf

from hoaxpipe._plugin.sinks import Record
from hoaxpipe._runtime.delivery.destinations import Destination

_MOST_RESOLVED = 100_000


class Reminders:
    """The open incidents come from the run's thread. All else is the worker's."""

    def __init__(self, destination: Destination) -> None:
        self._sink, self.destination = destination.sink, destination
        """A reload replaces it, since its filters and its `redact` may have changed."""
        self.incidents_at = self._others_at = 0.0 if self._sink.reminders else inf
        self._incidents: dict[str, Record] = {}
        self._others: list[Record] = []
        self._resolved: deque[tuple[float, Record]] = deque(maxlen=_MOST_RESOLVED)
        self._is_under_way = bool(self._sink.reminders)

    @property
    def are_waiting(self) -> bool:
        return bool(self._incidents or self._others or self._is_under_way)

    def seconds_to_next(self) -> float:
        return max(0.0, self._others_at - time.monotonic())

    def set_incidents(self, firsts: Iterable[Record]) -> None:
        """They are cleaned only as they are taken, so that the run does not wait for that."""
        self._incidents = {each["id"]: each for each in firsts}
        self.incidents_at = time.monotonic() + (self._sink.reminders or inf)

    def see(self, records: list[Record]) -> None:
        """These have come out of the queue."""
        for record in records if self._sink.reminders else ():
            if record.get("notice") == "resolved":
                self._incidents.pop(record["incident"], None)
                if self._sink.repeats_resolved:
                    self._resolved.append((time.monotonic() + self._sink.repeats_resolved, record))

    def take(self, *, is_finishing: bool) -> list[Record]:
        """The next batch."""
        if not (is_finishing or self._others or self.seconds_to_next()):
            self.begin_round()
        incidents, most = self._incidents, self._sink.batch
        self._is_under_way = bool(incidents or self._others)
        if incidents:
            firsts = [incidents.popitem()[1] for _ in range(min(most, len(incidents)))]
            return list(map(self.destination.redacted, firsts))
        others = [self._others.pop() for _ in range(min(most, len(self._others)))]
        return list(map(self.destination.shown_again, others))

    def begin_round(self) -> None:
        if not self._sink.reminders:
            return
        while self._resolved and self._resolved[0][0] < time.monotonic():
            self._resolved.popleft()
        route = self.destination.route  # The sink's notes may be from an earlier config.
        lasting = filter(route.admits, self._sink.lasting()) if route else ()
        self._others = [*(record for _, record in self._resolved), *lasting]
        self._others_at = time.monotonic() + self._sink.reminders
