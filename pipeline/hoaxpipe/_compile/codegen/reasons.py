"""Which parts of a test keep it from holding."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

from hoaxpipe._base.memo import Memo
from hoaxpipe._compile.codegen.evaluation import Evaluation, as_test
from hoaxpipe._engine.records import At, Recorder
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._language.terms import TRUE, Apply, Term, is_later, negation, walk

_DUAL = {"and": "or", "or": "and"}


class Reasons:
    """A part that has a `later` is not decided yet, and so is never a reason."""

    def __init__(
        self,
        test: Term,
        recorder: Recorder,
        rule: RuleMonitor | None = None,
        lower: Callable[[Term], Term] = lambda part: part,
    ) -> None:
        self._test = _with_nots_inside(test)
        parts = list(_parts(self._test))
        tests = [TRUE if any(map(is_later, walk(e))) else as_test(lower(e)) for e in parts]
        self._evaluate = Evaluation(lambda: tests, rule, recorder)
        self._by_results = Memo[tuple[Any, ...], Sequence[Term]](
            lambda results: _failing(self._test, iter(results)), 256
        )

    def __call__(self, at: At, key: Hashable = (), raw_key: Any = ()) -> Sequence[Term]:
        """The parts, as they are written, at the event or the instant being stepped."""
        return self._by_results[self._evaluate(key, raw_key, at)]


def _with_nots_inside(test: Term) -> Term:
    match test:
        case Apply("and" | "or" as word, operands):
            return Apply(word, tuple(map(_with_nots_inside, operands)))
        case Apply("not", (Apply("and" | "or" as word, operands),)):
            return _with_nots_inside(Apply(_DUAL[word], tuple(map(negation, operands))))
        case Apply("not", (Apply("not", (operand,)),)):
            return _with_nots_inside(operand)
    return test


def _parts(test: Term) -> Iterator[Term]:
    if isinstance(test, Apply) and test.name in _DUAL:
        for each in test.operands:
            yield from _parts(each)
    else:
        yield test


def _failing(test: Term, results: Iterator[bool]) -> list[Term]:
    if not (isinstance(test, Apply) and test.name in _DUAL):
        return [] if next(results) else [test]
    found = [_failing(each, results) for each in test.operands]
    return [] if test.name == "or" and not all(found) else [e for some in found for e in some]
