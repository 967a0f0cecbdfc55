"""Points out what works as it is written, but is seldom meant."""

import re
from collections.abc import Iterator

from hoaxpipe._automata.traps import VERDICTS, Verdict
from hoaxpipe._compile.aps import timed_aps
from hoaxpipe._compile.checks.waiting import waits_in_initial_state
from hoaxpipe._compile.program import Program
from hoaxpipe._config.model import MonitorEntry
from hoaxpipe._engine.automata.transitions import Transitions
from hoaxpipe._engine.rules.plan import RulePlan
from hoaxpipe._language.joins import loose_unlesses
from hoaxpipe._language.terms import spell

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


def config_warnings(program: Program) -> Iterator[str]:
    for slot, tables in program.plan.automata.items():
        yield from _of_automaton(program.monitors[slot].entry, tables)
    for rule in program.plan.rules.values():
        yield from _of_rule(rule)
    if not (program.deliveries or program.extra_hook):
        yield "no sink delivers records, so verdicts are only counted; add {type: log}"


def _of_rule(plan: RulePlan) -> Iterator[str]:
    name, rule = plan.spec.name, plan.spec.lowered.rule
    if not plan.can_fail:
        yield f"{name} can never fail, so it checks nothing"
    terms = (*rule.written[0].values(), *rule.written[1:]) if rule.has_this else ()
    for call in (each for term in terms for each in loose_unlesses(term)):
        yield (
            f"{name}: in `{spell(call)}`, `unless` lacks the `this` of the first argument, "
            "so one such event counts for all values. If that is not meant, repeat the equality"
        )


def _of_automaton(entry: MonitorEntry, tables: Transitions) -> Iterator[str]:
    name, masks = tables.spec.name, tables.spec.masks
    if verdict := tables.verdict(tables.initial):
        text = f"{name} {_DECIDED_AT_START[verdict]}. It reports `{verdict}` once and retires."
        if split := re.search(r'(?<![\w."])[FGX][a-z]\b', entry.ltl or ""):
            text += f' Spot reads {split[0]} as an operator; if it is a name, write "{split[0]}".'
        yield text
        return
    if verdict := _settles_and_resets(tables):
        yield (
            f"{name} starts again after `{verdict}`, and can then give `bad` for what it had "
            f"already allowed. To have `{verdict}` stand, add the sink "
            f"`{{type: halt, when: [{verdict}]}}`, or to keep this, "
            f"`{{type: reset, when: [{verdict}]}}`. For 'b only after a', write a rule: "
            "`{when: b, expect: earlier(a)}`"
        )
    for key, ap in timed_aps(entry).items():
        if ap in masks and tables.decides_at_once(masks[ap]):
            yield waits_in_initial_state(name, key, ap)


def _settles_and_resets(tables: Transitions) -> Verdict | None:
    """The verdict after which the monitor starts again by default, and can then report `bad`."""
    spec = tables.spec
    possible = set(map(tables.as_reported, spec.machine.possible_verdicts() if spec.judged else ()))
    acted_on = {trigger for hook in spec.hooks if hook.action for trigger in hook.triggers}
    settled = [each for each in VERDICTS if each in possible - acted_on - {"bad"}]
    return settled[0] if settled and "bad" in possible and spec.machine.size else None
