"""Gives every AP exactly one mapper."""

from collections.abc import Iterator

from msgspec.structs import replace

from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._config.model import Config, MapperEntry, MonitorEntry
from hoaxpipe._engine.mapping import Layout, NamedMapper
from hoaxpipe._engine.specs import same
from hoaxpipe._plugin.part import Context


def seed_for(config: Config, owner: str) -> str | None:
    return None if config.seed is None else f"{config.seed} {owner}"


def lay_out(
    config: Config, monitors: list[Monitor], context: Context
) -> tuple[Layout, list[NamedMapper]]:
    mappers = []
    for number, entry in enumerate(config.mappers):
        seeded = replace(context, seed=seed_for(config, f"mapper {number}"))
        mappers.append(NamedMapper(entry.type, entry.create(seeded), entry.node.plain()))
    monitors = [monitor for monitor in monitors if not monitor.rule]  # Rules need no mapper.
    owners: dict[str, MapperEntry] = {}
    default = None
    for entry, named in zip(config.mappers, mappers, strict=True):
        for ap in named.mapper.aps:
            if ap in owners:
                cause = f"the AP {ap!r} has two mappers; the other is at {owners[ap].where()}"
                raise HoaxpipeError(cause, entry.where())
            owners[ap] = entry
        if named.mapper.default:
            if default:
                raise HoaxpipeError("only one mapper can be the default", entry.where("default"))
            default = entry, named.mapper
    left = {}
    for monitor in monitors:
        for ap in _aps_to_map(monitor):
            if ap in owners:
                continue
            if not default:
                cause = f"the AP {ap!r} of {monitor.name} has no mapper{_hint(ap, owners)}"
                raise HoaxpipeError(cause, monitor.entry.where())
            left[ap] = default[0]
    if default:
        default[1].aps = [*default[1].aps, *left]
    _check_supplied(monitors, owners | left)
    layout = Layout()
    layout.defaulted = set(left)
    used = [named for named in mappers if named.mapper.aps]
    for named in used:
        layout.add_mapper(named)
    return layout, used


def timed_aps(entry: MonitorEntry) -> dict[str, str]:
    named = {"deadline": entry.deadline and entry.deadline.ap, "at_end": entry.at_end}
    return {key: ap for key, ap in named.items() if isinstance(ap, str)}


def _aps_to_map(monitor: Monitor) -> Iterator[str]:
    supplied = {*timed_aps(monitor.entry).values(), *map(same, monitor.entry.bind)}
    return (ap for ap in monitor.machine.automaton.aps if ap not in supplied)


def _hint(ap: str, mapped: dict[str, MapperEntry]) -> str:
    if ap.startswith(same("")):
        return f"; did you mean to give the monitor `bind: [{ap.removeprefix(same(''))}]`?"
    return (
        f"{suggestion(ap, mapped)} (to read APs as fields or conditions, add `mappers: [{{type: "
        "field, default: true}]`; for a timeout or the end, see `deadline` and `at_end`)"
    )


def _check_supplied(monitors: list[Monitor], owners: dict[str, MapperEntry]) -> None:
    """Check the APs that `bind`, `deadline` and `at_end` make true."""
    aps_by_entry: dict[int, set[str]] = {}
    for monitor in monitors:
        aps_by_entry.setdefault(id(monitor.entry), set()).update(monitor.machine.automaton.aps)
    for monitor in monitors:
        entry = monitor.entry
        for key, ap in timed_aps(entry).items():
            if ap not in (known := aps_by_entry[id(entry)]):
                cause = f"{monitor.name} does not depend on the AP {ap!r}{suggestion(ap, known)}"
                raise HoaxpipeError(f"{cause} (use it as in G(a -> (!{ap} W b)))", entry.where(key))
        for ap in map(same, entry.bind):
            if ap in owners:
                cause = f"the AP {ap!r} comes from `bind`, and a mapper at {owners[ap].where()}"
                raise HoaxpipeError(cause, entry.where("bind"))
            if monitor.machine.can_start_without(ap):
                raise HoaxpipeError(
                    f"{monitor.name} can leave its initial state while {ap} is false, so every "
                    f"possible value would need an instance; make it begin with `… & {ap}`",
                    entry.where("bind"),
                )
