"""What a rule does when the generated loop finds that it has something to open, move or report."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import repeat
from typing import Any, TypeAlias

from mypy_extensions import mypyc_attr

from hoaxpipe._base.memo import Memo
from hoaxpipe._base.storable import pack
from hoaxpipe._base.values import Event, truthy
from hoaxpipe._engine.agenda import MOVED, PICKED, Agenda, rank_of
from hoaxpipe._engine.instances import AGE
from hoaxpipe._engine.keys import key_of, raw_key_reader
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.records import At, Recorder, field_keeper
from hoaxpipe._engine.rules.automaton import END, FAILED, FIRST_ATOM, SETTLED, TICK, Targets
from hoaxpipe._engine.rules.details import NO_DETAILS, Details
from hoaxpipe._engine.rules.evictions import Evictions
from hoaxpipe._engine.rules.holders import HolderName
from hoaxpipe._engine.rules.obligations import Obligation, Obligations, Waiting
from hoaxpipe._engine.rules.plan import RulePlan
from hoaxpipe._engine.rules.reports import RuleReports
from hoaxpipe._engine.rules.rule_state import RuleState
from hoaxpipe._engine.timers import Opened
from hoaxpipe._engine.witness import Line, quote_of
from hoaxpipe._language.terms import TRUE, Constant, mask_of
from hoaxpipe._language.unusable import Unusable

KeyStep: TypeAlias = Callable[[Hashable, Any, int], None]
"""Generated code that gives one key, with its raw key, the event at an index."""


@mypyc_attr(allow_interpreted_subclasses=True)
class RuleMonitor(RuleState):
    """The shard gives it a way to reject a line."""

    reject: Callable[[At, Unusable], None]

    def __init__(self, slot: int, plan: RulePlan, recorder: Recorder, agenda: Agenda) -> None:
        super().__init__(slot, plan)
        spec, lowered = self.spec, self.lowered
        self.variables: dict[str, Any] = {}
        """The value of each at the event or the instant being stepped."""
        self._had_picked = lowered.picks is TRUE
        self.picked_at: int | None = None
        """When it last did so, if no bit shows that."""
        self.owns: Callable[[Event], bool] = lambda event: True
        """Whether a broadcast event may open its own key here, where keys are partitioned."""
        self.absorbs: Callable[[Hashable, int | None], bool] | None = None
        """Counts a violation of this key as a repeat, if no record of it will be wanted."""
        self.reports = RuleReports(self, recorder)
        self.evictions = Evictions(self, self.reports, recorder, agenda)
        self._recorder, self._agenda = recorder, agenda
        self._most_open = spec.obligations_per_key
        self._keep_fields = field_keeper(recorder, spec)
        self._keeps_fields = bool(spec.named_fields)
        self._has_details = bool(spec.named_fields or lowered.look_backs or lowered.at_event.kept)
        self._keeps_lines = bool(spec.witness or spec.copies_values)
        self._shown = len(spec.shown)
        self._read_raw_key = raw_key_reader(spec.key)
        self._has_orderings = bool(lowered.orderings)

    def new_obligations(self, name: HolderName) -> Obligations:
        return Obligations(name, self.spec.max_instances)

    @property
    def has_picked(self) -> bool:
        return self._had_picked or self.picked_at is not None

    def take_picked_at(self) -> int | None:
        self._had_picked, time, self.picked_at = self.has_picked, self.picked_at, None
        return time

    @property
    def can_grow(self) -> bool:
        """Whether a key that falls silent can be held for ever."""
        rule, spec = self.lowered.rule, self.spec
        for_ever = rule.remembers_for_ever or (self.automaton.can_wait and rule.waits_for_ever)
        for_ever |= len(self.lowered.witnessed) < len(self.tables) - len(self.indexes)
        has_keys = spec.key or rule.has_this
        return bool(has_keys and spec.forget is None and for_ever)

    def transitions(self) -> Memo[Any, tuple[Targets | None, int, int]]:
        """A table for the loop, keyed by the event's bits and then the results of its other tests.

        An entry has the targets of the open obligations (None if none can move), the first state
        of the event's own obligation (`SETTLED` if it needs none), and the event's letter.
        """

        def transition(known: Any) -> tuple[Targets | None, int, int]:
            bits, *others = known if isinstance(known, tuple) else (known,)
            results = [
                truthy(test.value)
                if isinstance(test, Constant)
                else (bits & mask if (mask := mask_of(test)) else others.pop(0))
                for test in self.lowered.at_event.tests
            ]
            (start, letter), automaton = self.start_and_letter(results), self.automaton
            self._had_picked |= bool(results[0])
            return automaton.targets[letter] if automaton.moves_any(letter) else None, start, letter

        return Memo(transition, 1024)

    def start_and_letter(self, results: Sequence[object]) -> tuple[int, int]:
        """As in `transitions`, from the results of the question's tests."""
        question, (is_picked, *others) = self.lowered.at_event, results
        atoms, at_pick = others[: len(question.atoms)], others[len(question.atoms) :]
        own = dict(enumerate(atoms)) | dict(zip(question.at_pick, at_pick, strict=True))
        start = self.automaton.start(_letter_of([*own.values()])) if is_picked else SETTLED
        return start, _letter_of(atoms)

    def move(self, waiting: Waiting, targets: Targets, start: int, index: int, step: int) -> None:
        """Moves a key's obligations. If `start` is not `SETTLED`, the key stays for `pick`."""
        for head in waiting.heads:
            if targets[head.state] != head.state:
                break
        else:
            return
        assert self.obligations
        if failed := self.obligations.move(waiting, targets):
            self._queue_failed(waiting, failed)
        if not waiting.heads:
            if start == SETTLED:
                self.obligations.drop(waiting, step)
            else:
                waiting.recent = ()
        elif self.spec.witness:
            waiting.recent = (*waiting.recent, self._recorder.line_at(index))[-self.spec.witness :]

    def move_joined(
        self,
        waiting: Waiting,
        targets: Targets | None,
        letter: int,
        probes: Sequence[Any],
        start: int,
        index: int,
        step: int,
    ) -> None:
        """As `move`, where the event may find some obligations by their values of `this`."""
        joined = self.obligations
        assert joined and joined.index
        found, failed = joined.index.find(waiting.key, probes), []
        for each in found:
            joined.take(waiting, each)
        if joined.index.unusable:
            self.reject(index, joined.index.unusable.pop())
        if targets is not None and any(targets[h.state] != h.state for h in waiting.heads):
            failed = joined.move(waiting, targets)
            waiting.recent = (*waiting.recent, *self._lines_at(index))[-self.spec.witness :]
        lines = partial(self._lines_at, index)
        for each, bits in found.items():
            state = self.automaton.targets[letter | bits][each.state]
            if joined.put_back(waiting, each, state, lines):
                failed.append(each)
        if failed:
            self._queue_failed(waiting, sorted(failed, key=AGE))
        if not waiting.heads and start == SETTLED:
            joined.drop(waiting, step)

    def _queue_failed(self, waiting: Waiting, failed: list[Obligation]) -> None:
        failure = self.held(waiting.key).raw_key, failed, waiting.recent
        self._agenda.append((rank_of(self.slot, MOVED), self.reports.failed, failure))

    def _lines_at(self, index: int) -> list[Line]:
        return [self._recorder.line_at(index)] if self.spec.witness else []

    def ask(
        self,
        key: Hashable,
        raw_key: Any,
        atoms: list[bool],
        kept: tuple[Any, ...],
        instant: Moment,
        number: Opened,
    ) -> None:
        """Called at an instant of the schedule where `when` holds."""
        self.picked_at = instant.time
        if (state := self.automaton.start(_letter_of(atoms))) != SETTLED:
            line = pack((instant.step, None, None, instant.time, None))
            self.pick(key, raw_key, state, kept, line, instant, number, instant.time or 0)

    def pick(
        self,
        key: Hashable,
        raw_key: Any,
        state: int,
        kept: tuple[Any, ...],
        line: Line | None,
        index: Any,
        step: Opened,
        now: int,
    ) -> None:
        """The event's obligation begins in this state, which may be `FAILED`."""
        self.picked_at = now
        is_plain_failure = state == FAILED and not (self.obligations or self.has_lost_samples)
        if is_plain_failure and self.absorbs and self.absorbs(key, self._recorder.time_at(index)):
            self.counts["bad"] += 1
            return
        details = self._details(key, kept, index, now) if self._has_details else NO_DETAILS
        if self.has_lost_samples or self._has_orderings:
            details = self.doubts.add_to(details, key, raw_key, index)
        line = line or pack(quote_of(self._recorder.batch, index, with_text=False))
        new, obligations = Obligation(key, step, state, line, details), self.obligations
        waiting = obligations.by_key.get(key) if obligations else None
        if state == FAILED or not obligations:
            failure = self.raw_key_of(key, raw_key, step, now), [new], ()
            self._agenda.append((rank_of(self.slot, PICKED), self.reports.failed, failure))
            if obligations and waiting and not waiting.heads:
                obligations.drop(waiting, step)
        elif waiting and waiting.heads and not obligations.has_room(waiting, new, self._most_open):
            loss = self.raw_key_of(key, raw_key, step, now), "limits.obligations_per_key", new, ()
            self._agenda.append((rank_of(self.slot, PICKED), self.reports.over_limit, loss))
        else:
            obligations.open(waiting, raw_key, new, now)

    def _details(self, key: Hashable, kept: tuple[Any, ...], at: At, now: int) -> Details:
        lowered, shown = self.lowered, self._shown
        witnesses: list[Sequence[Line]] = [()] if lowered.joins else []  # For its own moves.
        if self._keeps_lines and self.tables:
            witnesses += self.lines_behind(key, kept, now)
        fields = self._keep_fields(at) if self._keeps_fields else None
        return Details(kept[:shown], witnesses, fields, kept[shown + len(lowered.entries) :])

    def lines_behind(self, key: Hashable, kept: Sequence[Any], now: int) -> list[Sequence[Line]]:
        """Those that each look-back relies on."""
        entries = zip(self.lowered.entries, kept[self._shown :], strict=False)
        found = (
            self.tables[text].find(entry, 0, now)
            for text, entry in (*zip(self.lowered.witnessed, repeat(key)), *entries)
        )
        return [each.witness(now) for each in found if each is not None]

    def violate(self, index: int) -> None:
        """Reports an event that has the rule's `violation_bit`."""
        batch = self._recorder.batch
        key = key_of(raw_key := self._read_raw_key(event := batch.events[index]))
        is_broadcast = batch.valuations[index] & self.spec.broadcast
        if key is None:
            self.counts["keyless"] += not is_broadcast
        elif not is_broadcast or self.owns(event):
            line = self._recorder.line_at(index) if self.spec.quotes_lines else None
            self.pick(key, raw_key, FAILED, (), line, index, batch.steps[index], 0)

    def broadcast(self, step_key: KeyStep) -> None:
        self._agenda.append((rank_of(self.slot), self._step_all, step_key))

    def _step_all(self, step_key: KeyStep, index: int) -> None:
        self.expire(self._recorder.time_at(index) or 0)
        held = self.keys.by_key if self.keys else {}
        key = key_of(raw_key := self._read_raw_key(event := self._recorder.batch.events[index]))
        keys = [(each.key, each.raw_key) for each in held.values()]
        if key is not None and key not in held and self.owns(event):
            keys.append((key, raw_key))
        for each in keys:
            step_key(*each, index)
            self._agenda.run(index)

    def end_windows(self, expired: list[Obligation], moment: Moment) -> None:
        assert self.obligations and moment.time is not None
        expired.sort(key=lambda each: (each.opened, self.held(each.key).opened))
        targets = self.automaton.targets[TICK]
        for each in self.by_key_within_instants(expired):
            has_failed = self.obligations.end_window(moment.time, each, targets)
            self._conclude(self.obligations.by_key[each.key], [each] if has_failed else [], moment)

    def end(self, moment: Moment) -> None:
        if not (self.spec.at_end and self.obligations):
            return
        keys = sorted(map(self.held, self.obligations.by_key), key=AGE)
        targets = self.automaton.targets[END]
        for held in self.by_key_within_instants(keys):
            waiting = self.obligations.by_key[held.key]
            self._conclude(waiting, self.obligations.move(waiting, targets), moment)

    def _conclude(self, waiting: Waiting, failed: Sequence[Obligation], moment: Moment) -> None:
        assert self.obligations
        self.reports.failed((self.held(waiting.key).raw_key, failed, waiting.recent), moment)
        if not waiting.heads:
            self.obligations.drop(waiting)


def _letter_of(atoms: Sequence[object]) -> int:
    return sum(FIRST_ATOM << number for number, holds in enumerate(atoms) if holds)
