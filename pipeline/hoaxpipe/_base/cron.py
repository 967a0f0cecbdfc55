"""Cron lines, as Debian's cron reads them."""

from datetime import tzinfo

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.stamps import EPOCH, to_datetime, to_stamp

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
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
        from cronsim import CronSim

        try:
            instants = map(to_stamp, CronSim(self.text, to_datetime(stamp, zone)))
            # In an hour that the zone repeats, CronSim may begin in the hour's first occurrence.
            return next((each for each in instants if each > stamp), None)
        except (OverflowError, ValueError):  # Past the year 9999.
            return None
