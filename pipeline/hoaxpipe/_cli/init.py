import os
from collections.abc import Sequence

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._cli.new_files import write_config, write_new
from hoaxpipe._config.includes import CONFIG_NAME, read_checked
from hoaxpipe._config.loading import recipes_folder

_RECIPES = sorted(path.parent.name for path in recipes_folder().glob(f"*/{CONFIG_NAME}"))


@click.command("init", epilog=f"Recipes: {', '.join(_RECIPES)}.")
@click.option(
    "--from",
    "logs",
    metavar="LOG",
    multiple=True,
    help="Work out a config for these logs of yours.",
)
@click.option("--host", is_flag=True, help="Use the packs for this machine's services.")
@click.argument("recipe", required=False)
def command(recipe: str | None, logs: tuple[str, ...], host: bool) -> None:
    """Write a commented config here: a recipe, one for your own logs, or one for this machine.

    It overwrites nothing. The default recipe is locks.
    """
    if host and (recipe or logs):
        raise HoaxpipeError(f"--host finds the logs itself, so leave out {recipe or '--from'}")
    if logs and recipe:
        raise HoaxpipeError(
            f"--from takes no recipe, so leave out {recipe}, or give it a --from too"
        )
    if host:
        from hoaxpipe._cli.host import config as host_config

        host_config.command()
    elif logs:
        _start_from(logs)
    else:
        _copy(recipe or "locks")


def _copy(recipe: str) -> None:
    if recipe not in _RECIPES:
        raise HoaxpipeError(f"unknown recipe {recipe!r}{suggestion(recipe, _RECIPES)}")
    folder = recipes_folder() / recipe
    found = [path for path in folder.rglob("*") if "__pycache__" not in path.parts]
    files = {
        path.relative_to(folder): path.read_bytes() for path in sorted(found) if path.is_file()
    }
    write_new(files)
    sample = next(path for path in files if path.stem == "sample")
    monitor = read_checked(CONFIG_NAME).get("monitors").items()[0].get("name").value
    monitor = monitor or "MONITOR"  # Automata bring their own names.
    diagnostics.say(
        f"next: `hoaxpipe test`, `hoaxpipe {sample}`, `hoaxpipe explain {monitor} {sample}`"
    )


def _start_from(logs: Sequence[str]) -> None:
    from hoaxpipe._cli.survey.first_config import FirstConfig

    for log in logs:
        if not os.path.isfile(log):
            raise HoaxpipeError(f"--from takes a file, and {log} is none")
    click.echo("\n".join((config := FirstConfig(logs)).findings))
    write_config(*config.files(), logs)
