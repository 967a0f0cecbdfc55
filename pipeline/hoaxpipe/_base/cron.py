"""Cron lines, as Debian's cron reads them."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import tzinfo
from functools import lru_cache

from hoaxpipe._base.durations import MINUTE, SECOND
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.stamps import EPOCH, to_datetime, to_stamp

_NICKNAMES = {
    "@hourly": "0 * * * *",
    **dict.fromkeys(("@daily", "@midnight"), "0 0 * * *"),
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    **dict.fromkeys(("@yearly", "@annually"), "0 0 1 1 *"),
}


class Cron:
    def __init__(self, text: str) -> None:
        from cronsim import CronSim, CronSimError

        self.text = " ".join(_NICKNAMES.get(text.strip(), text).split())
        try:
            self._sample = CronSim(self.text, EPOCH)
        except (CronSimError, ValueError) as error:
            raise HoaxpipeError(
                f"{text!r} is not a cron line ({str(error).lower()}). It has five fields, as in "
                '"0 3 * * 1-5", or six with seconds first'
            ) from None

    def in_words(self) -> str:
        return self._sample.explain()

    def after(self, stamp: int, zone: tzinfo) -> int | None:
        """The stamp of the first instant that is later than `stamp`."""
        return min((each for each in self._near(stamp, zone, 1) if each > stamp), default=None)

    def before(self, stamp: int, zone: tzinfo) -> int | None:
        return max((each for each in self._near(stamp, zone, -1) if each < stamp), default=None)

    def _near(self, stamp: int, zone: tzinfo, direction: int) -> Iterator[int]:
        minutes = _minutes(self.text, stamp - stamp % MINUTE, zone, direction)
        return (minute + each * SECOND for minute in minutes for each in self._sample.seconds)


@lru_cache(256)  # A line with seconds asks several times for each minute.
def _minutes(line: str, minute: int, zone: tzinfo, direction: int) -> list[int]:
    """Those that the line names, from about `minute` to the first one past it in that direction."""
    from cronsim import CronSim

    found, start = [], minute - MINUTE if direction > 0 else minute + MINUTE + SECOND
    # CronSim treats summer time as Debian's cron does only in a line of five fields.
    five_fields = " ".join(line.split()[-5:])
    with suppress(OverflowError, ValueError):  # Past the year 9999.
        for each in map(to_stamp, CronSim(five_fields, to_datetime(start, zone), direction < 0)):
            found.append(each)
            if (each - minute) * direction > 0:
                break
    return found
