"""Where a pack's log is on this machine, and in which of its formats a file is."""

import glob
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import PurePath
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._config.convert import convert, globs_of
from hoaxpipe._config.file_arguments import reads
from hoaxpipe._config.model import FormatEntry
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.pack import Pack, reading_keys
from hoaxpipe._plugin import defaults
from hoaxpipe._plugin.formats import Lines, Parsed, parse_all
from hoaxpipe._plugin.part import Context

HeadOf: TypeAlias = Callable[[str, Callable[[list[str]], object]], list[str]]
"""Gives the first lines of a file, or none if it cannot be read. For a pipe, it waits until the
test says that they are enough."""


class Place(Struct, frozen=True):
    source: Node
    """The keys of a source. Without a `type` it is a file."""
    programs: dict[str, Node] = {}
    """In the system's log: the service's programs, each with the patterns for its messages."""

    @property
    def paths(self) -> list[str]:
        """For names, which are stored and shown. So each `${NAME}` stays as it is written."""
        paths = self.source.get("paths").items()
        return [os.path.join(each.folder, os.path.expanduser(str(each.value))) for each in paths]

    @property
    def patterns(self) -> Sequence[str]:
        """The globs that find its files."""
        return globs_of(self.source.get("paths"))

    def by_path(self) -> list["Place"]:
        """One for each of its paths, but for those whose file another's glob takes in."""
        nodes = dict(
            zip(map(os.path.abspath, self.paths), self.source.get("paths").items(), strict=True)
        )
        return [
            replace(self, source=self.source.updated(paths=[node]))
            for path, node in nodes.items()
            if not any(other != path and PurePath(path).match(other) for other in nodes)
        ] or [self]

    @property
    def kind(self) -> object:
        return self.source.kind

    @property
    def format(self) -> Node:
        return self.source.get("format")

    @property
    def exists(self) -> bool:
        """A folder that this user may not list counts too, so that its log is missed aloud."""
        if self.kind == defaults.JOURNAL:
            return bool(shutil.which("journalctl")) and os.path.exists(defaults.JOURNAL_SOCKET)
        folders = (found for each in self.patterns for found in glob.glob(os.path.dirname(each)))
        is_closed = any(os.path.isdir(each) and not os.access(each, os.R_OK) for each in folders)
        return bool(self.kind) or is_closed or any(map(glob.glob, self.patterns))

    def parsed_fraction(self, lines: list[str]) -> float:
        """Of these lines, leaving out those that continue another."""
        starts = [each for each in lines if each[:1].strip()]
        if not (starts and self.format.kind):
            return 0
        entry, parsed = convert(self.format, FormatEntry, "format"), Parsed()
        format = entry.create(Context(warn=lambda _: None))
        with suppress(HoaxpipeError):
            parse_all(format, Lines(range(len(starts)), starts), parsed)
        dated = [each for each in parsed.events if self._time_field in each]
        return min(1, len(dated) / len(starts))

    @property
    def _time_field(self) -> object:
        time = self.source.get("time").entries()
        return time["field"].items()[0].value if "field" in time else "timestamp"


def places_of(pack: Pack, log: str) -> Iterator[Place]:
    for written in pack.sources[log]:
        if programs := written.entries().get("programs"):
            yield from _in_system_log(programs, written.without("programs"))
            continue
        name = written.get("format").value
        own = reading_keys(pack.formats[name]) if name in list(pack.formats) else {}
        yield Place(written.updated(**own | written.without("format" if own else "").entries()))


def _in_system_log(programs: Node, place: Node) -> Iterator[Place]:
    def having(kind: str, **keys: object) -> Place:
        return Place(place.updated(format={"type": kind}, **keys), programs.entries())

    if "paths" in place.entries():  # Syslog has a file for just these programs.
        yield having(defaults.SYSLOG_FORMAT)
        return
    yield having(defaults.JOURNAL, type=defaults.JOURNAL)
    for paths in defaults.SYSLOG_FILES:
        # Only the first says that this is the layout. Some systems copy lines to the others' files.
        found = [each for each in paths if os.path.exists(each)]
        yield having(defaults.SYSLOG_FORMAT, paths=found if paths[0] in found else paths[:1])


def first_existing(places: Sequence[Place]) -> Place:
    with_paths = (each for each in places if each.paths)
    return next((each for each in places if each.exists), None) or next(with_paths, places[0])


def named_like(places: Sequence[Place], path: str) -> Place:
    """For a log that has no lines yet: the place whose files' names are most like its own."""
    name = os.path.basename(path)

    def likeness(place: Place) -> tuple[bool, ...]:
        names = [os.path.basename(each) for each in place.paths]
        endings = [os.path.splitext(each)[1] for each in names]
        return (
            not place.kind,
            reads(place.source, path),
            any(fnmatchcase(name, each) for each in names if not each.startswith("*.")),
            os.path.splitext(name)[1] in filter(None, endings),
            not place.programs and ".log" in endings,
        )

    return max(places, key=likeness)


def best_match(places: Sequence[Place], lines: list[str]) -> tuple[float, Place] | None:
    """The first that takes most of the lines, or else the one that takes the most. Syslog's
    header is so loose that it passes for many others, so it yields to any that takes a line."""
    shares = [(each.parsed_fraction(lines), each) for each in places]
    own = [each for each in shares if each[0] and not each[1].programs]
    return max(own or [e for e in shares if e[0]], key=lambda e: min(e[0], 0.5), default=None)
