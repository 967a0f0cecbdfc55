"""Lists the files that the patterns match, and those beside them that may be rotated copies."""

import glob
import os
import re
import stat
import time
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe.plugin import SECOND
from hoaxpipe_plugins.sources.files.names import (
    Suffix,
    is_being_compressed,
    shape,
    split,
    uncompressed_name,
)

Named = TypeVar("Named")


class Family(Struct, frozen=True):
    base: str
    """The real path of the live file, which need not exist."""
    name: str
    """The same as the pattern spells it, which differs for a symbolic link."""
    pattern: str
    """Absolute, so that it is the same from any working directory."""


class Sighting(Struct, frozen=True):
    """A file as one scan found it."""

    path: str
    family: Family | None
    """None unless the patterns or its name leave no doubt."""
    kin: Family | None
    """A family whose copy it may be. With neither, it may be that of any."""
    suffix: Suffix | None
    matched_as: str | None
    """Its path as the pattern spells it, if the pattern matches this very file."""
    live: bool
    """Whether it is being written, as opposed to rotated."""
    device: int
    inode: int
    size: int
    modified: int

    @property
    def is_compressed(self) -> bool:
        """By its name."""
        return uncompressed_name(self.path) != self.path

    def may_belong_to(self, family: Family) -> bool:
        return family in (self.family, self.kin) or not (self.family or self.kin)

    def as_copy_of(self, family: Family) -> "Sighting":
        return replace(self, family=family, kin=None, live=False)


class Scope(Struct, frozen=True):
    """Where a source looks."""

    patterns: Sequence[str]
    rotated: Sequence[str] = ()
    siblings: bool = True
    """If not, each pattern is the path of one file, and nothing else is looked at."""


@lru_cache(maxsize=1 << 16)
def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(name, pattern) and (pattern.startswith(".") or not name.startswith("."))


class Survey:
    def __init__(
        self, scope: Scope, known: Iterable[Family], inodes: Container[int], shapes: set[str]
    ) -> None:
        """`known` families, tracked `inodes` and files of the `shapes` that copies have had are
        found even if no pattern leads to them now."""
        self.listings: dict[str, dict[str, os.DirEntry[str]]] = {}
        """By real folder."""
        self.sightings: dict[str, Sighting] = {}
        self.unlisted: dict[str, str] = {}
        """The folders that could not be read, and why. Their files are not gone."""
        self._folder_stamps: dict[str, tuple[int, int] | None] = {}
        self._by_base: dict[str, dict[str, list[str]]] = {}
        self._families = {family.base: family for family in known}
        self._matched: dict[str, tuple[str, Family]] = {}
        self._skipped: dict[str, Family] = {}
        self._began, bases = time.time_ns(), set(self._families)
        for pattern in scope.patterns:
            self._match(pattern) if scope.siblings else self._sight_alone(pattern)
        if scope.siblings:
            by_folder: dict[str, dict[str, Family]] = {}
            for family in self._families.values():
                folder, _, name = family.base.rpartition("/")
                by_folder.setdefault(folder or "/", {})[name] = family
            for folder, families in by_folder.items():
                self._sight_folder(folder, families, inodes, shapes)
            for pattern in scope.rotated:
                self._sight_rotated(pattern)
            self._drop_hard_links(bases)

    def _drop_hard_links(self, known: set[str]) -> None:
        """A live file with several names goes by the one that was known first."""
        live = [each for each in self.sightings.values() if each.live and each.inode]
        if len({each.inode for each in live}) < len(live):
            first: dict[tuple[int, int], Sighting] = {}
            for each in sorted(live, key=lambda each: (each.path not in known, each.path)):
                if first.setdefault((each.device, each.inode), each) is not each:
                    del self.sightings[each.path]

    def _listing(self, folder: str) -> dict[str, os.DirEntry[str]]:
        if folder not in self.listings:
            self._folder_stamps.setdefault(folder, _stamp(folder))
            try:
                with os.scandir(folder) as entries:
                    self.listings[folder] = {entry.name: entry for entry in entries}
            except (FileNotFoundError, NotADirectoryError):
                return {}
            except OSError as error:
                self.unlisted[folder] = error.strerror or ""
                return {}
        return self.listings[folder]

    def _folders(self, pattern: str) -> Iterator[tuple[str, str]]:
        """The folders that a pattern reaches, each with the pattern for the names in it."""
        parent, last = os.path.split(pattern)
        if last == "**":
            parent, last = pattern, "*"
        above = parent
        while glob.has_magic(above):  # A folder that appears in any of these may lead to files.
            above = os.path.dirname(above)
            for folder in _expand(above):
                self._folder_stamps.setdefault(folder or ".", _stamp(folder or "."))
        if not glob.has_magic(parent):
            self._folder_stamps.setdefault(parent or ".", _stamp(parent or "."))
        return ((folder, last) for folder in _expand(parent))

    def _candidates(self, folder: str, pattern: str) -> Iterable[str]:
        """Without this index, naming each of many files would take quadratic time."""
        listing = self._listing(folder)
        if glob.has_magic(pattern):
            return listing
        if folder not in self._by_base:
            index = self._by_base[folder] = {}
            for name in listing:
                for base in {name, uncompressed_name(name), split(name)[0]}:
                    index.setdefault(base, []).append(name)
        return self._by_base[folder].get(pattern, ())

    def _match(self, written: str) -> None:
        pattern = os.path.abspath(written)
        for given, last in self._folders(written):
            folder = os.path.realpath(given)
            listing = self._listing(folder)
            # Joining each name anew would be a third of an idle daemon's work.
            real, as_given = os.path.join(folder, ""), os.path.join(given, "")
            for name in self._candidates(folder, last):
                base, suffix = split(name)
                if suffix and suffix.doubtful:
                    base = uncompressed_name(name)
                    suffix = None if base == name else Suffix()
                if not _matches(name, last):
                    if suffix and _matches(base, last):
                        self._family(real + base, as_given + base, pattern)
                    continue
                path, shown = listing[name].path, as_given + name
                if listing[name].is_symlink():
                    path = os.path.realpath(path)
                    home, target = os.path.split(path)
                    target, rotated = split(target)  # A link to today's file stands for all days.
                    is_dated = rotated and rotated.stamp
                    family = self._family(
                        os.path.join(home, target) if is_dated else path, shown, pattern
                    )
                    self._skipped |= dict.fromkeys(self._passed_by_link(family), family)
                elif suffix and (
                    # A file that is named with its date is a log by itself.
                    (suffix.stamp and glob.has_magic(last))
                    or base in listing
                    or (not suffix.stamp and real + base in self._families)
                ):
                    family = self._family(real + base, as_given + base, pattern)
                else:
                    family = self._family(real + name, shown, pattern)
                self._matched.setdefault(path, (shown, family))

    def _passed_by_link(self, family: Family) -> Iterator[str]:
        """A link that has gone from `app-1.log` to `app-3.log` has led to `app-2.log` meanwhile."""
        folder, name = os.path.split(family.base)
        stem, now = split(name)
        numbered = {
            entry.path: suffix.number
            for entry in (self._listing(folder).values() if now else ())
            for base, suffix in [split(entry.name)]
            if base == stem and suffix and suffix.number is not None
        }
        earlier = [each.base for each in self._families.values() if each.name == family.name]
        if len(numbers := [numbered[base] for base in earlier if base in numbered]) > 1:
            yield from (path for path, n in numbered.items() if min(numbers) < n < max(numbers))

    def _family(self, base: str, name: str, pattern: str) -> Family:
        return self._families.get(base) or self._families.setdefault(
            base, Family(base, name, pattern)
        )

    def _sight_alone(self, written: str) -> None:
        shown = re.sub(r"\[([*?[])\]", r"\1", written)
        path = os.path.realpath(shown)
        family = self._family(path, shown, os.path.abspath(written))
        if path not in self.sightings:
            self._sight(path, family, None, None, shown, live=True)

    def _sight_folder(
        self, folder: str, families: dict[str, Family], inodes: Container[int], shapes: set[str]
    ) -> None:
        listing, others = self._listing(folder), []
        for name, entry in listing.items():
            plain, (base, suffix) = uncompressed_name(name), split(name)
            if is_being_compressed(name, listing):
                continue
            shown, family = self._matched.get(entry.path) or (None, self._skipped.get(entry.path))
            kin = families.get(base) if suffix and suffix.doubtful else None
            if name in families and (shown or entry.inode() in inodes):
                self._sight(
                    entry.path, families[name], kin, suffix if kin else None, shown, live=True
                )
            elif family := family or families.get(plain if plain != name else ""):
                is_dated_log = bool(shown and suffix and suffix.stamp) and base not in listing
                self._sight(entry.path, family, kin, suffix, shown, live=is_dated_log)
            elif suffix and not suffix.doubtful and base in families:
                if pattern_covers(name, families[base]) or entry.inode() in inodes:
                    self._sight(entry.path, families[base], None, suffix, None, live=False)
            elif kin := families.get(base) or _by_prefix(name, families):  # Such as app.log.bak.
                self._sight(entry.path, None, kin, suffix, None, live=False)
            else:
                others.append(entry)
        # A tracked file under an unknown name shows how this logger names its copies.
        shapes = shapes | {shape(entry.path) for entry in others if entry.inode() in inodes}
        for entry in others if shapes else ():
            if shape(entry.path) in shapes:
                self._sight(entry.path, None, None, split(entry.name)[1], None, live=False)

    def _sight_rotated(self, pattern: str) -> None:
        families = list(self._families.values())
        by_name: dict[str, list[Family]] = {}
        for family in families:
            by_name.setdefault(os.path.basename(family.base), []).append(family)
        for given, last in self._folders(pattern):
            listing = self._listing(os.path.realpath(given))
            for name, entry in listing.items():
                seen, (base, suffix) = self.sightings.get(entry.path), split(name)
                if not _matches(name, last) or is_being_compressed(name, listing):
                    continue
                if seen and seen.family and not seen.kin:
                    continue
                owners = by_name.get(uncompressed_name(name)) or by_name.get(base)
                if seen and seen.kin:
                    owners = [seen.kin]
                # A name that plainly is another log's copy needs evidence, though `rotated` has it.
                is_anothers = suffix and not suffix.doubtful and suffix != Suffix()
                if not owners and len({each.name for each in families}) == 1 and not is_anothers:
                    owners = families[-1:]  # Behind a link there may have been others before.
                nearest = max(
                    owners or _by_prefix(name, by_name) or (),
                    key=lambda each: len(os.path.commonpath([each.base, entry.path])),
                    default=None,
                )
                shown = seen.matched_as if seen else None
                self._sight(entry.path, nearest, None, suffix, shown, live=False)

    def _sight(
        self,
        path: str,
        family: Family | None,
        kin: Family | None,
        suffix: Suffix | None,
        shown: str | None,
        *,
        live: bool,
    ) -> None:
        try:
            status = os.lstat(path)
        except OSError as error:
            if not isinstance(error, FileNotFoundError):
                self.unlisted[os.path.dirname(path)] = error.strerror or ""
            return
        if stat.S_ISREG(status.st_mode):
            facts = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
            self.sightings[path] = Sighting(path, family, kin, suffix, shown, live, *facts)

    def may_be_outdated(self) -> bool:
        """Whether a file can have come, gone or been renamed since. It lists nothing."""
        for folder, stamp in self._folder_stamps.items():
            # A second change within one tick of the file system's clock leaves no trace.
            tick = 2 * SECOND if stamp and not stamp[1] % SECOND else SECOND // 50
            if _stamp(folder) != stamp or (stamp and abs(self._began - stamp[1]) < tick):
                return True
        return False

    def families_changed_in(self, later: "Survey") -> set[str]:
        """The names of those in which a file came, went or was replaced."""
        before, after = (
            {(each.path, each.inode, each.family, each.kin) for each in survey.sightings.values()}
            for survey in (self, later)
        )
        changed = [families for _, _, *families in before ^ after]
        if not all(map(any, changed)):
            changed.append(list(self._families.values()))
        return {family.name for families in changed for family in families if family}


def pattern_covers(name: str, family: Family) -> bool:
    """Whether this copy is to be read. All are if the pattern matches the log itself. If it matches
    only some of the log's dated files, the other dates are left out."""
    pattern = os.path.basename(family.pattern).replace("**", "*")
    plain = re.sub(r"\.[0-9]{1,6}\Z", "", uncompressed_name(name))
    is_whole = _matches(os.path.basename(family.name), pattern) or not glob.has_magic(pattern)
    return is_whole or _matches(plain, pattern) or _matches(name, pattern)


def _by_prefix(name: str, named: dict[str, Named]) -> Named | None:
    prefixes = [name[: found.start()] for found in re.finditer("[._-]", name)]
    return next(filter(None, map(named.get, reversed(prefixes))), None)


def _expand(folders: str) -> list[str]:
    found = sorted(glob.glob(os.path.join(folders, ""), recursive=True)) if folders else [""]
    return ["", *found] if folders.startswith("**") else found  # glob leaves this folder out.


def _stamp(folder: str) -> tuple[int, int] | None:
    with suppress(OSError):
        status = os.stat(folder)
        return status.st_ino, status.st_mtime_ns
    return None
