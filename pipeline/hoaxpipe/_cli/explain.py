import gc
import sys
from collections.abc import Callable, Mapping
from itertools import chain
from typing import Any

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.text import printable
from hoaxpipe._cli import options
from hoaxpipe._cli.explaining.collector import TraceCollector
from hoaxpipe._cli.explaining.explanation import Explanation
from hoaxpipe._cli.explaining.silences import silences
from hoaxpipe._cli.explaining.subject import Subject
from hoaxpipe._cli.running import ProgressBar
from hoaxpipe._compile.compiler import compile_config
from hoaxpipe._compile.program import Program
from hoaxpipe._config.model import Config
from hoaxpipe._engine.poison import Rejected
from hoaxpipe._engine.specs import Hook
from hoaxpipe._runtime.run import Run
from hoaxpipe._time.clocks import Clock


@click.command("explain")
@click.argument("monitor")
@options.keys
@options.config_path
@options.use
@options.merge
@click.option("--state-dir", metavar="DIR", help="The daemon's state, which has its silences.")
@click.option(
    "--limit",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    metavar="N",
    help="Show the last N each of alerts, picked events and other events.",
)
@options.files
def command(
    monitor: str, keys: dict[str, str], limit: int, state_dir: str | None, **values: Any
) -> int:
    """Tell what a MONITOR made of one key, or why it said nothing.

    It replays the FILEs, or else the config's, as a dry run: it delivers nothing, and leaves a
    daemon's state alone.
    """
    request = options.request_from(values | {"dry_run": True})
    run = _Replay(request.load, monitor, keys, limit)
    gc.freeze()
    with ProgressBar(lambda: run.job.behind()) as bar:
        if sys.stdin and sys.stdin.isatty() and run.job.inputs[0].source.reads_stdin:
            raise click.UsageError("the config names no file, so name the FILEs to replay")
        if sys.stderr and sys.stderr.isatty():
            run.on_progress = bar.update
        run.execute()
    if run.signals.stop:
        return 128 + run.signals.stop
    run.collector.finish()
    subject = run.collector.subject
    for line in chain(
        Explanation(run.collector, run.statistics), silences(subject, request, state_dir)
    ):
        print(printable(line))
    for doubt in run.final_doubts():
        diagnostics.warn("doubt", doubt)
    return 0


class _Replay(Run):
    collector: TraceCollector

    def __init__(
        self, load: Callable[[], Config], monitor: str, keys: Mapping[str, str], most: int
    ) -> None:
        def compile(config: Config, *arguments: Any, **keywords: Any) -> Program:
            # A sink's `after` may be all that gives the real run a clock.
            delay = max((each.after or 0 for each in config.written_sinks()), default=0)
            hook = Hook(frozenset(), after=delay)
            program = compile_config(config, *arguments, **keywords, extra_hook=hook, traced=True)
            self._subject = Subject(program, monitor, keys)
            return self._subject.to_read_with()

        def new_story(_program: Program, clock: Clock) -> TraceCollector:
            self.collector = TraceCollector(self._subject, clock, most)
            return self.collector

        super().__init__(load, compile=compile, new_shard=new_story, with_verdicts=False)

    def _reject(self, rejected: list[Rejected]) -> None:
        self.collector.near_misses.reject(rejected)
