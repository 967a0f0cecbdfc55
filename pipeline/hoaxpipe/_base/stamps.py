"""Converts between datetimes and *stamps*, which are whole nanoseconds since 1970."""

from datetime import UTC, datetime, timedelta, tzinfo

from hoaxpipe._base.durations import SECOND

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(stamp: int, zone: tzinfo = UTC) -> datetime:
    """Rounds down to a whole second. Raises OverflowError outside the years 1 to 9999."""
    return (EPOCH + timedelta(seconds=stamp // SECOND)).astimezone(zone)


def to_stamp(moment: datetime) -> int:
    """`moment` must have a zone. `timestamp()` would round through a float."""
    return (moment - EPOCH) // timedelta(microseconds=1) * 1000
