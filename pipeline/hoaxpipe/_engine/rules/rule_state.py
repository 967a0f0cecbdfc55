"""All that one rule holds for its keys."""

from collections.abc import Hashable
from typing import Any, Protocol, TypeVar

from mypy_extensions import mypyc_attr

from hoaxpipe._engine.instances import Instance
from hoaxpipe._engine.record_templates import RecordTemplates
from hoaxpipe._engine.records import At
from hoaxpipe._engine.rules.details import Details
from hoaxpipe._engine.rules.holders import Holder
from hoaxpipe._engine.rules.obligations import Obligation, Obligations
from hoaxpipe._engine.rules.plan import RulePlan
from hoaxpipe._engine.rules.tables import Table
from hoaxpipe._engine.timers import Opened
from hoaxpipe._engine.witness import Line

Keyed = TypeVar("Keyed", bound=Instance | Obligation)


class LostSamplesView(Protocol):
    def add_to(self, details: Details, key: Hashable, raw_key: Any, at: At) -> Details: ...
    def can_miss_violations(self) -> bool: ...


@mypyc_attr(allow_interpreted_subclasses=True)
class RuleState:
    """`RuleSet` gives it its tables, and its obligations and keys if it has any. The shard gives
    it its doubts."""

    doubts: LostSamplesView

    def __init__(self, slot: int, plan: RulePlan) -> None:
        self.slot, self.plan, self.automaton = slot, plan, plan.automaton
        self.spec, self.lowered = plan.spec, plan.spec.lowered
        self.signals = RecordTemplates(plan.spec)
        self.counts = self.signals.counts
        self.tables: dict[str, Table] = {}
        self.obligations: Obligations | None = None
        self.keys: Holder[Any] | None = None
        """Has every key that the rule holds: its only holder, or else a `HeldKeys`."""
        self.has_lost_samples = False
        """Whether a limit may have dropped samples from one of its tables."""

    @property
    def indexes(self) -> list[Table]:
        return [each for each in self.tables.values() if each.look_back.index]

    @property
    def holders(self) -> list[Holder[Any]]:
        """The holders whose key is the rule's key, which leaves out tables with an index."""
        tables = [each for each in self.tables.values() if not each.look_back.index]
        return [*tables, *filter(None, [self.obligations])]

    @property
    def held_keys(self) -> int:
        """How many keys it holds, counting each entry of an index as one."""
        keys = len(self.keys.by_key) if self.keys else 0
        if self.obligations and self.obligations.index:
            keys += len(self.obligations.index.entries) - len(self.obligations.by_key)
        return keys + sum(len(each.by_key) for each in self.indexes)

    def raw_key_of(self, key: Hashable, own: Any, step: Opened, now: int) -> Any:
        """The raw key of the event that opened the key, or `own` if the rule does not hold it."""
        held = self.keys.find(key, step, now) if self.keys else None
        return held.raw_key if held else key if key == own else own

    def held(self, key: Hashable) -> Instance:
        """Its entry in `keys`, which has the raw key and the age."""
        assert self.keys
        held: Instance = self.keys.by_key[key]
        return held

    def lines_of(self, key: Hashable, now: int) -> list[Line]:
        """Those that any of its tables keeps for a key, which show what is secret in that."""
        tables = (each for each in self.tables.values() if not each.look_back.index)
        found = (each.by_key.get(key) for each in tables if self.spec.copies_values)
        return [line for each in found if each is not None for line in each.witness(now)]

    def expire(self, now: int) -> None:
        for table in self.tables.values():
            table.expire(now)
        if self.keys:
            self.keys.expire(now)

    def by_key_within_instants(self, items: list[Keyed]) -> list[Keyed]:
        """All that one instant opens is of one age, so the keys settle its order. Without that,
        a restart would change the order of records."""
        if self.lowered.rule.is_scheduled:
            items.sort(key=lambda each: (each.opened, ascii(each.key)))
        return items
