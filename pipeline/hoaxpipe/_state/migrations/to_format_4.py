"""Format 4 has every field of every entry, and its accents are composed.

Earlier releases left an entry in its old shape until it next changed, so format 3 may hold any.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from typing import Any

from hoaxpipe._base.accents import composed, uncomposed
from hoaxpipe._base.batch import ANY_INPUT
from hoaxpipe._base.storable import Packed
from hoaxpipe._base.values import identity
from hoaxpipe._state.owners import ANY_SINK, AUDIENCE, CATALOGUE, INCIDENTS, MONITOR, SOURCE
from hoaxpipe._state.store import Store


def rewrite(store: Store) -> None:
    for owner in store.fingerprints():
        for start, changes_of in _CHANGES.items():
            if owner.startswith(start):
                store.write(owner, changes_of(store, owner))
    if store.entry(AUDIENCE, "sinks") is not None:
        store.write(AUDIENCE, {"sinks": None})


def event_clock(old: Mapping[str, Any]) -> dict[str, Any]:
    """One offset served all logs, and what was known of fast and slow hosts was by file."""
    if "calendar" not in old:
        return dict(old)
    now, shifts = old["clock"]["now"], old["clock"].get("offsets", [])
    shift = shifts[-1][1] if shifts else 0
    agrees, _, _, fast, slow = old.get("skews", [False, 0, 0, {}, {}])
    offsets = {name: [shift, shift - by] for name, by in fast.items()}
    offsets |= {name: [shift + by, shift] for name, by in slow.items()}
    return {
        "now": now,
        "silence": [old.get("heard"), old.get("quiet from", now or 0)],
        "calendar": [*[*old["calendar"], {}][:3], shifts],
        "lead": shift if agrees else None,
        "set backs": [shift] if shift else [],
        **{
            f"log {n}": {"base": shift, "latest": now, "offsets": {"": e}}
            for n, e in offsets.items()
        },
    }


def _clock(store: Store, owner: str) -> Mapping[str, Any]:
    old = dict(store.entries(owner))
    return dict.fromkeys(old) | event_clock(old)


def _held_events(store: Store, owner: str) -> Mapping[str, Any]:
    """They were held before they were corrected."""
    runs = ((name, each) for name, each in store.entries(owner) if name.isdigit())
    return {
        number: Packed(
            [{"log": log, "name": log[2]}, False, [], [[[e[0], ANY_INPUT], *e[1:]] for e in rows]]
        )
        for number, (log, rows) in runs
    }


def _catalogue(store: Store, owner: str) -> Mapping[str, Any]:
    """A missing third digest becomes one that matches nothing."""
    definitions = store.entry(owner, "definitions") or {}
    return {
        "definitions": {name: [*digests, ""][:3] for name, digests in definitions.items()},
        "groups": {name: e[0] for name, e in (store.entry(owner, "monitors") or {}).items()},
    }


def _incidents(store: Store, owner: str) -> Mapping[str, Any]:
    """Where one does not say when it was last reported or began, its latest verdict stands in."""
    changes, heard = {}, {}
    sinks = store.entry(AUDIENCE, "sinks") or {}
    for id, each in store.entries(owner):
        first, _, latest, _, reported = entry = [*each, each[2]][:5]
        changes[id] = [*entry, reported or latest]
        labels = first.get("labels", {}).items()
        told = [
            name
            for name, (monitors, wanted) in sinks.items()
            if owner.removeprefix(INCIDENTS) in monitors and wanted.items() <= labels
        ]
        if reported is not False:
            heard[id] = [[name, ""] for name in (*told, ANY_SINK)]
    if heard and store.keeps_queues:
        store.write(AUDIENCE, heard)
    return changes


def _source(store: Store, owner: str) -> Mapping[str, Any]:
    changes = {}
    for name, value in store.entries(owner):
        if name.startswith("holder ") and value.startswith(SOURCE):
            changes[name] = store.entry("names", value) or value  # Its signature, for its name.
        elif name.startswith("stream "):
            waiting = value["multiline"]
            if waiting and isinstance(waiting[0], int):  # One event, which may have no lines.
                waiting = [[*waiting, []]] if waiting[1] else []
            lines = [*value["lines"], False][:5]  # The last says whether a line feed is owed.
            changes[name] = {"stamp": None, **value, "lines": lines, "multiline": waiting}
        elif owner == "source files" and isinstance(value, dict) and "family" in value:
            # Format 1 knew fewer names of rotated copies, so it gets a `rotated` that none has.
            if value.get("rotated") is None:
                changes[name] = value | {"rotated": [""]}
        elif owner.startswith("source journal#") and name == "source position":
            changes[name] = [*value, {}][:3]  # The last has the sequence numbers.
    return changes


def _monitor(store: Store, owner: str) -> Mapping[str, Any]:
    entries = dict(store.entries(owner))
    instances = {name: each for name, each in entries.items() if name.isdigit()}
    renamed = _composed_keys([each[0] for each in instances.values()])
    changes = {
        name: [renamed[key], *each[1:]]
        for name, each in instances.items()
        if renamed and (key := _key(each[0])) in renamed
    }
    is_rule = any(isinstance(each[2], list) for each in instances.values())
    return _rule_of_format_2(entries | changes) if is_rule else changes


def _rule_of_format_2(entries: dict[str, Any]) -> Mapping[str, Any]:
    """Sets its entries aside for `_shards/format_2_rules.py`, which describes them. Until a run
    has taken them over, `status` finds each open obligation as an instance."""
    found = []
    for name, value in entries.items():
        match name.split():
            case [opened] if opened.isdigit():
                found += [(step, value[0], facts) for _, step, _, facts in value[3]]
            case [opened, "o", step]:
                found.append((int(step), entries[opened][0], value[1]))
    changes = dict.fromkeys(entries) | {f"rule {name}": each for name, each in entries.items()}
    for number, (_, raw_key, facts) in enumerate(sorted(found, key=lambda each: each[0])):
        changes[str(number)] = [raw_key, 0, facts[0], facts[1], facts[3]]
    return changes


def _journal(store: Store, owner: str) -> Mapping[str, Any]:
    """It is read once without being kept, since it is large and nearly always needs no change."""

    def is_outdated(name: str, segment: Any) -> bool:
        return name.startswith("segment ") and any(uncomposed(rows) for _, rows in segment[3])

    if not any(is_outdated(*each) for each in store.entries(owner)):
        return {}
    segments = {name: each for name, each in store.entries(owner) if name.startswith("segment ")}
    parts = [part for each in segments.values() for part in each[3]]
    live: dict[int, dict[Hashable, Any]] = defaultdict(dict)
    for holder, rows in parts:
        for raw_key, *rest in rows:
            if rest:
                live[holder][_key(raw_key)] = raw_key
            else:
                live[holder].pop(_key(raw_key), None)
    renames = {holder: _composed_keys(list(keys.values())) for holder, keys in live.items()}
    # The rows of a key that is gone would mix with those of the one that takes its spelling.
    taken = {holder: set(map(_key, each.values())) for holder, each in renames.items()}
    for holder, rows in parts:
        rows[:] = [
            [renames[holder].get(_key(raw_key), raw_key), *composed(rest)]
            for raw_key, *rest in rows
            if _key(raw_key) not in taken[holder]
        ]
    return {name: Packed(each) for name, each in segments.items()}


def _key(raw_key: Any) -> Hashable:
    return tuple(map(identity, raw_key)) if isinstance(raw_key, list) else identity(raw_key)


def _composed_keys(raw_keys: list[Any]) -> dict[Hashable, Any]:
    """The new raw key for each key that changes. One stays if another has that spelling already."""
    renamed: dict[Hashable, Any] = {}
    if indices := uncomposed(raw_keys):
        taken = set(map(_key, raw_keys))
        for old in map(raw_keys.__getitem__, indices):
            if _key(new := composed(old)) not in taken:
                renamed[_key(old)] = new
                taken.add(_key(new))
    return renamed


_CHANGES: dict[str, Callable[[Store, str], Mapping[str, Any]]] = {
    "the clock": _clock,
    "held events": _held_events,
    "rules": _journal,
    CATALOGUE: _catalogue,
    INCIDENTS: _incidents,
    MONITOR: _monitor,
    SOURCE: _source,
}
"""By the beginning of the owner's name."""
