"""Turns the config's monitors into what the engine needs."""

from collections.abc import Mapping
from math import inf

from msgspec.structs import asdict, replace

from hoaxpipe._base import terminal
from hoaxpipe._base.accents import composed
from hoaxpipe._base.dice import Dice
from hoaxpipe._base.errors import HoaxpipeError, located
from hoaxpipe._compile.aps import seed_for, timed_aps
from hoaxpipe._compile.lowering.instants import at_instant
from hoaxpipe._compile.lowering.rules import lower_rule
from hoaxpipe._compile.lowering.terms import Lowering, lets_in
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._compile.scopes import scope_of
from hoaxpipe._config.model import Config, MonitorEntry
from hoaxpipe._engine.mapping import Layout
from hoaxpipe._engine.specs import (
    AutomatonSpec,
    Chooser,
    Deadline,
    Hook,
    IncidentSpec,
    MonitorSpec,
    RuleSpec,
    ScheduleSpec,
    Spec,
    same,
)
from hoaxpipe._language.lets import Lets
from hoaxpipe._language.lookups import lookup_named
from hoaxpipe._language.rule import Rule
from hoaxpipe._language.syntax import term_of
from hoaxpipe._language.terms import CALENDAR, FALSE, TRUE, Field, Term, all_of, canonical

_RULE_WITNESS = 8


class Specs:
    def __init__(self, config: Config, layout: Layout, mapped: Mapping[str, int]) -> None:
        self.dice: dict[str, Dice] = {}
        """The random generator of each monitor that chooses at random."""
        self._config, self._layout = config, layout
        self._aps = {ap: bit for ap, bit in mapped.items() if ap not in layout.defaulted}
        for fields in (config.fields, *(each.fields for each in config.all_sources())):
            layout.add_fields((fields or {}).items())

    def make(self, monitor: Monitor, hooks: list[Hook], *, judged: bool, traced: bool) -> Spec:
        entry, layout = monitor.entry, self._layout
        scope = scope_of(entry, self._config)
        only = _within(scope, monitor.only)
        shared = MonitorSpec(
            name=monitor.name,
            machine=monitor.machine,
            at_end=False,
            hooks=hooks,
            only=layout.test(only) if entry.only or scope is not TRUE else 0,
            key=tuple(composed(entry.key)),
            broadcast=layout.test(_within(scope, monitor.broadcast)) if entry.broadcast else 0,
            max_instances=entry.max_instances,
            message=entry.message,
            labels=entry.labels,
            witness=_RULE_WITNESS * bool(monitor.rule) if entry.witness is None else entry.witness,
            incident=self._incident(entry, monitor.rule, scope),
            fallible=layout.fallible,
        )
        if monitor.rule:
            return self._rule(shared, monitor, traced)
        deadline, timed = None, timed_aps(entry).values()
        aps = [*monitor.machine.automaton.aps, *map(same, entry.bind)]
        masks = {ap: layout.supplied(ap) if ap in timed else layout.ap(ap) for ap in aps}
        if given := entry.deadline:
            deadline = Deadline(int(given.after), layout.supplied(given.ap), given.since == "last")
        at_end = layout.supplied(entry.at_end) if entry.at_end else 0
        return AutomatonSpec(
            **asdict(replace(shared, bind=tuple(entry.bind), at_end=at_end)),
            masks=masks,
            negated=entry.negated,
            judged=judged,
            chooser=self._chooser(monitor),
            deadline=deadline,
        )

    def _incident(self, entry: MonitorEntry, rule: Rule | None, scope: Term) -> IncidentSpec | None:
        if not (incident := entry.incident):
            return None
        lowering, lets = Lowering(self._layout, self._aps), rule.lets if rule else Lets({})
        until = (
            lowering.test(lets.expanded(_within(scope, term_of(incident.until))))
            if incident.until
            else FALSE
        )
        by = {name: lowering.value(lets.expanded(Field(name))) for name in incident.by or ()}
        self._layout.fields |= lowering.fields
        reads_rule = bool(lowering.look_backs or lets_in([until, *by.values()]))
        if reads_rule and entry.broadcast:
            cause = "with `broadcast`, an incident cannot go by a `let` that looks back"
            raise HoaxpipeError(cause, entry.where("incident"))
        spec = IncidentSpec(incident.quiet, until, by, reads_rule, incident.remind)
        if not (entry.at and incident.until):
            return spec
        plain, known = lowering.without_bits(), {*composed(entry.key), *CALENDAR}
        until = plain.test(
            at_instant(lets.expanded(term_of(incident.until)), lets.variables, known)
        )
        by = {name: plain.value(lets.expanded(Field(name))) for name in by}
        return replace(
            spec, at_instant=None if until is FALSE else replace(spec, until=until, by=by)
        )

    def _schedule(self, entry: MonitorEntry) -> ScheduleSpec | None:
        if entry.at is None:
            return None
        with located(entry.where("for_each")):
            rows = None if entry.for_each is None else lookup_named(entry.for_each)
        if rows and entry.key[1:]:
            rows.wanted.update(entry.key)
        return ScheduleSpec(entry.at, self._config.zone(), rows)

    def _rule(self, shared: MonitorSpec, monitor: Monitor, traced: bool) -> RuleSpec:
        rule, entry = monitor.rule, monitor.entry
        assert rule
        only = _within(scope := scope_of(entry, self._config), monitor.only)
        lowering = Lowering(self._layout, self._aps, rule.decided)
        # An incident that could outlast `forget` ends when that drops its key.
        outlasts = entry.forget and entry.incident and (entry.incident.quiet or inf) > entry.forget
        tracks_keys = bool((entry.at or outlasts) and entry.key and entry.for_each is None)
        return RuleSpec(
            **asdict(replace(shared, at_end=str(entry.at_end).lower() == "true")),
            lowered=lower_rule(rule, only, lowering, in_parts=traced, tracks_keys=tracks_keys),
            schedule=self._schedule(entry),
            scope=(_scope_text(monitor.only), _scope_text(monitor.broadcast)),
            sources="" if scope is TRUE else canonical(scope),
            forget=entry.forget,
            obligations_per_key=self._config.limits.obligations_per_key,
            values_per_key=self._config.limits.values_per_key,
        )

    def _chooser(self, monitor: Monitor) -> Chooser | None:
        if monitor.method != "one run" or monitor.entry.nondeterminism == "first":
            return None
        if monitor.entry.nondeterminism == "random":
            dice = self.dice[monitor.name] = Dice(seed_for(self._config, monitor.name))
            return lambda _state, options: dice.choice(options)

        def ask(state: int, options: list[int]) -> int:
            names = list(map(str, options))
            question = f"{monitor.name}: from state {state}, go to which of {', '.join(names)}?"
            return int(terminal.ask(question, names))

        return ask


def _within(scope: Term, condition: Term | None) -> Term:
    test = TRUE if condition is None else condition
    return test if scope is TRUE else all_of(scope, test)


def _scope_text(condition: Term | None) -> str:
    return "" if condition is None else canonical(condition)
