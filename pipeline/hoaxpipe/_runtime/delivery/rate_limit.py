"""Says how many records a sink may be sent now, and which pass in any case."""

import time
from collections.abc import Iterable

from hoaxpipe._config.model import RateLimit
from hoaxpipe._plugin.sinks import Record

_MOST_INCIDENTS = 100_000


class RateLimiter:
    def __init__(self, limit: RateLimit, *, is_reminded: bool) -> None:
        """A sink that is reminded of open incidents gets every alert in the end."""
        self._limit, self._is_reminded = limit, is_reminded
        self._period_end, self._left = 0.0, 0
        self._held_back_incidents: set[str | None] = set()

    def take(self, wanted: int) -> int:
        if time.monotonic() >= self._period_end:
            self._period_end = time.monotonic() + self._limit.per.seconds
            self._left = self._limit.records
        granted = min(wanted, self._left)
        self._left -= granted
        return granted

    def seconds_left(self) -> float:
        return self._period_end - time.monotonic()

    def note_sent(self, records: Iterable[Record]) -> None:
        """A reminder or a repeat opens a page as well as the alert that was held back."""
        if self._held_back_incidents:
            self._held_back_incidents.difference_update(each.get("incident") for each in records)

    def must_pass(self, record: Record) -> bool:
        """A `resolved` notice passes the limit if the sink has heard of the incident."""
        incident, held_back = record.get("incident"), self._held_back_incidents
        if record.get("notice") == "resolved":
            was_alerted = incident not in held_back
            held_back.discard(incident)
            return was_alerted
        if incident == record["id"] and not self._is_reminded:
            if len(held_back) >= _MOST_INCIDENTS:  # The sink may not ask for `resolved` at all.
                held_back.clear()
            held_back.add(incident)
        return False
