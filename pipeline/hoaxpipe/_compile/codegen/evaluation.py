"""Evaluates a monitor's lowered terms outside the loop, to say why a verdict is as it is.

That is seldom needed, so each function is compiled when it is first called.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

from msgspec import Struct

from hoaxpipe._compile.codegen.expressions import LoopExpressions
from hoaxpipe._compile.codegen.symbols import SymbolWriter
from hoaxpipe._compile.codegen.table_code import table_finders, write_start
from hoaxpipe._engine.keys import key_of
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.records import At, Recorder
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._language.expressions import GLOBALS
from hoaxpipe._language.patterns.pattern import search_with
from hoaxpipe._language.terms import Apply, Constant, Let, Term, calendar_fields
from hoaxpipe._language.unknown import by_polarity
from hoaxpipe._language.unusable import Unusable

_PARAMETERS = "key, raw_key, event, bits, index, now"

LOOP_NAMES: dict[str, Any] = GLOBALS | {
    "key_of": key_of,
    "search_with": search_with,
    "time_at": None,
}
"""What lowered terms need. `loop_globals` has those that are a shard's own."""


def loop_globals(recorder: Recorder) -> dict[str, Any]:
    return {"time_at": recorder.seconds_since_1970}


def called(function: Callable[..., Any], *arguments: Term) -> Term:
    """A term whose value is that of a Python function of these terms."""
    return Apply("call", (Constant(function), *arguments))


def as_test(term: Term) -> Term:
    """A term whose value is True or False."""
    return Apply("not", (Apply("not", (term,)),))


def both_ways(test: Term, for_leaf: Callable[[Term, bool], Term]) -> Term:
    """A pair: the test with its leaves moved against it, and then in its favour."""
    return Apply("list", tuple(as_test(by_polarity(test, way, for_leaf)) for way in (False, True)))


class _Expressions(LoopExpressions):
    def value(self, term: Term) -> str:
        match term:
            case Apply("call", (Constant(function), *arguments)):
                return f"{self.writer.constant(function, 'function')}{self.values(arguments)}"
            case Apply("event" | "now" as parameter):
                return parameter
            case Let(name):
                return f"variables.get({name!r})"
        return super().value(term)


EVENT, NOW = Apply("event", ()), Apply("now", ())


class Evaluation(Struct, dict=True):
    """Gives the values of some terms for one key, at the event or the instant being stepped."""

    terms: Callable[[], Sequence[Term]]
    rule: RuleMonitor | None
    recorder: Recorder
    unusable: list[Unusable] | None = None

    @cached_property
    def _function(self) -> Callable[..., tuple[Any, ...]]:
        rule, names = self.rule, dict.fromkeys(["evaluate", "raw_entry", *_PARAMETERS.split(", ")])
        writer = SymbolWriter(LOOP_NAMES | names | {"variables": rule and rule.variables})
        code = _Expressions(writer, self.unusable)
        with writer.block(f"def evaluate({_PARAMETERS})"):
            if rule:
                code.rule = rule.plan
                write_start(code, rule.plan.tables.values())
            writer.line(f"return {code.values(self.terms())}")
        held = {each.name: each for each in rule.tables.values()} if rule else {}
        return writer.bind("evaluate", loop_globals(self.recorder), table_finders(held))

    def __call__(self, key: Hashable, raw_key: Any, at: At) -> tuple[Any, ...]:
        recorder = self.recorder
        event, bits = recorder.event_at(at), 0
        if isinstance(at, Moment):
            assert self.rule and self.rule.spec.schedule
            event = event | calendar_fields(at.instant or 0, self.rule.spec.schedule.zone)
        else:
            bits = recorder.batch.valuations[at]
        return self._function(key, raw_key, event, bits, at, recorder.time_at(at) or 0)
