"""Random rules with `let`, `this`, `older_than` and `at`, and their verdicts by brute force.

It reads a rule's text with Python's own parser, and every function searches the whole log.
"""

import ast
import math
import operator
from fractions import Fraction
from functools import cache

_SIGNS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_PERIOD = 5


class RandomRule:
    def __init__(self, dice):
        self._dice, self._flags, self._values = dice, [*"abcd"], [*"xyv"]
        self.keys = {"at_end": True} | ({"key": ["k"]} if dice.random() < 0.4 else {})
        lets = {}
        for name in ("p", "q")[: dice.choice([0, 0, 1, 2])]:
            lets[name] = self._let(name)
        self.keys |= {"let": lets} if lets else {}
        if dice.random() < 0.25:
            self.keys["at"] = f"*/{_PERIOD} * * * * *"
        self.keys["when"] = dice.choice(["true", self._flag(), self._past(1)])
        self.keys["expect"] = self._future() if dice.random() < 0.5 else self._past(2)

    def _flag(self):
        return self._dice.choice(self._flags)

    def _value(self):
        return self._dice.choice(self._values)

    def _let(self, name):
        kind = self._dice.randrange(4)
        if kind == 0:
            self._flags.append(name)
            return f"a and b or earlier({name} and x == this(y){self._bounds()})"
        text = [
            f"first(v, last({name}, where=x == this({self._value()})))",
            f"{self._value()} if {self._past(1)} else {self._value()}",
            self._aggregate(1),
        ][kind - 1]
        self._values.append(name)
        return text

    def _bounds(self):
        within, older = self._dice.choice([None, 2, 6, 30]), self._dice.choice([None, None, 0, 1])
        bounds = {"within": within, "older_than": older}
        return "".join(f', {name}="{each}s"' for name, each in bounds.items() if each is not None)

    def _branch(self, depth, signs=()):
        dice = self._dice
        tests = [self._flag() if depth < 2 or dice.random() < 0.7 else self._past(depth - 1)]
        for _ in range(dice.choice([0, 1, 1, 1, 2])):
            tests.append(f"{self._value()} == this({self._value()})")
        if signs and dice.random() < 0.4:
            tests.append(f"{self._value()} {dice.choice(signs)} this({self._value()})")
        return " and ".join(tests)

    def _branches(self, depth, signs=()):
        return " or ".join(self._branch(depth, signs) for _ in range(self._dice.choice([1, 1, 2])))

    def _aggregate(self, depth):
        name = self._dice.choice(["last", "count", "distinct", "sum", "max", "avg", "percentile"])
        first = {"count": "", "percentile": "v, 60, where="}.get(name, "v, where=")
        return f"{name}({first}{self._branch(depth)}{self._bounds()})"

    def _past(self, depth):
        dice = self._dice
        if dice.random() < 0.5:
            return f"({self._aggregate(depth)} {dice.choice(['<=', '>'])} 2)"
        unless = f", unless={self._branches(depth)}" * (dice.random() < 0.5)
        return (
            f"({dice.choice(['', 'not '])}earlier({self._branches(depth)}{unless}{self._bounds()}))"
        )

    def _later(self):
        dice, signs = self._dice, ["<", "<=", ">", ">=", "!="]
        goal = self._branches(1, signs)
        goal = f"{self._branch(1, signs)} and later(d)" if dice.random() < 0.15 else goal
        unless = f", unless={self._branches(1, signs)}" * (dice.random() < 0.5)
        within = dice.choice(["", ', within="2s"', ', within="7s"'])
        return f"{dice.choice(['', '', 'not '])}later({goal}{unless}{within})"

    def _future(self):
        word = self._dice.choice([None, None, "and", "or"])
        return f"{self._later()} {word} {self._later()}" if word else self._later()


def random_events(dice, count):
    time, events = dice.randrange(_PERIOD), []
    for _ in range(count):
        time += dice.choice([0, 0, 1, 1, 2, 6])
        event = {flag: True for flag in "abcd" if dice.random() < 0.5} | {"t": time}
        events.append(event | {name: dice.choice([1, 1, 2, 3, None]) for name in "kxyv"})
    return events


@cache
def _parsed(text):
    return ast.parse(text, mode="eval").body


class Place:
    """An event among those of its key, or an instant. `before` of those events precede it."""

    def __init__(self, events, before, fields, *, is_event):
        self.events, self.before, self.fields, self.time = events, before, fields, fields["t"]
        self.after, self.known = before + is_event, {}


class Model:
    def __init__(self, keys):
        self._lets = keys.get("let", {})

    def value(self, node, at, this=None, end=math.inf):
        def of(part):
            return self.value(part, at, this, end)

        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name in self._lets:
                if name not in at.known:
                    at.known[name] = self.value(_parsed(self._lets[name]), at)
                return at.known[name]
            case ast.Name(name):
                return name == "true" or at.fields.get(name)
            case ast.UnaryOp(_, operand):
                return not of(operand)
            case ast.BoolOp(word, operands):
                return (all if isinstance(word, ast.And) else any)(map(of, operands))
            case ast.IfExp(test, body, other):
                return of(body if of(test) else other)
            case ast.Compare(left, [sign], [right]):
                pair = of(left), of(right)
                if type(sign) in _SIGNS:
                    return None not in pair and _SIGNS[type(sign)](*pair)
                return (None not in pair and pair[0] == pair[1]) == isinstance(sign, ast.Eq)
            case ast.Call(ast.Name("this"), [operand]):
                return self.value(operand, this)
            case ast.Call(ast.Name("first"), operands):
                return next((each for each in map(of, operands) if each is not None), None)
        if (node, end) not in at.known:
            at.known[node, end] = self._call(node, at, end)
        return at.known[node, end]

    def _call(self, call, at, end):
        name, options = call.func.id, {each.arg: each.value for each in call.keywords}
        within, older = (
            int(options[each].value[:-1]) if each in options else default
            for each, default in (("within", math.inf), ("older_than", -1))
        )
        if name == "later":
            end = min(end, at.time + within)
            others = [each for each in at.events[at.after :] if each.time <= end]
        else:
            others = at.events[: at.before if name in ("earlier", "last") else at.after][::-1]

        def of(node, other):
            return self.value(node, other, at, end if name == "later" else math.inf)

        def is_near(other):
            return name == "later" or older < at.time - other.time <= within

        if name in ("earlier", "later"):
            for other in others:
                if is_near(other) and of(call.args[0], other):
                    return True
                if "unless" in options and of(options["unless"], other):
                    break
            return False
        where = options.get("where", call.args[0])
        chosen = [each for each in others if is_near(each) and of(where, each)]
        values = [v for each in chosen if (v := of(call.args[0], each)) is not None]
        if name in ("count", "distinct", "sum"):
            return {"count": len(chosen), "distinct": len(set(values)), "sum": sum(values)}[name]
        if not values:
            return None
        rank = math.ceil(Fraction(60, 100) * len(values))
        return {
            "last": values[0],
            "max": max(values),
            "avg": sum(values) / len(values),
            "percentile": sorted(values)[rank - 1],
        }[name]


def violations(keys, log):
    """Each as (key, the picked event's line or the instant's time, the values of `let`)."""
    model, histories, places = Model(keys), {}, []
    for line, event in enumerate(log, 1):
        if (key := event["k"] if "key" in keys else "any") is not None:
            events = histories.setdefault(key, [])
            events.append(Place(events, len(events), event, is_event=True))
            places.append((key, line, events[-1]))
    if "at" in keys:
        histories = histories if "key" in keys else {"any": histories["any"]}
        places = [
            (key, time, Place(events, before, {"t": time}, is_event=False))
            for time in range(0, log[-1]["t"], _PERIOD)
            for key, events in histories.items()
            if (before := sum(each.time <= time for each in events))
        ]
    when, expect = _parsed(keys["when"]), _parsed(keys["expect"])
    return [
        (key, where, {name: model.value(_parsed(name), at) for name in keys.get("let", ())})
        for key, where, at in places
        if model.value(when, at) and not model.value(expect, at)
    ]
