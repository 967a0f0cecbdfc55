"""Writes the records of monitors without instances as JSON, with no dict for each.

Such a record is a signal's template with a step, a place and an event filled in, so it can be put
together from pieces that are each written once. The bytes are those that its dict would give.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import count
from operator import itemgetter

from hoaxpipe._base.digests import half_digests
from hoaxpipe._base.jsonio import sole_spellings, to_json
from hoaxpipe._base.memo import Memo
from hoaxpipe._monitoring.batch import Batch
from hoaxpipe._monitoring.transitions import Signal

_START = b'{"id":"'
_LONGEST_EVENT = 512


def _around_step(signal: Signal) -> tuple[bytes, bytes] | None:
    """From the id up to the step, and from there to the source."""
    if signal.alerts or not (spelled := sole_spellings([signal.template])):
        return None
    before, _, after = spelled[0].removeprefix(_START).partition(b',"step":0')
    return before + b',"step":', after.removesuffix(b'null,"line":null,"event":null}')


def _numbers(column: Sequence[int | None]) -> list[bytes]:
    return to_json(list(column))[1:-1].split(b",")


def _sources(batch: Batch) -> Iterable[bytes] | None:
    """With the next field's name."""
    origins = list(set(batch.origins))
    if not (spelled := sole_spellings([each.name for each in origins])):
        return None
    pieces = [each + b',"line":' for each in spelled]
    return map(dict(zip(origins, pieces, strict=True)).__getitem__, batch.origins)


def _events(batch: Batch, end: bytes) -> Iterable[bytes] | None:
    identities = list(map(id, batch.events))
    places = dict(zip(identities, count()))
    spelled = sole_spellings(list(map(batch.whole_event, places.values())))
    if not spelled or max(map(len, spelled)) > _LONGEST_EVENT:
        return None
    pieces = [b',"event":' + each + end for each in spelled]
    return map(dict(zip(places, pieces, strict=True)).__getitem__, identities)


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

    def as_lines(self, signals: Sequence[Signal], batch: Batch) -> bytes | None:
        """The record of each signal, at the event in the same place. None if some need a dict."""
        pieces = list(filter(None, map(self._pieces.__getitem__, signals)))
        if len(pieces) < len(signals):
            return None
        events = _events(batch, b"" if self._show_time else b"}")
        if not (events and (sources := _sources(batch))):
            return None
        columns = [
            map(itemgetter(0), pieces),
            _numbers(batch.steps),
            map(itemgetter(1), pieces),
            sources,
            _numbers(batch.lines),
            events,
        ]
        if show := self._show_time:
            columns.append([b',"time":%b}' % to_json(show(each)) for each in batch.times])
        return _identified(list(map(b"".join, zip(*columns, strict=True))))
