"""Arithmetic on the values in events. Decimals count as they are written, so 0.1 + 0.2 is 0.3."""

import math
import operator
from collections.abc import Callable
from decimal import MAX_PREC, ROUND_HALF_UP, Context, Decimal
from typing import Any

from hoaxpipe._base.jsonio import Precise
from hoaxpipe._base.values import NUMBERS, Number, OnUnusable, as_number, ignore, is_missing

EXACT = Context(prec=MAX_PREC, traps=[])
_ROUNDED = Context(prec=40, traps=[])
_ON_INTEGERS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": operator.mod,
}
_LARGEST = 10**4000  # Python will not write out a much longer integer.
_SMALLEST = -_LARGEST
_WHOLE_FLOATS = 2**53
MILLION = 10**6
_SCALES = {"+": MILLION, "-": MILLION, "%": MILLION, "*": MILLION**2, "/": 1}


def finite(value: Any) -> Number | None:
    if value.__class__ is int:
        return value if _SMALLEST < value < _LARGEST else None
    number = value if value.__class__ is float else as_number(value)
    return None if isinstance(number, float) and not math.isfinite(number) else number


def read_with(read: Callable[..., Any], on_unusable: OnUnusable, value: Any, *options: Any) -> Any:
    """For where a number is needed, so that it matters if `read` makes none of a value."""
    if (number := read(value, *options)) is None and not is_missing(value):
        on_unusable(value)
    return number


def decimal_of(number: Any) -> Decimal:
    """Compiled code would turn a `Precise` that is known to be a `float` into a plain one."""
    if isinstance(number, int):
        return Decimal(number)
    # The `repr` of another subclass, such as NumPy's, need not be a number.
    return Decimal(repr(number) if type(number) is Precise else repr(float(number)))


def millionths(number: Number) -> int | None:
    """A short decimal as a whole number, which is far faster to work with than a `Decimal`.
    Below a billion it has at most 15 digits, so no other decimal as short gives the same float."""
    if type(number) is int:
        return number * MILLION if -(10**9) < number < 10**9 else None
    if -1e9 < number < 1e9 and (scaled := round(number * 1e6)) / 1e6 == number:
        return scaled
    return None


def number_of(exact: Decimal | float) -> Number | None:
    number = float(exact)
    if number.is_integer():
        return int(number) if abs(number) < _WHOLE_FLOATS else number
    return number if math.isfinite(number) else None


def calculate(sign: str, left: Any, right: Any, on_unusable: OnUnusable = ignore) -> Number | None:
    """None if an operand is no number, on division by zero, and if the result is too large."""
    if type(left) in NUMBERS and type(right) in NUMBERS and right:
        is_decimal = type(left) is float or type(right) is float
        if is_decimal and (first := millionths(left)) and (second := millionths(right)):
            return number_of(_ON_INTEGERS[sign](first, second) / _SCALES[sign])
    given, left, right = (left, right), finite(left), finite(right)
    if left is None or right is None:
        if not any(map(is_missing, given)):
            on_unusable(*given)
        return None
    if not right and sign in "/%":
        return None
    if type(left) is int and type(right) is int:
        try:
            result = finite(_ON_INTEGERS[sign](left, right))
        except OverflowError:
            result = None
    else:
        result = number_of(_on_decimals(sign, decimal_of(left), decimal_of(right)))
    if result is None:
        on_unusable(left, right)
    return result


def absolute(value: Any) -> Number | None:
    number = finite(value)
    return calculate("-", 0, value) if number is not None and number < 0 else number


def rounded(value: Any, digits: int) -> Number | None:
    """A half goes away from zero, as it does in SQL and in spreadsheets."""
    if (number := finite(value)) is None or (isinstance(number, int) and digits >= 0):
        return number
    result = decimal_of(number).quantize(Decimal(1).scaleb(-digits), ROUND_HALF_UP, EXACT)
    return int(result) if isinstance(number, int) else number_of(result)


def _on_decimals(sign: str, left: Decimal, right: Decimal) -> Decimal:
    if sign == "/":
        return _ROUNDED.divide(left, right)
    if sign == "%":  # With the sign of the divisor, as for integers.
        rest = EXACT.remainder(left, right)
        return EXACT.add(rest, right) if rest and (rest < 0) != (right < 0) else rest
    return {"+": EXACT.add, "-": EXACT.subtract, "*": EXACT.multiply}[sign](left, right)
