"""What one table remembers."""

from collections.abc import Callable

from msgspec import Struct

from hoaxpipe._engine.aggregates._aggregate import Aggregate
from hoaxpipe._language.signatures import LOOK_BACKS, Signature
from hoaxpipe._language.terms import Apply, Temporal, Term, canonical

Keys = tuple[Term, ...]


class LookBack(Struct, frozen=True):
    call: Temporal
    """The call, with its `this` taken out."""
    function: type[Aggregate]
    condition: Term
    """Which events give a sample."""
    value: Term
    index: Keys = ()
    """The values that extend the rule's key: the other event's side of each equality."""
    resets: tuple[tuple[Term, Keys], ...] = ()
    """Each `unless`, and the entry that it empties."""

    @property
    def signature(self) -> Signature:
        return LOOK_BACKS[self.call.name]

    @property
    def sample(self) -> Term:
        """Its value, as a number if the function takes those."""
        return Apply("sample", (self.value,)) if self.signature.takes == "number" else self.value

    @property
    def terms(self) -> list[Term]:
        resets = [term for test, keys in self.resets for term in (test, *keys)]
        return [self.condition, self.value, *self.index, *resets]

    def text(self, spelling: Callable[[Term], str] = canonical) -> str:
        if not self.index:
            return spelling(self.call)
        resets = [f"{spelling(test)} by {spelling(Apply('list', k))}" for test, k in self.resets]
        by = spelling(Apply("list", self.index))
        return " unless ".join([f"{spelling(self.call)} by {by}", *resets])
