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
    backed_up,
    is_being_compressed,
    shape,
    split,
    uncompressed_name,
)

Named = TypeVar("Named")


class LogId(Struct, frozen=True):
    """Identifies a log, which is a live file together with its rotated copies."""

    base: str
    """The real path of the live file, which need not exist."""
    name: str
    """The same as the pattern spells it, which differs for a symbolic link."""
    pattern: str
    """Absolute, so that it is the same from any working directory."""


class ListedFile(Struct, frozen=True):
    """A file as one scan found it."""

    path: str
    log: LogId | None
    """The log that it belongs to, if the patterns or its name leave no doubt."""
    possible_log: LogId | None
    """The log that its name resembles, as `app-1.log` does `app.log`. If this and `log` are both
    None, the file may be a rotated copy of any log."""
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

    @property
    def is_backup(self) -> bool:
        """Of its log, by its name."""
        return self.log is not None and backed_up(self.path) == self.log.base

    def may_belong_to(self, log: LogId) -> bool:
        return log in (self.log, self.possible_log) or not (self.log or self.possible_log)

    def as_copy_of(self, log: LogId) -> "ListedFile":
        return replace(self, log=log, possible_log=None, live=False)


class Scope(Struct, frozen=True):
    """Where a source looks."""

    patterns: Sequence[str]
    rotated: Sequence[str] = ()
    siblings: bool = True
    """If not, each pattern is the path of one file, and nothing else is looked at."""


@lru_cache(maxsize=1 << 16)
def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(name, pattern) and (pattern.startswith(".") or not name.startswith("."))


class Listing:
    def __init__(
        self, scope: Scope, known: Iterable[LogId], inodes: Container[int], shapes: set[str]
    ) -> None:
        """`known` logs, tracked `inodes` and files of the `shapes` that copies have had are
        found even if no pattern leads to them now."""
        self.folders: dict[str, dict[str, os.DirEntry[str]]] = {}
        """By real folder."""
        self.files: dict[str, ListedFile] = {}
        self.unlisted: dict[str, str] = {}
        """The folders that could not be read, and why. Their files are not gone."""
        self._folder_versions: dict[str, tuple[int, int] | None] = {}
        self._by_base: dict[str, dict[str, list[str]]] = {}
        self._logs = {log.base: log for log in known}
        self._matched: dict[str, tuple[str, LogId]] = {}
        self._skipped: dict[str, LogId] = {}
        self._patterns = scope.patterns
        self._began, bases = time.time_ns(), set(self._logs)
        for pattern in scope.patterns:
            self._match(pattern) if scope.siblings else self._add_alone(pattern)
        if scope.siblings:
            by_folder: dict[str, dict[str, LogId]] = {}
            for log in self._logs.values():
                folder, _, name = log.base.rpartition("/")
                by_folder.setdefault(folder or "/", {})[name] = log
            for folder, logs in by_folder.items():
                self._add_folder(folder, logs, inodes, shapes)
            for pattern in scope.rotated:
                self._add_rotated(pattern)
            self._drop_hard_links(bases)

    def _drop_hard_links(self, known: set[str]) -> None:
        """A live file with several names goes by the one that was known first."""
        live = [each for each in self.files.values() if each.live and each.inode]
        if len({each.inode for each in live}) < len(live):
            first: dict[tuple[int, int], ListedFile] = {}
            for each in sorted(live, key=lambda each: (each.path not in known, each.path)):
                if first.setdefault((each.device, each.inode), each) is not each:
                    del self.files[each.path]

    def _entries(self, folder: str) -> dict[str, os.DirEntry[str]]:
        if folder not in self.folders:
            self._folder_versions.setdefault(folder, _version(folder))
            try:
                with os.scandir(folder) as entries:
                    self.folders[folder] = {entry.name: entry for entry in entries}
            except (FileNotFoundError, NotADirectoryError):
                return {}
            except OSError as error:
                self.unlisted[folder] = error.strerror or ""
                return {}
        return self.folders[folder]

    def _folders_of(self, pattern: str) -> Iterator[tuple[str, str]]:
        """The folders that a pattern reaches, each with the pattern for the names in it."""
        parent, last = os.path.split(pattern)
        if last == "**":
            parent, last = pattern, "*"
        above = parent
        while glob.has_magic(above):  # A folder that appears in any of these may lead to files.
            above = os.path.dirname(above)
            for folder in _expand(above):
                self._folder_versions.setdefault(folder or ".", _version(folder or "."))
        if not glob.has_magic(parent):
            self._folder_versions.setdefault(parent or ".", _version(parent or "."))
        return ((folder, last) for folder in _expand(parent))

    def _candidates(self, folder: str, pattern: str) -> Iterable[str]:
        """Without this index, naming each of many files would take quadratic time."""
        entries = self._entries(folder)
        if glob.has_magic(pattern):
            return entries
        if folder not in self._by_base:
            index = self._by_base[folder] = {}
            for name in entries:
                for base in {name, uncompressed_name(name), split(name)[0]}:
                    index.setdefault(base, []).append(name)
        return self._by_base[folder].get(pattern, ())

    def _match(self, written: str) -> None:
        pattern = os.path.abspath(written)
        for given, last in self._folders_of(written):
            folder = os.path.realpath(given)
            entries = self._entries(folder)
            # Joining each name anew would be a third of an idle daemon's work.
            real, as_given = os.path.join(folder, ""), os.path.join(given, "")
            for name in self._candidates(folder, last):
                base, suffix = split(name)
                if suffix and suffix.ambiguous:
                    base = uncompressed_name(name)
                    suffix = None if base == name else Suffix()
                if not _matches(name, last):
                    if suffix and _matches(base, last):
                        self._log(real + base, as_given + base, pattern)
                    continue
                path, shown = entries[name].path, as_given + name
                if entries[name].is_symlink():
                    path = os.path.realpath(path)
                    home, target = os.path.split(path)
                    target, rotated = split(target)  # A link to today's file stands for all days.
                    is_dated = rotated and rotated.date
                    log = self._log(
                        os.path.join(home, target) if is_dated else path, shown, pattern
                    )
                    self._skipped |= dict.fromkeys(self._passed_by_link(log), log)
                elif (original := backed_up(name)) and self._is_log(given, real, original):
                    log = self._log(real + original, as_given + original, pattern)
                elif suffix and (
                    # A file that is named with its date is a log by itself.
                    (suffix.date and glob.has_magic(last))
                    or base in entries
                    or (not suffix.date and real + base in self._logs)
                ):
                    log = self._log(real + base, as_given + base, pattern)
                else:
                    log = self._log(real + name, shown, pattern)
                self._matched.setdefault(path, (shown, log))

    def _is_log(self, given: str, real: str, name: str) -> bool:
        """Whether a file of this folder is being followed, or is there and will be."""
        path = os.path.abspath(os.path.join(given, name))
        is_there = os.path.isfile(path) and not os.path.islink(path)
        return real + name in self._logs or (
            is_there and any(fnmatchcase(path, os.path.abspath(each)) for each in self._patterns)
        )

    def _passed_by_link(self, log: LogId) -> Iterator[str]:
        """A link that has gone from `app-1.log` to `app-3.log` has led to `app-2.log` meanwhile."""
        folder, name = os.path.split(log.base)
        stem, now = split(name)
        numbered = {
            entry.path: suffix.number
            for entry in (self._entries(folder).values() if now else ())
            for base, suffix in [split(entry.name)]
            if base == stem and suffix and suffix.number is not None
        }
        earlier = [each.base for each in self._logs.values() if each.name == log.name]
        if len(numbers := [numbered[base] for base in earlier if base in numbered]) > 1:
            yield from (path for path, n in numbered.items() if min(numbers) < n < max(numbers))

    def _log(self, base: str, name: str, pattern: str) -> LogId:
        return self._logs.get(base) or self._logs.setdefault(base, LogId(base, name, pattern))

    def _add_alone(self, written: str) -> None:
        shown = re.sub(r"\[([*?[])\]", r"\1", written)
        path = os.path.realpath(shown)
        log = self._log(path, shown, os.path.abspath(written))
        if path not in self.files:
            self._add(path, log, None, None, shown, live=True)

    def _add_folder(
        self, folder: str, logs: dict[str, LogId], inodes: Container[int], shapes: set[str]
    ) -> None:
        entries, others = self._entries(folder), []
        for name, entry in entries.items():
            plain, (base, suffix) = uncompressed_name(name), split(name)
            if is_being_compressed(name, entries):
                continue
            shown, log = self._matched.get(entry.path) or (None, self._skipped.get(entry.path))
            possible_log = logs.get(base) if suffix and suffix.ambiguous else None
            if name in logs and (shown or entry.inode() in inodes):
                added = suffix if possible_log else None
                self._add(entry.path, logs[name], possible_log, added, shown, live=True)
            elif log := log or logs.get(plain if plain != name else ""):
                if backed_up(entry.path) == log.base:
                    suffix = None
                is_dated_log = bool(shown and suffix and suffix.date) and base not in entries
                self._add(entry.path, log, possible_log, suffix, shown, live=is_dated_log)
            elif suffix and not suffix.ambiguous and base in logs:
                if pattern_covers(name, logs[base]) or entry.inode() in inodes:
                    self._add(entry.path, logs[base], None, suffix, None, live=False)
            elif possible_log := logs.get(base) or _by_prefix(name, logs):  # Such as app.log.bak.
                self._add(entry.path, None, possible_log, suffix, None, live=False)
            else:
                others.append(entry)
        # A tracked file under an unknown name shows how this logger names its copies.
        shapes = shapes | {shape(entry.path) for entry in others if entry.inode() in inodes}
        for entry in others if shapes else ():
            if shape(entry.path) in shapes:
                self._add(entry.path, None, None, split(entry.name)[1], None, live=False)

    def _add_rotated(self, pattern: str) -> None:
        logs = list(self._logs.values())
        by_name: dict[str, list[LogId]] = {}
        for log in logs:
            by_name.setdefault(os.path.basename(log.base), []).append(log)
        for given, last in self._folders_of(pattern):
            entries = self._entries(os.path.realpath(given))
            for name, entry in entries.items():
                seen, (base, suffix) = self.files.get(entry.path), split(name)
                if not _matches(name, last) or is_being_compressed(name, entries):
                    continue
                if seen and seen.log and not seen.possible_log:
                    continue
                owners = by_name.get(uncompressed_name(name)) or by_name.get(base)
                if seen and seen.possible_log:
                    owners = [seen.possible_log]
                # `rotated` alone does not settle a name that plainly is another log's copy.
                is_anothers = suffix and not suffix.ambiguous and suffix != Suffix()
                if not owners and len({each.name for each in logs}) == 1 and not is_anothers:
                    owners = logs[-1:]  # Behind a link there may have been others before.
                nearest = max(
                    owners or _by_prefix(name, by_name) or (),
                    key=lambda each: len(os.path.commonpath([each.base, entry.path])),
                    default=None,
                )
                shown = seen.matched_as if seen else None
                self._add(entry.path, nearest, None, suffix, shown, live=False)

    def _add(
        self,
        path: str,
        log: LogId | None,
        possible_log: LogId | None,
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
            self.files[path] = ListedFile(path, log, possible_log, suffix, shown, live, *facts)

    def may_be_outdated(self) -> bool:
        """Whether a file can have come, gone or been renamed since. It lists nothing."""
        for folder, version in self._folder_versions.items():
            # A second change within one tick of the file system's clock leaves no trace.
            tick = 2 * SECOND if version and not version[1] % SECOND else SECOND // 50
            if _version(folder) != version or (version and abs(self._began - version[1]) < tick):
                return True
        return False

    def logs_changed_in(self, later: "Listing") -> set[str]:
        """The names of those in which a file came, went or was replaced."""
        before, after = (
            {
                (each.path, each.inode, each.log, each.possible_log)
                for each in listing.files.values()
            }
            for listing in (self, later)
        )
        changed = [logs for _, _, *logs in before ^ after]
        if not all(map(any, changed)):
            changed.append(list(self._logs.values()))
        return {log.name for logs in changed for log in logs if log}


def pattern_covers(name: str, log: LogId) -> bool:
    """Whether this copy is to be read. All are if the pattern matches the log itself. If it matches
    only some of the log's dated files, the other dates are left out."""
    pattern = os.path.basename(log.pattern).replace("**", "*")
    plain = re.sub(r"\.[0-9]{1,6}\Z", "", uncompressed_name(name))
    is_whole = _matches(os.path.basename(log.name), pattern) or not glob.has_magic(pattern)
    return is_whole or _matches(plain, pattern) or _matches(name, pattern)


def _by_prefix(name: str, named: dict[str, Named]) -> Named | None:
    prefixes = [name[: found.start()] for found in re.finditer("[._-]", name)]
    return next(filter(None, map(named.get, reversed(prefixes))), None)


def _expand(folders: str) -> list[str]:
    found = sorted(glob.glob(os.path.join(folders, ""), recursive=True)) if folders else [""]
    return ["", *found] if folders.startswith("**") else found  # glob leaves this folder out.


def _version(folder: str) -> tuple[int, int] | None:
    with suppress(OSError):
        status = os.stat(folder)
        return status.st_ino, status.st_mtime_ns
    return None
