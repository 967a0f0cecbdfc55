"""Says in plain words what a monitor cannot do, and what to write instead."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from hoaxpipe._automata.traps import Verdict
from hoaxpipe._base.durations import DURATION
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._engine.specs import MonitorSpec
from hoaxpipe._language.joins import loose_unlesses
from hoaxpipe._language.syntax import Expect, term_of
from hoaxpipe._language.terms import Apply, Constant, Field, Term, spell, walk

_NETWORK = re.compile(r"(?:[0-9]{1,3}(?:\.[0-9]{1,3}){3}|[0-9a-fA-F]*:[0-9a-fA-F:]+)/[0-9]{1,3}")
_DECIDED_AT_START: dict[Verdict, str] = {
    "ugly": (
        "can never give a good or bad verdict: whatever a log has shown so far, the rest could "
        "still satisfy or violate it. That is what an unbounded 'eventually' does, as in "
        "G(req -> F resp). Give it an end: G(req -> (!timeout W resp)) with "
        "`deadline: {after: 30s, ap: timeout}`, or G(req -> (!end W resp)) with `at_end: end`"
    ),
    "good": (
        "holds for every possible log, so it checks nothing. Look for a clause that cannot be "
        "false, or a `negated` that should not be there"
    ),
    "bad": (
        "is violated by every possible log. Look for clauses that contradict each other, an "
        "automaton without `Start:` or without an accepting cycle, or a wrong `negated`"
    ),
}


def decided_at_start(name: str, verdict: Verdict, formula: str | None) -> str:
    advice = f"{name} {_DECIDED_AT_START[verdict]}. It reports `{verdict}` once and retires."
    if split := re.search(r'(?<![\w."])[FGX][a-z]\b', formula or ""):
        advice += f' Spot reads {split[0]} as an operator; if it is a name, write "{split[0]}".'
    return advice


def waits_in_initial_state(name: str, key: str, ap: str) -> str:
    return (
        f"{name} waits for {ap} in its initial state, but `{key}` applies only to instances that "
        f"have left it. Begin with the event that starts the wait: G(start -> (!{ap} W done))"
    )


def starts_again(name: str, verdict: Verdict) -> str:
    return (
        f"{name} starts again after `{verdict}`, and can then give `bad` for what it had already "
        f"allowed. To have `{verdict}` stand, add the sink `{{type: halt, when: [{verdict}]}}`, or "
        f"to keep this, `{{type: reset, when: [{verdict}]}}`. For 'b only after a', write a rule: "
        "`{when: b, expect: earlier(a)}`"
    )


def never_fails(spec: MonitorSpec) -> str:
    assert spec.rule
    if spec.rule.lowered.rule.waits_for_ever and not spec.at_end:
        return (
            f"{spec.name} can never fail, since what it waits for may always still come. Give "
            '`later` a window, as in within="30s", or in a config, `at_end: true`'
        )
    return f"{spec.name} can never fail, so it checks nothing"


def forgets_too_soon(name: str) -> str:
    return (
        f"{name} has a `forget` that is shorter than one of its windows, so a key that falls "
        "silent is dropped before that window ends. Make `forget` longer, or leave it out"
    )


def values_taken_for_text(tests: Iterable[Term]) -> Iterator[str]:
    for part in (part for test in tests for part in walk(test)):
        match part:
            case Apply("in", (address, Constant(whole) as networks)):
                texts = whole if isinstance(whole, list) else [whole]
                if any(isinstance(each, str) and _NETWORK.fullmatch(each) for each in texts):
                    yield (
                        f"`{spell(part)}` compares text, not addresses. Write "
                        f"in_network({spell(address)}, {spell(networks)})"
                    )
            case Apply("<" | "<=" | ">" | ">=" as sign, (value, Constant(str(text)) as limit)) if (
                re.fullmatch(DURATION, text)
            ):
                yield (
                    f"`{spell(part)}` compares text, not durations. Write "
                    f"seconds({spell(value)}) {sign} seconds({spell(limit)})"
                )


def logic_taken_for_choice(name: str, term: Term) -> Iterator[str]:
    """Warns of a key field written as `a or b`, which is a boolean and not the first value."""
    match term:
        case Apply("or", (*_, last) as operands) if (
            isinstance(last, Field)
            or (isinstance(last, Apply) and last.name in ("extract", "lower", "item", "first"))
            or isinstance(last, Constant)
        ):
            has_test = any(isinstance(each, Apply) and each.name == "and" for each in operands)
            choice = "first(a, b)" if has_test else spell(Apply("first", operands))
            yield (
                f"{name} is `{spell(term)}`, which is true or false, so as a key it puts nearly "
                f"all events together. Write {choice} for the first value that is there, or "
                "`a if condition else b`"
            )


def about_rule(spec: MonitorSpec) -> Iterator[str]:
    assert spec.rule
    rule = spec.rule.lowered.rule
    terms = (*rule.written[0].values(), *rule.written[1:]) if rule.has_this else ()
    for call in (each for term in terms for each in loose_unlesses(term)):
        yield (
            f"{spec.name}: in `{spell(call)}`, `unless` lacks the `this` of the first argument, "
            "so one such event counts for all values. If that is not meant, repeat the equality"
        )


def values_never_known(spec: MonitorSpec) -> Iterator[str]:
    for name in spec.named_fields:
        with suppress(HoaxpipeError):
            if "(" in name or " " in name:
                term = term_of(Expect(name))
                if not isinstance(term, Field) or name != term.name:
                    cure = "`let`" if spec.rule else "`fields`"
                    yield (
                        f"{spec.name}: {{{name}}} is no field or value, so it will show as ?. "
                        f"Give it a name under {cure}, and write that"
                    )
