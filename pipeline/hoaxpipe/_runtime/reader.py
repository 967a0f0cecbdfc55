"""Decides which log to read next, and keeps track of how far all have been read.

A *look* asks the sources which logs have more. A *sure* one also proves that the others are at
their end, which a deadline or a merge needs to know.
"""

from collections.abc import Callable, Container, Iterator, Sequence
from itertools import islice

from hoaxpipe._base.durations import SECOND
from hoaxpipe._base.machine_time import NEVER
from hoaxpipe._input.inputs import Input
from hoaxpipe._input.streams import Block
from hoaxpipe._plugin.sources import Log, MultiSource
from hoaxpipe._runtime.pipeline import Pipeline
from hoaxpipe._runtime.self_events import SelfEvents
from hoaxpipe._runtime.summary.match_watch import MatchWatch
from hoaxpipe._time.progress import Feed, LogId, Progress

# A sure look at thousands of files is slow, so a pause this many times as long follows it.
_PAUSE_FACTOR, _LONGEST_PAUSE = 4, SECOND // 10
# Seconds until a log that is held up is tried again, if something waits for it.
_RETRY_SECONDS, _LONGEST_PATIENCE = 0.02, 3600
_LONGEST_DRAIN = 2 * SECOND
_STALL = SECOND // 2  # A turn that comes this much later than it was due.
_DRY = SECOND // 4  # A replay that has paused for this long may be waiting for its verdicts.


class Reader:
    """Followed logs take turns. Finite ones go one after another, unless they are merged."""

    def __init__(
        self, inputs: Sequence[Input], pipeline: Pipeline, own: SelfEvents | None = None
    ) -> None:
        self._inputs, self._own, self._matches = inputs, own, MatchWatch()
        self._pipeline = pipeline
        self._sequencer, self._merged = pipeline.sequencer, pipeline.sequencer.merges
        self._machine = pipeline.clock.machine
        self._looked_at = self._next_look_from = NEVER
        self._unread: dict[LogId, int] = {}
        self._turned_at = self._due_back_at = self._heard_at = self._machine.steady()
        self._logs_at_once = 0

    @property
    def is_done(self) -> bool:
        return all(each.source.done for each in self._inputs)

    @property
    def _own_due(self) -> int | None:
        return self._own.due if self._own else None

    @property
    def _is_waiting(self) -> bool:
        return self._pipeline.is_waiting or self._own_due is not None

    def turn(self) -> bool:
        """Read a block of each log that needs it. Returns whether there may be more at once."""
        now = self._machine.steady()
        if has_stalled := now > self._due_back_at + _STALL:
            self._sequencer.note_stall(self._turned_at)
        self._turned_at = self._due_back_at = now
        self._look(sure=has_stalled)
        self._sequencer.see_unread(self._unread)
        self._logs_at_once = max(self._logs_at_once, len(self._unread))
        busy, empty = False, set()
        for id in self._in_turn():
            if self._read(id):
                busy = True
            else:
                empty.add(id)
                source = self._inputs[id[0]]
                busy |= not (source.source.follows or id[1:] in source.unread(sure=True))
            if self._pipeline.is_over:
                return busy
        busy |= self._release_whole_events(empty)
        if self._own:
            self._own.read()
        if (instant := self._next_look()) is not None and instant < self._machine.steady():
            self._look(sure=True)
            busy |= bool(self._unread)
        if self._pipeline.is_waiting:
            self._pipeline.catch_up(self._progress())
        if self._own and self._own_due is not None:
            self._own.catch_up(self._progress())
        return busy

    def flush_own_events(self) -> None:
        if self._own:
            self._own.flush(self._progress())

    def _in_turn(self) -> Iterator[LogId]:
        """The logs to read now. Those that are ahead in time are left out, unless all the others
        turn out to be at their end."""
        ahead = self._ahead()
        waiting = [id for id in self._unread if id in ahead]
        yield from [id for id in self._unread if id not in ahead]
        if waiting and len(self._unread) == len(waiting):
            ahead = self._ahead()
            yield from (id for id in waiting if id not in ahead)

    def _ahead(self) -> Container[LogId]:
        return self._sequencer.ahead(self._progress()) if len(self._unread) > 1 else ()

    def _active(self) -> list[tuple[int, Input]]:
        unfinished = [each for each in enumerate(self._inputs) if not each[1].source.done]
        if self._merged:
            return unfinished
        finite = [each for each in unfinished if not each[1].source.follows]
        return finite[:1] + [each for each in unfinished if each[1].source.follows]

    def _look(self, *, sure: bool) -> None:
        began, found = self._machine.steady(), []
        for place, each in self._active():
            most = None if self._merged or each.source.follows else 1
            found += [(place, *log) for log in islice(each.unread(sure=sure), most)]
        unread = {id: self._unread.get(id, self._looked_at) for id in found}
        if sure:
            self._unread, self._looked_at, now = unread, began, self._machine.steady()
            self._next_look_from = now + min(_PAUSE_FACTOR * (now - began), _LONGEST_PAUSE)
        else:
            self._unread |= unread

    def _next_look(self) -> int | None:
        needed = self._pipeline.look_needed_at(self._looked_at)
        if (due := self._own_due) is not None and due > self._looked_at:
            needed = due if needed is None else min(needed, due)
        return None if needed is None else max(needed, self._next_look_from)

    def _read(self, id: LogId) -> bool:
        source, log = self._inputs[id[0]], (id[1], id[2])
        block = source.read(log, self._unread[id])
        is_at_end = self._is_at_end(source, log, was_empty=block is None)
        # Any other source shows its end only by a read that gives nothing.
        knows_its_end = source.source.follows and isinstance(source.source, MultiSource)
        if knows_its_end and block and not is_at_end:
            self._sequencer.fall_behind(id)
        if block:
            self._heard_at = self._machine.steady()
            self._feed(block, id)
        if is_at_end:
            del self._unread[id]
        has_paused = is_at_end if knows_its_end else block is None
        if has_paused and self._pipeline.clock.is_following:
            self._pipeline.step(self._sequencer.pause(id))
        return block is not None

    def _feed(self, block: Block, id: LogId) -> None:
        source = self._inputs[id[0]].source
        opens_file = block.opens_stream and not source.follows
        feed = Feed(id, id[2] or block.origin.name, is_sent=source.listens, opens_file=opens_file)
        self._pipeline.feed(block, feed)
        if self._pipeline.clock.is_following:
            self._matches.see(id[2] or self._inputs[id[0]].entry.label, block)

    def _is_at_end(self, source: Input, log: Log, *, was_empty: bool) -> bool:
        if not source.source.follows:
            if log not in source.unread(sure=True):
                return True
            is_dry = self._logs_at_once == 1 and self._machine.steady() > self._heard_at + _DRY
            if not (self._pipeline.clock.is_live or is_dry):  # A pause in a replay is no end.
                return False
        return source.is_at_end(log, may_ask=was_empty and self._is_waiting)

    def _release_whole_events(self, empty: set[LogId]) -> bool:
        """Pass on the multi-line events that have waited long enough for another line."""
        now = self._machine.steady()
        return self._release(lambda id, due: due <= now and (id in empty or id not in self._unread))

    def _release(self, is_whole: Callable[[LogId, int], bool]) -> bool:
        released = False
        for place, source in enumerate(self._inputs):
            for key, each in list(source.unfinished.items()):
                if is_whole(id := (place, *each.log), each.due):
                    self._feed(source.release(key), id)
                    released = True
        return released

    def drain_listeners(self) -> None:
        """Before a stop, read what has reached the listeners, since it cannot be read again."""
        end = self._machine.steady() + _LONGEST_DRAIN
        for place, each in enumerate(self._inputs):
            while each.source.listens and self._machine.steady() < end:
                id = (place, *next(iter(each.unread(sure=True)), (0, "")))
                self._unread.setdefault(id, self._looked_at)
                if not self._read(id):
                    break

    def stop(self) -> None:
        """Nothing more will be read. Step the held events that no unread input could affect."""
        unread = {(place, *log) for place, each in self._active() for log in each.backlog()}
        while self._release(lambda id, _: id not in unread):
            pass
        if not (self._merged and unread):
            self._pipeline.step(self._sequencer.flush())

    def _progress(self) -> Progress:
        unfinished: dict[LogId, int] = {}
        for place, source in enumerate(self._inputs):
            for each in source.unfinished.values():
                if each.matters:
                    id = (place, *each.log)
                    unfinished[id] = min(each.complete_until, unfinished.get(id, self._looked_at))
        return Progress(self._looked_at, self._unread, unfinished)

    def patience(self) -> float:
        """Seconds until another turn is due, if no source says so before."""
        instants = [each.due for source in self._inputs for each in source.unfinished.values()]
        if (look := self._next_look()) is not None:
            instants.append(look)
        now = self._machine.steady()
        waits = [max(instant - now, 0) / SECOND + 0.0005 for instant in instants]
        if self._own:
            waits.append(self._own.patience())
        if self._is_waiting and min(self._unread.values(), default=now) < self._looked_at:
            waits.append(_RETRY_SECONDS)
        wait = min([*waits, *(each.source.patience() for _, each in self._active())], default=0)
        self._due_back_at = now + int(min(max(0, wait), _LONGEST_PATIENCE) * SECOND)
        return wait

    def descriptors(self) -> list[int]:
        return [fd for _, each in self._active() if (fd := each.source.fileno()) is not None]
