"""Debian's real services, in a container that is thrown away. Each module is for one pack.

| name in a module | is |
|---|---|
| `start(server)` | It sets the service up, and starts it. |
| `work(server)` | Some seconds of a healthy day, with a reload and a restart. It may be repeated. |
| `FAULTS` | By a monitor's name, a function that provokes it, on a server that has done `work`. |
| `QUICKLY` | Parameters of the pack that shorten its waits to seconds. |
"""

import pkgutil
from importlib import import_module


def services():
    modules = (import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__))
    return {each.__name__.rpartition(".")[2]: each for each in modules if hasattr(each, "FAULTS")}
