"""What one look-back remembers of one key. Times never fall, and windows include their ends."""

from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

from hoaxpipe._engine.instances import Instance
from hoaxpipe._engine.timers import Opened
from hoaxpipe._engine.witness import Line

UP, DOWN, EITHER_WAY = 1, 2, 3

Item = TypeVar("Item")


class Bounds:
    """What all the aggregates of one table share."""

    __slots__ = ("delay", "function", "most_values", "older_than", "parameter", "window", "witness")

    def __init__(
        self,
        function: "type[Aggregate]",
        window: int | None = None,
        older_than: int | None = None,
        delay: int = 0,
        parameter: int | float = 0,
        witness: int = 0,
        most_values: int = 0,
    ) -> None:
        self.function = function
        """As the rule names it, even if it is inside `Delayed`."""
        self.window = window
        self.older_than = older_than
        """Set only for an `earlier` that applies it itself. Any other is put in `Delayed`."""
        self.delay = delay
        """The `older_than` that `Delayed` applies."""
        self.parameter = parameter
        self.witness = witness
        """The most lines that any rule shows."""
        self.most_values = most_values


class Aggregate(Instance):
    """A table makes one at a key's first sample, and drops it when the last has left the window.

    Adding and reading must take constant amortised time, however long the window is.
    """

    includes_own_event: ClassVar[bool] = True
    empty: ClassVar[Any] = None
    """Its value for a key with no samples."""
    is_count: ClassVar[bool] = False
    """Whether its value is always a small whole number, which needs no check of its type."""
    direction: ClassVar[int] = EITHER_WAY
    """How more samples can move its value. For a test, up is towards true."""
    goes_by_latest: ClassVar[bool] = False
    """Whether its latest sample is all that counts."""
    limit: ClassVar[str | None] = None
    """The name of a limit that `add` can reach. `take_overflow` then says so."""

    __slots__ = ("bounds", "latest")

    def __init__(self, key: Any, raw_key: Any, opened: Opened, bounds: Bounds) -> None:
        super().__init__(key, raw_key, opened)
        self.bounds = bounds
        self.latest = 0
        """The time of its last sample, which `add` must set."""

    def add(self, now: int, value: Any, line: Line | None) -> Any:
        """`line` is None unless some rule wants a witness. With `includes_own_event`, it returns
        what `read` would."""
        raise NotImplementedError

    def read(self, now: int) -> Any:
        """Its value, once the samples that have left the window have expired."""
        raise NotImplementedError

    def witness(self, now: int) -> Sequence[Line]:
        """The lines that explain `read`, oldest first."""
        raise NotImplementedError

    def save(self, whole: bool) -> tuple[Any, Sequence[Line], int]:
        """Returns the data and the lines for `load`, and their `size`. Unless `whole`, they cover
        only what is new since the last call."""
        raise NotImplementedError

    def load(self, saved: Any, lines: list[Line]) -> None:
        """Applies what one call of `save` gave. `latest` is already set."""
        raise NotImplementedError

    def take_overflow(self) -> bool:
        """Whether it has reached its `limit` since the last call."""
        return False

    def is_at_limit(self, now: int) -> bool:
        """Whether its `limit` may be keeping its value lower than the true one."""
        return False

    def clear(self) -> None:
        """For a function with `unless`."""
        raise NotImplementedError

    def ways(self) -> int:
        """How its own samples would move the value of others."""
        return self.direction

    def size(self) -> int:
        """About how many samples and lines it holds."""
        return 1


def last_of(items: list[Item], count: int) -> list[Item]:
    """As `items[-count:]`, but right for 0."""
    return items[max(0, len(items) - count) :]
