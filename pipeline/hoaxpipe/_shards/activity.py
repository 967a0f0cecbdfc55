"""What each monitor waits for, and when it last picked anything. Only people read it."""

from collections.abc import Iterable, Mapping
from typing import Any

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.durations import SECOND
from hoaxpipe._engine.specs import AutomatonSpec
from hoaxpipe._language.terms import TRUE, mask_of, spell
from hoaxpipe._shards.shard import Shard
from hoaxpipe._time.clocks import Clock


class Activity:
    def __init__(self, shard: Shard, clock: Clock) -> None:
        self._shard, self._clock = shard, clock
        self._latest: dict[int, int] = {}
        """The last time of each valuation since the last checkpoint."""
        self._entries: dict[str, dict[str, Any]] = {
            each.spec.name: {"at": None, "waits_for": [], "next": None} for each in shard.monitors
        }
        for rule in shard.rules.values():
            self._entries[rule.spec.name]["waits_for"] += map(spell, rule.lowered.rule.laters)
        self._unsaved: dict[str, Any] = dict(self._entries)

    def see(self, batch: Batch) -> None:
        self._latest.update(zip(batch.valuations, batch.times or [0] * len(batch), strict=True))

    def _last_picked(self, slot: int) -> int | None:
        if rule := self._shard.rules.get(slot):
            time, picks = rule.take_picked_at(), rule.lowered.picks
            if not picks:
                return time
            mask = 0 if picks is TRUE else mask_of(picks)
        else:
            spec = self._shard.monitors[slot].spec
            mask = spec.only or (spec.mask if isinstance(spec, AutomatonSpec) else 0)
        return max((t for bits, t in self._latest.items() if not mask or bits & mask), default=None)

    def _show(self, time: int) -> str:
        clock = self._clock
        if clock.show:
            return clock.show(time)
        stamp = clock.machine.wall() if clock.now is None else clock.stamp_of(time)
        return clock.calendar.show(stamp - stamp % SECOND)

    def changes(self) -> Mapping[str, Any]:
        instants = {each.rule.slot: each.next_instant for each in self._shard.schedules}
        changed, self._unsaved = self._unsaved, {}
        for slot, (name, entry) in enumerate(self._entries.items()):
            if (time := self._last_picked(slot)) is not None:
                entry["at"], changed[name] = self._show(time), entry
            if (instant := instants.get(slot)) is not None:
                entry["next"], changed[name] = self._clock.calendar.show(instant), entry
        self._latest.clear()
        return changed

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        for name, entry in saved:
            if name in self._entries:
                self._entries[name]["at"] = entry["at"]
            else:
                self._unsaved[name] = None
