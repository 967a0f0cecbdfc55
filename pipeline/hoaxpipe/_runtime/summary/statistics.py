"""What a run has seen, for the summary, the exit code and the metrics."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from hoaxpipe._automata.traps import VERDICTS
from hoaxpipe._base.text import counted
from hoaxpipe._compile.program import Program
from hoaxpipe._engine.specs import RuleSpec
from hoaxpipe._runtime.summary.hints import Hints
from hoaxpipe._runtime.summary.unseen_fields import SAMPLE_EVENTS
from hoaxpipe._shards.shard import Shard
from hoaxpipe._time.clocks import Counts

_FEW = 5


class Statistics:
    """It outlasts reloads."""

    def __init__(self) -> None:
        self.events = 0
        self.rejected = 0
        self.unmatched = self.joined = 0
        self.gaps = 0
        self.times = Counts()
        self.abandoned: Counter[str] = Counter()
        """By sink, the records that it refused or was still owed at the end."""
        self.held_back: Counter[str] = Counter()
        self.unparsed: Counter[str] = Counter()
        """By field, the events in which `unpack` could not parse it."""
        self.hints = Hints()
        self._triggers: dict[str, dict[str, int]] = {}

    def follow(
        self,
        program: Program,
        shard: Shard,
        other_fields: Iterable[str] = (),
        declared: Collection[str] = (),
    ) -> None:
        for monitor in shard.monitors:
            monitor.counts.update(self._triggers.get(monitor.spec.name, {}))
            self._triggers[monitor.spec.name] = monitor.counts
        self.program, self._shard = program, shard
        self.hints.follow(program, shard, other_fields, declared)

    def by_monitor(self, trigger: str) -> dict[str, int]:
        return {name: counts[trigger] for name, counts in list(self._triggers.items())}

    def total(self, trigger: str) -> int:
        return sum(self.by_monitor(trigger).values())

    def live(self) -> dict[str, int]:
        shard = self._shard
        return {m.spec.name: shard.open_instances(slot) for slot, m in enumerate(shard.monitors)}

    def undecided(self) -> list[str]:
        return self._shard.undecided()

    def idle_rules(self) -> list[str]:
        """Without any event, even a rule that has no `when` has picked nothing."""
        rules = self.hints.own_rules()
        unasked = [each.spec.name for each in rules if not (each.spec.schedule and each.has_picked)]
        return self.hints.idle_rules() if self.events else unasked

    def open_incidents(self) -> dict[str, int]:
        return self._shard.count_incidents()

    @property
    def matched_nothing(self) -> bool:
        """Whether there were lines, but none matched a pattern. One that is rejected may have."""
        return bool(self.unmatched and not (self.events or self.rejected))

    def left_out(self) -> Iterator[str]:
        """What never reached the monitors or the sinks. Each part had a warning at the time."""
        if self.rejected:
            yield f"{counted(self.rejected, 'line')} rejected"
        if self.gaps:
            yield f"{counted(self.gaps, 'gap')} in the input"
        for name, count in (+self.abandoned).items():
            yield f"{counted(count, 'record')} not delivered to {name}"

    def doubts(self, *, is_resumed: bool, is_whole_log: bool, with_verdicts: bool) -> Iterator[str]:
        """Why a lack of violations may not mean a clean log. `is_resumed` says that an earlier run
        had events, and `is_whole_log` that this one has read all from the start to the end."""
        if lossy := [name for name, counts in self._triggers.items() if counts["lost"]]:
            more = f" and {len(lossy) - _FEW:,} more" if lossy[_FEW:] else ""
            yield (
                f"a limit dropped something that mattered to {'; '.join(lossy[:_FEW])}{more}, so "
                "violations may be missing. The `evicted` notices name the limit"
            )
        if with_verdicts and self.times.disorder:
            yield from self.times.disorder.doubts()
        yield from self.hints.unseen.misspelt(is_whole_log=is_whole_log)
        if (
            self.matched_nothing
            and not is_resumed
            and (is_whole_log or self.unmatched >= SAMPLE_EVENTS)
        ):
            yield "no line matched a pattern, so nothing was monitored"
        is_judged = with_verdicts and self.events
        if is_judged and (lacked := self.hints.why_nothing_applied(is_whole_log=is_whole_log)):
            yield f"no monitor could be applied, since no event had {lacked}"
        elif is_judged and is_whole_log and self.hints.unfed.are_all and not self.total("bad"):
            names = " or ".join(self.hints.unfed.names)
            yield f"no monitor could be applied, since no event was for {names}"

    def by_rule(self) -> Iterator[str]:
        """A table of the monitors that have found violations, the noisiest first."""
        rows = [
            (counts["bad"] - counts["repeat"], counts["bad"], counts["muted"], name)
            for name, counts in self._triggers.items()
            if counts["bad"] or counts["muted"]
        ]
        if rows:
            yield "   alerts  violations    muted  monitor"
        for row in sorted(rows, key=lambda each: -each[0]):
            yield "{:9,}  {:10,}  {:7,}  {}".format(*row)

    def summary(self, *, with_verdicts: bool, plainly: bool = False) -> Iterator[str]:
        verdicts = ", ".join(f"{self.total(verdict):,} {verdict}" for verdict in VERDICTS)
        read = f"{counted(self.events, 'event')}, {counted(self.rejected, 'line')} rejected"
        still_open = f"{counted(sum(self.live().values()), 'instance')} still open"
        if (
            plainly
            and with_verdicts
            and all(isinstance(each, RuleSpec) for each in self.program.specs)
        ):
            yield f"{read}; {counted(self.total('bad'), 'violation')}"
        else:
            yield f"{read}; verdicts: {verdicts}; {still_open}" if with_verdicts else read
        remarks = [
            (self.unmatched, "line", "matched no pattern"),
            (self.joined, "line", "joined to an earlier one by multiline"),
            (self.times.late, "event", "came late"),
            (self.times.put_right, "time", "lay ahead of the others, and had to be put back"),
            (self.total("evicted"), "instance", "evicted"),
            (self.total("repeat"), "violation", "belonged to an incident that was already open"),
            (self.total("muted"), "verdict", "muted"),
            (sum(self.open_incidents().values()), "incident", "still open"),
            (self.gaps, "gap", "in the input"),
            *(
                (n, "event", f"lacked the key of {name}")
                for name, n in self.by_monitor("keyless").items()
            ),
            *(
                (n, "event", f"had a {name} that could not be unpacked")
                for name, n in self.unparsed.items()
            ),
            *((n, "record", f"not delivered to {name}") for name, n in self.abandoned.items()),
            *((n, "record", f"held back from {name}") for name, n in self.held_back.items()),
        ]
        yield from (f"{counted(number, noun)} {rest}" for number, noun, rest in remarks if number)
        for fields, is_recent in self.hints.unseen_fields() if self.events else ():
            yield f"no event {'since the reload ' if is_recent else ''}had {fields}"
        if self.events and (unfed := self.hints.unfed.names):
            yield f"no event was for {' or '.join(unfed)}"
        yield from (f"`when` picked no event for {each}" for each in self.hints.idle_rules())
        yield from self.hints.never_true()
