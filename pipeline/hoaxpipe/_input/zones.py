"""From offsets and zone names, as logs write them, to what they stand for."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache


def _offset_zone(text: str) -> tzinfo:
    """For `+01`, `+0100` or `+01:00`."""
    hours, minutes = int(text[1:3]), int(text[3:].lstrip(":") or 0)
    if hours > 23 or minutes > 59:
        raise ValueError("no such offset")
    return timezone(timedelta(hours=hours, minutes=minutes) * (-1 if text[0] == "-" else 1))


def written_zone(text: str, year: int, configured: tzinfo) -> tzinfo:
    """For an offset, or for `CET`, which means what it does in the configured zone, or else what
    it does everywhere."""
    if text[0] in "+-":
        return _offset_zone(text)
    name = text.upper()
    if name in ("Z", "UT", "UTC", "GMT"):
        return UTC
    offsets = _abbreviations(configured, year).get(name) or _worldwide(year).get(name)
    if not offsets:
        raise ValueError(f"{name} is no known zone")
    if len(offsets) > 1:
        raise ValueError(f"{name} is the name of several zones; say which with time.zone")
    return timezone(min(offsets))


def is_region(name: str) -> bool:
    return name in map(str, _all_zones())


def is_zone_name(name: str) -> bool:
    return name in _worldwide(datetime.now().year)


@lru_cache(maxsize=16)
def _abbreviations(zone: tzinfo, year: int) -> dict[str, set[timedelta]]:
    moments = [datetime(year, month, 15, tzinfo=zone) for month in (1, 4, 7, 10)]
    return {each.tzname() or "": {each.utcoffset() or timedelta()} for each in moments}


@lru_cache(maxsize=256)
def _worldwide(year: int) -> dict[str, set[timedelta]]:
    found: dict[str, set[timedelta]] = {}
    for zone in _all_zones():
        for name, offsets in _abbreviations(zone, year).items():
            found.setdefault(name, set()).update(offsets)
    # Summer time in Britain is the only BST in the database, but not in logs from Bangladesh.
    found.setdefault("BST", set()).add(timedelta(hours=6))
    return found


@lru_cache(maxsize=1)
def _all_zones() -> list[tzinfo]:
    import zoneinfo

    return list(map(zoneinfo.ZoneInfo, zoneinfo.available_timezones() - {"localtime"}))
