"""What a monitor counts and reports."""

from typing import Any, get_args

from msgspec import Struct

from hoaxpipe._config.triggers import Trigger
from hoaxpipe._engine.specs import MonitorSpec, RuleSpec
from hoaxpipe._plugin.sinks import Record

HALTED = -1
"""The state of a stopped instance. As an index it is the extra last entry of a row."""

_COUNTED = (*get_args(Trigger), "reach", "quit", "keyless", "lost")


class RecordTemplate(Struct, frozen=True, gc=False, eq=False):
    """Something to count, and to report if a sink wants it."""

    counts: dict[str, int]
    trigger: str
    template: Record | None
    """The fields of the record that follow from the transition alone."""
    quits: bool = False
    alerts: "RecordTemplates | None" = None
    """The monitor's `RecordTemplates`, if the record has to pass through `Alerts`."""


class RecordTemplates:
    """Makes one monitor's signals."""

    def __init__(self, spec: MonitorSpec) -> None:
        self.spec = spec
        self.counts = dict.fromkeys(_COUNTED, 0)  # Not a Counter, which is slower to update.
        self.wanted = {on for hook in spec.hooks if not hook.action for on in hook.triggers}
        self._made = self.wanted | {"bad"} if spec.incident else self.wanted
        self._has_mutes = bool(spec.mutes or spec.inhibitions)
        if self._has_mutes:
            self._made = self.wanted | {"good", "bad", "ugly"}

    def signal(self, trigger: Trigger | int, state: int, **details: Any) -> RecordTemplate:
        name, spec = "reach" if isinstance(trigger, int) else trigger, self.spec
        if trigger not in self._made:
            return RecordTemplate(self.counts, name, None)
        kind = "verdict" if trigger in ("good", "bad", "ugly") else "notice"
        template: Record = {"id": "", "monitor": spec.name, kind: name, "cause": "event", "step": 0}
        template |= {"state": self._show(state), **details}
        # With every field in place, a copy is filled in without having to grow.
        template |= dict.fromkeys(("key", "since") if spec.key or spec.bind else ())
        template |= dict.fromkeys(("since", "values") if isinstance(spec, RuleSpec) else ())
        template |= dict.fromkeys(("source", "line", "event"))
        adds = trigger not in ("resolved", "reminder") and (
            spec.message
            or spec.labels
            or spec.witness
            or spec.incident
            or self._has_mutes
            or spec.may_be_silenced
        )
        return RecordTemplate(self.counts, name, template, alerts=self if adds else None)

    def also_make(self, trigger: Trigger) -> None:
        """For signals that are made from now on."""
        self._made = self._made | {trigger}

    def quit(self) -> RecordTemplate:
        return RecordTemplate(self.counts, "quit", None, quits=True)

    def _show(self, state: int) -> int | list[int] | None:
        machine = self.spec.machine
        if state == HALTED:
            return None
        return machine.members(state) if machine.size is None else state
