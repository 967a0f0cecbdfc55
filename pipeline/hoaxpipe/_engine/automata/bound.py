"""Monitors with `bind`, in which an event steps the instances of other values too."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any, TypeAlias

from hoaxpipe._base.values import identity
from hoaxpipe._engine.agenda import Action
from hoaxpipe._engine.automata.keyed import KeyedMonitor, Run
from hoaxpipe._engine.automata.transitions import Row, Transitions
from hoaxpipe._engine.instances import AGE
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.record_templates import HALTED
from hoaxpipe._engine.records import Recorder
from hoaxpipe._engine.specs import same
from hoaxpipe._engine.timers import Opened, Timers

Rows: TypeAlias = dict[int, Row]
"""A valuation's row, by the `same_` bits that are added to it. It lacks any that move nothing."""


class Family(Run):
    """The instances of one key, where it has several. They are grouped by state, so that an event
    visits only the states that it can change. With `since: last` they share this object's timer."""

    __slots__ = ("by_state",)

    def __init__(self, name: Hashable, opened: Opened) -> None:
        super().__init__(name, None, opened)
        self.by_state: dict[int, dict[Run, None]] = {}

    def add(self, instance: Run) -> None:
        self.by_state.setdefault(instance.state, {})[instance] = None

    def remove(self, instance: Run, state: int) -> None:
        del self.by_state[state][instance]
        if not self.by_state[state]:
            del self.by_state[state]

    def running(self) -> Iterator[Run]:
        groups = (own for state, own in self.by_state.items() if state != HALTED)
        return (instance for own in groups for instance in reversed(own))


class BoundMonitor(KeyedMonitor):
    """An instance's key is a tuple: the `key` fields, which name its family, then those bound."""

    def __init__(self, transitions: Transitions, recorder: Recorder, timers: Timers) -> None:
        super().__init__(transitions, recorder, timers)
        spec = transitions.spec
        self._width = width = len(spec.key)
        self._same_masks = [
            (at, spec.masks[same(field)]) for at, field in enumerate(spec.bind, width)
        ]
        self._all_same = sum(mask for _, mask in self._same_masks)
        self._family_name = itemgetter(0 if width == 1 else slice(width))
        # Most keys have one instance, which then needs no container.
        self._families: dict[Hashable, Run] = {}

    def move(self, valuation: int) -> tuple[Action, Any] | None:
        rows = {
            same_bits: row
            for same_bits in _subsets(self._all_same)
            if (row := self.transitions.row(valuation | same_bits)) is not None
        }
        if not rows:
            return None
        if valuation & self._spec.broadcast:
            return self._step_everyone, rows
        if rows.keys() != {self._all_same}:
            return self._step_family, rows
        return self._step_own, rows[self._all_same]

    def _keys_at(self, index: int) -> tuple[Any, tuple[Any, ...], Any]:
        """An event's raw key, the identity of each field, and its key if it has them all."""
        raw_key = self._raw_key(self._recorder.batch.events[index])
        parts = tuple(map(identity, raw_key))
        return raw_key, parts, None if None in parts else parts

    def _step_family(self, rows: Rows, index: int) -> None:
        # An event that lacks a bound field has no instance of its own, but still steps the others.
        raw_key, parts, key = self._keys_at(index)
        if key is None and None in parts[: self._width]:
            self._lacks_key(rows.get(self._all_same), index)
            return
        own, name = self._by_key.get(key), self._family_name(parts)
        stepped: Sequence[Run] = ()
        if (family := self._families.get(name)) is not None:
            stepped = self._movable(family, own, rows) if isinstance(family, Family) else (family,)
            self._step_related(stepped, parts, rows, index)
        if own is None and key is not None and (row := rows.get(self._all_same)) is not None:
            self._start(key, raw_key, row, index)
        if self._since_last:
            self._share_deadline(name, [*stepped, self._by_key.get(key)], index)

    def _movable(self, family: Family, own: Run | None, rows: Rows) -> list[Run]:
        """The event's own instance, and the others in states that it may change, oldest first."""
        others = [row for same_bits, row in rows.items() if same_bits != self._all_same]
        found = {own: None} if own else {}
        for state, instances in family.by_state.items():
            # Asking a row that makes a choice would use that choice up.
            if self._spec.chooser or any(row[state] != (state, ()) for row in others):
                found |= instances
        return sorted(found, key=AGE)

    def _step_everyone(self, rows: Rows, index: int) -> None:
        (raw_key, parts, key), event = self._keys_at(index), self._recorder.batch.events[index]
        is_new = key is not None and key not in self._by_key and self.owns(event)
        self._step_related(list(self._by_key.values()), parts, rows, index)
        if is_new and (row := rows.get(self._all_same)) is not None:
            self._start(key, raw_key, row, index)
        for name, family in self._families.items() if self._since_last else ():
            if isinstance(family, Family):
                self._share_deadline(name, family.running(), index)

    def _step_related(
        self, instances: Iterable[Run], parts: tuple[Any, ...], rows: Rows, index: int
    ) -> None:
        for instance in instances:
            same_bits = 0
            for at, mask in self._same_masks:
                if instance.key[at] == parts[at]:
                    same_bits |= mask
            if (row := rows.get(same_bits)) is not None:
                self._step(instance, row, index)

    def _share_deadline(self, name: Hashable, stepped: Iterable[Run | None], at: int) -> None:
        if isinstance(family := self._families.get(name), Family):
            for instance in filter(None, stepped):
                instance.due = None
            self._timers.set(self._rank, family, self._recorder.batch.times[at] + self._after)
            self._store_deadline(family)

    def _store_deadline(self, family: Family) -> None:
        """Saves the shared deadline with one instance. A restore takes the family's latest."""
        if instance := next(family.running(), None):
            self.instances.touch(instance)

    def _stored_due(self, instance: Run) -> int | None:
        family = self._families[self._family_name(instance.key)]
        return family.due if self._since_last and instance.state != HALTED else instance.due

    def _expire(self, instances: list[Run], moment: Moment) -> None:
        expired = [
            instance
            for each in instances
            for instance in (each.running() if isinstance(each, Family) else (each,))
        ]
        super()._expire(sorted(expired, key=AGE), moment)

    def _resume_timers(self) -> None:
        shared = [each for each in self._families.values() if isinstance(each, Family)]
        for family in shared if self._since_last else ():
            dues = [each.due for each in family.running() if each.due is not None]
            family.due = max(dues, default=None)
            for instance in family.running():
                instance.due = None
            self._timers.resume(self._rank, family)
        super()._resume_timers()

    def _moved(self, instance: Run, before: int) -> None:
        if isinstance(family := self._families[self._family_name(instance.key)], Family):
            family.remove(instance, before)
            family.add(instance)

    def _open(self, instance: Run) -> None:
        self._by_key[instance.key] = instance
        name = self._family_name(instance.key)
        if (first := self._families.setdefault(name, instance)) is instance:
            return
        if isinstance(first, Family):
            first.add(instance)
        else:
            family = self._families[name] = Family(name, first.opened)
            family.add(first)
            family.add(instance)

    def _close(self, instance: Run) -> None:
        del self._by_key[instance.key]
        instance.due = None
        name = self._family_name(instance.key)
        if (family := self._families.pop(name)) is not instance:
            assert isinstance(family, Family)
            family.remove(instance, instance.state)
            if not family.by_state:
                family.due = None
                return
            self._families[name] = family
            if self._since_last:
                self._store_deadline(family)


def _subsets(mask: int) -> Iterator[int]:
    yield (subset := mask)
    while subset:
        yield (subset := (subset - 1) & mask)
