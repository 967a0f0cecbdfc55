"""The lines that a shard's monitors reject, each with all its causes."""

from collections import deque
from collections.abc import Sequence

from hoaxpipe._base.batch import Batch, Origin
from hoaxpipe._engine.agenda import Agenda
from hoaxpipe._engine.poison import Rejected, rejection_of
from hoaxpipe._engine.records import At, Recorder
from hoaxpipe._engine.specs import Spec
from hoaxpipe._language.unusable import Unusable
from hoaxpipe._plugin.formats import Rejection
from hoaxpipe._plugin.sinks import Record

_MOST_CAUSES = 3
Causes = dict[int, dict[str, str]]
"""By the index of an event, and then by monitor."""


class ShardRejections:
    """Collects the causes of all monitors, and makes one rejection for each line."""

    def __init__(self, recorder: Recorder, agenda: Agenda, specs: Sequence[Spec]) -> None:
        self.noted = deque[Unusable](maxlen=1)
        """Not empty if the generated loop has met an unusable value at this event."""
        self._recorder, self._agenda = recorder, agenda
        self._slots = {spec.name: slot for slot, spec in enumerate(specs)}
        self._causes: Causes = {}
        self._made: list[Rejected] = []

    def clear_after_event(self) -> None:
        """Not at once, since later statements may use a value that was read for an earlier one."""
        self._agenda.append((0, lambda *_: self.noted.clear(), None))

    def add(self, monitor: str, at: At, unusable: Unusable | str) -> None:
        if not isinstance(unusable, str):
            # A value that is cut short or changed could not be redacted.
            unusable = unusable.cause(shows_values=not self._recorder.redactor)
        cause = f"{monitor}: {unusable}" if monitor else unusable
        if isinstance(at, int):
            self._causes.setdefault(at, {}).setdefault(monitor, cause)
        else:
            origin = Origin(f"at {self._recorder.instant(at.time or 0)}")
            self._made.append((origin, Rejection(0, cause, event=at.fields)))

    def add_for_record(self, record: Record, cause: str) -> None:
        """For one that is leaving, when its batch may be gone."""
        origin = Origin(record.get("source") or f"at step {record.get('step')}")
        cause = f"{record['monitor']}: {cause}" if "monitor" in record else cause
        self._made.append((origin, Rejection(record.get("line") or 0, cause)))

    def add_all(self, causes: Causes, made: list[Rejected]) -> None:
        """Those of another shard."""
        self._made += made
        for index, by_monitor in causes.items():
            self._causes.setdefault(index, {}).update(by_monitor)

    def take_causes(self) -> Causes:
        causes, self._causes = self._causes, {}
        return causes

    def end_batch(self) -> None:
        if self._causes:
            self.reject_in(self._recorder.batch)

    def reject_in(self, batch: Batch) -> None:
        """A line's causes are in the config's order."""
        for index, by_monitor in sorted(self.take_causes().items()):
            names = sorted(by_monitor, key=lambda name: self._slots.get(name, -1))
            causes = [by_monitor[name] for name in names]
            if more := causes[_MOST_CAUSES:]:
                causes[_MOST_CAUSES:] = [f"and {len(more):,} more"]
            self._made.append(rejection_of(batch, index, "; ".join(causes)))

    def take(self) -> list[Rejected]:
        made, self._made = self._made, []
        return made
