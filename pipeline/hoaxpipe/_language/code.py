"""Writes Python for conditions.

The code is made of the fixed fragments below. Texts from the config enter it only as `repr`
literals or named constants, and texts from logs never.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from hoaxpipe._base import values
from hoaxpipe._base.arithmetic import calculate
from hoaxpipe._base.values import Event
from hoaxpipe._language.patterns.pattern import extract, matches
from hoaxpipe._language.terms import ARITHMETIC, Apply, Constant, Field, Term, Variable

Test: TypeAlias = tuple[int, Term]
"""The bits to set, and when."""
Valuate: TypeAlias = Callable[[Sequence[Event]], list[int]]

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FUNCTIONS = {name: name for name in ("lower", "item", "first", "extract")} | {"len": "length"}


def is_word(value: object) -> bool:
    """Whether this is text that equals nothing but itself."""
    return (
        isinstance(value, str)
        and values.as_number(value) is None
        and value.lower() not in ("true", "false")
    )


class Code:
    """Python for terms, in which `event` is the event."""

    def __init__(self) -> None:
        self._scope: dict[str, Any] = vars(values) | {
            "calculate": calculate,
            "matches": matches,
            "extract": extract,
        }
        self._temporaries = 0

    def batch_function(self, always: int, body: list[str]) -> Valuate:
        if not body:
            return lambda events: [always] * len(events)
        loop = [f"bits = {always:#x}", *body, "valuations.append(bits)"]
        lines = ["valuations = []", "for event in events:", *_indented(loop)]
        return self.define("events", [*lines, "return valuations"])

    def look_up(
        self, field: Field, settled: dict[str, int], further: dict[str, list[Test]]
    ) -> list[str]:
        lines = [f"bits |= {self.constant(settled)}.get(word, 0)"] if settled else []
        if further:
            functions = self.constant(
                {
                    text: self.define("event, bits", [*self.tests(tests), "return bits"])
                    for text, tests in further.items()
                }
            )
            lines.append(f"if word in {functions}: bits = {functions}[word](event, bits)")
        return [f"if isinstance(word := {self.value(field)}, str):", *_indented(lines or ["pass"])]

    def tests(self, tests: list[Test]) -> list[str]:
        return [f"if {self.truth(term)}: bits |= {bits:#x}" for bits, term in tests]

    def define(self, parameters: str, lines: list[str]) -> Callable[..., Any]:
        source = "\n".join([f"def compiled({parameters}):", *_indented(lines)])
        exec(compile(source, "<conditions>", "exec"), self._scope)
        function: Callable[..., Any] = self._scope.pop("compiled")
        return function

    def constant(self, value: object) -> str:
        name = f"constant{len(self._scope)}"
        self._scope[name] = value
        return name

    def _temporary(self) -> str:
        self._temporaries += 1
        return f"value{self._temporaries}"

    def _field(self, field: Field, default: str = "None") -> str:
        if field.flat or "." not in field.name:
            return f"event.get({field.name!r}, {default})"
        return f"dig(event, {tuple(field.name.split('.'))!r}, {field.name!r}, {default})"

    def value(self, term: Term) -> str:
        match term:
            case Field():
                return self._field(term)
            case Constant(value):
                return repr(value) if isinstance(value, str) else self.constant(value)
            case Apply("list", items):
                return f"[{', '.join(map(self.value, items))}]"
            case Variable(name):
                return f"each_{name.encode().hex()}"
            case Apply(name, operands) if name in _FUNCTIONS:
                return f"{_FUNCTIONS[name]}({', '.join(map(self.value, operands))})"
            case Apply(sign, (left, right)) if sign in ARITHMETIC:
                return f"calculate({sign!r}, {self.value(left)}, {self.value(right)})"
        return self.truth(term)

    def truth(self, term: Term) -> str:
        """An expression that is True or False."""
        match term:
            case Constant(value):
                return str(values.truthy(value))
            case Apply("and" | "or" as word, operands):
                return f"({f' {word} '.join(map(self.truth, operands))})"
            case Apply("bit", (Constant(mask),)):
                return f"(bits & {mask:#x} != 0)"
            case Apply("not", (operand,)):
                return f"(not {self.truth(operand)})"
            case Apply("else", (Field(name) as field, otherwise)):
                return f"({self.truth(field)} if {name!r} in event else {self.truth(otherwise)})"
            case Apply("exists", (Field() as field,)):
                return f"({self._field(field, 'ABSENT')} is not ABSENT)"
            case Apply("==", (Field() as field, Constant(text))) if is_word(text):
                return f"({self._field(field)} == {text!r})"
            case Apply("==" | "<" | "<=" | ">" | ">=" as sign, (left, right)):
                return self._comparison(sign, left, right)
            case Apply("in", (Constant(str(text)), whole)):  # A text in a text needs no call.
                value = self._temporary()
                is_text = f"({value} := {self.value(whole)}).__class__ is str"
                return f"({text!r} in {value} if {is_text} else contains({value}, {text!r}))"
            case Apply("in", (part, whole)):
                return f"contains({self.value(whole)}, {self.value(part)})"
            case Apply("in_network", (address, networks)):
                return f"({self.value(address)} in {self.value(networks)})"
            case Apply("any" | "all" as word, (variable, among, condition)):
                test = f"lambda {self.value(variable)}: {self.truth(condition)}"
                return f"{word}(map({test}, items({self.value(among)})))"
            case Apply("matches" | "startswith" | "endswith" as function, operands):
                return f"{function}({', '.join(map(self.value, operands))})"
        value = self._temporary()
        seen = f"({value} := {self.value(term)}) is not None"
        return f"({seen} and ({value} is True or truthy({value})))"

    def _comparison(self, sign: str, left: Term, right: Term) -> str:
        general = "equal(" if sign == "==" else f"ordered({self.constant(_ORDERS[sign])}, "
        other = self.value(right)
        if not (isinstance(right, Constant) and type(right.value) in (int, float)):
            return f"{general}{self.value(left)}, {other})"
        # An integer against a number, as in `status >= 500`, needs no call.
        value = self._temporary()
        is_integer = f"({value} := {self.value(left)}).__class__ is int"
        return f"({value} {sign} {other} if {is_integer} else {general}{value}, {other}))"


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]
