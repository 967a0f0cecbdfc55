"""Takes rejected events out of a batch, and warns of them."""

from collections.abc import Callable

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.diagnostics import Throttle
from hoaxpipe._engine.poison import Rejected, rejection_of


def warn_rejected(rejected: list[Rejected], throttle: Throttle) -> None:
    for origin, each in rejected:
        place = origin.at(each.line)
        throttle.warn(
            "line_rejected",
            f"{place}: rejected: {each.cause}",
            source=origin.name,
            line=each.line,
            cause=each.cause,
        )


class BatchRejections:
    """Collects the causes for which events of a batch are rejected, and takes those events out."""

    def __init__(self) -> None:
        self._causes: dict[int, str] = {}
        self.reject: Callable[[int, str], object] = self._causes.setdefault

    def remove_from(self, batch: Batch) -> tuple[Batch, list[Rejected]]:
        if not self._causes:
            return batch, []
        rejected = [
            rejection_of(batch, at, cause)
            for at, cause in sorted(self._causes.items())
            if at < len(batch)
        ]
        return batch.pick([at for at in range(len(batch)) if at not in self._causes]), rejected
