"""From events to valuations: integers with a bit for each AP and each monitor's conditions."""

from collections.abc import Iterable, Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import astuple, replace

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.indices import counting, true_indices
from hoaxpipe._base.jsonio import fingerprint
from hoaxpipe._base.values import Event, Reject
from hoaxpipe._engine.poison import blame_for_events
from hoaxpipe._language.compiler import Conditions, Test
from hoaxpipe._language.fallible import is_fallible, may_be_too_slow, required_fields
from hoaxpipe._language.syntax import Condition, term_of
from hoaxpipe._language.terms import Term, all_of, canonical, field_names, walk
from hoaxpipe._plugin.mappers import Mapper
from hoaxpipe._plugin.registry import blame, culprit

_UNUSABLE = "\0(an unusable value)"

ALWAYS = -1
"""The mask of what must run at every event, even one that has no bit."""


class NamedMapper(Struct, frozen=True):
    type: str
    mapper: Mapper[Any]
    written: dict[str, Any]
    """Its section of the config."""

    @property
    def needs_order(self) -> bool:
        return self.mapper.depends_on != "event" or self.mapper.interactive


class Fallible(Struct):
    """What may meet an unusable value before the monitors are stepped."""

    tests: dict[int, Term] = {}
    """The conditions that may, by their bits."""
    fields: set[str] = set()
    """The entries of the config's `fields` that may."""
    bit: int = 0
    """An event has it if one of them has."""

    def reads_field(self, term: Term) -> bool:
        return bool(self.fields) and not self.fields.isdisjoint(required_fields(term))


class Layout:
    """Hands out the bits of a valuation."""

    def __init__(self) -> None:
        self.masks: dict[str, int] = {}
        self.tests: list[Test] = []
        self.computed: list[tuple[NamedMapper, int]] = []
        """The mappers that are not compiled, each with the position of its first bit."""
        self.fields: set[str] = set()
        self.knows_all_fields = True
        self.defaulted: set[str] = set()
        self.meanings: dict[int, str] = {}
        """The condition that each bit of `test` stands for."""
        self.fallible = Fallible()
        self._gates: dict[str, int] = {}
        self._width = 0

    def _fresh(self) -> int:
        self._width += 1
        return 1 << (self._width - 1)

    def ap(self, name: str) -> int:
        if name not in self.masks:
            self.masks[name] = self._fresh()
        return self.masks[name]

    def supplied(self, name: str) -> int:
        """The bit of a `deadline` or `at_end` AP. The default mapper has no say in it, or an event
        with a field called `timeout` would pass for one."""
        return self.ap(f"\0{name}" if name in self.defaulted else name)

    def test(self, term: Term) -> int:
        """The bit that says whether an event meets a condition that needs no other event."""
        if (text := canonical(term)) not in self._gates:
            self._gates[text] = self._fresh()
            self.meanings[self._gates[text]] = text
            self._add_test(self._gates[text], term)
        return self._gates[text]

    def add_mapper(self, named: NamedMapper) -> None:
        """Its APs must be new, so that their bits lie side by side."""
        first = self._width
        masks = [self.ap(name) for name in named.mapper.aps]
        with blame("mapper", named.type):
            if (conditions := named.mapper.conditions()) is None:
                self.computed.append((named, first))
                self.fields.update(named.mapper.fields or ())
                self.knows_all_fields &= named.mapper.fields is not None
                self._watch_options(named.mapper, masks)
                return
            for name, mask in zip(named.mapper.aps, masks, strict=True):
                self._add_test(mask, term_of(conditions[name]))

    def _watch_options(self, mapper: Mapper[Any], masks: list[int]) -> None:
        """A mapper tests its own conditions, and cannot say that one met an unusable value, or
        reject the line on which a pattern is too slow."""
        terms = [term_of(each) for each in astuple(mapper.options) if isinstance(each, Condition)]
        if is_fallible(term := all_of(*terms)):
            self.test(term)
            self.fallible.tests |= dict.fromkeys(masks, term)
        for each in terms:
            if any(map(may_be_too_slow, walk(each))):
                self.test(each)

    def add_fields(self, fields: Iterable[tuple[str, Condition]]) -> None:
        """Takes the entries of the config's `fields`, in order."""
        fallible = self.fallible
        for name, value in fields:
            if is_fallible(term_of(value)) or fallible.reads_field(term_of(value)):
                fallible.fields.add(name)
                fallible.bit = self.ap(_UNUSABLE)
        fallible.tests |= {mask: term for mask, term in self.tests if fallible.reads_field(term)}

    def fingerprint(self) -> str:
        return fingerprint(
            list(self.masks), [(hex(bit), canonical(term)) for bit, term in self.tests]
        )

    def _add_test(self, mask: int, term: Term) -> None:
        self.tests.append((mask, term))
        self.fields.update(field_names(term))
        if is_fallible(term) or self.fallible.reads_field(term):
            self.fallible.tests[mask], self.fallible.bit = term, self.ap(_UNUSABLE)


class Mapping:
    """The mappers, sorted by what they need."""

    def __init__(self, layout: Layout) -> None:
        self.conditions = Conditions(layout.tests, layout.fallible.bit).valuate

        def chosen(*, in_order: bool, rejects: bool) -> list[tuple[NamedMapper, int]]:
            return [
                (named, first)
                for named, first in layout.computed
                if (named.needs_order, named.mapper.rejects) == (in_order, rejects)
            ]

        self.screening = chosen(in_order=False, rejects=True)
        """These need the event alone, and may reject it."""
        self.independent = chosen(in_order=False, rejects=False)
        self.screening_in_order = chosen(in_order=True, rejects=True)
        """These need earlier events too. They run before an event moves the clock, to reject it."""
        self.in_order = chosen(in_order=True, rejects=False)

    def valuate_each_once(self, events: Sequence[Event], reject: Reject) -> list[int]:
        """As `conditions`, but an object that occurs many times in `events` is tested once."""
        identities, causes = list(map(id, events)), dict[int, str]()
        distinct = dict(zip(identities, events, strict=True))
        found = self.conditions(list(distinct.values()), causes.setdefault)
        if causes:
            return self.conditions(events, reject)
        return list(map(dict(zip(distinct, found, strict=True)).__getitem__, identities))


def _never(_index: int, _cause: str) -> None:
    raise TypeError("it rejects events, so it must set `rejects = True`")


def add_aps(
    mappers: Iterable[tuple[NamedMapper, int]],
    batch: Batch,
    times: Sequence[int] = (),
    reject: Reject = _never,
) -> Batch:
    """The batch with these mappers' bits. It is shorter if one of them has ended the input."""
    for named, first in mappers:
        with blame_for_events("mapper", named.type):
            own = named.mapper.map(batch.events, times[: len(batch)], reject)
            if own and (min(own) < 0 or max(own) >> len(named.mapper.aps)):
                raise HoaxpipeError(f"{culprit('mapper', named.type)} set bits beyond its APs")
            both = zip(batch.valuations, own, strict=False)
            valuations = [known | more << first for known, more in both]
        shortened = batch[: len(valuations)] if len(valuations) < len(batch) else batch
        batch = replace(shortened, valuations=valuations)
    return batch


def woken(wake: int, valuations: list[int]) -> list[int]:
    """The indices of the valuations that have one of these bits."""
    if wake == ALWAYS:
        return list(counting(len(valuations)))
    return list(true_indices([wake & each for each in valuations]))
