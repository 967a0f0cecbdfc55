from hoaxpipe._base.arithmetic import Number, calculate
from hoaxpipe._engine.aggregates.sum import Sum


class Avg(Sum, gc=False):
    empty = None  # type: ignore[assignment]
    phrase = "the average"

    def result(self) -> Number | None:
        return calculate("/", Sum.result(self), self.count)
