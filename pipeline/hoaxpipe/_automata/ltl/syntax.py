"""Parses LTL as Spot writes it."""

import re
from typing import NoReturn, TypeAlias

from msgspec import Struct

from hoaxpipe._automata.ltl.pitfalls import IN_TIME, QUOTED, SYNTAX_HINT
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.text import shorten


class Operation(Struct, frozen=True, eq=False):
    operator: str
    """One of ! & | xor -> <-> U W R M, or F or G over the steps from `low` to `high`."""
    operands: tuple["Formula", ...]
    low: int = 0
    high: int | None = None


Formula: TypeAlias = bool | str | Operation
"""Text is an AP."""


class NotLtl(HoaxpipeError):
    """The formula is not LTL, but Spot may still know what it means."""


_SPELLINGS = {
    "<->": ("<-->", "<->", "<=>", "↔", "⇔"),
    "->": ("-->", "->", "=>", "→", "⟶", "⇒", "⟹"),
    "|": ("||", "|", "\\/", "+", "∨", "∪"),  # noqa: RUF001
    "xor": ("xor", "^", "⊕"),
    "&": ("&&", "&", "/\\", "*", "∧", "∩"),
    "U": ("U",),
    "W": ("W",),
    "R": ("R", "V"),
    "M": ("M",),
    "!": ("!", "~", "¬"),
    "F": ("F", "<>", "◇", "⋄", "♢"),
    "G": ("G", "[]", "□", "⬜", "◻"),
    "X": ("X", "()", "○", "◯"),
}
# From the loosest to the tightest. The outer two group to the right.
_LEVELS = (("<->", "->"), ("|",), ("xor",), ("&",), ("U", "W", "R", "M"))
_SPACE = re.compile(r"(?:\s|/\*.*?\*/)*+", re.DOTALL)
_NAME = re.compile(r"(?:[A-EH-WYZa-z_.]|[FGX][0-9])[A-Za-z0-9_.]*+")
_ATOM = re.compile(f"{QUOTED}|{_NAME.pattern}|[01]", re.DOTALL)
_BOUNDS = re.compile(r"\[\s*(\d{0,9})\s*(?:(:|\.\.|,|to)\s*(\d{1,9}|\$|inf|)\s*)?!?\s*\]")
_PAST = {
    "O": "earlier(a), as in `{when: b, expect: earlier(a)}`",
    "H": "not earlier(not a)",
    "Y": "earlier(a, unless=true)",
    "S": "earlier(b, unless=not a)",
}


def unquoted(text: str) -> str:
    """A backslash escapes a quote or a backslash. Any other stays, as a regex needs it to."""
    return re.sub(r'\\(["\\])', r"\1", text[1:-1])


def parse(text: str, max_nesting: int) -> Formula:
    return _Parser(text, max_nesting).formula()


class _Parser:
    def __init__(self, text: str, max_nesting: int) -> None:
        self._text = text
        self._max_nesting = max_nesting
        self._at = 0

    def formula(self) -> Formula:
        try:
            formula = self._binary(0, 0)
        except RecursionError:
            self._fail("it is nested too deeply")
        if self._rest():
            self._unexpected("an operator")
        return formula

    def _rest(self) -> str:
        space = _SPACE.match(self._text, self._at)
        self._at = space.end() if space else self._at
        return self._text[self._at : self._at + 40]

    def _fail(self, cause: str, kind: type[HoaxpipeError] = NotLtl) -> NoReturn:
        raise kind(f"in the formula, at column {self._at + 1}: {cause}")

    def _unexpected(self, wanted: str) -> NoReturn:
        rest = self._rest()
        if re.match(r"S\b", rest):
            self._refuse_past("S")
        if rest.startswith("{"):
            self._fail("that is PSL, which takes Spot")
        found = repr(shorten(rest, 12)) if rest else "the end"
        self._fail(f"expected {wanted}, found {found} ({SYNTAX_HINT})")

    def _refuse_past(self, operator: str) -> NoReturn:
        cause = (
            f"{operator} looks into the past, which LTL here cannot. A rule can: {_PAST[operator]}"
        )
        self._fail(cause, HoaxpipeError)

    def _take(self, *operators: str) -> str | None:
        rest = self._rest()
        for operator in operators:
            for spelling in _SPELLINGS[operator]:
                if rest.startswith(spelling):
                    self._at += len(spelling)
                    return operator
        return None

    def _binary(self, level: int, depth: int) -> Formula:
        if level == len(_LEVELS):
            return self._unary(depth)
        left, operators = self._binary(level + 1, depth), _LEVELS[level]
        if len(operators) > 1:
            operator = self._take(*operators)
            return Operation(operator, (left, self._binary(level, depth + 1))) if operator else left
        operands = [left]
        while self._take(*operators):
            operands.append(self._binary(level + 1, depth))
        return Operation(operators[0], tuple(operands)) if len(operands) > 1 else left

    def _unary(self, depth: int) -> Formula:
        if depth > self._max_nesting:
            self._fail(f"nested more than {self._max_nesting} deep (limits.nesting)")
        rest = self._rest()
        if not _NAME.match(rest) and (operator := self._take("!", "F", "G", "X")):
            low, high = (0, None) if operator == "!" else self._bounds(operator)
            return Operation(operator.replace("X", "F"), (self._unary(depth + 1),), low, high)
        if not rest.startswith("("):
            return self._atom()
        self._at += 1
        inner = self._binary(0, depth + 1)
        if not self._rest().startswith(")"):
            self._unexpected("an operator or )")
        self._at += 1
        return inner

    def _bounds(self, operator: str) -> tuple[int, int | None]:
        """X is F from the next step to the next step."""
        if not (rest := self._rest()).startswith("[") or rest.startswith("[]"):
            return (1, 1) if operator == "X" else (0, None)
        found = _BOUNDS.match(self._text, self._at)
        if not found or (operator == "X") == bool(found[2]) or (found[2] and not found[1]):
            form = "X[3]" if operator == "X" else f"{operator}[0:3]"
            self._fail(f"bounds are numbers of steps, as in {form}. {IN_TIME}", HoaxpipeError)
        self._at, low = found.end(), int(found[1] or 1)
        if operator == "X":
            return low, low
        if not found[3].isdigit():
            return low, None
        return min(low, int(found[3])), max(low, int(found[3]))

    def _atom(self) -> Formula:
        start = self._at
        if not (found := _ATOM.match(self._text, start)):
            self._unexpected("an AP")
        self._at, word = found.end(), found[0]
        if word.lower() in ("0", "1", "true", "false"):
            return word.lower() in ("1", "true")
        if word in ("O", "H", "Y") and re.match(r'[(!"\[]|(?!xor\b)[a-zFGXOHY_]', self._rest()):
            self._at = start
            self._refuse_past(word)
        name = unquoted(word) if word[0] == '"' else word
        for suffix in ("=0", "=1", "\u0304", "\u0305"):
            if self._text.startswith(suffix, self._at):
                self._at += len(suffix)
                return name if suffix == "=1" else Operation("!", (name,))
        return name
