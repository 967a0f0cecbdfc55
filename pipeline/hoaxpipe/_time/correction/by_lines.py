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
    present: int
    future: int
    """A leap past this time needs a later line to bear it out."""
    set_backs: list[int]
    """The offsets of all logs that were set back. A host's logs need the very same to be merged."""
    on_new_calendar: Callable[[int, int, int], None]
    """Takes an index, its time, and the offset of the clock that the log goes by from there."""
    on_two_clocks: Callable[[int, int], None]
    """Takes an index and a skew, where nothing tells the writers apart."""
    on_stray: Callable[[int], None]
    """Takes the index of a line that is put back by itself."""

    def correct(self, *, is_complete: bool) -> list[int]:
        """Unless no more is to come for now, it stops at a jump that too few lines follow."""
        log, count = self.log, len(self.stamps)
        undecided = count if is_complete else max(0, count - WINDOW)
        times = log.times(self.stamps, range(count), self.writer_at)
        is_usual = not log.offsets and is_in_order(times, log.latest, self.tolerance)
        start = undecided if is_usual and times[-1] <= self.future else 0
        earliest_from = [*accumulate(reversed(times[start:]), min)][::-1]
        del times[start:]
        if times:
            log.latest, log.fallen = max(*times[-WINDOW:], log.latest or times[0]), 0
        for index, earliest in enumerate(earliest_from, start):
            time, latest = self.stamps[index] + self._offset(index), log.latest
            if latest is None or abs(time - latest) > self.tolerance:
                if index >= undecided:
                    break
                is_leap = time <= self.future and (latest is None or time > latest)
                is_silence = is_leap and earliest >= time - self.tolerance
                if not is_silence or self._former(index, latest) is not None:
                    time = self._judged(index, time)
            if latest is None or time >= latest - self.max_skew:
                log.latest, log.fallen = time if latest is None or time > latest else latest, 0
            times.append(time)
        return times

    def _former(self, index: int, now: int | None) -> int | None:
        """The line's time by an offset that its writer has had, if that fits far better."""
        if now is None or not self.log.offsets:
            return None
        others = self.log.of(self.writer_at(index))[1:]
        found = self._near(others, index, now) if others else None
        return None if found is None else self.stamps[index] + found

    def _offset(self, index: int) -> int:
        return self.log.of(self.writer_at(index))[0] if self.log.offsets else self.log.base

    def _judged(self, index: int, time: int) -> int:
        latest, times = self.log.latest, self._window(index)
        if times[0] != time and latest is not None and not self._is_borne_out(index, times, time):
            own, former = self._offset(index), times[0] - self.stamps[index]
            time = self._move(
                index, former, is_set_back=own in self.set_backs or former in self.set_backs
            )
            if abs(time - latest) <= self.tolerance:
                return time
        times[0] = time
        if latest is None or time > latest:
            return self._leap(index, times)
        return self._fall(index, times, latest)

    def _window(self, index: int) -> list[int]:
        """The times from this line on. A writer's former offset counts where it fits far better."""
        indices, now = range(index, min(index + 1 + WINDOW, len(self.stamps))), self.log.latest
        times = self.log.times(self.stamps, indices, self.writer_at)
        for at in indices if self.log.offsets else ():
            time = times[at - index]
            if now is not None and abs(time - now) > self.tolerance:
                former = self._former(at, now)
                time = times[at - index] = time if former is None else former
            if now is None or now < time < now + _SLOW_REQUEST:
                now = time
        return times

    def _is_borne_out(self, index: int, times: list[int], time: int) -> bool:
        """Whether the next other writer makes the same leap."""
        writer = self.writer_at(index)
        others = (each for at, each in enumerate(times, index) if self.writer_at(at) != writer)
        return time > times[0] and abs(next(others, times[0]) - time) < (time - times[0]) // 2

    def _near(self, offsets: list[int], index: int, wanted: int) -> int | None:
        """One that brings the line much closer to this time."""
        miss = abs(self.stamps[index] + self._offset(index) - wanted)
        return nearest(offsets, wanted - self.stamps[index], min(miss // 4, self.max_skew))

    def _offset_for(self, index: int, wanted: int, room: int = 0) -> int:
        """Hosts that are wrong in the same way, or by a zone, get the very same offset."""
        log, exact = self.log, wanted - self.stamps[index]
        known = [log.base, log.as_zone(exact), *(each[0] for each in log.offsets.values())]
        gap = 0 if log.latest is None else min(abs(wanted - log.latest), RECENT)
        likely = nearest(known, exact + room // 2, self.tolerance + gap + room // 2)
        return exact if likely is None else likely

    def _move(self, index: int, offset: int, *, is_set_back: bool = False) -> int:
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
            is_borne_out = max(times[1:], default=0) >= time - tolerance
            if latest is None or is_borne_out or not latest <= self.future < time:
                return time
            is_wild = latest >= self.present - RECENT or time > self.future + DAY
            return self._move(index, latest - self.stamps[index]) if is_wild else time
        following, writer = min(times[at] for at in against), self.writer_at(index)
        if writer and (skew := self._skew_of_writer(index, times, floor)) > 0:
            return (
                time if latest is None else self._move(index, self._offset_for(index, time - skew))
            )
        if latest is not None and following - latest > time - following:
            return time  # They are only late, after a silence.
        if not writer and self._skew_of_unnamed(index, times, time - following, latest is not None):
            return self._move(index, self._offset_for(index, following))
        # Late lines are common and wrong ones are rare, so it takes three against each in favour.
        in_favour = sum(each >= time - tolerance for each in times[: against[-1] + 2])
        is_alone = in_favour == 1 and time - times[against[-1]] > self.max_skew
        if is_alone or len(against) >= 3 * in_favour:
            self.on_stray(index)
            return following if latest is None else latest
        return time

    def _fall(self, index: int, times: list[int], latest: int) -> int:
        log, far = self.log, latest - self.max_skew
        if times[0] < far:
            if (shared := self._near(self.set_backs, index, latest)) is not None:
                return self._move(index, shared, is_set_back=True)
            count = len(list(takewhile(far.__gt__, times)))
            is_lasting = log.fallen + count >= WINDOW or count == len(times) > _FEWEST_SET_BACK
            if is_lasting or abs(times[0] - self.present) < min(RECENT, latest - self.present):
                wanted = latest + min(times[0] - min(times), self.tolerance)
                time = self._move(
                    index, offset := self._offset_for(index, wanted, RECENT), is_set_back=True
                )
                self.set_backs[:] = [*self.set_backs[-15:], offset]
                return time
            log.fallen += 1
        if self.writer_at(index):
            skew = -self._skew_of_writer(index, times, latest - self.tolerance)
        else:
            skew = self._skew_of_unnamed(index, [latest, *times], latest - times[0], False)
        return self._move(index, self._offset_for(index, times[0] + skew)) if skew > 0 else times[0]

    def _skew_of_writer(self, index: int, times: list[int], floor: int) -> int:
        """How far it stays ahead of the others that go on from this time."""
        writer, gaps, following = self.writer_at(index), [], None
        for at, time in reversed([*enumerate(times)]):
            if self.writer_at(index + at) != writer:
                following = time if floor <= time < (following or time + 1) else following
            elif following is not None:
                # Any line is before the next. To be behind, it must be so of the one before it.
                before = times[at - 1] if at else floor - 1
                is_in_place = floor <= before <= time + self.tolerance and time <= following
                # Only turns show two clocks. A run of lines may be a batch, and counts as one.
                if not at or self.writer_at(index + at - 1) != writer:
                    gaps.append((following, 0 if is_in_place else time - following))
        own, skew = gaps[-1][1] if gaps else 0, _steady(gaps[::-1][: 3 * _FEWEST_JUMPS])
        return skew if abs(skew - own) <= abs(own) // 4 and abs(skew) > self.tolerance else 0

    def _skew_of_unnamed(self, index: int, times: list[int], jump: int, is_leap: bool) -> int:
        """How far the log keeps falling back. Slow requests look the same, and do no harm as long
        as they are late. So it takes more evidence unless time would leap for them."""
        if jump <= (least := self.tolerance + _SLOW_REQUEST):
            return 0
        skew = _steady([(a, a - b) for a, b in pairwise(times) if a - b > least])
        depths = map(sub, accumulate(times, max), times)
        is_common = skew and 4 * sum(abs(by - skew) <= skew // 4 for by in depths) >= len(times)
        is_far = skew > self.max_skew
        if not ((is_common or is_far) if is_leap else (is_common and is_far)):
            return 0
        self.on_two_clocks(index, skew)
        return skew


def _steady(gaps: list[tuple[int, int]]) -> int:
    """Takes times, each with a gap between two clocks. Those keep pace, while a backlog gains on
    the lines around it. A gap falls short by the time between two lines, so the largest counts."""
    if len(gaps) < _FEWEST_JUMPS:
        return 0
    usual = median_low(by for _, by in gaps)
    slack = min(abs(usual) // 4, max(2 * JITTER, (gaps[-1][0] - gaps[0][0]) // 2))
    alike = [by for _, by in gaps if abs(by - usual) <= slack]
    return max(alike) if len(alike) >= max(_FEWEST_JUMPS, len(gaps) // 3) else 0
