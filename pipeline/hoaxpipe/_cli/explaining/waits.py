"""What an obligation waits for in each state, read off the automaton that moves it."""

from collections.abc import Collection, Sequence
from itertools import islice

from msgspec import Struct

from hoaxpipe._base.memo import Memo
from hoaxpipe._engine.rules.automaton import FAILED, FIRST_ATOM, SETTLED
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._language.joins import has_this
from hoaxpipe._language.terms import Term, negation, spell, walk
from hoaxpipe._shards.trace import Move

_MOST_LETTERS = 1024


class Exit(Struct, frozen=True):
    """An event at which an AP has this value leads to the target."""

    ap: str
    term: Term
    holds: bool
    target: int

    def __str__(self) -> str:
        return spell(self.term if self.holds else negation(self.term))


class Waits:
    def __init__(self, rule: RuleMonitor) -> None:
        self._rule, self._targets = rule.lowered.rule, rule.automaton.targets
        self._exits = Memo[int, tuple[bool, list[Exit]]](self._find_exits, 256)
        goals, unlesses = (
            [part for each in self._rule.laters for part in walk(each.operands[side])]
            for side in (0, 1)
        )
        atoms = self._rule.atoms.items()
        self._unlesses = {ap for ap, term in atoms if term in unlesses and term not in goals}

    def _find_exits(self, state: int) -> tuple[bool, list[Exit]]:
        """Whether it can stay in the state, and how an event may differ from one that lets it."""
        letters = islice(range(0, FIRST_ATOM << len(self._rule.atoms), FIRST_ATOM), _MOST_LETTERS)
        by_target: dict[int, int] = {}
        for letter in letters:
            by_target.setdefault(self._targets[letter][state], letter)
        usual = by_target.get(state, by_target.get(FAILED, 0))
        exits = [
            Exit(ap, term, not usual & bit, target)
            for number, (ap, term) in enumerate(self._rule.atoms.items())
            for bit in [FIRST_ATOM << number]
            if (target := self._targets[usual ^ bit][state]) != self._targets[usual][state]
        ]
        return state in by_target, exits

    def wanted(self, state: int) -> str:
        return " or ".join(str(each) for each in self._exits[state][1] if each.target != FAILED)

    def in_words(self, state: int, due: str | None) -> str:
        """The end of a sentence whose subject is the obligation."""
        can_stay, exits = self._exits[state]
        wanted, until = self.wanted(state), f" until {due}" if due else ""
        feared = " or ".join(str(each) for each in exits if each.target == FAILED)
        if not can_stay:
            return f"waits{until} for the next event" + (wanted and f", which needs {wanted}")
        if not feared:
            return f"waits{until} for an event with {wanted or 'what `expect` asks for'}"
        if not wanted:
            return f"watches{until} that no event has {feared}"
        if all(each.ap in self._unlesses for each in exits if each.target != FAILED):
            return f"watches{until} that no event has {feared} before one has {wanted}"
        return f"waits{until} for an event with {wanted}, before any with {feared}"

    def causes(self, move: Move, true_aps: Collection[str]) -> Sequence[Exit]:
        """The ways out that an event has taken. Only the move shows that one with `this` was."""
        assert move.before is not None
        return [
            each
            for each in self._exits[move.before][1]
            if each.target == move.after
            and (has_this(each.term) or (each.ap in true_aps) == each.holds)
        ]

    def outcome(self, move: Move, true_aps: Collection[str]) -> str | None:
        """None while it is open."""
        if move.after >= 0:
            return None
        if not isinstance(move.at, int):
            ending = "past the deadline" if move.at.cause == "deadline" else "failed at the end"
            return ending if move.after == FAILED else "ran out with no violation"
        if move.after != SETTLED:
            return "broken by an event"
        causes = self.causes(move, true_aps)
        return "cancelled" if causes and all(e.ap in self._unlesses for e in causes) else "answered"
