"""Asks a rule at the instants of its `at`."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from math import inf, nextafter
from typing import Any

from hoaxpipe._base.durations import DAY
from hoaxpipe._base.values import Event
from hoaxpipe._engine.agenda import Agenda
from hoaxpipe._engine.keys import key_fields, key_of
from hoaxpipe._engine.moments import ClockView, Moment
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._engine.timers import Alarm, Timers
from hoaxpipe._language.terms import calendar_fields

Ask = Callable[[Hashable, Any, Event, Moment, float, int], None]
"""Generated code. It takes a key, its raw key, its fields, the moment, its number and its time."""

# A leap of years is a wrong time or another log, so only its first and last instants are asked.
_YEAR, _FIRST_INSTANTS = 366 * DAY, 100


class Schedule:
    ask: Ask

    def __init__(self, rule: RuleMonitor, clock: ClockView, timers: Timers, agenda: Agenda) -> None:
        assert rule.spec.schedule
        self.rule, self._spec = rule, rule.spec.schedule
        self._clock, self._timers, self._agenda = clock, timers, agenda
        self._rank, self._alarm = timers.register(self._fire), Alarm()
        self.has_started = False
        self._next: int | None = None
        """The stamp of its next instant."""
        self._number = 0.0
        """Stands for the step of the latest instant: a float between the steps of two events."""
        self.on_rows: Callable[[Iterable[Any], Moment], None] = lambda *_: None
        """Takes the raw keys in the `for_each` table, whenever that has new rows."""
        self._rows: object = None
        self._leap = 0, 0  # Where it ends, and its instants so far.

    @property
    def next_instant(self) -> int | None:
        return self._next

    @property
    def has_new_rows(self) -> bool:
        return self._spec.for_each is not None and self._spec.for_each.rows is not self._rows

    def see_rows(self, at: Moment) -> None:
        if self._spec.for_each and self.has_new_rows:
            self._rows = self._spec.for_each.rows
            self.rule.evictions.keep_only(keys := self._keys(at.time or 0))
            self.on_rows(keys.values(), at)

    def start(self, time: int) -> None:
        if not self.has_started:
            self.has_started = True
            self._set_next(self._clock.stamp_of(time) - 1)

    def _set_next(self, after: int) -> None:
        self._next = self._spec.cron.after(after, self._spec.zone)
        self.resume()

    def resume(self) -> None:
        """Set its timer, once the clock has been restored too."""
        if self._next is not None and self._alarm.due is None:
            self._timers.set(self._rank, self._alarm, self._clock.time_of(self._next))

    def _keys(self, now: int) -> dict[Hashable, Any]:
        rule, fields = self.rule, self.rule.spec.key
        if self._spec.for_each:
            rows = self._spec.for_each.keys_for(fields)
            keys = {key_of(raw): raw for row in rows for raw in [row if fields[1:] else row[0]]}
            keys.pop(None, None)
            return keys
        rule.expire(now)
        held = rule.keys.by_key.values() if rule.keys else ()
        return {each.key: each.raw_key for each in held} if fields else {(): ()}

    def _fire(self, alarms: list[Alarm], moment: Moment) -> None:
        assert self._next is not None and moment.time is not None
        stamp, now, fields = self._next, moment.time, self.rule.spec.key
        self.see_rows(moment)
        keys, until = self._keys(now), self._timers.firing_until
        self._leap = until, (self._leap[1] + 1 if self._leap[0] == until else 1)
        is_cut_short = self._leap[1] > _FIRST_INSTANTS and until - now > _YEAR
        if is_cut_short or not keys:
            last = self._spec.cron.before(self._clock.stamp_of(until), self._spec.zone) or stamp
            if last > stamp:
                if keys:
                    self.rule.reports.skipped(Moment("schedule", moment.step, now, stamp))
                self._next = last
                self.resume()
                return
        self._number = nextafter(max(self._number, moment.step), inf)
        calendar = calendar_fields(stamp, self._spec.zone)
        for key, raw_key in keys.items():
            event = key_fields(fields, raw_key)
            instant = Moment("schedule", moment.step, now, stamp, event)
            self.ask(key, raw_key, event | calendar, instant, self._number, now)
            self._agenda.run(instant)
        self._set_next(max(stamp, self._clock.stamp_of(now)))

    def changes(self) -> Mapping[str, Any]:
        line = self._spec.cron.text if self.has_started else None
        return {"schedule": [line, self._next, self._number]}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        for _, (line, stamp, self._number) in saved:
            if line == self._spec.cron.text:
                self.has_started, self._next = True, stamp
