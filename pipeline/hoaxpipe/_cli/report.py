import os
from collections.abc import Callable

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import counted
from hoaxpipe._cli import options
from hoaxpipe._cli.report_page.page import page, row_of
from hoaxpipe._config.loading import Request
from hoaxpipe._input.files import parse_file
from hoaxpipe._plugin import defaults
from hoaxpipe._plugin.part import Context
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.redaction import Redactor
from hoaxpipe._secrets.scrubbing import REDACTED
from hoaxpipe._secrets.sources import SOURCES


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
    rows, faults, warn = [], [], diagnostics.Throttle().warn

    def fault(cause: str) -> None:
        faults.append(cause)
        warn("record_unreadable", cause)

    redacted = _without_well_known_secrets(config)
    context = Context(lost=fault)
    for name in files or ["-"]:
        shown = "stdin" if name == "-" else name
        for parsed in parse_file(name, defaults.JSON_FORMAT, context):
            for rejection in parsed.rejections:
                fault(f"{shown}:{rejection.line}: {rejection.cause}")
            for line, record in zip(parsed.numbers, parsed.events, strict=True):
                try:
                    rows.append(row_of(redacted(record)))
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


def _without_well_known_secrets(config: str | None) -> Callable[[Record], Record]:
    redact = Request(config=config).load().redact if config else None
    if redact and not redact.well_known:
        return lambda record: record
    redactor = Redactor.of_well_known()

    def redacted(record: Record) -> Record:
        try:
            return redactor.record(_without_marked_lines(record))
        except (AttributeError, LookupError, TypeError):
            raise ValueError("this is not a record as hoaxpipe writes them") from None

    return redacted


def _without_marked_lines(record: Record) -> Record:
    """Only the record's own event can say where the secrets are in a line of a CSV or the like."""

    def shown(line: Record) -> Record:
        is_own = record.get("event") and all(line[n] == record.get(n) for n in ("source", "line"))
        return line | {"text": REDACTED} if line.get("has_secrets") and not is_own else line

    record = {name: value for name, value in record.items() if name != SOURCES}
    witness = record.get("witness")
    return record | {"witness": list(map(shown, witness))} if witness else record
