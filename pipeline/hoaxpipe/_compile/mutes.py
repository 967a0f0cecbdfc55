"""The `mute` key."""

from collections import defaultdict
from datetime import datetime, tzinfo
from math import inf

from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.stamps import to_stamp
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._compile.routes import selected_by
from hoaxpipe._config.model import Config, MuteEntry
from hoaxpipe._engine.mutes import Mute, RecurringMute
from hoaxpipe._engine.specs import Spec


def mutes_by_monitor(
    config: Config, monitors: list[Monitor], specs: list[Spec]
) -> dict[str, list[Mute]]:
    groups = {each.name: set(each.grouped_by) for each in specs}
    found, zone = defaultdict(list), config.zone()
    for entry in config.mute:
        mute = _mute(entry, zone)
        keyed = [e for e in selected_by(entry, monitors) if entry.key.keys() <= groups[e.name]]
        if not keyed:
            cause = f"none of its monitors has {' and '.join(entry.key)} in its key"
            raise HoaxpipeError(cause, entry.where("key"))
        for monitor in keyed:
            if entry.labels.keys() <= monitor.entry.labels.keys():
                found[monitor.name].append(mute)
    return found


def _mute(entry: MuteEntry, zone: tzinfo) -> Mute:
    if entry.at and entry.length:
        return RecurringMute(entry.labels, entry.key, entry.at, int(entry.length), zone)
    start = _stamp(entry.start, zone, entry.where("from")) if entry.start else -inf
    if entry.length:
        return Mute(entry.labels, entry.key, start, start + entry.length)
    if (end := _stamp(entry.until or "", zone, entry.where("until"))) <= start:
        raise HoaxpipeError("`until` must be later than `from`", entry.where("until"))
    return Mute(entry.labels, entry.key, start, end)


def _stamp(text: str, zone: tzinfo, where: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise HoaxpipeError(f"{text!r} is not a time such as 2026-03-02T22:00:00Z", where) from None
    return to_stamp(moment.replace(tzinfo=moment.tzinfo or zone))
