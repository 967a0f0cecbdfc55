"""Gives events what `source()`, `hour()` and `weekday()` read."""

from collections.abc import Collection
from datetime import UTC, datetime, timedelta, tzinfo

from msgspec.structs import replace

from hoaxpipe._base.batch import Annotated, Batch
from hoaxpipe._base.durations import MINUTE
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.values import Event
from hoaxpipe._language.terms import HOUR, SOURCE, WEEKDAY


class Metadata:
    def __init__(self, wanted: Collection[str], zone: tzinfo) -> None:
        self._zone = zone
        self._is_timed = HOUR in wanted or WEEKDAY in wanted
        self._minutes = Memo(self._of_minute, 4096)

    def _of_minute(self, minute: int) -> Event:
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(minutes=minute)
        local = moment.astimezone(self._zone)
        return {HOUR: local.hour, WEEKDAY: local.isoweekday()}

    def add_to(self, batch: Batch) -> Batch:
        events: list[Event] = []
        for index, original in enumerate(batch.events):
            event = Annotated(original)
            event.original, event[SOURCE] = original, batch.origins[index].name
            if self._is_timed:
                event.update(self._minutes[batch.times[index] // MINUTE])
            events.append(event)
        return replace(batch, events=events)
