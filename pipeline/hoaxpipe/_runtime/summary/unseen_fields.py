"""Watches for the fields and keys that a config reads, until each has turned up."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import repeat
from operator import contains

from hoaxpipe._base.batch import Batch
from hoaxpipe._base.values import Event, column, prefixes
from hoaxpipe._plugin.formats import Lines
from hoaxpipe._runtime.summary.log_names import LogNames
from hoaxpipe._runtime.summary.misspelling import meant_by

SAMPLE_EVENTS = 100
"""So many events show what a log is like, if they are not all of it."""


class UnseenFields:
    """It outlasts reloads."""

    def __init__(self, names: LogNames) -> None:
        self.fields: dict[str, int] = {}
        """For each that no event has had, how many events came before it was first read."""
        self.keys: dict[tuple[str, ...], int] = {}
        """The same for the keys of which no event has had all fields."""
        self._seen: set[str | tuple[str, ...]] = set()
        self._names, self._events = names, 0
        self._meant: dict[str, str] = {}

    def watch(
        self,
        fields: set[str],
        keys: Iterable[tuple[str, ...]],
        declared: Collection[str],
        is_meant: Callable[[str, str], bool],
    ) -> None:
        """The `declared` names are spelt right, since a format or `fields` gives them. `is_meant`
        takes a name and its look-alike, and says whether the config shows that it is right too."""
        had = self._seen.union(self._names.found)
        self.fields = {each: self.fields.get(each, self._events) for each in fields - had}
        self.keys = {each: self.keys.get(each, self._events) for each in {*keys} - self._seen}
        self._is_meant = is_meant
        self._declared, self._judged, self._meant = declared, 0, {}
        self._names.sample_afresh()

    def see(self, batch: Batch, lines: Lines) -> None:
        self._events += len(batch)
        if not (self.keys or self.fields):
            return
        for key in [each for each in self.keys if _has_key(batch.events, each)]:
            self._seen.add(key)
            del self.keys[key]
        if not (self.fields and batch):
            return
        self._strike_off(batch.events)
        if sought := self._sought():
            self._names.sample(batch)
            self._judge_new_names()
            if batch.origins[0].whole is None:  # Its top level is all there, and has been seen.
                sought = tuple(each for each in sought if "." in each)
            self._names.search(tuple(n for n in sought if n not in self._meant), batch, lines)
            self._judge_new_names()

    def see_rejected(self, events: list[Event]) -> None:
        """With a misspelt `time`, every event is among these."""
        self._events += len(events)
        if self.fields and events:
            self._strike_off(events)
            self._names.add_events(events[:SAMPLE_EVENTS])
            self._judge_new_names()

    def _strike_off(self, events: list[Event]) -> None:
        keys = set().union(*events)
        for name in [each for each in self.fields if not keys.isdisjoint(prefixes(each))]:
            if name in keys or any(each is not None for each in column(events, name)):
                self._seen.add(name)
                self._meant.pop(name, None)
                del self.fields[name]
        if self.fields:
            self._names.add(keys)

    def _sought(self) -> tuple[str, ...]:
        """The fields that may be misspelt, and for which no right spelling has turned up yet."""
        return tuple(n for n in self.fields if n not in self._declared and n not in self._meant)

    def _judge_new_names(self) -> None:
        new = self._names.found[self._judged :]
        self._judged += len(new)
        for name in self._sought() if new else ():
            others = (each for each in new if each not in prefixes(name))
            near = (each for each in others if meant_by(name, [each]))
            if meant := next((e for e in near if not self._is_meant(name, e)), None):
                self._meant[name] = meant

    def lacks(self, wanted: str | tuple[str, ...], *, is_whole_log: bool) -> bool:
        """Whether no event has had this field or key, and there were enough events to tell."""
        since = self.fields.get(wanted) if isinstance(wanted, str) else self.keys.get(wanted)
        return since is not None and (
            (is_whole_log and since == 0) or self._events - since >= SAMPLE_EVENTS
        )

    def misspelt(self, *, is_whole_log: bool) -> Iterator[str]:
        for name, meant in sorted(self._meant.items()):
            if self.lacks(name, is_whole_log=is_whole_log):
                yield (
                    f"no event had the field {name!r}; did you mean {meant!r}? If not, write it as "
                    f'field("{name}")'
                )


def _has_key(events: Sequence[Event], key: tuple[str, ...]) -> bool:
    rows = zip(*(column(events, name) for name in key), strict=True)
    return not all(map(contains, rows, repeat(None)))
