"""Keeps a run from reading what it writes. Each alert would raise another, and fill the disk."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.paths import Glob
from hoaxpipe._config.file_arguments import COMMAND_LINE
from hoaxpipe._config.model import SourceEntry
from hoaxpipe._plugin.sinks import Sink
from hoaxpipe._state.store import DATABASE_FILE

_ROTATED = r"(?:[.-][-0-9]+(?:\.(?:gz|zst|xz|bz2))?)?"
_STREAM = re.compile(r"/dev/(?:stdout|stderr|fd/)|/proc/")
_STATE = rf".*/{re.escape(DATABASE_FILE)}(?:-\w+)?"
_MOST_NAMES = 1 << 14


class OwnOutput:
    """The sinks' files with their rotated copies, stdout, stderr and the state's database."""

    def __init__(self, sinks: Iterable[Sink[Any]]) -> None:
        paths = [getattr(sink.options, "path", None) for sink in sinks if sink.writes_stdout]
        names = [*(os.path.abspath(each or "/dev/stdout") for each in paths), "/dev/stderr"]
        # The shell chose a stream's file, so a name that resembles it says nothing.
        files = [
            re.escape(os.path.realpath(each)) + ("" if _STREAM.match(each) else _ROTATED)
            for each in names
        ]
        self._pattern = re.compile("|".join([*files, _STATE]))
        self._tests: list[tuple[list[Glob], Callable[[str], bool]]] = []

    def is_all_input(self) -> bool:
        """Whether the file sources have files, and all of those are left out."""
        with suppress(HoaxpipeError):  # A file has gone since it was read.
            return bool(self._tests) and all(
                all(map(test, each.files())) for paths, test in self._tests for each in paths
            )
        return False

    def test_for(
        self, source: SourceEntry, paths: list[Glob], warn: Callable[[str], None]
    ) -> Callable[[str], bool]:
        """Whether a file source must leave out the file of that name. One that a config spells out
        is meant, but a FILE may have come from the shell's glob."""
        spelled = [] if source.node.where == COMMAND_LINE else paths
        meant = {os.path.realpath(str(each)) for each in spelled}

        def is_left_out(name: str) -> bool:
            path = os.path.realpath(name)
            # A terminal may be both stdin and stdout, but gives back nothing that was written.
            if path in meant or not (self._pattern.fullmatch(path) and os.path.isfile(path)):
                return False
            warn(f"{name} is left out, since hoaxpipe itself writes it")
            return True

        test = Memo(is_left_out, _MOST_NAMES).__getitem__
        self._tests.append((paths, test))
        return test
