"""`limits.nesting`, for values that did not come as a text whose brackets could be counted."""

from collections.abc import Iterator, Sequence
from gc import get_referents, is_tracked
from math import inf
from typing import Any

DEEPEST = 256
"""The highest that the limit can be. Every stage copes with that."""
_CONTAINERS = (dict, list, tuple)
_USUAL_DEPTH = 2


def too_deep(values: Sequence[Any], most: int) -> list[int]:
    """The indices of those that are nested more than `most` deep. A flat dict is 1 deep."""
    if not _any_too_deep(values, most):
        return []
    return [index for index, each in enumerate(values) if _any_too_deep([each], most)]


def _any_too_deep(level: Sequence[Any], most: int) -> bool:
    """The garbage collector knows which values are flat, and lists what the others hold. So no
    Python runs for each of them."""
    for depth in range(most):
        if not (holders := list(filter(is_tracked, level))):
            return False
        if depth > _USUAL_DEPTH or not set(map(type, holders)).issubset(_CONTAINERS):
            # Each only once, or a value that holds itself twice would double at each level.
            holders = [*{id(e): e for e in holders if isinstance(e, _CONTAINERS)}.values()]
        level = get_referents(*holders)
    return any(isinstance(each, _CONTAINERS) for each in level)


def flattened(event: Any, max_depth: float = inf, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each leaf with its dotted name. An object whose name has `max_depth` dots is a leaf."""
    for name, value in event.items() if isinstance(event, dict) else ():
        if isinstance(value, dict) and prefix.count(".") < max_depth:
            yield from flattened(value, max_depth, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def leaf_values(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from leaf_values(each)
    else:
        yield value
