"""Which senders the merge must wait for.

A listener cannot see what its senders still hold. After a restart or a stall they all have a
backlog, and the first to send its own must not move the clock past those of the others.
"""

from collections import deque
from math import inf

from hoaxpipe._base.machine_time import NEVER


class Senders:
    def __init__(self, lateness: int, now: int) -> None:
        self._lateness = lateness
        self._absences = deque([(NEVER, now)])  # When each began and ended.
        self._behind: dict[str, tuple[int, int]] = {}  # Its latest time, and when that came.

    def note_absence(self, since: int, now: int) -> None:
        self._absences.append((since, now))

    def hear(self, sender: str, latest: int, now: int, *, is_behind: bool) -> None:
        self._behind.pop(sender, None)
        if is_behind:
            self._behind[sender] = latest, now

    def awaited(self, looked_at: int) -> list[tuple[float, int]]:
        """For each, its latest time and the instant until which it had sent all. None is awaited
        for longer than `lateness` in silence."""
        given_up = looked_at - self._lateness
        while self._absences and self._absences[0][1] < given_up:
            self._absences.popleft()
        self._behind = {name: each for name, each in self._behind.items() if each[1] >= given_up}
        unheard = [(-inf, self._absences[0][0])] if self._absences else []
        return [*unheard, *((latest, NEVER) for latest, _ in self._behind.values())]

    def look_needed_at(self) -> int | None:
        ends = [at for _, at in (*self._absences, *self._behind.values())]
        return min(ends) + self._lateness if ends else None
