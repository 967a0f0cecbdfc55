"""A rule that compares one window's `count` or `distinct` with a number.

It has nothing to say of a key whose count is not past a ceiling. An event raises the count by one
at most, so a key needs no track until it has had that many samples in the window.
"""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress, islice, repeat
from typing import Any

from hoaxpipe._base.arrays import naturals
from hoaxpipe._monitoring.batch import Batch
from hoaxpipe._monitoring.keys import key_of
from hoaxpipe._monitoring.records import Recorder
from hoaxpipe._monitoring.rules.ahead import AheadRule, Share
from hoaxpipe._monitoring.rules.deferred import SAMPLES, Columns, DeferredSamples
from hoaxpipe._monitoring.rules.obligations import Track
from hoaxpipe._monitoring.transitions import Transitions
from hoaxpipe._rules.look_back import Evaluate, up_to_ceiling
from hoaxpipe._rules.memories import Memory

# What an event is to the rule, while its key is not past the ceiling.
_READS, _ADDS, _NEEDS_STEP = range(1, 4)
_FEWEST = 16


def _adding(roles: Sequence[int], indices: Sequence[int]) -> Sequence[int]:
    if roles.count(_ADDS) == len(roles):
        return indices
    return list(compress(indices, [each == _ADDS for each in roles]))


def _stretches(times: Sequence[int], length: int) -> Iterator[tuple[int, int]]:
    """Cuts them into runs that last about so long, and gives the size and last time of each."""
    begin = 0
    while begin < len(times):
        end = bisect_right(times, times[begin] + length, min(begin + _FEWEST, len(times)))
        yield end - begin, times[end - 1]
        begin = end


class ThresholdRule(AheadRule):
    def __init__(self, transitions: Transitions, recorder: Recorder) -> None:
        super().__init__(transitions, recorder)
        assert self._slot.window is not None
        self._field = self._slot.field if self._slot.name == "distinct" else None
        self._window, self._ceiling = self._slot.window, self.look_back.ceiling
        self._deferred, self._book = DeferredSamples(self._window), recorder.book
        self._untracked = self._deferred.by_spelling

    def _role_of(self, valuation: int) -> int:
        adds = self.look_back.adds(valuation)
        if adds is None or not self._is_silent(valuation, up_to_ceiling):
            return _NEEDS_STEP
        return _ADDS if adds else _READS

    def _can_take(self, batch: Batch) -> bool:
        """Listings have only steps, which a witness then takes for bookmarks."""
        first = self._book.first
        steps_are_bookmarks = batch.steps == range(first, first + len(batch))
        return steps_are_bookmarks and not self._deferred.is_full and super()._can_take(batch)

    def _take_share(self, batch: Batch, share: Share) -> None:
        roles, times = share.roles, share.pick(batch.times)
        values = share.column_of(self._field) if self._field else []
        if None in values:
            both = zip(roles, values, strict=True)
            roles = [_READS if value is None and role == _ADDS else role for role, value in both]
        if share.indices:
            columns = self._deferred.add_batch(batch.steps, share.indices, times, values)
            steps = share.pick(batch.steps)
            rows = zip(steps, roles, share.spellings, times, values or repeat(1), strict=False)
            for count, latest in _stretches(times, self._window // 4):
                self._add_samples(batch, columns, islice(rows, count), latest)
        self._deferred.end_batch(batch.times[-1])
        if self._spec.witness:
            self._book.want(self._window, _adding(roles, share.indices))

    def _add_samples(
        self, batch: Batch, columns: Columns, rows: Iterable[Any], latest: int
    ) -> None:
        deferred, listed, tracks = self._deferred, self._deferred.by_spelling, self._tracks
        first, watched, to_key = columns.first, columns.watched, self._spellings.to_key
        ceiling, witness, tracked = self._ceiling, self._spec.witness, self._tracked
        longest = SAMPLES + ceiling
        ready: dict[Hashable, Any] = {}  # The memories of tracks that outlast the rows.
        lasting = deferred.first_in_window(latest)  # From this step on, samples outlast the rows.
        for step, role, spelled, now, value in rows:
            if (own := listed.get(spelled)) is not None:
                if role != _ADDS:
                    if role == _NEEDS_STEP:
                        self._step_tracked(spelled, batch, step - first)
                elif own[-1] >= lasting and len(own) < longest:
                    own.append(step)
                elif not deferred.add(own, step, now, ceiling):
                    self._step_tracked(spelled, batch, step - first)
                continue
            if tracked and role == _ADDS and spelled not in tracked:
                watched[step - first] = listed[spelled] = [spelled, step, step]
                continue
            if role == _NEEDS_STEP or (memory := ready.get(spelled)) is None:
                key = to_key(spelled) if to_key and spelled is not None else spelled
                if key not in tracks and key is not None and role != _NEEDS_STEP:
                    if role == _ADDS:
                        watched[step - first] = listed[spelled] = [spelled, step, step]
                    continue
                track: Any = tracks.get(key)
                if role == _NEEDS_STEP or key is None or track.stored or track.due < now:
                    self._step_tracked(spelled, batch, step - first)
                    continue
                memory = track.memory[0]
                if witness and ((marks := memory.bookmarks) is None or len(marks) > 4 * witness):
                    memory.bookmarks = (marks or naturals())[-witness:]
                if track.due >= latest:
                    ready[spelled] = memory
            if role == _ADDS:
                if witness:
                    memory.bookmarks.append(step)
                if memory.add(now, value) <= ceiling:
                    continue
            if memory.read(now) > ceiling:
                self._judge(tracks[key_of(spelled)], batch, step - first)

    def _judge(self, track: Track, batch: Batch, index: int) -> None:
        """The rest of a step, for a key whose memory has the event."""
        valuation, event, now = batch.valuations[index], batch.events[index], batch.times[index]
        letter, values = self._evaluate_added(valuation, event, now, track.memory, index)
        self._react(track, letter, values, index, now)

    @cached_property
    def _evaluate_added(self) -> Evaluate:
        return self._compile(has_added=True)

    def _hand_over(self, spelled: Hashable) -> tuple[int, Memory]:
        opened, steps = self._deferred.remove(spelled)
        (memory := self._slot.new_memory()).restore(self._deferred.samples(steps))
        if most := self._spec.witness:
            memory.bookmarks = naturals(steps[-most:])
        return opened, memory

    def _track_all(self) -> None:
        super()._track_all()
        self._deferred.clear()

    def settle_quotes(self) -> None:
        self._track_all()
        super().settle_quotes()
