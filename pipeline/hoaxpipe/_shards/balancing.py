"""Shares out whole monitors among shards that each see every event.

A limit such as `max_instances` then means what it does in one process, and so does each step.
"""

from collections.abc import Hashable, Iterator

from hoaxpipe._compile.plan import Plan
from hoaxpipe._engine.rules.plan import RulePlan
from hoaxpipe._engine.specs import RuleSpec, tied_by_inhibition


def shares_of(plan: Plan, most: int) -> list[list[int]]:
    """The slots of each share. Their costs are as even as the config can tell."""
    shares: list[tuple[int, list[int]]] = [(0, [])] * min(most, max(1, len(plan.specs)))
    for cost, slots in sorted(((_cost(plan, e), e) for e in _bundles(plan)), reverse=True):
        load, own = min(shares)
        shares[shares.index((load, own))] = load + cost + 1, own + slots
    return [sorted(own) for _, own in shares if own] or [[]]


def _cost(plan: Plan, slots: list[int]) -> int:
    """How many kinds of state these monitors keep for each key."""
    rules = [plan.rules[slot] for slot in slots if slot in plan.rules]
    tables = {table.name for rule in rules for table in rule.tables.values()}
    automata = [plan.specs[slot] for slot in slots if slot not in plan.rules]
    waiting = [rule for rule in rules if rule.obligations]
    return len(tables) + len(waiting) + sum(bool(each.key or each.bind) for each in automata)


def _bundles(plan: Plan) -> list[list[int]]:
    """The monitors that must run together."""
    by_inhibition = tied_by_inhibition(plan.specs)
    bundles: dict[int, list[int]] = {slot: [slot] for slot in range(len(plan.specs))}
    first_with: dict[Hashable, int] = {}
    for slot in range(len(plan.specs)):
        for tie in _ties(plan, slot, by_inhibition):
            _join(bundles, first_with.setdefault(tie, slot), slot)
    # A rule that steps all its keys at once also does the work that others have put off. Only a
    # monitor that is tied to another, or that evicts from an index, ever puts off any.
    if sweeping := [slot for slot, rule in plan.rules.items() if _sweeps(rule.spec)]:
        tied = [slot for slot, own in bundles.items() if len(own) > 1]
        for slot in [*sweeping, *tied, *(e for e, rule in plan.rules.items() if _has_index(rule))]:
            _join(bundles, sweeping[0], slot)
    return list({id(each): each for each in bundles.values()}.values())


def _ties(plan: Plan, slot: int, by_inhibition: set[str]) -> Iterator[Hashable]:
    if plan.specs[slot].name in by_inhibition:
        yield "inhibitions"
    if rule := plan.rules.get(slot):
        yield from (table.name for table in rule.tables.values())


def _sweeps(spec: RuleSpec) -> bool:
    return bool(spec.broadcast or spec.schedule)


def _has_index(rule: RulePlan) -> bool:
    return any(table.look_back.index for table in rule.tables.values())


def _join(bundles: dict[int, list[int]], one: int, other: int) -> None:
    if (kept := bundles[one]) is not (gone := bundles[other]):
        kept += gone
        bundles.update(dict.fromkeys(gone, kept))
