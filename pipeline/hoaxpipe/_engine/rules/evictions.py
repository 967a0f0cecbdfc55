"""Drops what a rule holds past `max_instances` or `forget`, and gives the notices for that."""

from collections.abc import Callable, Container, Hashable, Iterable
from functools import partial
from typing import Any

from hoaxpipe._engine.agenda import EVICTED, OVERFLOWED, Action, Agenda, rank_of
from hoaxpipe._engine.instances import Instance
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.records import At, Recorder
from hoaxpipe._engine.rules.holders import HeldKey, Holder
from hoaxpipe._engine.rules.obligations import Obligation, oldest_first
from hoaxpipe._engine.rules.reports import RuleReports
from hoaxpipe._engine.rules.rule_state import RuleState
from hoaxpipe._engine.rules.tables import Table
from hoaxpipe._engine.timers import Alarm


class Evictions:
    def __init__(
        self, rule: RuleState, reports: RuleReports, recorder: Recorder, agenda: Agenda
    ) -> None:
        self.spec, self._rule, self._reports = rule.spec, rule, reports
        self._recorder, self._agenda = recorder, agenda
        self.on_gone: Callable[[list[Any], Iterable[Any], Moment], None] = lambda *_: None
        """Takes the raw keys that are forgotten, and those that are left."""
        self._overflowed: object = None
        """The step and the key of the last notice for a limit."""

    def doubt_samples(self) -> None:
        self._rule.has_lost_samples = True

    def count_loss(self) -> None:
        if not self._rule.counts["lost"] and self._rule.doubts.can_miss_violations():
            self._rule.counts["lost"] += 1

    def reach_limit(self, table: Table, entry: Instance, limit: str, at: At) -> None:
        """One notice for the key, however many of its tables run into the limit."""
        rule = self._rule
        step, now = self._recorder.step_at(at), self._recorder.time_at(at) or 0
        if self._overflowed != (step, entry.key):
            self._overflowed = step, entry.key
            if not table.look_back.index:
                raw_key = rule.raw_key_of(entry.key, entry.raw_key, step, now)
            else:
                width = len(rule.spec.key)
                raw_key = entry.raw_key[0] if width == 1 else entry.raw_key[:width] if width else ()
            loss = raw_key, limit, None, table.by_key[entry.key].witness(now)
            self._agenda.append((rank_of(rule.slot, OVERFLOWED), self._reports.over_limit, loss))

    def deferred(self, evict: Action, subject: object = None) -> Callable[[], None]:
        """An `on_full` that has room made once the rule's other work for the event is done."""
        return partial(self._agenda.append, (rank_of(self._rule.slot, EVICTED), evict, subject))

    def evict_keys(self, keys: Holder[Any], at: At) -> None:
        rule = self._rule
        step, now = self._recorder.step_at(at), self._recorder.time_at(at) or 0
        rule.expire(now)
        while len(keys.by_key) > rule.spec.max_instances:
            oldest = keys.oldest()
            forgotten_at = oldest.due if isinstance(oldest, HeldKey) else None
            for table in rule.tables.values():
                if oldest.key in table.by_key and not table.look_back.index:
                    table.note_loss(table.by_key[oldest.key], forgotten_at, step, now)
                    for other in (each for each in table.readers if each is not self):
                        other.reach_limit(table, oldest, "max_instances", at)
            lines = rule.lines_of(oldest.key, now)
            if not self._drop_key(oldest, "max_instances", at):
                self._reports.over_limit((oldest.raw_key, "max_instances", None, lines), at)

    def evict_entries(self, index: Table, at: At) -> None:
        index.expire(now := self._recorder.time_at(at) or 0)
        while len(index.by_key) > self.spec.max_instances:
            index.note_loss(oldest := index.oldest(), None, self._recorder.step_at(at), now)
            for reader in index.readers:
                reader.reach_limit(index, oldest, "max_instances", at)
            index.drop(oldest)

    def evict_joined(self, _: None, at: At) -> None:
        assert self._rule.obligations and self._rule.obligations.index
        while oldest := self._rule.obligations.index.excess():
            self._abandon(oldest, "max_instances", at)

    def forget_joined(self, alarms: list[Alarm], moment: Moment) -> None:
        for each in self._rule.by_key_within_instants([alarm.subject for alarm in alarms]):
            self._abandon(each, "forget", moment)

    def _abandon(self, obligation: Obligation, limit: str, at: At) -> None:
        assert self._rule.obligations
        raw_key = self._rule.held(obligation.key).raw_key
        self._reports.over_limit((raw_key, limit, obligation, ()), at)
        self._rule.obligations.evict(obligation)

    def forget(self, silent: list[HeldKey], moment: Moment) -> None:
        for held in self._rule.by_key_within_instants(silent):
            self._drop_key(held, "forget", moment)
        assert self._rule.keys
        left = (each.raw_key for each in self._rule.keys.by_key.values())
        self.on_gone([each.raw_key for each in silent], left, moment)

    def keep_only(self, keys: Container[Hashable]) -> None:
        """Nothing more is expected of a key that has left the `for_each` table."""
        if obligations := self._rule.obligations:
            for waiting in [each for key, each in obligations.by_key.items() if key not in keys]:
                for each in oldest_first(waiting.heads):
                    obligations.evict(each)

    def _drop_key(self, held: Instance, limit: str, at: At) -> bool:
        """Drop all about a key. Says whether it had obligations, each of which gives a notice."""
        rule = self._rule
        waiting = rule.obligations.by_key.get(held.key) if rule.obligations else None
        for lost in oldest_first(waiting.heads) if waiting else ():
            self._abandon(lost, limit, at)
        for holder in filter(None, [*rule.holders, rule.keys]):
            if held.key in holder.by_key:
                holder.drop(holder.by_key[held.key])
        return waiting is not None
