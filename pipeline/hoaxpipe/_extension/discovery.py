"""Lists the entry points of the group `hoaxpipe`.

Importing `importlib.metadata` takes a sixth of a start-up, and most installations have no plugin.
So it is asked only if there is a sign of one.
"""

import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.machinery import PathFinder

_GROUP, _BUILT_IN = "hoaxpipe", "hoaxpipe_plugins"


def plugin_entries() -> list[tuple[str, str, Callable[[], object]]]:
    """The name and value of each, and a function that loads it."""
    finders = [each for each in sys.meta_path if hasattr(each, "find_distributions")]
    if finders == [PathFinder] and not any(map(_may_hold_a_plugin, sys.path)):
        return [("builtin", _BUILT_IN, partial(import_module, _BUILT_IN))]
    from importlib.metadata import entry_points

    return [(each.name, each.value, each.load) for each in entry_points(group=_GROUP)]


def _may_hold_a_plugin(place: str) -> bool:
    try:
        names = os.listdir(place or ".")
    except OSError:
        return os.path.exists(place)  # Such as a zip file.
    for name in names:
        if name.lower().endswith("-info") and not re.match(r"hoaxpipe-\d", name):
            with (
                suppress(OSError),
                open(os.path.join(place, name, "entry_points.txt"), "rb") as file,
            ):
                if _GROUP.encode() in file.read():
                    return True
    return False
