"""Which packs' services wrote a log."""

import os
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase

from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._cli.survey.formats import guess_format
from hoaxpipe._cli.survey.sample import lines_of, parse
from hoaxpipe._cli.test_cases import as_bytes, read_cases
from hoaxpipe._config.file_arguments import reads
from hoaxpipe._config.loading import TEST_NAME
from hoaxpipe._config.packs.pack import Pack, installed_packs
from hoaxpipe._config.packs.places import Place, best_match, places_of
from hoaxpipe._input.heads import head_of
from hoaxpipe._plugin import defaults

_MOST_LINES = 200_000


class PackMatch(Struct, frozen=True):
    pack: Pack
    log: str
    place: Place
    is_guess: bool = False
    """Whether another service could as well have written it."""

    @property
    def name(self) -> str:
        return f"{self.pack.name}/{self.log}"


def packs_for(path: str, lines: list[str]) -> list[PackMatch]:
    """`lines` are its first. Only the system's log can have several."""
    written = guess_format(lines)["format"]
    format = written["type"] if isinstance(written, dict) else written
    candidates = [
        PackMatch(pack, log, place)
        for pack in installed_packs()
        for log in pack.sources
        for place in places_of(pack, log)
    ]
    if format in (defaults.SYSLOG_FORMAT, defaults.JOURNAL):
        in_it = [each for each in candidates if each.place.format.kind == format]
        if found := list({e.name: e for e in _with_programs(in_it, path, format)}.values()):
            return found
    head = head_of(path)
    own = [e for e in candidates if not e.place.programs and e.place.parsed_fraction(head) >= 0.5]
    if named := [each for each in own if _is_named(each, path)]:
        return _best(named, head)
    if format == "access":  # Web servers all write it, and their packs judge it alike.
        return [PackMatch(e.pack, e.log, e.place, is_guess=True) for e in _best(own, head)]
    # That a log is JSON, or a container's, does not say whose it is.
    is_general = format not in ("regex", "text", defaults.SYSLOG_FORMAT)
    alike = [e for e in own if e.place.format.kind == "regex" and _has_its_levels(e, head)]
    return [] if is_general else _best(alike, head)


def _best(pack_matches: list[PackMatch], head: list[str]) -> list[PackMatch]:
    found = best_match([each.place for each in pack_matches], head)
    return [each for each in pack_matches if found and each.place is found[1]]


def _is_named(pack_match: PackMatch, path: str) -> bool:
    usual = places_of(pack_match.pack, pack_match.log)
    if any(reads(each.source, path) for each in usual if not each.programs):
        return True
    last_parts = os.path.abspath(path).split(os.sep)[-2:]
    names = (pack_match.pack.name, *pack_match.pack.processes)
    return any(name in part for name in names for part in last_parts)


def _has_its_levels(pack_match: PackMatch, head: list[str]) -> bool:
    """An application may have a service's layout. The pack's tests show what that really writes."""
    examples = []
    with suppress(HoaxpipeError):
        for case in read_cases(os.path.join(pack_match.pack.folder, TEST_NAME)):
            examples += as_bytes(case.input or []).decode().splitlines()
    format = pack_match.place.format.plain()
    known = {each.get("level") for each in parse(examples, format).events}
    levels = [each.get("level") for each in parse(head, format).events]
    return 2 * sum(each in known for each in levels) >= len(levels)


def _with_programs(pack_matches: list[PackMatch], path: str, format: str) -> Iterator[PackMatch]:
    programs, count = set[str](), 0
    for lines in lines_of(path):
        programs |= {str(each.get("program")) for each in parse(lines, format).events}
        if (count := count + len(lines)) >= _MOST_LINES:
            break
    packs = {each.pack.name for each in pack_matches}
    for pack_match in pack_matches:
        # A pack may also heed another's program, as `kernel` does systemd's shutdown.
        own = pack_match.place.programs.keys() - (packs - {pack_match.pack.name})
        if any(fnmatchcase(program, each) for each in own for program in programs):
            yield pack_match
