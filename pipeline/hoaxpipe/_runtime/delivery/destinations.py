"""A sink that delivers, or one address of it, as a run knows it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec import Struct

from hoaxpipe._base.errors import HoaxpipeError, reason
from hoaxpipe._base.jsonio import fingerprint, to_json
from hoaxpipe._compile.program import Program
from hoaxpipe._compile.routes import Route
from hoaxpipe._config.model import Config, SinkEntry
from hoaxpipe._engine.reduced import Labels, fixed_labels, reduced
from hoaxpipe._plugin.defaults import RECORD_SINK
from hoaxpipe._plugin.registry import blame, failure
from hoaxpipe._plugin.sinks import Record, Refused, Sink, TryLater
from hoaxpipe._secrets.outgoing import Outgoing
from hoaxpipe._secrets.redaction import Redactor
from hoaxpipe._state.part_names import PartNames

DEAD_LETTER = "dead_letter"
_DEAD_LETTER_FILE, _DEAD_LETTER_BYTES = "dead_letter.jsonl", 16 << 20


class Destination(Struct, frozen=True, kw_only=True):
    name: str
    """That of its queue."""
    sink_name: str
    entry: SinkEntry
    sink: Sink[Any]
    route: Route | None = None
    """None for the dead letter."""
    receiver: str = ""
    """A digest of where it delivers to."""
    outgoing: Outgoing | None = None
    """None unless it leaves the machine."""
    hides: frozenset[str] = frozenset()
    """Which of "evidence" and "secrets" it must not get."""
    plain_labels: Labels = ()
    redactor: Redactor | None = None
    """That of `redact`, which every new record has been through."""

    def redacted(self, record: Record) -> Record:
        """What it may get of a record."""
        if not self.outgoing:
            return record
        try:
            return self.outgoing.record(record, with_evidence="evidence" not in self.hides)
        except Exception as error:
            return self.outgoing.record(self.reduced(record, error), with_evidence=False)

    def reduced(self, record: Record, error: Exception) -> Record:
        return reduced(record, error, self.plain_labels)

    def encode(self, record: Record) -> bytes:
        try:
            return to_json(record)
        except Exception as error:
            return to_json(self.reduced(record, error))

    def shown_again(self, record: Record) -> Record:
        """For one that was cleaned on other terms. A digest in its key must stay what it is."""
        return self.redacted(record) | {
            name: record[name] for name in ("key", "by") if name in record
        }

    def needs_queue(self, *, endless: bool) -> bool:
        """Whether it needs one even without `state_dir`, with which every sink has one."""
        return bool(
            self.sink.remote
            or self.sink.reminders
            or self.entry.rate_limit
            or (endless and self.sink.may_recover)
        )

    def close(self) -> None:
        with blame("sink", self.entry.type):
            self.sink.close()

    def cause(self, error: Exception) -> str:
        if isinstance(error, TryLater | Refused):
            return str(error)
        if isinstance(error, OSError | HoaxpipeError):
            return reason(error)
        return str(failure("sink", self.entry.type, error))

    def describe(self, error: Exception) -> str:
        return f"{self.name}: {self.cause(error)}"


def create_destinations(program: Program, names: PartNames) -> list[Destination]:
    """Checks the sinks' options, and opens nothing."""
    routes = program.deliveries
    implicit = iter(names.assign([route.entry for route in routes if not route.entry.name]))
    destinations: list[Destination] = []
    for route in routes:
        name = route.entry.name or next(implicit).removeprefix("sink ")
        own = list(_of_sink(name, route, program, names))
        taken = {DEAD_LETTER, *(n for each in destinations for n in (each.name, each.sink_name))}
        if twice := taken.intersection([name, *(each.name for each in own)]):
            raise HoaxpipeError(f"the name {min(twice)!r} is taken", route.entry.where("name"))
        destinations += own
    if entry := _dead_letter(program.config):
        sink = entry.create(program.context)
        destinations.append(
            Destination(name=DEAD_LETTER, sink_name=DEAD_LETTER, entry=entry, sink=sink)
        )
    return destinations


def _of_sink(name: str, route: Route, program: Program, names: PartNames) -> Iterator[Destination]:
    entry = route.entry
    whole: Sink[Any] = entry.create(program.context)
    leaves, hides = whole.may_leave and whole.leaves, set()
    if leaves and not (entry.evidence or whole.shows_evidence):
        hides.add("evidence")
    if leaves and program.well_known:
        hides.add("secrets")
    with blame("sink", entry.type):
        sinks = whole.by_address()
    if sinks:
        queues = names.assign_queues(name, sinks)
    else:
        common = entry.common_keys(entry.node)
        options = sorted(each for each in entry.node.plain().items() if each[0] not in common)
        sinks, queues = {fingerprint(options): whole}, [name]
    for queue, (address, sink) in zip(queues, sinks.items(), strict=True):
        yield Destination(
            name=queue,
            sink_name=name,
            entry=entry,
            sink=sink,
            route=route,
            receiver=fingerprint(entry.type, address),
            outgoing=program.outgoing if leaves else None,
            hides=frozenset(hides),
            plain_labels=fixed_labels(program.specs).union(entry.labels.items()),
            redactor=program.redactor,
        )


def _dead_letter(config: Config) -> SinkEntry | None:
    options: dict[str, Any]
    if config.dead_letter:
        options = {"path": config.node.value["dead_letter"]}
    elif config.state_dir:
        path = str(Path(config.state_dir, _DEAD_LETTER_FILE))
        options = {"path": path, "max_bytes": _DEAD_LETTER_BYTES, "private": True}
    else:
        return None
    return config.implied(SinkEntry, type=RECORD_SINK, **options)
