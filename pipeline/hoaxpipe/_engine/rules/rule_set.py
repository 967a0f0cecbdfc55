"""A shard's rules, and the holders that their plans call for."""

from collections import defaultdict
from typing import Any

from hoaxpipe._base.indices import set_bits
from hoaxpipe._engine.rules.holders import HeldKeys, Holder, HolderName
from hoaxpipe._engine.rules.join_index import JoinIndex
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._engine.rules.obligations import Obligations
from hoaxpipe._engine.rules.plan import TablePlan
from hoaxpipe._engine.rules.tables import Table
from hoaxpipe._engine.timers import Timers


class RuleSet:
    def __init__(self, timers: Timers) -> None:
        self.rules: list[RuleMonitor] = []
        self.checks: list[RuleMonitor] = []
        """The rules that need code of their own. Each of the others is one bit of a valuation."""
        self.tables: dict[HolderName, Table] = {}
        self._timers = timers
        self._by_bit: dict[int, list[RuleMonitor]] = defaultdict(list)
        self._held_keys: list[HeldKeys] = []
        self._has_started = False

    def add(self, rule: RuleMonitor) -> None:
        self.rules.append(rule)
        if mask := rule.lowered.violation_bit:
            self._by_bit[mask.bit_length() - 1].append(rule)
            return
        self.checks.append(rule)
        plan, evictions = rule.plan, rule.evictions
        rule.tables = {text: self._table(rule, each) for text, each in plan.tables.items()}
        if plan.obligations:
            rule.obligations = self._obligations(rule, plan.obligations)
        if rule.holders:
            rule.keys = self._keys(rule, plan.keys) if plan.keys else rule.holders[0]
            rule.keys.on_full.append(evictions.deferred(evictions.evict_keys, rule.keys))

    def _table(self, rule: RuleMonitor, plan: TablePlan) -> Table:
        if (table := self.tables.get(plan.name)) is None:
            table = self.tables[plan.name] = Table(plan)
            if plan.look_back.index:
                table.on_full.append(rule.evictions.deferred(rule.evictions.evict_entries, table))
        table.readers.append(rule.evictions)
        return table

    def _obligations(self, rule: RuleMonitor, name: HolderName) -> Obligations:
        spec, lowered = rule.spec, rule.lowered
        obligations = rule.new_obligations(name)
        obligations.shown = list(lowered.rule.shown)
        obligations.time_with(lowered.rule.windows, self._timers, rule.end_windows)
        if lowered.joins:
            branches = [(each.index, each.bit) for each in lowered.joins]
            most, on_full = spec.max_instances, rule.evictions.deferred(rule.evictions.evict_joined)
            obligations.index = JoinIndex(lowered.indexes, branches, rule.automaton, most, on_full)
            if (forget := spec.forget) is not None:
                obligations.index.forget_after(forget, self._timers, rule.evictions.forget_joined)
        return obligations

    def _keys(self, rule: RuleMonitor, name: HolderName) -> HeldKeys:
        spec = rule.spec
        keys = HeldKeys(name, spec.max_instances, rule.holders)
        self._held_keys.append(keys)
        if spec.forget is not None:
            keys.forget_after(spec.forget, self._timers, rule.evictions.forget)
        return keys

    def holders(self) -> list[Holder[Any]]:
        """Each before any that depends on it."""
        obligations = [rule.obligations for rule in self.checks if rule.obligations]
        return [*self.tables.values(), *obligations, *self._held_keys]

    def violate(self, bits: int, index: int) -> None:
        for position in set_bits(bits):
            for rule in self._by_bit[position]:
                rule.violate(index)

    def start_clock(self, now: int) -> None:
        if not self._has_started:
            self._has_started = True
            for keys in self._held_keys:
                keys.start_clock(now)

    def expire(self, now: int | None) -> None:
        """Drop the keys about which nothing matters at this time."""
        if now is not None:
            for table in self.tables.values():
                table.expire(now)
        for keys in self._held_keys:
            keys.expire(0)
