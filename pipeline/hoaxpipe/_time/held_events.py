"""The stored form of the events that wait for their turn.

They are stored whole and without valuations, since the next config may map them differently. Each
sorted run of events is written once, under its number. Later checkpoints write only how many of
its events have been taken.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import count, zip_longest
from typing import Any

from msgspec import Struct, convert, field, to_builtins

from hoaxpipe._base.batch import Batch, Origin
from hoaxpipe._base.storable import Packed, pack
from hoaxpipe._time.progress import Feed

_TAKEN = " taken"
UNSAVED = "\0unsaved"
"""The only field of what stands in for an event that could not be stored. It has the cause."""


class Held(Struct):
    feed: Feed
    batch: Batch
    is_corrected: bool = True
    taken: int = 0
    number: int = field(default_factory=count().__next__)


class HeldEvents:
    def __init__(
        self, runs: Callable[[], Iterable[Held]], hold_again: Callable[[Held], None]
    ) -> None:
        self._runs = runs
        self._hold_again = hold_again
        self._stored: dict[int, tuple[int, int]] = {}  # By run: its `taken` first and last saved.
        self._outdated: list[str] = []

    def changes(self) -> Mapping[str, Any]:
        runs = {run.number: run for run in self._runs()}
        for number in self._stored.keys() - runs.keys():
            del self._stored[number]
            self._outdated += [str(number), f"{number}{_TAKEN}"]
        changes: dict[str, Any] = dict.fromkeys(self._outdated)
        self._outdated = []
        for number, run in runs.items():
            first, taken = self._stored.get(number, (run.taken, None))
            if taken is None:
                batch = run.batch[first:]
                about = to_builtins(run.feed), run.is_corrected, list(batch.steps)
                try:
                    changes[str(number)] = Packed([*about, _rows(batch)])
                except Exception:
                    rows = [_storable_row(batch[at : at + 1]) for at in range(len(batch))]
                    changes[str(number)] = Packed([*about, rows])
            elif taken != run.taken:
                changes[f"{number}{_TAKEN}"] = run.taken - first
            self._stored[number] = first, run.taken
        return changes

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        entries = dict(saved)
        self._outdated = list(entries)
        for name in sorted(filter(str.isdigit, entries), key=int):
            feed, is_corrected, steps, rows = entries[name]
            files, lines, times, events, texts = zip(*rows, strict=True)
            origins = {
                (name, label): Origin(name, input=label) for name, label in set(map(tuple, files))
            }
            own = [origins[name, label] for name, label in files]
            batch = Batch(list(events), own, lines, [], list(times), steps, texts)
            left = batch[entries.get(name + _TAKEN, 0) :]
            self._hold_again(Held(convert(feed, Feed), left, is_corrected))


def _rows(batch: Batch) -> list[Any]:
    return [
        ((origin.name, origin.input), batch.lines[at], batch.times[at], batch.whole_event(at), text)
        for at, (origin, text) in enumerate(zip_longest(batch.origins, batch.texts))
    ]


def _storable_row(one: Batch) -> Any:
    """A stand-in matters only if the run ends before the event's turn."""
    try:
        pack([[rows := _rows(one)]])
    except Exception as error:
        event = {UNSAVED: f"it could not be saved for a restart: {type(error).__name__}"}
        return (one.origins[0].name, one.origins[0].input), one.lines[0], one.times[0], event, None
    return rows[0]
