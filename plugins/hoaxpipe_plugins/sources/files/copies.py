"""Tells a log's rotated copies from the logs beside it, where their names leave it open.

`app-1.log` may be a copy of `app.log` or another worker's log. It is a copy if the file that was
being read went to a name of that shape, and if it has appeared since and fits in with the others.
"""

from collections.abc import Container
from math import inf

from msgspec import Struct, field

from hoaxpipe_plugins.sources.files.listing import ListedFile
from hoaxpipe_plugins.sources.files.names import shape


class RotationHistory(Struct):
    """What has been learnt of how a log rotates. It is stored."""

    shapes: list[str] = field(default_factory=list)
    """The `shape` of each ambiguous name that its segments have had."""
    neighbours: dict[int, int] = field(default_factory=dict)
    """By inode, the generation number of each ambiguous file that was there and was no copy."""


def find_copies(
    candidates: list[ListedFile],
    known: list[ListedFile],
    shapes: Container[str],
    *,
    was_empty: bool,
) -> tuple[list[ListedFile], list[ListedFile]]:
    """The log's copies among files that are new, and those of which there is no telling.

    `known` is where its segments are, oldest first. `was_empty` says that the live file had nothing
    to be recognised by, and has changed since.
    """
    copies, uncertain, by_shape = [], [], dict[str, list[ListedFile]]()
    for each in candidates:
        by_shape.setdefault(shape(each.path), []).append(each)
    for form, alike in by_shape.items():
        anchors = [each for each in known if shape(each.path) == form]
        if anchors or form in shapes:
            copies += _fitting(alike, anchors)
        elif was_empty:
            numbered = [each for each in alike if each.possible_log and _number(each) is not None]
            # A logger packs only what it has rotated, and one beside it would have a live file.
            if any(each.is_compressed and not each.log for each in numbered):
                copies += _fitting(numbered, [])
            else:
                uncertain += [each for each in numbered if not each.log]
    return copies, uncertain


def _fitting(candidates: list[ListedFile], anchors: list[ListedFile]) -> list[ListedFile]:
    """Those that come after the newest known copy, in an unbroken row of numbers."""
    if anchors:  # Copies are compressed oldest first.
        since = anchors[-1].modified if anchors[-1].is_compressed else inf
        candidates = [
            each for each in candidates if not each.is_compressed or each.modified >= since
        ]
    numbers = {_number(each) for each in (*anchors, *candidates)}
    rows: list[list[int]] = []
    for number in sorted(each for each in numbers if each is not None):
        if rows and number <= rows[-1][-1] + 2:  # One is missing while the logger shifts them.
            rows[-1].append(number)
        else:
            rows.append([number])
    anchored = [row for row in rows if anchors and _number(anchors[-1]) in row]
    row = max(anchored or rows, key=len, default=[])
    return [each for each in candidates if _number(each) is None or _number(each) in row]


def _number(file: ListedFile) -> int | None:
    return file.suffix.number if file.suffix and not file.suffix.date else None
