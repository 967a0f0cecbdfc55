"""A rule whose only look-back is an `earlier`.

All that it knows of a key is its last sighting, so what an event does depends only on whether there
is one. A key needs no track until it gives a record.
"""

from collections import OrderedDict
from collections.abc import Hashable
from itertools import repeat
from typing import TypeAlias

from hoaxpipe._monitoring.batch import Batch
from hoaxpipe._monitoring.records import Recorder
from hoaxpipe._monitoring.rules.ahead import AheadRule, Share
from hoaxpipe._monitoring.transitions import Transitions
from hoaxpipe._rules.look_back import if_seen
from hoaxpipe._rules.memories import Memory
from hoaxpipe._rules.quotes import Quote, packed

_Sighting: TypeAlias = tuple[int, int, Quote | None]
"""The step that opened its key, its time and its line."""

_NOTHING, _KEEP, _DROP, _STEP = range(4)


class EarlierRule(AheadRule):
    _untracked: dict[Hashable, _Sighting]

    def __init__(self, transitions: Transitions, recorder: Recorder) -> None:
        super().__init__(transitions, recorder)
        # With a window they leave from the front, which a plain dict is slow to find.
        self._untracked = {} if self._slot.window is None else OrderedDict()

    def _role_of(self, valuation: int) -> tuple[int, int]:
        """What to do for a key without a sighting, and for one with."""
        return self._action(valuation, is_seen=False), self._action(valuation, is_seen=True)

    def _action(self, valuation: int, *, is_seen: bool) -> int:
        adds, clears = self.look_back.adds(valuation), self.look_back.clears(valuation)
        if None in (adds, clears) or not self._is_silent(valuation, if_seen(is_seen)):
            return _STEP
        return _KEEP if adds else _DROP if clears and is_seen else _NOTHING

    def _take_share(self, batch: Batch, share: Share) -> None:
        sightings, tracks, to_key = self._untracked, self._tracks, self._spellings.to_key
        quote, tracked = self._recorder.quote if self._spec.witness else None, self._tracked
        window, times = self._slot.window, share.pick(batch.times) if batch.times else repeat(0)
        rows = share.indices, share.pick(batch.steps), share.roles, share.spellings, times
        for index, opened, (action, action_if_seen), spelled, now in zip(*rows, strict=False):
            if (last := sightings.get(spelled)) is None:
                if not tracked or spelled in tracked:
                    key = to_key(spelled) if to_key and spelled is not None else spelled
                    action = _STEP if key is None or key in tracks else action
            elif window is not None and now - last[1] > window:
                del sightings[spelled]
            elif (action := action_if_seen) == _KEEP:
                opened = sightings.pop(spelled)[0]
            if action == _KEEP:
                sightings[spelled] = opened, now, quote and quote(index)
            elif action == _DROP:
                del sightings[spelled]
            elif action == _STEP:
                self._step_tracked(spelled, batch, index)
        if window is not None:
            self._drop_before(batch.times[-1] - window)

    def _drop_before(self, start: int) -> None:
        gone = []
        for spelled, sighting in self._untracked.items():
            if sighting[1] >= start:
                break
            gone.append(spelled)
        for spelled in gone:
            del self._untracked[spelled]

    def _hand_over(self, spelled: Hashable) -> tuple[int, Memory]:
        opened, time, quote = self._untracked.pop(spelled)
        (memory := self._slot.new_memory()).add(time, True)
        memory.quotes = [packed(quote)] if quote else []
        return opened, memory
