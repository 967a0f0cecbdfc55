"""Which packs' services this machine runs, and where each writes its logs."""

import glob
import os
import shutil
import subprocess
from collections.abc import Iterator
from fnmatch import fnmatchcase

from msgspec import Struct

from hoaxpipe._base.jsonio import from_json
from hoaxpipe._cli.host.processes import appended_to, running
from hoaxpipe._config.file_arguments import reads
from hoaxpipe._config.packs.pack import Pack, installed_packs
from hoaxpipe._config.packs.places import Place, best_match, first_existing, places_of
from hoaxpipe._input.heads import head_of
from hoaxpipe._plugin import defaults

_JOURNAL_SECONDS = 10


class Found(Struct, frozen=True):
    place: Place
    is_usual: bool
    """Whether the pack would look there by itself."""


class Service(Struct, frozen=True):
    pack: Pack
    logs: dict[str, Found | None]


def services() -> Iterator[Service]:
    """A pack that names neither processes nor commands is for every machine."""
    processes, path = running(), f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"
    for pack in installed_packs():
        names = [name for name in processes if any(fnmatchcase(name, e) for e in pack.processes)]
        is_installed = any(shutil.which(each, path=path) for each in pack.commands)
        if names or is_installed or not (pack.processes or pack.commands):
            files = {f for name in names for each in processes[name] for f in appended_to(each)}
            places = {log: list(places_of(pack, log)) for log in pack.sources}
            owners = {each: _log_of(each, places) for each in sorted(files)}
            own = {log: [each for each in owners if owners[each] == log] for log in places}
            yield Service(pack, {log: _found(places[log], own[log]) for log in places})


def _log_of(file: str, places: dict[str, list[Place]]) -> str | None:
    """Which of its logs a file is that the service has open, if any."""
    pairs = [(log, place) for log, own in places.items() for place in own if not place.programs]
    named = (log for log, place in pairs if reads(place.source, file))
    if log := next(named, None):
        return log
    best = best_match([place for _, place in pairs], head_of(file))
    return next((log for log, place in pairs if best and place is best[1]), None)


def _found(places: list[Place], open_files: list[str]) -> Found | None:
    likeliest = first_existing(places)
    if others := [each for each in open_files if not reads(likeliest.source, each)]:
        # A file at a usual place goes by that place's glob, as its name may have the date in it.
        known = [e for e in places if any(reads(e.source, each) for each in open_files)]
        others = [each for each in others if not any(reads(e.source, each) for e in known)]
        paths = dict.fromkeys([*(path for each in known for path in each.paths), *others])
        return Found(Place(likeliest.source.without("type").updated(paths=[*paths])), False)
    if not likeliest.exists:
        return None
    journal = next((e for e in places if e.kind == defaults.JOURNAL and e.exists), None)
    if journal and likeliest.paths and not open_files:  # The file may be one that it has left.
        written = [os.path.getmtime(f) for each in likeliest.patterns for f in glob.glob(each)]
        if written and _last_entry(journal) > max(written):
            return Found(journal, is_usual=False)
    return Found(likeliest, is_usual=True)


def _last_entry(journal: Place) -> float:
    """The time of the newest entry of its programs."""
    names = list(journal.programs)
    if any(each.endswith("*") for each in names):  # `--identifier` takes no globs.
        known = os.fsdecode(_journalctl("--field=SYSLOG_IDENTIFIER")).splitlines()
        names = [name for name in known if any(fnmatchcase(name, each) for each in names)]
    tags = [f"--identifier={each}" for each in names]
    out = _journalctl("--output=json", "--lines=1", *tags) if tags else b""
    return int(from_json(out)["__REALTIME_TIMESTAMP"]) / 1e6 if out.strip() else 0


def _journalctl(*options: str) -> bytes:
    """Its output, or nothing if it takes too long."""
    command = ["journalctl", "--quiet", *options]
    try:
        return subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_JOURNAL_SECONDS
        ).stdout
    except subprocess.TimeoutExpired:
        return b""
