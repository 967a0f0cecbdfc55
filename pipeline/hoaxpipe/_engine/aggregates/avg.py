from typing import Any, ClassVar

from hoaxpipe._base.arithmetic import calculate
from hoaxpipe._base.values import Number
from hoaxpipe._engine.aggregates.sum import Sum


class Avg(Sum):
    empty: ClassVar[Any] = None

    __slots__ = ()

    def result(self) -> Number | None:
        return calculate("/", Sum.result(self), self.count)

    def ways(self) -> int:
        return self.direction
