"""A shard's state, as the pieces that a checkpoint or Flink keeps."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from msgspec.structs import replace

from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._base.limits import Limits
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._engine.rules.journal import Journal
from hoaxpipe._language.terms import canonical
from hoaxpipe._plugin.part import Stateful, Stored
from hoaxpipe._shards.formula_state import ORIGIN, FormulaState
from hoaxpipe._shards.shard import Shard
from hoaxpipe._state.owners import EVICTED, INCIDENTS, MONITOR, RULES, SCHEDULE

# The keys that decide what a stored instance means. Changing any other keeps the state.
_MEANING = ("negated", "only", "deadlock", "nondeterminism", "key", "bind", "broadcast", "deadline")


def renamed_with(former_names: Mapping[str, str], piece: Stored, monitor: str) -> Stored:
    """Has a piece whose name ends in a monitor's follow that monitor through a rename."""

    def former_name() -> str | None:
        former = former_names.get(monitor)
        return former and piece.name.removesuffix(monitor) + former

    return replace(piece, former_name=former_name)


def pieces_of(
    shard: Shard,
    monitors: Sequence[Monitor],
    clock: str,
    limits: Limits,
    former_names: Mapping[str, str],
) -> Iterator[Stored]:
    renamable = partial(renamed_with, former_names)
    of_monitor = partial(_of_monitor, clock=clock, limits=limits)
    by_name = {each.name: each for each in monitors}
    for slot, transitions in shard.automata.transitions.items():
        state = shard.automata.state_of(slot)
        name = transitions.spec.name
        yield renamable(piece := of_monitor(by_name[name], state), name)
        if keyed := shard.automata.keyed.get(slot):
            yield renamable(Stored(EVICTED + name, piece.fingerprint, keyed.evicted), name)

    def predecessors() -> Iterator[Stored]:
        from hoaxpipe._shards.format_2_rules import former_rules

        return former_rules(shard.rules.values(), by_name, of_monitor)

    journal = Journal(shard.rule_set, former_names)
    yield Stored(RULES, "", journal, predecessors=predecessors, losses=journal.losses)
    for schedule in shard.schedules:
        name = schedule.rule.spec.name
        yield renamable(Stored(SCHEDULE + name, clock, schedule), name)
    # Incidents outlast a change to the monitor's property, since their alerts are still out.
    for each in shard.incidents:
        mark = fingerprint([*each.by] or each.spec.key, clock, *each.by)
        yield renamable(Stored(INCIDENTS + each.spec.name, mark, each), each.spec.name)


def _of_monitor(monitor: Monitor, state: Stateful, clock: str, limits: Limits) -> Stored:
    written, rule = monitor.entry.node.plain(), monitor.rule
    meaning: tuple[object, ...] = (
        [written.get(key) or None for key in _MEANING],
        clock if monitor.entry.deadline or (rule and rule.has_windows) else None,
    )
    meaning += (canonical(rule.when), canonical(rule.expect), len(rule.shown)) if rule else ()
    text = "".join(monitor.machine.automaton.text.split())
    name, mark = MONITOR + monitor.name, fingerprint(text, monitor.method, *meaning)
    if monitor.entry.ltl is None or monitor.method != "exact":
        return Stored(name, mark, state)
    formula = FormulaState(
        state, fingerprint(name, monitor.entry.ltl, *meaning), monitor.machine, limits
    )
    return Stored(name, mark, formula, lambda entry: formula.can_take(entry(ORIGIN)))
