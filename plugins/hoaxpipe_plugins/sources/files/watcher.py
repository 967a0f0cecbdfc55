"""Hears of changes at once, where the system tells. Polling covers all that it misses."""

import os
from collections.abc import Callable, Container, Iterable
from contextlib import suppress

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import ObservedWatch

from hoaxpipe_plugins.sources.files.descriptors import descriptors

_KINDS: list[type[events.FileSystemEvent]] = [
    events.FileModifiedEvent,
    events.FileCreatedEvent,
    events.FileDeletedEvent,
    events.FileMovedEvent,
    events.DirCreatedEvent,
    events.DirMovedEvent,
]


class Watcher(events.FileSystemEventHandler):
    def __init__(self, wake: Callable[[], None], warn: Callable[[str], None]) -> None:
        self.rearranged = False
        """Whether a file has come, gone or been renamed."""
        self._wake = wake
        self._warn = warn
        self._written: set[str] = set()
        self._files: Container[str] = ()
        self._watches: dict[tuple[str, int], ObservedWatch | None] = {}
        self._warned = False
        self._observer = Observer()
        self._observer.daemon = True
        self._observer.start()

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        path = os.fsdecode(event.src_path)
        if not isinstance(event, events.FileModifiedEvent):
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
        wanted = set()
        for folder in folders:
            with suppress(OSError):
                # With its inode, as a watch dies with the folder that it was set on.
                wanted.add((folder, os.stat(folder).st_ino))
        for gone in self._watches.keys() - wanted:
            if watch := self._watches.pop(gone):
                with suppress(KeyError, OSError):
                    self._observer.unschedule(watch)
        room = descriptors().most_folders - sum(map(bool, self._watches.values()))
        for key in sorted(wanted - self._watches.keys()):
            try:
                if room <= 0:
                    raise OSError(0, "the limit on open files leaves no room")
                self._watches[key] = self._observer.schedule(self, key[0], event_filter=_KINDS)
                self.rearranged = True  # Whatever happened just before the watch went unheard.
                room -= 1
            except OSError as error:
                self._watches[key] = None
                if not self._warned:
                    self._warned = True
                    self._warn(f"cannot watch {key[0]} ({error.strerror}), so it is only polled")

    def covers(self, path: str) -> bool:
        """Whether it would have heard of a write to this file, and has not."""
        folder = os.path.dirname(path)
        is_watched = any(watch and key[0] == folder for key, watch in self._watches.items())
        return is_watched and path not in self._written

    def close(self) -> None:
        self._observer.stop()
