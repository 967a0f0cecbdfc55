"""The whole answer: the monitor, its scenes, what was kept from it, and how things stand."""

import textwrap
from collections.abc import Iterator
from heapq import nsmallest
from itertools import islice

from hoaxpipe._base.text import counted, shorten
from hoaxpipe._base.values import Event
from hoaxpipe._cli.explaining import near_misses as near
from hoaxpipe._cli.explaining import wording
from hoaxpipe._cli.explaining.narration import Narration
from hoaxpipe._cli.explaining.story import Story
from hoaxpipe._engine.rules.obligations import Obligation, members
from hoaxpipe._engine.witness import Evidence, sources_in
from hoaxpipe._language.sentence import sentence
from hoaxpipe._runtime.summary.statistics import Statistics
from hoaxpipe._secrets.sources import SOURCES, Source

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


class Account:
    def __init__(self, story: Story, statistics: Statistics) -> None:
        self._story, self._subject, self._statistics = story, story.subject, statistics
        self._narration = Narration(story)
        self._has_acted = bool(story.seen["picked"] or story.true_aps or story.reported.total())

    def __iter__(self) -> Iterator[str]:
        yield from self._title()
        # If `when` has picked nothing, the nearest events say more than the last.
        is_idle = not self._has_acted and self._story.near_misses.counts[near.WHEN]
        scenes = () if is_idle and self._story.scenes.count > self._story.most else self._narration
        for part in (scenes, self._kept_out(shows_when=not scenes), self._standing()):
            if lines := list(part):
                yield from ("", *lines)

    def _key(self, key: Event, sources: list[Source] | None = None) -> str:
        record = {"monitor": self._subject.name, "key": key, SOURCES: sources or []}
        return wording.key_in_words(self._story.recorder.leaving(record).get("key") or {})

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
            start = self._narration.state(subject.spec.machine.initial)
            text += f"Its APs are {aps}, and it starts in state {start}."
        yield from textwrap.wrap(text, 100, initial_indent="  ", subsequent_indent="  ")

    def _kept_out(self, *, shows_when: bool) -> Iterator[str]:
        misses = self._story.near_misses
        kinds = [near.WHEN] * shows_when + [near.ONLY, near.KEYLESS, near.ALIKE]
        kinds += [] if self._has_acted else [near.LONGER]
        kinds.append(near.REJECTED)
        if not (self._story.scenes.count or any(misses.counts[each] for each in kinds)):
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
        misses = self._story.near_misses
        for scene, reasons in misses.examples[kind]:
            shown, is_event = scene.shown or {}, isinstance(scene.at, int)
            yield f"  {wording.line_of(scene) if is_event else self._narration.time(scene.time)}"
            if reasons:
                yield f"      {wording.reasons_in_words(reasons, scene)}."
                if shown.get("values"):
                    yield f"      Here {wording.values_in_words(shown['values'])}."
            elif lacked := [name for name, value in scene.key.items() if value is None]:
                holders = misses.holders_in(shown.get("event") or {})
                found = f" The value is in {' and '.join(holders)}." if holders else ""
                yield f"      It has no {' and no '.join(lacked)}.{found}"
            else:
                yield f"      It has {wording.key_in_words(shown.get('key') or {})}."

    def _standing(self) -> Iterator[str]:
        story, statistics, program = self._story, self._statistics, self._subject.program
        read = f"The replay had {counted(statistics.events, 'event')}"
        if statistics.rejected:
            read += f", and rejected {counted(statistics.rejected, 'line')}"
        if statistics.unmatched:
            read += f". {counted(statistics.unmatched, 'line')} matched no pattern of the format"
        if statistics.times.late:
            read += f". {counted(statistics.times.late, 'event')} came late"
        if keyless := story.monitors[story.slot].counts["keyless"]:
            read += f". {counted(keyless, 'event')} lacked this monitor's key"
        yield f"{read}."
        yield from self._of_rule() if story.rule else self._of_automaton()
        reported = [
            counted(story.reported[k], n) for k, n in _REPORTED.items() if story.reported[k]
        ]
        yield f"It gave {', '.join(reported) or 'no alert'}."
        yield from self._open_incidents()
        if program.goes_by_arrival:
            yield "This config goes by arrival, so the times here are not those that a daemon had."
        if (told := len(list(story.scenes))) < story.scenes.count and self._has_acted:
            yield f"This shows {told:,} of {story.scenes.count:,} entries. Raise --limit for more."

    def _of_rule(self) -> Iterator[str]:
        story, seen = self._story, self._story.seen
        asked = [counted(seen[each], each) for each in ("event", "instant") if seen[each]]
        outcomes = {"held at once": seen["picked"] - seen["undecided at once"], **story.outcomes}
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
        for _, key, state, each in nsmallest(story.most, self._waiting(), key=lambda each: each[0]):
            sources = sources_in(Evidence(others=[[each.line]]))
            whose = "" if self._is_one_key else f" of {self._key(key, sources)}"
            words = story.waits.in_words(state, self._narration.time(each.due))
            yield f"Still open: {self._narration.origin(each.line)}{whose} {words}."
        if count > story.most:
            yield f"Still open: {count - story.most:,} more."

    @property
    def _is_one_key(self) -> bool:
        return len(self._subject.key) == len(self._subject.fields)

    def _waiting(self) -> Iterator[tuple[float, Event, int, Obligation]]:
        story, rule = self._story, self._story.rule
        assert rule
        for waiting in rule.obligations.by_key.values() if rule.obligations else ():
            if self._subject.is_key(key := rule.reports.about_key(waiting.raw_key).get("key", {})):
                for head in waiting.heads:
                    own = (each for each in members([head]) if story.waits_with(key, each.line))
                    yield from ((each.opened, key, head.state, each) for each in own)

    def _of_automaton(self) -> Iterator[str]:
        story, narration = self._story, self._narration
        yield f"The automaton took {counted(story.seen['step'], 'step')}."
        never = [ap for ap in self._subject.spec.machine.automaton.aps if ap not in story.true_aps]
        if never and story.seen["step"]:
            yield f"Never true at those: {', '.join(never)}."
        held = (each for each in story.automata.states(story.slot) if self._subject.is_key(each[0]))
        for key, state, due, evidence in islice(held, story.most):
            whose = "it" if self._is_one_key else self._key(key, sources_in(evidence))
            deadline = "" if due is None else f", and its deadline is {narration.time(due)}"
            yield f"Still open: {whose} is in state {narration.state(state)}{deadline}."
        if more := sum(1 for _ in held):
            yield f"Still open: {more:,} more."

    def _open_incidents(self) -> Iterator[str]:
        story = self._story
        if unheard := story.reported["unheard"]:
            yield f"{counted(unheard, 'incident')} ended while muted or inhibited, with no alert."
        own = story.open_incidents()
        for each in islice(own, story.most):
            since = f" since {began}" if (began := self._narration.time(each.began)) else ""
            muted = ", and not yet reported" if each.reported is False else ""
            count = counted(each.count, "violation")
            yield f"Still open: incident {each.first['id'][:8]}{since}, with {count}{muted}."
        if more := sum(1 for _ in own):
            yield f"Still open: {counted(more, 'more incident')}."
