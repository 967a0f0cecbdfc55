"""What a violation rests on: values that were missing, and samples that a limit dropped."""

from collections.abc import Hashable, Iterator
from functools import partial
from math import inf
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.values import is_missing
from hoaxpipe._compile.codegen.evaluation import NOW, Evaluation, both_ways, called
from hoaxpipe._engine.aggregates._aggregate import DOWN, EITHER_WAY, UP
from hoaxpipe._engine.instances import Instance
from hoaxpipe._engine.records import At, Recorder
from hoaxpipe._engine.rules.details import Details
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._engine.rules.obligations import Obligation
from hoaxpipe._engine.rules.tables import Table, counts_at
from hoaxpipe._engine.witness import time_of
from hoaxpipe._language.terms import (
    Apply,
    Constant,
    Let,
    TableKey,
    TableRead,
    Term,
    all_of,
    any_of,
    negation,
)

_REVERSED = {UP: DOWN, DOWN: UP, EITHER_WAY: EITHER_WAY}
_NULL = Constant(None)


class _Read(Struct, frozen=True):
    table: Table
    ways: int
    """How its value must move, to move the test in the way that is asked about."""
    key: TableKey | None
    """None if it was read at earlier events, for the samples of another table."""
    age: float
    """How long ago those can have been."""


class LostSamples:
    def __init__(self, rule: RuleMonitor, recorder: Recorder) -> None:
        self._rule, lowered = rule, rule.lowered
        self._question = question = lowered.at_instant or lowered.at_event
        self._tests = question.tests if lowered.rule.laters else [question.violation]
        self._recorder = recorder
        self._held: Instance | None = None
        """What the rule holds for the key that is being asked about."""
        self._bounds = Evaluation(self._with_lost_samples, rule, recorder)
        self._missing = Evaluation(self._missing_names, rule, recorder)

    def add_to(self, details: Details, key: Hashable, raw_key: Any, at: At) -> Details:
        """At the event or the instant that the rule picks."""
        if self._rule.lowered.orderings:
            names = dict.fromkeys(n for some in self._missing(key, raw_key, at) for n in some or ())
            details = replace(details, missing=list(names)) if names else details
        if self._rule.has_lost_samples:
            # Not `by_key`, which has a released key until the end of the batch.
            step, now = self._recorder.step_at(at), self._recorder.time_at(at) or 0
            self._held = self._rule.keys.find(key, step, now) if self._rule.keys else None
            if any(low != high for low, high in self._bounds(key, raw_key, at)):
                details = replace(details, is_unsure=True)
        return details

    def is_unsure(self, failed: Obligation) -> bool:
        """Whether its violation may rest on dropped samples, when it was picked or since."""
        if failed.details.is_unsure or not self._rule.has_lost_samples:
            return failed.details.is_unsure
        lowered = self._rule.lowered
        atoms = zip(lowered.rule.atoms, lowered.at_event.atoms, strict=True)
        terms = [test for text, test in atoms if text in lowered.rule.in_later]
        terms += [term for each in lowered.joins for term in (each.test, *each.values)]
        reads = self._reads(Apply("list", (*terms, *self._question.this)), EITHER_WAY, 0)
        self._held = self._rule.keys.by_key.get(failed.key) if self._rule.keys else None
        return any(self._may_move(each, None, time_of(failed.line)) for each in reads)

    def _missing_names(self) -> list[Term]:
        def names(written: list[str], *values: Any) -> list[str]:
            """If none is missing as such, then one counts as missing, or a divisor is zero."""
            found = zip(written, values, strict=True)
            return [name for name, value in found if is_missing(value)] or written

        return [
            Apply("if", (_NULL, made, called(partial(names, [*parts]), *parts.values())))
            for made, parts in self._rule.lowered.orderings
        ]

    def _with_lost_samples(self) -> list[Term]:
        """Each test with the dropped samples against it, and then in its favour."""

        def moved(leaf: Term, outcome: bool) -> Term:
            reads = self._reads(leaf, UP if outcome else DOWN)
            may_move = any_of(
                *(called(partial(self._may_move, e), e.key or _NULL, NOW) for e in reads)
            )
            return any_of(leaf, may_move) if outcome else all_of(leaf, negation(may_move))

        return [both_ways(test, moved) for test in self._tests]

    def _may_move(self, read: _Read, entry: Hashable, now: int) -> bool:
        table = read.table
        found = table.find(entry, 0, now) if read.key else None
        if found is not None and read.ways & UP and found.is_at_limit(now):
            return True
        if not (table.loss and counts_at(table.loss, now - read.age)):
            return False
        # A key goes as a whole, so one that is held from before the first drop lacks nothing.
        is_own = len(table.readers) == 1 and not table.look_back.index
        held = self._held if is_own else None
        if any(each and each.opened < table.loss.since for each in (found, held)):
            return False
        return table.loss_can_move(read.ways, None if found is None else found.read(now))

    def can_miss_violations(self) -> bool:
        """Whether the samples that were dropped could have made a violation."""
        rule = self._rule
        if rule.lowered.rule.laters or rule.lowered.rule.is_scheduled or rule.spec.broadcast:
            return True
        reads = self._reads(self._question.violation, UP)
        return any(each.table.loss_can_move(each.ways) for each in reads)

    def _reads(
        self, term: Term, ways: int, age: float | None = None, seen: frozenset[object] = frozenset()
    ) -> Iterator[_Read]:
        """The reads that could move a term in these ways. For a test, up is towards true. `age` is
        given for a term that a table evaluates at earlier events."""
        same, opposite = ways, _REVERSED[ways]
        parts: list[tuple[Term, int]] = []
        match term:
            case TableRead(text, _, at):
                table = self._rule.tables[text]
                yield _Read(table, ways, TableKey(text, at) if age is None else None, age or 0)
                parts = [(each, EITHER_WAY) for each in at]
                before = (age or 0) + (inf if table.lifetime is None else table.lifetime)
                if (table, ways) not in seen:
                    for part, own in _sources(table, ways):
                        yield from self._reads(part, own, before, seen | {(table, ways)})
            case Let(name):
                question = self._question if age is None else self._rule.lowered.at_event
                parts = [(question.variables[name], same)]
            case Apply("and" | "or" | "+", operands):
                parts = [(each, same) for each in operands]
            case Apply("not", (operand,)):
                parts = [(operand, opposite)]
            case Apply(">" | ">=" | "-", (left, right)):
                parts = [(left, same), (right, opposite)]
            case Apply("<" | "<=", (left, right)):
                parts = [(left, opposite), (right, same)]
            case Apply("*" | "/", (part, Constant(int() | float() as factor))) | Apply(
                "*", (Constant(int() | float() as factor), part)
            ):
                parts = [(part, same if factor > 0 else opposite)]
            case Apply(_, operands):
                parts = [(each, EITHER_WAY) for each in operands]
        for part, own in parts:
            yield from self._reads(part, own, age, seen)


def _sources(table: Table, ways: int) -> Iterator[tuple[Term, int]]:
    """The terms that decide a table's samples, and how each must move to move its value so."""
    look_back = table.look_back
    ways = ways if look_back.signature.takes == "condition" else EITHER_WAY
    yield look_back.condition, ways
    for test, keys in look_back.resets:
        yield from [(test, _REVERSED[ways]), *((each, EITHER_WAY) for each in keys)]
    yield from ((each, EITHER_WAY) for each in (look_back.value, *look_back.index))
