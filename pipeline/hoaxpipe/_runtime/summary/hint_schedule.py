"""Decides when a run warns that its config does not fit its log, since a daemon has no summary."""

from collections.abc import Callable, Iterator
from math import inf

from hoaxpipe._base import diagnostics
from hoaxpipe._base.text import counted
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._runtime.summary.unseen_fields import SAMPLE_EVENTS


class HintSchedule:
    """It outlasts reloads."""

    def __init__(
        self, statistics: Statistics, steps: Callable[[], int], *, with_verdicts: bool
    ) -> None:
        """`steps` gives the number of events stepped, those of earlier runs included."""
        self._statistics, self._steps, self._with_verdicts = statistics, steps, with_verdicts
        self._has_caught_up = False
        self._due_at: float = SAMPLE_EVENTS
        self._told: set[str] = set()

    def after_reload(self) -> None:
        self._due_at = self._statistics.events + SAMPLE_EVENTS

    def when_caught_up(self) -> None:
        """Hints come once it has read a log from its start, or else after enough events."""
        hints, events = self._statistics.hints, self._statistics.events
        is_whole_log = not (self._has_caught_up or self._is_resumed)
        self._has_caught_up = True
        if (is_whole_log and events) or events >= self._due_at:
            self._due_at = inf
            for fields, is_recent in hints.unseen_fields():
                when = "since the reload" if is_recent else "so far"
                diagnostics.warn("field_unseen", f"no event {when} has had {fields}", fields=fields)
            if idle := hints.idle_rules():
                so_far, names = counted(events, "event"), "; ".join(idle)
                text = f"after {so_far}, `when` has picked no event for {names}"
                diagnostics.warn("rule_idle", text, monitors=idle)
        self.warn_of_doubts(is_whole_log=is_whole_log)

    def warn_of_doubts(self, *, is_whole_log: bool) -> None:
        for doubt in self._doubts(is_whole_log=is_whole_log):
            if doubt not in self._told:
                self._told.add(doubt)
                diagnostics.warn("doubt", doubt)

    def final_doubts(self, *, is_stopped: bool) -> list[str]:
        """`is_stopped` says that the run has ended before its input did."""
        return list(self._doubts(is_whole_log=not (self._is_resumed or is_stopped)))

    @property
    def _is_resumed(self) -> bool:
        return self._steps() > self._statistics.events

    def _doubts(self, *, is_whole_log: bool) -> Iterator[str]:
        return self._statistics.doubts(
            is_resumed=self._is_resumed,
            is_whole_log=is_whole_log,
            with_verdicts=self._with_verdicts,
        )
