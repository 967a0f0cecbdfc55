"""Wakes `tail` when a file changes. Polling covers all that this misses."""

import os
from collections.abc import Callable, Container, Iterable

from hoaxpipe.plugin import FolderWatch
from hoaxpipe_plugins.sources._descriptors import descriptors

_KINDS = ("FileModified", "FileCreated", "FileDeleted", "FileMoved", "DirCreated", "DirMoved")


class Watcher:
    def __init__(self, wake: Callable[[], None], warn: Callable[[str], None]) -> None:
        self.rearranged = False
        """Whether a file has come, gone or been renamed."""
        self._wake = wake
        self._warn = warn
        self._written: set[str] = set()
        self._files: Container[str] = ()
        self._warned = False
        self._folders = FolderWatch(_KINDS, self._note_change)

    def _note_change(self, change: str, path: str) -> None:
        if change != "modified":
            self.rearranged = True
        elif path in self._files and path not in self._written:
            self._written.add(path)
        else:
            return
        self._wake()

    def written(self) -> Iterable[str]:
        while self._written:
            yield self._written.pop()

    def watch(self, folders: Iterable[str], files: Container[str]) -> None:
        self._files = files
        for folder, failure in self._folders.watch(folders, descriptors().most_folders).items():
            if failure is None:
                self.rearranged = True  # Whatever happened just before the watch went unheard.
            elif not self._warned:
                self._warned = True
                self._warn(f"cannot watch {folder} ({failure}), so it is only polled")

    def covers(self, path: str) -> bool:
        """Whether it would have heard of a write to this file, and has not."""
        return self._folders.is_watching(os.path.dirname(path)) and path not in self._written

    def close(self) -> None:
        self._folders.close()
