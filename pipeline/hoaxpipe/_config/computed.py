"""Tells the numbers that a config works out from those that it takes from a log as they are."""

from collections.abc import Mapping
from contextlib import suppress

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.templates import Template
from hoaxpipe._language.syntax import Condition, Expect, term_of
from hoaxpipe._language.terms import ARITHMETIC, Apply, Field, Temporal, Term

_WORKED_OUT = (*ARITHMETIC, "sum", "avg", "percentile")


def mark_computed(template: Template, defined: Mapping[str, Condition]) -> None:
    """`defined` has the entries of `fields` and `let`."""
    for name in template.fields:
        with suppress(HoaxpipeError):  # It is an odd name of a field, or is refused later.
            term = term_of(Expect(name)) if "(" in name else Field(name)
            if _is_computed(term, dict(defined)):
                template.computed.add(name)


def _is_computed(term: Term, unvisited: dict[str, Condition]) -> bool:
    match term:
        case Apply("round"):  # It has the digits that were asked for.
            return False
        case Apply(name) | Temporal(name) if name in _WORKED_OUT:
            return True
        case Apply(_, operands):
            return any(_is_computed(each, unvisited) for each in operands)
        case Temporal(_, (value, _)):
            return _is_computed(value, unvisited)
        case Field(name) if name in unvisited:
            return _is_computed(term_of(unvisited.pop(name)), unvisited)
    return False
