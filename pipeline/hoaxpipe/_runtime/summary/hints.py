"""Signs that a config does not fit its log, which would otherwise pass for a clean one."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial

from hoaxpipe._automata.traps import VERDICTS
from hoaxpipe._base.batch import Batch
from hoaxpipe._base.text import counted
from hoaxpipe._compile.checks.conditions import all_conditions, aps_that_are_conditions
from hoaxpipe._compile.named_fields import named_paths
from hoaxpipe._compile.program import Program
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._language.terms import Field, canonical, field_names, mask_of, walk
from hoaxpipe._plugin.formats import Lines
from hoaxpipe._runtime.summary.log_names import LogNames
from hoaxpipe._runtime.summary.needs import needed_fields
from hoaxpipe._runtime.summary.secret_names import SecretNames
from hoaxpipe._runtime.summary.unfed import Unfed
from hoaxpipe._runtime.summary.unseen_fields import UnseenFields
from hoaxpipe._shards.shard import Shard

_FEW = 5


class Hints:
    """It outlasts reloads."""

    def __init__(self) -> None:
        self._names = LogNames()
        self.unseen = UnseenFields(self._names)
        self._secret_names = SecretNames((), self._names)
        self.unfed = Unfed()
        self._program: Program | None = None
        self._needs: list[set[str]] | None = None
        # What earlier configs met, by its meaning, since its bit and its rule's name may change.
        self._were_true: set[str] = set()
        self._have_picked: set[str] = set()

    def follow(
        self,
        program: Program,
        shard: Shard,
        other_fields: Iterable[str],
        declared: Collection[str],
    ) -> None:
        if old := self._program:
            ever_true, rules = self._shard.ever_true, self._shard.rules.values()
            self._were_true.update(t for bit, t in _meanings(old).items() if ever_true & bit)
            self._have_picked.update(_picking(each) for each in rules if self._has_picked(each))
        self._program, self._needs = program, None
        self._shard: Shard = shard
        meanings = _meanings(program) if old else {}
        self._true_before = sum(bit for bit, text in meanings.items() if text in self._were_true)
        self.unfed.follow(program)
        redact = program.config.redact
        self._secret_names = SecretNames(redact.fields if redact else (), self._names)
        own = [
            s
            for m, s in zip(program.monitors, program.specs, strict=True)
            if not m.entry.is_of_pack
        ]
        keys = (each.key + each.bind for each in own if each.key or each.bind)
        fields = {*program.context.fields, *other_fields} - aps_that_are_conditions(program)
        fields = fields - _only_of_packs(program) if own else set()
        self.unseen.watch(fields, keys, declared, partial(_is_meant, program))

    @property
    def program(self) -> Program:
        assert self._program
        return self._program

    def see_fields(self, batch: Batch, lines: Lines) -> None:
        self.unfed.see(batch)
        self.unseen.see(batch, lines)
        self._secret_names.see(batch)

    def unseen_fields(self) -> Iterator[tuple[str, bool]]:
        """Their names in words, and whether they were read only from some reload on."""
        # An AP that is a field of its own name is reported as never true.
        unseen, aps = self.unseen.fields, self.program.mapped
        for is_recent in (False, True):
            if names := sorted(n for n in unseen if n not in aps and bool(unseen[n]) == is_recent):
                yield f"the {'fields' if names[1:] else 'field'} {', '.join(names)}", is_recent

    def why_nothing_applied(self, *, is_whole_log: bool) -> str | None:
        """What the events lacked, if no monitor could be applied to any of them."""
        if not (self.unseen.fields or self.unseen.keys):
            return None
        self._needs = self._needs or list(needed_fields(self.program))
        shard, lacked = self._shard, dict[str, None]()
        for slot, (spec, fields) in enumerate(zip(self.program.specs, self._needs, strict=True)):
            counts, rule = shard.monitors[slot].counts, shard.rules.get(slot)
            if any(counts[each] for each in (*VERDICTS, "muted")):
                return None
            # A key is missed only by the events that concern the monitor.
            needs_key = counts["keyless"] or (rule and self._has_picked(rule))
            if needs_key and self.unseen.lacks(
                key := spec.key + spec.bind, is_whole_log=is_whole_log
            ):
                lacked[f"the key {' with '.join(key)}"] = None
            elif fields and all(self.unseen.lacks(n, is_whole_log=is_whole_log) for n in fields):
                lacked |= dict.fromkeys(f"the field {each}" for each in sorted(fields))
            else:
                return None
        return " or ".join([*lacked][:_FEW]) + (" or the others" if len(lacked) > _FEW else "")

    def _was_true(self, mask: int) -> bool:
        return bool((self._shard.ever_true | self._true_before) & mask)

    def never_true(self) -> Iterator[str]:
        unmet = []
        if silent := [ap for ap, mask in self.program.mapped.items() if not self._was_true(mask)]:
            yield f"never true: {', '.join(silent)}"
        for rule in self.own_rules():
            never_found = [
                text
                for text, mask in rule.lowered.looked_for()
                if not self._was_true(mask) and text not in silent
            ]
            if never_found and self._has_picked(rule):
                unmet.append(
                    f"never true for {rule.spec.name}: {'; '.join(dict.fromkeys(never_found))}"
                )
        yield from unmet[:_FEW]
        if more := unmet[_FEW:]:
            yield f"something was never true for {counted(len(more), 'more rule')}"

    def _has_picked(self, rule: RuleMonitor) -> bool:
        picks = rule.lowered.picks
        if rule.has_picked or (picks and self._was_true(mask_of(picks) or 0)):
            return True
        return bool(self._have_picked) and _picking(rule) in self._have_picked

    def own_rules(self) -> list[RuleMonitor]:
        monitors = self.program.monitors
        return [e for slot, e in self._shard.rules.items() if not monitors[slot].entry.is_of_pack]

    def idle_rules(self) -> list[str]:
        """The names of the rules whose `when` has picked nothing. Many are summed up in one."""
        idle = [each.spec.name for each in self.own_rules() if not self._has_picked(each)]
        return [f"{len(idle):,} rules: {', '.join(idle[:_FEW])}, …"] if idle[_FEW:] else idle


def _only_of_packs(program: Program) -> set[str]:
    """The fields that no monitor of the config's own names."""
    names: dict[bool, set[str]] = {True: set(), False: set()}
    if any(each.entry.is_of_pack for each in program.monitors):
        for monitor, spec in zip(program.monitors, program.specs, strict=True):
            paths = named_paths(monitor, spec, program.layout)
            names[monitor.entry.is_of_pack].update(map(".".join, paths))
    return names[True] - names[False]


def _is_meant(program: Program, name: str, near: str) -> bool:
    """Whether it stands in `field("…")`, or beside the other, as in `first(user_id, userId)`."""
    terms = [term for _, term in all_conditions(program)]
    # An AP that the default mapper sets is read as such a field too.
    is_quoted = name not in program.layout.defaulted and any(
        isinstance(part, Field) and part == Field(name, flat=True)
        for term in terms
        for part in walk(term)
    )
    return is_quoted or any({name, near}.issubset(field_names(each)) for each in terms)


def _meanings(program: Program) -> dict[int, str]:
    """What each bit stands for, in words that are the same in every config."""
    layout = program.layout
    computed = {
        layout.masks[ap]: f"{ap} by {named.written}"
        for named, _ in layout.computed
        for ap in named.mapper.aps
    }
    return computed | {bit: canonical(term) for bit, term in layout.tests}


def _picking(rule: RuleMonitor) -> str:
    """All that decides what a rule picks."""
    spec = rule.spec
    at = spec.schedule and spec.schedule.cron.text
    return repr((canonical(rule.lowered.rule.when), spec.scope, spec.key, at))
