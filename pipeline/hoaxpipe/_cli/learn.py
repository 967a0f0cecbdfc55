import os

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._cli import options
from hoaxpipe._cli.learning.findings import find_rules
from hoaxpipe._cli.learning.history import read_history
from hoaxpipe._cli.learning.reader import LogReader
from hoaxpipe._cli.learning.writing import RuleWriter
from hoaxpipe._cli.new_files import refuse_to_overwrite, write_config
from hoaxpipe._cli.survey.survey import survey
from hoaxpipe._cli.survey.trial import config_of
from hoaxpipe._config.includes import CONFIG_NAME
from hoaxpipe._config.loading import TEST_NAME, Request
from hoaxpipe._config.model import Config
from hoaxpipe._input.heads import head_of

# A config must have a monitor, though none is run here. Its text is its name, so no user's has it.
_DUMMY_RULE = "true  # for learn"


@click.command("learn")
@options.config_path
@click.option(
    "--key", "keys", metavar="FIELD", multiple=True, help="A key, in place of its choice."
)
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
def command(config: str | None, keys: tuple[str, ...], logs: tuple[str, ...]) -> None:
    """Find rules that hold in the log of a mostly healthy system.

    It writes a config and its test here. With -c it reads the log as that config says, and prints
    a file to `include`.
    """
    for each in logs:
        if not os.path.isfile(each):
            raise HoaxpipeError(f"learn takes files, and {each} is none")
    if config is not None:
        loaded = Request(config=config, files=logs, expect=(_DUMMY_RULE,), head_of=head_of).load()
        click.echo(_learn(loaded, keys, has_fields=False), nl=False)
        return
    refuse_to_overwrite([CONFIG_NAME, TEST_NAME])
    click.echo("\n".join((found := survey(logs)).findings))
    surveyed = config_of(found.keys | {"monitors": [{"expect": _DUMMY_RULE}]})
    rules, inputs = _learn(surveyed, keys, has_fields=True), {}
    if "time" in found.keys and (last := found.sample.last_lines):
        inputs["the middle of the log goes missing"] = [*found.first_events(), last[-1]]
    write_config(*found.files(rules, inputs), logs)


def _learn(config: Config, keys: tuple[str, ...], *, has_fields: bool) -> str:
    history = read_history(LogReader(config), keys)
    writer = RuleWriter(history, find_rules(history), has_fields=has_fields)
    for line in writer.summary():
        diagnostics.say(line)
    return writer.text()
