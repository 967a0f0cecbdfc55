"""The machine's clocks, in nanoseconds. Tests and replays hand in their own."""

import time

NEVER = -(1 << 62)
"""An instant before all others."""


class MachineTime:
    def wall(self) -> int:
        """Since 1970."""
        return time.time_ns()

    def steady(self) -> int:
        """Since some moment in this process's life. It never goes back."""
        return time.monotonic_ns()


class FrozenTime(MachineTime):
    """For work whose result must not depend on how long it takes."""

    def __init__(self, wall: int) -> None:
        self._wall = wall

    def wall(self) -> int:
        return self._wall

    def steady(self) -> int:
        return 0
