"""The monitor and the key that are asked about."""

from collections.abc import Mapping
from functools import partial

from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.monitor_names import is_called
from hoaxpipe._base.values import Event, field_getter
from hoaxpipe._compile.program import Program
from hoaxpipe._compile.routes import plan_routes
from hoaxpipe._engine.mutes import has_key
from hoaxpipe._engine.specs import Hook, RuleSpec, Spec
from hoaxpipe._secrets.redaction import is_digest

_ALL_IT_DOES = Hook(
    frozenset(("good", "bad", "ugly", "step", "evicted", "repeat", "resolved", "reminder", "muted"))
)
_FEW = 10


class Subject:
    def __init__(self, program: Program, name: str, wanted: Mapping[str, str]) -> None:
        self.program, self.wanted = program, wanted
        self._slot = _slot_of(name, [each.name for each in program.specs])
        self.spec, self.monitor = program.specs[self._slot], program.monitors[self._slot]
        self.name, self.fields = self.spec.name, self.spec.key + self.spec.bind
        self.key = {field: text for field, text in wanted.items() if field in self.fields}
        self.others = {field: text for field, text in wanted.items() if field not in self.fields}
        """These narrow the events whose fate is told, as for a rule with `this` or with `by`."""
        if self.others and not (isinstance(self.spec, RuleSpec) and not self.spec.schedule):
            key = f"the key {' and '.join(self.fields)}" if self.fields else "no key"
            raise HoaxpipeError(f"{self.name} has {key}, so --key cannot be {min(self.others)}")
        self.has_digest = has_digest = any(map(is_digest, wanted.values()))
        if has_digest and not program.digests.is_given:
            raise HoaxpipeError(
                "without redact.secret, a digest is a daemon's own; give --key the value itself"
            )
        sinks = [each for each in program.config.written_sinks() if not each.acts()]
        self.routes = plan_routes(sinks, program.monitors, program.context)
        """Those of a real run. There are none if the config names no sink that delivers."""
        self.has = partial(has_key, digests=program.digests)
        self.is_key = partial(self.has, wanted=self.key)

    def has_others(self, event: Event, values: Event) -> bool:
        found = {n: values[n] if n in values else field_getter(n)(event) for n in self.others}
        return self.has({n: each for n, each in found.items() if each is not None}, self.others)

    def to_read_with(self) -> Program:
        """The program, which now also keeps each line and the fields that are asked about."""
        program = self.program
        specs = [replace(e, witness=e.witness or 1) if e is self.spec else e for e in program.specs]
        context = replace(program.context, fields=program.context.fields.union(self.others))
        return replace(program, specs=specs, context=context)

    def to_step(self) -> list[Spec]:
        """The monitor, and those that can inhibit it, end the run, or evict from its tables."""
        specs, rules = self.program.specs, self.program.plan.rules
        quitting = (
            slot for slot, spec in enumerate(specs) if any(each.quits for each in spec.hooks)
        )
        needed = list({self._slot, *quitting})
        for slot in needed:
            names = {each.monitor for each in specs[slot].inhibitions}
            tables = set(rules[slot].tables.values()) if slot in rules else set()
            needed += [
                other
                for other, spec in enumerate(specs)
                if other not in needed
                and (
                    spec.name in names
                    or (other in rules and tables.intersection(rules[other].tables.values()))
                )
            ]
        return [self._hooked(specs[slot]) for slot in sorted(needed)]

    def _hooked(self, spec: Spec) -> Spec:
        actions = [each for each in spec.hooks if each.action]
        if spec is not self.spec:
            return replace(spec, hooks=actions)
        delayed = [
            each.hook for each in self.routes if self.name in each.monitors and each.hook.after
        ]
        return replace(spec, hooks=[*actions, *delayed, _ALL_IT_DOES])


def _slot_of(name: str, names: list[str]) -> int:
    found = [name] if name in names else [each for each in names if is_called(each, name)]
    if len(found) == 1:
        return names.index(found[0])
    listed = "; ".join((found or names)[:_FEW]) + ("; …" if (found or names)[_FEW:] else "")
    if found:
        raise HoaxpipeError(f"{name!r} stands for several monitors, so name one: {listed}")
    hint = suggestion(name, names) or f". The config has: {listed}"
    raise HoaxpipeError(f"no monitor is called {name!r}{hint}")
