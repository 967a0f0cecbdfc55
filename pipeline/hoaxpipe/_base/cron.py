"""Cron lines, as Debian's cron reads them."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import tzinfo
from itertools import chain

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
        self._minute: tuple[int, tzinfo | None] = (0, None)
        """The latest one in which an instant was found. Its others are quick to tell."""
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
        instants = chain(self._beside(stamp, zone), self._instants(stamp - MINUTE, zone))
        return next((each for each in instants if each > stamp), None)

    def before(self, stamp: int, zone: tzinfo) -> int | None:
        earlier = self._instants(stamp + MINUTE, zone, reverse=True)
        instants = chain(reversed(self._beside(stamp, zone)), earlier)
        return next((each for each in instants if each < stamp), None)

    def _beside(self, stamp: int, zone: tzinfo) -> list[int]:
        """The instants in the same minute as the stamp, if they are known."""
        minute, its_zone = self._minute
        if its_zone is not zone or not minute <= stamp < minute + MINUTE:
            return []
        return [minute + each * SECOND for each in sorted(self._sample.seconds)]

    def _instants(self, start: int, zone: tzinfo, *, reverse: bool = False) -> Iterator[int]:
        from cronsim import CronSim

        # CronSim treats summer time as Debian's cron does only in a line of five fields.
        minutes, seconds = " ".join(self.text.split()[-5:]), self._sample.seconds
        with suppress(OverflowError, ValueError):  # Past the year 9999.
            for minute in map(to_stamp, CronSim(minutes, to_datetime(start, zone), reverse)):
                self._minute = minute, zone
                yield from (minute + each * SECOND for each in sorted(seconds, reverse=reverse))
