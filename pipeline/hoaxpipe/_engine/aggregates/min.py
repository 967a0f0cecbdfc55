from operator import le
from typing import Any, ClassVar

from hoaxpipe._engine.aggregates._aggregate import DOWN
from hoaxpipe._engine.aggregates.max import Max


class Min(Max):
    direction: ClassVar[int] = DOWN
    dominates: ClassVar[Any] = le

    __slots__ = ()
