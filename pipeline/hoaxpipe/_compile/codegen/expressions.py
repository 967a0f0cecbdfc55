"""Writes lowered terms as Python expressions, with their bits, table reads and variables."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

from hoaxpipe._compile.codegen.symbols import SymbolWriter
from hoaxpipe._engine.aggregates import FUNCTIONS
from hoaxpipe._engine.rules.plan import RulePlan, TablePlan
from hoaxpipe._language.expressions import Expressions
from hoaxpipe._language.terms import TRUE, Apply, Bit, Let, TableKey, TableRead, Term, spell


class LoopExpressions(Expressions):
    """Here `bits` is the valuation, `now` the time and `key` the key."""

    writer: SymbolWriter
    rule: RulePlan
    """The rule whose terms are being written. They name its tables and its variables."""

    def values(self, terms: Sequence[Term]) -> str:
        return f"({''.join(f'{self.value(each)}, ' for each in terms)})"

    def bits(self, mask: int, meaning: str) -> str:
        return f"bits & {self.writer.constant(mask, meaning.upper(), meaning)}"

    def is_integer(self, term: Term) -> bool:
        if isinstance(term, TableRead):
            return FUNCTIONS[term.function].is_count
        return super().is_integer(term)

    def value(self, term: Term) -> str:
        match term:
            case TableRead(text, _, at):
                return self._read(self.rule.tables[text], at)
            case TableKey(text, at):
                return self.key(self.rule.tables[text], at)
            case Let(name):
                return self.writer.variable("let", (self.rule, name), f"let {name}")
            case Apply("step"):
                return "steps[index]"
            case Apply("time"):
                return "time_at(now)"
            case Apply("extract"):
                return self._search(term)
        return super().value(term)

    def truth(self, term: Term) -> str:
        match term:
            case Bit():
                return f"({self.condition(term)} != 0)"
            case TableRead(function="earlier"):
                return self.value(term)
            case Apply("matches"):
                return f"({self._search(term)} is True)"
        return super().truth(term)

    def _search(self, term: Apply) -> str:
        """The event is already being stepped, so a text that is too slow is an unusable value."""
        listed = ", ".join(map(self.value, term.operands))
        return f"search_with({term.name}, {self.noting(term)}, {listed})"

    def condition(self, term: Term) -> str:
        """As `truth`, where any true value will do."""
        match term:
            case Bit(mask, meaning):
                return self.bits(mask, meaning)
            case Apply("not", (operand,)):
                return f"not {self.condition(operand)}"
            case Apply("and" | "or" as word, operands):
                return f"({f' {word} '.join(map(self.condition, operands))})"
        return self.truth(term)

    def guarded(self, test: Term) -> AbstractContextManager[None]:
        return self.writer.guarded(None if test is TRUE else self.condition(test))

    def names(self, table: TablePlan) -> tuple[str, str, str]:
        """The names in the source of the table, its dict, and a variable for one aggregate."""
        look_back, fields = table.look_back, table.spec.key
        call = look_back.call
        subject = call.condition if look_back.signature.takes == "condition" else call.operands[0]
        hint = f"{call.name} {spell(subject)[:30]}"
        meaning = f"the table of {table.text}, for each {' and '.join(fields) or 'run'}"
        name = self.writer.symbol("table", table, f"{hint} table", meaning)
        found = self.writer.variable("aggregate", table, hint)
        return name, self.writer.symbol("by key", table, f"{hint} by key"), found

    def key(self, table: TablePlan, values: Sequence[Term]) -> str:
        """An expression for the key at these values. For an index, it also sets `raw_entry`."""
        if not values:
            return "key"
        own = {0: [], 1: ["raw_key"]}.get(len(table.spec.key), ["*raw_key"])
        first, *others = parts = [*own, *map(self.value, values)]
        if others:
            return f"key_of(raw_entry := ({', '.join(parts)}))"
        return f"(raw_entry if type(raw_entry := {first}) is str else key_of(raw_entry))"

    def _read(self, table: TablePlan, values: Sequence[Term]) -> str:
        _, by_key, found = self.names(table)
        is_empty = f"({found} := {by_key}.get({self.key(table, values)})) is None"
        if table.lifetime != table.look_back.call.window:
            is_empty += f" or {found}.latest < now - {table.lifetime:_}"
        read = f"{table.look_back.function.empty!r} if {is_empty} else {found}.read(now)"
        if keeps_result(table):
            value, added_at = self.results_of(table)
            read = f"{value} if {added_at} == index else {read}"
        return f"({read})"

    def results_of(self, table: TablePlan) -> tuple[str, str]:
        """Variables for what its last `add` gave, and for the index of that event."""
        found, name = self.names(table)[2], self.writer.variable
        return name("result", table, f"{found} now"), name("added at", table, f"{found} at")


def keeps_result(table: TablePlan) -> bool:
    return table.look_back.function.includes_own_event and not table.look_back.index
