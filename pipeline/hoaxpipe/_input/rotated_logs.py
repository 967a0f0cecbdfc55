"""Makes one log of a finite source's file and the rotated copies that are read with it."""

import re
from collections import deque
from collections.abc import Collection

from hoaxpipe._base.paths import natural_order
from hoaxpipe._plugin.sources import Log

_COPY = re.compile(
    r"(?P<stem>.+?)(?:\.(?P<number>[0-9]{1,6})|[._-][12][0-9]{3}[._-]?[01][0-9][-0-9._:T]++Z?"
    r"(?P<extension>(?<=\.)(?!gz|zst|xz|bz2)[a-z]+)?)(?:\.?(?:gz|zstd?|xz|bz2))?"
)


def with_their_copies(files: Collection[Log]) -> dict[Log, deque[Log]]:
    """Each log's files, oldest first."""
    by_path = {file[1]: file for file in files}
    logs: dict[Log, list[Log]] = {}
    for file in files:
        logs.setdefault(by_path.get(_original(file[1]), file), []).append(file)
    # A source has put what one glob matches in order, but a shell names the live file first.
    return {
        log: deque(own if own[-1] == log else [*sorted(set(own) - {log}, key=_age), log])
        for log, own in logs.items()
    }


def _original(path: str) -> str:
    found = _COPY.fullmatch(path)
    return ".".join(filter(None, found.group("stem", "extension"))) if found else ""


def _age(copy: Log) -> tuple[int, object]:
    found = _COPY.fullmatch(copy[1])
    return -int((found and found["number"]) or 0), natural_order(copy[1])
