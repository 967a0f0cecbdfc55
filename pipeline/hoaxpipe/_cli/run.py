from typing import Any

import click

from hoaxpipe._cli import options
from hoaxpipe._cli.running import carry_out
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
    return carry_out(run, quiet=quiet, fail_on=fail_on)
