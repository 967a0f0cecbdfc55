"""Monitors with `bind`, in which an event steps the instances of other values too."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from operator import attrgetter, itemgetter
from typing import Any, TypeAlias

from msgspec import field

from hoaxpipe._base.values import Event, identity
from hoaxpipe._engine.keyed import KeyedMonitor
from hoaxpipe._engine.live import Instance
from hoaxpipe._engine.records import Recorder
from hoaxpipe._engine.specs import same
from hoaxpipe._engine.transitions import HALTED, Row, Stepper, Transitions

Rows: TypeAlias = dict[int, Row | None]
"""A valuation's row, by the `same_` bits that are added to it."""

_AGE = attrgetter("opened")


class Family(Instance, gc=True):
    """The instances of one key, where it has several. An event need only visit the states that
    it can change. With `since: last` it restarts all their deadlines, so they share this one's."""

    by_state: dict[int, dict[Instance, None]] = field(default_factory=dict)

    def add(self, instance: Instance) -> None:
        self.by_state.setdefault(instance.state, {})[instance] = None

    def remove(self, instance: Instance, state: int) -> None:
        del self.by_state[state][instance]
        if not self.by_state[state]:
            del self.by_state[state]

    def running(self) -> Iterator[Instance]:
        groups = (own for state, own in self.by_state.items() if state != HALTED)
        return (instance for own in groups for instance in reversed(own))


class BoundMonitor(KeyedMonitor):
    """An instance's key is a tuple: the `key` fields, which name its family, then those bound."""

    def __init__(self, transitions: Transitions, recorder: Recorder) -> None:
        super().__init__(transitions, recorder)
        spec = transitions.spec
        self._width = width = len(spec.key)
        self._sames = [(at, spec.masks[same(field)]) for at, field in enumerate(spec.bind, width)]
        self._all_same = sum(mask for _, mask in self._sames)
        self._family_name = itemgetter(0 if width == 1 else slice(width))
        # Most keys have one instance, which then needs no container.
        self._families: dict[Hashable, Instance] = {}

    def move(self, valuation: int) -> tuple[Any, Stepper] | None:
        rows = {
            sames: self.transitions.row(valuation | sames) for sames in _subsets(self._all_same)
        }
        if all(row is None for row in rows.values()):
            return None
        if valuation & self._spec.broadcast:
            return rows, self._step_everyone
        if any(row is not None for sames, row in rows.items() if sames != self._all_same):
            return rows, self._step_family
        return rows[self._all_same], self._step_own

    def _step_family(self, rows: Rows, event: Event, index: int) -> None:
        key = self._key(event)
        # An event that lacks a bound field has no instance of its own, but still steps the others.
        parts = key or self._partial_key(event)
        if key is None and None in parts[: self._width]:
            self._lacks_key(rows[self._all_same], index)
            return
        own, name = self._instances.get(key), self._family_name(parts)
        stepped: Sequence[Instance] = ()
        if (family := self._families.get(name)) is not None:
            stepped = self._movable(family, own, rows) if isinstance(family, Family) else (family,)
            self._step_related(stepped, parts, rows, index)
        if own is None and key is not None and (row := rows[self._all_same]) is not None:
            self._start(key, event, row, index)
        if self._refreshed:
            self._share_deadline(name, [*stepped, self._instances.get(key)], index)

    def _movable(self, family: Family, own: Instance | None, rows: Rows) -> list[Instance]:
        """The event's own instance, and the others in states that it may change, oldest first."""
        others = [row for sames, row in rows.items() if row is not None and sames != self._all_same]
        found = {own: None} if own else {}
        for state, instances in family.by_state.items():
            # Asking a row that makes a choice would use that choice up.
            if self._spec.chooser or any(row[state] != (state, ()) for row in others):
                found |= instances
        return sorted(found, key=_AGE)

    def _step_everyone(self, rows: Rows, event: Event, index: int) -> None:
        key = self._key(event)
        is_new = key is not None and key not in self._instances and self.owns(event)
        self._step_related(list(self._instances.values()), self._partial_key(event), rows, index)
        if is_new and (row := rows[self._all_same]) is not None:
            self._start(key, event, row, index)
        for name, family in self._families.items() if self._refreshed else ():
            if isinstance(family, Family):
                self._share_deadline(name, family.running(), index)

    def _partial_key(self, event: Event) -> tuple[Any, ...]:
        return tuple(map(identity, self._spelling(event)))

    def _step_related(
        self, instances: Iterable[Instance], parts: tuple[Any, ...], rows: Rows, index: int
    ) -> None:
        for instance in instances:
            sames = 0
            for at, mask in self._sames:
                if instance.key[at] == parts[at]:
                    sames |= mask
            if (row := rows[sames]) is not None:
                self._step(instance, row, index)

    def _share_deadline(self, name: Hashable, stepped: Iterable[Instance | None], at: int) -> None:
        if isinstance(family := self._families.get(name), Family):
            for instance in filter(None, stepped):
                instance.due = None
            self.live.set_timer(family, self._recorder.batch.times[at] + self._after)
            self._store_deadline(family)

    def _store_deadline(self, family: Family) -> None:
        """One instance is enough to store it with, since the latest counts for all."""
        if instance := next(family.running(), None):
            self.live.touch(instance)

    def _stored_due(self, instance: Instance) -> int | None:
        family = self._families[self._family_name(instance.key)]
        return family.due if self._refreshed and instance.state != HALTED else instance.due

    def _take_due(self, due: int) -> list[Instance]:
        expired = [
            instance
            for each in self.live.take_due(due)
            for instance in (each.running() if isinstance(each, Family) else (each,))
        ]
        for instance in expired:
            self.live.touch(instance)
        return sorted(expired, key=_AGE)

    def _resume_timers(self) -> None:
        shared = [each for each in self._families.values() if isinstance(each, Family)]
        for family in shared if self._refreshed else ():
            dues = [each.due for each in family.running() if each.due is not None]
            family.due = max(dues, default=None)
            for instance in family.running():
                instance.due = None
        self.live.resume(shared)

    def _moved(self, instance: Instance, before: int) -> None:
        if isinstance(family := self._families[self._family_name(instance.key)], Family):
            family.remove(instance, before)
            family.add(instance)

    def _open(self, instance: Instance) -> None:
        self._instances[instance.key] = instance
        name = self._family_name(instance.key)
        if (first := self._families.setdefault(name, instance)) is instance:
            return
        if isinstance(first, Family):
            first.add(instance)
        else:
            family = self._families[name] = Family(name, None, 0, first.opened, "", None)
            family.add(first)
            family.add(instance)

    def _close(self, instance: Instance) -> None:
        del self._instances[instance.key]
        instance.due = None
        name = self._family_name(instance.key)
        if (family := self._families.pop(name)) is not instance:
            assert isinstance(family, Family)
            family.remove(instance, instance.state)
            if not family.by_state:
                family.due = None
                return
            self._families[name] = family
            if self._refreshed:
                self._store_deadline(family)


def _subsets(mask: int) -> Iterator[int]:
    yield (subset := mask)
    while subset:
        yield (subset := (subset - 1) & mask)
