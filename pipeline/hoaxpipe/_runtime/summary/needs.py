"""What a log must have for a monitor to say anything about it."""

from collections.abc import Iterable, Iterator

from hoaxpipe._compile.checks.conditions import aps_that_are_conditions, conditions_of_aps
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._compile.program import Program
from hoaxpipe._language.terms import (
    LOGIC,
    METADATA,
    Apply,
    Constant,
    Field,
    Temporal,
    Term,
    field_names,
    walk,
)


def needed_fields(program: Program) -> Iterator[set[str]]:
    """For each monitor, the fields of which some event must have one. There are none if the lack
    of a field is itself an answer, as in `not error` or `when: exists(error)`."""
    aps = {ap: [term for _, term in each] for ap, each in conditions_of_aps(program).items()}
    for_rules = {ap: terms for ap, terms in aps.items() if ap not in program.layout.defaulted}
    conditions = aps_that_are_conditions(program)
    for monitor in program.monitors:
        picks, checks = _conditions(monitor)
        known = for_rules if monitor.rule else aps
        named = {name for term in (*picks, *checks) for name in field_names(term)}
        fields = {n for name in named for n in _fields(known.get(name, [Field(name)]))}
        # What picks the events comes first: if it picks none, the rest is never asked.
        asked = {name for term in (picks if _fields(picks) else checks) for name in _flags(term)}
        is_answer = any(
            name not in known or not known[name] or any(map(_flags, known[name])) for name in asked
        )
        yield set() if is_answer or monitor.entry.at else fields - conditions


def _conditions(monitor: Monitor) -> tuple[list[Term], list[Term]]:
    """Those that pick a monitor's events, and those that it checks of them."""
    picks = [only] if (only := monitor.only) else []
    if rule := monitor.rule:
        return [*picks, rule.when], [rule.expect, *rule.variables.values()]
    return picks, list(map(Field, monitor.machine.automaton.aps))


def _fields(terms: Iterable[Term]) -> set[str]:
    return {name for term in terms for name in field_names(term)}.difference(METADATA)


def _flags(condition: Term) -> set[str]:
    """The fields of which it only asks whether they are there, or true."""
    tests = [condition]
    for part in walk(condition):
        match part:
            case Apply(name, operands) if name in (*LOGIC, "exists"):
                tests += operands
            case Apply("==", (value, Constant(None | bool()))) | Apply("if", (_, value, _)):
                tests.append(value)
            case Apply("first", (*values, Constant())):
                tests += values
            case Temporal():
                tests += part.operands if part.takes_unless else [part.condition]
    return _fields(each for each in tests if isinstance(each, Field))
