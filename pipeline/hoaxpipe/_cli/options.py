"""Options that several commands share."""

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click
from msgspec.structs import replace

from hoaxpipe._base import diagnostics
from hoaxpipe._base.accents import composed
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._config.loading import Request, builtin_config
from hoaxpipe._input.heads import head_of

Command = TypeVar("Command", bound=Callable[..., Any])


def _only_config(
    _context: click.Context, _option: click.Parameter, paths: tuple[str, ...]
) -> str | None:
    if len(set(paths)) > 1:
        raise HoaxpipeError(
            f"-c takes one config, not {' and '.join(paths)}. To use several YAML files, name "
            "them under `include`, or give their folder"
        )
    return paths[0] if paths else None


config_option = partial(click.option, "-c", "--config", multiple=True, callback=_only_config)
config_path = config_option(metavar="PATH", help="The YAML config, or a folder of them.")
use = click.option("--use", metavar="PACK", multiple=True, help="Add a pack; see `hoaxpipe packs`.")
_CONFIG_OPTIONS = [
    config_path,
    use,
    click.option(
        "--when", metavar="CONDITION", multiple=True, help="The events that --expect is about."
    ),
    click.option("--expect", metavar="CONDITION", multiple=True, help="Monitor this rule."),
    click.option("--hoa", metavar="PATH", multiple=True, help="Monitor these HOA automata."),
    click.option("--ltl", metavar="FORMULA", multiple=True, help="Monitor this LTL formula."),
    click.option("--negated", is_flag=True, help="--hoa and --ltl describe the violations."),
    click.option(
        "--key",
        metavar="FIELD",
        multiple=True,
        help="Check --expect, --hoa and --ltl for each value apart.",
    ),
    click.option(
        "--time", metavar="FIELD", help="The field that has each event's time, or `arrival`."
    ),
    click.option("--format", metavar="NAME", help="The input's format; see `hoaxpipe plugins`."),
]

files = click.argument("files", metavar="[FILE]...", nargs=-1)
follow = click.option("-f", "--follow", is_flag=True, help="Keep reading as the files grow.")
merge = click.option("--merge", is_flag=True, help="Step the events of all files in order of time.")
quiet = click.option("-q", "--quiet", is_flag=True, help="No summary, notes or progress bar.")
fail_on = click.option(
    "--fail-on",
    type=click.Choice(["good", "bad", "ugly", "open", "idle"]),
    multiple=True,
    help="Exit with 1 if this verdict occurs, a `later` is open at the end, or a rule is idle.",
)


def _fields(_context: click.Context, _option: click.Parameter, keys: list[str]) -> dict[str, str]:
    if not all("=" in each for each in keys):
        raise HoaxpipeError("--key takes FIELD=VALUE")
    fields: dict[str, str] = {}
    for name, value in (composed(each).split("=", 1) for each in keys):
        if fields.setdefault(name, value) != value:
            raise HoaxpipeError(f"--key has two values for {name}; run the command once for each")
    return fields


keys = click.option(
    "--key", "keys", metavar="FIELD=VALUE", multiple=True, callback=_fields, help="Only this key."
)
_state_dir = click.option("--state-dir", metavar="DIR", help="The state, in place of a config.")


def state(command: Command) -> Command:
    """The options whose values go into `state_folder`."""
    return config_path(_state_dir(files(command)))


def state_folder(config: str | None, state_dir: str | None, files: tuple[str, ...]) -> Path:
    return Path(state_dir) if state_dir else Request(config=config, files=files).find_state()


def config(command: Command) -> Command:
    """The options whose values go into a `Request`."""
    for option in reversed(_CONFIG_OPTIONS):
        command = option(command)
    return command


def _is_piped_in() -> bool:
    with suppress(OSError):
        return stat.S_ISFIFO(mode := os.fstat(0).st_mode) or stat.S_ISREG(mode)
    return False


def _is_config(name: str) -> bool:
    lines = head_of(name) if name.endswith((".yaml", ".yml")) else ()
    return any(each.startswith(("monitors:", "use:", "include:", "sources:")) for each in lines)


def request_from(values: dict[str, Any], *, quiet: bool = False) -> Request:
    request = Request(**values, head_of=head_of)
    has_only_packs = request.use and not (request.config or request.files)
    if has_only_packs and "files" in values and _is_piped_in():
        request = replace(request, files=("-",))
    if request.config is None and (name := next(filter(_is_config, request.files), None)):
        raise HoaxpipeError("this is a config and not a log; to use it, pass -c before it", name)
    if (path := request.path()) == builtin_config() and request.config is None and not quiet:
        diagnostics.say(
            "no config found, so the built-in lock monitor is in use; see `hoaxpipe init`"
        )
    return replace(request, config=path)  # A reload must not find another.
