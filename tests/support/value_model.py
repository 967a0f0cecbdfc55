"""Random rules over missing and odd values, and their verdicts and rejections by brute force.

It reads a rule's text with Python's own parser. A test is True, False or None for unknown, and
what each value of a log means in a comparison is listed here and not worked out.
"""

import ast
import math
import operator
from fractions import Fraction
from functools import cache

from hoaxpipe._base.values import truthy

MEANINGS = {
    **{each: ("number", Fraction(each)) for each in (1, 2, 3, 2.5, "1", "2", "2.0", "10")},
    **{each: ("duration", size) for each, size in [("500ms", 0.5), ("2s", 2), ("1m", 60)]},
    **{each: ("level", rank) for rank, each in enumerate(["info", "WARN", "Error"])},
    "2026-03-02T10:00:00Z": ("time", 0),
    "2026-03-02T10:00:00.5Z": ("time", 0.5),
    "2026-03-02T10:30:00+01:00": ("time", -1800),
    **{each: ("word", each) for each in ("apple", "pear")},
    **dict.fromkeys(("5%", "1,250.75"), ("none", 0)),
}
MISSING = (None, "-", "")
_NUMBERS = [value for value, (scale, _) in MEANINGS.items() if scale == "number"]
_FLAGS = (True, True, True, "t", "0.5", "0.0", "f")
_SIGNS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_LITERALS = ["2", "2", "2", "2", "2.5", '"2s"', '"WARN"', '"2026-03-02T10:00:00Z"', '"pear"']


class RandomRule:
    def __init__(self, dice):
        self._dice, self._flags, self._numbers = dice, [*"ab"], [*"xy"]
        self.keys = {"at_end": True} | ({"key": ["k"]} if dice.random() < 0.4 else {})
        if dice.random() < 0.3:
            self.keys["let"] = {"p": self._test(1), "q": self._value(1)}
            self._flags.append("p")
            self._numbers.append("q")
        if dice.random() < 0.2:
            self.keys["only"] = f"(a or x {self._sign()} 2)"
        if dice.random() < 0.4:
            self.keys["when"] = dice.choice(["true", self._test(1)])
        self.looks_ahead = dice.random() < 0.3
        self.keys["expect"] = self._future() if self.looks_ahead else self._test(2)

    def _sign(self):
        return self._dice.choice(["<", "<=", ">", ">="])

    def _value(self, depth):
        dice, field = self._dice, self._dice.choice(self._numbers)
        if not depth or dice.random() < 0.6:
            return dice.choice([field, field, field, "(x - y)", "(x or y)"])
        where, within = self._test(depth - 1), dice.choice(["", ', within="3s"'])
        name = dice.choice(["count", "sum", "max", "last"])
        return f"{name}({'' if name == 'count' else f'{field}, where='}{where}{within})"

    def _test(self, depth):
        dice = self._dice
        kinds = ["flag", "order", "order", "order", "equal"]
        match dice.choice(kinds + ["not", "not", "and", "or", "and", "or", "earlier"] * depth):
            case "flag":
                return dice.choice(self._flags)
            case "order":
                other = dice.choice(_LITERALS) if dice.random() < 0.7 else self._value(depth)
                return f"({self._value(depth)} {self._sign()} {other})"
            case "equal":
                return f"(x {dice.choice(['==', '!='])} y)"
            case "not":
                return f"(not {self._test(depth - 1)})"
            case "earlier":
                return f"earlier({self._test(depth - 1)}, unless={self._test(depth - 1)})"
            case word:
                return f"({self._test(depth - 1)} {word} {self._test(depth - 1)})"

    def _future(self):
        dice, now = self._dice, self._test(1)
        goal = dice.choice([now, f"not {now}", self._test(1)])
        later = f'{dice.choice(["", "", "not "])}later({goal}, within="3s")'
        return dice.choice(
            [later, f"{now} or {later}", f"not {now} or {later}", f"{now} and {later}"]
        )


def random_events(dice, count):
    time, events = 0, []
    odd = dice.choice([[], dice.sample(list(MEANINGS), 2), list(MEANINGS), ["500ms", "2s", "1m"]])
    for _ in range(count):
        time += dice.choice([0, 1, 1, 2])
        event = {flag: dice.choice(_FLAGS) for flag in "ab" if dice.random() < 0.7} | {"t": time}
        for name in "xy":
            event[name] = dice.choice(dice.choice([_NUMBERS, _NUMBERS, odd or _NUMBERS, MISSING]))
        events.append(event | {"k": dice.choice([1, 1, 2, None])})
    return events


@cache
def _parsed(text):
    return ast.parse(text, mode="eval").body


def _meaning(value):
    return ("number", Fraction(value)) if not isinstance(value, str) else MEANINGS[value]


def _all(results):
    return False if False in results else None if None in results else True


def _not(result):
    return None if result is None else not result


class Model:
    """For the events of one key."""

    def __init__(self, keys):
        self.events, self._lets, self._known = [], keys.get("let", {}), {}
        self._missing_is_unknown = "when" not in keys
        self._met = False

    def test(self, node, at, polarity=None):
        """With a polarity, only a comparison with an unusable value is unknown. It then says
        whether the test is to hold, which decides what a missing value counts as."""
        match node:
            case ast.Name(name) if name in self._lets:
                return self.test(_parsed(self._lets[name]), at, polarity)
            case ast.UnaryOp(_, operand):
                return _not(self.test(operand, at, _not(polarity)))
            case ast.BoolOp(ast.And(), operands):
                return _all([self.test(each, at, polarity) for each in operands])
            case ast.BoolOp(ast.Or(), operands):
                return _not(_all([_not(self.test(each, at, polarity)) for each in operands]))
            case ast.Compare(left, [ast.NotEq()], others):
                equal = ast.Compare(left, [ast.Eq()], others)
                return _not(self.test(equal, at, _not(polarity)))
            case ast.Compare(left, [sign], [right]):
                self._met = False
                result = self._compare(sign, self.value(left, at), self.value(right, at))
                if result is not None or (polarity is not None and self._met):
                    return result
                return polarity if self._missing_is_unknown else False
        return truthy(self.value(node, at))

    def _compare(self, sign, left, right):
        if left in MISSING or right in MISSING:
            return left == right if isinstance(sign, ast.Eq) else None
        (scale, one), (other_scale, other) = _meaning(left), _meaning(right)
        if isinstance(sign, ast.Eq):
            if not (scale == other_scale == "number" and one == other) or left == right:
                return left == right
            if not (isinstance(left, str) and isinstance(right, str)):
                return True
        elif scale == other_scale != "none":
            return _SIGNS[type(sign)](one, other)
        self._met = True
        return None

    def _numbers(self, *values):
        if any(each in MISSING for each in values):
            return None
        if all(_meaning(each)[0] == "number" for each in values):
            return [_meaning(each)[1] for each in values]
        self._met = True
        return None

    def value(self, node, at):
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name in self._lets:
                return self.value(_parsed(self._lets[name]), at)
            case ast.Name(name):
                return name == "true" or self.events[at].get(name)
            case ast.BoolOp(_, [one, other]):
                return first if truthy(first := self.value(one, at)) else self.value(other, at)
            case ast.BinOp(left, _, right):
                pair = self._numbers(self.value(left, at), self.value(right, at))
                return pair and pair[0] - pair[1]
        if (node, at) not in self._known:
            met, self._known[node, at] = self._met, self._call(node, at)
            self._met = met
        return self._known[node, at]

    def _call(self, call, at):
        name, options = call.func.id, {each.arg: each.value for each in call.keywords}
        within = 3 if "within" in options else math.inf
        others = range(at - (name in ("earlier", "last")), -1, -1)
        others = range(at + 1, len(self.events)) if name == "later" else others
        near = [e for e in others if abs(self.events[e]["t"] - self.events[at]["t"]) <= within]
        if name in ("earlier", "later"):
            for other in near:
                if self.test(call.args[0], other):
                    return True
                if "unless" in options and self.test(options["unless"], other):
                    break
            return False
        chosen = [each for each in near if self.test(options.get("where", call.args[0]), each)]
        if name == "count":
            return len(chosen)
        values = [v for each in chosen if (v := self.value(call.args[0], each)) is not None]
        if name == "last":
            return values[0] if values else None
        numbers = [found[0] for each in values if (found := self._numbers(each))]
        return sum(numbers) if name == "sum" else max(numbers, default=None)

    def needs(self, keys, at, is_seen):
        """Whether a rule without `later` needs an unusable value at this event."""
        picked = self.test(_parsed(keys.get("when", "true")), at, False)
        violated = _not(self.test(_parsed(keys["expect"]), at, True))
        results = [_all([is_seen, picked, violated])]
        for call in self._calls(keys):
            options = {each.arg: each.value for each in call.keywords}
            tests = [options.get("where", call.args[0]), options.get("unless")]
            chosen, *others = (_all([is_seen, self.test(e, at, False)]) for e in tests if e)
            results += [chosen, *others]
            if chosen and "where" in options:
                self._met = False
                value = self.value(call.args[0], at)
                if call.func.id != "last":
                    self._numbers(value)
                results.append(None if self._met else True)
        return None in results

    def _calls(self, keys):
        texts = [*self._lets.values(), keys.get("when", "true"), keys["expect"]]
        return [n for text in texts for n in ast.walk(_parsed(text)) if isinstance(n, ast.Call)]


def judge(keys, log):
    """The lines that are violations, and those that are rejected. It knows the latter only for a
    rule without `later`, and for a line that is not left out for an unusable value in `only`."""
    models, picked, rejected = {}, [], []
    for line, event in enumerate(log, 1):
        if (key := event["k"] if "key" in keys else "any") is None:
            continue
        alone = Model({"when": "true"})
        alone.events.append(event)
        if not alone.test(_parsed(keys.get("only", "true")), 0):
            continue
        (model := models.setdefault(key, Model(keys))).events.append(event)
        picked.append((line, model, at := len(model.events) - 1))
        if "later" not in keys["expect"] and model.needs(keys, at, True):
            rejected.append(line)
    when, expect = _parsed(keys.get("when", "true")), _parsed(keys["expect"])
    bad = [n for n, model, at in picked if model.test(when, at) and model.test(expect, at) is False]
    return bad, rejected, [line for line, _, _ in picked]
