"""Finds the rules that hold in the traces of a key. A trace is the events with one value of it."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf, sqrt
from typing import Literal

from msgspec import Struct

from hoaxpipe._base.places import set_bits
from hoaxpipe._cli.learning.choices import Key
from hoaxpipe._cli.learning.history import NO_KEY, History

Trace = list[int]
"""The indices of its events."""
Form = Literal["follows", "precedes", "outnumbers", "recurs"]

_MOST_EVENTS, _LEAST_SUPPORT, _LONGEST_TRACE = 250_000, 20, 200
_FAULT_RATE = 0.001
_MARGIN = 3
_ROUND = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, *(3600 * h for h in (1, 2, 6, 12)))


class Finding(Struct, frozen=True):
    """`first` is followed by `second`, comes before it, is at least as frequent, or comes again."""

    form: Form
    key: Key
    first: int
    second: int
    window: int | None
    """In seconds."""
    support: int
    """The traces in which it was tested,"""
    exceptions: list[int]
    """and an event of each in which it failed."""


def _with_margin(seconds: float) -> int:
    wanted = _MARGIN * seconds
    return next((each for each in _ROUND if each >= wanted), 86400 * int(wanted / 86400 + 1))


def _are_few(exceptions: int, support: int) -> bool:
    """No more than rare faults would give, by a generous margin."""
    return exceptions <= (expected := _FAULT_RATE * support) + 3 * sqrt(expected)


class Miner:
    def __init__(self, history: History, key: Key, common: set[int]) -> None:
        self._key, self._times, self._kinds = key, history.times, history.kind_of
        self._has_times = history.reading.has_times
        self._start, self._end = min(history.times), max(history.times)
        traces: dict[int, Trace] = {}
        room = _MOST_EVENTS
        for index, value in enumerate(history.keys[key]):
            if value != NO_KEY and self._kinds[index] in common and (room > 0 or value in traces):
                traces.setdefault(value, []).append(index)
                room -= 1
        self._traces = list(traces.values())
        self._with: dict[int, list[Trace]] = defaultdict(list)
        for trace in self._traces:
            for kind in set(map(self._kinds.__getitem__, trace)):
                self._with[kind].append(trace)

    def rules_of_order(self) -> Iterator[Finding]:
        """Only pairs that would often fail by chance are tested, or "every request is followed by
        some line" would count. Chance is the same traces, with the kinds dealt anew."""
        short = [each for each in self._traces if len(each) <= _LONGEST_TRACE]
        if 2 * len(short) < len(self._traces):
            return
        real = [tuple(map(self._kinds.__getitem__, each)) for each in short]
        random.Random(0).shuffle(pool := [kind for each in real for kind in each])
        dealt = [tuple(pool.pop() for _ in each) for each in real]
        for is_forward in (True, False):
            chance = _shares(dealt, is_forward=is_forward)
            for (own, other), share in sorted(_shares(real, is_forward=is_forward).items()):
                if share > 0.5 and 1 - chance.get((own, other), 0) > 1.5 * (1 - share) + 0.05:
                    yield from self._test(own, other, is_forward=is_forward)

    def _test(self, own: int, other: int, *, is_forward: bool) -> Iterator[Finding]:
        if is_forward and not self._has_times:
            return
        waits = [self._longest_wait(each, own, other, is_forward) for each in self._with[own]]
        form: Form = "follows" if is_forward else "precedes"
        first, second = (own, other) if is_forward else (other, own)
        if not (found := self._judged(form, first, second, waits)):
            return
        yield found
        if not is_forward and (excess := self._excess(first, second)):
            judged = [
                (inf if index >= 0 else 0, index if index >= 0 else t[0]) for index, t in excess
            ]
            if counted := self._judged("outnumbers", first, second, judged, found.window):
                yield counted

    def _longest_wait(
        self, trace: Trace, own: int, other: int, is_forward: bool
    ) -> tuple[float, int]:
        """Of any event of the one kind for the nearest of the other, and which event that is."""
        nearest, longest = inf, (-inf, 0)
        for index in reversed(trace) if is_forward else trace:
            if (kind := self._kinds[index]) == own:
                wait = abs(nearest - self._times[index])
                longest = (wait, index) if wait >= longest[0] else longest
            elif kind == other:
                nearest = self._times[index]
        return longest

    def _excess(self, first: int, second: int) -> list[tuple[int, Trace]] | None:
        """In each trace, where `second` gets ahead, or -1. None if it never repeats."""
        found, repeats = [], False
        for trace in self._with[second]:
            balance, seen, ahead = 0, 0, -1
            for index in trace:
                kind = self._kinds[index]
                balance, seen = (
                    balance + (kind == first) - (kind == second),
                    seen + (kind == second),
                )
                ahead = index if balance < 0 and ahead < 0 else ahead
            found.append((ahead, trace))
            repeats |= seen > 1
        return found if repeats else None

    def _judged(
        self,
        form: Form,
        first: int,
        second: int,
        waits: list[tuple[float, int]],
        window: int | None = None,
    ) -> Finding | None:
        """The window comes from three traces in four, and the rule must hold in the rest too."""
        usual = sorted(wait for n, (wait, _) in enumerate(waits) if n % 4 and wait < inf)
        if not usual:
            return None
        if self._has_times and window is None:
            window = _with_margin(min(usual[-1], 10 * usual[len(usual) * 99 // 100]))
        # The other event may lie outside the log.
        edge, limit = self._end if form == "follows" else self._start, window or 0
        tested = [
            (wait > (window or inf) or wait == inf, index)
            for wait, index in waits
            if wait < inf or not window or abs(edge - self._times[index]) > limit
        ]
        parts = [failed for failed, _ in tested], [failed for failed, _ in tested[::4]]
        fits_log = not window or 2 * window <= self._end - self._start
        if len(tested) < _LEAST_SUPPORT or not (
            fits_log and all(_are_few(sum(p), len(p)) for p in parts)
        ):
            return None
        exceptions = [index for failed, index in tested if failed]
        return Finding(form, self._key, first, second, window, len(tested), exceptions)

    def recurring(self, kind: int) -> Finding | None:
        """For a kind that nearly every value of the key has from the log's start to its end."""
        traces = [[self._times[i] for i in t if self._kinds[i] == kind] for t in self._with[kind]]
        gaps = [later - earlier for each in traces for earlier, later in pairwise(each)]
        if not self._has_times or len(gaps) < max(_LEAST_SUPPORT, 10 * len(traces)):
            return None
        longest = max(gaps[: len(gaps) * 3 // 4])
        window, last = _with_margin(longest / 2), max(each[-1] for each in traces)
        silences = [*gaps, *(last - each[-1] for each in traces)]
        if 4 * window > last - min(each[0] for each in traces) or max(silences) > window:
            return None
        return Finding("recurs", self._key, kind, kind, window, len(traces), [])


def _shares(traces: Sequence[tuple[int, ...]], *, is_forward: bool) -> dict[tuple[int, int], float]:
    """For two kinds: in how many traces with the first each such event has the second after it,
    or before it."""
    totals: Counter[int] = Counter()
    pairs: Counter[tuple[int, int]] = Counter()
    for trace, times in Counter(traces).items():
        beyond = 0
        for kind in reversed(trace) if is_forward else trace:
            if not beyond >> kind & 1:
                totals[kind] += times
                pairs[kind, beyond] += times
                beyond |= 1 << kind
    shares: dict[tuple[int, int], float] = defaultdict(float)
    for (kind, beyond), times in pairs.items():
        for other in set_bits(beyond):
            shares[kind, other] += times / totals[kind]
    return shares
