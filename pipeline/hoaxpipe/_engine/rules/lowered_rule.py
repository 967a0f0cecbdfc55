"""A rule as the generated loop needs it."""

from collections.abc import Callable, Iterator

from msgspec import Struct

from hoaxpipe._engine.rules.join_index import IndexShape
from hoaxpipe._engine.rules.look_backs import LookBack
from hoaxpipe._language.rule import Rule
from hoaxpipe._language.terms import TRUE, Term, all_of, is_literal, mask_of, negation, spell


class Question(Struct, frozen=True):
    """The lowered terms that a rule evaluates at an event, or at an instant of its schedule."""

    variables: dict[str, Term]
    when: Term
    atoms: list[Term]
    """The APs. Any with `this` is `FALSE` here, since the indexes decide it for each obligation."""
    kept: list[Term] = []
    """What an obligation keeps: its `values`, a key into each table of `entries`, each `this`."""
    this: list[Term] = []
    at_pick: dict[int, Term] = {}
    """By number, the APs that are tested in another way at the picked event than at later ones."""
    traced: list[Term] = []
    """The APs as they are written."""
    expect: Term = TRUE
    """With a `later` it stays `TRUE`, as the automaton checks that."""
    entries: list[str] = []

    @property
    def tests(self) -> list[Term]:
        return [self.when, *self.atoms, *self.at_pick.values()]

    @property
    def violation(self) -> Term:
        return all_of(self.when, negation(self.expect))


class Join(Struct, frozen=True):
    """A branch of a `later` with `this`."""

    test: Term
    values: list[Term]
    """The other event's side of each equality, and then of the comparison."""
    index: int
    bit: int


class LoweredRule(Struct, frozen=True, kw_only=True):
    rule: Rule
    look_backs: dict[str, LookBack]
    """Its tables, each before any that reads it."""
    unlowered: dict[str, LookBack]
    """The same tables with their terms as written, from which stored names are derived."""
    witnessed: list[str]
    """The tables without an index that a witness draws on."""
    joins: list[Join]
    indexes: list[IndexShape]
    picks: Term | None
    """A bit for `only and when`, or `TRUE`. None if that needs more than the event."""
    violation_bit: int
    """If set, the rule needs no code: an event violates it exactly if it has this bit."""
    at_event: Question
    at_instant: Question | None
    mask: int
    """The bits that it reads at an event."""
    fields: set[str]
    passes_over_unknowns: bool
    """Whether some function leaves out the events for which its condition is unknown."""
    orderings: list[tuple[Term, dict[str, Term]]]
    """For each that `expect` needs to hold: a test that it can be made, and its values."""
    lower_part: Callable[[Term], Term] | None = None
    """For a trace: lowers any part of its `when` or its `expect` that has no `later`."""

    @property
    def entries(self) -> list[str]:
        """The tables with an index that a witness draws on."""
        return (self.at_instant or self.at_event).entries

    def looked_for(self) -> Iterator[tuple[str, int]]:
        """The text and bit of each one-bit condition that the rule looks for in other events."""
        chosen = (e for e in self.look_backs.values() if not is_literal(e.call.condition, True))
        tests = [(spell(each.call.condition), each.condition) for each in chosen]
        tests += zip(self.rule.atoms, self.at_event.atoms, strict=True) if self.rule.laters else ()
        tests += [(spell(each.test), each.test) for each in self.joins]
        return ((text, mask) for text, test in tests if (mask := mask_of(test)))
