"""A shard for some of a program's monitors, whose records can be merged with those of the rest.

It gives each record a *position*. One shard with all monitors would make them in that order.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import count
from operator import itemgetter
from typing import Any, TypeAlias, cast

from hoaxpipe._alerts.incidents import Incidents
from hoaxpipe._base.batch import Batch
from hoaxpipe._compile.plan import Plan
from hoaxpipe._engine.agenda import Action, Agenda, rank_of
from hoaxpipe._engine.mapping import ALWAYS, woken
from hoaxpipe._engine.moments import ClockView, Moment
from hoaxpipe._engine.records import At, Recorder
from hoaxpipe._engine.rejections import ShardRejections
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.redaction import Redactor
from hoaxpipe._shards.shard import Shard

Position: TypeAlias = tuple[int, ...]
"""A step; 0 for its event, or 1 and the time of a moment after it; the agenda's round, counted from
1, or 0 for a timer; and a place within that."""
PositionedRecord: TypeAlias = tuple[Position, Record]

_MONITOR, _SCHEDULE, _INCIDENTS = range(3)
"""Whose timers fire first."""


class _Recorder(Recorder):
    share: "Share"
    position: Position | None = None
    """None while automata are stepped, and at the start and the end."""

    def go_to(self, position: Position | None) -> None:
        self.flush()
        self.position = position

    def emit(self, records: list[Record]) -> None:
        positions = [self.position or self.share.position_of(each) for each in records]
        self.receiver = lambda shown: self.share.on_records([*zip(positions, shown, strict=True)])
        super().emit(records)


class _Agenda(Agenda):
    share: "Share"
    is_running = False

    def run(self, at: Any) -> None:
        if self.is_running or (isinstance(at, Moment) and at.cause == "schedule"):
            super().run(at)  # This is a part of some action or timer.
            return
        self.is_running, rounds = True, count(1)
        while self:
            items, number = sorted(self, key=itemgetter(0)), next(rounds)
            self.clear()
            for place, action, argument in items:
                self.share.on_action(at, number, place, action)
                try:
                    action(argument, at)
                except Exception as error:
                    self._on_error(error, at)
        self.is_running = False
        self.share.recorder.go_to(None)


class _Rejections(ShardRejections):
    def end_batch(self) -> None:
        """Other shards may have causes for the same lines."""


class Share(Shard):
    _recorder_type, _agenda_type, _rejections_type = _Recorder, _Agenda, _Rejections

    def __init__(
        self, whole: Plan, slots: Sequence[int], clock: ClockView, redactor: Redactor | None
    ) -> None:
        is_all = len(slots) == len(whole.specs)
        self.plan = whole if is_all else Plan([whole.specs[each] for each in slots])
        super().__init__(self.plan, clock, redactor)
        self.slots, self._all = slots, len(whole.specs)
        self.on_records: Callable[[list[PositionedRecord]], None] = lambda placed: None
        self.wake_of_all = ALWAYS
        """As `Plan.wake`, for the monitors of all shares."""
        self.recorder = cast(_Recorder, self._recorder)
        self.recorder.share = cast(_Agenda, self._agenda).share = self
        self._slots_by_name = {whole.specs[each].name: each for each in slots}
        self._latest_timer: Position = ()
        self._stops: list[int] = []
        self._timers.on_fire = self._on_timer

    def position_of(self, record: Record) -> Position:
        return record["step"], 0, 1, rank_of(self._slots_by_name[record["monitor"]])

    def on_action(self, at: At, round: int, place: int, action: Action) -> None:
        slot, phase = divmod(place, rank_of(1))
        if place < 0:  # An incident ends.
            place = self.slots[place] - self._all
        elif not isinstance(getattr(action, "__self__", None), Incidents):
            place = rank_of(self.slots[slot], phase)
        if isinstance(at, Moment):
            self._go_on_to((at.step, 1, at.time or 0, round, place))
        elif round == 1 and place >= 0 and slot in self.automata.transitions:
            self.recorder.go_to(None)  # One action may step several.
        else:
            self.recorder.go_to((self.recorder.steps[at], 0, round, place))

    @cached_property
    def _timer_places(self) -> dict[int, Position]:
        """By the identity of the object that handles them."""
        monitors: list[tuple[int, object]] = [*self.automata.keyed.items(), *self.rules.items()]
        monitors += ((slot, rule.evictions) for slot, rule in self.rules.items())
        return {
            **{id(each): (_MONITOR, self.slots[slot]) for slot, each in monitors},
            **{id(each): (_SCHEDULE, self.slots[each.rule.slot]) for each in self.schedules},
            **{id(e): (_INCIDENTS, self._slots_by_name[e.spec.name]) for e in self.incidents},
        }

    def _on_timer(self, handler: Any, moment: Moment) -> None:
        place = self._timer_places[id(handler.__self__)]
        self._go_on_to((moment.step, 1, moment.time or 0, 0, *place))

    def _go_on_to(self, position: Position) -> None:
        """A timer that another has set for the same time fires straight after that one."""
        self._latest_timer = max(self._latest_timer, position)
        self.recorder.go_to(self._latest_timer)

    def run(self, batch: Batch, indices: list[int] | None = None) -> None:
        self._stops, self._latest_timer = [], ()
        super().run(batch, indices)

    def _fire_in_batch(self, now: int) -> None:
        """A long leap of the clock passes over reminders and instants, so it also stops at the
        events that concern only other shares."""
        if self.wake_of_all == self.plan.wake:
            super()._fire_in_batch(now)
            return
        batch = self._recorder.batch
        while (due := self.next_due()) is not None and due < now:
            if not self._stops:
                indices = *woken(self.wake_of_all, batch.valuations), -1
                self._stops = list(map(batch.times.__getitem__, indices))
            super()._fire_in_batch(self._stops[bisect_right(self._stops, due)])
