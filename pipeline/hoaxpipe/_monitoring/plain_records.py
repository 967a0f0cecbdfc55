"""Writes the records of monitors without instances as JSON, with no dict for each.

Such a record is a signal's template with a step, a place and an event filled in, so it can be put
together from pieces that are each written once. The bytes are those that its dict would give.
The pieces are joined into one format for `%`, in which only the ids are left open.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

from hoaxpipe._base.digests import half_digests
from hoaxpipe._base.jsonio import sole_spellings, to_json
from hoaxpipe._base.lazy_events import Picks
from hoaxpipe._base.memo import Memo
from hoaxpipe._base.places import picker
from hoaxpipe._conditions.values import Event
from hoaxpipe._monitoring.batch import Batch
from hoaxpipe._monitoring.transitions import Signal

_LONGEST_EVENT = 512


def _escaped(values: Sequence[object]) -> list[bytes] | None:
    spelled = sole_spellings(values)
    return spelled and [each.replace(b"%", b"%%") for each in spelled]


def _around_step(signal: Signal) -> tuple[bytes, ...]:
    """Up to the step, and from there to the source. Empty if it needs a dict."""
    if signal.alerts or not (spelled := _escaped([signal.template])):
        return ()
    before, _, after = spelled[0].replace(b'"id":""', b'"id":"%b"', 1).partition(b',"step":0')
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
    if not (spelled := _escaped([each.name for each in distinct])):
        return None
    pieces = [each + b',"line":' for each in spelled]
    if is_one:
        return pieces * len(indices)
    return picker(origins)(dict(zip(distinct, pieces, strict=True)))


def _identified(columns: list[Sequence[bytes]]) -> bytes:
    """The lines of records. An id is half of the digest of its record with the id left empty."""
    count, width = len(columns[0]), len(columns)
    pieces = [b""] * (count * width)
    for place, column in enumerate(columns):
        pieces[place::width] = column
    lines = b"".join(pieces)
    return lines % half_digests(lines % ((b"",) * count))


class PlainRecords:
    def __init__(self, show_time: Callable[[int], str] | None) -> None:
        self._show_time = show_time
        self._pieces = Memo(_around_step, 4096)
        self._among: list[Event] = []
        self._spelled: dict[int, bytes] = {}
        """By their places there, those of the few repeating events that have been spelled."""

    def _events(self, batch: Batch, indices: list[int]) -> Sequence[bytes] | None:
        if not isinstance(events := batch.events, Picks):
            spelled = self._spell(batch, {at: at for at in indices})
            return picker(indices)(spelled) if spelled else None
        if not events.is_among(self._among):
            self._among, self._spelled = events.among.copy(), {}
        pick = picker(places := picker(indices)(events.indices))
        with suppress(KeyError):
            return pick(self._spelled)
        if not (spelled := self._spell(batch, dict(zip(places, indices, strict=True)))):
            return None
        self._spelled |= spelled
        return pick(spelled)

    def _spell(self, batch: Batch, indices: dict[int, int]) -> dict[int, bytes] | None:
        """Under the same keys, the pieces for the events at these indices."""
        spelled = _escaped(list(map(batch.whole_event, indices.values())))
        if not spelled or max(map(len, spelled)) > _LONGEST_EVENT:
            return None
        end = b"" if self._show_time else b"}\n"
        return dict(zip(indices, [b',"event":' + each + end for each in spelled], strict=True))

    def as_lines(
        self, signals: list[Signal], distinct: list[Signal], batch: Batch, indices: list[int]
    ) -> bytes | None:
        """The record of each signal, at the event with that index. None if some need a dict."""
        if not all(pieces := self._pieces.each(distinct)):
            return None
        events = self._events(batch, indices)
        if not (events and (sources := _sources(batch, indices))):
            return None
        pick = picker(signals)
        befores, afters = (
            pick(dict(zip(distinct, each, strict=True))) for each in zip(*pieces, strict=True)
        )
        steps, lines = _numbers(batch.steps, indices), _numbers(batch.lines, indices)
        columns = [befores, steps, afters, sources, lines, events]
        if show := self._show_time:
            columns.append([b',"time":%b}\n' % to_json(show(batch.times[at])) for at in indices])
        return _identified(columns)
