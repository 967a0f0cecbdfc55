"""How far the logs are known to have been read."""

from collections.abc import Mapping
from typing import TypeAlias

from msgspec import Struct, field

from hoaxpipe._base.machine_time import NEVER

LogId: TypeAlias = tuple[int, int, str]
"""A source's place in the config, and one of its logs."""

SOLE_LOG: LogId = (0, 0, "")


class Feed(Struct, frozen=True):
    """Where a batch comes from."""

    log: LogId = SOLE_LOG
    name: str = ""
    """That of its log or its sender, which is the same in every run."""
    writer: str | None = None
    """The field that tells its writers apart."""
    is_sent: bool = False
    """Whether it has come over the network."""
    opens_file: bool = False
    """Whether finite input has gone on to another file."""


class Progress(Struct, frozen=True):
    """Instants of the machine's steady clock. A log is *complete* up to an instant if every event
    that was written to it before then has been read."""

    looked_at: int
    """When all logs were last looked at. Those not named below are complete up to here."""
    unread: Mapping[LogId, int] = field(default_factory=dict)
    """The logs with more to read, and up to when each is complete."""
    unfinished: Mapping[LogId, int] = field(default_factory=dict)
    """The same for those whose last event waits for its continuation lines."""

    def behind(self) -> dict[LogId, int]:
        behind = dict(self.unread)
        for log, instant in self.unfinished.items():
            behind[log] = min(instant, behind.get(log, instant))
        return behind

    def complete_until(self) -> int:
        return min([self.looked_at, *self.unread.values(), *self.unfinished.values()])


GOING_ON = Progress(NEVER, {SOLE_LOG: NEVER})
"""For a caller that brings the events of one log, and has more."""
