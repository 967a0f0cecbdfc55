import click

from hoaxpipe._cli import control_requests, options, status
from hoaxpipe._cli.status_rows import Selection


@click.command("resolve")
@click.argument("monitor")
@options.keys
@options.state
def command(
    monitor: str,
    keys: dict[str, str],
    config: str | None,
    state_dir: str | None,
    files: tuple[str, ...],
) -> None:
    """Close a MONITOR's open incidents. It may be a glob.

    The next violation opens a new one. To keep that quiet, use `silence`.
    """
    folder = options.state_folder(config, state_dir, files)
    status.write(
        control_requests.resolve(folder, Selection((monitor,), keys)), {"incident": "Resolved"}
    )
