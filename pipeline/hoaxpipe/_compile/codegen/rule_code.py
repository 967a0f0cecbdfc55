"""The statements of a rule, and their order."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product

from msgspec.structs import replace

from hoaxpipe._compile.codegen.audits import CHECK, INSTANT, JOINS, AuditPlan
from hoaxpipe._compile.codegen.expressions import LoopExpressions
from hoaxpipe._compile.codegen.statements import Node, NodeBuilder, grouped_by_wake
from hoaxpipe._compile.codegen.table_code import LINE, write_add, write_reset, write_start
from hoaxpipe._compile.lowering.terms import (
    bit,
    given_bit,
    lets_in,
    possibly,
    tables_in,
    without_bits,
)
from hoaxpipe._engine.mapping import ALWAYS
from hoaxpipe._engine.rules.automaton import FIRST_ATOM
from hoaxpipe._engine.rules.lowered_rule import LoweredRule, Question
from hoaxpipe._engine.rules.plan import RulePlan
from hoaxpipe._engine.specs import IncidentSpec, MonitorSpec
from hoaxpipe._language.terms import (
    FALSE,
    TRUE,
    Constant,
    Let,
    TableRead,
    Term,
    all_of,
    any_of,
    mask_of,
    negation,
    substituted,
    walk,
)

Ranked = tuple[tuple[int, ...], set[object], Node]
"""A statement, with its place in the order and what it uses."""

_MOST_UNKNOWN = 6


def unusable_bit(spec: MonitorSpec) -> Term:
    return bit(spec.fallible.bit, "has an unusable value")


class RuleCode:
    def __init__(
        self, code: LoopExpressions, audits: Mapping[str, AuditPlan], traced: bool
    ) -> None:
        self._code, self._writer, self._nodes = code, code.writer, NodeBuilder(code)
        self._audits, self._traced = audits, traced

    def statements(
        self,
        rules: list[RulePlan],
        gate: Callable[[RulePlan], Term],
        others: Sequence[tuple[RulePlan, Node]] = (),
    ) -> list[Node]:
        """For rules of one key. `gate` says which events each sees, and `others` read their tables.

        Tables that include the current event are updated before the checks, inner ones first. The
        others are updated after the checks, outer ones first, so each read sees earlier events.
        """
        readers = {table: (rule, text) for rule in rules for text, table in rule.tables.items()}
        ranked = [
            each
            for rule, text in readers.values()
            for each in self._table_updates(rule, text, gate(rule))
        ]
        for rule in rules:
            lowered = rule.spec.lowered
            uses: set[object] = {rule, *rule.tables.values()}
            ranked += [((0,), uses, node) for node in self._forget_refresh(rule, gate(rule))]
            # An `until` is tested on events outside the gate too, and may read a variable.
            sees = TRUE if any(each is rule for each, _ in others) else gate(rule)
            for name, value in lowered.at_event.variables.items():
                node = self.statement(
                    rule, sees, partial(self._write_let, rule, name, value), value, use=name
                )
                ranked.append(((1, _depth(lowered, [value])), uses, node))
            checks = [*self._checks(rule, gate(rule)), *(n for r, n in others if r is rule)]
            # It must see obligations before they move. Otherwise it goes last, to split no group.
            checks.insert(0 if rule.obligations else len(checks), self._audit(rule, gate(rule)))
            ranked += [((2,), uses, node) for node in checks]
        return grouped_by_wake([each[1:] for each in sorted(ranked, key=lambda each: each[0])])

    def _table_updates(self, rule: RulePlan, text: str, gate: Term) -> Iterator[Ranked]:
        look_back = (table := rule.tables[text]).look_back
        terms, lowered = look_back.terms, rule.spec.lowered
        is_first = look_back.function.includes_own_event
        rank = (1, _depth(lowered, terms)) if is_first else (3, -_nesting(lowered, terms))
        uses: set[object] = {table, *(rule.tables[each] for each in tables_in(terms))}
        uses |= {rule} if lets_in(terms) else set()
        for test, values in look_back.resets:
            write = partial(write_reset, self._code, table, values)
            reset = self.statement(rule, all_of(gate, test), write, *values, use=text)
            yield (*rank, 0), uses, reset
        guard, sample = all_of(gate, look_back.condition), look_back.sample
        write = partial(write_add, self._code, table, sample)
        add = self.statement(rule, guard, write, sample, *look_back.index, use=text)
        yield (*rank, 1), uses, add

    def statement(
        self, rule: RulePlan, guard: Term, write: Callable[[], None], *terms: Term, use: str = ""
    ) -> Node:
        """A statement whose terms may read the rule's tables and variables. `use` names it to the
        rule's audit."""
        node = self._nodes.statement(guard, write, *terms)

        def write_for_rule(known: int) -> None:
            self._code.rule = rule
            node.write(known)
            self._write_audit_if_noted(rule, use)

        return replace(node, write=write_for_rule)

    def _audit(self, rule: RulePlan, gate: Term) -> Node:
        """For an event whose bits or fields have met an unusable value. That may be in `only`."""
        spec = rule.spec
        sees = given_bit(gate, spec.only)
        guard = all_of(unusable_bit(spec), sees) if self._audits[spec.name].before_loop else FALSE
        return self._nodes.statement(guard, partial(self._write_audit, rule, None))

    def _write_audit(self, rule: RulePlan, use: str | None) -> None:
        audit = self._writer.symbol("audit", rule.spec.name, f"audit of {rule.spec.name}")
        self._writer.line(f"{audit}.check({use!r}, key, raw_key, index)")

    def _write_audit_if_noted(self, rule: RulePlan, use: str) -> None:
        if use in self._audits[rule.spec.name].in_loop:
            with self._writer.block("if unusable"):
                self._write_audit(rule, use)

    def name(self, rule: RulePlan) -> str:
        return self._writer.symbol("rule", rule, f"rule {rule.spec.name}")

    def _write_let(self, rule: RulePlan, name: str, value: Term) -> None:
        kept = f"{self._writer.symbol('lets', rule, f'lets of {rule.spec.name}')}[{name!r}]"
        self._writer.line(f"{self._code.value(Let(name))} = {kept} = {self._code.value(value)}")

    def _forget_refresh(self, rule: RulePlan, gate: Term) -> Iterator[Node]:
        """Every event of a key puts off its `forget`."""

        def write() -> None:
            name = self._writer.symbol("keys", rule, f"keys of {rule.spec.name}")
            with self._writer.block(f"if (held := {name}.by_key.get(key)) is not None"):
                self._writer.line(f"{name}.see(held, now)")

        if rule.keys and rule.spec.forget is not None:
            yield self.statement(rule, gate, write)

    def _checks(self, rule: RulePlan, gate: Term) -> Iterator[Node]:
        lowered, question = rule.spec.lowered, rule.spec.lowered.at_event
        tests = question.tests
        if self._traced:
            yield self.statement(rule, gate, partial(self._write_trace, rule, question), *tests)
        if lowered.rule.laters:
            guard, write = all_of(gate, _can_move(rule)), partial(self._write_step, rule)
            probes = [value for each in lowered.joins for value in each.values]
            yield self.statement(rule, guard, write, *tests, *probes, use=JOINS)
        else:
            guard, write = all_of(gate, question.when), partial(self._write_check, rule)
            yield self.statement(rule, guard, write, question.expect, use=CHECK)

    def _write_check(self, rule: RulePlan) -> None:
        lowered = rule.spec.lowered
        self._writer.comment(rule.spec.name)
        if not lowered.picks:
            self._writer.line(f"{self.name(rule)}.picked_at = now")
        with self._writer.block(f"if {self._code.condition(negation(lowered.at_event.expect))}"):
            self._write_pick(rule, "FAILED")

    def _write_step(self, rule: RulePlan) -> None:
        writer, name, question = self._writer, rule.spec.name, rule.spec.lowered.at_event
        tests = [t for t in question.tests if not isinstance(t, Constant)]
        mask = sum({mask_of(each) or 0 for each in tests})
        known = [self._code.bits(mask, f"for {name}") if mask else "0"]
        known += [self._code.truth(each) for each in tests if not mask_of(each)]
        transitions = writer.new_symbol("transitions", rule, f"transitions of {name}")
        writer.comment(name)
        writer.line(f"targets, start, letter = {transitions}[{', '.join(known)}]")
        self._write_audit_if_noted(rule, CHECK)
        if rule.obligations:
            self._write_move(rule, writer.symbol("obligations", rule, f"obligations of {name}"))
        if question.when is not FALSE:
            with writer.block("if start != SETTLED"):
                self._write_pick(rule, "start")

    def _write_move(self, rule: RulePlan, by_key: str) -> None:
        writer, code, joins = self._writer, self._code, rule.spec.lowered.joins
        has_work, call = "targets is not None", "move(waiting, targets"
        if joins:
            probes = "".join(
                f"{code.values(each.values)} if {code.condition(each.test)} else None, "
                for each in joins
            )
            has_work = f"({has_work} or {code.condition(any_of(*(e.test for e in joins)))})"
            call = f"move_joined(waiting, targets, letter, ({probes})"
        with writer.block(f"if {has_work} and (waiting := {by_key}.get(key)) is not None"):
            writer.line(f"{self.name(rule)}.{call}, start, index, steps[index])")

    def _write_pick(self, rule: RulePlan, state: str) -> None:
        line, kept = LINE if rule.spec.quotes_lines else None, rule.spec.lowered.at_event.kept
        arguments = f"key, raw_key, {state}, {self._code.values(kept)}, {line}, index, steps[index]"
        self._writer.line(f"{self.name(rule)}.pick({arguments}, now)")

    def _write_trace(self, rule: RulePlan, question: Question) -> None:
        tests = ", ".join(map(self._code.truth, (question.when, *question.traced)))
        values = self._code.values(question.kept)
        arguments = f"{self.name(rule)}, key, raw_key, index, [{tests}], {values}"
        self._writer.line(f"{self._writer.symbol('trace', None, 'trace')}({arguments})")

    def incidents(self, spec: MonitorSpec) -> str:
        return self._writer.symbol("incidents", spec.name, f"incidents of {spec.name}")

    def write_ending(self, spec: MonitorSpec, incident: IncidentSpec) -> None:
        name, values = self.incidents(spec), self._code.values([*(incident.by or {}).values()])
        self._writer.line(f"{name}.end_by({values})" if incident.by else f"{name}.end_at(key)")

    def write_ask(self, rule: RulePlan) -> None:
        """The body of a function that asks a rule at an instant, which gives no table a sample."""
        question = rule.spec.lowered.at_instant
        assert question

        def write() -> None:
            for name, value in question.variables.items():
                self._write_let(rule, name, value)
            if self._traced:
                self._write_trace(rule, question)
            if incident := rule.spec.incident and rule.spec.incident.at_instant:
                with self._writer.block(f"if {self._code.condition(incident.until)}"):
                    self.write_ending(rule.spec, incident)
            with self._writer.block(f"if {self._code.truth(question.when)}"):
                atoms = ", ".join(map(self._code.truth, question.atoms))
                arguments = f"key, raw_key, [{atoms}], {self._code.values(question.kept)}"
                self._writer.line(f"{self.name(rule)}.ask({arguments}, index, number)")

        write_start(self._code, rule.tables.values())
        self.statement(rule, TRUE, write, use=INSTANT).write(ALWAYS)

    def keyless_count(self, rule: RulePlan, gate: Term) -> Node:
        """Counts an event without a key if it sets a bit of the rule, or would open or fail."""
        lowered, name, when = rule.spec.lowered, rule.spec.name, rule.spec.lowered.at_event.when
        work = when if lowered.rule.laters else all_of(when, negation(lowered.at_event.expect))
        concerns = any_of(
            TRUE if rule.spec.forget is not None else FALSE,
            _can_move(rule) if lowered.rule.laters else possibly(work),
            *(
                possibly(any_of(each.condition, *(test for test, _ in each.resets)))
                for each in lowered.look_backs.values()
            ),
        )

        def when_empty(term: Term) -> Term | None:
            match term:
                case TableRead(text):
                    return Constant(lowered.look_backs[text].function.empty)
                case Let():
                    return Constant(None)
            return None

        says_something = bit(lowered.mask | rule.spec.only, f"read by {name}")
        is_meant = any_of(says_something, without_bits(substituted(work, when_empty)))
        return self._nodes.statement(
            all_of(gate, concerns, is_meant),
            lambda: self._writer.line(f"{self.name(rule)}.counts['keyless'] += 1"),
        )


def _depth(lowered: LoweredRule, terms: Sequence[Term]) -> int:
    """The longest chain of what must be brought up to date with an event before these terms."""
    tables = [lowered.look_backs[each] for each in tables_in(terms)]
    needs = [each.terms for each in tables if each.function.includes_own_event]
    needs += [[lowered.at_event.variables[each]] for each in lets_in(terms)]
    return 1 + max((_depth(lowered, each) for each in needs), default=0)


def _nesting(lowered: LoweredRule, terms: Sequence[Term]) -> int:
    inner = (lowered.look_backs[each].terms for each in tables_in(terms))
    return 1 + max((_nesting(lowered, each) for each in inner), default=0)


def _can_move(rule: RulePlan) -> Term:
    """A test that holds wherever an event may open or move one of the rule's obligations."""
    question, joins = rule.spec.lowered.at_event, [each.test for each in rule.spec.lowered.joins]
    tests = question.when, *question.atoms
    when, *atoms = map(without_bits, tests)
    always = sum(FIRST_ATOM << number for number, each in enumerate(atoms) if each is TRUE)
    unknown = [FIRST_ATOM << n for n, each in enumerate(atoms) if not isinstance(each, Constant)]
    if when is not FALSE or len(unknown) > _MOST_UNKNOWN:
        return TRUE
    if any(without_bits(each) is not FALSE for each in joins):
        return TRUE
    letters = (always + sum(some) for some in product(*((0, mask) for mask in unknown)))
    if any(map(rule.automaton.moves_any, letters)):
        return TRUE
    masks = {mask_of(part) or 0 for each in (*tests, *joins) for part in walk(each)}
    return bit(sum(masks), f"for {rule.spec.name}")
