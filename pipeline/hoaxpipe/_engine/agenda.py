"""Queues the work that one event causes, so that its records come in the config's order."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, TypeAlias

Action: TypeAlias = Callable[[Any, Any], None]
"""Takes its argument, and the index of the event in its batch or the moment."""
Item: TypeAlias = tuple[int, Action, Any]
"""A place in the order, an action and its argument."""

MOVED, OVERFLOWED, PICKED, EVICTED = _PHASES = range(4)
"""The order of one monitor's records."""

_PLACE = itemgetter(0)


def rank_of(slot: int, phase: int = MOVED) -> int:
    """`slot` is the monitor's index in the config."""
    return slot * len(_PHASES) + phase


class Agenda(list[Item]):
    __slots__ = ("_on_error",)

    def __init__(self, on_error: Callable[[Exception, Any], None]) -> None:
        """`on_error` takes what an action throws. Unless it raises that again, the rest run."""
        self._on_error = on_error

    def run(self, at: object) -> None:
        """Runs the actions in order. Any that they add run in a further round."""
        while self:
            items = sorted(self, key=_PLACE)
            self.clear()
            for _, action, argument in items:
                try:
                    action(argument, at)
                except Exception as error:
                    self._on_error(error, at)
