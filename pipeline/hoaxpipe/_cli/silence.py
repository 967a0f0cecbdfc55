import click

from hoaxpipe._base.durations import Duration
from hoaxpipe._cli import control_requests, options, status
from hoaxpipe._cli.status_rows import Selection


@click.command("silence")
@click.argument("monitor", required=False)
@options.keys
@click.option("--for", "length", metavar="DURATION", help="How long it lasts, as in 2h.")
@click.option("-m", "--message", "comment", metavar="TEXT", help="Why, for those who come next.")
@click.option("--end", metavar="ID", help="End this silence now.")
@options.state
def command(
    monitor: str | None,
    keys: dict[str, str],
    length: str | None,
    comment: str | None,
    end: str | None,
    config: str | None,
    state_dir: str | None,
    files: tuple[str, ...],
) -> None:
    """Keep a MONITOR quiet for a while. It may be a glob.

    Monitoring goes on, and what is still open at the end is reported then.
    """
    if end:
        if keys or length or comment:
            raise click.UsageError("--end takes only the id of a silence")
        folder = options.state_folder(config, state_dir, (monitor, *files) if monitor else ())
        status.write([control_requests.end_silence(folder, end)], {"silence": "Ended"})
        return
    if not (monitor and length):
        raise click.UsageError("name a monitor and a length, as in `silence disk --for 2h`")
    folder, selection = options.state_folder(config, state_dir, files), Selection((monitor,), keys)
    row = control_requests.silence(folder, selection, Duration.parse(length), comment)
    status.write([row], {"silence": "Silenced"})
