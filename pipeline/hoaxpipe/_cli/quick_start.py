"""What the command does to start sooner, and a library should not do to its host."""

import sys
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec, module_from_spec


def import_oxidd_parts() -> None:
    """Its `__init__` imports `importlib.metadata` only to look up its version, which takes a sixth
    of our start-up. That still runs for whoever imports `oxidd` itself."""
    if "oxidd" in sys.modules or (spec := find_spec("oxidd")) is None:
        return
    sys.modules["oxidd"] = module_from_spec(spec)
    with suppress(Exception):  # The usual import then follows, and reports any fault.
        import_module("oxidd.bdd")
        import_module("oxidd.util")
    del sys.modules["oxidd"]
