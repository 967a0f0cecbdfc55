"""The statements that update a table."""

from collections.abc import Iterable, Mapping, Sequence

from hoaxpipe._compile.codegen.expressions import LoopExpressions, keeps_result
from hoaxpipe._compile.codegen.symbols import Finders
from hoaxpipe._engine.rules.holders import HolderName
from hoaxpipe._engine.rules.plan import TablePlan
from hoaxpipe._engine.rules.tables import Table
from hoaxpipe._language.terms import TRUE, Term

LINE = "line or (line := line_at(index))"


def table_finders(tables: Mapping[HolderName, Table]) -> Finders:
    """For the symbols of tables."""
    return {
        "table": lambda plan: tables[plan.name],
        "by key": lambda plan: tables[plan.name].by_key,
    }


def write_start(code: LoopExpressions, tables: Iterable[TablePlan]) -> None:
    """What a function that uses these tables begins with."""
    for table in filter(keeps_result, tables):
        code.writer.line(f"{code.results_of(table)[1]} = -1")


def write_reset(code: LoopExpressions, table: TablePlan, values: Sequence[Term]) -> None:
    writer, (name, by_key, found) = code.writer, code.names(table)
    with writer.block(f"if ({found} := {by_key}.get({code.key(table, values)})) is not None"):
        if values:
            writer.line(f"{name}.drop({found})")
            return
        with writer.block(f"if {code.condition(table.look_back.condition)}"):
            writer.line(f"{found}.clear()")
        with writer.block("else"):
            writer.line(f"{name}.drop({found}, steps[index])")


def write_add(code: LoopExpressions, table: TablePlan, value: Term) -> None:
    index = table.look_back.index
    has_sample = None if value is TRUE else f"(sample := {code.value(value)}) is not None"
    has_entry = f"(entry := {code.key(table, index)}) is not None" if index else None
    with code.writer.guarded(has_sample), code.writer.guarded(has_entry):
        _write_sample(code, table, "sample" if has_sample else "True", "entry" if index else "key")


def _write_sample(code: LoopExpressions, table: TablePlan, sample: str, key: str) -> None:
    writer, name, line = code.writer, code.names(table)[0], LINE if table.witness else None
    call = f"{name}.add({key}, raw_{key}, steps[index], now, {sample}, {line})"
    if keeps_result(table):
        call = f"{', '.join(code.results_of(table))} = {call}, index"
    writer.line(call)
    if table.look_back.function.limit:
        writer.line(f"{name}.check_limit({key}, index)")
