"""Works out the holders that rules need, which rules share each table, and the loop over them."""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from operator import or_

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.limits import MOST_INSTANCES
from hoaxpipe._compile.codegen.loop import Loop
from hoaxpipe._engine.automata.transitions import Transitions
from hoaxpipe._engine.rules.automaton import rule_automaton
from hoaxpipe._engine.rules.holders import HolderName
from hoaxpipe._engine.rules.plan import RulePlan, TablePlan
from hoaxpipe._engine.rules.stored_names import keys_name, obligations_name, table_name
from hoaxpipe._engine.specs import AutomatonSpec, RuleSpec, Spec


class Plan(Struct, frozen=True, dict=True):
    """What all the shards of some monitors have in common."""

    specs: Sequence[Spec]
    traced: bool = False
    """Whether the loop tells the shard's `trace` what each rule makes of each event."""

    @cached_property
    def loop(self) -> Loop:
        return Loop(self.specs, self.rules.values(), self.traced)

    @cached_property
    def wake(self) -> int:
        """An event with none of these bits can change nothing, unless it is `ALWAYS`."""
        return reduce(or_, (each.wake for each in self.automata.values()), self.loop.wake)

    @cached_property
    def automata(self) -> dict[int, Transitions]:
        """By slot. They only answer questions, since a shard counts in tables of its own."""
        specs = enumerate(self.specs)
        return {slot: Transitions(each) for slot, each in specs if isinstance(each, AutomatonSpec)}

    @cached_property
    def rules(self) -> dict[int, RulePlan]:
        """By slot."""
        specs = {slot: each for slot, each in enumerate(self.specs) if isinstance(each, RuleSpec)}
        names = {slot: _table_names(spec) for slot, spec in specs.items()}
        tables: dict[HolderName, TablePlan] = {}
        for slot, spec in specs.items():
            for text, name in names[slot].items():
                witness = _witness(spec, text)
                if name not in tables:
                    look_back = spec.lowered.look_backs[text]
                    tables[name] = TablePlan(name, text, look_back, spec, witness)
                elif witness > tables[name].witness:
                    tables[name] = replace(tables[name], witness=witness)
        return {
            slot: _rule(spec, {text: tables[name] for text, name in names[slot].items()})
            for slot, spec in specs.items()
        }


def _table_names(spec: RuleSpec) -> dict[str, HolderName]:
    if spec.lowered.violation_bit:
        return {}
    # These make a table's keys depend on the rule's other holders, so it cannot be shared.
    is_private = spec.broadcast or spec.max_instances != MOST_INSTANCES
    variant = f"of {spec.name}" if is_private else f"forget {spec.forget}"
    if spec.lowered.passes_over_unknowns:
        variant += " without unknowns"
    if spec.sources:
        variant += f" for {spec.sources}"
    return {text: table_name(spec, text, variant) for text in spec.lowered.look_backs}


def _witness(spec: RuleSpec, text: str) -> int:
    """How many lines the rule needs the table to keep for each key."""
    is_shown = spec.lowered.look_backs[text].index or text in spec.lowered.witnessed
    return max(spec.witness if is_shown else 0, 1 if spec.copies_values else 0)


def _rule(spec: RuleSpec, tables: Mapping[str, TablePlan]) -> RulePlan:
    automaton = rule_automaton(spec.machine, bool(spec.at_end))
    can_wait = automaton.can_wait and not spec.lowered.violation_bit
    obligations = obligations_name(spec) if can_wait else None
    holders = [each.name for each in tables.values() if not each.look_back.index]
    if obligations:
        holders.append(obligations)
    needs_keys = len(holders) > 1 or (holders and spec.forget is not None)
    keys = keys_name(spec, holders) if needs_keys else None
    return RulePlan(spec, automaton, tables, obligations, keys)
