"""Notes where finite input was out of order, since its verdicts may then be wrong.

A line that is late may as well have a wrong clock, so nothing is sorted on a guess. The run says
what it saw, and which `lateness` would put all in order.
"""

from collections.abc import Callable, Container, Iterable
from math import inf

from msgspec import Struct, field

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.durations import DAY, HOUR, MINUTE, SECOND, spell_duration
from hoaxpipe._base.text import counted
from hoaxpipe._time.correction.by_lines import is_in_order

_WILD = 365 * DAY  # A stamp this far from all the others is wrong, and not just out of place.
# Requests longer than `max_skew` are at most one line in so many, and so many in a row.
_RARE, _MOST_IN_A_ROW = 10, 3


class _Lines(Struct):
    count: int = 0
    first: str = ""

    def add(self, batch: Batch, index: int) -> None:
        self.count, self.first = self.count + 1, self.first or batch.place(index)


class _File(Struct):
    first: int
    lowest: int
    highest: int
    """These three are of its stamps, as they were written."""
    latest: dict[int, int]
    """By offset, the latest corrected time. Offsets are too rough to order two clocks' lines."""
    dates_by_start: bool
    lines: int = 0
    far_behind: int = 0
    in_a_row: int = 0
    longest_row: int = 0
    """These three count the lines that are further behind than `max_skew`."""
    deepest: int = 0
    late: _Lines = field(default_factory=_Lines)
    """By their times."""
    behind: _Lines = field(default_factory=_Lines)
    """By their stamps."""
    set_back_from: float = -inf
    starts_over: bool = False

    def see_set_back(self, stamp: int) -> None:
        """A clock is set back now and then, to any time. An export that is grouped by some field
        goes back to where it began, or over the same stretch again and again."""
        is_at_start = abs(stamp - self.first) <= (self.highest - self.first) // 10
        self.starts_over |= is_at_start or stamp < self.set_back_from
        self.set_back_from = self.highest

    def count(self, *, is_far_behind: bool) -> None:
        self.far_behind += is_far_behind
        self.in_a_row = self.in_a_row + 1 if is_far_behind else 0
        self.longest_row = max(self.longest_row, self.in_a_row)

    @property
    def misplaced(self) -> _Lines:
        are_rare = self.far_behind * _RARE <= self.lines and self.longest_row <= _MOST_IN_A_ROW
        if self.dates_by_start and are_rare:
            return _Lines()
        return self.behind if self.starts_over else self.late


class Disorder:
    def __init__(
        self,
        lateness: int,
        max_skew: int,
        matters: Callable[[int], bool],
        dated_by_start: Container[str],
    ) -> None:
        """`matters` says whether the place of an event with this valuation can change a result.
        `dated_by_start` has the inputs in which a slow request's line is late."""
        self._max_skew, self._dated_by_start = max_skew, dated_by_start
        self._lateness, self._matters = lateness, matters
        self._near = lateness + max_skew  # Disorder explains a jump of this size as well.
        self._files: list[_File] = []
        self._open: dict[str, _File] = {}

    def begin_file(self, log: str) -> None:
        self._open.pop(log, None)

    def see(
        self,
        log: str,
        batch: Batch,
        times: list[int],
        set_backs: Container[int],
        strays: Container[int],
    ) -> None:
        """Takes a batch with its stamps, their corrections, and the indices of those two kinds."""
        stamps, lateness = batch.times, self._lateness
        if (file := self._open.get(log)) is None:
            first = times[0] if abs(stamps[0] - times[0]) > _WILD else stamps[0]
            by_start = batch.origins[0].input in self._dated_by_start
            self._files.append(file := _File(first, first, first, {}, by_start))
            self._open[log] = file
        file.lines += len(stamps)
        if times == stamps and is_in_order(stamps, file.highest, lateness):
            file.highest = file.latest[0] = max(file.highest, *stamps)
            file.in_a_row = 0
            return
        for index, (stamp, time) in enumerate(zip(stamps, times, strict=True)):
            if stamp < file.lowest - _WILD or (stamp > file.highest + _WILD and time < stamp):
                continue
            depth = file.highest - stamp
            file.count(is_far_behind=depth > self._max_skew)
            if index in set_backs and depth > 0:
                file.see_set_back(stamp)
                file.starts_over |= depth <= self._near
            is_early = index in strays and stamp - time <= self._near
            offset = 0 if index in strays else time - stamp
            latest = file.latest[offset] = max(time, file.latest.get(offset, time))
            is_late = time < latest - lateness or is_early
            if (is_late or depth > lateness) and self._matters(batch.valuations[index]):
                if is_late:
                    file.late.add(batch, index)
                if depth > lateness:
                    file.behind.add(batch, index)
            file.deepest = max(file.deepest, depth)
            file.lowest, file.highest = min(file.lowest, stamp), max(file.highest, stamp)

    def doubts(self) -> Iterable[str]:
        if found := [each.misplaced for each in self._files if each.misplaced.count]:
            lines = counted(sum(each.count for each in found), "line")
            enough = _rounded_up(max(self._lateness + 1, *(each.deepest for each in self._files)))
            yield (
                f"{lines} came out of order, the first at {found[0].first}, so verdicts may be "
                f"wrong. To put all in order of time, write `time: {{lateness: {enough}}}`. To "
                "take the lines as they come, write `lateness: 0s`"
            )


def _rounded_up(span: int) -> str:
    unit = next((each for each in (DAY, HOUR, MINUTE) if span >= 2 * each), SECOND)
    return spell_duration(-(-span // unit) * unit)
