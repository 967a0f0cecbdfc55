"""The functions that look back. Each is the class of one module here, and has the module's name."""

from importlib import import_module
from pkgutil import iter_modules

from hoaxpipe._engine.aggregates._aggregate import Aggregate

FUNCTIONS: dict[str, type[Aggregate]] = {
    each.name: getattr(import_module(f"{__name__}.{each.name}"), each.name.title())
    for each in iter_modules(__path__)
    if not each.name.startswith("_")
}
