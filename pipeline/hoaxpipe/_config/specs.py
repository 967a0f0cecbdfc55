"""Turns the config's monitors into what the engine needs."""

from collections.abc import Callable, Mapping

from msgspec.structs import replace

from hoaxpipe._base import terminal
from hoaxpipe._base.dice import Dice
from hoaxpipe._base.limits import Limits
from hoaxpipe._config.aps import timed_aps
from hoaxpipe._config.model import MonitorEntry
from hoaxpipe._config.monitors import Monitor
from hoaxpipe._engine.lowering import LoweredRule, Lowering
from hoaxpipe._engine.mapping import Layout
from hoaxpipe._engine.specs import (
    Chooser,
    Deadline,
    Hook,
    IncidentSpec,
    MonitorSpec,
    RuleSpec,
    same,
)
from hoaxpipe._language.rule import Rule
from hoaxpipe._language.syntax import Condition, term_of
from hoaxpipe._language.terms import FALSE, TRUE, spell

_RULE_WITNESS = 8


class Specs:
    def __init__(
        self,
        layout: Layout,
        mapped: Mapping[str, int],
        limits: Limits,
        clock: str,
        seed_for: Callable[[str], str | None],
    ) -> None:
        self.dice: dict[str, Dice] = {}
        """Of the monitors that choose at random."""
        self._layout, self._limits, self._clock, self._seed_for = layout, limits, clock, seed_for
        self._aps = {ap: bit for ap, bit in mapped.items() if ap not in layout.defaulted}

    def make(
        self, monitor: Monitor, hooks: list[Hook], *, judged: bool, traced: bool
    ) -> MonitorSpec:
        entry, layout = monitor.entry, self._layout
        shared = MonitorSpec(
            name=monitor.name,
            machine=monitor.machine,
            masks={},
            hooks=hooks,
            only=layout.gate(entry.only),
            key=tuple(entry.key),
            broadcast=layout.gate(entry.broadcast),
            max_instances=entry.max_instances,
            message=entry.message,
            labels=entry.labels,
            witness=_RULE_WITNESS * bool(monitor.rule) if entry.witness is None else entry.witness,
            incident=self._incident(entry),
        )
        if monitor.rule:
            at_end = str(entry.at_end).lower() == "true"
            return replace(shared, at_end=at_end, rule=self._rule(monitor.rule, entry, traced))
        deadline, timed = entry.deadline, timed_aps(entry).values()
        aps = [*monitor.machine.automaton.aps, *map(same, entry.bind)]
        return replace(
            shared,
            masks={ap: layout.supplied(ap) if ap in timed else layout.ap(ap) for ap in aps},
            negated=entry.negated,
            judged=judged,
            chooser=self._chooser(monitor),
            bind=tuple(entry.bind),
            deadline=Deadline(
                int(deadline.after), layout.supplied(deadline.ap), deadline.since == "last"
            )
            if deadline
            else None,
            at_end=layout.supplied(entry.at_end) if entry.at_end else 0,
        )

    def _incident(self, entry: MonitorEntry) -> IncidentSpec | None:
        if not (incident := entry.incident):
            return None
        lowering = Lowering(self._layout, self._aps)
        until = lowering.test(term_of(incident.until)) if incident.until else FALSE
        self._layout.fields |= lowering.fields
        return IncidentSpec(incident.quiet, until)

    def _rule(self, rule: Rule, entry: MonitorEntry, traced: bool) -> RuleSpec:
        only = term_of(entry.only) if entry.only else TRUE
        return RuleSpec(
            lowered=LoweredRule(rule, only, Lowering(self._layout, self._aps), in_parts=traced),
            scope=(_canonical(entry.only), _canonical(entry.broadcast)),
            forget=entry.forget,
            obligations_per_key=self._limits.obligations_per_key,
            values_per_key=self._limits.values_per_key,
            clock=self._clock,
        )

    def _chooser(self, monitor: Monitor) -> Chooser | None:
        if monitor.method != "one run" or monitor.entry.nondeterminism == "first":
            return None
        if monitor.entry.nondeterminism == "random":
            dice = self.dice[monitor.name] = Dice(self._seed_for(monitor.name))
            return lambda _state, options: dice.choice(options)

        def ask(state: int, options: list[int]) -> int:
            names = list(map(str, options))
            question = f"{monitor.name}: from state {state}, go to which of {', '.join(names)}?"
            return int(terminal.ask(question, names))

        return ask


def _canonical(condition: Condition | None) -> str:
    return spell(term_of(condition)) if condition else ""
