"""Writes the records of monitors without instances as JSON, with no dict for each.

Such a record is a signal's template with a step, a place and an event filled in, so it can be put
together from pieces that are each written once. The bytes are those that its dict would give.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from operator import itemgetter

from hoaxpipe._base.digests import half_digests
from hoaxpipe._base.jsonio import sole_spellings, to_json
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.places import picker
from hoaxpipe._conditions.values import Event
from hoaxpipe._monitoring.batch import Batch
from hoaxpipe._monitoring.transitions import Signal

_START = b'{"id":"'
_LONGEST_EVENT = 512


def _around_step(signal: Signal) -> tuple[bytes, ...]:
    """From the id up to the step, and from there to the source. Empty if it needs a dict."""
    if signal.alerts or not (spelled := sole_spellings([signal.template])):
        return ()
    before, _, after = spelled[0].removeprefix(_START).partition(b',"step":0')
    return before + b',"step":', after.removesuffix(b'null,"line":null,"event":null}')


def _numbers(column: Sequence[int | None], indices: list[int]) -> list[bytes]:
    if isinstance(column, range) and column.step == 1:  # Indexing one is slow.
        start = column.start
        return to_json([start + each for each in indices])[1:-1].split(b",")
    return to_json(picker(indices)(column))[1:-1].split(b",")


def _sources(batch: Batch, indices: list[int]) -> Sequence[bytes] | None:
    """With the next field's name."""
    origins = batch.origins
    is_one = origins.count(origins[0]) == len(origins)
    distinct = [origins[0]] if is_one else list(set(origins := picker(indices)(origins)))
    if not (spelled := sole_spellings([each.name for each in distinct])):
        return None
    pieces = [each + b',"line":' for each in spelled]
    if is_one:
        return pieces * len(indices)
    return picker(origins)(dict(zip(distinct, pieces, strict=True)))


def _identified(rests: list[bytes]) -> bytes:
    """The lines of records, from what follows their ids. An id is half of the record's digest."""
    pieces = [b"\n" + _START] * (3 * len(rests))
    pieces[0], pieces[1::3], pieces[2::3] = _START, half_digests(_START, rests), rests
    pieces.append(b"\n")
    return b"".join(pieces)


class PlainRecords:
    def __init__(self, show_time: Callable[[int], str] | None) -> None:
        self._show_time = show_time
        self._pieces = Memo(_around_step, 4096)
        self._spelled: dict[int, bytes] = {}
        """By their identities, the events that were spelled last. Some formats repeat a few."""
        self._kept: Sequence[Event] = ()  # So that no other gets the identity of one.

    def _events(self, batch: Batch, indices: list[int]) -> Sequence[bytes] | None:
        pick = picker(identities := list(map(id, events := picker(indices)(batch.events))))
        with suppress(KeyError):
            return pick(self._spelled)
        places = dict(zip(identities, indices, strict=True))
        spelled = sole_spellings(list(map(batch.whole_event, places.values())))
        if not spelled or max(map(len, spelled)) > _LONGEST_EVENT:
            return None
        end = b"" if self._show_time else b"}"
        pieces = [b',"event":' + each + end for each in spelled]
        self._spelled, self._kept = dict(zip(places, pieces, strict=True)), events
        return pick(self._spelled)

    def as_lines(self, signals: list[Signal], batch: Batch, indices: list[int]) -> bytes | None:
        """The record of each signal, at the event with that index. None if some need a dict."""
        if not all(pieces := self._pieces.each(signals)):
            return None
        events = self._events(batch, indices)
        if not (events and (sources := _sources(batch, indices))):
            return None
        befores, afters = map(itemgetter(0), pieces), map(itemgetter(1), pieces)
        steps, lines = _numbers(batch.steps, indices), _numbers(batch.lines, indices)
        columns: list[Iterable[bytes]] = [befores, steps, afters, sources, lines, events]
        if show := self._show_time:
            columns.append([b',"time":%b}' % to_json(show(batch.times[at])) for at in indices])
        return _identified(list(map(b"".join, zip(*columns, strict=True))))
