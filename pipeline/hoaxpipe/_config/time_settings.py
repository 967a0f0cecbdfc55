"""The `time` keys of a config and of its sources."""

from datetime import UTC, tzinfo
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from hoaxpipe._base.durations import SECOND, Delay, Duration, Shift
from hoaxpipe._base.errors import HoaxpipeError, located
from hoaxpipe._base.zones import zone_named
from hoaxpipe._config.convert import Written
from hoaxpipe._config.time_patterns import TimePattern
from hoaxpipe._plugin.formats import Format

TIMESTAMP = "timestamp"
"""The field in which formats give an event's time."""


class SourceTime(Written, frozen=True, kw_only=True):
    field: list[str] = msgspec.field(default_factory=list)
    format: str = "auto"
    zone: str = "local"
    writer: str | None = None
    shift: Shift = Shift(0)
    year: Annotated[int, Meta(ge=1970, le=9000)] | None = None


class TimeEntry(SourceTime, frozen=True, kw_only=True):
    max_skew: Duration = Duration(300 * SECOND)
    merge: bool = True
    lateness: Delay | None = None


class StampSettings(Struct, frozen=True):
    """How one source's timestamps are written."""

    fields: list[str]
    pattern: TimePattern | None
    zone: tzinfo
    year: int | None
    has_own_year: bool
    writer: str | None
    shift: int
    may_be_missing: bool
    """Whether an event that has no time gets that of its arrival."""
    may_be_unreadable: bool = False
    """Whether an event without a readable time gets that of a line next to it."""
    is_followed: bool = False


def stamp_settings(
    shared: SourceTime,
    own: SourceTime | None = None,
    format: type[Format[Any]] = Format,
    *,
    is_sent: bool = False,
) -> StampSettings:
    """Each key that a source's `own` leaves out is that of the config."""

    def setting(key: str) -> SourceTime:
        return own if own and key in own.node.value else shared

    return StampSettings(
        setting("field").field or [TIMESTAMP],
        _pattern(setting("format")),
        UTC if format.is_in_utc else zone_of(setting("zone")),
        setting("year").year,
        has_own_year=setting("year") is own,
        writer=setting("writer").writer or format.writer_field,
        shift=setting("shift").shift,
        may_be_missing=is_sent,
    )


def _pattern(entry: SourceTime) -> TimePattern | None:
    try:
        return None if entry.format == "auto" else TimePattern(entry.format)
    except ValueError:
        cause = 'format must be auto or a strptime pattern such as "%d/%m/%Y %H:%M:%S"'
        raise HoaxpipeError(cause, entry.where("format")) from None


def zone_of(entry: SourceTime) -> tzinfo:
    with located(entry.where("zone")):
        return zone_named(entry.zone)
