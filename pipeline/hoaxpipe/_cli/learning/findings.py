"""Chooses among the rules that hold: one key for each, none that others imply, the best first."""

import re
from collections import defaultdict

from msgspec import Struct

from hoaxpipe._automata.graph import reachable
from hoaxpipe._cli.learning.history import History, Kind
from hoaxpipe._cli.learning.mining import Finding, Miner
from hoaxpipe._cli.survey.first_rule import is_error_level
from hoaxpipe._cli.survey.sample import fields_of

_MOST_RULES = 59  # With `known-kinds`, which is always written, that makes 60.
_MOST_KINDS, _MOST_RECURRING = 300, 5
_VERY_RARE = 1 / 10_000
_TROUBLE = re.compile(
    r"(?i)error|fail|fatal|panic|exception|refused|denied|invalid|timed?.?out|cannot|could not"
)
_IMPLIED_BY = {
    "follows": ("follows",),
    "precedes": ("precedes", "outnumbers"),
    "outnumbers": ("outnumbers",),
}


class Findings(Struct, frozen=True):
    order: list[Finding]
    recurring: list[Finding]
    common: list[int]
    """The kinds that are not very rare, the commonest first."""


def find_rules(history: History) -> Findings:
    kinds = sorted(range(1, len(history.kinds)), key=lambda kind: -history.kinds[kind].count)
    common = [k for k in kinds if history.kinds[k].count > _VERY_RARE * len(history)]
    mined = common[:_MOST_KINDS]
    best: dict[tuple[str, int, int], Finding] = {}
    for key in history.keys:
        miner = Miner(history, key, set(mined))
        for each in filter(None, (*miner.rules_of_order(), *map(miner.recurring, mined))):
            # Prefer the key with the most values, such as a request's id over its user.
            name = each.form, each.picked, each.other
            best[name] = max(best.get(name, each), each, key=lambda finding: finding.support)
    errors = {kind for kind in mined if _is_error(history.kinds[kind])}
    wanted = (each for each in best.values() if not _awaits_error(each, errors))
    found = sorted(wanted, key=lambda each: -each.support)
    order = [
        each
        for each in found
        if each.form in ("follows", "precedes")
        or (each.form == "outnumbers" and best["precedes", each.picked, each.other].key == each.key)
    ]
    # A kind that is in a rule of order comes with traffic, so it is no heartbeat even if steady.
    caused = {kind for each in order for kind in (each.picked, each.other)}
    recurring = [each for each in found if each.form == "recurs" and each.picked not in caused]
    recurring = sorted(recurring, key=lambda each: each.window or 0)[:_MOST_RECURRING]
    order = _not_implied(order)[: _MOST_RULES - len(recurring)]
    # Each template costs a pattern, whereas a field's values are one list.
    return Findings(order, recurring, mined if history.is_text else common)


def _awaits_error(finding: Finding, errors: set[int]) -> bool:
    """Nobody wants to hear that an error has stopped. One error may still call for another."""
    is_caused = finding.form == "follows" and finding.picked not in errors
    return finding.other in errors and (is_caused or finding.form == "recurs")


def _is_error(kind: Kind) -> bool:
    levels = (is_error_level(name, value) for name, value in fields_of(kind.example))
    return bool(_TROUBLE.search(str(kind.value))) or any(levels)


def _not_implied(findings: list[Finding]) -> list[Finding]:
    """The transitive reduction: a rule goes if a chain of the others joins its two kinds."""
    kept = list(findings)
    for each in reversed(findings):
        successors = defaultdict(set)
        for link in kept:
            if link is not each and link.form in _IMPLIED_BY[each.form]:
                successors[link.picked].add(link.other)
        if each.other in reachable(successors, each.picked):
            kept.remove(each)
    return kept
