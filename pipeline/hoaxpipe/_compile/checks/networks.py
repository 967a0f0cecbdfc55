"""Finds the networks that are compared as text, and so would match no address."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import shorten
from hoaxpipe._compile.checks.conditions import (
    conditions_in,
    conditions_of_fields,
    shared_conditions,
)
from hoaxpipe._compile.program import Program
from hoaxpipe._language.networks import Networks
from hoaxpipe._language.terms import Apply, Constant, Term, field_names, is_call, spell, walk


def networks_taken_for_text(program: Program) -> Iterator[HoaxpipeError]:
    names = {name: term for name, (_, term) in conditions_of_fields(program)}
    yield from _among(shared_conditions(program), names)
    for monitor in program.monitors:
        lets = monitor.rule.lets.written if monitor.rule else {}
        yield from _among(conditions_in(monitor.entry, monitor.entry.node), names | lets)


def _among(
    conditions: Iterable[tuple[str, Term]], names: Mapping[str, Term]
) -> Iterator[HoaxpipeError]:
    for where, term in conditions:
        for part in walk(term):
            match part:
                case Apply("==", (Constant() as other, subject)) | Apply(
                    "in" | "==", (subject, other)
                ) if _has_network(other) and not _is_meant_as_text(subject, names):
                    address, listed = spell(subject), shorten(spell(other), 120)
                    yield HoaxpipeError(
                        f"`{shorten(spell(part), 120)}` compares text, not addresses. Write "
                        f"in_network({address}, {listed}), or text({address}) if it does hold a "
                        "network as text",
                        where,
                    )


def _has_network(term: Term) -> bool:
    match term:
        case Constant(value):
            return any(map(_is_network, value if isinstance(value, list) else [value]))
        case Apply("list", items):
            return any(map(_has_network, items))
        case Apply("table", (Constant(table),)):
            return any(map(_is_network, table.rows))
    return False


def _is_network(value: Any) -> bool:
    if not (isinstance(value, str) and "/" in value and value[-1].isdigit()):
        return False
    try:
        Networks(value)
    except HoaxpipeError:
        return False
    return True


def _is_meant_as_text(subject: Term, names: Mapping[str, Term]) -> bool:
    """Whether it comes from `network` or `text`, perhaps by way of `let` or `fields`."""
    if any(is_call(part, "network") or is_call(part, "text") for part in walk(subject)):
        return True
    return any(
        _is_meant_as_text(names[name], {n: term for n, term in names.items() if n != name})
        for name in field_names(subject)
        if name in names
    )
