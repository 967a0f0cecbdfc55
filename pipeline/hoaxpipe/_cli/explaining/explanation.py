"""The whole answer: the monitor, its entries, what was kept from it, and how things stand."""

import textwrap
from collections.abc import Iterator
from heapq import nsmallest
from itertools import islice

from hoaxpipe._base.text import counted, shorten
from hoaxpipe._base.values import Event
from hoaxpipe._cli.explaining import near_misses as near
from hoaxpipe._cli.explaining import wording
from hoaxpipe._cli.explaining.collector import TraceCollector
from hoaxpipe._cli.explaining.entry_text import EntryText
from hoaxpipe._engine.rules.obligations import Obligation, members
from hoaxpipe._engine.witness import Evidence, seen_lines_in
from hoaxpipe._language.sentence import sentence
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._secrets.provenance import PROVENANCE, SeenLine

_REPORTED = {
    "bad": "alert",
    "escalation": "escalation",
    "repeat": "repeat",
    "muted": "muted or inhibited verdict",
    "resolved": "resolved incident",
    "reminder": "reminder",
    "evicted": "eviction",
    "good": "good verdict",
    "ugly": "ugly verdict",
}
_KEPT_OUT = {
    near.WHEN: "`when` picked none of {}. The nearest:",
    near.ONLY: "`only` kept out {}:",
    near.KEYLESS: "It did not get {} with that value, for want of a field:",
    near.ALIKE: "A key that differs only in case, spaces or the like had {}:",
    near.LONGER: "A key that is partly the same had {}:",
    near.ANY_KEYLESS: "It did not get {}, for want of a field:",
    near.OTHER_KEY: "Other keys had {}, such as:",
}


class Explanation:
    def __init__(self, collector: TraceCollector, statistics: Statistics) -> None:
        self._collector, self._subject, self._statistics = collector, collector.subject, statistics
        self._entry_text = EntryText(collector)
        self._has_acted = bool(
            collector.seen["picked"] or collector.true_aps or collector.reported.total()
        )

    def __iter__(self) -> Iterator[str]:
        yield from self._title()
        # If `when` has picked nothing, the nearest events say more than the last.
        is_idle = not self._has_acted and self._collector.near_misses.counts[near.WHEN]
        entries = (
            ()
            if is_idle and self._collector.entries.count > self._collector.most
            else self._entry_text
        )
        for part in (entries, self._kept_out(shows_when=not entries), self._standing()):
            if lines := list(part):
                yield from ("", *lines)

    def _key(self, key: Event, sources: list[SeenLine] | None = None) -> str:
        record = {"monitor": self._subject.name, "key": key, PROVENANCE: sources or []}
        return wording.key_in_words(self._collector.recorder.leaving(record).get("key") or {})

    def _title(self) -> Iterator[str]:
        subject, entry = self._subject, self._subject.monitor.entry
        typed = dict(subject.wanted)
        key = wording.key_in_words(typed) if subject.has_digest else self._key(typed)
        yield f"{subject.name}, for {key or 'all keys'}" if key or subject.fields else subject.name
        if rule := subject.monitor.rule:
            instants = entry.at.text if entry.at else ""
            text = sentence(rule, entry.key, instants, entry.for_each)
        else:
            aps = ", ".join(subject.spec.machine.automaton.aps) or "none"
            text = f"The formula is {entry.ltl.strip()}. " if entry.ltl else ""
            text += "It describes the violations. " * entry.negated
            start = self._entry_text.state(subject.spec.machine.initial)
            text += f"Its APs are {aps}, and it starts in state {start}."
        yield from textwrap.wrap(text, 100, initial_indent="  ", subsequent_indent="  ")

    def _kept_out(self, *, shows_when: bool) -> Iterator[str]:
        misses = self._collector.near_misses
        kinds = [near.WHEN] * shows_when + [near.ONLY, near.KEYLESS, near.ALIKE]
        kinds += [] if self._has_acted else [near.LONGER]
        kinds.append(near.REJECTED)
        if not (self._collector.entries.count or any(misses.counts[each] for each in kinds)):
            kinds += near.ANY_KEYLESS, near.OTHER_KEY
        if not (self._has_acted and self._subject.wanted):
            kinds.append(near.ANY_REJECTED)
        for kind in filter(misses.counts.__getitem__, kinds):
            if kind in _KEPT_OUT:
                yield _KEPT_OUT[kind].format(counted(misses.counts[kind], "event"))
                yield from self._examples(kind)
                continue
            which = " with that value" if kind == near.REJECTED else ""
            yield f"The run rejected {counted(misses.counts[kind], 'line')}{which}:"
            for place, text, cause in misses.rejected[kind]:
                yield f"  {place}  {shorten(text, wording.LONGEST_LINE)}"
                yield f"      {cause}"

    def _examples(self, kind: int) -> Iterator[str]:
        misses = self._collector.near_misses
        for entry, reasons in misses.examples[kind]:
            shown, is_event = entry.shown or {}, isinstance(entry.at, int)
            yield f"  {wording.line_of(entry) if is_event else self._entry_text.time(entry.time)}"
            if reasons:
                yield f"      {wording.reasons_in_words(reasons, entry)}."
                if shown.get("values"):
                    yield f"      Here {wording.values_in_words(shown['values'])}."
            elif lacked := [name for name, value in entry.key.items() if value is None]:
                holders = misses.holders_in(shown.get("event") or {})
                found = f" The value is in {' and '.join(holders)}." if holders else ""
                yield f"      It has no {' and no '.join(lacked)}.{found}"
            else:
                yield f"      It has {wording.key_in_words(shown.get('key') or {})}."

    def _standing(self) -> Iterator[str]:
        collector, statistics, program = self._collector, self._statistics, self._subject.program
        read = f"The replay had {counted(statistics.events, 'event')}"
        if statistics.rejected:
            read += f", and rejected {counted(statistics.rejected, 'line')}"
        if statistics.unmatched:
            read += f". {counted(statistics.unmatched, 'line')} matched no pattern of the format"
        if statistics.times.late:
            read += f". {counted(statistics.times.late, 'event')} came late"
        if keyless := collector.monitors[collector.slot].counts["keyless"]:
            read += f". {counted(keyless, 'event')} lacked this monitor's key"
        yield f"{read}."
        yield from self._of_rule() if collector.rule else self._of_automaton()
        reported = [
            counted(collector.reported[k], n) for k, n in _REPORTED.items() if collector.reported[k]
        ]
        yield f"It gave {', '.join(reported) or 'no alert'}."
        yield from self._open_incidents()
        if program.goes_by_arrival:
            yield "This config goes by arrival, so the times here are not those that a daemon had."
        if (told := len(list(collector.entries))) < collector.entries.count and self._has_acted:
            total = collector.entries.count
            yield f"This shows {told:,} of {total:,} entries. Raise --limit for more."

    def _of_rule(self) -> Iterator[str]:
        collector, seen = self._collector, self._collector.seen
        asked = [counted(seen[each], each) for each in ("event", "instant") if seen[each]]
        outcomes = {
            "held at once": seen["picked"] - seen["undecided at once"],
            **collector.outcomes,
        }
        outcomes["still open"] = count = sum(1 for _ in self._waiting())
        outcomes["evicted"] = seen["picked"] - sum(outcomes.values())
        ends = ", ".join(f"{number:,} {name}" for name, number in outcomes.items() if number)
        looked = f"The rule looked at {' and '.join(asked) or 'no event'}"
        yield (
            f"{looked}, and picked {seen['picked']:,}: {ends}."
            if ends
            else (f"{looked}{', and picked none' * bool(asked)}.")
        )
        entry = self._subject.monitor.entry
        if entry.at and not seen["instant"]:
            rows = f" It asks only about the rows of the table {entry.for_each}."
            yield f"No instant of the schedule came to this key.{rows if entry.for_each else ''}"
        for _, key, state, each in nsmallest(
            collector.most, self._waiting(), key=lambda each: each[0]
        ):
            sources = seen_lines_in(Evidence(others=[[each.line]]))
            whose = "" if self._is_one_key else f" of {self._key(key, sources)}"
            words = collector.waits.in_words(state, self._entry_text.time(each.due))
            yield f"Still open: {self._entry_text.origin(each.line)}{whose} {words}."
        if count > collector.most:
            yield f"Still open: {count - collector.most:,} more."

    @property
    def _is_one_key(self) -> bool:
        return len(self._subject.key) == len(self._subject.fields)

    def _waiting(self) -> Iterator[tuple[float, Event, int, Obligation]]:
        collector, rule = self._collector, self._collector.rule
        assert rule
        for waiting in rule.obligations.by_key.values() if rule.obligations else ():
            if self._subject.is_key(key := rule.reports.about_key(waiting.raw_key).get("key", {})):
                for head in waiting.heads:
                    own = (each for each in members([head]) if collector.waits_with(key, each.line))
                    yield from ((each.opened, key, head.state, each) for each in own)

    def _of_automaton(self) -> Iterator[str]:
        collector, entry_text = self._collector, self._entry_text
        yield f"The automaton took {counted(collector.seen['step'], 'step')}."
        never = [
            ap for ap in self._subject.spec.machine.automaton.aps if ap not in collector.true_aps
        ]
        if never and collector.seen["step"]:
            yield f"Never true at those: {', '.join(never)}."
        held = (
            each
            for each in collector.automata.states(collector.slot)
            if self._subject.is_key(each[0])
        )
        for key, state, due, evidence in islice(held, collector.most):
            whose = "it" if self._is_one_key else self._key(key, seen_lines_in(evidence))
            deadline = "" if due is None else f", and its deadline is {entry_text.time(due)}"
            yield f"Still open: {whose} is in state {entry_text.state(state)}{deadline}."
        if more := sum(1 for _ in held):
            yield f"Still open: {more:,} more."

    def _open_incidents(self) -> Iterator[str]:
        collector = self._collector
        if unheard := collector.reported["unheard"]:
            yield f"{counted(unheard, 'incident')} ended while muted or inhibited, with no alert."
        own = collector.open_incidents()
        for each in islice(own, collector.most):
            since = f" since {began}" if (began := self._entry_text.time(each.began)) else ""
            muted = ", and not yet reported" if each.reported is False else ""
            count = counted(each.count, "violation")
            yield f"Still open: incident {each.first['id'][:8]}{since}, with {count}{muted}."
        if more := sum(1 for _ in own):
            yield f"Still open: {counted(more, 'more incident')}."
