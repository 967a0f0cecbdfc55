"""A rule as the engine steps it."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from math import inf
from typing import Any, TypeAlias

from hoaxpipe._base.memo import Memo
from hoaxpipe._base.values import Event
from hoaxpipe._engine.evidence import field_keeper
from hoaxpipe._engine.keys import flat_key, key_reader, spelling_reader
from hoaxpipe._engine.live import LiveInstances
from hoaxpipe._engine.records import Occasion, Recorder
from hoaxpipe._engine.rules.expiry import Expiry
from hoaxpipe._engine.rules.letters import CLEARED, END, OVERFLOWED, PICKED, TICK
from hoaxpipe._engine.rules.look_back import Evaluate, Memories, Quoting, Values
from hoaxpipe._engine.rules.obligations import (
    Obligation,
    Obligations,
    Quoted,
    Track,
    Trailed,
    count_open,
)
from hoaxpipe._engine.rules.reports import Reports
from hoaxpipe._engine.rules.storage import Storage
from hoaxpipe._engine.rules.tables import FAILED, SETTLED, Row, Tables
from hoaxpipe._engine.transitions import Stepper, Transitions

_Known: TypeAlias = tuple[int, Row, int]
"""A valuation that settles the letter, with that letter's row and start."""

_NO_MEMORIES: Memories = []
_OF_ANY_EVENT = ("count", "earlier")


class RuleMonitor:
    def __init__(self, transitions: Transitions, recorder: Recorder) -> None:
        spec = transitions.spec
        assert spec.rule
        self.transitions = transitions
        self.tables = tables = Tables(spec)
        self.live = LiveInstances[Track]()
        self.owns: Callable[[Event], bool] = lambda event: True
        """Whether a broadcast event may open its key's track here, where keys are partitioned."""
        self._spec, self.look_back, self._forget = spec, spec.rule.look_back, spec.rule.forget
        self._most_open = spec.rule.obligations_per_key
        self._recorder, self._tracks = recorder, self.live.by_key
        bare, windows = len(spec.key) == 1, self.look_back.rule.windows
        self._key = key_reader(spec.key, bare=bare)
        self._spelling = spelling_reader(spec.key, bare=bare)
        self._flat_key = flat_key(spec.key)
        self._evaluate: Evaluate = self._compile_and_evaluate
        self._track_type = Trailed if spec.witness else Track
        self._named = spec.named_fields
        self._quotes = spec.quotes_lines
        self._keep_fields = field_keeper(self._named)
        self._obligations = Obligations(windows)
        self._expiry = Expiry(self._forget)
        self._reports = Reports(transitions, recorder, tables.bad_state)
        self._storage = Storage(self.live, self._obligations, spec, recorder.book)
        self._undated: list[Track] = []
        self._blank: Memories = [None] * len(self.look_back.slots)
        if spec.witness and self._blank:
            recorder.book.readers.append(self)
        # Forgetting an obligation gives a notice, and so has to happen on time.
        self._forgets_aloud = self._forget is not None and tables.can_wait
        timers = [*windows, self._forget] if self._forgets_aloud else windows
        self.shortest_timer = min((each for each in timers if each is not None), default=None)

    @property
    def can_fail(self) -> bool:
        return self.tables.can_fail and self.look_back.can_pick

    @property
    def held_keys(self) -> int:
        return len(self._tracks)

    @property
    def most_quotes(self) -> int:
        return self.held_keys * len(self._blank) * self._spec.witness

    @property
    def remembers(self) -> bool:
        """Whether anything of a key outlasts its event."""
        return self.tables.can_wait or bool(self._blank)

    @property
    def can_grow(self) -> bool:
        """Whether a key that falls silent can be held for ever."""
        rule = self.look_back.rule
        waits = self.tables.can_wait and rule.waits_for_ever
        return bool(self._spec.key) and self._forget is None and (waits or rule.remembers_for_ever)

    def _compile_and_evaluate(self, *arguments: Any) -> tuple[int, Values]:
        """Of hundreds of rules, most never meet an event that concerns them."""
        self._evaluate = self._compile()
        return self._evaluate(*arguments)

    def _compile(self, *, has_added: bool = False) -> Evaluate:
        starts, witness = self.tables.starts, self._spec.witness
        needs_values = Memo[int, bool](lambda letter: starts[letter] != SETTLED, 256)
        quoting = Quoting(witness, self._recorder.book) if witness else None
        counts = self.transitions.counts
        return self.look_back.compile(needs_values, counts, quoting, has_added=has_added)

    def move(self, valuation: int) -> tuple[Any, Stepper] | None:
        """How events with this valuation are handled, or None if they can change nothing."""
        letter, unknown = self.look_back.known_letter(valuation)
        self.tables.has_picked |= bool(letter & PICKED)
        if not (
            self._forget is not None
            or self.look_back.can_add_or_clear(valuation)
            or self.tables.can_move(letter, unknown)
        ):
            return None
        if valuation & self._spec.broadcast:
            return valuation, self._step_all
        if self._forget is not None:
            return valuation, self._step_own
        if self._blank or unknown:
            return valuation, self._step_own if self.tables.can_wait else self._step_back
        return (valuation, self.tables.rows[letter], self.tables.starts[letter]), self._step_ahead

    def _step_ahead(self, known: _Known, event: Event, index: int) -> None:
        """`_step_own` for a rule that only looks ahead. It handles a key's sole obligation where
        nothing is reported, and passes any other step on untouched."""
        valuation, row, start = known
        key = spelled = event.get(self._flat_key)
        if key.__class__ is int:
            key = f"{key}"
        elif key.__class__ is not str:
            key, spelled = self._key(event), self._spelling(event)
        tracks = self._tracks
        if (track := tracks.get(key)) is None:
            if start < 0 or key is None or len(tracks) >= self._spec.max_instances:
                if start != SETTLED or key is None:
                    self._step_own(valuation, event, index)
                return
            new = self._obligation(key, start, (), index)
            tracks[key] = self._track_type(key, spelled, new.opened, _NO_MEMORIES, (new,))
            if windows := self._obligations.windows:
                self._obligations.timers[0].set(new, self._recorder.batch.times[index] + windows[0])
            return
        head = track.heads[0]
        is_sole = len(track.heads) == 1 and not head.peers
        if is_sole and start == row[head.state] == SETTLED and not track.stored:
            del tracks[key]
            head.due = None
        else:
            self._step_own(valuation, event, index)

    def _step_back(self, valuation: int, event: Event, index: int) -> None:
        """`_step_own` for a rule that only looks back, with fewer calls for a key that is held."""
        now = times[index] if (times := self._recorder.batch.times) else 0
        if (key := event.get(self._flat_key)).__class__ is not str:
            key = f"{key}" if key.__class__ is int else self._key(event)
        track = self._tracks.get(key)
        # Other keys that have expired can wait for the next new key, or the end of the batch.
        if track is None or track.stored or (track.due is not None and track.due < now):
            self._step_own(valuation, event, index)
            return
        letter, values = self._evaluate(valuation, event, now, track.memory, index)
        if letter & (CLEARED | OVERFLOWED) or self.tables.starts[letter] != SETTLED:
            self._react(track, letter, values, index, now)
            if letter & CLEARED and self._expiry.has_expired(track, now):
                self._drop(track)

    def _now(self, index: int) -> int:
        times = self._recorder.batch.times
        now = times[index] if times else 0
        if self._expiry.next_due < now:
            self.tidy(now, index)
        return now

    def _step_own(self, valuation: int, event: Event, index: int) -> None:
        now, key = self._now(index), self._key(event)
        if (track := self._tracks.get(key)) is not None:
            self._step(track, valuation, event, index, now)
        elif key is not None:
            self._start(key, valuation, event, index, now)
        elif self._would_matter(valuation, event, index, now):
            self.transitions.counts["keyless"] += 1

    def _would_matter(self, valuation: int, event: Event, index: int, now: int) -> bool:
        """Whether an event says something to this rule, or would give a new key work."""
        if valuation & (self.look_back.mask | self._spec.only):
            return True
        letter, _ = self._evaluate(valuation, event, now, memory := self._blank.copy(), index)
        kept = zip(self.look_back.slots, memory, strict=True)
        has_value = any(each is not None and slot.name not in _OF_ANY_EVENT for slot, each in kept)
        return has_value or self.tables.starts[letter] != SETTLED

    def _step_all(self, valuation: int, event: Event, index: int) -> None:
        now, key = self._now(index), self._key(event)
        is_new = key is not None and key not in self._tracks and self.owns(event)
        for track in list(self._tracks.values()):
            self._step(track, valuation, event, index, now)
        if is_new:
            self._start(key, valuation, event, index, now)

    def _start(self, key: Hashable, valuation: int, event: Event, index: int, now: int) -> None:
        if (spelled := self._spelling(event)) == key:
            spelled = key  # One tuple serves as both.
        memory = self._blank.copy() if self._blank else _NO_MEMORIES
        track = self._track_type(key, spelled, self._recorder.batch.steps[index], memory)
        self._take(track, valuation, event, index, now)
        if not self._expiry.has_expired(track, now):
            self._tracks[key] = track
            while len(self._tracks) > self._spec.max_instances:
                self._reports.dropped(oldest := self.live.oldest(), "max_instances", index)
                self._drop(oldest)

    def _step(self, track: Track, valuation: int, event: Event, index: int, now: int) -> None:
        if track.stored:
            self.live.touch(track)
        if self._take(track, valuation, event, index, now) and self._expiry.has_expired(track, now):
            self._drop(track)

    def _take(self, track: Track, valuation: int, event: Event, index: int, now: int) -> bool:
        """Gives a key its event, and says whether the track may now expire sooner."""
        letter, values = self._evaluate(valuation, event, now, track.memory, index)
        is_first, was_waiting, track.seen = track.seen is None, bool(track.heads), now
        self._react(track, letter, values, index, now)
        return bool(letter & CLEARED) or is_first or (was_waiting and not track.heads)

    def _react(self, track: Track, letter: int, values: Values, index: int, now: int) -> None:
        if track.heads:
            before = track.heads
            for failed in self._obligations.step(track, self.tables.rows[letter]):
                self._reports.failed(track, failed, index)
            if track.heads is not before and isinstance(track, Trailed):
                trail = (*track.trail, self._recorder.quote(index)) if track.heads else ()
                track.trail = trail[-self._spec.witness :]
        if letter & OVERFLOWED:
            self._reports.over_limit(track, "limits.values_per_key", index)
        if (state := self.tables.starts[letter]) != SETTLED:
            self._open(track, state, values, index, now)

    def _obligation(self, key: Hashable, state: int, values: Values, index: int) -> Obligation:
        if not self._quotes:
            batch = self._recorder.batch
            source, line = batch.origins[index].name, batch.lines[index]
            return Obligation(key, batch.steps[index], state, source, line, values)
        step, source, line, time, text = self._recorder.quote(index)
        new = Quoted(key, step, state, source, line, values, None, 0, None, False, time, text)
        if self._named:
            new.fields = self._keep_fields(self._recorder.batch.events[index])
        return new

    def _open(self, track: Track, state: int, values: Values, index: int, now: int) -> None:
        obligation = self._obligation(track.key, state, values, index)
        if state == FAILED:
            self._reports.failed(track, obligation, index)
        elif track.heads and count_open(track) >= self._most_open:
            self._reports.over_limit(track, "limits.obligations_per_key", index, obligation)
        else:
            self._obligations.open(track, obligation, now)

    def _drop(self, track: Track) -> None:
        self.live.touch(track)
        self._obligations.close_all(track)
        track.due = None
        del self._tracks[track.key]

    def tidy(self, now: int, at: int | Occasion) -> None:
        """Drop the keys about which nothing matters at this time."""
        while self._undated:  # `forget` is new, so their silence counts from now.
            if (track := self._undated.pop()).seen is None and self.live.holds(track):
                track.seen = now
                self.live.touch(track)
                self._expiry.has_expired(track, -inf)
        for due, track in self._expiry.take_due(now):
            if self._expiry.has_expired(track, due + 1):
                if track.heads:
                    self._reports.dropped(track, "forget", at)
                self._drop(track)

    def next_due(self) -> int | None:
        due = self._obligations.next_due()
        if self._forgets_aloud and self._expiry.next_due < (inf if due is None else due):
            return int(self._expiry.next_due)
        return due

    def expire(self, due: int, occasion: Occasion) -> None:
        expired, tick = self._obligations.take_due(due), self.tables.rows[TICK]
        expired.sort(key=lambda each: (each.opened, self._tracks[each.key].opened))
        for obligation in expired:
            self.live.touch(track := self._tracks[obligation.key])
            if self._obligations.end_window(track, obligation, due, tick):
                self._reports.failed(track, obligation, occasion)
            if not track.heads and self._expiry.has_expired(track, due + 1):
                self._drop(track)
        self.tidy(due + 1, occasion)

    def end(self, occasion: Occasion) -> None:
        if not self._spec.at_end:
            return
        for track in [each for each in self._tracks.values() if each.heads]:
            self.live.touch(track)
            for failed in self._obligations.step(track, self.tables.rows[END]):
                self._reports.failed(track, failed, occasion)
            if self._expiry.has_expired(track, occasion.time or 0):
                self._drop(track)

    def settle_quotes(self) -> None:
        for track in self._tracks.values():
            for memory in filter(None, track.memory):
                self._recorder.book.settle(memory, self._spec.witness)

    def changes(self) -> Mapping[str, Any]:
        return self._storage.changes()

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        self._storage.restore(saved)
        if self._forget is not None:
            self._undated = [track for track in self._tracks.values() if track.seen is None]
        for track in self._tracks.values():
            self._expiry.has_expired(track, -inf)
