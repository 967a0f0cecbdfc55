"""A monitor as the engine needs it: an automaton, and which bits of a valuation are whose."""

from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import tzinfo
from typing import TypeAlias

from msgspec import Struct

from hoaxpipe._automata.machines import Machine
from hoaxpipe._base.cron import Cron
from hoaxpipe._base.templates import Template
from hoaxpipe._config.triggers import BY_DEFAULT, Trigger
from hoaxpipe._engine.mapping import Fallible
from hoaxpipe._engine.mutes import Mute
from hoaxpipe._engine.rules.lowered_rule import LoweredRule
from hoaxpipe._language.lookups import Lookup
from hoaxpipe._language.terms import Term
from hoaxpipe._plugin.sinks import Action

Chooser: TypeAlias = Callable[[int, list[int]], int]
"""Given a state and those that may follow it, picks one."""


class Hook(Struct, frozen=True):
    """A sink, as one monitor sees it."""

    triggers: frozenset[Trigger | int]
    """A number stands for reaching that state."""
    action: Action | None = None
    """None if the sink wants the record instead."""
    after: int = 0
    """It hears of an incident only if that is still open after this long."""

    @property
    def quits(self) -> bool:
        return self.action is not None and self.action.kind == "quit"


EVERY_VERDICT = Hook(frozenset(BY_DEFAULT))
"""For callers that take the records themselves."""


class Deadline(Struct, frozen=True):
    after: int
    bit: int
    since_last: bool


class ScheduleSpec(Struct, frozen=True):
    cron: Cron
    zone: tzinfo
    for_each: Lookup | None


class IncidentSpec(Struct, frozen=True):
    quiet: int | None
    until: Term
    by: Mapping[str, Term] | None = None
    """What it groups by, if not the key."""
    reads_rule: bool = False
    """Whether `until` or `by` needs the rule's tables or variables."""
    remind: int | None = None
    at_instant: "IncidentSpec | None" = None
    """With `until` and `by` as they are at a schedule's instants."""


class Inhibition(Struct, frozen=True):
    monitor: str
    equal: tuple[str, ...]


class MonitorSpec(Struct, frozen=True, kw_only=True):
    """What rules and automata have in common. Each bit is given as a mask, and 0 means none."""

    name: str
    machine: Machine
    hooks: Sequence[Hook]
    only: int
    key: tuple[str, ...]
    bind: tuple[str, ...] = ()
    broadcast: int
    at_end: int
    """For a rule, it is only true or false."""
    max_instances: int
    message: Template | None
    labels: Mapping[str, Template]
    witness: int
    incident: IncidentSpec | None
    mutes: Sequence[Mute] = ()
    inhibitions: Sequence[Inhibition] = ()
    may_be_silenced: bool = False
    hides_secrets: bool = False
    """Whether its records may be redacted, for which they need the lines that they draw on."""
    fallible: Fallible

    @property
    def shown(self) -> Collection[str]:
        """The names of its records' `values`."""
        return ()

    @property
    def stepped_fields(self) -> set[str]:
        """The event fields that it reads itself, and not through a bit."""
        return {*self.key, *self.bind, *self.named_fields}

    @property
    def named_fields(self) -> list[str]:
        """The event fields that `message`, `labels` and an incident's `by` name."""
        templates = filter(None, (self.message, *self.labels.values()))
        names = {name for each in templates for name in each.fields}
        names.update(self.incident.by or () if self.incident else ())
        return sorted(names.difference(self.key, self.bind, self.shown))

    @property
    def copies_values(self) -> bool:
        """Whether a record may have a secret of an earlier event, even without a witness."""
        return self.hides_secrets and bool(self.key or self.bind or self.named_fields or self.shown)

    @property
    def quotes_lines(self) -> bool:
        """For `at_end`, the opening line goes into the record's id."""
        return bool(self.witness or self.at_end or self.copies_values)

    @property
    def needs_clock(self) -> bool:
        incident = self.incident
        return bool(self.mutes or (incident and (incident.quiet or incident.remind or self.delays)))

    @property
    def delays(self) -> list[int]:
        """Those after which an incident escalates."""
        return sorted({hook.after for hook in self.hooks if hook.after})

    @property
    def grouped_by(self) -> tuple[str, ...]:
        """The fields that tell its alerts apart."""
        by = self.incident and self.incident.by
        return tuple(by) if by else self.key + self.bind

    @property
    def relates_events(self) -> bool:
        """Whether their order can change a verdict."""
        return True


class RuleSpec(MonitorSpec, frozen=True, kw_only=True):
    lowered: LoweredRule
    scope: tuple[str, str]
    """Its `only` and `broadcast`, as canonical text."""
    sources: str
    """The test of which sources it sees. It is empty for all."""
    forget: int | None
    obligations_per_key: int
    values_per_key: int
    clock: str = "arrival"
    """The kind of clock that its times are on."""
    schedule: ScheduleSpec | None

    @property
    def shown(self) -> Collection[str]:
        return self.lowered.rule.shown

    @property
    def stepped_fields(self) -> set[str]:
        return super().stepped_fields.union(self.lowered.fields)

    @property
    def quotes_lines(self) -> bool:
        return super().quotes_lines or bool(self.named_fields)

    @property
    def needs_clock(self) -> bool:
        rule = self.lowered.rule
        is_timed = rule.has_windows or rule.reads_time or rule.is_scheduled
        return super().needs_clock or is_timed or self.forget is not None

    @property
    def relates_events(self) -> bool:
        return bool(self.lowered.rule.look_backs or self.lowered.rule.laters)


class AutomatonSpec(MonitorSpec, frozen=True, kw_only=True):
    masks: Mapping[str, int]
    """The bit of each AP."""
    negated: bool
    judged: bool
    """If not, the automaton only runs and gives no verdicts."""
    chooser: Chooser | None
    """Without one, the first choice is taken."""
    deadline: Deadline | None

    @property
    def needs_clock(self) -> bool:
        return super().needs_clock or self.deadline is not None

    @property
    def mask(self) -> int:
        return sum(set(self.masks.values()))

    @property
    def is_decided(self) -> bool:
        """Whether its initial state has a verdict. Then it reports at the start."""
        return bool(self.judged and self.machine.verdict(self.machine.initial))

    @property
    def bits_read(self) -> int:
        return 0 if self.is_decided else self.mask | self.only | self.broadcast

    @property
    def has_instances(self) -> bool:
        remembers_opening = self.at_end or self.witness or self.named_fields
        return bool(self.key or self.bind or self.deadline or remembers_opening)


Spec: TypeAlias = RuleSpec | AutomatonSpec


def same(name: str) -> str:
    """The AP that is true for the instances bound to the event's value of this field."""
    return f"same_{name}"


def tied_by_inhibition(specs: Sequence[Spec]) -> set[str]:
    """The names of the monitors that inhibit or are inhibited."""
    inhibitors = {each.monitor for spec in specs for each in spec.inhibitions}
    return inhibitors | {spec.name for spec in specs if spec.inhibitions}


def quotes_lines(specs: Sequence[Spec]) -> bool:
    return any(spec.quotes_lines for spec in specs)
