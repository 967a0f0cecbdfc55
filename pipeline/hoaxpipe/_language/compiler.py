"""Compiles many conditions into one function from events to valuations.

A condition that needs some literal is found through an index of those, and is tested only on the
events that have one. The rest are tested in one generated loop.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import msgspec

from hoaxpipe._base.diagnostics import Throttle
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.values import Event, Reject
from hoaxpipe._language.expressions import GLOBALS, Expressions, subjects_in
from hoaxpipe._language.literals import EDGE, Kind, Probe, leaves, probes_of, required
from hoaxpipe._language.patterns.pattern import TooSlow
from hoaxpipe._language.patterns.pattern_set import UNKNOWN
from hoaxpipe._language.syntax import Condition, term_of
from hoaxpipe._language.terms import FALSE, TRUE, Term, parts_of, simplified, spell
from hoaxpipe._language.text_index import TextIndex
from hoaxpipe._language.unusable import Unusable
from hoaxpipe._language.writer import Writer

Test: TypeAlias = tuple[int, Term]
"""The bits to set, and when."""

_VARIABLES = dict.fromkeys(("valuate", "events", "valuations", "bits", "number", "tests"))
# Up to this many tests of one subject are faster made in turn than found by an index.
_FEW = {"text": 3, "word": 6, "number": 6}
_EQUALITIES = ("word", "number")


class _Posting(msgspec.Struct):
    """What follows from finding one literal."""

    proven: int = 0
    """The bits of the tests that it proves."""
    candidates: list[int] = msgspec.field(default_factory=list)
    """The numbers of the tests that need it, but must still be evaluated."""
    assumed: int = 0
    """The bits that the loop computed on the assumption that it is absent. A hit clears them."""

    def add_candidate(self, number: int, assumed: int) -> None:
        self.assumed |= assumed
        if number not in self.candidates[-1:]:
            self.candidates.append(number)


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
        self._write_loop(self._index())
        self._loop = self._writer.compile("valuate")
        self._searches: list[tuple[TextIndex, dict[int, _Posting]]] = []
        for (kind, subject), postings in self._postings.items():
            if kind not in _EQUALITIES:
                found = dict(enumerate(postings.values()))
                found[UNKNOWN] = self._if_unknown[kind, subject]
                self._searches.append((TextIndex(kind, subject, list(postings)), found))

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

        needs = [required(term, probes, cost) for _, term in self._tests]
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
            for kind, subject, value, is_exact in some:
                posting = self._postings[kind, subject].setdefault(value, _Posting())
                if is_exact:
                    posting.proven |= bits
                else:
                    posting.add_candidate(number, assumed)
                self._if_unknown[kind, subject].add_candidate(number, bits)
        return left

    def _write_loop(self, tests: list[Test]) -> None:
        writer, code = self._writer, Expressions(self._writer, self._unusable)
        always = sum(bits for bits, term in tests if term is TRUE)
        equalities = [each for each in self._postings if each[0] in _EQUALITIES]
        reads = subjects_in([term for _, term in tests] + [each[1] for each in equalities] * 2)
        with writer.block("def valuate(events)"):
            writer.line("valuations = []")
            with writer.block("for event in events"):
                writer.line(f"bits = {always:#x}")
                for subject in [subject for subject, count in reads.items() if count > 1]:
                    code.bind(subject)
                for kind, subject in equalities:
                    self._write_look_up(kind, subject, code.variables[subject])
                for bits, term in [test for test in tests if test[1] is not TRUE]:
                    with writer.block(f"if {code.truth(term)}"):
                        writer.line(f"bits |= {bits:#x}")
                if self._unusable is not None:
                    with writer.block(f"if {(met := writer.constant(self._unusable, 'unusable'))}"):
                        writer.line(f"{met}.clear()")
                        writer.line(f"bits |= {self._unusable_bit:#x}")
                writer.line("valuations.append(bits)")
            writer.line("return valuations")

    def _write_look_up(self, kind: Kind, subject: Term, value: str) -> None:
        writer, postings, name = self._writer, self._postings[kind, subject], spell(subject)
        proven = {literal: each.proven for literal, each in postings.items() if each.proven}
        rest = {literal: each.candidates for literal, each in postings.items() if each.candidates}
        key = (
            value if kind == "word" else f"{value} if type({value}) is int else as_number({value})"
        )
        numbers = self._if_unknown[kind, subject].candidates
        every = writer.constant(numbers, f"TESTS OF {name}".upper())
        is_unusual = f"type({value}) is list"
        if kind == "number":
            is_unusual = f"type({value}) is not int and needs_full_test({value})"
        with writer.block(f"if {value} is not None"):
            with writer.block(f"if {is_unusual}"), writer.block(f"for number in {every}"):
                writer.line("bits |= tests[number](event)")
            with writer.block(f"elif isinstance({value}, str)" if kind == "word" else "else"):
                if proven:
                    meaning = f"the bits that each {kind} in {name} sets"
                    table = writer.constant(proven, f"BITS BY {name}".upper(), meaning)
                    writer.line(f"bits |= {table}.get({key}, 0)")
                if rest:
                    meaning = f"the tests that need each {kind} in {name}"
                    table = writer.constant(rest, f"TESTS BY {name}".upper(), meaning)
                    with writer.block(f"for number in {table}.get({key}, ())"):
                        writer.line("bits |= tests[number](event)")

    def _write_test(self, code: Expressions, name: str, term: Term, result: str) -> None:
        writer, reads = code.writer, subjects_in([term])
        with writer.block(f"def {name}(event)"):
            for part in parts_of(term, "and"):
                for subject in [each for each in subjects_in([part]) if reads[each] > 1]:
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
        for number in sorted({number for each in postings for number in each.candidates}):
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
        functions, unusable = self._functions, self._unusable
        for texts, postings in self._searches:
            for index, found in texts.search(events):
                posting, event = postings[found], events[index]
                if posting.assumed or posting.proven:
                    valuations[index] = valuations[index] & ~posting.assumed | posting.proven
                for number in posting.candidates:
                    if bits := functions[number](event):
                        valuations[index] |= bits
                    if unusable:
                        unusable.clear()
                        valuations[index] |= self._unusable_bit
        return valuations
