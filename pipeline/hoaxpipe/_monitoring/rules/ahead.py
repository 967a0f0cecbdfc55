"""Rules that take a whole batch in one loop, ahead of the other monitors.

A rule with one look-back has nothing to say of most events, and only has to note them. Stepping
each would cost several calls, and a track for each new key. So such a loop keeps keys without
tracks, and passes on only the events that may give a record. Those records are made when the engine
comes to their events, so the order is the same.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from math import inf
from typing import Any

from msgspec import Struct

from hoaxpipe._base.lazy_events import LazyEvents
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.places import part_picker, places
from hoaxpipe._conditions.values import Event, column
from hoaxpipe._monitoring.batch import Batch
from hoaxpipe._monitoring.keys import ColumnReader, Spellings, key_of
from hoaxpipe._monitoring.records import Recorder
from hoaxpipe._monitoring.rules.monitor import RuleMonitor
from hoaxpipe._monitoring.rules.obligations import Track
from hoaxpipe._monitoring.transitions import Stepper, Transitions
from hoaxpipe._rules.letters import OVERFLOWED, PICKED
from hoaxpipe._rules.look_back import Assumption, Values
from hoaxpipe._rules.memories import Memory

# Going ahead saves about one step for each event that the rule meets. These are in such steps.
_COST_OF_BATCH, _COST_OF_EVENT, _MOST_CREDIT = 16, 1 / 16, 4096
_SAMPLED = _FEW = 16


class Share(Struct, frozen=True):
    """The events of a batch that concern a rule. The sequences run in parallel."""

    indices: Sequence[int]
    roles: Sequence[Any]
    spellings: list[Any]
    pick: Callable[[Any], Sequence[Any]]
    """Gives their part of one of the batch's columns."""
    column_of: ColumnReader


class AheadRule(RuleMonitor, ABC):
    _untracked: Mapping[Hashable, Any]
    """The keys that have no track, by their spellings."""

    def __init__(self, transitions: Transitions, recorder: Recorder) -> None:
        super().__init__(transitions, recorder)
        (self._slot,) = self.look_back.slots
        self._spellings = Spellings(self._spec.key)
        self._roles = Memo(self._role_if_concerned, 4096)
        self._credit = 0.0
        """The events that it has met of late, less what going ahead has cost or would have."""
        self._is_new = True
        self._is_ahead = False
        self.found: dict[int, tuple[Track, int, Values, int, int]] = {}
        """The reactions that wait for the engine to come to their indices."""
        self._tracked: set[Hashable] | None = None
        """Where it is cheap to know: in this batch, no other spelling has a track or no key."""
        self._unordered_from: int | None = None
        """The tracks that this step or a later one opened may be out of order."""

    @abstractmethod
    def _role_of(self, valuation: int) -> Any:
        """What such an event is to the loop. It must be true."""

    @abstractmethod
    def _take_share(self, batch: Batch, share: Share) -> None: ...

    @abstractmethod
    def _hand_over(self, spelled: Hashable) -> tuple[int, Memory]:
        """Give up an untracked key: the step that opened it, and its memory."""

    @property
    def held_keys(self) -> int:
        return super().held_keys + len(self._untracked)

    def move(self, valuation: int) -> tuple[Any, Stepper] | None:
        return super().move(valuation) and (valuation, self.step)

    def step(self, valuation: int, event: Event, index: int) -> None:
        if not self._is_ahead:
            self._credit += 1
            self._step_back(valuation, event, index)
        elif index in self.found:
            super()._react(*self.found.pop(index))

    def _react(self, track: Track, letter: int, values: Values, index: int, now: int) -> None:
        if not self._is_ahead:
            super()._react(track, letter, values, index, now)
        elif letter & (PICKED | OVERFLOWED):
            self.found[index] = track, letter, values, index, now

    def _role_if_concerned(self, valuation: int) -> Any:
        only = self._spec.only
        is_concerned = valuation >= 0 and valuation & only == only and self.move(valuation)
        return self._role_of(valuation) if is_concerned else None

    def _is_silent(self, valuation: int, assumption: Assumption) -> bool:
        """Whether a step would do no more than update the memory."""
        letter, unknown = self.look_back.known_letter(valuation, assumption)
        could_be_first_pick = (letter | unknown) & PICKED and not self.tables.has_picked
        return not (could_be_first_pick or self.tables.can_move(letter, unknown))

    def go_ahead(self, batch: Batch) -> bool:
        """Says whether it has taken the batch. If not, its events are stepped as any rule's."""
        if not (self._credit or self._is_ahead or self._is_new):  # Most of many rules end here.
            return False
        if self._would_pay(batch) and self._can_take(batch) and (share := self._share_of(batch)):
            self._credit, self._is_ahead = self._credit + len(share.indices), True
            if self._unordered_from is None:
                self._unordered_from = batch.steps[0]
            are_few = _FEW * len(self._tracks) < len(share.indices)
            self._tracked = self._spellings.numbers_for(self._tracks) if are_few else None
            self._take_share(batch, share)
        else:
            self._is_ahead = False
            self._track_all()
        return self._is_ahead

    def _would_pay(self, batch: Batch) -> bool:
        if self._is_new:  # A few of this batch's events stand in for those it has not met.
            some = self._roles.each(batch.valuations[:: len(batch) // _SAMPLED + 1])
            self._credit, self._is_new = len(batch) * sum(map(bool, some)) / (len(some) or 1), False
        credit = self._credit - _COST_OF_BATCH - _COST_OF_EVENT * len(batch)
        self._credit = max(0, min(credit, _MOST_CREDIT))
        return credit >= 0

    def _can_take(self, batch: Batch) -> bool:
        return 0 < len(batch) <= self._spec.max_instances - self.held_keys

    def _share_of(self, batch: Batch) -> Share | None:
        roles = self._roles.each(batch.valuations)
        indices = range(len(roles)) if all(roles) else list(places(roles))
        pick = part_picker(indices, len(roles))

        def column_of(name: str) -> Sequence[Any]:
            if isinstance(batch.events, LazyEvents):  # Picking some would build them all.
                return pick(column(batch.events, name))
            return column(pick(batch.events), name)

        if (spellings := self._spellings.read(column_of, len(indices))) is None:
            self._track_all()
            self._spellings.expect_those_of(column_of)
            spellings = self._spellings.read(column_of, len(indices))
        if spellings is None:
            return None
        return Share(indices, pick(roles), spellings, pick, column_of)

    def _step_tracked(self, spelled: Hashable, batch: Batch, index: int) -> None:
        if spelled in self._untracked:
            self._track(spelled)
        if self._tracked:
            self._tracked.add(spelled)
        self._step_back(batch.valuations[index], batch.events[index], index)

    def _track(self, spelled: Hashable) -> None:
        opened, memory = self._hand_over(spelled)
        track = self._track_type(key_of(spelled), spelled, opened, [memory], seen=memory.latest)
        self._tracks[track.key] = track
        self._expiry.has_expired(track, -inf)

    def _track_all(self) -> None:
        if self._unordered_from is not None:
            for spelled in list(self._untracked):
                self._track(spelled)
            self.live.sort_from(self._unordered_from)
            self._unordered_from = None

    def changes(self) -> Mapping[str, Any]:
        self._track_all()
        return super().changes()
