"""Finds the templates that are written as if they could calculate."""

from collections.abc import Iterator
from contextlib import suppress

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._compile.checks.conditions import all_conditions, conditions_of_fields
from hoaxpipe._compile.program import Program
from hoaxpipe._config.model import MonitorEntry
from hoaxpipe._language.syntax import Expect, term_of
from hoaxpipe._language.terms import Field, field_names


def names_in_alerts(entry: MonitorEntry) -> Iterator[tuple[str, str]]:
    for name in entry.message.fields if entry.message else ():
        yield name, entry.where("message")
    for label, template in entry.labels.items():
        where = entry.node.value["labels"].value[label].where
        yield from ((name, where) for name in template.fields)
    for name in (entry.incident and entry.incident.by) or ():
        yield name, entry.node.value["incident"].value["by"].where


def expressions_taken_for_names(program: Program) -> Iterator[HoaxpipeError]:
    """A template such as `{x + 1}` calculates nothing, and looks for a field of that name."""
    for monitor, spec in zip(program.monitors, program.specs, strict=True):
        for name, where in names_in_alerts(monitor.entry):
            is_suspect = name in spec.named_fields and _is_expression(name, program)
            if is_suspect and name not in _odd_but_real(program):
                yield HoaxpipeError(
                    f"{{{name}}} is no field or value, so it would always show as ?. Give it a "
                    f"name under `{'let' if monitor.rule else 'fields'}`, and write that",
                    where,
                )


def _is_expression(name: str, program: Program) -> bool:
    if "(" in name or " " in name:
        with suppress(HoaxpipeError), program.config.in_scope():
            term = term_of(Expect(name))
            return not isinstance(term, Field) or name != term.name
    return False


def _odd_but_real(program: Program) -> set[str]:
    """The names that the config elsewhere takes for fields, as in `field("max(ms)")`."""
    names = {name for _, term in all_conditions(program) for name in field_names(term)}
    return names.union(name for name, _ in conditions_of_fields(program))
