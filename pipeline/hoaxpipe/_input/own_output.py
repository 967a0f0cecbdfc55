"""Keeps a run from reading what it writes. Each alert would raise another, and fill the disk."""

import os
import re
from collections.abc import Callable, Iterable
from typing import Any

from hoaxpipe._base.memo import Memo
from hoaxpipe._config.file_arguments import COMMAND_LINE
from hoaxpipe._config.model import SourceEntry
from hoaxpipe._plugin.sinks import Sink
from hoaxpipe._state.store import DATABASE_FILE

_ROTATED = r"(?:[.-][-0-9]+(?:\.(?:gz|zst|xz|bz2))?)?"
_STATE = rf".*/{re.escape(DATABASE_FILE)}(?:-\w+)?"
_MOST_NAMES = 1 << 14


class OwnOutput:
    """The files of the sinks with their rotated copies, and the state's database."""

    def __init__(self, sinks: Iterable[Sink[Any]]) -> None:
        paths = [getattr(sink.options, "path", None) for sink in sinks if sink.writes_stdout]
        files = [re.escape(os.path.realpath(each or "/dev/stdout")) + _ROTATED for each in paths]
        self._pattern = re.compile("|".join([*files, _STATE]))

    def test_for(
        self, source: SourceEntry, paths: Iterable[str], warn: Callable[[str], None]
    ) -> Callable[[str], bool]:
        """Whether a file source must leave out the file of that name. One that a config spells out
        is meant, but a FILE may have come from the shell's glob."""
        meant = set() if source.node.where == COMMAND_LINE else set(map(os.path.realpath, paths))

        def is_left_out(name: str) -> bool:
            path = os.path.realpath(name)
            # A terminal may be both stdin and stdout, but gives back nothing that was written.
            if path in meant or not (self._pattern.fullmatch(path) and os.path.isfile(path)):
                return False
            warn(f"{name} is left out, since hoaxpipe itself writes it")
            return True

        return Memo(is_left_out, _MOST_NAMES).__getitem__
