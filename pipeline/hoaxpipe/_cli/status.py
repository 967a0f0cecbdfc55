import os
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

import click

from hoaxpipe._base.jsonio import to_json_lines
from hoaxpipe._base.templates import as_words
from hoaxpipe._base.text import counted, printable
from hoaxpipe._cli import options
from hoaxpipe._cli.status_rows import Fields, Selection, Status
from hoaxpipe._runtime.delivery.backlogs import stored_backlogs
from hoaxpipe._state.database import Database

_ROWS_ON_A_TERMINAL = 20
_TABLES = {
    "file": ("Files", "source", "offset", "behind"),
    "listener": ("Listeners", "source", "connections", "accepted", "refused", "dropped"),
    "monitor": ("Monitors", "monitor", "instances", "incidents", "picked_at", "waits_for", "next"),
    "incident": ("Open incidents", "monitor", "key", "time", "count", "muted", "message"),
    "silence": ("Silences", "id", "monitor", "key", "until", "comment"),
    "instance": ("Open instances, oldest first", "monitor", "key", "since", "due"),
    "queue": ("Undelivered", "sink", "records", "orphaned", "error"),
}
_CELLS: dict[str, Callable[[Any], str]] = {
    "key": lambda key: " ".join(f"{as_words(name)}={as_words(v)}" for name, v in key.items()),
    "since": lambda since: f"{as_words(since['source'])}:{since['line']}",
    "waits_for": lambda texts: "; ".join(map(as_words, texts)),
    "muted": lambda _: "yes",
    "orphaned": lambda _: "yes",
    "behind": lambda size: counted(size, "byte"),
}


@click.command("status")
@click.option("--monitor", "monitors", metavar="GLOB", multiple=True, help="Only these monitors.")
@options.keys
@click.option("--limit", type=click.IntRange(0), help="The most rows for each monitor and table.")
@options.state
def command(
    files: tuple[str, ...],
    config: str | None,
    state_dir: str | None,
    monitors: tuple[str, ...],
    keys: dict[str, str],
    limit: int | None,
) -> None:
    """Show what is open, as of the last checkpoint.

    It changes nothing, and works whether the daemon is running or not. If the config has
    run on several sets of FILEs, name one.
    """
    folder = options.state_folder(config, state_dir, files)
    limit = _ROWS_ON_A_TERMINAL if limit is None and os.isatty(1) else limit
    selection = Selection(monitors, keys, limit)
    with closing(Database(folder, as_copy=True)) as database:
        status = Status(database, stored_backlogs(database), selection)
        status.check_selection(with_instances=True)
        rows = list(status.rows())
    write(rows)


def write(rows: list[Fields], titles: Mapping[str, str] = {}) -> None:
    if os.isatty(1):
        _show(rows, titles)
    else:
        click.echo(to_json_lines(rows), nl=False)


def _cell(column: str, value: Any) -> str:
    if value is None:
        return ""
    if column in _CELLS:
        return _CELLS[column](value)
    return f"{value:,}" if isinstance(value, int) else as_words(value)


def _show(rows: list[Fields], titles: Mapping[str, str]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    console = Console(markup=False, highlight=False, emoji=False)
    for clock in (each for each in rows if each["kind"] == "clock"):
        at = f"The clock is at {clock['time']}" if clock["time"] else "The log has given no time"
        console.print(f"{at}, after {counted(clock['steps'], 'event')}.")
    for row in (each for each in rows if each["kind"] == "reload"):
        failed = f"The reload at {row['time']} failed, so the old config runs on: {row['error']}"
        console.print(printable(failed), style="bold red")
    for kind, (title, *columns) in _TABLES.items():
        if not (own := [row for row in rows if row["kind"] == kind]):
            continue
        total = sum(row.get(f"{kind}s", 0) for row in rows if row["kind"] == "monitor")
        columns = [each for each in columns if any(e.get(each) not in (None, []) for e in own)]
        table = Table(*(Column(each, overflow="fold") for each in columns), box=None)
        for row in own:
            table.add_row(*(_cell(column, row.get(column)) for column in columns))
        shown = f" ({len(own):,} of {total:,})" * (total > len(own))
        console.print(titles.get(kind) or f"\n{title}{shown}", style="bold")
        console.print(table)
