"""The `time` keys of a config and of its sources."""

from datetime import UTC, datetime, tzinfo
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from hoaxpipe._base.durations import SECOND, Delay, Duration
from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.local_zone import LocalZone
from hoaxpipe._config.convert import Written
from hoaxpipe._config.time_patterns import TimePattern


class SourceTime(Written, frozen=True, kw_only=True):
    field: list[str] = msgspec.field(default_factory=list)
    format: str = "auto"
    zone: str = "UTC"
    year: Annotated[int, Meta(ge=1970, le=9000)] | None = None


class TimeEntry(SourceTime, frozen=True, kw_only=True):
    max_skew: Duration = Duration(300 * SECOND)
    merge: bool | None = None
    lateness: Delay = Delay(0)


class StampSettings(Struct, frozen=True):
    """How one source's timestamps are written."""

    fields: list[str]
    pattern: TimePattern | None
    zone: tzinfo
    year: int | None
    has_own_year: bool


def stamp_settings(shared: SourceTime, own: SourceTime | None, where: str) -> StampSettings:
    """Each key that a source's `own` leaves out is that of the config."""

    def setting(key: str) -> SourceTime:
        return own if own and key in own.node.value else shared

    if not (fields := setting("field").field):
        raise HoaxpipeError("`time` needs a `field`, at the top or on each source", where)
    year = setting("year")
    pattern, zone = _pattern(setting("format")), zone_of(setting("zone"))
    return StampSettings(fields, pattern, zone, year.year, has_own_year=year is own)


def _pattern(entry: SourceTime) -> TimePattern | None:
    try:
        return None if entry.format == "auto" else TimePattern(entry.format)
    except ValueError:
        cause = 'format must be auto or a strptime pattern such as "%d/%m/%Y %H:%M:%S"'
        raise HoaxpipeError(cause, entry.where("format")) from None


def zone_of(entry: SourceTime) -> tzinfo:
    if entry.zone.upper() in ("UTC", "Z"):
        return UTC
    if entry.zone == "local":
        return LocalZone()
    import zoneinfo

    try:
        if entry.zone.startswith(("+", "-")):
            return datetime.strptime(entry.zone, "%z").tzinfo or UTC
        return zoneinfo.ZoneInfo(entry.zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggestion(entry.zone, zoneinfo.available_timezones())
        raise HoaxpipeError(
            f"unknown time zone {entry.zone!r}{hint}", entry.where("zone")
        ) from None
