"""Writes terms as Python expressions, in which `event` is the event.

A value of the usual type takes an inline path. Any other goes to the one general function.
"""

import operator
from collections import Counter
from collections.abc import Container, Iterable, MutableSequence
from typing import Any

from hoaxpipe._base import amounts, arithmetic, comparison, seconds, values
from hoaxpipe._language.fallible import READERS, is_as_written, is_fallible_equality, is_reader
from hoaxpipe._language.networks import network
from hoaxpipe._language.patterns.pattern import extract, matches
from hoaxpipe._language.terms import (
    ARITHMETIC,
    Apply,
    Constant,
    Field,
    Term,
    Variable,
    is_boolean,
    spell,
    walk,
)
from hoaxpipe._language.unusable import Unusable
from hoaxpipe._language.writer import Writer

_ORDERS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_CALLS = {name: name for name in ("item", "extract", "network", "seconds", "timestamp")}
_CALLS |= {"len": "length", "abs": "absolute", "round": "rounded"}
_CALLS |= {"number": "read_number", "text": "to_text"}
_BY_MODULE = {
    values: "ABSENT NUMBERS as_number dig first ignore item items length lower truthy",
    comparison: (
        "contains contains_if_usable endswith equal equal_if_usable needs_full_test ordered "
        "ordered_as_text startswith"
    ),
    arithmetic: "absolute calculate finite read_with rounded",
    seconds: "seconds timestamp",
    operator: " ".join(_ORDERS.values()),
}
GLOBALS: dict[str, Any] = {
    **{name: getattr(each, name) for each, names in _BY_MODULE.items() for name in names.split()},
    "read_number": amounts.number,
    "to_text": values.text,
    "network": network,
    "matches": matches,
    "extract": extract,
    "event": None,
}


def is_word(value: object) -> bool:
    """Whether this is text that `==` cannot take for a number or a boolean."""
    return (
        isinstance(value, str)
        and values.as_number(value) is None
        and value.lower() not in ("true", "false")
    )


def is_subject(term: Term) -> bool:
    """Whether it is a field, as it is or in lower case."""
    if type(term) is Apply:
        return term.name == "lower" and type(term.operands[0]) is Field
    return type(term) is Field


def _can_be_bound(term: Term) -> bool:
    if type(term) is Apply:
        return term.name in ("lower", "sample") and is_subject(
            term.operands[0] if term.name == "sample" else term
        )
    return type(term) is Field


def subjects_in(terms: Iterable[Term]) -> Counter[Term]:
    """How often each occurs, as it is or as a sample. A field comes before what is made of it."""
    return Counter([part for term in terms for part in walk(term) if _can_be_bound(part)])


class Expressions:
    def __init__(
        self,
        writer: Writer,
        unusable: MutableSequence[Unusable] | None = None,
        *,
        names_texts: bool = False,
        present: Container[str] = (),
    ) -> None:
        """The code adds to `unusable` the values that it meets and cannot use. With `names_texts`,
        conditions that differ only in their texts have the same source. The event is known to
        have the keys in `present`."""
        self._present = present
        self.writer, self._unusable, self._names_texts = writer, unusable, names_texts
        self._is_optional = False
        self.variables: dict[Term, str] = {}
        """The subjects that the code so far has read."""

    def is_integer(self, term: Term) -> bool:
        """Whether it is sure to be a whole number of a modest size."""
        match term:
            case Apply("+" | "-" | "*", operands):
                return all(map(self.is_integer, operands))
        return isinstance(term, Constant) and type(term.value) is int and abs(term.value) < 1e18

    def bind(self, subject: Term) -> None:
        """Writes a line that reads the subject into a variable, which later code then uses."""
        if subject not in self.variables:
            value, name = self.value(subject), self.writer.name(spell(subject))
            self.writer.line(f"{name} = {value}")
            self.variables[subject] = name

    def once(self, term: Term) -> tuple[str, str]:
        """To evaluate a term once: an expression for its first use, and a name for the others."""
        return self._once(term, self.value(term))

    def _once(self, term: Term, value: str) -> tuple[str, str]:
        if value.isidentifier():
            return value, value
        name = self.writer.name(spell(term) if is_subject(term) else "value")
        return f"({name} := {value})", name

    def value(self, term: Term) -> str:
        if self.variables and _can_be_bound(term) and term in self.variables:
            return self.variables[term]
        match term:
            case Field(name, flat) if name in self._present and (flat or "." not in name):
                return f"event[{name!r}]"
            case Field():
                return _field(term)
            case Constant(value):
                return self._constant(value)
            case Apply("list", items):
                return f"[{', '.join(map(self.value, items))}]"
            case Variable(name):
                return f"each__{name if name.isascii() else name.encode().hex()}"
            case Apply("lower", (text,)):
                first, name = self.once(text)
                return f"({name}.lower() if type({first}) is str else lower({name}))"
            case Apply("sample", (operand,)):
                first, name = self.once(operand)
                is_usual = f"type({first}) in NUMBERS and -1e300 < {name} < 1e300"
                unusual = f"read_with(finite, {self.on_unusable(term)}, {name})"
                return f"({name} if {is_usual} else {unusual})"
            case Apply("if", (chosen, test, other)):
                return f"({self.value(chosen)} if {self.truth(test)} else {self.value(other)})"
            case Apply("table", (Constant(table),)):
                return self.writer.constant(table, f"table {table.written}")
            case Apply(
                "item", (Apply("item", (Apply("table") as table, key)), Constant(str(name)))
            ):
                return f"{self.value(table)}.cell({self.value(key)}, {name!r})"
            case Apply("item", (Apply("table") as table, key)):
                return f"{self.value(table)}.row({self.value(key)})"
            case Apply(name, operands) if name in READERS and self._notes_unusable:
                listed = ", ".join(map(self.value, operands))
                return f"read_with({_CALLS[name]}, {self.on_unusable(term)}, {listed})"
            case Apply("first", (*leading, last)):
                return f"first({', '.join([*map(self.optional, leading), self.value(last)])})"
            case Apply(name, operands) if name in _CALLS:
                return f"{_CALLS[name]}({', '.join(map(self.value, operands))})"
            case Apply(sign, (left, right)) if self.is_integer(term):
                return f"({self.value(left)} {sign} {self.value(right)})"
            case Apply(sign, (left, right)) if sign in ARITHMETIC:
                sides = f"{self.value(left)}, {self.value(right)}"
                return f"calculate({sign!r}, {sides}, {self.on_unusable(term)})"
            case Apply("and" | "or" as word, (*leading, last)) if not is_boolean(term):
                decisive = "truthy" if word == "or" else "not truthy"
                choices = (f"{n} if {decisive}({f}) else " for f, n in map(self._asked, leading))
                return f"({''.join(choices)}{self.value(last)})"
        return self.truth(term)

    def optional(self, term: Term) -> str:
        """As `value`, where the condition itself says what holds if there is none."""
        was_optional, self._is_optional = self._is_optional, True
        try:
            return self.value(term)
        finally:
            self._is_optional = was_optional

    def _asked(self, term: Term) -> tuple[str, str]:
        """As `once`, for a value that is taken as a test. `seconds(f)` then asks if `f` is one."""
        return self._once(term, self.optional(term) if is_reader(term) else self.value(term))

    @property
    def _notes_unusable(self) -> bool:
        return self._unusable is not None and not self._is_optional

    def on_unusable(self, term: Apply) -> str:
        return self.noting(term) if self._notes_unusable else "ignore"

    def noting(self, term: Apply) -> str:
        """A function that takes the values which this term could not use."""
        if (unusable := self._unusable) is None:
            return "ignore"
        return self.writer.constant(lambda *met: unusable.append(Unusable(term, met)), "UNUSABLE")

    def _constant(self, value: Any) -> str:
        if self._names_texts and isinstance(value, str):
            return self.writer.constant(value, "TEXT")
        is_short_number = type(value) in values.NUMBERS and abs(value) < 1e30
        if value is None or isinstance(value, str | bool) or is_short_number:
            return repr(value)
        return self.writer.constant(value, type(value).__name__.upper(), spell(Constant(value)))

    def truth(self, term: Term) -> str:
        """An expression that is True or False."""
        match term:
            case Constant(value):
                return str(values.truthy(value))
            case Apply("and" | "or" as word, operands):
                return f"({f' {word} '.join(map(self.truth, operands))})"
            case Apply("not", (operand,)):
                return f"(not {self.truth(operand)})"
            case Apply("else", (Field(name) as field, otherwise)):
                return f"({self.truth(field)} if {name!r} in event else {self.truth(otherwise)})"
            case Apply("exists", (Field(name, flat) as field,)):
                if flat or "." not in name:
                    return "True" if name in self._present else f"({name!r} in event)"
                return f"({_field(field, 'ABSENT')} is not ABSENT)"
            case Apply("==", (left, Constant(None))):
                return f"({self._once(left, self.optional(left))[0]} is None)"
            case Apply("==", (Field() as field, Constant(text))) if is_word(text):
                (first, name), other = self.once(field), self._constant(text)
                return f"({first} == {other} or type({name}) is list and equal({name}, {other}))"
            case Apply("==" | "may_equal", (left, right)):
                return self._comparison(term, "==", left, right)
            case Apply("<" | "<=" | ">" | ">=" as sign, (left, right)):
                return self._comparison(term, sign, left, right)
            case Apply("in", (key, Apply("table") as table)):
                return f"{self.value(table)}.has({self.value(key)})"
            case Apply("in_network", (address, Apply("table") as table)):
                return f"({self.value(address)} in {self.value(table)}.networks)"
            case Apply("in" | "may_be_in", (part, whole)):
                return self._membership(term, part, whole)
            case Apply("in_network", (address, networks)):
                return f"({self.value(address)} in {self.value(networks)})"
            case Apply("any" | "all" as word, (variable, among, condition)):
                test = f"lambda {self.value(variable)}: {self.truth(condition)}"
                return f"{word}(map({test}, items({self.value(among)})))"
            case Apply("startswith" | "endswith" as function, (whole, Constant(str(text)))):
                first, name = self.once(whole)
                general = f"{function}({name}, {(affix := self._constant(text))})"
                return f"({name}.{function}({affix}) if type({first}) is str else {general})"
            case Apply("matches" | "startswith" | "endswith" as function, operands):
                return f"{function}({', '.join(map(self.value, operands))})"
        first, name = self._asked(term)
        return f"({first} is not None and ({name} is True or truthy({name})))"

    def _comparison(self, term: Apply, sign: str, left: Term, right: Term) -> str:
        one, other = self.value(left), self.value(right)
        if self.is_integer(left) and self.is_integer(right):
            return f"({one} {sign} {other})"
        as_written = is_as_written(term.operands)

        def general(value: str) -> str:
            if sign != "==":
                function = "ordered_as_text" if as_written else "ordered"
                return f"{function}({_ORDERS[sign]}, {value}, {other}, {self.on_unusable(term)})"
            if as_written:
                return f"equal(to_text({value}), to_text({other}))"
            if is_fallible_equality(term):
                rest = f"{self.on_unusable(term)}, {term.name == 'may_equal'}"
                return f"equal_if_usable({value}, {other}, {rest})"
            return f"equal({value}, {other})"

        if as_written or not (isinstance(right, Constant) and type(right.value) in values.NUMBERS):
            return general(one)
        first, name = self._once(left, one)
        usual = f"{name} {sign} {other} if type({name}) in NUMBERS"
        return f"({first} is not None and ({usual} else {general(name)}))"

    def _membership(self, term: Apply, part: Term, whole: Term) -> str:
        def general(value: str) -> str:
            if not is_fallible_equality(term):
                return f"contains({self.value(whole)}, {value})"
            rest = f"{self.on_unusable(term)}, {term.name == 'may_be_in'}"
            return f"contains_if_usable({self.value(whole)}, {value}, {rest})"

        match part, whole:
            case Constant(str(text)), _:
                first, name = self.once(whole)
                usual = f"{self._constant(text)} in {name} if type({first}) is str"
                return f"({usual} else contains({name}, {self._constant(text)}))"
            case _, Constant(list(items)) if kind := _kind_of_all(items):
                first, name = self.once(part)
                members = self.writer.constant(frozenset(items), "SET", spell(whole))
                usual = f"{name} in {members} if type({first}) is {kind}"
                return f"({usual} else {general(name)})"
        return general(self.value(part))


def _kind_of_all(items: list[Any]) -> str | None:
    """The name of a type for which Python's `in` on these items agrees with `contains`."""
    if all(type(each) is str for each in items):
        return "str"
    return "int" if all(type(each) in values.NUMBERS for each in items) else None


def _field(field: Field, default: str = "") -> str:
    rest = default and f", {default}"
    if field.flat or "." not in field.name:
        return f"event.get({field.name!r}{rest})"
    return f"dig(event, {tuple(field.name.split('.'))!r}, {field.name!r}{rest})"
