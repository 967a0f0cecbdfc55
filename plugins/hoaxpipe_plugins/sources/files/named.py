"""The files that a `file` source names, in the order to read them in."""

import os
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing, suppress

from msgspec.structs import replace

from hoaxpipe.plugin import SECOND, Glob
from hoaxpipe_plugins.sources.files.content import Content
from hoaxpipe_plugins.sources.files.listing import ListedFile
from hoaxpipe_plugins.sources.files.names import (
    Suffix,
    backed_up,
    is_being_compressed,
    repeats_its_log,
    split,
    uncompressed_name,
)
from hoaxpipe_plugins.sources.files.ordering import oldest_first

# Files whose times are this close were copied together, so the times do not show their order.
_TOGETHER = 2 * SECOND


def files_to_read(patterns: Iterable[Glob], warn: Callable[[str], None]) -> list[str]:
    """A file that has several names is read once, under the first that is not a symbolic link. It
    is read twice only if the very same pattern is given twice."""
    found = [(path, each) for each in patterns for path in each.files()]
    chosen: dict[object, tuple[str, Glob]] = {}
    for path, pattern in sorted(found, key=lambda each: os.path.islink(each[0])):
        chosen.setdefault(_identity(path), (path, pattern))
    kept = set(chosen.values())
    times = Counter(path for path, pattern in found if (path, pattern) in kept)
    for path in sorted(_mere_backups(list(times))):
        warn(repeats_its_log(path))
        del times[path]
    # Across all the patterns, since the shell may have made them of one glob.
    return [path for path in _in_order_of_rotation(list(times)) for _ in range(times[path])]


def _mere_backups(paths: list[str]) -> set[str]:
    """Those that have only what their log, or one of its rotated copies, has too."""
    logs: dict[str, list[str]] = {}
    for path in paths:
        folder, name = os.path.split(path)
        if not backed_up(name):
            for base in {name, split(name)[0]}:
                logs.setdefault(os.path.join(folder, base), []).append(path)
    return {
        path
        for path in paths
        if any(_is_start_of(path, other) for other in logs.get(backed_up(path) or "", ()))
    }


def _is_start_of(path: str, other: str) -> bool:
    if os.path.isfile(path) and os.path.isfile(other):
        with suppress(OSError), closing(Content(path)) as one, closing(Content(other)) as whole:
            return one.is_start_of(whole)
    return False


def _identity(path: str) -> object:
    if not os.path.isfile(path):
        return path
    status = os.stat(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _in_order_of_rotation(paths: list[str]) -> list[str]:
    """A log's copies come just before it, oldest first."""
    logs: dict[str, list[ListedFile]] = {}
    names = set(paths)
    for path in paths:
        folder, name = os.path.split(path)
        base, suffix = split(name)
        if path.endswith(".tmp") and is_being_compressed(path, names):
            continue
        if suffix is None or suffix.ambiguous or uncompressed_name(name) == base:
            base, suffix = uncompressed_name(name), None
        if backed_up(path) in names:
            base, suffix = backed_up(name) or base, Suffix()
        modified = os.stat(path).st_mtime_ns if os.path.exists(path) else 0
        file = ListedFile(path, None, None, suffix, path, name == base, 0, 0, 0, modified)
        logs.setdefault(os.path.abspath(os.path.join(folder, base)), []).append(file)
    return [each.path for files in logs.values() for each in _oldest_first(files)]


def _oldest_first(files: list[ListedFile]) -> list[ListedFile]:
    if all(each.suffix for each in files):
        times = [each.modified for each in files]
        if max(times) - min(times) < _TOGETHER and len({each.is_compressed for each in files}) == 1:
            return files  # Such as `part.1` and `part.2`, with no `part` to be copies of.
    newest = max(each.modified for each in files)
    if newest - min(each.modified for each in files) < _TOGETHER:
        files = [replace(each, modified=newest if each.suffix else newest + 1) for each in files]
    return oldest_first(files)
