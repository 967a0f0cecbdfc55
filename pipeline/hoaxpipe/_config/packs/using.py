"""The `use` key."""

import glob
import os
from collections.abc import Iterator, Sequence
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError, located
from hoaxpipe._config.convert import convert
from hoaxpipe._config.file_arguments import as_source, reads
from hoaxpipe._config.model import READING_KEYS, UseEntry
from hoaxpipe._config.nodes import Node
from hoaxpipe._config.packs.logs import Logs
from hoaxpipe._config.packs.monitors import monitors_of, without_absent_inhibitors
from hoaxpipe._config.packs.pack import Pack, read_pack
from hoaxpipe._config.packs.places import (
    HeadOf,
    Place,
    best_match,
    first_existing,
    named_like,
    places_of,
)
from hoaxpipe._config.source_names import is_diagnostics
from hoaxpipe._plugin import defaults

_MOST_FILES = 8


class Log(Struct, frozen=True):
    """One log of a pack that is in use."""

    pack: str
    name: str
    """With its pack's in front."""
    places: list[Place]
    given: Node | None
    """What `use` says of it."""

    @property
    def is_diagnostics(self) -> bool:
        return is_diagnostics(self.places[0].source)


class Packs:
    def __init__(self, uses: Sequence[Node], head_of: HeadOf, *, has_times: bool) -> None:
        self._head_of, self._sources = head_of, Logs(has_times=has_times)
        self.used: list[Pack] = []
        self.logs: list[Log] = []
        self.log_names: list[str] = []
        """Also of the logs that are turned off."""
        self._monitors: list[Node] = []
        detailed = [each.get("pack").value for each in uses if each.entries()]
        for node in uses:
            # Several files may each name a pack, and one of them may fit it.
            if not node.entries() and node.value in (*detailed, *(e.name for e in self.used)):
                continue
            use = convert(node if node.entries() else node.updated(pack=node), UseEntry, "use")
            with located(use.where("pack")):
                pack = read_pack(use.pack, node.folder)
            if any(each.name == pack.name for each in self.used):
                cause = f"{pack.name} is used twice; give its sources several paths instead"
                raise HoaxpipeError(cause, use.where())
            self.used.append(pack)
            self.logs += _logs(pack, use)
            self.log_names += (f"{pack.name}/{each}" for each in pack.sources)
            self._monitors += monitors_of(pack, use)

    def read_where_configured(self) -> None:
        for log in self.logs:
            for place in self._configured(log):
                keys = {"type": defaults.FOLLOWING_SOURCE} | place.source.entries()
                self._add(log, place, place.source.updated(**keys))

    def _configured(self, log: Log) -> Iterator[Place]:
        """A log at a usual place is followed from its end, or its old faults would page."""
        given = Place(log.given or Node({}, ""))
        if not (given.paths or given.kind):
            place = first_existing(log.places)
            start = {"start": "end"} if place.format.kind else {}
            yield replace(place, source=place.source.updated(**start | given.source.entries()))
            return
        for one in given.by_path():
            place = self._fitting(log, one, others=given.patterns)
            keys = place.source.without("type", "paths").entries() | one.source.entries()
            yield replace(place, source=one.source.updated(**keys))

    def _fitting(self, log: Log, given: Place, others: Sequence[str]) -> Place:
        """The place whose format suits a source that the user has described. An empty file
        goes by the log's `others`."""
        for place in (each for each in log.places if each.programs):
            if place.format.kind in (given.kind, given.format.kind):
                return place
        lines = self._head(given.patterns, log.places) or self._head(others, log.places)
        found = best_match(log.places, lines)
        return found[1] if found else named_like(log.places, next(iter(given.patterns), ""))

    def _head(self, patterns: Sequence[str], places: list[Place]) -> list[str]:
        """A log that has just been rotated is empty, and then its copies show its format."""
        files = [each for pattern in patterns for each in sorted(glob.glob(pattern)) or [pattern]]
        copies = [each for file in files for each in _rotated_copies(file)]
        names = files[:_MOST_FILES] + copies[:_MOST_FILES]
        heads = (self._head_of(each, partial(best_match, places)) for each in names)
        return next(filter(None, heads), [])

    def logs_at(self, path: str) -> list[Log]:
        return [log for log in self.logs if any(reads(e, path) for e in _known_places(log))]

    def read_files(self, files: Sequence[str], *, follow: bool) -> list[str]:
        """Returns those that no pack takes."""
        left = []
        for log in (each for each in self.logs if each.is_diagnostics):
            self._add(log, log.places[0], log.places[0].source)
        for name in files:
            pairs = self._logs_for_file(name)
            left += [] if pairs else [name]
            for log, place in pairs:
                reading = place.source.updated(**_reading(log.given))
                source = reading.without("type", "paths", "start").entries()
                self._add(log, place, Node.of(source | as_source([name], follow=follow), name))
        return left

    def _logs_for_file(self, name: str) -> list[tuple[Log, Place]]:
        logs = self.logs_at(name)
        lines = self._head([name], [place for log in self.logs for place in log.places])
        if not lines:
            return _by_name(logs or [e for e in self.logs if not e.is_diagnostics], name)
        found = [(log, best[1]) for log in self.logs if (best := best_match(log.places, lines))]
        # Where two services write one format, the file's name may say whose it is.
        own = [pair for pair in found if pair[0] in logs] or [e for e in found if e[0].pack in name]
        if not (winner := best_match([place for _, place in own or found], lines)):
            return []
        return _in_format_of(winner[1], found if winner[1].programs else own or found)

    def _add(self, log: Log, place: Place, source: Node) -> None:
        is_plain = "format" not in source.entries()
        self._sources.add(log.name, replace(place, source=source), is_plain=is_plain)

    def sources(self) -> list[Node]:
        return self._sources.sources()

    def with_scope(self, monitor: Node) -> Node:
        """With the sources that stand for the packs' logs which it names."""
        if "sources" not in monitor.entries():
            return monitor
        scope: list[Node] = []
        for each in monitor.value["sources"].items():
            is_log = each.value in self.log_names
            scope += self._sources.scopes[each.value] if is_log else [each]
        return monitor.updated(sources=scope)

    def monitors(self) -> list[Node]:
        """Without those whose logs are not read."""
        scoped = map(self.with_scope, self._monitors)
        return list(without_absent_inhibitors([e for e in scoped if e.value["sources"].value]))


def _logs(pack: Pack, use: UseEntry) -> Iterator[Log]:
    for name, node in use.sources.items():
        pack.check_log(name, node.where)
        if not (node.value is False or isinstance(node.value, dict)):
            raise HoaxpipeError(f"{name} takes the keys of a source, or false", node.where)
        if "name" in node.entries():
            cause = f"a pack's source takes no `name`; monitors call this one {pack.name}/{name}"
            raise HoaxpipeError(cause, node.where)
    for name in pack.sources:
        if not ((given := use.sources.get(name)) and given.value is False):
            yield Log(pack.name, f"{pack.name}/{name}", list(places_of(pack, name)), given)


def _rotated_copies(path: str) -> list[str]:
    """The newest first."""
    found = filter(os.path.isfile, glob.glob(f"{glob.escape(path)}[.-][0-9]*"))
    return sorted(found, key=os.path.getmtime, reverse=True)


def _by_name(logs: list[Log], path: str) -> list[tuple[Log, Place]]:
    found = [(log, named_like(log.places, path)) for log in logs]
    return _in_format_of(named_like([place for _, place in found], path), found) if found else []


def _in_format_of(place: Place, pairs: list[tuple[Log, Place]]) -> list[tuple[Log, Place]]:
    return [each for each in pairs if each[1].format.plain() == place.format.plain()]


def _known_places(log: Log) -> list[Node]:
    return [log.given] if log.given else [each.source for each in log.places]


def _reading(given: Node | None) -> dict[str, Node]:
    keys = given.entries() if given else {}
    return {key: item for key, item in keys.items() if key in READING_KEYS}
