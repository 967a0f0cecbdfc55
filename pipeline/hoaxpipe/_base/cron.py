"""Cron lines, as Debian's cron reads them."""

from datetime import UTC, datetime, timedelta, tzinfo

from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.errors import HoaxpipeError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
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
            self._sample = CronSim(self.text, _EPOCH)
        except (CronSimError, ValueError) as error:
            raise HoaxpipeError(
                f"{text!r} is not a cron line ({str(error).lower()}). It has five fields, as in "
                '"0 3 * * 1-5", or six with seconds first'
            ) from None

    def in_words(self) -> str:
        return self._sample.explain()

    def after(self, stamp: int, zone: tzinfo) -> int | None:
        """Its first instant that is later than this, in nanoseconds since 1970."""
        from cronsim import CronSim

        try:
            start = (_EPOCH + timedelta(seconds=stamp // SECOND)).astimezone(zone)
            # In an hour that the zone repeats, the first may belong to its first round.
            instants = (
                (each - _EPOCH) // timedelta(seconds=1) for each in CronSim(self.text, start)
            )
            return next((each * SECOND for each in instants if each * SECOND > stamp), None)
        except (OverflowError, ValueError):  # Past the year 9999.
            return None
