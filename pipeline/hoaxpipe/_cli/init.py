import os
import stat
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._config.includes import CONFIG_NAME, read_checked
from hoaxpipe._config.loading import TEST_NAME, recipes_folder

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
        from hoaxpipe._cli import host_config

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
    _write(files)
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


def write_config(config: str, test: str, logs: Sequence[str]) -> None:
    """They have text from the logs, so they are open to nobody to whom a log is not."""
    _write({Path(CONFIG_NAME): config.encode(), Path(TEST_NAME): test.encode()}, _mode_within(logs))
    diagnostics.say("next: `hoaxpipe test`, and `hoaxpipe` to check the log")


def _mode_within(logs: Sequence[str]) -> int:
    here, mode = os.stat("."), 0o066
    group = here.st_gid if here.st_mode & stat.S_ISGID else os.getegid()
    for log in map(os.stat, logs):
        mode &= log.st_mode
        if log.st_gid != group:  # To the log, the members of the new files' group are others.
            mode &= log.st_mode << 3 | 0o007
    return 0o600 | mode


def refuse_to_overwrite(paths: Iterable[Path | str]) -> None:
    if taken := [str(path) for path in paths if os.path.lexists(path)]:
        raise HoaxpipeError(f"nothing is written, as these exist already: {', '.join(taken)}")


def _write(files: dict[Path, bytes], mode: int = 0o666) -> None:
    refuse_to_overwrite(files)
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
        diagnostics.say(f"wrote {path}")
