"""The zones that a config can name."""

import time
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache

from hoaxpipe._base.errors import HoaxpipeError, suggestion


class LocalZone(tzinfo):
    """The machine's, as the C library has it. So `TZ` may be a name, a path or a POSIX rule."""

    def utcoffset(self, moment: datetime | None) -> timedelta:
        assert moment
        whole = moment.replace(microsecond=0, tzinfo=None)
        whole = min(max(whole, datetime(2, 1, 1)), datetime(9998, 1, 1))  # The C library's range.
        return timedelta(seconds=whole.replace(tzinfo=UTC).timestamp() - whole.timestamp())

    def tzname(self, moment: datetime | None) -> str:
        assert moment
        return time.localtime(moment.timestamp()).tm_zone

    def dst(self, moment: datetime | None) -> None:
        return None

    def fromutc(self, moment: datetime) -> datetime:
        return datetime.fromtimestamp(moment.replace(tzinfo=UTC).timestamp()).replace(tzinfo=self)


def region_zone(name: str) -> tzinfo:
    """For `Europe/Paris`. Raises ValueError."""
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name)
    # zoneinfo imports the folders of a name that it does not find, as packages within packages.
    except (zoneinfo.ZoneInfoNotFoundError, OSError, RecursionError, TypeError):
        raise ValueError(f"there is no zone {name}") from None


@cache
def zone_named(name: str) -> tzinfo:
    if name.upper() in ("UTC", "Z"):
        return UTC
    if name == "local":
        return LocalZone()
    import zoneinfo

    try:
        if name.startswith(("+", "-")):
            return datetime.strptime(name, "%z").tzinfo or UTC
        return region_zone(name)
    except ValueError:
        hint = suggestion(name, zoneinfo.available_timezones())
        raise HoaxpipeError(f"unknown time zone {name!r}{hint}") from None
