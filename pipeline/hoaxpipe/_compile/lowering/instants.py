"""What an incident's `until` means at a schedule's instant, where there is no event."""

from collections.abc import Iterator, Mapping, Set

from hoaxpipe._language.terms import CALENDAR, LOGIC, Apply, Constant, Field, Let, Temporal, Term


def at_instant(
    test: Term, variables: Mapping[str, Term], known: Set[str], polarity: bool = True
) -> Term:
    """It holds only if the test would, whatever its parts about an event say. So `used < 80` and
    `msg != "down"` still wait for an event. `known` are the fields that an instant has."""
    if isinstance(test, Apply) and test.name in LOGIC:
        inner = polarity != (test.name == "not")
        return Apply(
            test.name, tuple(at_instant(e, variables, known, inner) for e in test.operands)
        )
    leaves = list(_leaves(test, variables))
    needs_event = any(isinstance(each, Field) and each.name not in known for each in leaves)
    changes = any(not isinstance(each, Field) or each.name in CALENDAR for each in leaves)
    return test if changes and not needs_event else Constant(not polarity)


def _leaves(term: Term, variables: Mapping[str, Term]) -> Iterator[Term]:
    """The fields, look-backs and readings of the clock that it depends on."""
    match term:
        case Field() | Temporal() | Apply("time"):
            yield term
        case Let(name):
            yield from _leaves(variables[name], variables)
        case Apply(_, operands):
            for each in operands:
                yield from _leaves(each, variables)
