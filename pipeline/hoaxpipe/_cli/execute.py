from functools import cache

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.limits import Limits
from hoaxpipe._cli import options
from hoaxpipe._cli.running import run_and_summarise
from hoaxpipe._compile.compiler import compile_config
from hoaxpipe._compile.monitors import Monitor, load_monitors, read_automata
from hoaxpipe._compile.program import Program
from hoaxpipe._config.hoax_toml import translate
from hoaxpipe._config.model import Config
from hoaxpipe._plugin.part import Context
from hoaxpipe._runtime.run import Run


@click.command("execute")
@click.argument("automata", metavar="HOA...", nargs=-1, required=True)
@options.config_option(metavar="TOML", help="Hoax's config. Without one, it prompts.")
@click.option("--monitor", is_flag=True, help="Give verdicts, and reset after each.")
@click.option("-q", "--quiet", is_flag=True, help="Do not show each transition.")
@click.option("--seed", type=int, help="Make the random choices repeatable.")
@options.fail_on
def command(
    automata: tuple[str, ...],
    config: str | None,
    monitor: bool,
    quiet: bool,
    seed: int | None,
    fail_on: tuple[str, ...],
) -> int:
    """Run automata as Hoax does, from Hoax's TOML."""
    read = cache(lambda path: read_automata(path, Limits(), diagnostics.warn_of_config))

    def load() -> Config:
        aps = [ap for path in automata for automaton in read(path) for ap in automaton.aps]
        return translate(config, automata, aps, quiet=quiet, seed=seed)

    def compile(loaded: Config, context: Context, monitors: list[Monitor] | None = None) -> Program:
        monitors = monitors or load_monitors(loaded, context.warn, read)
        return compile_config(loaded, context, monitors=monitors, judged=monitor)

    run = Run(load, compile=compile, with_verdicts=monitor)
    return run_and_summarise(run, quiet=False, fail_on=fail_on)
