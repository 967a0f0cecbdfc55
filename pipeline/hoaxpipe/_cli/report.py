import os

import click
from msgspec.structs import replace

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.plugins.part import bare_context
from hoaxpipe._base.text import counted
from hoaxpipe._cli import options
from hoaxpipe._cli.report_page.page import page, row_of
from hoaxpipe._input.files import parse_file


@click.command("report")
@options.files
def command(files: tuple[str, ...]) -> int:
    """Turn records into one HTML page, on stdout.

    FILEs hold records as JSON Lines. Without any, stdin is read.
    """
    if os.isatty(1):
        raise HoaxpipeError("the page goes to stdout, so add `> report.html`")
    rows, faults, warn = [], [], diagnostics.Throttle().warn

    def fault(cause: str) -> None:
        faults.append(cause)
        warn(cause)

    context = replace(bare_context(), lost=fault)
    for name in files or ["-"]:
        shown = "stdin" if name == "-" else name
        for parsed in parse_file(name, "jsonl", context):
            for rejection in parsed.rejections:
                fault(f"{shown}:{rejection.line}: {rejection.cause}")
            for line, record in zip(parsed.numbers, parsed.events, strict=True):
                try:
                    rows.append(row_of(record))
                except ValueError as error:
                    fault(f"{shown}:{line}: {error}")
    if faults and not rows:
        raise HoaxpipeError(
            "there are no records; make them first, as in `hoaxpipe app.log | hoaxpipe report`"
        )
    click.echo(page(rows), nl=False)
    if faults:
        diagnostics.say(f"{counted(len(faults), 'line')} left out")
    return 3 if faults else 0
