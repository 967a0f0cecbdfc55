"""`unpack` and `fields`: what is added to events before anything else reads them."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import cache, partial

from msgspec.structs import replace

from hoaxpipe._base.batch import Annotated, with_accents_composed
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.nesting import too_deep
from hoaxpipe._base.values import Event, Reject, column
from hoaxpipe._config.model import FormatEntry
from hoaxpipe._engine.poison import blame_for_events
from hoaxpipe._language.expressions import GLOBALS, Expressions
from hoaxpipe._language.fallible import is_fallible, required_fields
from hoaxpipe._language.patterns.pattern import TooSlow
from hoaxpipe._language.syntax import Condition, term_of
from hoaxpipe._language.terms import SOURCE
from hoaxpipe._language.unusable import Unusable
from hoaxpipe._language.writer import Writer
from hoaxpipe._plugin.formats import Lines, Parsed, parse_all
from hoaxpipe._plugin.part import Context


def _overlay(event: Event, fields: Event) -> Event:
    if True not in fields.values():  # As is usual, so no Python runs for each field.
        event |= fields
        return event
    for name, value in fields.items():
        # To logfmt each word of a sentence is a true field, and `host` may be one of them.
        if value is not True or (own := event.get(name)) is None or own is False:
            event[name] = value
    return event


class _FieldParser:
    def __init__(self, field: str, entry: FormatEntry, context: Context) -> None:
        self.field = field
        self._type, self._nesting = entry.type, context.limits.nesting
        plain = replace(context, fields=frozenset(), fields_suffice=False)
        self._new_format = partial(entry.create, plain, entry.options())
        sample = self._new_format()
        self.produces: Collection[str] | None = sample.produces
        self._line_by_line = sample.line_by_line

    def add_fields(self, events: list[Event]) -> int:
        """Returns in how many of them the field does not parse."""
        values = column(events, self.field)
        texts = {at: each.rstrip("\r\n") for at, each in enumerate(values) if isinstance(each, str)}
        failed = len(texts)
        for some in [texts] if self._line_by_line else [dict([each]) for each in texts.items()]:
            for index, fields in self._parse(some).items():
                _overlay(events[index], fields)
                failed -= 1
        return failed

    def _parse(self, texts: dict[int, str]) -> dict[int, Event]:
        # With gaps between their numbers, the texts are not taken for the lines of one event.
        lines, parsed = Lines([2 * index for index in texts], list(texts.values())), Parsed()
        blamed = blame_for_events("format", self._type)
        with blamed if self._line_by_line else suppress(HoaxpipeError):
            parse_all(self._new_format(), lines, parsed)
        uses = Counter([*parsed.numbers, *(each.line for each in parsed.rejections)])
        uses.update(parsed.numbers[each] for each in too_deep(parsed.events, self._nesting))
        found = zip(parsed.numbers, parsed.events, strict=True)
        return {number // 2: event for number, event in found if uses[number] == 1}


class _Fields:
    """Works out the entries of `fields`."""

    def __init__(self, fields: Mapping[str, Condition]) -> None:
        self._terms = {name: term_of(each) for name, each in fields.items()}
        self._noted: list[Unusable] = []
        self._causes: dict[str, Unusable] = {}
        names = dict.fromkeys(("set_fields", "source", "result"))
        writer = Writer(GLOBALS | names | {"unusable": self._noted, "explain": self._explain})
        with writer.block("def set_fields(event, source)"):
            writer.line(f"event[{SOURCE!r}] = source")
            for name, term in self._terms.items():
                value = Expressions(writer, self._noted).value(term)
                with writer.block(f"if (result := {value}) is None"):
                    writer.line(f"event.pop({name!r}, None)")
                with writer.block("else"):
                    writer.line(f"event[{name!r}] = result")
                if is_fallible(term):
                    with writer.block("if unusable"):
                        writer.line(f"explain({name!r})")
            writer.line(f"del event[{SOURCE!r}]")
        self._set = writer.compile("set_fields")

    def _explain(self, name: str) -> None:
        self._causes[name] = self._noted[0]
        self._noted.clear()

    def add_to(self, events: list[Event], source: str, reject: Reject) -> None:
        """An event for which some entry met an unusable value is replaced by one that says so."""
        self._noted.clear()  # An event that threw may have left some.
        self._causes.clear()
        for index, event in enumerate(with_accents_composed(events)):
            try:
                self._set(event, source)
            except TooSlow as error:
                del event[SOURCE]
                reject(index, error.cause)
            if event is not (own := events[index]):
                for name in self._terms:
                    own.pop(name, None)
                own |= {name: event[name] for name in self._terms if name in event}
            if self._causes:
                events[index] = annotated = Annotated(own, own)
                annotated.unusable = self._take_causes()

    def _take_causes(self) -> dict[str, Unusable]:
        """An entry that needs an unusable one has the same cause."""
        causes, self._causes = self._causes, {}
        for name, term in self._terms.items():
            if cause := next(filter(None, map(causes.get, required_fields(term))), None):
                causes.setdefault(name, cause)
        return causes


class Enricher:
    def __init__(
        self, unpack: Mapping[str, FormatEntry], fields: Mapping[str, Condition], context: Context
    ) -> None:
        self._parsers = [_FieldParser(field, entry, context) for field, entry in unpack.items()]
        self._fields = fields
        self.sections = unpack, fields
        self.reads = {*unpack, *(name for each in fields.values() for name in each.fields)}
        self._computed = _Fields(fields)

    def needs(self, wanted: frozenset[str]) -> frozenset[str]:
        """What the format must give, for events to end up with the wanted fields."""
        return wanted.difference(self._fields).union(self.reads)

    def produces(self, given: Collection[str] | None) -> set[str] | None:
        parts = [given, *(each.produces for each in self._parsers), self._fields]
        return None if None in parts else {name for part in parts for name in part or ()}

    def __call__(
        self,
        given: list[Event],
        whole: Callable[[Event], Event] | None,
        source: str,
        reject: Reject,
        unparsed: Counter[str],
    ) -> tuple[list[Event], Callable[[Event], Event] | None]:
        """Copies of the events with their new fields, and the `Parsed.whole` for those copies."""
        events = list(map(dict.copy, given))
        for each in self._parsers:
            unparsed[each.field] += each.add_fields(events)
        copies = events.copy()
        if self._fields:
            self._computed.add_to(events, source, reject)
        if whole is None:
            return events, None
        originals = cache(lambda: dict(zip(map(id, copies), given, strict=True)))

        def enriched_whole(event: Event) -> Event:
            merged = _overlay(dict(whole(originals()[id(event)])), event)
            for name in self._fields:
                if name in event:
                    merged[name] = event[name]
                else:
                    merged.pop(name, None)
            return merged

        return events, enriched_whole
