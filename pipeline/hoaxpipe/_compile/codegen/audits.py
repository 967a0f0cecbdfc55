"""Rejects the lines at which a monitor needed a value that it could not use.

The generated code counts such a value as missing, and only notes that it met one. An *audit* then
tests the monitor's conditions again, with each comparison that failed taken both ways. The monitor
needed the value if that would make it act differently.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

from msgspec import Struct

from hoaxpipe._alerts.incidents import Incidents
from hoaxpipe._base.batch import Annotated
from hoaxpipe._base.indices import set_bits
from hoaxpipe._base.values import Event
from hoaxpipe._compile.codegen.evaluation import EVENT, Evaluation, as_test, both_ways, called
from hoaxpipe._compile.lowering.terms import bit, broadcast_bit, only_bit
from hoaxpipe._engine.automata.transitions import Transitions
from hoaxpipe._engine.keys import key_of, raw_key_reader
from hoaxpipe._engine.records import At, Recorder
from hoaxpipe._engine.rejections import ShardRejections
from hoaxpipe._engine.rules.automaton import SETTLED
from hoaxpipe._engine.rules.lowered_rule import Question
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._engine.specs import AutomatonSpec, MonitorSpec, RuleSpec, Spec
from hoaxpipe._language.fallible import is_fallible, is_search, required_fields
from hoaxpipe._language.terms import (
    TRUE,
    Apply,
    Term,
    all_of,
    is_boolean,
    mask_of,
    substituted,
    walk,
)
from hoaxpipe._language.unusable import Unusable

CHECK, JOINS, INSTANT = "the check", "the joins", "an instant"
UNTIL, _BROADCAST = "the until", "the broadcast"
"""The names of a monitor's uses. Those of its tables and variables are their own."""
_MOST_DOUBTFUL = 6

Outcome = Callable[["Audit", Hashable, int, Sequence[bool]], object]
"""Given its audit, a key, a valuation and the results of some tests, what a monitor would do."""


class Use(Struct, frozen=True):
    """Tests on which a monitor acts together."""

    name: str
    tests: list[Term]
    outcome: Outcome = lambda audit, key, bits, results: results


class AuditPlan:
    """Which uses of a monitor may meet an unusable value, and where."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.has_statements = isinstance(spec, RuleSpec) and not spec.lowered.violation_bit
        uses = _of_rule(spec) if isinstance(spec, RuleSpec) else _of_automaton(spec)
        self.uses: list[Use] = []
        self.in_loop: set[str] = set()
        """The names of the uses for which the loop's own code may meet an unusable value."""
        self.before_loop = False
        """Whether a bit or a field that it reads may have met one."""
        for use in (*uses, *_of_any_monitor(spec)):
            unfolded = list(map(self._unfolded, use.tests))
            is_early = unfolded != use.tests or any(map(spec.fallible.reads_field, unfolded))
            self.before_loop |= is_early
            if any(is_fallible(each) or any(map(is_search, walk(each))) for each in use.tests):
                self.in_loop.add(use.name)
            if is_early or use.name in self.in_loop:
                self.uses.append(Use(use.name, unfolded, use.outcome))

    def _unfolded(self, term: Term) -> Term:
        """With the conditions that its bits stand for."""
        tests = self.spec.fallible.tests
        return substituted(term, lambda part: tests.get(mask_of(part) or 0))


class Audit:
    """Of one monitor, in one shard."""

    def __init__(
        self,
        plan: AuditPlan,
        monitor: RuleMonitor | Transitions,
        incidents: Incidents | None,
        rejections: ShardRejections,
        recorder: Recorder,
    ) -> None:
        self._plan, self.spec = plan, plan.spec
        self.rule = monitor if isinstance(monitor, RuleMonitor) else None
        self.transitions = monitor if isinstance(monitor, Transitions) else None
        self.incidents = incidents
        self._rejections, self._recorder = rejections, recorder
        self._met: list[Unusable] = []
        self._failed: dict[int, Unusable | str] = {}
        self._evaluations = [
            Evaluation(partial(self._bounds, each), self.rule, recorder, self._met)
            for each in plan.uses
        ]

    def _bounds(self, use: Use) -> list[Term]:
        """Each test with the comparisons that fail against it, and then in its favour."""

        def assumed(number: int, leaf: Term, outcome: bool) -> Term:
            fields = self.spec.fallible.fields.intersection(required_fields(leaf))
            return called(partial(self._assume, number, outcome, fields), as_test(leaf), EVENT)

        return [both_ways(test, partial(assumed, number)) for number, test in enumerate(use.tests)]

    def _assume(
        self, number: int, outcome: bool, fields: set[str], result: bool, event: Event
    ) -> bool:
        causes: list[Unusable | str] = [*self._met]
        self._met.clear()
        if isinstance(event, Annotated):
            causes += [cause for name, cause in event.unusable.items() if name in fields]
        if not causes:
            return result
        self._failed.setdefault(number, causes[0])
        return outcome

    def check(self, name: str | None, key: Hashable, raw_key: Any, at: At) -> None:
        """Audits the uses of this name or, with None, all that an event has."""
        self._rejections.clear_after_event()
        bits = self._recorder.batch.valuations[at] if isinstance(at, int) else 0
        for use, evaluate in zip(self._plan.uses, self._evaluations, strict=True):
            if use.name == name or (name is None and use.name != INSTANT):
                self._failed.clear()
                number = _decisive(
                    partial(use.outcome, self, key, bits), evaluate(key, raw_key, at)
                )
                if number is not None:
                    self._rejections.add(self.spec.name, at, self._failed[number])
                    return

    def check_event(self, index: int) -> None:
        """For what none of the monitor's statements in the loop audits, if it has any."""
        batch, fields = self._recorder.batch, self.spec.key
        raw_key = raw_key_reader(fields)(batch.events[index])
        is_seen = key_of(raw_key) is not None or batch.valuations[index] & self.spec.broadcast
        name = None if is_seen and not self._plan.has_statements else _BROADCAST
        self.check(name, key_of(raw_key), raw_key, index)


def _decisive(
    outcome: Callable[[Sequence[bool]], object], options: Sequence[list[bool]]
) -> int | None:
    """The first test that may go either way, and on which the outcome can depend."""
    doubtful = [number for number, (low, high) in enumerate(options) if low != high]
    if len(doubtful) > _MOST_DOUBTFUL:
        return doubtful[0]
    for number in doubtful:
        for results in product(*map(set, options)):
            flipped = *results[:number], not results[number], *results[number + 1 :]
            if outcome(results) != outcome(flipped):
                return number
    return None


def _needing(guard: Term, *values: Term) -> list[Term]:
    """Tests that may go either way where the guard holds and one of the values is unusable."""
    tests = (each if is_boolean(each) else Apply("list", (each,)) for each in values)
    return [guard, *(all_of(guard, each) for each in tests)]


def _of_any_monitor(spec: MonitorSpec) -> Iterator[Use]:
    if spec.broadcast:
        yield Use(_BROADCAST, [all_of(only_bit(spec), broadcast_bit(spec))])
    if spec.incident:
        yield Use(UNTIL, [spec.incident.until], _closes)


def _closes(audit: Audit, key: Hashable, _bits: int, results: Sequence[bool]) -> object:
    assert audit.incidents
    opened = audit.incidents.open.by_key
    return (bool(opened) if audit.incidents.by or key is None else key in opened) and results


def _of_automaton(spec: AutomatonSpec) -> Iterator[Use]:
    masks = [1 << each for each in set_bits(spec.mask)]
    masks = [each for each in masks if each in spec.fallible.tests]

    def moves(audit: Audit, _key: Hashable, bits: int, results: Sequence[bool]) -> object:
        assert audit.transitions
        is_seen, *aps = results
        true = sum(mask for mask, holds in zip(masks, aps, strict=True) if holds)
        row = audit.transitions.row(bits & ~sum(masks) | true) if is_seen else None
        # Only a row that is a list says all that happens.
        is_whole = not spec.bind and (row is None or isinstance(row, list))
        return row if is_whole or not is_seen else results

    yield Use(CHECK, [only_bit(spec), *(bit(each, "AP") for each in masks)], moves)


def _of_rule(spec: RuleSpec) -> Iterator[Use]:
    lowered, only = spec.lowered, only_bit(spec)
    if lowered.violation_bit:
        yield Use(CHECK, [bit(lowered.violation_bit, "violation")])
        return
    for text, each in lowered.look_backs.items():
        yield Use(text, _needing(all_of(only, each.condition), each.sample, *each.index))
        yield from (Use(text, _needing(all_of(only, test), *keys)) for test, keys in each.resets)
    for name, value in lowered.at_event.variables.items():
        yield Use(name, _needing(only, value))
    yield from _of_question(spec, CHECK, only, lowered.at_event)
    if lowered.at_instant:
        yield from _of_question(spec, INSTANT, TRUE, lowered.at_instant)
    for join in lowered.joins:
        yield Use(JOINS, _needing(all_of(only, join.test), *join.values), _finds)


def _finds(audit: Audit, key: Hashable, _bits: int, results: Sequence[bool]) -> object:
    assert audit.rule
    return bool(audit.rule.obligations and key in audit.rule.obligations.by_key) and results


def _of_question(spec: RuleSpec, name: str, only: Term, question: Question) -> Iterator[Use]:
    if not spec.lowered.rule.laters:
        yield Use(name, [all_of(only, question.violation)])
        return

    def steps(audit: Audit, key: Hashable, _bits: int, results: Sequence[bool]) -> object:
        assert audit.rule
        rule, (is_seen, *others) = audit.rule, results
        start, letter = rule.start_and_letter(others)
        waiting = rule.obligations.by_key.get(key) if rule.obligations and name == CHECK else None
        states = [each.state for each in waiting.heads] if waiting else []
        if not is_seen:
            return SETTLED, states, False
        moved = [rule.automaton.targets[letter][each] for each in states]
        # An event may find an obligation by its `this`, and then any AP may matter.
        return start, moved, bool(states and rule.lowered.joins) and letter

    yield Use(name, [only, *question.tests], steps)
    yield Use(
        JOINS if name == CHECK else name, _needing(all_of(only, question.when), *question.this)
    )
