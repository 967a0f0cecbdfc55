"""The keys that an event must have for a condition to be worth testing."""

from collections import Counter
from collections.abc import Iterable
from typing import TypeAlias

from hoaxpipe._base.values import prefixes
from hoaxpipe._language.expressions import GLOBALS, Expressions
from hoaxpipe._language.terms import METADATA, Apply, Field, Term, is_call, negation, walk
from hoaxpipe._language.unusable import Unusable
from hoaxpipe._language.writer import Writer

Guard: TypeAlias = tuple[str, ...]
"""An event passes if it has any of these keys. Every event passes the empty guard."""


def keys_of(term: Term) -> Guard:
    """Those under which an event may have the fields that it reads."""
    fields = [part for part in walk(term) if isinstance(part, Field)]
    return tuple(
        sorted({key for f in fields for key in ([f.name] if f.flat else prefixes(f.name))})
    )


def _fails_without_fields(term: Term) -> bool:
    if any(is_call(part, "table") for part in walk(term)):  # Its rows may change.
        return False
    writer, unusable = Writer(GLOBALS), list[Unusable]()
    with writer.block("def test(event)"):
        writer.line(f"return {Expressions(writer, unusable, names_texts=True).truth(term)}")
    return not writer.compile("test")({}) and not unusable


class Guards:
    def __init__(self, terms: Iterable[Term]) -> None:
        self._uses = Counter(key for term in terms for key in keys_of(term))

    def of(self, term: Term) -> tuple[Guard, bool]:
        """A guard, and what the term is for all events that do not pass it."""
        if guard := self._needed(term):
            return guard, False
        guard = self._needed(negation(term))
        return guard, bool(guard)

    def _needed(self, term: Term) -> Guard:
        match term:
            case Apply("and", operands):
                return min(filter(None, map(self._needed, operands)), key=self._cost, default=())
            case Apply("or", operands):
                each = list(map(self._needed, operands))
                return tuple(sorted(set().union(*each))) if all(each) else ()
        return keys_of(term) if _fails_without_fields(term) else ()

    def _cost(self, guard: Guard) -> tuple[bool, int]:
        """Every event has its metadata, and what many conditions name is likely common."""
        return any(key in METADATA for key in guard), sum(map(self._uses.__getitem__, guard))
