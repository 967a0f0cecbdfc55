"""Sends records to Alertmanager, as alerts."""

import re
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from hoaxpipe.plugin import Record, Refused, TryLater, from_json, printable, to_json_lines
from hoaxpipe_plugins.sinks._http import Endpoint
from hoaxpipe_plugins.sinks._wording import as_json, details, evidence, kind, sentence

_SECONDS = {"y": 31_536_000, "w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
_ALERTS = "/api/v2/alerts"
# These are in seconds.
RESOLVED_FOR = 300.0
_UNKNOWN_LIFETIME = 3600.0
_STATUS_INTERVAL = 600


class Cluster:
    """Its instances do not pass alerts on to each other, so each is sent all. As for Prometheus,
    one that takes them is enough."""

    def __init__(
        self, instances: list[Endpoint], resend: float, warn: Callable[[str], None]
    ) -> None:
        self._paths = {each: each.path if each.path.strip("/") else _ALERTS for each in instances}
        self._resend, self._warn = resend, warn
        self._lifetime, self._ask_at = _UNKNOWN_LIFETIME, 0.0
        self._failing: set[Endpoint] = set()

    def send(self, records: Sequence[Record]) -> None:
        if time.monotonic() >= self._ask_at:
            self._ask_for_lifetime()
        lifetime = max(self._lifetime, 4 * self._resend)  # Three resends may be lost.
        requests = {}
        for instance, path in self._paths.items():
            now = datetime.fromtimestamp(time.time() + instance.clock_offset, UTC)
            alerts = [_alert(each, now, lifetime) for each in records]
            requests[instance] = instance.start(path, to_json_lines([alerts]))
        errors: dict[Endpoint, Exception] = {}
        for instance, request in requests.items():
            try:
                request.result()
            except (TryLater, Refused) as error:
                errors[instance] = error
        if len(errors) == len(requests):
            raise min(errors.values(), key=lambda error: isinstance(error, Refused))
        for instance in errors.keys() - self._failing:
            self._warn(f"{errors[instance]}; the other instances of Alertmanager have the alerts")
        self._failing = set(errors)

    def _ask_for_lifetime(self) -> None:
        paths = {each: path for each, path in self._paths.items() if path.endswith(_ALERTS)}
        requests = [
            each.start(path.removesuffix("alerts") + "status") for each, path in paths.items()
        ]
        for request in requests:
            with suppress(TryLater):  # Then it is asked again with the next alert.
                with suppress(Refused, ValueError, LookupError, TypeError):
                    config = from_json(request.result())["config"]["original"]
                    self._lifetime = _lifetime_under(config)
                self._ask_at = time.monotonic() + _STATUS_INTERVAL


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


def _label_name(name: str) -> str:
    return re.sub(r"\W|^(?=\d|$)", "_", name, flags=re.ASCII)


def _label_value(value: Any) -> str:
    return printable(value[:1000]) if isinstance(value, str) else as_json(value, 1000)


def _alert(record: Record, now: datetime, lifetime: float) -> Record:
    """Alertmanager knows an alert by its labels. So the label `id` differs between verdicts, and is
    the same for all records of an incident.

    It starts now, as one that began in a log's past would arrive already resolved. `now` is by
    Alertmanager's clock, which ignores an end that is even a moment ahead of it.
    """
    own = {"alertname": printable(record.get("opened_as") or record["monitor"] or "hoaxpipe")}
    if "incident" in record and kind(record) != "muted":
        own |= {"verdict": "bad", "id": record["incident"]}
    else:
        own |= {"verdict" if "verdict" in record else "notice": kind(record), "id": record["id"]}
    labels = {}
    for prefix, pairs in (
        ("key_", record.get("by", record.get("key"))),
        ("label_", record.get("labels")),
    ):
        for name, value in (pairs or {}).items():
            labels[prefix * (_label_name(name) in own) + _label_name(name)] = _label_value(value)
    annotations = {
        "summary": printable(record.get("message") or sentence(record)),
        "description": "\n".join([*details(record), *evidence(record, 2600)]),
    }
    annotations |= {
        name: as_json(record[name], 4000) for name in ("key", "values", "event") if record.get(name)
    }
    end = now if kind(record) == "resolved" else now + timedelta(seconds=lifetime)
    return {
        "labels": labels | own,
        "annotations": annotations,
        "startsAt": now.isoformat(),
        "endsAt": end.isoformat(),
    }
