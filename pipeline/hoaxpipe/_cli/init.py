import os
from collections.abc import Iterable
from pathlib import Path

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._config.includes import CONFIG_NAME
from hoaxpipe._config.loading import TEST_NAME, recipes_folder

_RECIPES = sorted(path.parent.name for path in recipes_folder().glob(f"*/{CONFIG_NAME}"))


@click.command("init", epilog=f"Recipes: {', '.join(_RECIPES)}.")
@click.option("--from", "log", metavar="LOG", help="Work out a config for this log of yours.")
@click.argument("recipe", required=False)
def command(recipe: str | None, log: str | None) -> None:
    """Write a commented config and its tests here, from a recipe or for your own log.

    It overwrites nothing. The default recipe is locks.
    """
    if log is None:
        _copy(recipe or "locks")
    elif recipe:
        raise HoaxpipeError(f"--from takes one log and no recipe, so leave out {recipe}")
    else:
        _start_from(log)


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
    diagnostics.say(f"next: `hoaxpipe test`, `hoaxpipe {sample}`, `hoaxpipe map {sample}`")


def _start_from(log: str) -> None:
    from hoaxpipe._cli.survey.starter import starter_files, survey

    if not os.path.isfile(log):
        raise HoaxpipeError(f"--from takes a file, and {log} is none")
    click.echo("\n".join((found := survey([log])).findings))
    write_config(*starter_files(found))


def write_config(config: str, test: str) -> None:
    _write({Path(CONFIG_NAME): config.encode(), Path(TEST_NAME): test.encode()})
    diagnostics.say("next: `hoaxpipe test`, and `hoaxpipe` to check the log")


def refuse_to_overwrite(paths: Iterable[Path | str]) -> None:
    if taken := [str(path) for path in paths if os.path.lexists(path)]:
        raise HoaxpipeError(f"nothing is written, as these exist already: {', '.join(taken)}")


def _write(files: dict[Path, bytes]) -> None:
    refuse_to_overwrite(files)
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
        diagnostics.say(f"wrote {path}")
