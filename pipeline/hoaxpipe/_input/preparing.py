"""The stage that needs no history: added fields, timestamps, conditions and stateless mappers.

It touches nothing that the later stages do, so it can run anywhere, as it does on Flink.
"""

from collections import Counter
from collections.abc import Callable
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.batch import Annotated, Batch, Origin, with_accents_composed
from hoaxpipe._base.diagnostics import Throttle
from hoaxpipe._base.durations import MINUTE
from hoaxpipe._base.machine_time import MachineTime
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.values import Event
from hoaxpipe._compile.program import Program
from hoaxpipe._engine.mapping import Mapping, add_aps
from hoaxpipe._input.streams import Block
from hoaxpipe._language.terms import CALENDAR, METADATA, SOURCE, calendar_fields
from hoaxpipe._plugin.formats import Rejection
from hoaxpipe._secrets.finder import Finder
from hoaxpipe._secrets.sources import Keeper, SecretsOf

Rejected: TypeAlias = tuple[Origin, Rejection]


def warn_of(rejected: list[Rejected], throttle: Throttle) -> None:
    for origin, each in rejected:
        place = f"{origin.name}:{each.line}" if each.line else origin.name
        throttle.warn(
            "line_rejected",
            f"{place}: rejected: {each.cause}",
            source=origin.name,
            line=each.line,
            cause=each.cause,
        )


class Prepared(Struct, frozen=True):
    batch: Batch
    rejected: list[Rejected]
    ends_input: bool
    """Whether a mapper has said that nothing is to follow."""


class Rejections:
    """Collects the causes for which events of a batch are rejected, and takes those events out."""

    def __init__(self) -> None:
        self._causes: dict[int, str] = {}
        self.reject: Callable[[int, str], object] = self._causes.setdefault

    def remove_from(self, batch: Batch) -> tuple[Batch, list[Rejected]]:
        if not self._causes:
            return batch, []
        rejected = [
            (batch.origins[at], Rejection(batch.lines[at] or 0, cause, event=batch.whole_event(at)))
            for at, cause in sorted(self._causes.items())
            if at < len(batch)
        ]
        return batch.pick([at for at in range(len(batch)) if at not in self._causes]), rejected


class Preparer:
    def __init__(self, program: Program, mapping: Mapping, machine: MachineTime) -> None:
        self._mapping, self._fallible = mapping, program.layout.fallible
        self._machine = machine
        self._quotes = any(spec.quotes_lines for spec in program.specs)
        self._redact = program.redactor.line if program.redactor else None
        self._hides = bool(program.finders)
        is_on = not program.config.redact or program.config.redact.well_known
        self._keeper = Keeper(program.finders, Finder(knows_usual=True) if is_on else None)
        self._metadata = program.context.fields.intersection(METADATA)
        zone = program.config.zone()
        self._minutes = Memo[int, Event](lambda each: calendar_fields(each * MINUTE, zone), 4096)
        self.unparsed: Counter[str] = Counter()
        """By field, the events in which `unpack` could not parse it."""

    def prepare(self, block: Block) -> Prepared:
        parsed, origin, rejections = block.parsed, block.origin, Rejections()
        events = parsed.events
        if block.enrich and events:
            events, whole = block.enrich(parsed, origin.name, rejections.reject, self.unparsed)
            origin = replace(origin, whole=whole)
        stamps = (
            block.stamps.read(events, self._machine.wall(), rejections.reject)
            if block.stamps
            else []
        )
        texts = block.texts() if self._quotes else ()
        if self._hides or texts:
            added = block.enrich.produces(()) if block.enrich else ()
            line = (texts[0] if texts else None) or "{}"
            origin = self._with_secrets(
                origin, self._keeper.for_each_line(block.produces, added, line)
            )
        batch = Batch(events, [origin] * len(events), parsed.numbers, [], stamps, (), texts)
        prepared = self.map(batch, rejections, repeats=parsed.repeats and events is parsed.events)
        unparsed = [(origin, rejection) for rejection in parsed.rejections]
        return replace(prepared, rejected=unparsed + prepared.rejected) if unparsed else prepared

    def _with_secrets(self, origin: Origin, secrets_of: SecretsOf | None) -> Origin:
        of_long = self._keeper.all_secrets if self._hides else None
        return replace(origin, redact=self._redact, secrets_of=secrets_of, secrets_of_long=of_long)

    def _with_metadata(self, batch: Batch) -> Batch:
        """Gives events what `source()`, `minute()`, `hour()` and `weekday()` read."""
        is_timed = not self._metadata.isdisjoint(CALENDAR)
        events: list[Event] = [Annotated(each, each) for each in batch.events]
        for index, event in enumerate(events):
            event[SOURCE] = batch.origins[index].name
            if is_timed:
                event.update(self._minutes[batch.times[index] // MINUTE])
        return replace(batch, events=events)

    def map(self, batch: Batch, rejections: Rejections, *, repeats: bool = False) -> Prepared:
        """`repeats` says that many events are the same object, so each is evaluated only once."""
        mapping, count = self._mapping, len(batch)
        if not count:
            return Prepared(batch, [], ends_input=False)
        if self._quotes != bool(batch.texts):  # It was held under another config.
            batch = replace(batch, texts=[None] * count if self._quotes else ())
        if self._hides and not batch.origins[0].secrets_of_long:  # It was held in the state.
            origins = {
                each: self._with_secrets(each, self._keeper.all_secrets)
                for each in set(batch.origins)
            }
            batch = replace(batch, origins=[origins[each] for each in batch.origins])
        if (events := with_accents_composed(batch.events)) is not batch.events:
            batch = replace(batch, events=events)
        if self._metadata:
            batch = self._with_metadata(batch)
        valuate = mapping.valuate_each_once if repeats else mapping.conditions
        batch = replace(batch, valuations=valuate(batch.events, rejections.reject))
        if self._fallible.fields and Annotated in set(map(type, batch.events)):
            for index, event in enumerate(batch.events):
                if isinstance(event, Annotated) and event.unusable:
                    batch.valuations[index] |= self._fallible.bit
        batch, rejected = rejections.remove_from(
            add_aps(mapping.screening, batch, (), rejections.reject)
        )
        batch = add_aps(mapping.independent, batch, batch.times)
        return Prepared(batch, rejected, ends_input=len(batch) + len(rejected) < count)
