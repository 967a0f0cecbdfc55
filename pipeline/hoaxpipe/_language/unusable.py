"""Values that are there, but cannot be compared or calculated with, and what to write for each."""

from typing import Any

from msgspec import Struct

from hoaxpipe._base.amounts import number
from hoaxpipe._base.arithmetic import finite
from hoaxpipe._base.comparison import Scale, rank
from hoaxpipe._base.jsonio import to_json
from hoaxpipe._base.text import shorten
from hoaxpipe._base.values import NUMBERS, items
from hoaxpipe._language.fallible import is_search
from hoaxpipe._language.terms import ARITHMETIC, ORDERINGS, Apply, Constant, Term, spell

_WANTED = {"seconds": "duration", "timestamp": "ISO 8601 time"}


class Unusable(Struct, frozen=True):
    """An operator or a function, and the values that it could not use."""

    term: Apply
    values: tuple[Any, ...]
    """For a pattern, only why it was given up."""

    def cause(self, *, shows_values: bool) -> str:
        name, operands = self.term.name, self.term.operands
        if is_search(self.term):
            return f"in {_short(operands[0])}, {self.values[0]}"
        sides = [
            _shown(operand, value if shows_values else None)
            for operand, value in zip(operands, self.values, strict=False)
        ]
        if name in ("in", "may_be_in"):
            odd = int(type(self.values[0]) in NUMBERS)
            cure = _to_get_a_number(operands[odd], self.values[odd])
            return f"{sides[0]} may or may not be in {sides[1]}. {cure}"
        if name in ("==", "may_equal"):
            if not all(isinstance(each, str) for each in self.values):
                odd = int(any(type(each) in NUMBERS for each in items(self.values[0])))
                cure = _to_get_a_number(operands[odd], self.values[odd])
                return f"{sides[odd]} may or may not be the number {sides[1 - odd]}. {cure}"
            left, right = map(_short, operands)
            return (
                f"{sides[0]} and {sides[1]} are different texts for one number. Write "
                f"number({left}) == {right} or text({left}) == {right}"
            )
        if name in ORDERINGS:
            return f"{sides[0]} cannot be ordered against {sides[1]}. {self._for_ordering()}"
        odd = next((at for at, each in enumerate(self.values) if finite(each) is None), 0)
        if name in ARITHMETIC and all(finite(each) is not None for each in self.values):
            return f"{_short(self.term)} is too large"
        cause = f"{sides[odd]} is no {_WANTED.get(name, 'number')}"
        if name in _WANTED or name == "number":
            return f"{cause} that {name}(…) reads. Leave such lines out, or {_extract(operands[0])}"
        return f"{cause}. {_to_get_a_number(operands[odd], self.values[odd])}"

    def _for_ordering(self) -> str:
        sides = list(zip(self.term.operands, self.values, strict=True))
        scales = [rank(value)[0] for value in self.values]
        logged = [(term, value) for term, value in sides if not isinstance(term, Constant)] or sides
        odd = next((each for each in logged if not _is_number(each[1])), None)
        if odd is None:
            return f"{_short(logged[0][0])} is a plain number, so compare it with one"
        as_text = f"write text({_short(odd[0])})"
        if set(scales) == {Scale.ALPHABET, Scale.LEVEL}:
            return f"Only one is a level's name. If neither is meant as one, {as_text}"
        if set(scales) == {Scale.ALPHABET}:
            return f"To go by a number in it, {_extract(odd[0])}; by the alphabet, {as_text}"
        return _to_get_a_number(*odd)


def _is_number(value: Any) -> bool:
    return rank(value)[0] is Scale.NUMBER


def _short(term: Term) -> str:
    return shorten(spell(term), 80)


def _shown(term: Term, value: Any) -> str:
    if isinstance(term, Constant) or value is None:
        return _short(term)
    return f"{_short(term)} ({shorten(to_json(value).decode(), 60)})"


def _extract(term: Term) -> str:
    return f'take a part with extract({_short(term)}, "(…)")'


def _to_get_a_number(term: Term, value: Any) -> str:
    name, scale = _short(term), rank(value)[0]
    if isinstance(value, list):
        return f"For a list, write {name}[0], or any(… for x in {name})"
    if scale in (Scale.DURATION, Scale.TIME):
        return f"Write {'seconds' if scale is Scale.DURATION else 'timestamp'}({name})"
    if marks := [each for each in ".," if finite(number(value, each)) is not None]:
        if len({number(value, each) for each in marks}) == 1:
            marks = marks[:1]
        return "Write " + " or ".join(f'number({name}, decimal="{each}")' for each in marks)
    return f"Leave such lines out, {_extract(term)}, or compare text({name})"
