"""A log as columns of numbers: each event's time, kind, place and keys."""

from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import closing
from itertools import chain, islice
from typing import Any

from msgspec import Struct

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.errors import HoaxpipeError
from hoaxpipe._base.values import Event, as_text, column, identity
from hoaxpipe._cli.learning import templates
from hoaxpipe._cli.learning.choices import Key, choose_keys, kind_field, scalars, values_of
from hoaxpipe._cli.learning.reader import LogReader

MOST_EVENTS = 2_000_000
NO_KEY = 0
_SAMPLE_EVENTS, _MOST_MASKS = 30_000, 20_000
_SEARCHED = 3000


class Kind(Struct):
    value: Any
    """A template or a field's value. None for kind 0, which has the events that lack a usable
    value or came after `_MOST_MASKS` kinds."""
    example: Event
    """The first event of this kind."""
    count: int = 0


class History:
    def __init__(self, reader: LogReader, sample: Batch, given_keys: Sequence[str]) -> None:
        """It is empty, with the kind field and the keys that suit the sample."""
        self.reader, self._redactors = reader, reader.redactors
        self.fields = list(scalars(sample.events))
        plain = [each for each in self.fields if not self._redactors.hides_field(each)]
        self.field, is_text = kind_field(sample.events, plain)
        # If the values have secrets, use templates: those mask them, while a literal shows them.
        self.is_text = is_text or self._has_secrets(self.field, sample.events)
        self.kinds = [Kind(None, {})]
        self.times, self.kind_of, self.lines = array("d"), array("l"), array("q")
        self.is_whole = True
        self._numbers: dict[Hashable, int] = {None: 0}
        self._by_value: dict[Hashable, int] = {None: 0}
        """The kind of each mask or value as the log has it, which saves searching it again."""
        self._files: list[tuple[int, str]] = []  # The index of its first event, and its name.
        self.keys = {key: array("q") for key in self._keys_for(sample, given_keys)}
        """For each key, a hash of its value in each event, or `NO_KEY`."""

    def _keys_for(self, sample: Batch, given: Sequence[str]) -> list[Key]:
        events, texts = sample.events, self._texts_of(sample)
        kinds, others = self._kinds_in(sample, texts), [e for e in self.fields if e != self.field]
        # A key's pattern keeps letters of the text that it is made from.
        shown = list(map(self._redactors.text, texts[:_SEARCHED], events))

        def is_secret(key: Key) -> bool:
            if key.pattern:
                return values_of(key, (), texts[:_SEARCHED]) != values_of(key, (), shown)
            return self._redactors.hides_field(key.name) or self._has_secrets(key.name, events)

        return choose_keys(events, kinds, others, texts, shown, given, is_secret)

    def _has_secrets(self, field: str, events: Sequence[Event]) -> bool:
        """An event is searched for each of the first values that differ."""
        values = column(events, field)
        holders = {str(value): event for value, event in zip(values, events, strict=True) if value}
        searched = islice(holders.items(), _SEARCHED)
        return any(self._redactors.text(text, event) != text for text, event in searched)

    def __len__(self) -> int:
        return len(self.kind_of)

    def place(self, index: int) -> str:
        _, name = self._files[bisect_right(self._files, index, key=lambda each: each[0]) - 1]
        return f"{name}:{self.lines[index]}"

    def _texts_of(self, batch: Batch) -> list[str]:
        values = column(batch.events, self.field) if self.is_text else ()
        return [each if type(each) is str else as_text(each) or "" for each in values]

    def _kinds_in(self, batch: Batch, texts: Sequence[str]) -> list[int]:
        values = list(map(templates.masked, texts)) or column(batch.events, self.field)
        names = values if self.is_text else list(map(identity, values))
        kinds = []
        for name, value, event in zip(names, texts or values, batch.events, strict=True):
            if (kind := self._by_value.get(name)) is None:
                kind = self._kind_of(value, event)
                if len(self._by_value) < 2 * _MOST_MASKS:
                    self._by_value[name] = kind
            kinds.append(kind)
        return kinds

    def _kind_of(self, value: Any, event: Event) -> int:
        if len(self.kinds) >= _MOST_MASKS or not isinstance(value, str | int):
            return 0
        redacted = self._redactors.text(str(value), event)
        if self.is_text:
            value = templates.masked(redacted)
        elif redacted != str(value):
            return 0
        if (name := value if self.is_text else identity(value)) not in self._numbers:
            self._numbers[name] = len(self.kinds)
            self.kinds.append(Kind(value, event))
        return self._numbers[name]

    def add(self, batch: Batch) -> None:
        texts = self._texts_of(batch)
        if not self._files or self._files[-1][1] != batch.origins[0].name:
            self._files.append((len(self), batch.origins[0].name))
        self.kind_of.extend(self._kinds_in(batch, texts))
        self.times.extend([each / SECOND for each in batch.times] or [0.0] * len(batch))
        self.lines.extend([each or 0 for each in batch.lines])
        for key, hashes in self.keys.items():
            values = values_of(key, batch.events, texts)
            hashes.extend([NO_KEY if each is None else hash(f"={each}") for each in values])

    def finish(self) -> None:
        """Merge the masked messages that share a template, and count each kind."""
        if self.is_text:
            merged, numbers = [self.kinds[0]], {}
            found = templates.templates_of([each.value for each in self.kinds[1:]])
            for kind, template in zip(self.kinds[1:], found, strict=True):
                if template not in numbers:
                    numbers[template] = len(merged)
                    merged.append(Kind(template, kind.example))
            renumbered = [0, *map(numbers.__getitem__, found)]
            self.kinds, self.kind_of = merged, array("l", map(renumbered.__getitem__, self.kind_of))
        for number, count in Counter(self.kind_of).items():
            self.kinds[number].count = count


def read_history(reader: LogReader, given_keys: Sequence[str]) -> History:
    with closing(reader.batches()) as all_batches:
        batches, first = filter(None, all_batches), list[Batch]()
        while sum(map(len, first)) < _SAMPLE_EVENTS and (batch := next(batches, None)):
            first.append(batch)
        if not first:
            raise HoaxpipeError("the log has no events to learn from")
        history = History(reader, Batch.join(first), given_keys)
        for batch in chain(first, batches):
            if len(history) >= MOST_EVENTS:
                history.is_whole = False
                break
            history.add(batch)
    history.finish()
    return history
