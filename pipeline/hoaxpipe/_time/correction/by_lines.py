"""Corrects a stored log or a backlog. The lines that follow a jump in its times are the evidence.

| a line | if those after it | then it |
|---|---|---|
| leaps ahead | go on from before the leap | is a stray, and gets the time before it |
| leaps ahead | go on from the leap | follows a silence |
| falls behind | stay far behind | begins a log that was set back, and time goes on from it |
| falls behind | go on from before the fall | is late |
| does either | jump to and fro by one amount | is from another clock, which gets that offset |
"""

from collections.abc import Callable
from itertools import accumulate, pairwise, takewhile
from operator import sub
from statistics import median_low

from msgspec import Struct

from hoaxpipe._base.durations import DAY, SECOND
from hoaxpipe._time.correction.writers import JITTER, RECENT, WriterAt, Writers, nearest

WINDOW = 100
"""So many lines after a jump are looked at."""
_FEWEST_JUMPS, _FEWEST_SET_BACK = 3, 8
_SLOW_REQUEST = 30 * SECOND  # Web servers date a line by when its request began.


def is_in_order(times: list[int], after: int | None, tolerance: int) -> bool:
    """Whether none is further than this behind one that came before it."""
    first = times[0] if after is None else max(after, times[0])
    if first - times[0] <= tolerance and times == sorted(times):
        return True
    deepest: int = max(map(sub, accumulate(times, max, initial=first), times))
    return deepest <= tolerance


class LinesAround(Struct, frozen=True):
    """It judges one batch."""

    log: Writers
    stamps: list[int]
    writer_at: WriterAt
    tolerance: int
    max_skew: int
    future: int
    """A leap past this time needs a later line to bear it out."""
    set_backs: list[int]
    """The offsets of all logs that were set back. A host's logs need the very same to be merged."""
    on_new_calendar: Callable[[int, int, int], None]
    """Takes an index, its time, and the offset of the clock that the log goes by from there."""
    on_two_clocks: Callable[[int, int], None]
    """Takes an index and a skew, where nothing tells the writers apart."""

    def correct(self, *, is_complete: bool) -> list[int]:
        """Unless no more is to come for now, it stops at a jump that too few lines follow."""
        log, count = self.log, len(self.stamps)
        undecided = count if is_complete else max(0, count - WINDOW)
        times = log.times(self.stamps, range(count), self.writer_at)
        is_usual = not log.offsets and is_in_order(times, log.latest, self.tolerance)
        del times[undecided if is_usual and times[-1] <= self.future else 0 :]
        if times:
            log.latest, log.fallen = max(*times[-WINDOW:], log.latest or times[0]), 0
        for index in range(len(times), count):
            time = self.stamps[index] + self._offset(index)
            if log.latest is None or abs(time - log.latest) > self.tolerance:
                if index >= undecided:
                    break
                time = self._judged(index, time)
            if log.latest is None or time >= log.latest - self.max_skew:
                log.latest, log.fallen = time if log.latest is None else max(time, log.latest), 0
            times.append(time)
        return times

    def _offset(self, index: int) -> int:
        return self.log.of(self.writer_at(index))[0] if self.log.offsets else self.log.base

    def _judged(self, index: int, time: int) -> int:
        log, latest = self.log, self.log.latest
        if latest is not None and log.offsets:
            own = log.of(self.writer_at(index))
            if (former := self._near(own[1:], index, latest)) is not None:
                return self._move(index, former, is_set_back={former, own[0]} & {*self.set_backs})
        window = range(index, min(index + 1 + WINDOW, len(self.stamps)))
        times = log.times(self.stamps, window, self.writer_at)
        if latest is None or time > latest:
            return self._leap(index, times)
        return self._fall(index, times, latest)

    def _near(self, offsets: list[int], index: int, wanted: int) -> int | None:
        """One that brings the line much closer to this time."""
        miss = abs(self.stamps[index] + self._offset(index) - wanted)
        return nearest(offsets, wanted - self.stamps[index], min(miss // 4, self.max_skew))

    def _offset_for(self, index: int, wanted: int) -> int:
        """Hosts that are wrong in the same way get the very same offset."""
        known = self._near([each[0] for each in self.log.offsets.values()], index, wanted)
        if known is not None:
            return known
        zone = self._near([self.log.as_zone(exact := wanted - self.stamps[index])], index, wanted)
        return zone if zone is not None and abs(zone - exact) <= RECENT else exact

    def _move(self, index: int, offset: int, *, is_set_back: object = False) -> int:
        writer, time = self.writer_at(index), self.stamps[index] + offset
        self.log.adopt(writer, offset, is_sure=bool(writer or is_set_back))
        if is_set_back:
            self.on_new_calendar(index, time, offset)
        return time

    def _leap(self, index: int, times: list[int]) -> int:
        time, latest, tolerance = times[0], self.log.latest, self.tolerance
        if latest is not None:
            floor = latest - tolerance
        else:  # Lines from long before the first are likelier to be wrong, as at a boot.
            floor = min(time, self.future) - DAY if time <= self.future + DAY else min(times)
        if min(times) >= time - tolerance and time <= self.future:
            return time
        against = [at for at, each in enumerate(times) if floor <= each < time - tolerance]
        if not against:
            is_sudden = latest and latest <= self.future < time
            is_wild = latest and (latest >= self.future - RECENT or time > self.future + DAY)
            if latest and is_sudden and is_wild and max(times[1:], default=0) < time - tolerance:
                return self._move(index, latest - self.stamps[index])
            return time
        if skew := self._skew(index, times, is_ahead=True):
            return self._ahead_of_others(index, times, skew)
        # Late lines are common and wrong ones are rare, so it takes three against each in favour.
        in_favour = sum(each >= time - tolerance for each in times[: against[-1] + 2])
        is_alone = in_favour == 1 and time - times[against[-1]] > self.max_skew
        if is_alone or len(against) >= 3 * in_favour:
            return min(times[at] for at in against) if latest is None else latest
        return time

    def _ahead_of_others(self, index: int, times: list[int], skew: int) -> int:
        log, offset = self.log, self._offset_for(index, times[0] - skew)
        peaks = enumerate(map(sub, accumulate(times, max), times), index)
        behind = [self.writer_at(at) for at, by in peaks if by > skew // 2]
        if not self.writer_at(index) or 2 * len(behind) >= len(times):
            return self._move(index, offset)
        if log.latest is None:
            return times[0]
        # Most lines are with it, so it is the time so far that was slow.
        for writer in behind:
            log.adopt(writer, log.of(writer)[0])
        log.base = offset
        return self._move(index, offset, is_set_back=True)

    def _fall(self, index: int, times: list[int], latest: int) -> int:
        log, far = self.log, latest - self.max_skew
        if times[0] < far:
            if (shared := self._near(self.set_backs, index, latest)) is not None:
                return self._move(index, shared, is_set_back=True)
            count = len(list(takewhile(far.__gt__, times)))
            if log.fallen + count >= WINDOW or count == len(times) > _FEWEST_SET_BACK:
                time = self._move(
                    index, offset := self._offset_for(index, latest), is_set_back=True
                )
                self.set_backs[:] = [*self.set_backs[-15:], offset]
                return time
            log.fallen += 1
        if skew := self._skew(index - 1, [latest, *times], is_ahead=False):
            return self._move(index, self._offset_for(index, max(latest, times[0] + skew)))
        return times[0]

    def _skew(self, start: int, times: list[int], *, is_ahead: bool) -> int:
        """By how much the writer of the line in question differs from the others, if it does so
        steadily. `times` begins at the index `start`."""
        index = start if is_ahead else start + 1
        writer = self.writer_at(index)
        least = self.tolerance + (0 if writer else _SLOW_REQUEST)
        if times[0] - (min(times) if is_ahead else times[1]) <= least:
            return 0
        falls = [
            (before, before - time)
            for at, (before, time) in enumerate(pairwise(times), index)
            if before - time > least and self.writer_at(at) == writer
        ]
        if len(falls) < _FEWEST_JUMPS:
            return 0
        # Two clocks keep pace, while a backlog gains on the lines around it.
        usual = median_low(by for _, by in falls)
        slack = min(usual // 4, max(JITTER, (falls[-1][0] - falls[0][0]) // 2))
        alike = [by for _, by in falls if abs(by - usual) <= slack]
        if len(alike) < _FEWEST_JUMPS:
            return 0
        if not writer:
            behind = sum(by > least for by in map(sub, accumulate(times, max), times))
            if usual <= self.max_skew and 4 * behind < len(times):
                return 0
            self.on_two_clocks(index, usual)
        return max(alike)
