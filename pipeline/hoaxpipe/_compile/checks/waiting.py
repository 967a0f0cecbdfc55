"""Finds the monitors that wait for something, and could never say that it has not come."""

from collections.abc import Iterator

from hoaxpipe._automata import labels
from hoaxpipe._automata.graph import reachable
from hoaxpipe._base.durations import spell_duration
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._compile.aps import timed_aps
from hoaxpipe._compile.checks.growth import endless_percentiles
from hoaxpipe._compile.program import Program
from hoaxpipe._config.model import MonitorEntry
from hoaxpipe._engine.automata.transitions import Transitions
from hoaxpipe._engine.rules.automaton import rule_automaton
from hoaxpipe._engine.specs import RuleSpec
from hoaxpipe._language.terms import FALSE, Apply, Temporal, Term, is_later


def waits_without_end(program: Program, *, follows: bool) -> Iterator[HoaxpipeError]:
    """With `follows`, the input never ends, so `at_end` counts as absent."""
    for slot, (monitor, spec) in enumerate(zip(program.monitors, program.specs, strict=True)):
        if isinstance(spec, RuleSpec):
            yield from _of_rule(spec, monitor.entry, follows)
        elif spec.deadline or spec.at_end:
            yield from _of_automaton(program.plan.automata[slot], monitor.entry, program, follows)


def _of_rule(spec: RuleSpec, entry: MonitorEntry, follows: bool) -> Iterator[HoaxpipeError]:
    rule = spec.lowered.rule
    if rule.waits_for_ever and (follows or not spec.at_end):
        awaited = list(_awaited(rule.expect, is_wanted=True))
        endless = [each for each in awaited if each.operands[1] == FALSE]
        if not (endless or rule_automaton(spec.machine, False).can_fail):
            endless = [each for each in rule.laters if each.window is None]
        if endless:
            later = endless[0].text
            cause = f"`{later}` can never fail, since what it waits for may always still come"
            cause += ": a followed log has no end for `at_end`" if spec.at_end else ""
            cure = 'Give it a window, as in within="30s"'
            cure += "" if follows else ", or in a config, `at_end: true`"
            yield HoaxpipeError(f"{cause}. {cure}", entry.where("expect"))
        elif spec.at_end and awaited:
            cause = f"`at_end` cannot end `{awaited[0].text}`, since a followed log has no end"
            cure = 'Give it a window, as in within="1d", or leave `at_end` out'
            yield HoaxpipeError(f"{cause}. {cure}", entry.where("at_end"))
    if follows:
        yield from endless_percentiles(entry)
    if entry.forget is not None and entry.forget < rule.longest_window:
        yield HoaxpipeError(
            f"{spec.name} has a `forget` that is shorter than one of its windows, so a key that "
            "falls silent would be dropped before that window ends. Make it "
            f"{spell_duration(rule.longest_window)} or longer, or leave it out",
            entry.where("forget"),
        )


def _awaited(term: Term, *, is_wanted: bool) -> Iterator[Temporal]:
    """Each `later` that can break the rule only by being false, and that has no window."""
    match term:
        case Apply("not" | "and" | "or" as word, operands):
            for each in operands:
                yield from _awaited(each, is_wanted=is_wanted != (word == "not"))
        case Temporal(_, (goal, unless), window=None) if is_later(term):
            if is_wanted:
                yield term
            yield from _awaited(goal, is_wanted=is_wanted)
            yield from _awaited(unless, is_wanted=not is_wanted)


def _of_automaton(
    tables: Transitions, entry: MonitorEntry, program: Program, follows: bool
) -> Iterator[HoaxpipeError]:
    timed, spec = timed_aps(entry), tables.spec
    jumps = any(hook.action and hook.action.kind == "goto" for hook in spec.hooks)
    if jumps or spec.machine.size is None or tables.verdict(tables.initial):
        return
    states = _reached(tables)
    if all(tables.verdict(each) for each in states - {tables.initial}):
        for key, ap in timed.items():
            yield HoaxpipeError(waits_in_initial_state(spec.name, key, ap), entry.where(key))
    end = timed.get("at_end")
    is_mapped = end in program.mapped and end not in program.layout.defaulted
    if follows and end and end != timed.get("deadline") and not is_mapped:
        lost = {*map(tables.verdict, states)} - {*map(tables.verdict, _reached(tables, end))}
        if "bad" in lost:
            cause = f"{spec.name} can fail only by `at_end`, and a followed log has no end"
            cure = f"Give it `deadline: {{after: 30s, ap: {end}}}`"
            yield HoaxpipeError(f"{cause}. {cure}", entry.where("at_end"))


def waits_in_initial_state(name: str, key: str, ap: str) -> str:
    return (
        f"{name} waits for {ap} in its initial state, but `{key}` applies only to instances that "
        f"have left it. Begin with the event that starts the wait: G(start -> (!{ap} W done))"
    )


def _reached(tables: Transitions, without: str = "") -> set[int]:
    """The states up to the first verdict, if the AP `without` is never true."""
    automaton, possible = tables.spec.machine.automaton, labels.constant(True)
    if without in automaton.variables:
        possible = ~labels.variable(automaton.variables.index(without))
    successors = [
        set[int]()
        if tables.verdict(state)
        else {edge.targets[0] for edge in edges if (edge.label & possible).satisfiable()}
        for state, edges in enumerate(automaton.edges)
    ]
    return reachable(successors, tables.initial)
