"""The literals that an event must have to meet a condition, by which conditions are indexed."""

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from hoaxpipe._base.text import utf8
from hoaxpipe._base.values import NUMBERS, as_number, texts_in
from hoaxpipe._language.expressions import is_subject, is_word
from hoaxpipe._language.terms import LOGIC, Apply, Constant, Term, is_call

Kind = Literal["word", "number", "text", "pattern"]

EDGE = b"\xff"
"""Stands for the start or the end of a text. UTF-8 has no such byte."""


class Probe(NamedTuple):
    """Something to look for in a subject: a value that it equals, a part of it, or a pattern."""

    kind: Kind
    subject: Term
    value: Any
    is_exact: bool = True
    """Whether finding it proves the test that it came from. If not, the test must still be run."""


def probes_of(test: Term) -> list[Probe]:
    """The test is false unless one of these is found. There are none if it cannot be indexed."""
    match test:
        case Apply("in", (Constant(str(text)), subject)) if text and is_subject(subject):
            return [Probe("text", subject, utf8(text))]
        case Apply(name, (subject, Constant(value))) if is_subject(subject):
            if name == "matches":
                return [Probe("pattern", subject, value)]
            if name in ("startswith", "endswith") and all(texts := texts_in(value)):
                before, after = (EDGE, b"") if name == "startswith" else (b"", EDGE)
                return [Probe("text", subject, before + utf8(each) + after) for each in texts]
            is_one = name in ("==", "may_equal")
            if is_one or (name in ("in", "may_be_in") and isinstance(value, list)):
                found = [_equality(subject, each) for each in ([value] if is_one else value)]
                return list(filter(None, found)) if all(found) else []
    return []


def _equality(subject: Term, value: Any) -> Probe | None:
    if is_word(value):
        return Probe("word", subject, value)
    if (number := as_number(value)) is None:
        return None
    # "7" equals 7 and "7", but not "7.0", which 7 does equal.
    return Probe("number", subject, number, type(value) in NUMBERS)


def leaves(term: Term) -> Iterator[Term]:
    """The tests that `and`, `or` and `not` join."""
    if isinstance(term, Apply) and term.name in LOGIC:
        for operand in term.operands:
            yield from leaves(operand)
    else:
        yield term


def required(
    term: Term, probes: Callable[[Term], list[Probe]], cost: Callable[[Probe], float]
) -> list[Probe]:
    """The cheapest probes of which one must be found, as `probes` gives them for each leaf."""
    match term:
        case Apply("or", operands):
            each = [required(operand, probes, cost) for operand in operands]
            return [probe for some in each for probe in some] if all(each) else []
        case Apply("and"):
            return next(iter(requirements(term, probes, cost)), [])
    return probes(term)


def requirements(
    term: Term, probes: Callable[[Term], list[Probe]], cost: Callable[[Probe], float]
) -> list[list[Probe]]:
    """What is `required` for each side of an `and`, with the cheapest first."""
    if not is_call(term, "and"):
        return [some] if (some := required(term, probes, cost)) else []
    options = filter(None, [required(operand, probes, cost) for operand in term.operands])
    return [
        [Probe(kind, subject, value, False) for kind, subject, value, _ in some]
        for some in sorted(options, key=lambda some: sum(map(cost, some)))
    ]
