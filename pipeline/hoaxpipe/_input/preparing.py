"""The stage that needs no history: added fields, timestamps, conditions and stateless mappers.

It touches nothing that the later stages do, so it can run anywhere, as it does on Flink.
"""

from collections import Counter
from collections.abc import Callable, Collection
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from hoaxpipe._base.batch import (
    NO_BATCH,
    Annotated,
    Batch,
    Origin,
    annotated,
    with_accents_composed,
)
from hoaxpipe._base.durations import MINUTE
from hoaxpipe._base.machine_time import MachineTime
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.nesting import too_deep
from hoaxpipe._base.values import Event, as_text, column
from hoaxpipe._compile.program import Program
from hoaxpipe._engine.mapping import Mapping, add_aps
from hoaxpipe._engine.poison import Rejected, poison_cause, rejection_of
from hoaxpipe._engine.specs import quotes_lines
from hoaxpipe._input.enriching import Enricher
from hoaxpipe._input.rejections import BatchRejections
from hoaxpipe._input.streams import Block
from hoaxpipe._language.terms import CALENDAR, INPUT, METADATA, SOURCE, calendar_fields
from hoaxpipe._secrets.finder import Finder
from hoaxpipe._secrets.line_secrets import LineSecrets, SecretsOf
from hoaxpipe._time.held_events import UNSAVED


class Prepared(Struct, frozen=True):
    batch: Batch
    rejected: list[Rejected]
    ends_input: bool
    """Whether a mapper has said that nothing is to follow."""


class Preparer:
    def __init__(
        self, program: Program, mapping: Mapping, machine: MachineTime, *, keeps_texts: bool = False
    ) -> None:
        """With `keeps_texts`, batches have their lines even if no monitor quotes them."""
        self._mapping, self._fallible = mapping, program.layout.fallible
        self._machine, self._nesting = machine, program.config.limits.nesting
        self._quotes = keeps_texts or quotes_lines(program.specs)
        self._redact = program.redactor.line if program.redactor else None
        self._hides = bool(program.finders)
        is_on = program.config.hides_well_known
        self._line_secrets = LineSecrets(
            program.finders, Finder(finds_well_known=True) if is_on else None
        )
        self._metadata = program.context.fields.intersection(METADATA)
        zone = program.config.zone()
        self._minutes = Memo[int, Event](lambda each: calendar_fields(each * MINUTE, zone), 4096)
        self.unparsed: Counter[str] = Counter()
        """By field, the events in which `unpack` could not parse it."""
        self.is_endless: Callable[[], bool] = lambda: False
        """If so, an event at which a plugin throws is rejected. Otherwise that ends the run."""

    def prepare(self, block: Block) -> Prepared:
        parsed = block.parsed
        texts = block.texts() if self._quotes else ()
        origins = [block.origin] * len(parsed.events)
        read = Batch(parsed.events, origins, parsed.numbers, [], [], (), texts)
        rejected = [(block.origin, rejection) for rejection in parsed.rejections]
        if not block.lines.numbers:  # No format has seen them, and so applied the limits.
            read, deep = self._within_limits(read)
            rejected += deep
        prepared = self._without_poison(read, partial(self._try, block))
        return replace(prepared, rejected=rejected + prepared.rejected) if rejected else prepared

    def prepare_again(self, held: Batch) -> Prepared:
        """For events from the state, which another config or release may have let in."""
        rejections = BatchRejections()
        for index, event in enumerate(held.events):
            if UNSAVED in event:
                rejections.reject(index, str(event.pop(UNSAVED)))
        held, unsaved = rejections.remove_from(held)
        held, deep = self._within_limits(held)
        prepared = self._without_poison(held, lambda part: self.map(part, BatchRejections()))
        return replace(prepared, rejected=unsaved + deep + prepared.rejected)

    def _within_limits(self, batch: Batch) -> tuple[Batch, list[Rejected]]:
        if not (deep := too_deep(batch.events, self._nesting)):
            return batch, []
        rejections = BatchRejections()
        for index in deep:
            rejections.reject(index, f"nested more than {self._nesting} deep (limits.nesting)")
        return rejections.remove_from(batch)

    def _without_poison(self, batch: Batch, prepare: Callable[[Batch], Prepared]) -> Prepared:
        """A batch that throws is halved, until the events at fault are alone."""
        try:
            return prepare(batch)
        except Exception as error:
            cause = poison_cause(
                error, hides_values=bool(self._redact), is_endless=self.is_endless()
            )
            if not batch:
                raise
        if len(batch) == 1:
            return Prepared(NO_BATCH, [rejection_of(batch, 0, cause)], ends_input=False)
        first = self._without_poison(batch[: len(batch) // 2], prepare)
        if first.ends_input:
            return first
        second = self._without_poison(batch[len(batch) // 2 :], prepare)
        both = Batch.join([first.batch, second.batch])
        return Prepared(both, first.rejected + second.rejected, second.ends_input)

    def _try(self, block: Block, read: Batch) -> Prepared:
        """A missing date is guessed from the stamp before, so a failure must not move that."""
        previous = block.stamps.previous if block.stamps else None
        try:
            return self._prepare(block, read)
        except Exception:
            if block.stamps:
                block.stamps.previous = previous
            raise

    def _prepare(self, block: Block, read: Batch) -> Prepared:
        """`read` has the block's events, or some of them."""
        parsed, origin, rejections = block.parsed, block.origin, BatchRejections()
        events, texts, unparsed = read.events, read.texts, None
        if block.enrich and events:
            unparsed = Counter[str]()
            events, whole = block.enrich(
                events, parsed.whole, origin.name, rejections.reject, unparsed
            )
            origin = replace(origin, whole=whole)
        stamps = []
        if reader := block.stamps:
            stamps = reader.read(events, self._machine.wall(), rejections.reject)
            if reader.writer and not block.lines.numbers:
                # The correction of times reads these, and could not undo its work if one threw.
                list(map(as_text, column(events, reader.writer)))
        if self._hides or texts:
            line = texts[0] if texts else None
            origin = self.keeping_secrets(origin, block.produces, block.enrich, line)
        batch = Batch(events, [origin] * len(events), read.lines, [], stamps, (), texts)
        repeats = parsed.repeats and events is read.events
        is_composed = block.is_composed and not block.enrich
        prepared = self.map(batch, rejections, repeats=repeats, is_composed=is_composed)
        if unparsed:
            self.unparsed.update(unparsed)
        return prepared

    def keeping_secrets(
        self,
        origin: Origin,
        produces: Collection[str] | None,
        enrich: Enricher | None,
        line: str | None,
    ) -> Origin:
        """The origin, saying what to keep with lines such as this one."""
        added = enrich.produces(()) if enrich else ()
        return self._with_secrets(
            origin, self._line_secrets.for_each_line(produces, added, line or "{}")
        )

    def _with_secrets(self, origin: Origin, secrets_of: SecretsOf | None) -> Origin:
        of_long = self._line_secrets.all_secrets if self._hides else None
        return replace(origin, redact=self._redact, secrets_of=secrets_of, secrets_of_long=of_long)

    def _with_metadata(self, batch: Batch) -> Batch:
        """Gives events what `source()`, `minute()`, `hour()` and `weekday()` read."""
        is_timed = not self._metadata.isdisjoint(CALENDAR)
        events = annotated(batch.events)
        if SOURCE in self._metadata:
            for event, origin in zip(events, batch.origins, strict=True):
                event[SOURCE] = origin.name
        if INPUT in self._metadata:
            for event, origin in zip(events, batch.origins, strict=True):
                event[INPUT] = origin.input
        for event, time in zip(events, batch.times, strict=True) if is_timed else ():
            event.update(self._minutes[time // MINUTE])
        return replace(batch, events=events)

    def map(
        self,
        batch: Batch,
        rejections: BatchRejections,
        *,
        repeats: bool = False,
        is_composed: bool = False,
    ) -> Prepared:
        """`repeats` says that many events are the same object, so each is evaluated only once."""
        mapping, count = self._mapping, len(batch)
        if not count:
            return Prepared(batch, [], ends_input=False)
        if self._quotes != bool(batch.texts):  # It was held under another config.
            batch = replace(batch, texts=[None] * count if self._quotes else ())
        if self._hides and not batch.origins[0].secrets_of_long:  # It was held in the state.
            origins = {
                each: self._with_secrets(each, self._line_secrets.all_secrets)
                for each in set(batch.origins)
            }
            batch = replace(batch, origins=[origins[each] for each in batch.origins])
        if not is_composed and (events := with_accents_composed(batch.events)) is not batch.events:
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
