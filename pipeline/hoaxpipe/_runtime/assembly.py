"""Puts a config's monitors, mappers and clock together."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from msgspec.structs import replace

from hoaxpipe._automata.traps import VERDICTS, Verdict
from hoaxpipe._base import terminal
from hoaxpipe._base.dice import Dice
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._base.limits import Limits
from hoaxpipe._base.machine_time import MachineTime, SystemTime
from hoaxpipe._base.plugins.part import Context, Stateful, Stored, bare_context
from hoaxpipe._config import advice
from hoaxpipe._config.aps import lay_out, timed_aps
from hoaxpipe._config.hooks import Route, plan_routes
from hoaxpipe._config.model import Config, MonitorEntry
from hoaxpipe._config.monitors import Monitor, load_monitors
from hoaxpipe._engine.engine import Engine
from hoaxpipe._engine.rules.letters import END
from hoaxpipe._engine.specs import (
    Chooser,
    Deadline,
    Hook,
    IncidentSpec,
    MonitorSpec,
    RuleSpec,
    same,
)
from hoaxpipe._engine.stored import CATALOGUE, INCIDENTS, MONITOR, Catalogue
from hoaxpipe._engine.transitions import Transitions
from hoaxpipe._language.rule import Rule
from hoaxpipe._language.syntax import term_of
from hoaxpipe._language.terms import HOUR, TRUE, WEEKDAY, spell
from hoaxpipe._runtime.clock.clocks import ArrivalClock, Clock, EventClock
from hoaxpipe._runtime.state.formula_state import ORIGIN, FormulaState

if TYPE_CHECKING:
    from hoaxpipe._engine.rules.look_back import LookBack

# The keys that decide what a stored instance means. Changing any other keeps the state.
_MEANING = ("negated", "only", "deadlock", "nondeterminism", "key", "bind", "broadcast", "deadline")
_RULE_WITNESS = 8


def stored_monitor(monitor: Monitor, state: Stateful, clock: str, limits: Limits) -> Stored:
    written, rule = monitor.entry.node.plain(), monitor.rule
    meaning: tuple[object, ...] = (
        [written.get(key) or None for key in _MEANING],
        clock if monitor.entry.deadline or (rule and rule.has_windows) else None,
    )
    meaning += (spell(rule.when), spell(rule.expect), len(rule.shown)) if rule else ()
    text = "".join(monitor.machine.automaton.text.split())
    name, mark = MONITOR + monitor.name, fingerprint(text, monitor.method, *meaning)
    if monitor.entry.ltl is None or monitor.method != "exact":
        return Stored(name, mark, state)
    formula = FormulaState(
        state, fingerprint(name, monitor.entry.ltl, *meaning), monitor.machine, limits
    )
    return Stored(name, mark, formula, lambda entry: formula.can_take(entry(ORIGIN)))


def stored_incidents(engine: Engine, clock: str) -> Iterator[Stored]:
    """They outlast a change to the monitor's property, since their alerts are still out."""
    for each in engine.incidents.values():
        yield Stored(INCIDENTS + each.spec.name, fingerprint(each.spec.key, clock), each)


def plain_context(config: Config) -> Context:
    durable = config.state_dir is not None
    return replace(bare_context(), folder=config.node.folder, limits=config.limits, durable=durable)


def _settles_and_resets(tables: Transitions) -> Verdict | None:
    """The verdict after which the monitor starts again by default, and can then report `bad`."""
    spec = tables.spec
    possible = (
        set(map(tables.as_reported, spec.machine.possible_verdicts())) if spec.judged else set()
    )
    acted_on = {trigger for hook in spec.hooks if hook.action for trigger in hook.triggers}
    settled = [each for each in VERDICTS if each in possible - acted_on - {"bad"}]
    return settled[0] if settled and "bad" in possible and spec.machine.size else None


class Assembly:
    def __init__(
        self,
        config: Config,
        context: Context | None = None,
        *,
        monitors: list[Monitor] | None = None,
        judged: bool = True,
        overheard: Hook | None = None,
        machine: MachineTime | None = None,
    ) -> None:
        """`overheard` asks for records beyond those that the config's sinks want."""
        self.config = config
        self.time = config.event_time()
        self._machine = machine or SystemTime()
        self.context = context or plain_context(config)
        self.monitors = monitors or load_monitors(config, self.context.warn)
        self.layout, self.mappers = lay_out(config.mappers, self.monitors, self._seeded)
        self.routes = plan_routes(config.all_sinks(), self.monitors, self.context)
        self._overheard = overheard
        self._dice: dict[str, Dice] = {}
        self.specs = [self._spec(monitor, judged) for monitor in self.monitors]
        self.clock = self.new_clock()
        self.engine = self.new_engine()
        fields = self.layout.fields.union(*(spec.key + spec.bind for spec in self.specs))
        fields.update(*(spec.named_fields for spec in self.specs))
        fields.update(*(spec.rule.look_back.fields for spec in self.specs if spec.rule))
        if not self.time and (timed := fields & {HOUR, WEEKDAY}):
            cause = f"{min(timed)} needs the events' times; set `time: {{field: …}}` or --time"
            raise HoaxpipeError(cause, config.where("monitors"))
        self.monitored_fields = frozenset(fields)
        """Those that mappers and monitors read."""
        stamps = map(config.stamp_settings, config.all_sources())
        fields.update(settings.field for settings in stamps if settings)
        self.context = replace(self.context, fields=frozenset(fields))

    @property
    def interactive(self) -> bool:
        asks = any(monitor.entry.nondeterminism == "prompt" for monitor in self.monitors)
        return asks or any(named.mapper.interactive for named in self.mappers)

    @property
    def mapped(self) -> dict[str, int]:
        """The bit of each AP that a mapper sets."""
        return {ap: self.layout.masks[ap] for named in self.mappers for ap in named.mapper.aps}

    @property
    def deliveries(self) -> list[Route]:
        return [route for route in self.routes if not route.hook.action]

    def warnings(self) -> Iterator[str]:
        for monitor, tables in zip(self.monitors, self.engine.monitors, strict=True):
            if monitor.rule:
                continue
            if verdict := tables.verdict(tables.initial):
                yield advice.decided_at_start(monitor.name, verdict, monitor.entry.ltl)
                continue
            if settled := _settles_and_resets(tables):
                yield advice.starts_again(monitor.name, settled)
            for key, ap in timed_aps(monitor.entry).items():
                if ap in tables.spec.masks and tables.decides_at_once(tables.spec.masks[ap]):
                    yield advice.waits_in_initial_state(monitor.name, key, ap)
        for rule in self.engine.rules:
            if not rule.can_fail:
                yield advice.never_fails(rule.transitions.spec)
        for monitor in self.monitors:
            forget = monitor.entry.forget
            if monitor.rule and forget is not None and forget < monitor.rule.longest_window:
                yield advice.forgets_too_soon(monitor.name)
        yield from advice.networks_taken_for_text(term for _, term in self.layout.tests)
        if not (self.deliveries or self._overheard):
            yield "no sink delivers records, so verdicts are only counted; add {type: log}"

    def closing_warnings(self) -> Iterator[str]:
        """For a run that has come to the end of its input."""
        if self.goes_by_arrival:
            yield (
                "deadlines and windows went by when lines arrived, which for a stored log is "
                "all at once. Set `time: {field: …}` or --time to go by the log's own times"
            )

    def _seeded(self, owner: str) -> Context:
        seed = self.config.seed
        return replace(self.context, seed=None if seed is None else f"{seed} {owner}")

    def _spec(self, monitor: Monitor, judged: bool) -> MonitorSpec:
        entry, layout = monitor.entry, self.layout
        hooks = [route.hook for route in self.routes if monitor.name in route.monitors]
        shared = MonitorSpec(
            name=monitor.name,
            machine=monitor.machine,
            masks={},
            hooks=[*hooks, self._overheard] if self._overheard else hooks,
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
            return self._as_rule(shared, monitor.rule, entry)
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

    def _look_back(self, rule: Rule) -> "LookBack":
        from hoaxpipe._engine.rules.look_back import LookBack

        aps = {ap: bit for ap, bit in self.mapped.items() if ap not in self.layout.defaulted}
        return LookBack(rule, aps, self.layout.test, self.config.limits.values_per_key)

    def _incident(self, entry: MonitorEntry) -> IncidentSpec | None:
        if not (incident := entry.incident):
            return None
        until = self._look_back(Rule(term_of(incident.until), TRUE)) if incident.until else None
        return IncidentSpec(incident.quiet, until)

    def _as_rule(self, spec: MonitorSpec, rule: Rule, entry: MonitorEntry) -> MonitorSpec:
        limits, look_back = self.config.limits, self._look_back(rule)
        clock = EventClock if self.time else ArrivalClock
        return replace(
            spec,
            masks=look_back.masks,
            judged=False,  # Its obligations are, one by one.
            at_end=END * (str(entry.at_end).lower() == "true"),
            rule=RuleSpec(look_back, entry.forget, limits.obligations_per_key, clock.kind),
        )

    def _chooser(self, monitor: Monitor) -> Chooser | None:
        if monitor.method != "one run" or monitor.entry.nondeterminism == "first":
            return None
        if monitor.entry.nondeterminism == "random":
            dice = self._dice[monitor.name] = Dice(self._seeded(monitor.name).seed)
            return lambda _state, options: dice.choice(options)

        def ask(state: int, options: list[int]) -> int:
            names = list(map(str, options))
            question = f"{monitor.name}: from state {state}, go to which of {', '.join(names)}?"
            return int(terminal.ask(question, names))

        return ask

    @property
    def goes_by_arrival(self) -> bool:
        timed = any(spec.needs_clock for spec in self.specs)
        timed = timed or any(named.mapper.depends_on == "time" for named in self.mappers)
        return timed and not self.time

    def new_engine(self) -> Engine:
        return Engine(self.specs, self.clock.show, self.clock.occasion_mark)

    def new_clock(self) -> Clock:
        if self.time:
            return EventClock(self._machine, self.time.max_skew, self.context.warn)
        return ArrivalClock(self._machine) if self.goes_by_arrival else Clock(self._machine)

    def stored(self) -> Iterator[Stored]:
        clock = self.clock.kind
        if self.time or self.goes_by_arrival:
            yield Stored("the clock", clock, self.clock)
        for slot, monitor in enumerate(self.monitors):
            yield stored_monitor(monitor, self.engine.state_of(slot), clock, self.config.limits)
        yield from stored_incidents(self.engine, clock)
        yield Stored(CATALOGUE, "", Catalogue(self.specs))
        for name, dice in self._dice.items():
            yield Stored(f"choices of {name}", fingerprint(self.config.seed), dice)
        for named in self.mappers:
            if named.mapper.depends_on != "event":
                timed = clock if named.mapper.depends_on == "time" else None
                facts_of_mapper = sorted(named.written.items()), timed
                name = f"{named.type} mapper of {named.mapper.aps[0]}"
                yield Stored(name, fingerprint(*facts_of_mapper), named.mapper)

    def close(self) -> None:
        for named in self.mappers:
            named.mapper.close()
