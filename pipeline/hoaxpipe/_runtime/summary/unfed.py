"""Watches for an event that is meant for each pack, and for each other monitor with `sources`."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from operator import or_

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.values import Event, column
from hoaxpipe._compile.program import Program
from hoaxpipe._compile.scopes import scope_of
from hoaxpipe._language.compiler import Conditions
from hoaxpipe._language.terms import TRUE, Term, any_of, field_names


class Unfed:
    """It outlasts reloads."""

    def __init__(self) -> None:
        self._fed: set[str] = set()
        self._scopes: dict[str, Term] = {}
        self._tests: Conditions | None = None
        self._total = 0

    def follow(self, program: Program) -> None:
        config, found = program.config, dict[str, list[Term]]()
        own = config.self_source()
        for monitor in program.monitors:
            entry, scopes = monitor.entry, monitor.entry.scopes()
            # One that watches only hoaxpipe itself is meant to get nothing.
            if not (own and scopes and all(each.name == own.node.label for each in scopes)):
                found.setdefault(entry.node.label or monitor.name, []).append(
                    scope_of(entry, config)
                )
        self._total = len(found)
        self._watch({name: any_of(*terms) for name, terms in found.items() if TRUE not in terms})

    def _watch(self, scopes: Mapping[str, Term]) -> None:
        self._scopes = {name: term for name, term in scopes.items() if name not in self._fed}
        self._tests = None
        self._fields = {name for term in self._scopes.values() for name in field_names(term)}

    def see(self, batch: Batch) -> None:
        if not self._scopes:
            return
        if self._tests is None:
            self._tests = Conditions((1 << i, term) for i, term in enumerate(self._scopes.values()))
        events = _one_of_each(batch.events, self._fields)
        if met := reduce(or_, self._tests.valuate(events, lambda *_: None), 0):
            self._fed.update(name for i, name in enumerate(self._scopes) if met >> i & 1)
            self._watch(self._scopes)

    @property
    def names(self) -> list[str]:
        return list(self._scopes)

    @property
    def are_all(self) -> bool:
        return 0 < len(self._scopes) == self._total


def _one_of_each(events: Sequence[Event], fields: Collection[str]) -> Sequence[Event]:
    """A pack may get nothing for months, and a batch has few different programs to test."""
    with suppress(TypeError):  # A value may be a list.
        columns = [column(events, name) for name in fields]
        rows = columns[0] if len(columns) == 1 else zip(*columns, strict=True)
        return list(dict(zip(rows, events, strict=False)).values())
    return events
