"""Compiles many conditions into one function from events to valuations.

A condition that needs some literal is found through an index of those, and is tested only on the
events that have one. The rest are tested in one generated loop, on the events that have a field
which they read.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias

import msgspec

from hoaxpipe._base.diagnostics import Throttle
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.values import Event, Reject
from hoaxpipe._language.expressions import GLOBALS, Expressions, subjects_in
from hoaxpipe._language.guards import Guard, Guards, keys_of
from hoaxpipe._language.literals import EDGE, Kind, Probe, leaves, probes_of, requirements
from hoaxpipe._language.patterns.pattern import TooSlow
from hoaxpipe._language.patterns.pattern_set import UNKNOWN
from hoaxpipe._language.sieve import Sieve
from hoaxpipe._language.syntax import Condition, term_of
from hoaxpipe._language.terms import FALSE, TRUE, Field, Term, negation, parts_of, simplified, spell
from hoaxpipe._language.text_index import Column, TextIndex
from hoaxpipe._language.unusable import Unusable
from hoaxpipe._language.writer import Writer

Test: TypeAlias = tuple[int, Term]
"""The bits to set, and when."""

_VARIABLES = dict.fromkeys(("valuate", "events", "valuations", "bits", "number", "tests"))
_VARIABLES |= dict.fromkeys(("key", "group"))
# With more guards than this, it is faster to go by the keys that each event has.
_FEW_GUARDS = 24
_FEW_CANDIDATES = 3
# Up to this many tests of one subject are faster made in turn than found by an index.
_FEW = {"text": 3, "word": 6, "number": 6}
_EQUALITIES = ("word", "number")


class _Posting(msgspec.Struct):
    """What follows from finding one literal."""

    proven: int = 0
    """The bits of the tests that it proves."""
    candidates: list[int] = msgspec.field(default_factory=list)
    """The numbers of the tests that need it, but must still be evaluated."""
    sieved: set[int] | None = None
    """More of those, which go through the sieve first."""
    assumed: int = 0
    """The bits that the loop computed on the assumption that it is absent. A hit clears them."""

    def add_candidate(self, number: int, assumed: int) -> None:
        self.assumed |= assumed
        if number not in self.candidates[-1:]:
            self.candidates.append(number)


class _Group(msgspec.Struct):
    """What the loop does for an event that passes one guard."""

    look_ups: list[tuple[Kind, Term]] = msgspec.field(default_factory=list)
    changes: list[Test] = msgspec.field(default_factory=list)
    """Negative bits are the complement of some to clear."""


def _are_parts(probes: list[Probe]) -> bool:
    return all(each.kind == "text" for each in probes)


def evaluator(*conditions: Condition) -> Callable[[Sequence[Event]], list[int]]:
    """A function that gives each event an integer, whose bit `i` says if it meets condition `i`."""
    valuate = Conditions((1 << i, term_of(each)) for i, each in enumerate(conditions)).valuate
    warn = Throttle().warn
    return lambda events: valuate(
        events, lambda _, cause: warn("pattern_slow", f"{cause}, and counts as false")
    )


class Conditions:
    def __init__(self, tests: Iterable[Test], unusable_bit: int = 0) -> None:
        """`unusable_bit` is set for an event in which some test met a value that it cannot use."""
        self._tests, self._unusable_bit = list(tests), unusable_bit
        self._unusable = deque[Unusable](maxlen=1) if unusable_bit else None
        self._postings: dict[tuple[Kind, Term], dict[Any, _Posting]] = defaultdict(dict)
        self._if_unknown: dict[tuple[Kind, Term], _Posting] = defaultdict(_Posting)
        """For a value that an index cannot search: all its tests are made as they are written."""
        self._functions = Memo[int, Callable[[Event], int]](self._compile_test, len(self._tests))
        self._writer = Writer(GLOBALS | _VARIABLES | {"tests": self._functions})
        self._second_needs: dict[int, list[Probe]] = {}
        self._write_loop(self._index())
        self._loop = self._writer.compile("valuate")
        self._searches: list[tuple[TextIndex, dict[int, _Posting]]] = []
        for (kind, subject), postings in self._postings.items():
            if kind not in _EQUALITIES:
                found = dict(enumerate(postings.values()))
                found[UNKNOWN] = self._if_unknown[kind, subject]
                self._searches.append((TextIndex(kind, subject, list(postings)), found))
        self._sieve = self._make_sieve()

    def _index(self) -> list[Test]:
        """Post each test under its literals. Returns what is left for the loop to test."""
        found = {id(leaf): probes_of(leaf) for _, term in self._tests for leaf in leaves(term)}
        uses = Counter(probe[:3] for probes in found.values() for probe in probes)
        sizes = Counter(probe[:2] for probe in uses)

        def probes(leaf: Term) -> list[Probe]:
            own = found.get(id(leaf), [])
            is_small = own and own[0].kind == "text" and sizes[own[0][:2]] <= _FEW["text"]
            return [] if is_small else own

        def searched(leaf: Term) -> list[Probe]:
            return [each for each in probes(leaf) if each.kind not in _EQUALITIES]

        def cost(probe: Probe) -> float:
            """A guess at how often it is found. What many conditions name is likely common."""
            kind, _, value, _ = probe
            if kind == "text" and len(value) > 3:
                return uses[probe[:3]] * (1 if EDGE in value else 4)  # A part may be anywhere.
            return uses[probe[:3]] * (40 if kind == "pattern" else 50)

        options = [requirements(term, probes, cost) for _, term in self._tests]
        needs = [each[0] if each else [] for each in options]
        narrowed = Counter(some[0][:2] for some in needs if not all(p.is_exact for p in some))
        left = []
        for number, ((bits, term), some) in enumerate(zip(self._tests, needs, strict=True)):
            is_cheap = all(p.kind in _EQUALITIES and narrowed[p[:2]] <= _FEW[p.kind] for p in some)
            assumed = 0
            if not some or (is_cheap and not all(each.is_exact for each in some)):
                # The loop assumes that no search hits. On a hit, the whole test is run again.
                quiet = simplified(term, lambda leaf: FALSE if searched(leaf) else leaf)
                left += [] if quiet is FALSE else [(assumed := bits, quiet)]
                some = [p._replace(is_exact=False) for leaf in leaves(term) for p in searched(leaf)]
            elif second := next(filter(_are_parts, options[number][1:]), None):
                self._second_needs[number] = second
            for kind, subject, value, is_exact in some:
                posting = self._postings[kind, subject].setdefault(value, _Posting())
                if is_exact:
                    posting.proven |= bits
                else:
                    posting.add_candidate(number, assumed)
                self._if_unknown[kind, subject].add_candidate(number, bits)
        return left

    def _make_sieve(self) -> Sieve:
        needs, sieved = self._second_needs, set[int]()
        for _, postings in self._searches:
            for found, posting in postings.items():
                own = {number for number in posting.candidates if number in needs}
                if found != UNKNOWN and len(own) > _FEW_CANDIDATES:
                    posting.sieved = own
                    posting.candidates = [each for each in posting.candidates if each not in own]
                    sieved |= own
        self._second_needs = {}
        return Sieve((number, needs[number]) for number in sorted(sieved))

    def _grouped(self, tests: list[Test]) -> tuple[int, dict[Guard, _Group]]:
        """The bits of an event that passes no guard, and what each guard stands before."""
        usual, groups = 0, defaultdict[Guard, _Group](_Group)
        for kind, subject in self._postings:
            if kind in _EQUALITIES:
                groups[keys_of(subject)].look_ups.append((kind, subject))
        guards = Guards(term for _, term in tests)
        for bits, term in tests:
            guard, holds = ((), True) if term is TRUE else guards.of(term)
            if holds:
                usual |= bits
            if term is not TRUE:
                groups[guard].changes.append((~bits, negation(term)) if holds else (bits, term))
        return usual, groups

    def _write_loop(self, tests: list[Test]) -> None:
        writer, (usual, groups) = self._writer, self._grouped(tests)
        by_key = self._write_functions(groups) if len(groups) > _FEW_GUARDS else None
        with writer.block("def valuate(events)"):
            writer.line("valuations = []")
            with writer.block("for event in events"):
                writer.line(f"bits = {usual:#x}")
                if by_key:
                    own_keys = f"for key in {by_key}.keys() & event.keys()"
                    with writer.block(own_keys), writer.block(f"for group in {by_key}[key]"):
                        writer.line("bits = group(event, bits)")
                for guard, group in groups.items():
                    if not (by_key and guard):
                        with writer.guarded(" or ".join(f"{key!r} in event" for key in guard)):
                            self._write_group(guard, group)
                if self._unusable is not None:
                    with writer.block(f"if {(met := writer.constant(self._unusable, 'unusable'))}"):
                        writer.line(f"{met}.clear()")
                        writer.line(f"bits |= {self._unusable_bit:#x}")
                writer.line("valuations.append(bits)")
            writer.line("return valuations")

    def _write_functions(self, groups: dict[Guard, _Group]) -> str:
        """One for each guard. Returns the name of a dict that lists them by their keys."""
        writer, names = self._writer, defaultdict(list)
        for guard in filter(None, groups):
            name = writer.name(f"with {' or '.join(guard)}")
            with writer.block(f"def {name}(event, bits)"):
                self._write_group(guard, groups[guard])
                writer.line("return bits")
            for key in guard:
                names[key].append(name)
        with_keys = ", ".join(f"{key!r}: [{', '.join(own)}]" for key, own in names.items())
        writer.line(f"{(by_key := writer.name('GROUPS BY KEY'))} = {{{with_keys}}}")
        return by_key

    def _write_group(self, guard: Guard, group: _Group) -> None:
        writer = self._writer
        code = Expressions(writer, self._unusable, present=guard if len(guard) == 1 else ())
        subjects = [subject for _, subject in group.look_ups]
        reads = subjects_in([term for _, term in group.changes] + subjects * 2)
        for subject in [subject for subject, count in reads.items() if count > 1]:
            code.bind(subject)
        for kind, subject in group.look_ups:
            self._write_look_up(kind, subject, code.variables[subject])
        for bits, term in group.changes:
            with writer.block(f"if {code.truth(term)}"):
                writer.line(f"bits |= {bits:#x}" if bits >= 0 else f"bits &= ~{~bits:#x}")

    def _write_look_up(self, kind: Kind, subject: Term, value: str) -> None:
        writer, postings, name = self._writer, self._postings[kind, subject], spell(subject)
        proven = {literal: each.proven for literal, each in postings.items() if each.proven}
        rest = {literal: each.candidates for literal, each in postings.items() if each.candidates}
        numbers = self._if_unknown[kind, subject].candidates
        every = writer.constant(numbers, f"TESTS OF {name}".upper())
        key, is_usual, is_unusual = value, f"isinstance({value}, str)", f"type({value}) is list"
        if kind == "number":
            key = f"{value} if type({value}) is int else as_number({value})"
            is_unusual = f"{value} is not None"
            is_usual = f"type({value}) is int or {is_unusual} and not needs_full_test({value})"
        with writer.block(f"if {is_usual}"):
            if proven:
                meaning = f"the bits that each {kind} in {name} sets"
                table = writer.constant(proven, f"BITS BY {name}".upper(), meaning)
                writer.line(f"bits |= {table}.get({key}, 0)")
            if rest:
                meaning = f"the tests that need each {kind} in {name}"
                table = writer.constant(rest, f"TESTS BY {name}".upper(), meaning)
                with writer.block(f"for number in {table}.get({key}, ())"):
                    writer.line("bits |= tests[number](event)")
        with writer.block(f"elif {is_unusual}"), writer.block(f"for number in {every}"):
            writer.line("bits |= tests[number](event)")

    def _write_test(self, code: Expressions, name: str, term: Term, result: str) -> None:
        writer, parts = code.writer, parts_of(term, "and")
        subjects = [subjects_in([part]) for part in parts]
        with writer.block(f"def {name}(event)"):
            for part, own in zip(parts, subjects, strict=True):
                for subject in [each for each in own if sum(s[each] for s in subjects) > 1]:
                    code.bind(subject)
                with writer.block(f"if not {code.truth(part)}"):
                    writer.line("return 0")
            writer.line(f"return {result}")

    def _compile_test(self, number: int) -> Callable[[Event], int]:
        """Called on first use, since most of thousands of tests are never needed."""
        bits, term = self._tests[number]
        writer = Writer(GLOBALS | {"test": None, "BITS": bits})
        code = Expressions(writer, self._unusable, names_texts=True)
        self._write_test(code, "test", term, "BITS")
        return code.writer.compile("test")

    def source(self) -> str:
        writer = Writer(GLOBALS)
        postings = [each for index in self._postings.values() for each in index.values()]
        for (kind, subject), index in self._postings.items():
            writer.comment(f"Literals of the kind {kind!r} in {spell(subject)}: {len(index):,}")
        for number in sorted(
            {n for each in postings for n in (*each.candidates, *(each.sieved or ()))}
        ):
            bits, term = self._tests[number]
            self._write_test(
                Expressions(writer), f"test_{number}", term, f"1 << {bits.bit_length() - 1}"
            )
        return self._writer.source() + writer.source()

    def valuate(self, events: Sequence[Event], reject: Reject) -> list[int]:
        """It rejects the events on which a pattern is too slow."""
        try:
            return self._valuate(events)
        except TooSlow:
            valuations = [0] * len(events)
        for index, event in enumerate(events):
            try:
                (valuations[index],) = self._valuate([event])
            except TooSlow as error:
                reject(index, error.cause)
        return valuations

    def _valuate(self, events: Sequence[Event]) -> list[int]:
        valuations: list[int] = self._loop(events)
        columns = Memo[Field, Column](partial(Column, events), len(self._searches))
        indices, sieved = list[int](), list[set[int]]()
        for texts, postings in self._searches:
            for index, found in texts.search(columns[texts.field]):
                posting = postings[found]
                if posting.assumed or posting.proven:
                    valuations[index] = valuations[index] & ~posting.assumed | posting.proven
                if posting.candidates:
                    self._test(posting.candidates, events, index, valuations)
                if posting.sieved:
                    indices.append(index)
                    sieved.append(posting.sieved)
        if indices:
            for at, number in self._sieve.passing([events[index] for index in indices], sieved):
                self._test([number], events, indices[at], valuations)
        return valuations

    def _test(
        self, numbers: list[int], events: Sequence[Event], index: int, valuations: list[int]
    ) -> None:
        functions, event = self._functions, events[index]
        for number in numbers:
            if bits := functions[number](event):
                valuations[index] |= bits
        if self._unusable:
            self._unusable.clear()
            valuations[index] |= self._unusable_bit
