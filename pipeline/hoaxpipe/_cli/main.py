"""The `hoaxpipe` command. Each subcommand is a module, imported when it is used."""

import gc
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

import click

from hoaxpipe import __version__
from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError, reason, suggestion

_COMMANDS = (
    "run",
    "check",
    "explain",
    "map",
    "test",
    "status",
    "silence",
    "resolve",
    "ui",
    "report",
    "inspect",
    "execute",
    "init",
    "learn",
    "packs",
    "plugins",
    "schema",
    "flink",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        command: click.Command = import_module(f"hoaxpipe._cli.{cmd_name}").command
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args[:1] not in (["-h"], ["--help"], ["--version"]):
            args = self._command_first(ctx, args)
        return super().parse_args(ctx, args)

    def _command_first(self, ctx: click.Context, args: list[str]) -> list[str]:
        """`run` is the default, and options may come before the command's name."""
        if args[:1] and args[0] in _COMMANDS:
            return args
        options = [
            each for each in self.get_command(ctx, "run").params if isinstance(each, click.Option)
        ]
        take_values = {name for each in options if not each.is_flag for name in each.opts}
        for index, word in enumerate(args):
            if word == "--":
                break
            if word.startswith("-") or (index and args[index - 1] in take_values):
                continue
            if word in _COMMANDS:
                return [word, *args[:index], *args[index + 1 :]]
            hint = (
                suggestion(word, _COMMANDS) if word.isalpha() and not os.path.lexists(word) else ""
            )
            if hint:
                raise HoaxpipeError(f"no such file or command: {word}{hint}")
            break
        return ["run", *args]


def _show_version(ctx: click.Context, _option: click.Parameter, is_given: bool) -> None:
    if is_given:
        from hoaxpipe._engine import timers

        form = "not compiled" if timers.__file__.endswith(".py") else "compiled"
        click.echo(f"hoaxpipe {__version__}, {form}")
        ctx.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version, and whether the engine is compiled.",
)
def _hoaxpipe() -> None:
    """Check logs against temporal properties.

    With no command it runs the monitors, as in `cat events.jsonl | hoaxpipe`; see
    `hoaxpipe run --help` for the options. `hoaxpipe init` writes a config to start from.
    """


def _advice(error: HoaxpipeError) -> str:
    from hoaxpipe._cli.survey.time_advice import likely_time

    return likely_time(error)


def _dispatch() -> int:
    try:
        status = _hoaxpipe.main(prog_name="hoaxpipe", standalone_mode=False)
        if sys.stdout:
            sys.stdout.flush()
        return int(status or 0)
    except click.ClickException as error:
        error.show()
    except HoaxpipeError as error:
        diagnostics.say(f"error: {error}{_advice(error)}")
    except (KeyboardInterrupt, click.Abort):
        return 130
    except (BrokenPipeError, SystemExit):  # click exits by itself on a closed pipe.
        return 0
    except MemoryError:
        diagnostics.say("error: out of memory")
    except OSError as error:
        diagnostics.say(f"error: {error.filename or 'output'}: {reason(error)}")
    return 2


def main() -> NoReturn:
    # Freeing a large block raises glibc's mmap threshold. Each batch's memory is then reused,
    # instead of being returned to the kernel and faulted in again.
    bytes(4 << 20)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    status = _dispatch()
    with suppress(OSError):  # Or Python would complain of a closed pipe as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gc.freeze()  # Nothing is gained by collecting what the exit is about to free.
    sys.exit(status)
