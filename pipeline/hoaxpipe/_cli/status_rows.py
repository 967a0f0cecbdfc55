"""What a state folder holds, as rows for `hoaxpipe status`. It needs no config."""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeAlias, cast

from msgspec import Struct

from hoaxpipe._alerts.control_requests import RESOLVE, Silence, silences_in
from hoaxpipe._alerts.incidents import StoredIncident
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.errors import HoaxpipeError, suggestion
from hoaxpipe._base.monitor_names import is_called
from hoaxpipe._engine.mutes import Mute, has_key
from hoaxpipe._engine.record_templates import HALTED
from hoaxpipe._engine.rules import journal
from hoaxpipe._engine.rules.obligations import members
from hoaxpipe._engine.witness import seen_line, source_and_line
from hoaxpipe._plugin.records import group_of
from hoaxpipe._plugin.registry import registry
from hoaxpipe._plugin.sources import Source
from hoaxpipe._runtime.delivery.backlogs import Backlog
from hoaxpipe._runtime.delivery.redacting_again import redacted_again
from hoaxpipe._secrets import redaction
from hoaxpipe._secrets.provenance import PROVENANCE, provenance_of
from hoaxpipe._state.entries import stored_instances
from hoaxpipe._state.owners import (
    ACTIVITY,
    CATALOGUE,
    CLOCK,
    INCIDENTS,
    LAST_RELOAD,
    MONITOR,
    ORDERS,
    PROGRESS,
    REDACTION,
    RULES,
)
from hoaxpipe._state.store import Store
from hoaxpipe._time.calendar import Calendar
from hoaxpipe._time.clocks import stored_clock

Fields: TypeAlias = dict[str, Any]


class Selection(Struct, frozen=True):
    monitors: tuple[str, ...] = ()
    key: dict[str, str] = {}
    limit: int | None = None
    incident: str | None = None

    def has_monitor(self, name: str) -> bool:
        return not self.monitors or any(is_called(name, each) for each in self.monitors)


def redacted(row: Fields, redactor: redaction.Redactor) -> Fields:
    # A redactor takes `since` for a place in a log, but that of a silence is a time.
    kept = {"since": row["since"]} if row.get("kind") == "silence" else {}
    return redacted_again(row | dict.fromkeys(kept), redactor) | kept


class Status:
    def __init__(self, store: Store, backlogs: dict[str, Backlog], selection: Selection) -> None:
        self._store, self._backlogs, self._selection = store, backlogs, selection
        self._owners = store.fingerprints()
        self._catalogue = store.entry(CATALOGUE, "monitors") or {}
        self.groups: dict[str, list[str]] = store.entry(CATALOGUE, "groups") or {}
        """By monitor, the fields that tell its alerts apart."""
        self._now, self._show = stored_clock(self._owners.get(CLOCK), store.entries(CLOCK))
        self._redactor = redaction.stored_redactor(store.entries(REDACTION))
        self.digests = redaction.Digests()
        redaction.Settings(None, self.digests).restore(store.entries(REDACTION))
        self._requests = dict(store.entries(ORDERS))
        silences = sorted(silences_in(self._requests.items()), key=lambda each: each[1].since)
        self._silences = {id: each for id, each in silences if each.until > time.time_ns()}
        self._activity = dict(store.entries(ACTIVITY))

    @cached_property
    def _obligations(self) -> Mapping[str, Any]:
        return journal.stored_obligations(
            self._store.entries(RULES), lambda rule: len(self._catalogue[rule][0]) == 1
        )

    def rows(self) -> Iterator[Fields]:
        return map(self.shown, self._rows())

    def shown(self, row: Fields) -> Fields:
        if self._redactor:
            return redacted(row, self._redactor)
        return {name: value for name, value in row.items() if name != PROVENANCE}

    def monitors(self) -> list[str]:
        return list(filter(self._selection.has_monitor, self._catalogue))

    def check_selection(self, *, with_instances: bool = False) -> None:
        """One that nothing can match would pass for a sign that all is well."""
        asked, names = self._selection, self.monitors()
        for each in asked.monitors:
            if not any(is_called(name, each) for name in names):
                hint = suggestion(each, self._catalogue)
                raise HoaxpipeError(f"the state has no monitor called {each!r}{hint}")
        keys = [self.groups.get(name, self._catalogue[name][0]) for name in names]
        keys += [self._catalogue[name][0] for name in names if with_instances]
        if asked.key and not any(asked.key.keys() <= set(each) for each in keys):
            known = ", ".join(sorted({name for each in keys for name in each}))
            goes_by = f"goes by {known}" if known else "has no key"
            whose = " or ".join(asked.monitors) or "the config"
            raise HoaxpipeError(f"{whose} {goes_by}, so it has none with {' and '.join(asked.key)}")

    def incidents(self) -> list[Fields]:
        """Like the rows of `silences`, these are not yet redacted."""
        return [row for name in self.monitors() for row in self._selected(self._incidents(name))]

    def instances(self, monitor: str) -> list[Fields]:
        return self._selected(self._instances(monitor))

    def overview(self) -> Iterator[Fields]:
        """The rows that are quick to read however much is open, not yet redacted."""
        yield from self._input_rows()
        yield from map(self._monitor_row, self.monitors())
        yield from self.silences()
        yield from self._queue_rows()

    def is_rule(self, monitor: str) -> bool:
        return bool(self._catalogue[monitor][1])

    def is_resolved(self, incident: str) -> bool:
        """Whether a request to close it waits for the next run."""
        return RESOLVE + incident in self._requests

    def silences_of(self, monitor: str) -> dict[str, Mute]:
        own = {id: each for id, each in self._silences.items() if each.has_monitor(monitor)}
        return {id: each.mute(self.digests) for id, each in own.items()}

    def _selected(self, rows: Iterable[Fields]) -> list[Fields]:
        return [row for row in rows if has_key(row["key"], self._selection.key, self.digests)]

    def silences(self) -> Iterator[Fields]:
        asked = self._selection.key
        for id, each in self._silences.items():
            has_monitor = not self._selection.monitors or any(
                map(each.has_monitor, self.monitors())
            )
            shared = {name: value for name, value in each.key.items() if name in asked}
            # Either of them may have a digest.
            is_asked = has_key(asked, shared, self.digests) or has_key(
                shared, {name: asked[name] for name in shared}, self.digests
            )
            if has_monitor and is_asked:
                yield self.silence_row(id, each)

    def silence_row(self, id: str, silence: Silence) -> Fields:
        since, until = (Calendar().show(e - e % SECOND) for e in (silence.since, silence.until))
        return {
            "kind": "silence",
            "id": id,
            "monitor": silence.monitor,
            "key": silence.key,
            "since": since,
            "until": until,
            "comment": silence.comment,
            PROVENANCE: silence.sources,
        }

    def _rows(self) -> Iterator[Fields]:
        yield from self._input_rows()
        for name in self.monitors():
            instances, incidents = self.instances(name), self._selected(self._incidents(name))
            yield self._monitor_row(name, instances=len(instances), incidents=len(incidents))
            yield from instances[: self._selection.limit] + incidents[: self._selection.limit]
        yield from self.silences()
        yield from self._queue_rows()

    def _monitor_row(self, name: str, **counts: int) -> Fields:
        activity = self._activity.get(name, {})
        return {
            "kind": "monitor",
            "monitor": name,
            **counts,
            "picked_at": activity.get("at"),
            "waits_for": activity.get("waits_for", []),
            "next": activity.get("next"),
        }

    def _input_rows(self) -> Iterator[Fields]:
        yield from ({"kind": "file", **each} for each in self._positions())
        steps = self._store.entry(PROGRESS, "steps") or 0
        yield {"kind": "clock", "time": self._now, "steps": steps}
        if failure := self._store.entry(LAST_RELOAD, "failure"):
            yield {"kind": "reload", **failure}

    def _queue_rows(self) -> Iterator[Fields]:
        for sink, backlog in self._backlogs.items():
            row = {"kind": "queue", "sink": sink, "records": backlog.records}
            if backlog.is_orphaned:
                row["orphaned"] = True
            yield row if backlog.error is None else row | {"error": backlog.error}

    def _positions(self) -> Iterator[Fields]:
        types = {}
        for name in registry().names("source"):
            with suppress(HoaxpipeError):
                found = cast("type[Source[Any]]", registry().find("source", name))
                types[f"source {found.shares_state or name}"] = found
        for owner in self._owners:
            if source := types.get(owner.partition("#")[0]):
                entries = (e for e in self._store.entries(owner) if e[0].startswith("source "))
                own = [(key.removeprefix("source "), value) for key, value in entries]
                yield from sorted(source.positions(own), key=lambda each: str(each["source"]))

    def _instances(self, monitor: str) -> Iterator[Fields]:
        """Oldest first."""
        fields, _ = self._catalogue[monitor]
        found: list[tuple[Any, ...]]
        if monitor in self._obligations:
            found = [
                (each.opened, waiting.raw_key, *source_and_line(each.line), each.due, each.line)
                for waiting in self._obligations[monitor].by_key.values()
                for each in members(waiting.heads)
            ]
        else:
            live = stored_instances(self._store.entries(MONITOR + monitor))
            found = [
                (e.step, e.raw_key, e.source, e.line, e.due, e.opening)
                for e in live
                if e.state != HALTED
            ]
        for _, raw_key, source, line, due, opening in sorted(found, key=lambda each: each[0]):
            values = (
                raw_key if isinstance(raw_key, list | tuple) and len(fields) != 1 else [raw_key]
            )
            yield {
                "kind": "instance",
                "monitor": monitor,
                "key": dict(zip(fields, values, strict=False)),
                "since": {"source": source, "line": line} if source else None,
                "due": None if due is None else self._show(due),
                PROVENANCE: [seen_line(opening)] if opening else [],
            }

    def _incidents(self, monitor: str) -> Iterator[Fields]:
        owner, only = INCIDENTS + monitor, self._selection.incident
        saved = (
            [self._store.entry(owner, only)] if only else dict(self._store.entries(owner)).values()
        )
        silences = self.silences_of(monitor)
        for each in sorted((StoredIncident(*e) for e in saved if e), key=lambda e: e.number):
            first = each.first
            if self.is_resolved(first["id"]):
                continue
            silence = next((id for id, mute in silences.items() if mute.covers(first)), None)
            yield {
                "kind": "incident",
                "monitor": monitor,
                "key": group_of(first),
                "incident": first["id"],
                "count": each.occurrences,
                PROVENANCE: list(provenance_of(first)),
                **{name: first.get(name) for name in ("time", "since", "message", "labels")},
                **({"muted": True} if each.reported is False or silence else {}),
                **({"silence": silence} if silence else {}),
            }
