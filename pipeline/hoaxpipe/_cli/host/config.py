"""`init --host`: a config that uses the packs for this machine's services."""

import json
from collections.abc import Iterator
from pathlib import Path

import click

from hoaxpipe._base import diagnostics
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import printable
from hoaxpipe._cli.host.access import obstacles
from hoaxpipe._cli.host.services import Found, Service, services
from hoaxpipe._cli.new_files import refuse_to_overwrite, write_new
from hoaxpipe._config.includes import CONFIG_NAME
from hoaxpipe._config.packs.pack import installed_packs
from hoaxpipe._plugin import defaults

_HEAD = """\
# The packs for this machine's services. `hoaxpipe packs NAME` shows one's rules and parameters.
version: 1
use:
"""
_SINKS = """
# Alerts go to stdout, which under systemd is the journal. To be paged, add a sink:
# sinks:
#   - {type: log}
#   - {type: apprise, urls: ["${PAGER_URL}"], labels: {severity: page}}
"""


def command() -> None:
    refuse_to_overwrite([CONFIG_NAME])
    found = list(services())
    for line in _report(found):
        click.echo(printable(line))
    if not any(log and log.place.format.kind for each in found for log in each.logs.values()):
        raise HoaxpipeError("no log was found, so nothing is written; try `init --from LOG`")
    entries = (line for each in found if any(each.logs.values()) for line in _entry(each))
    text = _HEAD + "".join(f"  {line}\n" for line in entries) + _SINKS
    write_new({Path(CONFIG_NAME): text.encode()})
    diagnostics.say("next: `hoaxpipe --dry-run` for what the logs have so far, `hoaxpipe` to watch")


def _where(found: Found | None) -> str:
    if found is None:
        return "not found"
    if found.place.kind == defaults.JOURNAL:
        return "the journal"
    return ", ".join(found.place.paths) or f"the source {found.place.kind}"


def _report(found: list[Service]) -> Iterator[str]:
    problems: dict[str, None] = {}
    for service in found:
        for log, each in service.logs.items():
            yield f"{f'{service.pack.name}/{log}':24}{_where(each)}"
            for cause in obstacles(each.place) if each else ():
                problems[f"{_where(each)}: {cause}" if each and each.place.kind else cause] = None
    names = {each.pack.name for each in found}
    if others := [each.name for each in installed_packs() if each.name not in names]:
        yield f"Not running here: {', '.join(others)}."
    yield from (f"Note: {each}." for each in problems)
    used = (each.pack for each in found if any(each.logs.values()))
    yield from (f"Note: {note}" for pack in used for note in pack.notes)


def _entry(service: Service) -> Iterator[str]:
    unusual = {log: each for log, each in service.logs.items() if not (each and each.is_usual)}
    yield f"- pack: {service.pack.name}" if unusual else f"- {service.pack.name}"
    yield from ["  sources:"] if unusual else []
    for log, each in unusual.items():
        if each is None:
            yield f"    {log}: false  # It was not found. Write {{paths: [PATH]}} here."
        elif each.place.kind:
            yield f"    {log}: {{type: {each.place.kind}, start: end}}"
        else:
            paths = json.dumps(each.place.paths).replace("${", "$${")
            yield f"    {log}: {{paths: {paths}, start: end}}"
