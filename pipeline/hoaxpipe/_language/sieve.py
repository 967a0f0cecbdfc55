"""A second look at the tests that one literal has made candidates, where many share it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from hoaxpipe._base.values import Event
from hoaxpipe._language.literals import Probe
from hoaxpipe._language.patterns.pattern_set import UNKNOWN
from hoaxpipe._language.terms import Term
from hoaxpipe._language.text_index import Column, TextIndex


class Sieve:
    """Drops the tests that also need a part of some text, if the event has none of those parts."""

    def __init__(self, needs: Iterable[tuple[int, list[Probe]]]) -> None:
        """By a test's number, the parts of which it needs one."""
        by_subject: dict[Term, dict[Any, set[int]]] = defaultdict(lambda: defaultdict(set))
        for number, some in needs:
            for probe in some:
                by_subject[probe.subject][probe.value].add(number)
        self._searches = []
        for subject, by_part in by_subject.items():
            tests = dict(enumerate(by_part.values()))
            tests[UNKNOWN] = set().union(*by_part.values())
            self._searches.append((TextIndex("text", subject, list(by_part)), tests))

    def passing(self, events: Sequence[Event], tests: Sequence[set[int]]) -> set[tuple[int, int]]:
        """Takes some tests for each event. Gives pairs of an event's index and a test to make."""
        return {
            (index, number)
            for texts, needing in self._searches
            for index, found in texts.search(Column(events, texts.field))
            for number in needing[found] & tests[index]
        }
