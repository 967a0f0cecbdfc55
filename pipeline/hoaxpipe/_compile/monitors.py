"""Loads the monitors' automata, translating those that need it."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._automata import labels
from hoaxpipe._automata.automaton import Automaton
from hoaxpipe._automata.ltl import pitfalls, translation
from hoaxpipe._automata.machines import AllRuns, Machine, OneRun
from hoaxpipe._automata.reader import read_hoa
from hoaxpipe._automata.writer import write_hoa
from hoaxpipe._base.documents import read_document
from hoaxpipe._base.errors import HoaxpipeError, located
from hoaxpipe._base.limits import Limits
from hoaxpipe._base.paths import Glob
from hoaxpipe._config.model import Config, MonitorEntry
from hoaxpipe._language.joins import check_joins
from hoaxpipe._language.lets import Lets
from hoaxpipe._language.rule import Rule
from hoaxpipe._language.syntax import Condition, term_of
from hoaxpipe._language.terms import Term

Warn = Callable[[str], None]
Method = Literal["exact", "determinised", "state sets", "one run"]

_SUSPECT_BOUND = 10


class Monitor(Struct, frozen=True):
    name: str
    entry: MonitorEntry
    machine: Machine
    method: Method
    rule: Rule | None = None
    """Rules of one shape share one machine, whose APs are numbered."""

    @property
    def only(self) -> Term | None:
        return self._test_of_event("only", self.entry.only)

    @property
    def broadcast(self) -> Term | None:
        return self._test_of_event("broadcast", self.entry.broadcast)

    def _test_of_event(self, key: str, condition: Condition | None) -> Term | None:
        """With the entries of `let` in place of their names."""
        if not (condition and self.rule):
            return term_of(condition) if condition else None
        with located(self.entry.where(key)):
            return self.rule.lets.expanded_for_one_event(term_of(condition))

    def with_own_aps(self) -> "Monitor":
        """For a rule, a copy whose APs are named by their conditions instead of by numbers."""
        if not self.rule:
            return self
        shape, names = _read_shape(self.machine.automaton.text), self.rule.ap_names
        aps, variables = (
            tuple(map(names.__getitem__, each)) for each in (shape.aps, shape.variables)
        )
        named = replace(shape, aps=aps, variables=variables)
        return replace(self, machine=OneRun(replace(named, text=write_hoa(named)), stutter=False))


class _Draft(Struct):
    name: str
    entry: MonitorEntry
    where: str
    automaton: Automaton | None = None
    job: translation.Job | None = None
    rule: Rule | None = None


def read_automata(path: str, limits: Limits, warn: Warn) -> list[Automaton]:
    text = read_document(path, limits.automaton_bytes, "limits.automaton_bytes")
    return read_hoa(text, path, limits, warn)


def load_monitors(
    config: Config, warn: Warn, read: Callable[[str], list[Automaton]] | None = None
) -> list[Monitor]:
    """`read` gives the automata of a file, for a caller that has read them already."""
    reader = read or (lambda path: read_automata(path, config.limits, warn))
    drafts = [draft for entry in config.monitors for draft in _drafts(entry, reader, warn)]
    _make_names_unique(drafts)
    jobs = [draft.job for draft in drafts if draft.job]
    answers = iter(translation.determinise(jobs, config.limits) if jobs else ())
    formulas = [draft.rule.formula for draft in drafts if draft.rule]
    own_answers = iter(translation.translate(formulas, config.limits) if formulas else ())
    monitors = []
    for draft in drafts:
        with located(draft.where), labels.bounded():
            if draft.rule:
                if not isinstance(hoa := next(own_answers), str):
                    raise HoaxpipeError(hoa.cause)
                monitors.append(
                    Monitor(draft.name, draft.entry, _machine_of(hoa), "exact", draft.rule)
                )
            else:
                answer = next(answers) if draft.job else None
                monitors.append(_finish(draft, answer, config.limits, warn))
    return monitors


def _rule_of(entry: MonitorEntry) -> Rule | None:
    if entry.expect is None:
        return None
    when, expect = term_of(entry.when) if entry.when else None, term_of(entry.expect)
    with located(entry.where("let")):
        lets = Lets({name: term_of(value) for name, value in entry.let.items()})
    written = [("let", value, term_of(value)) for value in entry.let.values()]
    for key, text, term in [*written, ("when", entry.when, when), ("expect", entry.expect, expect)]:
        if term and "this" in str(text):
            with located(entry.where(key)):
                check_joins(term)
    with located(entry.where("expect")):
        rule = Rule(when, expect, lets, is_scheduled=entry.at is not None)
    if rule.has_this and entry.broadcast:
        cause = "a rule with `this` has no `broadcast`. Give that condition to `unless` instead"
        raise HoaxpipeError(cause, entry.where("broadcast"))
    return rule


def _read_shape(hoa: str) -> Automaton:
    """It sets no limits, since the translator has applied the config's."""
    unlimited = Limits(automaton_states=sys.maxsize, automaton_aps=sys.maxsize)
    (automaton,) = read_hoa(hoa, "the translation", unlimited, lambda _: None)
    return automaton


@lru_cache(maxsize=64)
def _machine_of(hoa: str) -> Machine:
    return OneRun(_read_shape(hoa), stutter=False)


def _drafts(
    entry: MonitorEntry, read: Callable[[str], list[Automaton]], warn: Warn
) -> Iterator[_Draft]:
    if rule := _rule_of(entry):
        name = f"when {entry.when} expect {entry.expect}" if entry.when else str(entry.expect)
        name = f"at {entry.at.text} {'' if entry.when else 'expect '}{name}" if entry.at else name
        yield _Draft(entry.name or " ".join(name.split()), entry, entry.where("expect"), rule=rule)
        return
    if entry.ltl is not None:
        formula = entry.ltl.strip().replace("\n", " ")
        with located(entry.where("ltl")):
            pitfalls.check_names(formula)
        steps, bound = pitfalls.longest_bound(formula)
        if steps >= _SUSPECT_BOUND:  # At once, as translating it may take long.
            warn(f"{entry.where('ltl')}: {bound} counts events, not seconds. {pitfalls.IN_TIME}")
        job: translation.Job = "ltl", pitfalls.keeping_backslashes(formula)
        yield _Draft(entry.name or formula, entry, entry.where("ltl"), job=job)
        return
    with located(entry.where("hoa")):
        paths = Glob(entry.hoa).files()
        files = [(path, read(path)) for path in paths]
    for path, automata in files:
        stem = os.path.splitext(os.path.basename(path))[0]
        name = f"{entry.name}/{stem}" if entry.name and len(paths) > 1 else entry.name or stem
        for number, automaton in enumerate(automata, 1):
            suffix = f"#{number}" if len(automata) > 1 else ""
            with located(path), labels.bounded():
                yield _Draft(name + suffix, entry, path + suffix, automaton, _job(automaton, entry))


def _job(automaton: Automaton, entry: MonitorEntry) -> translation.Job | None:
    if not automaton.is_alternating() and (
        entry.nondeterminism != "all" or automaton.is_deterministic()
    ):
        return None
    stutter = entry.deadlock == "stutter"
    return "hoa", write_hoa(automaton.completed(stutter=True) if stutter else automaton)


def _make_names_unique(drafts: list[_Draft]) -> None:
    uses = Counter(draft.name for draft in drafts)
    taken = set()
    for draft in drafts:
        if uses[draft.name] > 1 and draft.automaton and not draft.entry.name:
            draft.name = draft.where  # Files with one stem go by their paths.
        if draft.name in taken:
            cause = f"two monitors are called {draft.name!r}; give each its own `name`"
            raise HoaxpipeError(cause, draft.entry.where("name"))
        taken.add(draft.name)


def _finish(
    draft: _Draft, answer: str | HoaxpipeError | None, limits: Limits, warn: Warn
) -> Monitor:
    entry, automaton = draft.entry, draft.automaton
    if isinstance(answer, str):
        (converted,) = read_hoa(answer, "the translation", limits, warn)
        if not converted.is_deterministic():  # It should be, but exactness rests on it.
            return ready(draft.name, entry, converted, "state sets")
        return ready(draft.name, entry, converted, "determinised" if automaton else "exact")
    if automaton is None:
        raise HoaxpipeError(str(answer))
    if answer is None:
        exact = entry.nondeterminism == "all" or automaton.is_deterministic()
        return ready(draft.name, entry, automaton, "exact" if exact else "one run")
    if automaton.is_alternating():
        raise HoaxpipeError(f"this automaton is alternating, which takes Spot to convert: {answer}")
    if not isinstance(answer, translation.NoSpot):
        warn(f"{draft.where}: {answer}. It is followed as a set of states; see `hoaxpipe check`")
    return ready(draft.name, entry, automaton, "state sets")


def ready(name: str, entry: MonitorEntry, automaton: Automaton, method: Method) -> Monitor:
    """The monitor of an automaton that needs no more from Spot."""
    if rule := _rule_of(entry):
        return Monitor(name, entry, _machine_of(automaton.text), method, rule)
    # What Spot determinised had its loops added beforehand.
    stutter = entry.deadlock == "stutter" and method != "determinised"
    if method == "state sets":
        return Monitor(name, entry, AllRuns(automaton, stutter=stutter), method)
    first = method == "one run" and entry.nondeterminism == "first"
    return Monitor(name, entry, OneRun(automaton, stutter=stutter, first=first), method)
