"""The library API: the same monitoring, with the caller as source and sink."""

import os
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

from msgspec.structs import replace

from hoaxpipe._base import diagnostics
from hoaxpipe._base.batch import ANY_INPUT, Origin
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.machine_time import MachineTime
from hoaxpipe._compile.checks.warnings import config_warnings
from hoaxpipe._compile.compiler import compile_config
from hoaxpipe._compile.program import Program
from hoaxpipe._config.loading import Request
from hoaxpipe._config.model import SourceEntry
from hoaxpipe._engine.poison import Rejected
from hoaxpipe._engine.specs import EVERY_VERDICT
from hoaxpipe._input.heads import head_of
from hoaxpipe._input.rejections import warn_rejected
from hoaxpipe._input.streams import Block, enricher, stamp_readers
from hoaxpipe._input.table_files import read_tables
from hoaxpipe._plugin import defaults
from hoaxpipe._plugin.formats import Parsed, Rejection
from hoaxpipe._runtime import pipeline
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._runtime.validation import refuse_mistakes
from hoaxpipe._time.progress import GOING_ON, Progress

_BATCH = 1024


class Pipeline:
    """A config's mappers and monitors. Get one from `load`. It is for one thread at a time."""

    def __init__(
        self,
        _program: Program,
        _secrets: diagnostics.Secrets,
        _on_reject: Callable[[Any, str], None] | None,
    ) -> None:
        self._program, self._secrets = _program, _secrets
        self._on_reject = _on_reject
        self._records: list[dict[str, Any]] = []
        config, self._machine = _program.config, MachineTime()
        self._pipeline = pipeline.Pipeline(
            _program, self._machine, Statistics(), self._records.extend, self._reject
        )
        clock = self._pipeline.clock
        has_own_field = config.time_keys.field
        source = config.implied(SourceEntry, type=defaults.PIPE_SOURCE) if has_own_field else None
        self._stamps = stamp_readers(config, source or config.all_sources()[0], clock.calendar)()
        self._enrich = enricher(config, config.all_sources()[0], _program.context)
        self._throttle = diagnostics.Throttle()
        self._labels = {each.seen_as for each in config.all_sources()}
        self._fed = 0
        self._finished = False
        clock.is_following = clock.is_live = True
        self._pipeline.start()

    def feed(
        self, events: Iterable[dict[str, Any]], *, source: str = "feed"
    ) -> list[dict[str, Any]]:
        """Step the monitors, and return the records. Their `line` counts the events fed."""
        if isinstance(events, dict):
            raise TypeError("feed takes an iterable of events, as in feed([event])")
        self._refuse_if_finished()
        remaining, stages, sequencer = iter(events), self._pipeline, self._pipeline.sequencer
        origin = Origin(source, input=source if source in self._labels else ANY_INPUT)
        with self._secrets:
            while not stages.is_over and (batch := list(islice(remaining, _BATCH))):
                stages.feed(Block(origin, self._numbered(batch), self._stamps, self._enrich))
                if sequencer.held_events:
                    stages.step(sequencer.catch_up(GOING_ON))
                if len(batch) < _BATCH:
                    break
            if sequencer.held_events:
                stages.step(sequencer.decide())
                stages.step(sequencer.catch_up(GOING_ON))
        return self._take_records()

    def idle(self) -> list[dict[str, Any]]:
        """Say that no event is waiting, and return the records of deadlines passed by now."""
        self._refuse_if_finished()
        with self._secrets:
            self._pipeline.catch_up(Progress(self._machine.steady() + 1))
        return self._take_records()

    def finish(self) -> list[dict[str, Any]]:
        """End the input, and return the records of `at_end`."""
        self._refuse_if_finished()
        self._finished = True
        with self._secrets:
            self._pipeline.end()
            self._program.close()
        return self._take_records()

    def _refuse_if_finished(self) -> None:
        if self._finished:
            raise HoaxpipeError("this pipeline has finished; load another")

    def _numbered(self, events: list[Any]) -> Parsed:
        parsed = Parsed()
        for event in events:
            self._fed += 1
            if isinstance(event, dict):
                parsed.add(self._fed, event)
            else:
                parsed.rejections.append(
                    Rejection(self._fed, "an event must be a dict", event=event)
                )
        return parsed

    def _take_records(self) -> list[dict[str, Any]]:
        records = self._records.copy()
        self._records.clear()
        return records

    def _reject(self, rejected: list[Rejected]) -> None:
        if self._on_reject:
            for _, each in rejected:
                self._on_reject(each.event, each.cause)
        else:
            warn_rejected(rejected, self._throttle)


def load(
    path: str | os.PathLike[str], *, on_reject: Callable[[Any, str], None] | None = None
) -> Pipeline:
    """Load a YAML config. Raises HoaxpipeError if it is bad.

    Its sources, state and delivering sinks are not used. `on_reject(event, cause)` hears of events
    that cannot be mapped; by default they are logged to stderr.
    """
    with diagnostics.Secrets() as secrets:
        config = Request(config=os.fspath(path), head_of=head_of).load()
        program = compile_config(config, has_sources=False, extra_hook=EVERY_VERDICT)
        read_tables(program.config, program.context)
        refuse_mistakes(program, has_sources=False)
        for warning in config_warnings(program):
            diagnostics.warn_of_config(warning)
        program = replace(program, lateness=program.config.time_keys.lateness or 0)
        return Pipeline(program, secrets, on_reject)
