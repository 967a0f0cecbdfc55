import os
from contextlib import closing
from typing import Any

import click
from msgspec.structs import replace

from hoaxpipe._base import diagnostics
from hoaxpipe._base.jsonio import to_json_lines
from hoaxpipe._base.text import printable
from hoaxpipe._cli import options
from hoaxpipe._cli.test_cases import Case, Outcome, as_bytes, read_cases, run_case
from hoaxpipe._compile.compiler import compile_config
from hoaxpipe._compile.monitors import Monitor, load_monitors
from hoaxpipe._config.includes import main_file
from hoaxpipe._config.loading import TEST_NAME, Request
from hoaxpipe._config.model import Config
from hoaxpipe._config.packs.pack import read_pack
from hoaxpipe._input.table_files import read_tables
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._runtime.validation import refuse_mistakes

_ALWAYS_SHOWN = ("monitor", "verdict", "notice", "cause", "line", "key")


@click.command("test")
@options.config
@options.files
def command(files: tuple[str, ...], **values: Any) -> int:
    """Run test cases against the config.

    By default those in hoaxpipe.test.yaml, beside the config.
    """
    request = options.request_from(values)
    is_of_pack = bool(request.use and not request.config)
    if is_of_pack:
        places = [os.path.join(read_pack(each).folder, TEST_NAME) for each in request.use]
    else:
        usual = _loaded(request)
        places = [os.path.join(os.path.dirname(main_file(request.path() or "")), TEST_NAME)]
    cases = [case for path in files or places for case in read_cases(path)]
    failed = 0
    for case in cases:
        outcome = run_case(case, *(_loaded(_for_packs(request, case)) if is_of_pack else usual))
        mark = click.style("ok  ", fg="green") if outcome.passed else click.style("FAIL", fg="red")
        click.echo(f"{mark} {printable(case.name)}")
        if not outcome.passed:
            failed += 1
            _explain(outcome)
    click.echo(f"{len(cases) - failed} passed, {failed} failed")
    return 1 if failed else 0


def _loaded(request: Request) -> tuple[Config, list[Monitor]]:
    config = request.load()
    monitors = load_monitors(config, diagnostics.warn_of_config)
    with closing(compile_config(config, monitors=monitors)) as program:
        read_tables(config, program.context)
        refuse_mistakes(program)
    return config, monitors


def _for_packs(request: Request, case: Case) -> Request:
    """Its input is read as a FILE would be, in whichever of their formats takes it."""
    if case.inputs or case.files:
        return request
    if case.file:
        return replace(request, files=(str(case.file),))
    lines = as_bytes(case.input or []).decode().splitlines()
    return replace(request, files=("input",), head_of=lambda *_: lines)


def _explain(outcome: Outcome) -> None:
    shown = {*_ALWAYS_SHOWN, *(name for each in outcome.expected for name in each)}
    actual = [
        {name: record[name] for name in record if name in shown} for record in outcome.records
    ]
    click.echo(f"     at {printable(outcome.case.where())}")
    _list("expected", outcome.expected)
    _list("actual", actual)
    for line in outcome.statistics.summary(with_verdicts=True, plainly=True):
        click.echo(f"     {printable(line)}")
    if len(outcome.rejections) != outcome.case.rejected:
        click.echo(f"     rejected lines: {len(outcome.rejections)}, not {outcome.case.rejected}")
        is_of_several = outcome.case.inputs or outcome.case.files
        for source, rejection in zip(outcome.rejected_in, outcome.rejections, strict=True):
            place = f"{source}, line" if is_of_several else "line"
            click.echo(f"       {printable(f'{place} {rejection.line}: {rejection.cause}')}")


def _list(title: str, records: list[Record]) -> None:
    click.echo(f"     {title}:{'' if records else ' no records'}")
    for record in records:
        click.echo(f"       {to_json_lines([record]).decode()}", nl=False)
