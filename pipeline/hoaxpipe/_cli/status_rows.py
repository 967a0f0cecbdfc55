"""What a state folder holds, as rows for `hoaxpipe status`. It needs no config."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any, TypeAlias, cast

from msgspec import Struct

from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.machine_time import MachineTime
from hoaxpipe._base.storable import unpack
from hoaxpipe._base.templates import as_words
from hoaxpipe._base.values import identity
from hoaxpipe._engine.rules import journal
from hoaxpipe._engine.rules.obligations import members
from hoaxpipe._engine.signals import HALTED
from hoaxpipe._engine.witness import source_of
from hoaxpipe._plugin.registry import registry
from hoaxpipe._plugin.sources import Source
from hoaxpipe._runtime.delivery.backlogs import Backlog
from hoaxpipe._secrets import redaction
from hoaxpipe._secrets.sources import SOURCES, sources_of
from hoaxpipe._shards.stepping import PROGRESS
from hoaxpipe._state import reloads
from hoaxpipe._state.owners import CATALOGUE, INCIDENTS, MONITOR, REDACTION
from hoaxpipe._state.store import Store
from hoaxpipe._time.calendar import Calendar
from hoaxpipe._time.clocks import CLOCK, Counts, EventClock

Fields: TypeAlias = dict[str, Any]


class Selection(Struct, frozen=True):
    monitors: tuple[str, ...]
    key: dict[str, str]
    limit: int | None

    def has_monitor(self, name: str) -> bool:
        return not self.monitors or any(name == m or fnmatchcase(name, m) for m in self.monitors)

    def has_key(self, key: dict[str, Any]) -> bool:
        return all(
            name in key and (as_words(key[name]) == text or identity(key[name]) == identity(text))
            for name, text in self.key.items()
        )


class Status:
    def __init__(self, store: Store, backlogs: dict[str, Backlog], selection: Selection) -> None:
        self._store, self._backlogs, self._selection = store, backlogs, selection
        self._owners = store.fingerprints()
        self._catalogue = store.entry(CATALOGUE, "monitors") or {}
        self._now, self._show = self._clock()
        self._obligations = journal.stored_obligations(
            store.entries(journal.OWNER), lambda rule: len(self._catalogue[rule][0]) == 1
        )

    def _clock(self) -> tuple[str | None, Callable[[int], str]]:
        machine, saved = MachineTime(), dict(self._store.entries(CLOCK))
        if self._owners.get(CLOCK) != EventClock.kind:
            # Arrival time stands still between runs, so this is when it would be due from now.
            start = machine.wall() - (saved.get("now") or 0)
            return None, lambda time: Calendar().show((start + time) // SECOND * SECOND)
        clock = EventClock(machine, 0, 0, Counts())
        clock.restore(saved)
        assert clock.show
        return None if clock.now is None else clock.show(clock.now), clock.show

    def rows(self) -> Iterator[Fields]:
        redactor = redaction.stored_redactor(self._store.entries(REDACTION))
        for row in self._rows():
            yield redactor.record(row) if redactor else {k: row[k] for k in row if k != SOURCES}

    def _rows(self) -> Iterator[Fields]:
        yield from ({"kind": "file", **each} for each in self._positions())
        steps = self._store.entry(PROGRESS, "steps") or 0
        yield {"kind": "clock", "time": self._now, "steps": steps}
        if failure := self._store.entry(reloads.OWNER, "failure"):
            yield {"kind": "reload", **failure}
        for name in filter(self._selection.has_monitor, self._catalogue):
            instances, incidents = (
                [row for row in rows if self._selection.has_key(row["key"])]
                for rows in (self._instances(name), self._incidents(name))
            )
            counts = {"instances": len(instances), "incidents": len(incidents)}
            yield {"kind": "monitor", "monitor": name, **counts}
            yield from instances[: self._selection.limit] + incidents[: self._selection.limit]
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
                (each.opened, waiting.raw_key, *unpack(each.line)[1:3], each.due, each.line)
                for waiting in self._obligations[monitor].by_key.values()
                for each in members(waiting.heads)
            ]
        else:
            entries = self._store.entries(MONITOR + monitor)
            live = [(int(name), each) for name, each in entries if name.isdigit()]
            found = [(step, e[0], *e[2:5], _opening(e)) for step, e in live if e[1] != HALTED]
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
                SOURCES: [source_of(opening)] if opening else [],
            }

    def _incidents(self, monitor: str) -> Iterator[Fields]:
        saved = [each for _, each in self._store.entries(INCIDENTS + monitor)]
        for first, count, _, _, reported in sorted(saved, key=lambda each: each[3]):
            yield {
                "kind": "incident",
                "monitor": monitor,
                "key": first.get("by", first.get("key")) or {},
                "incident": first["id"],
                "count": count,
                SOURCES: list(sources_of(first)),
                **{name: first.get(name) for name in ("time", "since", "message", "labels")},
                **({"muted": True} if reported is False else {}),
            }


def _opening(instance: list[Any]) -> Any:
    """The quote of the event that opened an automaton's instance, if it has kept that."""
    evidence = instance[6] if instance[6:] else None
    return evidence and evidence[0]
