"""Shows what a rule makes of each event, for `hoaxpipe map`."""

from collections import defaultdict
from typing import Any

from hoaxpipe._base.values import Event
from hoaxpipe._engine.records import Recorder
from hoaxpipe._engine.rules.letters import PICKED
from hoaxpipe._engine.rules.look_back import Memories, Values
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._engine.rules.obligations import Track
from hoaxpipe._engine.transitions import Stepper, Transitions


class TracedRule(RuleMonitor):
    def __init__(self, transitions: Transitions, recorder: Recorder) -> None:
        super().__init__(transitions, recorder)
        self.seen: dict[int, list[dict[str, Any]]] = defaultdict(list)
        """By index in the batch, an entry for each key that the event belongs to."""
        self._evaluate_all = self.look_back.compile(
            defaultdict(lambda: True), transitions.counts, always=True
        )
        self._evaluate = self._evaluate_and_keep
        self._latest: tuple[int, Values] = 0, ()

    def move(self, valuation: int) -> tuple[Any, Stepper]:
        return valuation, self._step_all if valuation & self._spec.broadcast else self._step_own

    def _evaluate_and_keep(
        self, valuation: int, event: Event, now: int, memory: Memories, index: int
    ) -> tuple[int, Values]:
        self._latest = self._evaluate_all(valuation, event, now, memory, index)
        return self._latest

    def _take(self, track: Track, valuation: int, event: Event, index: int, now: int) -> bool:
        may_expire = super()._take(track, valuation, event, index, now)
        (letter, values), look_back = self._latest, self.look_back
        self.seen[index].append(
            {
                "monitor": self._spec.name,
                **self._reports.key_of(track),
                "when": bool(letter & PICKED),
                "aps": [ap for ap, mask in look_back.masks.items() if letter & mask],
                "values": dict(zip(look_back.rule.shown, values, strict=True)),
            }
        )
        return may_expire
