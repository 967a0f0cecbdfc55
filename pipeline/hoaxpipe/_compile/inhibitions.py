"""The `inhibited_by` key."""

from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter

from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.monitor_names import is_called
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._engine.specs import Inhibition


def inhibitions_of(monitor: Monitor, monitors: Sequence[Monitor]) -> Iterator[Inhibition]:
    for entry in monitor.entry.inhibitors():
        where = monitor.entry.where("inhibited_by")
        found = [e for e in monitors if e is not monitor and is_called(e.name, entry.monitor)]
        if not found:
            hint = suggestion(entry.monitor, [e.name for e in monitors if e is not monitor])
            raise HoaxpipeError(f"no other monitor is called {entry.monitor!r}{hint}", where)
        if not (with_incidents := [each for each in found if each.entry.incident]):
            cause = f"{found[0].name} has no `incident`, so nothing of it is ever open"
            raise HoaxpipeError(cause, where)
        yield from (Inhibition(each.name, tuple(entry.equal)) for each in with_incidents)


def inhibitors_first(monitors: Sequence[Monitor]) -> list[Monitor]:
    """So that an incident also mutes what the same event or instant violates."""
    by_name = {each.name: each for each in monitors}
    before = {e.name: [found.monitor for found in inhibitions_of(e, monitors)] for e in monitors}
    try:
        TopologicalSorter(before).prepare()
    except CycleError as error:
        names = error.args[1][1:]
        cause = f"{' and '.join(names)} would keep each other quiet"
        raise HoaxpipeError(cause, by_name[names[0]].entry.where("inhibited_by")) from None
    ordered: dict[str, Monitor] = {}

    def add(name: str) -> None:
        if name not in ordered:
            for each in before[name]:
                add(each)
            ordered[name] = by_name[name]

    for name in by_name:
        add(name)
    return list(ordered.values())
