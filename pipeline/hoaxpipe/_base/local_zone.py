"""The machine's time zone, as the C library has it."""

import time
from datetime import UTC, datetime, timedelta, tzinfo


class LocalZone(tzinfo):
    """So `TZ` may be a name, a path or a POSIX rule, just as for the programs that write logs."""

    def __init__(self) -> None:
        time.tzset()

    def utcoffset(self, moment: datetime | None) -> timedelta:
        assert moment
        whole = moment.replace(microsecond=0, tzinfo=None)
        return timedelta(seconds=whole.replace(tzinfo=UTC).timestamp() - whole.timestamp())

    def tzname(self, moment: datetime | None) -> str:
        assert moment
        return time.localtime(moment.timestamp()).tm_zone

    def dst(self, moment: datetime | None) -> None:
        return None

    def fromutc(self, moment: datetime) -> datetime:
        return datetime.fromtimestamp(moment.replace(tzinfo=UTC).timestamp()).replace(tzinfo=self)
