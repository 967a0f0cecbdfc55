"""Hands the queues that an earlier config or release left to the sinks that now have their names.

Each queue is noted with the terms on which it was filled. If its sink's terms differ, every record
is looked at again: one that the filters rule out is set aside, and the others are cleaned as a new
record would be. What is set aside waits for a sink of that name, or with that receiver, to want it.
"""

from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from hoaxpipe._base import diagnostics
from hoaxpipe._base.jsonio import fingerprint, from_json, to_json
from hoaxpipe._base.text import counted
from hoaxpipe._runtime.delivery.backlogs import ERRORS, ORPHANS, TERMS, Backlog
from hoaxpipe._runtime.delivery.destinations import Destination

if TYPE_CHECKING:
    from hoaxpipe._state.database import Database, Queued, Router

QueueSettings: TypeAlias = dict[str, Any]

_ASIDE = " (ruled out)"


def settings_of(destination: Destination) -> QueueSettings:
    entry, route = destination.entry, destination.route
    triggers = sorted(map(str, route.hook.triggers)) if route else []
    return {
        "receiver": destination.receiver,
        "filters": fingerprint(entry.monitors, sorted(entry.labels.items()), triggers),
        "hides": sorted(destination.hides),
    }


def requeue(database: "Database", destinations: list[Destination]) -> None:
    """It touches only the queues of those whose terms have changed, which have no workers."""
    known, waiting = database.notes(TERMS), database.backlogs()
    changed = [
        each for each in destinations if each.route and known.get(each.name) != settings_of(each)
    ]
    if not changed:
        return
    terms = {each.name: settings_of(each) for each in changed}
    routers: list[tuple[str, Router]] = []
    for queue in waiting:
        before = known.get(queue, {})
        if new_owners := _new_owners(queue, before, changed):
            aside = queue.removesuffix(_ASIDE) + _ASIDE
            routers.append(
                (queue, partial(_queues_for, new_owners, set(before.get("hides", ())), aside))
            )
            if queue != aside and before:
                terms[aside] = {"receiver": before["receiver"]}
    database.requeue(routers, {TERMS: terms})


def _new_owners(queue: str, before: QueueSettings, changed: list[Destination]) -> list[Destination]:
    if queue.endswith(_ASIDE):
        same = [each for each in changed if each.receiver == before.get("receiver")]
        return same[:1] or [each for each in changed if each.name + _ASIDE == queue]
    if not before:  # An earlier release had one queue for all of a sink's addresses.
        return [each for each in changed if queue in (each.name, each.sink_name)]
    return [each for each in changed if each.name == queue]


def _queues_for(
    new_owners: list[Destination], hidden: set[str], aside: str, data: bytes
) -> "list[Queued]":
    """`hidden` says what was taken out of the record when it was queued."""
    try:
        record = from_json(data)
    except ValueError:  # Its worker reports the damage.
        return [(each.name, data) for each in new_owners]
    places = []
    for owner in (each for each in new_owners if each.route and each.route.admits(record)):
        clean = owner.shown_again if "secrets" in hidden else owner.redacted
        places.append((owner.name, data if owner.hides <= hidden else to_json(clean(record))))
    return places or [(aside, data)]


def note_orphans(
    database: "Database", backlogs: dict[str, int], served: Collection[str]
) -> dict[str, Backlog]:
    """Warns of the queues that no sink takes, and returns them. An empty one is forgotten."""
    errors, noted = database.notes(ERRORS), database.notes(ORPHANS)
    orphans = {
        name: Backlog(records, errors.get(name), is_orphaned=True)
        for name, records in backlogs.items()
        if name not in served
    }
    changes = {name: True if name in orphans else None for name in noted.keys() ^ orphans.keys()}
    in_use = {*orphans, *served}
    outdated = {e: dict.fromkeys(database.notes(e).keys() - in_use) for e in (ERRORS, TERMS)}
    if changes or any(outdated.values()):
        database.note({ORPHANS: changes, **outdated})
    for name, backlog in orphans.items():
        waiting, sink = counted(backlog.records, "record"), name.removesuffix(_ASIDE)
        if name == sink:
            advice = "put it back in the config, or give a sink that name to get them"
        else:
            advice = "its filters rule them out, so widen those or put their old sink back"
        diagnostics.warn(
            "queue_orphaned", f"{waiting} stay queued for {sink!r}; {advice}", sink=sink
        )
    return orphans
