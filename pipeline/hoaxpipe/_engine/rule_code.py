"""The statements that update a table, and those that check a rule."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product

from hoaxpipe._engine.lowering import bit, mask_of, possibly, substituted, without_bits
from hoaxpipe._engine.rule_automaton import FIRST_ATOM
from hoaxpipe._engine.rule_monitor import RuleMonitor
from hoaxpipe._engine.statements import Arranger, LoopExpressions, Node, as_number, gathered
from hoaxpipe._engine.tables import Table
from hoaxpipe._language.terms import (
    FALSE,
    TRUE,
    Apply,
    Constant,
    Temporal,
    Term,
    all_of,
    any_of,
    negation,
    spell,
    walk,
)

Trace = Callable[..., None]
"""Hears a rule, a key and its raw key, the index, `when`, each AP, and the values."""

_LINE = "line or (line := line_at(index))"
_MOST_UNKNOWN = 6


class RuleCode:
    def __init__(self, code: LoopExpressions, trace: Trace | None) -> None:
        self._code, self._writer, self._arranger = code, code.writer, Arranger(code)
        self._trace = trace
        self._aggregates: dict[Table, str] = {}
        self._results: dict[Table, tuple[str, str]] = {}

    def statements(
        self, rules: list[RuleMonitor], gate: Callable[[RuleMonitor], Term]
    ) -> list[Node]:
        """For rules of one key. `gate` says which events each of them sees.

        A look-back that includes the event takes it first, the inner before the outer. The others
        take it last, the outer before the inner, so that all read what was before it.
        """
        ranked: list[tuple[tuple[int, ...], set[object], Node]] = []
        tables = {table: rule for rule in rules for table in rule.tables.values()}
        for table, rule in tables.items():
            look_back = table.look_back
            inner = [spell(part) for part in walk(look_back.call) if isinstance(part, Temporal)]
            rank = (1, len(inner)) if look_back.function.includes_own_event else (3, -len(inner))
            uses: set[object] = {rule.tables[text] for text in inner}
            guard, write = all_of(gate(rule), look_back.unless), partial(self._clear, table)
            ranked.append(((*rank, 0), uses, self._statement(rule, guard, write)))
            value = look_back.value
            value = as_number(value) if look_back.function.takes == "number" else value
            guard, write = all_of(gate(rule), look_back.condition), partial(self._add, table, value)
            ranked.append(((*rank, 1), uses, self._statement(rule, guard, write, value)))
        for rule in rules:
            uses = {rule, *rule.tables.values()}
            ranked += [((0,), uses, node) for node in self._seeing(rule, gate(rule))]
            ranked += [((2,), uses, node) for node in self._checking(rule, gate(rule))]
        return gathered([each[1:] for each in sorted(ranked, key=lambda each: each[0])])

    def _statement(
        self, rule: RuleMonitor, guard: Term, write: Callable[[], None], *terms: Term
    ) -> Node:
        node = self._arranger.statement(guard, write, *terms)

        def write_for_rule(known: int) -> None:
            self._code.read_table = lambda text: self._read(rule.tables[text])
            node.write(known)

        return Node(node.wake, node.meaning, Counter(node.reads), write_for_rule)

    def _names(self, table: Table) -> tuple[str, str, str]:
        """Those of the table, of its dict, and of a variable for one of its aggregates."""
        call, fields = table.look_back.call, table.readers[0].spec.key
        subject = (
            call.condition if table.look_back.function.takes == "condition" else call.operands[0]
        )
        hint = f"{call.name} {spell(subject)[:30]}"
        meaning = f"the table of {spell(call)}, for each {' and '.join(fields) or 'run'}"
        name = self._writer.constant(table, f"{hint} table", meaning)
        if table not in self._aggregates:
            self._aggregates[table] = self._writer.name(hint)
        return name, self._writer.constant(table.by_key, f"{hint} by key"), self._aggregates[table]

    def _name(self, rule: RuleMonitor) -> str:
        return self._writer.constant(rule, f"rule {rule.spec.name}")

    def _read(self, table: Table) -> tuple[str, bool]:
        _, by_key, found = self._names(table)
        function = table.look_back.function
        read = (
            f"{function.empty!r} if ({found} := {by_key}.get(key)) is None else {found}.read(now)"
        )
        if function.includes_own_event:
            value, added_at = self._results_of(table)
            read = f"{value} if {added_at} == index else {read}"
        return f"({read})", function.is_count

    def _results_of(self, table: Table) -> tuple[str, str]:
        """Variables for what its last `add` gave, and for the index of that event."""
        if table not in self._results:
            found = self._names(table)[2]
            self._results[table] = (
                self._writer.name(f"{found} now"),
                self._writer.name(f"{found} at"),
            )
        return self._results[table]

    def write_start(self, tables: Iterable[Table]) -> None:
        """What a function that uses these tables begins with."""
        for table in tables:
            if table.look_back.function.includes_own_event:
                self._writer.line(f"{self._results_of(table)[1]} = -1")

    def _clear(self, table: Table) -> None:
        writer, (name, by_key, found) = self._writer, self._names(table)
        with writer.block(f"if ({found} := {by_key}.get(key)) is not None"):
            with writer.block(f"if {self._code.condition(table.look_back.condition)}"):
                writer.line(f"{found}.clear()")
            with writer.block("else"):
                writer.line(f"{name}.drop({found}, steps[index])")

    def _add(self, table: Table, value: Term) -> None:
        if value is TRUE:
            self._add_sample(table, "True")
            return
        with self._writer.block(f"if (sample := {self._code.value(value)}) is not None"):
            self._add_sample(table, "sample")
        if table.look_back.function.takes == "number":
            first, name = self._code.once(table.look_back.value)
            with self._writer.block(f"elif {first} is not None"):
                self._writer.line(f"{self._names(table)[0]}.skip_non_number({name})")

    def _add_sample(self, table: Table, sample: str) -> None:
        writer, (name, by_key, found) = self._writer, self._names(table)
        window = table.bounds.window
        start, has_expired = "None", ""
        if window is not None:
            writer.line(f"since = now - {window:_}")
            start, has_expired = "since", f" or {found}.latest < since"
        with writer.block(f"if ({found} := {by_key}.get(key)) is None{has_expired}"):
            writer.line(f"{found} = {name}.open(key, raw_key, steps[index], now)")
        with writer.block(f"elif {found}.stored"):
            writer.line(f"{name}.touch({found})")
        call = f"{found}.add({start}, now, {sample}, {_LINE if table.bounds.witness else None})"
        if table.look_back.function.includes_own_event:
            writer.line(f"{', '.join(self._results_of(table))} = {call}, index")
        else:
            writer.line(call)
        if table.look_back.function.limit:
            with writer.block(f"if {found}.has_overflowed"):
                writer.line(f"{name}.reach_limit({found}, index)")

    def _seeing(self, rule: RuleMonitor, gate: Term) -> Iterator[Node]:
        """Every event of a key puts off its `forget`."""

        def write() -> None:
            name = self._writer.constant(rule.keys, f"keys of {rule.spec.name}")
            with self._writer.block(f"if (held := {name}.by_key.get(key)) is not None"):
                self._writer.line(f"{name}.see(held, now)")

        if _forgets(rule):
            yield self._statement(rule, gate, write)

    def _checking(self, rule: RuleMonitor, gate: Term) -> Iterator[Node]:
        lowered = rule.lowered
        tests = lowered.when, *lowered.atoms
        if self._trace:
            yield self._statement(rule, gate, partial(self._write_trace, rule), *tests)
        if lowered.rule.laters:
            guard = all_of(gate, _can_move(rule))
            yield self._statement(rule, guard, partial(self._step, rule), *tests)
        else:
            guard = all_of(gate, lowered.when)
            yield self._statement(rule, guard, partial(self._check, rule), lowered.expect)

    def _check(self, rule: RuleMonitor) -> None:
        self._writer.comment(rule.spec.name)
        if not rule.lowered.picks:
            self._writer.line(f"{self._name(rule)}.has_picked = True")
        with self._writer.block(f"if {self._code.condition(negation(rule.lowered.expect))}"):
            self._pick(rule, "FAILED")

    def _step(self, rule: RuleMonitor) -> None:
        writer, name = self._writer, rule.spec.name
        tests = [t for t in (rule.lowered.when, *rule.lowered.atoms) if not isinstance(t, Constant)]
        mask = sum({mask_of(each) or 0 for each in tests})
        known = [self._code.bits(mask, f"for {name}") if mask else "0"]
        known += [self._code.truth(each) for each in tests if not mask_of(each)]
        transitions = writer.constant(rule.transitions(), f"transitions of {name}")
        writer.comment(name)
        writer.line(f"targets, start = {transitions}[{', '.join(known)}]")
        if rule.obligations:
            by_key = writer.constant(rule.obligations.by_key, f"obligations of {name}")
            is_waiting = f"(waiting := {by_key}.get(key)) is not None"
            with writer.block(f"if targets is not None and {is_waiting}"):
                writer.line(
                    f"{self._name(rule)}.move(waiting, targets, start, index, steps[index])"
                )
        with writer.block("if start != SETTLED"):
            self._pick(rule, "start")

    def _values(self, rule: RuleMonitor) -> str:
        return f"({''.join(f'{self._code.value(each)}, ' for each in rule.lowered.shown)})"

    def _pick(self, rule: RuleMonitor, state: str) -> None:
        line = _LINE if rule.spec.quotes_lines else None
        arguments = f"key, raw_key, {state}, {self._values(rule)}, {line}, index, steps[index], now"
        self._writer.line(f"{self._name(rule)}.pick({arguments})")

    def _write_trace(self, rule: RuleMonitor) -> None:
        tests = ", ".join(map(self._code.truth, (rule.lowered.when, *rule.lowered.atoms)))
        arguments = f"{self._name(rule)}, key, raw_key, index, [{tests}], {self._values(rule)}"
        self._writer.line(f"{self._writer.constant(self._trace, 'trace')}({arguments})")

    def lacking_key(self, rule: RuleMonitor, gate: Term) -> Node:
        """Counts an event that says something to the rule, or would give a new key work."""
        lowered, name = rule.lowered, rule.spec.name
        work = (
            lowered.when if lowered.rule.laters else all_of(lowered.when, negation(lowered.expect))
        )
        concerns = any_of(
            TRUE if rule.spec.rule and rule.spec.rule.forget is not None else FALSE,
            _can_move(rule) if lowered.rule.laters else possibly(work),
            *(
                possibly(any_of(each.condition, each.unless))
                for each in lowered.look_backs.values()
            ),
        )

        def when_empty(term: Term) -> Term | None:
            match term:
                case Apply("look-back", (Constant(text),)):
                    return Constant(lowered.look_backs[text].function.empty)
            return None

        says_something = bit(lowered.mask | rule.spec.only, f"read by {name}")
        is_meant = any_of(says_something, without_bits(substituted(work, when_empty)))
        return self._arranger.statement(
            all_of(gate, concerns, is_meant),
            lambda: self._writer.line(f"{self._name(rule)}.counts['keyless'] += 1"),
        )


def _forgets(rule: RuleMonitor) -> bool:
    return bool(rule.keys and rule.spec.rule and rule.spec.rule.forget is not None)


def _can_move(rule: RuleMonitor) -> Term:
    """A test that holds wherever an event may open or move one of the rule's obligations."""
    tests = rule.lowered.when, *rule.lowered.atoms
    when, *atoms = map(without_bits, tests)
    options = [
        (0,) if each is FALSE else (mask,) if each is TRUE else (0, mask)
        for number, each in enumerate(atoms)
        for mask in [FIRST_ATOM << number]
    ]
    if when is not FALSE or sum(map(len, options)) - len(options) > _MOST_UNKNOWN:
        return TRUE
    if any(rule.automaton.moves_any(sum(letter)) for letter in product(*options)):
        return TRUE
    masks = {mask_of(part) or 0 for each in tests for part in walk(each)}
    return bit(sum(masks), f"for {rule.spec.name}")
