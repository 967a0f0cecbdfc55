"""Sends records to one instance of Alertmanager. Those of a cluster do not pass alerts on to each
other, so each is sent all."""

import re
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from hoaxpipe.plugin import (
    Context,
    Options,
    Record,
    Refused,
    Sink,
    TryLater,
    from_json,
    to_json_lines,
)
from hoaxpipe_plugins.sinks._alertmanager_payload import alert, is_of_incident, labels_of
from hoaxpipe_plugins.sinks._http import Endpoint
from hoaxpipe_plugins.sinks._statuses import Declined
from hoaxpipe_plugins.sinks._wording import kind

_SECONDS = {"y": 31_536_000, "w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
_ALERTS = "/api/v2/alerts"
_MOST_REMEMBERED = 200_000
# These are in seconds.
_UNKNOWN_LIFETIME = 3600.0
_STATUS_INTERVAL = 600


class _Sent(NamedTuple):
    labels: dict[str, str]
    until: float
    """By our clock, a time at which the alert has ended."""
    record: Record | None
    """None for an incident, whose first record comes again by itself."""


class AlertmanagerSink(Sink[Options]):
    """Alertmanager knows an alert by its labels. So the label `id` differs between verdicts, and
    is the same for all records of an incident."""

    is_replica = True
    batch = 64
    repeats_resolved = 300.0

    def __init__(self, endpoint: Endpoint, resend: float, context: Context) -> None:
        super().__init__(Options(), context)
        self._endpoint = endpoint
        self._path = endpoint.path if endpoint.path.strip("/") else _ALERTS
        self.reminders = self._resend = resend
        self._lifetime, self._ask_at = _UNKNOWN_LIFETIME, 0.0
        self._sent: dict[str, _Sent] = {}
        self._changes: dict[str, _Sent | None] = {}

    def deliver(self, records: Sequence[Record]) -> None:
        if self._path.endswith(_ALERTS) and time.monotonic() >= self._ask_at:
            self._ask_for_lifetime()
        lifetime = max(self._lifetime, 4 * self._resend)  # Three resends may be lost.
        alerts, new = self._alerts(records, lifetime)
        self._endpoint.request(self._path, to_json_lines([alerts]))
        for name, sent in new.items():
            if self._sent.get(name) is not sent:
                self._sent[name] = self._changes[name] = sent
        while len(self._sent) > _MOST_REMEMBERED:
            self._forget(next(iter(self._sent)))

    def _alerts(
        self, records: Sequence[Record], lifetime: float
    ) -> tuple[list[Record], dict[str, _Sent]]:
        """The alerts to send, and what to remember once they have arrived.

        They start now, as one that began in a log's past would arrive already resolved. Their
        times are by Alertmanager's clock, which ignores an end that is even a moment ahead of it.
        """
        now = time.time()
        alerts: list[Record] = []
        new: dict[str, _Sent] = {}

        def add(record: Record, labels: dict[str, str], end: float) -> None:
            start, offset = min(now, end), self._endpoint.clock_offset
            alerts.append(alert(record, labels, start + offset, end + offset))

        for record in records:
            name = (labels := labels_of(record))["id"]
            known = new.get(name) or self._sent.get(name)
            if not is_of_incident(record):
                new[name] = known or _Sent(labels, now + lifetime, record)
                add(record, new[name].labels, new[name].until)
                continue
            if known and record["id"] != name:  # A later record may hide more than the first did.
                labels = known.labels
            elif known and known.labels != labels:  # The config has changed, as by `redact`.
                add(record, known.labels, now)
            add(record, labels, now if kind(record) == "resolved" else now + lifetime)
            if not (known and known.labels == labels and known.until >= now + lifetime):
                new[name] = _Sent(labels, now + 2 * lifetime, None)  # So not stored at each resend.
        return alerts, new

    def _ask_for_lifetime(self) -> None:
        with suppress(TryLater):  # Then it is asked again with the next alert.
            with suppress(Declined, Refused, ValueError, LookupError, TypeError):
                status = self._endpoint.request(self._path.removesuffix("alerts") + "status")
                self._lifetime = _lifetime_under(from_json(status)["config"]["original"])
            self._ask_at = time.monotonic() + _STATUS_INTERVAL

    def lasting(self) -> list[Record]:
        now = time.time()
        for name in [name for name, each in self._sent.items() if each.until <= now]:
            self._forget(name)
        return [each.record for each in self._sent.values() if each.record]

    def _forget(self, name: str) -> None:
        del self._sent[name]
        self._changes[name] = None

    def new_notes(self) -> dict[str, Any]:
        changes, self._changes = self._changes, {}
        return {name: list(each) if each else None for name, each in changes.items()}

    def restore_notes(self, saved: Iterable[tuple[str, Any]]) -> None:
        self._sent = {name: _Sent(*each) for name, each in saved}


def _lifetime_under(config: str) -> float:
    """Seconds that an alert must last for its group to be notified, under Alertmanager's config.

    One that has ended by its group's next turn is dropped in silence.
    """

    def longest(key: str, default: float) -> float:
        written = re.findall(rf"\b{key}: (\w+)", config)
        parts = [re.findall(r"(\d+)(ms|[ywdhms])", each) for each in written]
        return max([sum(int(n) * _SECONDS[unit] for n, unit in each) for each in parts] + [default])

    turn = max(longest("group_wait", 30), longest("group_interval", 300))
    return max(longest("resolve_timeout", 0), 2 * turn)
