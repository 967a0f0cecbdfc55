"""A rule that compares one window's `count` or `distinct` with a number.

An event raises either by one at most. So a key that is 20 short of the number can take 19 events
with no look at its memory. Before a batch is stepped, such events are taken out of it, and their
samples are deferred. For each key, those come before any of its events that are stepped.
"""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from itertools import compress, repeat
from math import inf
from sys import intern
from typing import Any

from msgspec import ValidationError, convert

from hoaxpipe._base.arrays import NATURAL, compact
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.places import part_picker, places
from hoaxpipe._conditions.values import Event, column
from hoaxpipe._monitoring.batch import Batch
from hoaxpipe._monitoring.keys import key_spellings
from hoaxpipe._monitoring.records import Recorder
from hoaxpipe._monitoring.rules.deferred import Bookmarks, DeferredSamples
from hoaxpipe._monitoring.rules.monitor import RuleMonitor
from hoaxpipe._monitoring.specs import MonitorSpec
from hoaxpipe._monitoring.transitions import Stepper, Transitions
from hoaxpipe._rules.letters import PICKED

# Deferring pays only for a rule that meets many of a batch's events.
_FEWEST_EVENTS, _LEAST_SHARE = 32, 1 / 8
# After a try that did not pay, it pauses for some batches for each that the try took. They are few
# at first, since every key is new at the start of a log, and double with each such try.
_MOST_FOR_EACH, _LONGEST_PAUSE = 32, 2048
# A memory keeps one copy of a value that repeats, but the deferred samples keep every copy.
_BYTES_FOR_VALUE = 64

# What an event is to the rule, while its key is not past the ceiling.
_NONE, _READS, _ADDS, _NEEDS_STEP = range(4)

_NO_ROOM = Bookmarks(NATURAL)
_NO_ROOM.most = 0


def _having(role: int, roles: bytes, items: Sequence[Any]) -> Sequence[Any]:
    if (count := roles.count(role)) in (0, len(roles)):
        return items if count else ()
    return list(compress(items, [each == role for each in roles]))


def _to_keep(values: list[Any]) -> Sequence[Any] | None:
    """The same in little memory, or None if they are too large."""
    with suppress(ValidationError):
        return compact(convert(values, list[int]))
    if len(to_json(values)) > _BYTES_FOR_VALUE * len(values):
        return None
    with suppress(TypeError):
        return list(map(intern, values))
    return values


def is_threshold(spec: MonitorSpec) -> bool:
    assert spec.rule
    look_back = spec.rule.look_back
    is_plain = not (spec.broadcast or look_back.rule.laters) and spec.rule.forget is None
    return is_plain and look_back.ceiling > 1


class ThresholdRule(RuleMonitor):
    def __init__(self, transitions: Transitions, recorder: Recorder) -> None:
        super().__init__(transitions, recorder)
        (slot,) = self.look_back.slots
        assert slot.window is not None
        self._window, self._field = slot.window, slot.field if slot.name == "distinct" else None
        self._ceiling, self._book = self.look_back.ceiling, recorder.book
        self._deferred = DeferredSamples(slot.window, self._spec.witness)
        self._roles = Memo(self._role_of, 4096)
        self._stepped: set[int] | None = None
        """The indices in this batch that are not deferred, if any are."""
        self._met = self._tried = self._pause = 0
        self._pause_for_each = 1
        self._gain = 0.0
        """The steps saved in recent batches, less the samples that were handed over after all."""

    def move(self, valuation: int) -> tuple[Any, Stepper] | None:
        return super().move(valuation) and (valuation, self.step)

    def step(self, valuation: int, event: Event, index: int) -> None:
        if self._stepped is None or index in self._stepped:
            self._met += 1
            self._step_back(valuation, event, index)

    def _role_of(self, valuation: int) -> int:
        only = self._spec.only
        if valuation < 0 or valuation & only != only or not self.move(valuation):
            return _NONE
        letter, unknown = self.look_back.known_letter(valuation, up_to_ceiling=True)
        if self.tables.can_move(letter, unknown):
            return _NEEDS_STEP
        if (letter | unknown) & PICKED and not self.tables.has_picked:  # A step may find that out.
            return _NEEDS_STEP
        return {True: _ADDS, False: _READS, None: _NEEDS_STEP}[self.look_back.adds(valuation)]

    def defer(self, batch: Batch) -> set[int] | None:
        """Gives the indices of its events that are left to be stepped, unless all are."""
        met, self._met, self._pause = self._met, 0, self._pause - 1
        is_busy = met >= _LEAST_SHARE * len(batch) and len(batch) >= _FEWEST_EVENTS
        self._stepped = None
        if is_busy and self._pause < 0 and self._can_defer(batch):
            self._tried, self._gain = self._tried + 1, 0.75 * self._gain
            self._stepped = None if self._deferred.is_full else self._defer(batch)
            if self._stepped is None or self._gain < 0:
                self._pause = min(self._pause_for_each * self._tried, _LONGEST_PAUSE)
                self._pause_for_each = min(2 * self._pause_for_each, _MOST_FOR_EACH)
                self._tried = self._gain = 0
        if self._stepped is None:
            self._deferred.hand_over_all()
        return self._stepped

    def _can_defer(self, batch: Batch) -> bool:
        first, last = batch.times[0], batch.times[-1]
        return (
            0 <= first <= last < min(first + self._window, 1 << 64)
            and len(self._tracks) + len(batch) <= self._spec.max_instances
            and (self._book.has_room or not self._spec.witness)
        )

    def _defer(self, batch: Batch) -> set[int] | None:
        roles = bytes(self._roles.each(batch.valuations))
        indices = list(places(roles)) if _NONE in roles else range(len(roles))
        pick, roles = part_picker(indices, len(roles)), roles.replace(bytes([_NONE]), b"")
        events = pick(batch.events)
        values = _to_keep(column(events, self._field)) if self._field else ()
        if values is None or not indices:
            return None
        if isinstance(values, list) and None in values:
            both = zip(roles, values, strict=True)
            roles = bytes(_READS if v is None and role == _ADDS else role for role, v in both)
        self._deferred.add_batch(self._book.first, indices, pick(batch.times), values)
        self._hand_over_expiring(batch.times[-1])
        stepped = self._note_bookmarks(batch, indices, events, roles)
        self._met = len(indices) - len(stepped)
        self._gain += self._met - len(stepped)
        if self._spec.witness:
            self._book.want(self._window, _having(_ADDS, roles, indices))
        return stepped

    def _note_bookmarks(
        self, batch: Batch, indices: Sequence[int], events: Sequence[Event], roles: bytes
    ) -> set[int]:
        """Gives the indices of the events whose keys have no room, or need a step anyway."""
        deferred, slide, first = self._deferred, self._deferred.slide, self._book.first
        spellings, to_key = key_spellings(self._spec.key, events)
        stepped = set[int]()
        stepped_keys = {None, *map(to_key, _having(_NEEDS_STEP, roles, spellings))}
        self._gain -= sum(map(deferred.hand_over, stepped_keys))
        found = list(map(deferred.by_spelling.get, spellings, repeat(_NO_ROOM)))
        for index, role, spelling, own in zip(indices, roles, spellings, found, strict=True):
            if len(own) >= own.most and slide(own) >= own.most:
                key = to_key(spelling)
                if key not in stepped_keys and role == _READS and key not in self._tracks:
                    continue
                if (
                    key in stepped_keys
                    or (own := self._with_room(key, spelling, batch)) is _NO_ROOM
                ):
                    stepped.add(index)
                    stepped_keys.add(key)
                    continue
            if role == _ADDS:
                own.append(first + index)
        return stepped

    def _hand_over_expiring(self, end: int) -> None:
        """After this, a track whose `due` is not before `end` lasts through the batch."""
        for _, track in list(self._expiry.take_due(end)):
            if (until := self._deferred.matters_until(track.key)) >= end:
                self._expiry.look_again(track, until)
            else:
                self._deferred.hand_over(track.key)
                self._expiry.has_expired(track, -inf)

    def _with_room(self, key: Hashable, spelling: Any, batch: Batch) -> Bookmarks:
        if (own := self._deferred.by_key.get(key)) is None:
            track = self._tracks.get(key)
            if track is None or track.due is None or track.due < batch.times[-1]:
                return _NO_ROOM
            self.live.touch(track)
            own = self._deferred.begin(track, spelling)
        if self._deferred.slide(own) >= own.most:
            (memory,) = own.track.memory
            own.most = self._ceiling - memory.read(batch.times[0]) if memory else 0
        if len(own) < own.most:
            return own
        self._gain -= self._deferred.hand_over(key)
        return _NO_ROOM

    def changes(self) -> Mapping[str, Any]:
        self._deferred.hand_over_all()
        return super().changes()
