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


def mutes_by_monitor(config: Config, monitors: list[Monitor]) -> dict[str, list[Mute]]:
    found, zone = defaultdict(list), config.zone()
    for entry in config.mute:
        mute = _mute(entry, zone)
        for monitor in selected_by(entry, monitors):
            if entry.labels.keys() <= monitor.entry.labels.keys():
                found[monitor.name].append(mute)
    return found


def _mute(entry: MuteEntry, zone: tzinfo) -> Mute:
    if entry.at and entry.length:
        return RecurringMute(entry.labels, entry.at, int(entry.length), zone)
    start = _stamp(entry.start, zone, entry.where("from")) if entry.start else -inf
    if entry.length:
        return Mute(entry.labels, start, start + entry.length)
    if (end := _stamp(entry.until or "", zone, entry.where("until"))) <= start:
        raise HoaxpipeError("`until` must be later than `from`", entry.where("until"))
    return Mute(entry.labels, start, end)


def _stamp(text: str, zone: tzinfo, where: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise HoaxpipeError(f"{text!r} is not a time such as 2026-03-02T22:00:00Z", where) from None
    return to_stamp(moment.replace(tzinfo=moment.tzinfo or zone))
