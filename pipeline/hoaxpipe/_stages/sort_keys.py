"""Where each event of one log belongs in time order, given that its stamps may be wrong."""

from collections.abc import Iterator
from itertools import accumulate
from operator import sub

from hoaxpipe._base.durations import HOUR, SECOND

LOOKAHEAD = 8
"""How many of the stamps after one are asked whether it is wrong."""


def sort_keys(stamps: list[int], high: int | None, lateness: int) -> list[int]:
    """An event goes by its stamp, unless it is later than `lateness` allows. Then it goes as
    early as it still can. `high` is the log's latest stamp before these."""
    if (high is None or stamps[0] >= high) and stamps == sorted(stamps):
        return stamps
    peaks = _peaks(stamps, high)
    return list(map(max, stamps, [peak - lateness for peak in peaks])) if lateness else peaks


def _peaks(stamps: list[int], high: int | None) -> list[int]:
    return list(accumulate(stamps, max, initial=stamps[0] if high is None else high))[1:]


def _falls(stamps: list[int], high: int | None, by: int) -> bool:
    is_sorted = (high is None or stamps[0] >= high) and stamps == sorted(stamps)
    return not is_sorted and max(map(sub, _peaks(stamps, high), stamps)) > by


def wrong_times(stamps: list[int], high: int | None, lateness: int) -> Iterator[tuple[int, int]]:
    """The index of each stamp that leaps ahead of a log which then goes on from before it, with
    the stamp to use instead. Left as it is, it would hold back the rest of its log."""
    tolerance = lateness + SECOND
    if not _falls(stamps, high, tolerance):
        return
    for index, stamp in enumerate(stamps):
        if high is None or stamp > high + tolerance:
            after = stamps[index + 1 : index + 1 + LOOKAHEAD]
            # A single stamp after it is as likely to be the odd one, unless the gap is huge.
            gap = tolerance if len(after) > 1 else tolerance + HOUR
            if after and max(after) < stamp - gap and (high is None or max(after) >= high - gap):
                stamp = min(after) if high is None else high
                yield index, stamp
        high = stamp if high is None else max(high, stamp)


def set_back_at(stamps: list[int], high: int | None, by: int) -> int | None:
    """The index from which the log stays more than this far behind its earlier stamps."""
    if _falls(stamps, high, by):
        for index, peak in enumerate(_peaks(stamps, high)[:-LOOKAHEAD]):
            if stamps[index] < peak - by and max(stamps[index : index + LOOKAHEAD]) < peak - by:
                return index
    return None
