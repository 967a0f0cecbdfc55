"""Reads a config's files into whole events with their times, and steps no monitor."""

import sys
from collections.abc import Generator
from contextlib import closing

from msgspec.structs import replace

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.machine_time import MachineTime
from hoaxpipe._cli.running import ProgressBar
from hoaxpipe._cli.survey.redactors import Redactors
from hoaxpipe._compile.compiler import compile_config
from hoaxpipe._config.model import Config
from hoaxpipe._engine.mapping import Mapping
from hoaxpipe._input.inputs import Input
from hoaxpipe._input.preparing import Preparer
from hoaxpipe._input.table_files import read_tables
from hoaxpipe._time.calendar import Calendar


class LogReader:
    def __init__(self, config: Config) -> None:
        self.rejected = 0
        self._program = compile_config(replace(config, state_dir=None, sinks=None, mute=[]))
        self._config = config = self._program.config
        read_tables(config, self._program.context)
        self.redactors = Redactors(self._program.redactor, self._program.well_known)
        self.has_times = self._program.time is not None

    def batches(self) -> Generator[Batch, None, None]:
        program, machine = self._program, MachineTime()
        entry = self._config.all_sources()[0]
        preparer = Preparer(program, Mapping(program.layout), machine)
        source = Input("", entry, self._config, program.context, machine, Calendar())
        source.open(merged=False)
        with closing(source), ProgressBar(source.source.behind) as bar:
            while log := next(iter(source.unread(sure=True)), None):
                if sys.stderr.isatty():
                    bar.update()
                if block := source.read(log, 0):
                    prepared = preparer.prepare(block)
                    self.rejected += len(prepared.rejected)
                    yield prepared.batch
