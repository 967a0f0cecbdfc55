"""Puts the files of one log in the order in which they were written.

A date in the name settles it. A number does not, since logrotate counts downwards and log4j2
upwards. Nor does a file's own time, which some loggers set anew when they compress it. So the
direction of the numbers comes from an older file that is known, or else from which are compressed,
or from most of the times.
"""

import heapq
from collections.abc import Sequence
from itertools import groupby, pairwise

from hoaxpipe_plugins.sources.files.listing import ListedFile


def oldest_first(files: Sequence[ListedFile], older: Sequence[ListedFile] = ()) -> list[ListedFile]:
    """`older` are the log's known copies, oldest first."""
    live = [each for each in files if each.live and not _date(each)]
    copies = sorted((each for each in files if each not in live), key=_date)
    runs = [
        _by_number(list(group), [each for each in older if _date(each) == date])
        for date, group in groupby(copies, _date)
    ]
    # Names with and without dates mix where a logger's settings were changed.
    undated = runs.pop(0) if runs and not _date(runs[0][0]) else []
    return _merged(undated, [each for run in runs for each in run]) + live


def _date(file: ListedFile) -> tuple[int, ...]:
    return file.suffix.date if file.suffix else ()


def _number(file: ListedFile) -> int:
    return -1 if file.suffix is None or file.suffix.number is None else file.suffix.number


def _by_number(files: list[ListedFile], older: list[ListedFile]) -> list[ListedFile]:
    rising = sorted((each for each in files if _number(each) >= 0), key=_number)
    others = sorted(set(files).difference(rising), key=lambda each: (each.modified, each.path))
    if not rising:
        return others
    known = [number for each in older if (number := _number(each)) >= 0]
    if known and _number(rising[0]) < known[-1] < _number(rising[-1]):  # The numbers go round.
        return sorted(files, key=lambda each: each.modified)
    counts_upwards = known[-1] < _number(rising[0]) if known else _seem_to_count_upwards(rising)
    return _merged(others, rising if counts_upwards else rising[::-1])


def _seem_to_count_upwards(rising: list[ListedFile]) -> bool:
    if rising[0].is_compressed != rising[-1].is_compressed:  # Copies are compressed oldest first.
        return rising[0].is_compressed
    steps = [later.modified - earlier.modified for earlier, later in pairwise(rising)]
    ups, downs = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    return ups > downs if ups != downs else bool(_date(rising[0]))


def _merged(first: list[ListedFile], second: list[ListedFile]) -> list[ListedFile]:
    """Each keeps its order, and their times decide between them."""
    return list(heapq.merge(first, second, key=lambda each: each.modified))
