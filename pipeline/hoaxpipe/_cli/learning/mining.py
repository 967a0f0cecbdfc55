"""Finds the rules that hold in the traces of a key. A trace is the events with one value of it."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from math import inf, sqrt
from typing import Literal

from msgspec import Struct

from hoaxpipe._base.indices import set_bits
from hoaxpipe._cli.learning.choices import Key
from hoaxpipe._cli.learning.history import NO_KEY, History

Trace = list[int]
"""The indices of its events."""
Wait = tuple[float, int]
"""A trace's longest wait in seconds, or `inf` if it never ended, and the event that waited."""
Form = Literal["follows", "precedes", "outnumbers", "recurs"]

_MOST_EVENTS, _LEAST_SUPPORT, _LONGEST_TRACE = 250_000, 20, 200
_FAULT_RATE = 0.001
_MARGIN = 3
_WINDOWS = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 21_600, 43_200)


class Finding(Struct, frozen=True):
    """For each event of the kind `picked`, the `other` kind follows it, precedes it, outnumbers or
    equals its kind so far, or is its own kind and recurs."""

    form: Form
    key: Key
    picked: int
    other: int
    window: int | None
    """In seconds."""
    support: int
    """The number of traces in which it was tested."""
    exceptions: list[int]
    """An event of each trace in which it failed."""
    begins_midway: bool = False
    """Whether the log began after what some trace should have had earlier."""


def _window_for(seconds: float) -> int:
    """With a margin, and rounded up to one of `_WINDOWS` or to whole days."""
    wanted = _MARGIN * seconds
    return next((each for each in _WINDOWS if each >= wanted), 86400 * int(wanted / 86400 + 1))


def _are_few(exceptions: int, support: int) -> bool:
    """Whether they are within three standard deviations of what `_FAULT_RATE` would give."""
    return exceptions <= (expected := _FAULT_RATE * support) + 3 * sqrt(expected)


class Miner:
    def __init__(self, history: History, key: Key, common: set[int]) -> None:
        self._key, self._times, self._kinds = key, history.times, history.kind_of
        self._has_times = history.reader.has_times
        self._start, self._end = min(history.times), max(history.times)
        traces: dict[int, Trace] = {}
        room = _MOST_EVENTS
        for index, value in enumerate(history.keys[key]):
            if value != NO_KEY and self._kinds[index] in common and (room > 0 or value in traces):
                traces.setdefault(value, []).append(index)
                room -= 1
        self._traces = list(traces.values())
        self._by_kind: dict[int, list[Trace]] = defaultdict(list)
        for trace in self._traces:
            for kind in set(map(self._kinds.__getitem__, trace)):
                self._by_kind[kind].append(trace)

    def rules_of_order(self) -> Iterator[Finding]:
        """Only pairs that would often fail by chance are tested, or "every request is followed by
        some line" would count. Chance is measured on the same traces with their kinds shuffled."""
        short = [each for each in self._traces if len(each) <= _LONGEST_TRACE]
        if 2 * len(short) < len(self._traces):
            return
        real = [tuple(map(self._kinds.__getitem__, each)) for each in short]
        random.Random(0).shuffle(pool := [kind for each in real for kind in each])
        shuffled = [tuple(pool.pop() for _ in each) for each in real]
        forms: list[Form] = ["follows", "precedes"] if self._has_times else ["precedes"]
        for form in forms:
            found, chance = _confidences(real, form), _confidences(shuffled, form)
            for pair, confidence in sorted(found.items()):
                if confidence > 0.5 and 1 - chance.get(pair, 0) > 1.5 * (1 - confidence) + 0.05:
                    yield from self._test(*pair, form)

    def _test(self, picked: int, other: int, form: Form) -> Iterator[Finding]:
        waits = [self._longest_wait(each, picked, other, form) for each in self._by_kind[picked]]
        if not (found := self._finding(form, picked, other, waits)):
            return
        yield found
        excess = self._excess(picked, other) if form == "precedes" else []
        if counted := self._finding("outnumbers", picked, other, excess, found.window):
            yield counted

    def _longest_wait(self, trace: Trace, picked: int, other: int, form: Form) -> Wait:
        """From an event of the kind `picked` to the next or the previous one of `other`."""
        nearest, longest = inf, (-inf, 0)
        for index in reversed(trace) if form == "follows" else trace:
            if (kind := self._kinds[index]) == picked:
                wait = abs(nearest - self._times[index])
                longest = (wait, index) if wait >= longest[0] else longest
            elif kind == other:
                nearest = self._times[index]
        return longest

    def _excess(self, picked: int, other: int) -> list[Wait]:
        """For each trace, `inf` at the event where `picked` first outnumbers `other`, or else 0.
        Empty if no trace has `picked` twice, since "precedes" then says the same."""
        found: list[Wait] = []
        repeats = False
        for trace in self._by_kind[picked]:
            kinds = [self._kinds[index] for index in trace]
            leads = accumulate((kind == picked) - (kind == other) for kind in kinds)
            ahead = [index for index, lead in zip(trace, leads, strict=True) if lead > 0]
            found.append((inf, ahead[0]) if ahead else (0, trace[0]))
            repeats |= kinds.count(picked) > 1
        return found if repeats else []

    def _finding(
        self, form: Form, picked: int, other: int, waits: list[Wait], window: int | None = None
    ) -> Finding | None:
        """None unless the rule holds. Every fourth trace is held out when the window is chosen,
        and the rule must also hold in those alone."""
        usual = sorted(wait for n, (wait, _) in enumerate(waits) if n % 4 and wait < inf)
        if not usual:
            return None
        if self._has_times and window is None:
            window = _window_for(min(usual[-1], 10 * usual[len(usual) * 99 // 100]))
        # Near the log's start or end, a missing event may just lie outside it, and is no failure.
        edge = self._end if form == "follows" else self._start
        tested = [
            (wait > (window or inf) or wait == inf, index)
            for wait, index in waits
            if wait < inf or not window or abs(edge - self._times[index]) > window
        ]
        parts = [failed for failed, _ in tested], [failed for failed, _ in tested[::4]]
        fits_log = not window or 2 * window <= self._end - self._start
        if len(tested) < _LEAST_SUPPORT or not (
            fits_log and all(_are_few(sum(p), len(p)) for p in parts)
        ):
            return None
        exceptions = [index for failed, index in tested if failed]
        is_midway = form != "follows" and len(tested) < len(waits)
        return Finding(form, self._key, picked, other, window, len(tested), exceptions, is_midway)

    def recurring(self, kind: int) -> Finding | None:
        """A heartbeat: a kind that keeps coming for every value of the key that has it."""
        traces = [
            [self._times[i] for i in t if self._kinds[i] == kind] for t in self._by_kind[kind]
        ]
        gaps = [later - earlier for each in traces for earlier, later in pairwise(each)]
        if not self._has_times or len(gaps) < max(_LEAST_SUPPORT, 10 * len(traces)):
            return None
        longest = max(gaps[: len(gaps) * 3 // 4])
        window, last = _window_for(longest / 2), max(each[-1] for each in traces)
        silences = [*gaps, *(last - each[-1] for each in traces)]
        if 4 * window > last - min(each[0] for each in traces) or max(silences) > window:
            return None
        return Finding("recurs", self._key, kind, kind, window, len(traces), [])


def _confidences(traces: Sequence[tuple[int, ...]], form: Form) -> dict[tuple[int, int], float]:
    """For each pair of kinds (a, b): the share of the traces with an a in which every a has a b
    that follows it, or one that precedes it."""
    totals: Counter[int] = Counter()
    pairs: Counter[tuple[int, int]] = Counter()
    for trace, times in Counter(traces).items():
        beyond = 0  # A bit for each kind that has been passed.
        for kind in reversed(trace) if form == "follows" else trace:
            if not beyond >> kind & 1:
                totals[kind] += times
                pairs[kind, beyond] += times
                beyond |= 1 << kind
    confidences: dict[tuple[int, int], float] = defaultdict(float)
    for (kind, beyond), times in pairs.items():
        for other in set_bits(beyond):
            confidences[kind, other] += times / totals[kind]
    return confidences
