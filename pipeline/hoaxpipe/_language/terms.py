"""Conditions as trees."""

import json
from collections.abc import Callable
from datetime import tzinfo
from typing import Any, TypeAlias, TypeGuard

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.durations import spell_duration
from hoaxpipe._base.stamps import to_datetime
from hoaxpipe._base.values import truthy


class Field(Struct, frozen=True):
    name: str
    flat: bool = False
    """Whether dots in the name are just characters."""


class Constant(Struct, frozen=True):
    value: Any


class Variable(Struct, frozen=True):
    """The `x` of `any(… for x in …)`, whose operands are it, the list and the condition."""

    name: str


class Apply(Struct, frozen=True):
    """An operator or a function, by its name in the language."""

    name: str
    operands: tuple["Term", ...]


class Temporal(Struct, frozen=True):
    """A function over the other events of the same key, as only rules have."""

    name: str
    operands: tuple["Term", "Term"]
    """The condition and `unless`, or the value and `where`. `count` has the value 1."""
    text: str
    """As it was written."""
    window: int | None = None
    older_than: int | None = None
    parameter: float | None = None

    @property
    def takes_unless(self) -> bool:
        """Whether it is `earlier` or `later`, which are tests and not values."""
        return self.name in ("earlier", "later")

    @property
    def condition(self) -> "Term":
        """What the events that it looks at must meet."""
        return self.operands[0 if self.takes_unless else 1]


class Let(Struct, frozen=True):
    """A name under `let` whose value is not put in place, but worked out at each event."""

    name: str


class Bit(Struct, frozen=True):
    """A lowered test, which is true if the event's valuation has any of these bits."""

    mask: int
    meaning: str


class TableRead(Struct, frozen=True):
    """A lowered look-back: the value of `function` in one of the rule's tables."""

    table: str
    function: str
    operands: tuple["Term", ...]
    """The values to look up, if the table has an index."""


class TableKey(Struct, frozen=True):
    """The key that a `TableRead` with these operands looks up."""

    table: str
    operands: tuple["Term", ...]


Term: TypeAlias = Field | Constant | Variable | Apply | Temporal | Let | Bit | TableRead | TableKey

TRUE, FALSE = Constant(True), Constant(False)
SOURCE, CALENDAR = "source()", ("minute()", "hour()", "weekday()")
INPUT = "the source's name"
METADATA = SOURCE, INPUT, *CALENDAR
"""They are read like fields, which an event is given for as long as it is monitored."""
LOGIC = ("and", "or", "not")
ARITHMETIC = ("+", "-", "*", "/", "%")
ORDERINGS = ("<", "<=", ">", ">=")
_TESTS = (
    *ORDERINGS,
    *("not", "==", "may_equal", "in", "may_be_in", "any", "all", "exists", "earlier", "later"),
    *("matches", "startswith", "endswith", "in_network"),
)

# From the loosest to the tightest.
_LEVELS = (("or",), ("and",), ("not",), ("==", "<", "<=", ">", ">=", "in"), "+-", "*/%")
_TIGHTNESS = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_OPPOSITES = {"==": "!=", "in": "not in"}
_as_json = json.JSONEncoder(ensure_ascii=False).encode


def calendar_fields(stamp: int, zone: tzinfo) -> dict[str, Any]:
    local = to_datetime(stamp, zone)
    return dict(zip(CALENDAR, (local.minute, local.hour, local.isoweekday()), strict=True))


def is_call(term: Term, name: str) -> TypeGuard[Apply]:
    return isinstance(term, Apply) and term.name == name


def parts_of(term: Term, word: str) -> tuple[Term, ...]:
    """What this `and` or `or` joins, or the term alone if it is something else."""
    return term.operands if is_call(term, word) else (term,)


def is_literal(term: Term, value: bool) -> bool:
    """Unlike `term == TRUE`, it does not take 1 for true."""
    return isinstance(term, Constant) and term.value is value


def mask_of(term: Term) -> int | None:
    return term.mask if isinstance(term, Bit) else None


def is_later(term: Term) -> bool:
    return isinstance(term, Temporal) and term.name == "later"


def is_boolean(term: Term) -> bool:
    """Whether it is sure to be true or false. As a value, `a or b` is one of its operands."""
    match term:
        case Constant(value):
            return isinstance(value, bool)
        case Apply("and" | "or", operands):
            return all(map(is_boolean, operands))
    return isinstance(term, Apply | Temporal) and term.name in _TESTS


def substituted(term: Term, replacement: Callable[[Term], Term | None]) -> Term:
    """Replaces each part for which `replacement` gives a term, except inside a `Temporal`."""
    if (other := replacement(term)) or not isinstance(term, Apply | TableRead | TableKey):
        return other or term
    return replace(term, operands=tuple(substituted(each, replacement) for each in term.operands))


def walk(term: Term) -> list[Term]:
    """A term and all its parts, in post-order."""
    parts, waiting = [], [term]
    while waiting:
        parts.append(part := waiting.pop())
        waiting += getattr(part, "operands", ())
    return parts[::-1]


def simplified(term: Term, leaf_for: Callable[[Term], Term] = lambda leaf: leaf) -> Term:
    """Maps the leaves under `and`, `or` and `not` through `leaf_for`, and folds constants.
    A constant result is the very object `TRUE` or `FALSE`."""
    if not (isinstance(term, Apply) and term.name in LOGIC):
        leaf = leaf_for(term)
        return (TRUE if truthy(leaf.value) else FALSE) if isinstance(leaf, Constant) else leaf
    operands = [simplified(each, leaf_for) for each in term.operands]
    if term.name == "not":
        match operands[0]:
            case Constant(value):
                return FALSE if value else TRUE
            case Apply("not", (operand,)):
                return operand
        return Apply("not", tuple(operands))
    decisive, neutral = (TRUE, FALSE) if term.name == "or" else (FALSE, TRUE)
    rest: list[Term] = []
    for each in operands:
        if each is decisive:
            return decisive
        if each is not neutral:
            rest += parts_of(each, term.name)
    return Apply(term.name, tuple(rest)) if rest[1:] else rest[0] if rest else neutral


def all_of(*terms: Term) -> Term:
    return simplified(Apply("and", terms))


def any_of(*terms: Term) -> Term:
    return simplified(Apply("or", terms))


def negation(term: Term) -> Term:
    return simplified(Apply("not", (term,)))


def field_names(term: Term) -> list[str]:
    return [part.name for part in walk(term) if isinstance(part, Field)]


def spell(term: Term) -> str:
    """A term as messages show it. It may be reworded, so nothing stored may depend on it."""
    return canonical(term)


def canonical(term: Term, context: int = 0) -> str:
    """One text for all the ways to write a term. `context` is how tightly its place binds.

    Stored state is named by digests of it, so a change of one character has monitors start afresh
    after an upgrade. To word a term differently for people, change `spell`.
    """
    match term:
        case Field(name, flat):
            return f"field({_literal(name)})" if flat else name
        case Constant(value):
            return _literal(value)
        case Variable(name) | Let(name) | Bit(_, name) | TableRead(name) | TableKey(name):
            return name
        case Apply("item", (whole, index)):
            return f"{canonical(whole, len(_LEVELS))}[{canonical(index)}]"
        case Apply("any" | "all" as name, (variable, among, condition)):
            return f"{name}({canonical(condition)} for {canonical(variable)} in {canonical(among)})"
        case Apply("if", operands):
            return "({} if {} else {})".format(*map(canonical, operands))
        case Apply("number", (value, decimal)):
            return f"number({canonical(value)}, decimal={canonical(decimal)})"
        case Apply("timestamp", (value, _zone)):
            return f"timestamp({canonical(value)})"
        case Temporal():
            return _temporal(term)
        case Apply("not", (Apply("==" | "in" as sign, operands),)):
            level, text = _TIGHTNESS[sign], _joined(_OPPOSITES[sign], operands, _TIGHTNESS[sign])
        case Apply("not", (operand,)):
            level, text = _TIGHTNESS["not"], f"not {canonical(operand, _TIGHTNESS['not'])}"
        case Apply(name, operands) if name in _TIGHTNESS:
            level, text = _TIGHTNESS[name], _joined(name, operands, _TIGHTNESS[name])
        case Apply(name, operands):
            listed = ", ".join(map(canonical, operands))
            return f"[{listed}]" if name == "list" else f"{name}({listed})"
    return f"({text})" if level < context else text


def _joined(operator: str, operands: tuple[Term, ...], level: int) -> str:
    return f" {operator} ".join(canonical(each, level + 1) for each in operands)


def _literal(value: object) -> str:
    value = getattr(value, "written", value)
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return _as_json(value)


def _temporal(term: Temporal) -> str:
    first, second = map(canonical, term.operands)
    keyword, default = ("unless", False) if term.takes_unless else ("where", True)
    arguments = [second] if term.name == "count" else [first]
    arguments += [] if term.parameter is None else [str(term.parameter)]
    if term.name != "count" and not is_literal(term.operands[1], default):
        arguments.append(f"{keyword}={second}")
    for name, bound in (("within", term.window), ("older_than", term.older_than)):
        arguments += [] if bound is None else [f'{name}="{spell_duration(bound)}"']
    return f"{term.name}({', '.join(arguments)})"
