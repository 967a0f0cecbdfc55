"""Generates the one loop over a batch. In it, the rules that share a key share one block."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from itertools import starmap
from operator import or_
from typing import Any

from hoaxpipe._compile.codegen.audits import UNTIL, AuditPlan
from hoaxpipe._compile.codegen.evaluation import LOOP_NAMES
from hoaxpipe._compile.codegen.expressions import LoopExpressions
from hoaxpipe._compile.codegen.rule_code import RuleCode, unusable_bit
from hoaxpipe._compile.codegen.statements import Node, NodeBuilder
from hoaxpipe._compile.codegen.symbols import SymbolWriter
from hoaxpipe._compile.codegen.table_code import write_start
from hoaxpipe._compile.lowering.terms import bit, broadcast_bit, only_bit
from hoaxpipe._engine.automata.transitions import Transitions
from hoaxpipe._engine.mapping import ALWAYS
from hoaxpipe._engine.rules.automaton import FAILED, SETTLED
from hoaxpipe._engine.rules.plan import RulePlan
from hoaxpipe._engine.specs import AutomatonSpec, IncidentSpec, MonitorSpec, Spec
from hoaxpipe._language.terms import TRUE, Apply, Field, Term, all_of, negation

_PARAMETERS = "indices, events, valuations, times, steps, line_at, fire_timers"
_VARIABLES = (
    "run_batch index now bits line key raw_key entry raw_entry sample held waiting targets "
    "start letter number moves row audit step"
)
_OF_THE_SHARD = "recorder timers agenda unusable automata violate"


class _Expressions(LoopExpressions):
    def noting(self, term: Apply) -> str:
        return self.writer.new_symbol("note unusable", term, "UNUSABLE")


class Loop:
    """It is written once for all shards. Each binds its symbols and the names `_OF_THE_SHARD`."""

    def __init__(self, specs: Sequence[Spec], rules: Iterable[RulePlan], traced: bool) -> None:
        self._rules = list(rules)
        self._checks = [each for each in self._rules if not each.spec.lowered.violation_bit]
        self._with_incidents = [(each, each.incident) for each in specs if each.incident]
        automata = [each for each in specs if isinstance(each, AutomatonSpec)]
        self._automata_mask = mask = reduce(or_, (each.bits_read for each in automata), 0)
        self._steps_automata = bool(mask) or any(Transitions(each).wake for each in automata)
        audited: list[Spec] = [*automata, *(each.spec for each in self._rules)]
        self.audits = {each.name: AuditPlan(each) for each in audited}
        names: dict[str, Any] = dict.fromkeys(
            [*_PARAMETERS.split(", "), *_VARIABLES.split(), *_OF_THE_SHARD.split()]
        )
        self._writer = SymbolWriter(LOOP_NAMES | names | {"FAILED": FAILED, "SETTLED": SETTLED})
        self.source, self.bind = self._writer.source, self._writer.bind
        self._code = _Expressions(self._writer, unusable=[])
        self._nodes = NodeBuilder(self._code)
        self._rule_code = RuleCode(self._code, self.audits, traced)
        body = self._nodes.group(
            [*self._audits(), *self._key_blocks(), *self._broadcasts(), self._violations()]
        )
        self.wake = body.wake
        """An event with none of these bits can move nothing but automata, unless it is `ALWAYS`."""
        for rule in self._rules:
            if rule.spec.lowered.rule.is_scheduled:
                self._write_ask(rule)
        with self._writer.block(f"def run_batch({_PARAMETERS})"):
            tables = (table for rule in self._checks for table in rule.tables.values())
            write_start(self._code, dict.fromkeys(tables))
            self._write_steps(body)

    def _write_ask(self, rule: RulePlan) -> None:
        writer, name = self._writer, rule.spec.name
        function = writer.name(f"ask {name}")
        with writer.block(f"def {function}(key, raw_key, event, index, number, now)"):
            self._rule_code.write_ask(rule)
        writer.line(f"{writer.symbol('schedule', rule, f'schedule of {name}')}.ask = {function}")

    def _write_steps(self, body: Node) -> None:
        writer = self._writer
        with writer.block("for index in indices"):
            with writer.block("if (now := times[index]) > timers.earliest"):
                writer.line("fire_timers(now)")
            writer.line("bits = valuations[index]")
            if body.wake:
                writer.line("event, line = events[index], None")
                body.write(ALWAYS if self._steps_automata else body.wake)
            if self._steps_automata:
                bits = self._code.bits(self._automata_mask, "read by automata")
                writer.line(f"moves = automata[{bits}]")
            with writer.block("if agenda"):
                if self._steps_automata:
                    writer.line("agenda.extend(moves)")
                writer.line("agenda.run(index)")
            if self._steps_automata:
                with writer.block("else"), writer.block("for _, step, row in moves"):
                    writer.line("step(row, index)")

    def _key_blocks(self) -> list[Node]:
        rules: dict[tuple[str, ...], list[RulePlan]] = defaultdict(list)
        endings: dict[tuple[str, ...], list[Node]] = defaultdict(list)
        for rule in self._checks:
            rules[rule.spec.key].append(rule)
        for spec, incident in self._with_incidents:
            if not incident.reads_rule:
                ending = self._nodes.statement(*self._ending(spec, incident))
                endings[() if incident.by else spec.key].append(ending)
        return [self._key_block(key, rules[key], endings[key]) for key in rules | endings]

    def _ending(self, spec: MonitorSpec, incident: IncidentSpec) -> tuple[Term, Callable[[], None]]:
        write = partial(self._rule_code.write_ending, spec, incident)
        return all_of(incident.until, negation(broadcast_bit(spec))), write

    def _key_block(self, fields: Sequence[str], rules: list[RulePlan], ends: list[Node]) -> Node:
        writer, group, title = self._writer, self._nodes.group, " and ".join(fields)
        own_ends = [
            (rule, self._rule_code.statement(rule, *self._ending(rule.spec, incident), use=UNTIL))
            for rule in rules
            if (incident := rule.spec.incident) and incident.reads_rule
        ]

        def gate(rule: RulePlan) -> Term:
            return all_of(only_bit(rule.spec), negation(broadcast_bit(rule.spec)))

        statements = self._rule_code.statements(rules, gate, own_ends)
        keyed = group([*ends, *statements], f"by {title or 'no key'}")
        keyless = group(
            [self._rule_code.keyless_count(r, gate(r)) for r in rules if fields],
            f"for rules by {title}",
        )
        whole = group([keyed, keyless], f"by {title}")

        def write(known: int) -> None:
            writer.comment(f"For each {title}" if fields else "With no key")
            if not fields:
                writer.line("key = raw_key = ()")
                keyed.write(known)
                return
            values = [self._code.value(Field(each)) for each in fields]
            if len(fields) == 1:
                writer.line(f"key = raw_key = {values[0]}")
            else:
                writer.line(f"key = key_of(raw_key := ({', '.join(values)}))")
            with writer.block("if key is not None"):
                if len(fields) == 1:
                    with writer.block("if type(key) is not str"):
                        writer.line("key = f'{key}' if type(key) is int else key_of(key)")
                keyed.write(known)
            if keyless.wake:
                with writer.block("else"):
                    group([keyless]).write(known)

        return Node(whole.wake, whole.meaning, Counter(), write)

    def _broadcasts(self) -> list[Node]:
        def ending(spec: MonitorSpec, incident: IncidentSpec) -> Node:
            return self._nodes.statement(
                all_of(incident.until, broadcast_bit(spec)),
                lambda: self._writer.line(f"{self._rule_code.incidents(spec)}.end_all()"),
            )

        def stepping(rule: RulePlan) -> Node:
            step_key = self._write_key_step(rule)
            return self._nodes.statement(
                all_of(broadcast_bit(rule.spec), only_bit(rule.spec)),
                lambda: self._writer.line(f"{self._rule_code.name(rule)}.broadcast({step_key})"),
            )

        rules = [each for each in self._checks if each.spec.broadcast]
        return [*starmap(ending, self._with_incidents), *map(stepping, rules)]

    def _write_key_step(self, rule: RulePlan) -> str:
        """A function with the rule's statements, to call for each key that it holds."""
        writer, name = self._writer, self._writer.name(f"broadcast to {rule.spec.name}")
        with writer.block(f"def {name}(key, raw_key, index)"):
            writer.line(
                "event, bits = recorder.batch.events[index], recorder.batch.valuations[index]"
            )
            writer.line("now, steps = recorder.time_at(index) or 0, recorder.batch.steps")
            writer.line("line, line_at = None, recorder.line_at")
            write_start(self._code, rule.tables.values())
            self._nodes.group(self._rule_code.statements([rule], lambda _: TRUE)).write(ALWAYS)
        return name

    def _audits(self) -> list[Node]:
        audits = self.audits.values()
        others = [e for e in audits if e.before_loop and (e.spec.broadcast or not e.has_statements)]
        if not others:
            return []

        def write() -> None:
            name = self._writer.new_symbol("audits", [each.spec.name for each in others], "audits")
            with self._writer.block(f"for audit in {name}"):
                self._writer.line("audit.check_event(index)")

        return [self._nodes.statement(unusable_bit(others[0].spec), write)]

    def _violations(self) -> Node:
        mask = reduce(or_, (each.spec.lowered.violation_bit for each in self._rules), 0)
        meaning = "violations of rules that remember nothing"
        return self._nodes.statement(
            bit(mask, meaning),
            lambda: self._writer.line(f"violate({self._code.bits(mask, meaning)}, index)"),
        )
