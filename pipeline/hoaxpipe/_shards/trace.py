"""A shard that tells of all that its monitors do, as they do it. `map` and `explain` listen.

Its parts are those of any shard. They only say what they have done, and decide nothing here.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, cast

from msgspec import Struct

from hoaxpipe._base.batch import NO_BATCH, Batch
from hoaxpipe._base.values import Event
from hoaxpipe._compile.plan import Plan
from hoaxpipe._engine.automata.transitions import Outcome, Transitions
from hoaxpipe._engine.moments import ClockView, Moment
from hoaxpipe._engine.record_templates import RecordTemplate
from hoaxpipe._engine.records import At, Recorder
from hoaxpipe._engine.rules.holders import HolderName
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._engine.rules.obligations import Obligation, Obligations, Waiting, members
from hoaxpipe._engine.specs import Spec, same
from hoaxpipe._engine.witness import Evidence, Line, seen_lines_in
from hoaxpipe._plugin.sinks import Record
from hoaxpipe._secrets.provenance import SeenLine
from hoaxpipe._secrets.redaction import Redactor
from hoaxpipe._shards.shard import Shard


class Look(Struct):
    """What a rule makes of an event or an instant, before it acts."""

    rule: RuleMonitor
    at: At
    key: Event
    is_picked: bool
    aps: list[str]
    """Those that are true."""
    values: Event
    sources: list[SeenLine]
    """What the key and the values draw on, if anything is redacted."""
    held_as: tuple[Hashable, Any]
    """The key and the raw key by which the rule's tables are read."""


class Move(Struct):
    """An obligation opens or changes its state. One that is dropped has a notice instead."""

    at: At
    key: Event
    line: Line
    before: int | None
    """None as it opens."""
    after: int
    due: int | None


class Step(Struct):
    """An instance of an automaton reads a valuation."""

    at: At
    key: Event
    aps: list[str]
    before: int
    target: int
    after: int
    """Where it goes on from, after a verdict or a sink's action."""
    sources: list[SeenLine]


class TracedShard(Shard):
    """The methods called `on_…` hear of the keys that it `follows`, in the order of events."""

    def __init__(self, specs: Sequence[Spec], clock: ClockView, redactor: Redactor | None) -> None:
        self._recorder_type, self._rule_type = _Recorder, _Rule
        self._transitions_type = _Transitions
        super().__init__(Plan(specs, traced=True), clock, redactor)
        self.recorder = self._recorder
        for each in (self._recorder, *self.rules.values()):
            cast(_Recorder | _Rule, each).listener = self
        self.trace = _Rule.look

    def follows(self, monitor: str, key: Event) -> bool:
        return True

    def on_look(self, look: Look) -> None: ...

    def on_pick(self, state: int) -> None:
        """The last look has not found `expect` to hold at once. The state may be `FAILED`."""

    def on_move(self, move: Move) -> None: ...

    def on_step(self, step: Step) -> None:
        """Only of the automata that have a hook for `step`."""

    def on_batch_end(self) -> None:
        """The last moment at which an index finds its event."""

    def on_record(self, record: Record, at: At | None) -> None:
        """Of any key, and not yet redacted. No sink gets it. `at` is None for an alert that is
        reported once its mute is over."""


class _Recorder(Recorder):
    listener: TracedShard
    _at: At | None = None

    def report(
        self,
        signals: Iterable[RecordTemplate],
        at: At,
        about: dict[str, Any] | None = None,
        evidence: Evidence = Evidence(),  # noqa: B008
        missing: Sequence[str] = (),
    ) -> None:
        self.flush()
        outer, self._at = self._at, at
        try:
            for signal in signals:
                if signal.trigger != "step" or not (step := signal.template):
                    super().report((signal,), at, about, evidence, missing)
                    self.flush()
                elif self.listener.follows(step["monitor"], key := (about or {}).get("key", {})):
                    sources = seen_lines_in(evidence) if self.redactor else []
                    before, target, after = step["states"]
                    told = Step(at, key, step["aps"], before, target, after, sources)
                    self.listener.on_step(told)
        finally:
            self._at = outer

    def take(self, batch: Batch) -> None:
        if batch is NO_BATCH and hasattr(self, "listener"):
            self.listener.on_batch_end()
        super().take(batch)

    def flush(self) -> None:
        if self.pending:
            records, self.pending = self.pending, []
            for each in records:
                self.listener.on_record(each, self._at)


class _Transitions(Transitions):
    def _react(self, state: int, target: int, stuck: bool, chose: bool, letter: int) -> Outcome:
        following, signals = super()._react(state, target, stuck, chose, letter)
        if not (signals and signals[0].trigger == "step" and signals[0].template):
            return following, signals
        signals[0].template["states"] = state, target, following
        is_own = all(letter & self.spec.masks[same(each)] for each in self.spec.bind)
        # Or each event would have to visit the instances of all other values.
        is_idle = not is_own and following == state and not signals[1:]
        return following, () if is_idle else signals


class _Rule(RuleMonitor):
    listener: TracedShard
    _at: At
    _is_followed = False
    """Whether the key of the last look is."""

    def new_obligations(self, name: HolderName) -> Obligations:
        return _Obligations(name, self)

    def look(
        self, key: Hashable, raw_key: Any, at: At, tests: list[bool], kept: tuple[Any, ...]
    ) -> None:
        """The generated loop calls it with the results of `when` and of each AP."""
        self._at, self._is_followed = at, self._follows(raw_key)
        if not self._is_followed:
            return
        recorder, rule, sources = self._recorder, self.lowered.rule, []
        step, now = recorder.step_at(at), recorder.time_at(at) or 0
        if recorder.redactor:
            lines = [*self.lines_behind(key, kept, now), self.lines_of(key, now)]
            sources = seen_lines_in(Evidence(others=lines))
        fields = self._fields_of(self.raw_key_of(key, raw_key, step, now))
        aps = [ap for ap, holds in zip(rule.atoms, tests[1:], strict=True) if holds]
        values = dict(zip(rule.shown, kept, strict=False))
        recorder.flush()
        look = Look(self, at, fields, tests[0], aps, values, sources, (key, raw_key))
        self.listener.on_look(look)

    def _fields_of(self, raw_key: Any) -> Event:
        fields: Event = self.reports.about_key(raw_key).get("key", {})
        return fields

    def _follows(self, raw_key: Any) -> bool:
        return self.listener.follows(self.spec.name, self._fields_of(raw_key))

    def pick(self, key: Hashable, raw_key: Any, state: int, *rest: Any) -> None:
        if self._is_followed:
            self.listener.on_pick(state)
        super().pick(key, raw_key, state, *rest)

    def end_windows(self, expired: list[Obligation], moment: Moment) -> None:
        self._at = moment
        super().end_windows(expired, moment)

    def end(self, moment: Moment) -> None:
        self._at = moment
        super().end(moment)

    def tell(
        self, raw_key: Any, moved: Iterable[Obligation], before: int | None, after: int
    ) -> None:
        if self._follows(raw_key):
            self._recorder.flush()
            key = self._fields_of(raw_key)
            for each in sorted(moved, key=lambda each: each.opened):
                self.listener.on_move(Move(self._at, key, each.line, before, after, each.due))


class _Obligations(Obligations):
    def __init__(self, name: HolderName, rule: _Rule) -> None:
        super().__init__(name, rule.spec.max_instances)
        self._tell = rule.tell

    def open(self, waiting: Waiting | None, raw_key: Any, new: Obligation, now: int) -> None:
        super().open(waiting, raw_key, new, now)
        self._tell(raw_key, [new], None, new.state)

    def move(self, waiting: Waiting, targets: Mapping[int, int]) -> list[Obligation]:
        for head in waiting.heads:
            if targets[head.state] != head.state:
                self._tell(waiting.raw_key, members([head]), head.state, targets[head.state])
        return super().move(waiting, targets)

    def end_window(self, due: int, obligation: Obligation, targets: Mapping[int, int]) -> bool:
        waiting = self.by_key[obligation.key]
        before = next(
            head.state
            for head in waiting.heads
            if head is obligation or obligation.opened in (head.peers or ())
        )
        has_failed = super().end_window(due, obligation, targets)
        self._tell(waiting.raw_key, [obligation], before, obligation.state)
        return has_failed

    def put_back(
        self, waiting: Waiting, obligation: Obligation, state: int, line: Callable[[], list[Line]]
    ) -> bool:
        if state != obligation.state:
            self._tell(waiting.raw_key, [obligation], obligation.state, state)
        return super().put_back(waiting, obligation, state, line)
