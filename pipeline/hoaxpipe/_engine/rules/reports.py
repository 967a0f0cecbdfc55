"""A rule's verdicts and notices."""

from itertools import chain
from typing import Any

from hoaxpipe._engine.evidence import Evidence, mark_of
from hoaxpipe._engine.records import Occasion, Recorder
from hoaxpipe._engine.rules.obligations import Obligation, Quoted, Track, Trailed, oldest_first
from hoaxpipe._engine.transitions import HALTED, Signal, Transitions


class Reports:
    def __init__(self, transitions: Transitions, recorder: Recorder, bad_state: int | None) -> None:
        spec = transitions.spec
        assert spec.rule
        self._transitions, self._recorder = transitions, recorder
        self._fields, self._shown = spec.key, list(spec.rule.look_back.rule.shown)
        self._bad = [transitions.signal("bad", HALTED if bad_state is None else bad_state)]
        if any(h.action and h.action.kind == "quit" and "bad" in h.triggers for h in spec.hooks):
            self._bad.append(Signal(transitions.counts, "quit", None, quits=True))

    def failed(self, track: Track, obligation: Obligation, at: int | Occasion) -> None:
        self._recorder.report(
            self._bad, at, self._describe(track, obligation), self._evidence(track, obligation)
        )

    def over_limit(
        self, track: Track, limit: str, at: int | Occasion, lost: Obligation | None = None
    ) -> None:
        signal = self._transitions.signal("evicted", HALTED, limit=limit)
        self._recorder.report(
            (signal,), at, self._describe(track, lost), self._evidence(track, lost)
        )

    def dropped(self, track: Track, limit: str, at: int | Occasion) -> None:
        """One notice for each obligation, or one for the key if it has none."""
        for lost in oldest_first(track.heads):
            self.over_limit(track, limit, at, lost)
        if not track.heads:
            self.over_limit(track, limit, at)

    def key_of(self, track: Track) -> dict[str, Any]:
        spelled = [track.spelled] if len(self._fields) == 1 else track.spelled
        return {"key": dict(zip(self._fields, spelled, strict=True))} if self._fields else {}

    def _describe(self, track: Track, obligation: Obligation | None) -> dict[str, Any]:
        about = self.key_of(track)
        if obligation:
            about["since"] = {"source": obligation.source, "line": obligation.line}
            about["values"] = dict(zip(self._shown, obligation.values, strict=False))
        return about

    def _evidence(self, track: Track, obligation: Obligation | None) -> Evidence:
        if not isinstance(obligation, Quoted):
            return Evidence()
        time, text, step = obligation.time, obligation.text, obligation.opened
        trail = (
            [each for each in track.trail if each[0] > step] if isinstance(track, Trailed) else []
        )
        relied_on = obligation.values[len(self._shown) :]
        return Evidence(
            None if text is None else (step, obligation.source, obligation.line, time, text),
            obligation.fields,
            [trail, *chain(*relied_on)],
            None if text is None else mark_of(text),
        )
