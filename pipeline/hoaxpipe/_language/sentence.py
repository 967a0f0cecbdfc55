"""Reads a rule back in words."""

from hoaxpipe._base.durations import spell_duration
from hoaxpipe._language.rule import Rule
from hoaxpipe._language.signatures import LOOK_BACKS
from hoaxpipe._language.terms import Apply, Temporal, Term, is_boolean, is_literal, spell, walk

_RELATIONS = {
    "==": "is",
    "<": "is below",
    "<=": "is at most",
    ">": "is above",
    ">=": "is at least",
    "in": "is in",
    "+": "plus",
    "-": "minus",
    "*": "times",
    "/": "divided by",
    "%": "modulo",
}


def sentence(rule: Rule, key: list[str], instants: str = "", for_each: str | None = None) -> str:
    """`instants` is its `at` in words."""
    lets, when, expect = rule.written
    noun = "instant" if instants else "event"
    picked = f"every {noun}" if is_literal(when, True) else f"each {noun} where {_words(when)}"
    picked += f' of "{instants}"' if instants else ""
    picked += f", for each row of the table {for_each}" if for_each else ""
    scope = f"Among the events with the same {' and '.join(key)}, at" if key else "At"
    named = "".join(f" Here {name} {_verb(value)} {_words(value)}." for name, value in lets.items())
    return f"{scope} {picked}, it must hold that {_words(expect)}.{named}"


def _verb(value: Term) -> str:
    return "means that" if is_boolean(value) else "is"


def _is_plain(term: Term) -> bool:
    return not any(isinstance(part, Temporal) for part in walk(term))


def _words(term: Term) -> str:
    match term:
        case _ if _is_plain(term):
            return spell(term)
        case Temporal("earlier" | "later"):
            return _other_event(term, "some")
        case Apply("not", (Temporal("earlier" | "later") as call,)):
            return _other_event(call, "no")
        case Temporal():
            return _quantity(term)
        case Apply("not", (Apply("==", (left, right)),)):
            return f"{_words(left)} is not {_words(right)}"
        case Apply("not", (operand,)):
            return f"not ({_words(operand)})"
        case Apply("and" | "or" as word, operands):
            return f", {word} ".join(map(_part, operands))
        case Apply(sign, (left, right)) if sign in _RELATIONS:
            show = _part if sign in "-*/%" else _words
            return f"{show(left)} {_RELATIONS[sign]} {show(right)}"
    return spell(term)


def _part(term: Term) -> str:
    is_loose = isinstance(term, Apply) and term.name in ("and", "or", "+", "-")
    return f"({_words(term)})" if is_loose else _words(term)


def _nested(term: Term) -> str:
    return _words(term) if _is_plain(term) else f"({_words(term)})"


def _other_event(call: Temporal, some: str) -> str:
    condition, unless = call.operands
    is_later, when = call.name == "later", ""
    bounds = [("more than", call.older_than), ("at most", call.window)]
    if spans := [f"{word} {spell_duration(each)}" for word, each in bounds if each is not None]:
        when = f" {' and '.join(spans)} {'after' if is_later else 'before'}"
    if is_literal(unless, True):
        which = f"{'a' if some == 'some' else 'no'} {'next' if is_later else 'previous'}"
        return f"there is {which} event{when} with {_nested(condition)}"
    between = "" if is_literal(unless, False) else f" and none between with {_nested(unless)}"
    event = f"event{when}" if when else f"{call.name} event"
    chosen = "" if is_literal(condition, True) else f" with {_nested(condition)}"
    return f"there is {some} {event}{chosen}{between}"


def _quantity(call: Temporal) -> str:
    value, where = call.operands
    chosen = "" if is_literal(where, True) else f" with {_nested(where)}"
    span = "" if call.window is None else f" in the last {spell_duration(call.window)}"
    span += "" if call.older_than is None else f" over {spell_duration(call.older_than)} ago"
    if call.name == "count":
        return f"the number of events{chosen}{span or ' so far'}"
    among = f" of the events{chosen}" if chosen else ""
    return f"{LOOK_BACKS[call.name].phrase.format(call.parameter)} {_nested(value)}{among}{span}"
