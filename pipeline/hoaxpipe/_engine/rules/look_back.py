"""Compiles a rule's conditions into one function, which updates a key's memories and gives a
letter."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from math import inf
from typing import Any, Protocol, TypeAlias, cast

from msgspec import Struct

from hoaxpipe._base.arithmetic import finite
from hoaxpipe._base.diagnostics import Throttle
from hoaxpipe._base.values import Event, truthy
from hoaxpipe._engine.rules import memories
from hoaxpipe._engine.rules.distinct import Distinct
from hoaxpipe._engine.rules.letters import CLEARED, END, FIRST_ATOM, OVERFLOWED, PICKED, TICK
from hoaxpipe._engine.rules.memories import Memory
from hoaxpipe._engine.rules.quotes import Quote, packed
from hoaxpipe._language.code import Code
from hoaxpipe._language.patterns.pattern import TooSlow
from hoaxpipe._language.rule import INPUT_ENDS, WINDOW_ENDS, Rule
from hoaxpipe._language.terms import Apply, Constant, Field, Temporal, Term, Variable, spell, walk

Memories: TypeAlias = list[Memory | None]
"""A key's, one for each look-back."""
Values: TypeAlias = tuple[Any, ...]
Evaluate: TypeAlias = Callable[[int, Event, int, Memories, int], tuple[int, Values]]
"""From a valuation, its event, the time, the key's memories and the event's index in its batch, to
a letter and `values`. With a witness, those end with the events that the memories relied on."""
Assumption: TypeAlias = Callable[[Term], bool | None]
"""Answers some of the tests that read a memory, and gives None for any other term."""

_INCLUDING_NOW = ("count", "distinct", "sum", "min", "max")
_COUNTING = ("count", "distinct")
_OF_NOTHING = {"count": 0, "distinct": 0, "sum": 0}


class _Slot(Struct, frozen=True):
    name: str
    condition: Term
    other: Term
    """`unless`, or the value."""
    new_memory: Callable[[], Memory]
    window: int | None
    is_older_than: bool

    @property
    def field(self) -> str | None:
        """The name of its value, if that is just a field."""
        return self.other.name if isinstance(self.other, Field) and not self.other.flat else None


class _Book(Protocol):
    quote: Callable[[int], Quote]
    """Takes an event's index. It is another function for each batch."""

    def keeper(self, window: int | None, most: int) -> Callable[[Memory, int], None]: ...

    def settle(self, memory: Memory, most: int) -> Memory: ...


class Quoting(Struct, frozen=True):
    most: int
    book: _Book


def _memory_for(call: Temporal, most_values: int) -> Callable[[], Memory]:
    window = call.window
    if call.is_older_than:
        return partial(memories.Earliest, window or 0)
    if call.name in ("earlier", "last"):
        return partial(memories.Latest, window)
    if call.name == "distinct":
        return partial(Distinct, window, most_values)
    if call.name in ("min", "max"):
        if window is None:
            return partial(memories.Extreme, None, call.name == "max")
        return partial(memories.SlidingExtreme, window, call.name == "max")
    if window is None:
        return memories.Total
    return partial(memories.SlidingCount if call.name == "count" else memories.SlidingSum, window)


class LookBack:
    """The parts that need only the event become bits of its valuation, which all monitors share."""

    def __init__(
        self, rule: Rule, aps: Mapping[str, int], bit_for: Callable[[Term], int], most_values: int
    ) -> None:
        self.rule = rule
        self.mask = 0
        """The bits of a valuation that it reads."""
        self.fields: set[str] = set()
        self._most_values = most_values
        self._aps, self._bit_for = aps, bit_for
        self._numbers = {text: number for number, text in enumerate(rule.look_backs)}
        self.slots = [self._slot(call, most_values) for call in rule.look_backs.values()]
        self._when = self._lowered(rule.when, is_test=True)
        self._atoms = {
            FIRST_ATOM << number: self._lowered(atom, is_test=True)
            for number, atom in enumerate(rule.atoms.values())
        }
        self._shown = [self._lowered(call, is_test=False) for call in rule.shown.values()]
        self.masks = dict(zip(rule.atoms, self._atoms, strict=True))
        """The bit of each AP in a letter."""
        self.masks |= {WINDOW_ENDS: TICK, INPUT_ENDS: END}

    def _slot(self, call: Temporal, most_values: int) -> _Slot:
        is_earlier = call.name == "earlier"
        condition, other = call.operands if is_earlier else call.operands[::-1]
        return _Slot(
            call.name,
            self._lowered(condition, is_test=True),
            self._lowered(other, is_test=is_earlier),
            _memory_for(call, most_values),
            call.window,
            call.is_older_than,
        )

    def _is_ap(self, term: Term) -> bool:
        return isinstance(term, Field) and not term.flat and term.name in self._aps

    def _needs_only_the_event(self, term: Term) -> bool:
        parts = list(walk(term))
        bound = {p.operands[0] for p in parts if isinstance(p, Apply) and p.name in ("any", "all")}
        is_closed = all(part in bound for part in parts if isinstance(part, Variable))
        return is_closed and not any(isinstance(p, Temporal) or self._is_ap(p) for p in parts)

    def _lowered(self, term: Term, *, is_test: bool) -> Term:
        match term:
            case Constant() | Variable():
                return term
            case Temporal(name):
                return Apply("memory", (Constant(self._numbers[spell(term)]), Constant(name)))
            case Field(name) if self._is_ap(term):
                return self._bit(self._aps[name])
        if is_test and self._needs_only_the_event(term):
            return self._bit(self._bit_for(term))
        if isinstance(term, Field):
            self.fields.add(term.name)
            return term
        if term.name == "exists":
            return self._bit(self._bit_for(term))
        is_risky = term.name == "extract" and cast(Constant, term.operands[1]).value.may_be_too_slow
        if is_risky and self._needs_only_the_event(term):
            self._bit_for(term)  # An event can be rejected only before it is stepped.
        are_tests = term.name in ("and", "or", "not")
        return Apply(term.name, tuple(self._lowered(o, is_test=are_tests) for o in term.operands))

    def _bit(self, mask: int) -> Term:
        self.mask |= mask
        return Apply("bit", (Constant(mask),))

    def sought(self) -> Iterator[tuple[str, int]]:
        """What it looks for in other events, spelled and with its bit, where one bit says it."""
        calls = zip(self.rule.look_backs.values(), self.slots, strict=True)
        tests = [(spell(c.operands[c.name != "earlier"]), slot.condition) for c, slot in calls]
        tests += zip(self.rule.atoms, self._atoms.values(), strict=True) if self.rule.laters else ()
        for text, test in tests:
            match test:
                case Apply("bit", (Constant(mask),)):
                    yield text, mask

    @property
    def can_pick(self) -> bool:
        return not isinstance(self._when, Constant) or truthy(self._when.value)

    def can_add_or_clear(self, valuation: int) -> bool:
        conditions = [slot.condition for slot in self.slots]
        conditions += [slot.other for slot in self.slots if slot.name == "earlier"]
        return any(_decide(each, valuation) is not False for each in conditions)

    def adds(self, valuation: int) -> bool | None:
        """Whether such an event is one for its first memory. None if that depends on more."""
        return _decide(self.slots[0].condition, valuation)

    def clears(self, valuation: int) -> bool | None:
        """The same for the `unless` of an `earlier`."""
        return _decide(self.slots[0].other, valuation)

    @property
    def is_one_earlier(self) -> bool:
        return [(each.name, each.is_older_than) for each in self.slots] == [("earlier", False)]

    @property
    def ceiling(self) -> int:
        """If all it does is count in one window: up to here, each count compares as 0 does."""
        match self.slots:
            case [_Slot("count", window=int())]:
                most = inf
            case [_Slot("distinct", window=int(), field=str())]:
                most = self._most_values - 1  # A full one may have lost a value.
            case _:
                return 0
        parts = [part for term in (self._when, *self._atoms.values()) for part in walk(term)]
        limits = [each.limit - (each.sign in ("<", ">=")) for each in map(_limit_in, parts) if each]
        return int(min(most, *limits)) if limits else 0

    def known_letter(self, valuation: int, assumed: Assumption | None = None) -> tuple[int, int]:
        """The bits that the valuation alone makes true, and those that it leaves open."""
        tests = {PICKED: self._when} | self._atoms
        answers = {bit: _decide(term, valuation, assumed) for bit, term in tests.items()}
        true, unknown = ([bit for bit, a in answers.items() if a is each] for each in (True, None))
        return sum(true), sum(unknown)

    def compile(
        self,
        wants_values: Mapping[int, bool],
        counts: dict[str, int],
        quoting: Quoting | None = None,
        *,
        always: bool = False,
        has_added: bool = False,
    ) -> Evaluate:
        """`values` are worked out only for the letters that want them. Unless `always`, APs are
        too only where they can matter. With `has_added`, the memories already have the event."""
        code = _RuleCode(counts, quoting, has_added)
        slots = list(enumerate(self.slots))
        lines = ["letter = 0", "values = ()"]
        # Windows include this event, so they take it first. The others take it last, and the outer
        # before the inner, so that all read what was before it.
        for number, slot in slots:
            lines += code.update(number, slot) if slot.name in _INCLUDING_NOW else ()
        lines += [f"if {code.truth(self._when)}:", f"    letter |= {PICKED}"]
        indent = "" if always or self.rule.laters else "    "
        lines += [f"{indent}if {code.truth(a)}: letter |= {bit}" for bit, a in self._atoms.items()]
        values = "".join(f"{code.value(each)}, " for each in self._shown)
        if quoting and slots:
            values += f"{code.constant(partial(_relied_on, quoting))}(memory, now), "
        if values:
            lines.append(f"if {code.constant(wants_values)}[letter]: values = ({values})")
        for number, slot in reversed(slots):
            lines += () if slot.name in _INCLUDING_NOW else code.update(number, slot)
        return code.define("bits, event, now, memory, index", [*lines, "return letter, values"])


def _relied_on(quoting: Quoting, memory: Memories, now: int) -> list[list[Quote]]:
    return [quoting.book.settle(each, quoting.most).relied_on(now) for each in filter(None, memory)]


class _Limit(Struct, frozen=True):
    """A comparison of a `count` or `distinct` with a whole number."""

    slot: int
    sign: str
    limit: int


def _limit_in(term: Term) -> _Limit | None:
    match term:
        case Apply(
            "<" | "<=" | ">" | ">=" as sign,
            (Apply("memory", (Constant(number), Constant(name))), Constant(limit)),
        ) if name in _COUNTING and limit.__class__ is int:
            return _Limit(number, sign, limit)
    return None


def up_to_ceiling(term: Term) -> bool | None:
    return "<" in test.sign if (test := _limit_in(term)) else None


def if_seen(is_seen: bool) -> Assumption:
    """For a rule whose one memory is that of an `earlier`."""
    return lambda term: is_seen if isinstance(term, Apply) and term.name == "memory" else None


def _decide(term: Term, valuation: int, assumed: Assumption | None = None) -> bool | None:
    """None if it depends on more than the valuation."""
    if assumed and (answer := assumed(term)) is not None:
        return answer
    match term:
        case Constant(value):
            return truthy(value)
        case Apply("bit", (Constant(mask),)):
            return bool(valuation & mask)
        case Apply("not", (operand,)):
            answer = _decide(operand, valuation, assumed)
            return None if answer is None else not answer
        case Apply("and" | "or" as word, operands):
            answers = {_decide(each, valuation, assumed) for each in operands}
            decisive = word == "or"
            return decisive if decisive in answers else None if None in answers else not decisive
    return None


def _null_if_too_slow(function: Callable[..., Any], throttle: Throttle, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except TooSlow as error:
        throttle.warn(f"{error.cause}, and counts as no match")
        return None


class _RuleCode(Code):
    """Here `bits` is the valuation, `now` the time and `memory` the key's memories."""

    def __init__(self, counts: dict[str, int], quoting: Quoting | None, has_added: bool) -> None:
        super().__init__()
        self._quoting, self._has_added = quoting, has_added

        def number(value: Any) -> Any:
            if (found := finite(value)) is None and value is not None:
                counts["not_numbers"] += 1
            return found

        self._number = self.constant(number)
        for name in ("matches", "extract"):
            self._scope[name] = partial(_null_if_too_slow, self._scope[name], Throttle())

    def value(self, term: Term) -> str:
        match term:
            case Apply("memory", (Constant(number), Constant(name))) if name != "earlier":
                kept = f"memory[{number}]"
                return f"({_OF_NOTHING.get(name)} if {kept} is None else {kept}.read(now))"
        return super().value(term)

    def truth(self, term: Term) -> str:
        match term:
            case Apply("memory", (Constant(number), Constant("earlier"))):
                return f"(memory[{number}] is not None and memory[{number}].read(now) is True)"
        if test := _limit_in(term):  # The bound that `add` gave settles most of these.
            word = "or" if "<" in test.sign else "and"
            return f"(bound{test.slot} {test.sign} {test.limit} {word} {super().truth(term)})"
        return super().truth(term)

    def update(self, number: int, slot: _Slot) -> Iterator[str]:
        kept, condition = f"memory[{number}]", self.truth(slot.condition)
        if slot.name == "earlier":
            yield f"if {kept} is not None and {self.truth(slot.other)}:"
            yield f"    {kept} = None; letter |= {CLEARED}"
            sample = "True"
        else:
            sample = self.value(slot.other)
            if slot.name in ("sum", "min", "max"):
                sample = f"{self._number}({sample})"
        if bound := f"bound{number} = " if slot.name in _COUNTING else "":
            yield f"{bound}{self.constant(inf)}"
        yield f"if {condition} and (sample := {sample}) is not None:"
        yield f"    if (kept := {kept}) is None: kept = {kept} = {self.constant(slot.new_memory)}()"
        if not self._has_added:
            yield f"    {bound}kept.add(now, sample)"
            yield from (f"    {line}" for line in self._keep_quote(slot))
        if slot.name == "distinct":
            yield f"    if kept.has_overflowed: kept.has_overflowed = False; letter |= {OVERFLOWED}"

    def _keep_quote(self, slot: _Slot) -> Iterator[str]:
        if not self._quoting:
            return
        book, most = self._quoting.book, self._quoting.most
        plain = f"{self.constant(book)}.quote(index)"
        quote = f"{self.constant(packed)}({plain})"
        if slot.name in ("min", "max"):
            yield f"kept.keep_quote(now, sample, {plain})"
        elif slot.is_older_than:
            yield f"if not kept.quotes: kept.quotes = [{quote}]"
        elif slot.name in ("earlier", "last"):
            yield f"kept.quotes = [{quote}]"
        else:
            yield f"{self.constant(book.keeper(slot.window, most))}(kept, index)"
