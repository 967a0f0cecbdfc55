from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import counted
from hoaxpipe._cli import options
from hoaxpipe._cli.running import run_and_summarise
from hoaxpipe._runtime.control import is_running
from hoaxpipe._runtime.run import Run


@click.command("run")
@options.config
@options.follow
@options.merge
@click.option("--state-dir", metavar="DIR", help="Keep state here, or none if it is `false`.")
@click.option("--dry-run", is_flag=True, help="A backtest: write records to stdout, and no more.")
@click.option(
    "--workers",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Step the monitors over stored files in N more processes.",
)
@options.fail_on
@options.quiet
@options.files
def command(fail_on: tuple[str, ...], quiet: bool, workers: int, **values: Any) -> int:
    """Monitor events. This is the default command.

    FILEs (- is stdin) replace the configured sources, and are merged by time if they have times.
    """
    request = options.request_from(values | {"may_keep_state": True}, quiet=quiet)
    follow = request.follow and not request.dry_run
    run = Run(request.load, follow=follow, quiet=quiet, workers=workers)
    config = run.job.config
    if config.default_state and not config.state_dir and (follow or run.job.follows):
        with suppress(HoaxpipeError, OSError):  # There may be no state, or even no home.
            _warn_of_queues_in(config.default_state.folder())
    return run_and_summarise(run, quiet=quiet, fail_on=fail_on)


def _warn_of_queues_in(folder: Path) -> None:
    """A run that only writes to stdout leaves the state alone, so that the sinks miss nothing once
    they are back."""
    from hoaxpipe._state.database import Database

    if is_running(folder):
        return
    with closing(Database(folder, as_view=True)) as database:
        for sink, records in database.backlogs().items():
            waiting = f"{folder} keeps {counted(records, 'record')} for {sink!r}"
            text = f"{waiting}, until that sink is back in the config"
            diagnostics.warn("queue_orphaned", text, sink=sink)
