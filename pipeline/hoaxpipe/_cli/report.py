import os

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import counted
from hoaxpipe._cli import options
from hoaxpipe._cli.report_page.page import page
from hoaxpipe._cli.report_page.redaction import PageRedactor
from hoaxpipe._cli.report_page.rows import History, row_of
from hoaxpipe._config.loading import Request
from hoaxpipe._input.files import parse_file
from hoaxpipe._plugin import defaults
from hoaxpipe._plugin.part import Context
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.provenance import PROVENANCE


@click.command("report")
@options.config_path
@options.files
def command(config: str | None, files: tuple[str, ...]) -> int:
    """Turn records into one HTML page, on stdout.

    FILEs hold records as JSON Lines. Without any, stdin is read. Well-known secrets are taken out,
    unless the config that -c names turns that off.
    """
    if os.isatty(1):
        raise HoaxpipeError("the page goes to stdout, so add `> report.html`")
    history, faults, warn = History(), [], diagnostics.Throttle().warn

    def fault(cause: str) -> None:
        faults.append(cause)
        warn("record_unreadable", cause)

    well_known = PageRedactor(Request(config=config).load() if config else None)
    context = Context(lost=fault)
    for name in files or ["-"]:
        shown = "stdin" if name == "-" else name
        for parsed in parse_file(name, defaults.JSON_FORMAT, context):
            for rejection in parsed.rejections:
                fault(f"{shown}:{rejection.line}: {rejection.cause}")
            for line, record in zip(parsed.numbers, parsed.events, strict=True):
                try:
                    history.add(record, row_of(_redacted(record, well_known)))
                except ValueError as error:
                    fault(f"{shown}:{line}: {error}")
    if faults and not history.rows:
        raise HoaxpipeError(
            "there are no records; make them first, as in `hoaxpipe app.log | hoaxpipe report`"
        )
    click.echo(
        page({"records": history.rows, "incidents": [*history.incidents.values()]}), nl=False
    )
    if faults:
        diagnostics.say(f"{counted(len(faults), 'line')} left out")
    return 3 if faults else 0


def _redacted(record: Record, well_known: PageRedactor) -> Record:
    try:
        return well_known.without_secrets({n: v for n, v in record.items() if n != PROVENANCE})
    except (AttributeError, LookupError, TypeError):
        raise ValueError("this is not a record as hoaxpipe writes them") from None
