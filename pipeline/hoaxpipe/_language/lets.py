"""Puts the values of a rule's `let` in place of their names.

One that is named before it is defined cannot be put in place, and neither should a large one be.
Those become *variables*, which the generated loop works out at each event.
"""

from collections.abc import Mapping

from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._language.terms import (
    Apply,
    Constant,
    Field,
    Let,
    Temporal,
    Term,
    field_names,
    is_call,
    negation,
    walk,
)

_LARGEST_INLINE = 100


def _size(term: Term) -> int:
    """Stored names depend on what is put in place, and so on a variable counting as two."""
    return sum(2 if isinstance(part, Let) else 1 for part in walk(term))


class Lets:
    def __init__(self, written: Mapping[str, Term]) -> None:
        self.written = dict(written)
        self.values: dict[str, Term] = {}
        """What stands in place of each name."""
        self.variables: dict[str, Term] = {}
        self._named_early: set[str] = set()
        for name, term in written.items():
            self._defining = name
            self.values[name] = value = self.expanded(term)
            if name in self._named_early or _size(value) > _LARGEST_INLINE:
                self.values[name], self.variables[name] = Let(name), value

    def expanded(self, term: Term, in_past: tuple[bool, ...] = (False,)) -> Term:
        """`in_past` is a stack with an entry for each enclosing function: whether its arguments see
        only strictly earlier events. `this` steps back out to the entry before."""
        if not self.written:
            return term
        match term:
            case Field(name, False) if name.partition(".")[0] in self.written:
                head, *path = name.split(".")
                value = self._value_of(head, in_past[-1])
                for part in path:
                    value = Apply("item", (value, Constant(part)))
                return value
            case Apply("exists", (subject,)) if (
                value := self.expanded(subject, in_past)
            ) != subject:
                return negation(Apply("==", (value, Constant(None))))
            case Apply(name, operands):
                inner = in_past[:-1] or in_past if is_call(term, "this") else in_past
                return Apply(name, tuple(self.expanded(each, inner) for each in operands))
            case Temporal(name, (first, second)):
                inner = (*in_past, in_past[-1] or name in ("earlier", "last"))
                return replace(
                    term, operands=(self.expanded(first, inner), self.expanded(second, inner))
                )
        return term

    def expanded_for_one_event(self, term: Term) -> Term:
        """For `only` and `broadcast`, which are tested before the event's key is known."""
        for name in field_names(term) if self.written else ():
            if (named := name.partition(".")[0]) in self.written and Field(name) in walk(term):
                self._refuse_if_keyed(named)
        return self.expanded(term)

    def _refuse_if_keyed(self, name: str) -> None:
        parts = walk(self.variables.get(name, self.values[name]))
        if any(isinstance(each, Temporal) or is_call(each, "time") for each in parts):
            raise HoaxpipeError(
                f"this is a test of one event, and {name} goes by other events or the clock. Test "
                f'{name} in `when` or, for the event\'s own field, write field("{name}")'
            )
        if name in self.variables or any(isinstance(each, Let) for each in parts):
            raise HoaxpipeError(f"{name} is too large to be named here; write it out")

    def _value_of(self, name: str, is_in_past: bool) -> Term:
        if name in self.values:
            return self.values[name]
        if not is_in_past:
            which = "itself" if name == self._defining else f"{name}, which comes after it"
            raise HoaxpipeError(
                f"{self._defining} names {which}. It may do so only inside `earlier` or `last`. "
                f'For the event\'s own field, write field("{name}")'
            )
        self._named_early.add(name)
        return Let(name)
