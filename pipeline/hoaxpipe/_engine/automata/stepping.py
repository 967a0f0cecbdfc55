"""Finds the HOA and LTL monitors that a valuation can move."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import groupby

from hoaxpipe._base.indices import set_bits
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.values import Event
from hoaxpipe._engine.agenda import Item, rank_of
from hoaxpipe._engine.automata.bound import BoundMonitor
from hoaxpipe._engine.automata.keyed import KeyedMonitor
from hoaxpipe._engine.automata.product import Product, products_among
from hoaxpipe._engine.automata.transitions import Row, Transitions
from hoaxpipe._engine.mapping import ALWAYS
from hoaxpipe._engine.moments import Moment
from hoaxpipe._engine.record_templates import HALTED
from hoaxpipe._engine.records import Recorder
from hoaxpipe._engine.timers import Timers
from hoaxpipe._engine.witness import Evidence
from hoaxpipe._plugin.part import Stateful
from hoaxpipe._state.entries import SoleState


class Automata:
    def __init__(self, recorder: Recorder, timers: Timers) -> None:
        self.transitions: dict[int, Transitions] = {}
        self.keyed: dict[int, KeyedMonitor] = {}
        """The monitors that have instances. These dicts are keyed by slot: the config's index."""
        self.wake = 0
        """The union of each monitor's `wake`."""
        self._recorder, self._timers = recorder, timers
        self._states: dict[int, int] = {}
        self._listeners: dict[int, list[int]] = defaultdict(list)
        self._always_listening: list[int] = []

    @cached_property
    def moves(self) -> Memo[int, tuple[Item, ...]]:
        return Memo(self._moves, 4096 + 8 * len(self.transitions))

    def add(self, slot: int, transitions: Transitions) -> Transitions:
        self.transitions[slot], spec = transitions, transitions.spec
        self._states[slot] = transitions.initial
        if spec.has_instances:
            kind = BoundMonitor if spec.bind else KeyedMonitor
            self.keyed[slot] = kind(transitions, self._recorder, self._timers)
        self.wake |= (wake := transitions.wake)
        if wake == ALWAYS:
            self._always_listening.append(slot)
        elif wake:
            for position in set_bits(spec.only or wake):
                self._listeners[position].append(slot)
        return transitions

    def _move(self, slot: int, valuation: int) -> Item | None:
        if slot in self.keyed:
            move = self.keyed[slot].move(valuation)
            return move and (rank_of(slot), *move)
        row = self.transitions[slot].row(valuation)
        return None if row is None else (rank_of(slot), partial(self._step, slot), row)

    def _step(self, slot: int, row: Row, index: int) -> None:
        self._states[slot], signals = row[self._states[slot]]
        if signals:
            self._recorder.report(signals, index)

    def _moves(self, valuation: int) -> tuple[Item, ...]:
        """In the config's order."""
        listening = set(self._always_listening).union(
            *map(self._listeners.__getitem__, set_bits(valuation))
        )
        found = {slot: move for slot in sorted(listening) if (move := self._move(slot, valuation))}
        moves: list[Item] = []
        for product, run in groupby(found, self._product_of.get):
            own = {slot: found[slot] for slot in run}
            if product:
                rows = [(slot, row) for slot, (_, _, row) in own.items()]
                moves.append((rank_of(min(own)), product.step, product.prepare(rows)))
            else:
                moves += own.values()
        return tuple(moves)

    @cached_property
    def _products(self) -> list[Product]:
        """They are formed at the first event, when the states have been restored."""
        report = self._recorder.report
        return [Product(each, self._states, report) for each in products_among(self.transitions)]

    @cached_property
    def _product_of(self) -> dict[int, Product]:
        return {slot: product for product in self._products for slot in product.slots}

    def publish(self) -> None:
        for product in self._products:
            product.publish()

    def start(self, moment: Moment) -> None:
        for slot, each in self.transitions.items():
            if (verdict := each.verdict(each.initial)) and self._states[slot] != HALTED:
                self._states[slot] = HALTED
                self._recorder.report((each.signal(verdict, each.initial),), moment)

    def open_instances(self, slot: int) -> int:
        if slot in self.keyed and self._states[slot] != HALTED:
            return len(self.keyed[slot].instances.by_key)
        return int(self._states[slot] not in (self.transitions[slot].initial, HALTED))

    def states(self, slot: int) -> Iterator[tuple[Event, int, int | None, Evidence]]:
        """The key, state, deadline and evidence of each instance that is not in its first state."""
        if slot in self.keyed:
            yield from self.keyed[slot].states()
        elif self._states[slot] != self.transitions[slot].initial:
            yield {}, self._states[slot], None, Evidence()

    def state_of(self, slot: int) -> Stateful:
        transitions = self.transitions[slot]
        if slot in self.keyed and not transitions.spec.is_decided:
            return self.keyed[slot]
        return SoleState(self._states, slot, transitions.initial)
