"""Finds when a followed log has reached the present, so that the machine's clock is evidence.

Until then it may be a replay or a backlog, whose gaps are real, or come from a wrong clock, whose
step to the present takes no time.
"""

from msgspec import Struct

from hoaxpipe._time.correction.writers import JITTER


class Pace(Struct):
    """Of the events that were seen to arrive. A *lead* is a time less the machine's, at arrival."""

    first_lead: int
    last_lead: int
    began: int
    """By the machine's clock, as is the next."""
    ended: int
    writer: tuple[str, str] | None = None
    """The latest one's log and name."""

    def is_catching_up(self, slack: int) -> bool:
        return self.last_lead - self.first_lead > slack

    def is_ahead(self, shift: int) -> bool:
        return self.last_lead > shift + JITTER

    def was_a_wrong_clock(
        self, writer: tuple[str, str], leads: list[int], slack: int, *, is_named: bool
    ) -> bool | None:
        """Takes the events that have reached the present. With None, the next lines may tell."""
        if writer != self.writer or self.ended - self.began > slack:
            return True
        if is_named:
            return False
        from_present = leads[next(at for at, each in enumerate(leads) if each >= -slack) :]
        return min(from_present) <= self.last_lead + slack < -slack or None
