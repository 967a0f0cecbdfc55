"""Formulas in negation normal form, in which all that is about one step is a single BDD."""

from collections.abc import Iterable
from functools import cache, reduce
from typing import TypeAlias

from msgspec import Struct

from hoaxpipe._automata import labels
from hoaxpipe._automata.labels import Label
from hoaxpipe._automata.ltl.syntax import Formula, Operation

_DUALS = {"&": "|", "|": "&", "F": "G", "G": "F", "U": "R", "R": "U", "W": "M", "M": "W"}


class Temporal(Struct, frozen=True, eq=False):
    """There is one object for each, so they compare and hash by identity."""

    operator: str
    """One of & | U W R M, or F or G over the steps from `low` to `high`, which is a number."""
    operands: tuple["Obligation", ...]
    low: int = 0
    high: int = 0


Obligation: TypeAlias = Label | Temporal


def operands_of(obligation: Obligation, operator: str) -> tuple[Obligation, ...]:
    if isinstance(obligation, Temporal) and obligation.operator == operator:
        return obligation.operands
    return (obligation,)


class Obligations:
    """Builds and interns the normal forms, and numbers the APs as it meets them."""

    def __init__(self) -> None:
        self.aps: dict[str, Label] = {}
        self._make = cache(Temporal)
        self._normal = cache(self._of_operation)  # Or xor would double the work.

    def of(self, formula: Formula, holds: bool) -> Obligation:
        """That the formula holds, or that it does not."""
        if isinstance(formula, bool):
            return labels.constant(formula == holds)
        if isinstance(formula, str):
            label = self.aps.setdefault(formula, labels.variable(len(self.aps)))
            return label if holds else ~label
        return self._normal(formula, holds)

    def _of_operation(self, formula: Operation, holds: bool) -> Obligation:
        operands, operator = formula.operands, formula.operator
        if operator == "!":
            return self.of(operands[0], not holds)
        if operator == "->":
            sides = self.of(operands[0], not holds), self.of(operands[1], holds)
            return self.join("|" if holds else "&", sides)
        if operator in ("xor", "<->"):
            odd, even = self._parity(operands)
            return odd if holds == (operator == "xor") else even
        operator = operator if holds else _DUALS[operator]
        parts = tuple(self.of(each, holds) for each in operands)
        if operator in "&|":
            return self.join(operator, parts)
        if operator not in "FG":
            return self._make(operator, parts)
        if formula.high is not None:
            return self.bounded(operator, parts[0], formula.low, formula.high)
        unbounded = self._make(
            "U" if operator == "F" else "R", (labels.constant(operator == "F"), *parts)
        )
        return self.bounded("F", unbounded, formula.low, formula.low)

    def _parity(self, operands: tuple[Formula, ...]) -> tuple[Obligation, Obligation]:
        """That an odd number of them hold, and that an even number do."""
        odd, even = self.of(operands[0], True), self.of(operands[0], False)
        for each in operands[1:]:
            yes, no = self.of(each, True), self.of(each, False)
            odd, even = (
                self.join("|", [self.join("&", [odd, first]), self.join("&", [even, second])])
                for first, second in ((no, yes), (yes, no))
            )
        return odd, even

    def join(self, operator: str, parts: Iterable[Obligation]) -> Obligation:
        flat = [each for part in parts for each in operands_of(part, operator)]
        neutral = labels.constant(operator == "&")
        combine = Label.__and__ if operator == "&" else Label.__or__
        now = reduce(combine, [each for each in flat if not isinstance(each, Temporal)], neutral)
        later: list[Obligation] = [e for e in dict.fromkeys(flat) if isinstance(e, Temporal)]
        if now == ~neutral or not later:
            return now
        if now != neutral:
            later.append(now)
        return self._make(operator, tuple(later)) if len(later) > 1 else later[0]

    def bounded(self, operator: str, operand: Obligation, low: int, high: int) -> Obligation:
        return self._make(operator, (operand,), low, high) if high else operand
