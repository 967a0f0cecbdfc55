"""A daemon's real parts in this process, turned by hand and with a clock that the test moves.

Hundreds of restarts take a second this way, and no test of time has to sleep.
"""

from unittest.mock import patch

from hypothesis import settings
from msgspec.structs import replace

from hoaxpipe._compile.compiler import compile_config, plain_context
from hoaxpipe._config.loading import Request
from hoaxpipe._runtime import validation
from hoaxpipe._runtime.job import Job
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._state.checkpoints import Checkpointer
from support.processes import until

SECOND = 10**9
START = 1_700_000_000
NOW = START + 1_000_000
"""The hand clock's first reading. A log that begins at `START` lies in its past."""


class HandClock:
    """Each reading takes a microsecond, as no two are quite the same on a real machine."""

    def __init__(self, start=NOW):
        self.elapsed, self._start = 0, start

    def steady(self):
        self.elapsed += 1000
        return self.elapsed

    def wall(self):
        return self._start * SECOND + self.elapsed

    def move_to(self, seconds):
        self.elapsed = max(self.elapsed, int(seconds * SECOND))

    def sleep(self, seconds):
        self.elapsed += int(seconds * SECOND)


class Stepwise:
    """`records`, `lost` and `rejected` hold only what a checkpoint has made final."""

    def __init__(self, config, clock=None):
        self.config, self.clock = config, clock or HandClock()
        self.records, self.lost, self.rejected, self.warnings = [], [], [], []
        self.job = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        config = Request(config=str(self.config)).load()
        self._pending = records, lost, rejected = [], [], []
        context = replace(plain_context(config), lost=lost.append, warn=self.warnings.append)
        self._checkpointer = Checkpointer(config.state_dir, lambda: False)
        program = compile_config(config, context)
        names = self._checkpointer.part_names()
        with patch.object(validation, "never_ends", return_value=False):  # `finish` is an end.
            self.job = Job(
                program, names, Statistics(), records.extend, rejected.extend, machine=self.clock
            )
        pieces = self.job.stored()
        self._checkpointer.restore(self.job.stored_tables())
        self.job.load_tables()
        self._checkpointer.restore(pieces)
        self.job.open()
        self._checkpointer.adopt(pieces)
        self.job.pipeline.start()
        self.commit()
        return self

    def turn(self):
        return self.job.reader.turn()

    def commit(self):
        self._checkpointer.commit()
        for final, pending in zip(
            (self.records, self.lost, self.rejected), self._pending, strict=True
        ):
            final += pending
            pending.clear()

    def settle(self):
        """Read all that is there, and return the records so far."""

        def is_idle():
            for _ in range(10_000):
                self.clock.sleep(0.0001)
                if not (self.turn() or self.turn()):
                    break
            return not any(each.unread(sure=True) for each in self.job.inputs)

        until(is_idle)
        self.commit()
        return self.records

    def finish(self):
        self.settle()
        self.job.pipeline.end()
        self.commit()
        self.kill()
        return self.records

    def kill(self):
        if self.job:
            self.job.close()
            self._checkpointer.close()
            self.job = None

    def restart(self):
        self.kill()
        return self.start()


def fewer_examples(test):
    """For a property whose every example starts daemons."""
    return settings(max_examples=settings().max_examples // 3)(test)
