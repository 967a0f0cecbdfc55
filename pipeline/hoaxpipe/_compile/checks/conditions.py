"""Finds each condition of a config, with the line that it is on."""

from collections.abc import Iterator
from typing import Any, TypeAlias

from msgspec import Struct

from hoaxpipe._compile.program import Program
from hoaxpipe._config.convert import keys_of
from hoaxpipe._config.model import Config, SourceEntry
from hoaxpipe._config.nodes import Node
from hoaxpipe._language.syntax import Condition, term_of
from hoaxpipe._language.terms import Term, field_names, is_call

LocatedTerm: TypeAlias = tuple[str, Term]
"""Where a condition is written, and its term."""


def conditions_in(value: Any, node: Node) -> Iterator[LocatedTerm]:
    """Those at any depth of a value that was made from this node, such as a plugin's options."""
    if isinstance(value, Condition):
        yield node.where, term_of(value)
    elif isinstance(value, list):
        for item, inner in zip(value, node.items(), strict=False):
            yield from conditions_in(item, inner)
    elif isinstance(value, dict):
        for key, inner in node.entries().items():
            yield from conditions_in(value.get(key), inner)
    elif isinstance(value, Struct):
        keys = keys_of(type(value))
        for key, inner in node.entries().items():
            if key in keys:
                yield from conditions_in(getattr(value, keys[key].name), inner)


def conditions_of_aps(program: Program) -> dict[str, list[LocatedTerm]]:
    """For each AP that a mapper sets, the conditions by which it does so, if it has any."""
    found: dict[str, list[LocatedTerm]] = {}
    terms = dict(program.layout.tests)
    users = {
        ap: monitor.entry.where("ltl" if monitor.entry.ltl else "hoa")
        for monitor in reversed(program.monitors)
        if not monitor.rule
        for ap in monitor.machine.automaton.aps
    }
    for named in program.mappers:
        node = next(e.node for e in program.config.mappers if e.node.plain() == named.written)
        listed = node.entries().get("aps", node)
        for ap in named.mapper.aps:
            if (term := terms.get(program.layout.masks[ap])) is None:
                found[ap] = list(conditions_in(named.mapper.options, node))
            elif ap in program.layout.defaulted:
                found[ap] = [(users[ap], term)]
            else:
                found[ap] = [(listed.entries().get(ap, listed).where, term)]
    return found


def aps_that_are_conditions(program: Program) -> set[str]:
    """An AP such as "status >= 500" is read as a field too, but no event needs to have that."""
    terms = (term for _, term in program.layout.tests if is_call(term, "else"))
    return {name for term in terms for name in field_names(term.operands[0])}


def reading_sections(config: Config) -> list[Config | SourceEntry]:
    """Those that may have `fields` and `unpack`."""
    return [config, *config.all_sources()]


def conditions_of_fields(program: Program) -> Iterator[tuple[str, LocatedTerm]]:
    """Each entry of `fields`, at the top or on a source, with its name."""
    for section in reading_sections(program.config):
        for name, condition in (section.fields or {}).items():
            yield name, (section.node.value["fields"].value[name].where, term_of(condition))


def shared_conditions(program: Program) -> Iterator[LocatedTerm]:
    """Those that belong to no one monitor."""
    yield from (placed for _, placed in conditions_of_fields(program))
    yield from (each for placed in conditions_of_aps(program).values() for each in placed)


def all_conditions(program: Program) -> Iterator[LocatedTerm]:
    yield from shared_conditions(program)
    for entry in program.config.monitors:
        yield from conditions_in(entry, entry.node)
