"""The statements that update a table, and the expression that reads one."""

from collections.abc import Iterable, Mapping, Sequence

from hoaxpipe._compile.codegen.statements import LoopExpressions
from hoaxpipe._compile.codegen.symbols import Finders
from hoaxpipe._engine.aggregates import FUNCTIONS
from hoaxpipe._engine.rules.holders import HolderName
from hoaxpipe._engine.rules.plan import RulePlan, TablePlan
from hoaxpipe._engine.rules.tables import Table
from hoaxpipe._language.terms import TRUE, Let, TableKey, TableRead, Term, spell

LINE = "line or (line := line_at(index))"


def table_finders(tables: Mapping[HolderName, Table]) -> Finders:
    """For the symbols that `TableCode` writes."""
    return {
        "table": lambda plan: tables[plan.name],
        "by key": lambda plan: tables[plan.name].by_key,
    }


class TableCode(LoopExpressions):
    rule: RulePlan
    """The rule whose terms are being written. They name its tables and its variables."""

    def is_integer(self, term: Term) -> bool:
        if isinstance(term, TableRead):
            return FUNCTIONS[term.function].is_count
        return super().is_integer(term)

    def value(self, term: Term) -> str:
        match term:
            case TableRead(text, _, at):
                return self._read(self.rule.tables[text], at)
            case TableKey(text, at):
                return self._key(self.rule.tables[text], at)
            case Let(name):
                return self.writer.variable("let", (self.rule, name), f"let {name}")
        return super().value(term)

    def truth(self, term: Term) -> str:
        is_test = isinstance(term, TableRead) and term.function == "earlier"
        return self.value(term) if is_test else super().truth(term)

    def _names(self, table: TablePlan) -> tuple[str, str, str]:
        """The names in the source of the table, its dict, and a variable for one aggregate."""
        look_back, fields = table.look_back, table.spec.key
        call = look_back.call
        subject = call.condition if look_back.signature.takes == "condition" else call.operands[0]
        hint = f"{call.name} {spell(subject)[:30]}"
        meaning = f"the table of {table.text}, for each {' and '.join(fields) or 'run'}"
        name = self.writer.symbol("table", table, f"{hint} table", meaning)
        found = self.writer.variable("aggregate", table, hint)
        return name, self.writer.symbol("by key", table, f"{hint} by key"), found

    def _key(self, table: TablePlan, values: Sequence[Term]) -> str:
        """An expression for the key at these values. For an index, it also sets `raw_entry`."""
        if not values:
            return "key"
        own = {0: [], 1: ["raw_key"]}.get(len(table.spec.key), ["*raw_key"])
        first, *others = parts = [*own, *map(self.value, values)]
        if others:
            return f"key_of(raw_entry := ({', '.join(parts)}))"
        return f"(raw_entry if type(raw_entry := {first}) is str else key_of(raw_entry))"

    def _read(self, table: TablePlan, values: Sequence[Term]) -> str:
        _, by_key, found = self._names(table)
        is_empty = f"({found} := {by_key}.get({self._key(table, values)})) is None"
        if table.lifetime != table.look_back.call.window:
            is_empty += f" or {found}.latest < now - {table.lifetime:_}"
        read = f"{table.look_back.function.empty!r} if {is_empty} else {found}.read(now)"
        if _keeps_result(table):
            value, added_at = self._results_of(table)
            read = f"{value} if {added_at} == index else {read}"
        return f"({read})"

    def _results_of(self, table: TablePlan) -> tuple[str, str]:
        """Variables for what its last `add` gave, and for the index of that event."""
        found, name = self._names(table)[2], self.writer.variable
        return name("result", table, f"{found} now"), name("added at", table, f"{found} at")

    def write_start(self, tables: Iterable[TablePlan]) -> None:
        """What a function that uses these tables begins with."""
        for table in filter(_keeps_result, tables):
            self.writer.line(f"{self._results_of(table)[1]} = -1")

    def write_reset(self, table: TablePlan, values: Sequence[Term]) -> None:
        writer, (name, by_key, found) = self.writer, self._names(table)
        with writer.block(f"if ({found} := {by_key}.get({self._key(table, values)})) is not None"):
            if values:
                writer.line(f"{name}.drop({found})")
                return
            with writer.block(f"if {self.condition(table.look_back.condition)}"):
                writer.line(f"{found}.clear()")
            with writer.block("else"):
                writer.line(f"{name}.drop({found}, steps[index])")

    def write_add(self, table: TablePlan, value: Term) -> None:
        index = table.look_back.index
        has_sample = None if value is TRUE else f"(sample := {self.value(value)}) is not None"
        has_entry = f"(entry := {self._key(table, index)}) is not None" if index else None
        with self.writer.guarded(has_sample), self.writer.guarded(has_entry):
            self._write_sample(
                table, "sample" if has_sample else "True", "entry" if index else "key"
            )

    def _write_sample(self, table: TablePlan, sample: str, key: str) -> None:
        writer, (name, by_key, found) = self.writer, self._names(table)
        window, start, has_expired = table.look_back.call.window, "None", ""
        if window is not None:
            writer.line(f"since = now - {window:_}")
            start, has_expired = "since", f" or {found}.latest < since"
        if table.lifetime != window:
            has_expired = f" or {found}.latest < now - {table.lifetime:_}"
        with writer.block(f"if ({found} := {by_key}.get({key})) is None{has_expired}"):
            writer.line(f"{found} = {name}.open({key}, raw_{key}, steps[index], now)")
        with writer.block(f"elif {found}.stored"):
            writer.line(f"{name}.touch({found})")
        call = f"{found}.add({start}, now, {sample}, {LINE if table.witness else None})"
        if _keeps_result(table):
            call = f"{', '.join(self._results_of(table))} = {call}, index"
        writer.line(call)
        if table.look_back.function.limit:
            with writer.block(f"if {found}.has_overflowed"):
                writer.line(f"{name}.reach_limit({found}, index)")


def _keeps_result(table: TablePlan) -> bool:
    return table.look_back.function.includes_own_event and not table.look_back.index
