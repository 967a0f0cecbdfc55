"""A rule's verdicts and notices."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

from hoaxpipe._base.storable import unpack
from hoaxpipe._engine.keys import key_fields
from hoaxpipe._engine.record_templates import HALTED, RecordTemplate
from hoaxpipe._engine.records import At, Recorder
from hoaxpipe._engine.rules.obligations import Obligation
from hoaxpipe._engine.rules.rule_state import RuleState
from hoaxpipe._engine.witness import (
    Evidence,
    Line,
    mark_of,
    seen_line,
    step_of,
)
from hoaxpipe._secrets.provenance import PROVENANCE

Eviction: TypeAlias = tuple[Any, str, Obligation | None, Sequence[Line]]
"""A raw key, the name of the limit, the obligation if one is lost, and lines of that key."""


class RuleReports:
    def __init__(self, rule: RuleState, recorder: Recorder) -> None:
        self._rule, self._signals, self._recorder = rule, rule.signals, recorder
        self._spec, self._shown = rule.spec, rule.spec.shown
        self.is_unsure: Callable[[Obligation], bool] = lambda failed: False
        """Whether a violation may rest on what a limit dropped."""

    @cached_property
    def _bad(self) -> list[RecordTemplate]:
        hooks, state = self._spec.hooks, self._rule.automaton.bad_state
        quits = any(h.quits and "bad" in h.triggers for h in hooks)
        bad = self._signals.signal("bad", HALTED if state is None else state)
        return [bad, self._signals.quit()] if quits else [bad]

    def failed(self, failure: tuple[Any, Sequence[Obligation], Sequence[Line]], at: At) -> None:
        """The failure is a raw key, its obligations, and the latest events that moved any."""
        raw_key, obligations, recent = failure
        for each in obligations:
            if self.is_unsure(each):
                self.over_limit((raw_key, self._limit_that_dropped(), each, ()), at)
            else:
                self._report(self._bad, at, raw_key, each, recent)

    def _limit_that_dropped(self) -> str:
        tables = self._rule.tables.values()
        if not any(each.loss for each in tables):
            for each in tables:
                if limit := each.look_back.function.limit:
                    return limit
        return "max_instances"

    def over_limit(self, loss: Eviction, at: At) -> None:
        raw_key, limit, lost, lines = loss
        if limit != "forget" and (lost or limit != "max_instances"):
            self._rule.counts["lost"] += 1
        evicted = self._signals.signal("evicted", HALTED, limit=limit)
        self._report([evicted], at, raw_key, lost, lines)

    def skipped(self, at: At) -> None:
        """A leap of the clock has passed over too many instants to ask."""
        self._rule.counts["lost"] += 1
        self._recorder.report([self._signals.signal("evicted", HALTED, limit="instants")], at)

    def about_key(self, raw_key: Any) -> dict[str, Any]:
        fields = self._spec.key
        return {"key": key_fields(fields, raw_key)} if fields else {}

    def _report(
        self,
        signals: list[RecordTemplate],
        at: At,
        raw_key: Any,
        obligation: Obligation | None,
        recent: Sequence[Line],
    ) -> None:
        about = self.about_key(raw_key)
        if obligation is None:
            self._recorder.report(signals, at, about, Evidence(others=[recent]))
            return
        details, opening = obligation.details, unpack(obligation.line)
        step, source, line, time, text, *_ = opening
        about["since"] = None if source is None else {"source": source, "line": line}
        if self._spec.schedule:
            about["since"] = {"source": None, "line": None, "time": self._recorder.instant(time)}
        about["values"] = dict(zip(self._shown, details.values, strict=True))
        moved = [each for each in recent if step_of(each) > step]
        evidence = Evidence(None, details.fields, [moved, *details.witnesses])
        if text is not None:
            evidence.opening, evidence.mark = opening, mark_of(text)
        if self._spec.schedule and self._spec.copies_values:  # An instant has no line.
            about[PROVENANCE] = list(map(seen_line, self._rule.lines_of(obligation.key, time)))
        self._recorder.report(signals, at, about, evidence, details.missing)
