"""Compiles conditions into one function from events to valuations."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import repeat
from sys import intern
from typing import Any

from hoaxpipe._base.diagnostics import Throttle
from hoaxpipe._base.values import Event, Reject
from hoaxpipe._language.code import Code, Test, Valuate, is_word
from hoaxpipe._language.patterns.pattern import TooSlow
from hoaxpipe._language.syntax import Condition, term_of
from hoaxpipe._language.terms import TRUE, Apply, Constant, Field, Term
from hoaxpipe._language.text_tests import in_one_pass

# Up to this many, trying each test in turn is faster than a look-up and a call.
_FEW = 6


def evaluator(*conditions: Condition) -> Callable[[Sequence[Event]], list[int]]:
    """A function that gives each event an integer, whose bit `i` says if it meets condition `i`."""
    valuate = compile_conditions((1 << i, term_of(each)) for i, each in enumerate(conditions))
    warn = Throttle().warn
    return lambda events: valuate(events, lambda _, cause: warn(f"{cause}, and counts as false"))


def compile_conditions(tests: Iterable[Test]) -> Callable[[Sequence[Event], Reject], list[int]]:
    """The function rejects the events on which a pattern is too slow."""
    return partial(_valuate, in_one_pass(list(tests), _compile))


def _valuate(all_at_once: Valuate, events: Sequence[Event], reject: Reject) -> list[int]:
    try:
        return all_at_once(events)
    except TooSlow:
        valuations = [0] * len(events)
    for index, event in enumerate(events):
        try:
            (valuations[index],) = all_at_once([event])
        except TooSlow as error:
            reject(index, error.cause)
    return valuations


def _compile(tests: Sequence[Test]) -> Valuate:
    """Tests that begin with `field == "text"` are found by look-up, however many there are."""
    guarded: dict[Field, list[tuple[list[str], Test, list[Term]]]] = defaultdict(list)
    always, unguarded = 0, []
    for test in tests:
        if test[1] is TRUE:
            always |= test[0]
        elif guard := _guard(test[1]):
            guarded[guard[0]].append((guard[1], test, guard[2]))
        else:
            unguarded.append(test)
    code = Code()
    body = []
    for field, members in guarded.items():
        settled: dict[str, int] = defaultdict(int)
        further: dict[str, list[Test]] = defaultdict(list)
        many = sum(bool(rest) for _, _, rest in members) > _FEW
        for texts, test, rest in members:
            if rest and not many:
                unguarded.append(test)
                continue
            for text in texts:
                if rest:
                    further[text].append((test[0], Apply("and", tuple(rest))))
                else:
                    settled[text] |= test[0]
        body += code.look_up(field, dict(settled), further)
    function = code.batch_function(always, body + code.tests(unguarded))
    if len(guarded) == 1 and not (unguarded or further) and (field.flat or "." not in field.name):
        table = {word: always | bits for word, bits in settled.items()}
        return partial(_look_up_all, intern(field.name), table, always, function)
    return function


def _look_up_all(
    name: str,
    table: dict[Any, int],
    otherwise: int,
    general: Valuate,
    events: Sequence[Event],
) -> list[int]:
    """Where one field's word settles every test, a valuation is two look-ups."""
    words = map(dict.get, events, repeat(name))
    try:
        return list(map(table.get, words, repeat(otherwise)))
    except TypeError:  # Some event has a list or an object there.
        return general(events)


def _guard(term: Term) -> tuple[Field, list[str], list[Term]] | None:
    """Split a condition into "this field is one of these words" and the rest, if it can be."""
    conjuncts = list(term.operands) if isinstance(term, Apply) and term.name == "and" else [term]
    for index, conjunct in enumerate(conjuncts):
        match conjunct:
            case Apply("==", (Field() as field, Constant(text))) if is_word(text):
                texts = [text]
            case Apply("in", (Field() as field, Constant(list(texts)))) if all(map(is_word, texts)):
                pass
            case _:
                continue
        return field, texts, conjuncts[:index] + conjuncts[index + 1 :]
    return None
