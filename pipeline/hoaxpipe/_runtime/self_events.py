"""Steps the events of the source `self`.

They are no log: they pass by the sequencer, and leave the clock as it was. Like a deadline, each
happens at the time up to which the logs are complete.
"""

from collections import deque
from functools import cached_property
from typing import Any

from hoaxpipe._base import diagnostics
from hoaxpipe._base.batch import Batch, Origin
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.values import Event
from hoaxpipe._config.model import SourceEntry
from hoaxpipe._engine.mapping import Mapping
from hoaxpipe._input.preparing import Preparer
from hoaxpipe._input.rejections import warn_rejected
from hoaxpipe._plugin.defaults import SELF_SOURCE
from hoaxpipe._plugin.formats import Lines
from hoaxpipe._plugin.registry import blame
from hoaxpipe._runtime.diagnostic_buffer import MOST_IN_FULL
from hoaxpipe._runtime.pipeline import Pipeline
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._time.progress import Progress

_LONGEST_WAIT = SECOND // 4  # For logs that are behind.
_MOST_HELD = 1000  # Reads. Past that, the buffer sums up what comes.


class SelfEvents:
    def __init__(self, entry: SourceEntry, pipeline: Pipeline, statistics: Statistics) -> None:
        self._entry, self._source = entry, entry.create(pipeline.program.context)
        self._pipeline, self._statistics = pipeline, statistics
        self._machine = pipeline.clock.machine
        self._throttle = diagnostics.Throttle()
        self._held: deque[tuple[int, Any]] = deque()
        self.stepped = 0
        """They are not among the statistics' events, by which a log is judged."""
        self._next_read = self._machine.steady()

    @cached_property
    def _preparer(self) -> Preparer:
        program = self._pipeline.program
        preparer = Preparer(program, Mapping(program.layout), self._machine)
        preparer.is_endless = lambda: True
        return preparer

    def open(self) -> None:
        """A healthy run has no such event, so no hint must miss their fields."""
        example = dict.fromkeys(("message", *(self._source.adds or ())), "")
        self._statistics.hints.unseen.see(self._batch([example], None), Lines((), []))

    @property
    def due(self) -> int | None:
        """The instant up to which the logs must be complete for its next events."""
        return self._held[0][0] if self._held else None

    def read(self) -> None:
        if self._machine.steady() >= self._next_read and len(self._held) < _MOST_HELD:
            self._read()

    def _read(self) -> None:
        with blame("source", self._entry.type):
            chunk = self._source.read()
        if chunk:
            now, program = self._machine.steady(), self._pipeline.program
            # The clock runs that far behind, so they wait their turn as a log's events do.
            lateness = program.lateness if program.time and self._pipeline.clock.is_live else 0
            self._held.append((now + lateness, chunk.messages))
            self._next_read = now + min(SECOND, len(chunk.messages) * SECOND // MOST_IN_FULL)

    def patience(self) -> float:
        left = self._next_read - self._machine.steady()
        to_read = left / SECOND if left > 0 else self._source.patience()
        return min(to_read, _LONGEST_WAIT / SECOND) if self._held else to_read

    def catch_up(self, progress: Progress) -> None:
        has_times, until = self._pipeline.program.time, self._machine.steady()
        if has_times and self._pipeline.clock.is_live:
            until = max(progress.complete_until(), until - _LONGEST_WAIT)
        time = self._time(progress) if has_times else None
        while self._held and self._held[0][0] <= until and not (has_times and time is None):
            self._step(time)

    def flush(self, progress: Progress) -> None:
        """For the end of the job."""
        self._read()
        while self._held:
            time = self._time(progress)
            self._step(self._machine.wall() if time is None else time)

    def _time(self, progress: Progress) -> int | None:
        clock = self._pipeline.clock
        run_on_to = clock.run_on_to
        times = self._pipeline.sequencer.watermark(progress), clock.now
        clock.run_on_to = run_on_to
        return max((each for each in times if each is not None), default=None)

    def _batch(self, events: list[Event], time: int | None) -> Batch:
        first, count = self._pipeline.steps + 1, len(events)
        times = [time] * count if time is not None and self._pipeline.program.time else []
        origins = [Origin(SELF_SOURCE, input=SELF_SOURCE)] * count
        return Batch(events, origins, range(first, first + count), [], times)

    def _step(self, time: int | None) -> None:
        pipeline, statistics = self._pipeline, self._statistics
        batch = self._batch(list(self._held.popleft()[1]), time)
        clock, events = pipeline.clock.changes(), statistics.events
        with (
            diagnostics.without_listener()
        ):  # Or an event that is rejected would be followed by another.
            prepared = self._preparer.prepare_again(batch)
            warn_rejected(prepared.rejected, self._throttle)
            pipeline.step([prepared.batch])
        if pipeline.program.time:
            pipeline.clock.restore(clock)
        self.stepped += statistics.events - events
        statistics.events = events
