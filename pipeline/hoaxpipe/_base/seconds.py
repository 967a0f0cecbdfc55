"""Times and durations as numbers of seconds, for `time()`, `timestamp(…)` and `seconds(…)`."""

import re
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from typing import Any

from hoaxpipe._base.arithmetic import number_of
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.jsonio import Precise
from hoaxpipe._base.stamps import to_stamp
from hoaxpipe._base.values import Number
from hoaxpipe._base.zones import zone_named

_UNITS = {
    **dict.fromkeys(("ns", "nsec"), Decimal("1e-9")),
    **dict.fromkeys(("µs", "μs", "us", "usec"), Decimal("1e-6")),
    **dict.fromkeys(("ms", "msec"), Decimal("1e-3")),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), Decimal(1)),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), Decimal(60)),
    **dict.fromkeys(("h", "hour", "hours"), Decimal(3600)),
    **dict.fromkeys(("d", "day", "days"), Decimal(86_400)),
    **dict.fromkeys(("w", "week", "weeks"), Decimal(604_800)),
}
_AMOUNT = r"[0-9]+(?:\.[0-9]*)?|\.[0-9]+"
_PART = re.compile(rf"({_AMOUNT}) ?([a-zµμ]+) ?")
_ISO = re.compile(
    "P(?=.*[0-9])(?:#W)?(?:#D)?(?:T(?:#H)?(?:#M)?(?:#S)?)?".replace("#", f"({_AMOUNT})")
)
_CLOCK = re.compile(
    r"(?:([0-9]+)(?:\.|-| days?,? ))?([0-9]+):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)"
)
_PAST_MICROSECONDS = re.compile(r"[.,][0-9]{6}([0-9]{1,3})")


def seconds(value: Any) -> Number | None:
    if not isinstance(value, str) or len(value) > 100:
        return None
    text = value.strip().removeprefix("-")
    if found := _ISO.fullmatch(text) or _CLOCK.fullmatch(text):
        parts = list(zip(reversed(found.groups("0")), "smhdw", strict=False))
    elif not (parts := _PART.findall(text)) or _PART.sub("", text):
        return None
    if not all(unit in _UNITS for _, unit in parts):
        return None
    total = sum(Decimal(amount) * _UNITS[unit] for amount, unit in parts)
    return number_of(-total if "-" in value[: value.index(text)] else total)


def parse_iso(value: Any, zone: tzinfo = UTC) -> int | None:
    """The stamp of an ISO 8601 date or time, which is in that zone without an offset."""
    # Digits alone would be read as a date too, though they are likelier a count of seconds.
    if not isinstance(value, str) or len(value) > 100 or "-" not in value:
        return None
    try:
        moment = datetime.fromisoformat(value.strip())
    except ValueError:
        return None
    finer = _PAST_MICROSECONDS.search(value)
    nanoseconds = int(finer[1].ljust(3, "0")) if finer else 0
    return to_stamp(moment.replace(tzinfo=moment.tzinfo or zone)) + nanoseconds


def timestamp(value: Any, zone: str) -> Number | None:
    stamp = parse_iso(value, zone_named(zone))
    return None if stamp is None else since_1970(stamp)


def since_1970(nanoseconds: int) -> Number:
    whole, rest = divmod(nanoseconds, SECOND)
    if not rest:
        return whole
    return Precise(str(Decimal(nanoseconds).scaleb(-9))) if rest % 1000 else nanoseconds / SECOND
