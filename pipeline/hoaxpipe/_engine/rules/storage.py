"""How a rule's state is stored. A checkpoint writes what has changed, not whole windows.

| entry | value |
|---|---|
| `T`, the step that opened a track | `[key, time last seen, memories, heads, quotes, trail]` |
| `T o S`, for the peer of step S | `[number of its peers, obligation]` |
| `T m M P`, part P of a long memory M | `[since, samples]`, which replace those from `since` on |
| `dated` | The kind of clock of the times last seen, if there is a `forget` to keep them true |

A memory is its samples, or null if they are in parts. A head is `[state, step, number of its peers,
obligation]`, and an obligation is `[source, line, values, due, window]`, and then its time,
text and fields if it keeps those. `quotes` has those of each memory.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import count, takewhile
from typing import Any

from msgspec import Struct

from hoaxpipe._engine.keys import key_of
from hoaxpipe._engine.live import LiveInstances
from hoaxpipe._engine.quote_book import QuoteBook
from hoaxpipe._engine.rules.memories import Memory, Sample
from hoaxpipe._engine.rules.obligations import (
    Obligation,
    Obligations,
    Peers,
    Quoted,
    Track,
    Trailed,
    members,
)
from hoaxpipe._engine.rules.quotes import unpacked
from hoaxpipe._engine.specs import MonitorSpec

# The most samples in an entry. SQLite is slow to find the neighbours of a large row.
_SHORT = 24
_DATED = "dated"


class _Parts(Struct):
    memory: Memory
    count: int = 0
    samples: int = 0
    latest: int | None = None


def _facts(each: Obligation) -> list[Any]:
    facts = [each.source, each.line, each.values, each.due, each.window]
    return [*facts, each.time, each.text, each.fields] if isinstance(each, Quoted) else facts


def open_obligations(saved: Iterable[tuple[str, Any]]) -> Iterator[tuple[int, Any, list[Any]]]:
    """The step, key and stored form of each, without restoring any."""
    entries = dict(saved)
    for name, value in entries.items():
        match name.split():
            case [track] if track.isdigit():
                yield from ((step, value[0], facts) for _, step, _, facts in value[3])
            case [track, "o", step]:
                yield int(step), entries[track][0], value[1]


class Storage:
    def __init__(
        self,
        live: LiveInstances[Track],
        obligations: Obligations,
        spec: MonitorSpec,
        book: QuoteBook,
    ) -> None:
        assert spec.rule
        rule, self._witness = spec.rule, spec.witness
        self._live, self._obligations, self._book = live, obligations, book
        self._slots, self._bare = rule.look_back.slots, len(spec.key) == 1
        self._dated = None if rule.forget is None else rule.clock
        self._stored_dated: str | None = None
        self._parts: dict[tuple[int, int], _Parts] = {}
        self._sources: dict[str, str] = {}

    def changes(self) -> Mapping[str, Any]:
        gone, self._obligations.outdated = self._obligations.outdated, []
        entries: dict[str, Any] = {f"{track} o {step}": None for track, step in gone}
        if self._stored_dated != self._dated:
            self._stored_dated = entries[_DATED] = self._dated
        for track, is_live in self._live.changes():
            memories = [
                self._save(track.opened, slot, memory if is_live else None, entries)
                for slot, memory in enumerate(track.memory)
            ]
            heads = [
                [head.state, head.opened, head.peers.number if head.peers else None, _facts(head)]
                for head in track.heads
            ]
            entries.update(self._new_peers(track))
            quotes = [
                memory and unpacked(self._book.settle(memory, self._witness).quotes)
                for memory in track.memory
            ]
            trail = track.trail if isinstance(track, Trailed) else ()
            whole = [track.spelled, track.seen, memories, heads, quotes, trail]
            entries[str(track.opened)] = whole if is_live else None
        return entries

    def _new_peers(self, track: Track) -> Iterator[tuple[str, Any]]:
        for peers in filter(None, [head.peers for head in track.heads]):
            for peer in takewhile(lambda each: not each.stored, reversed(peers.values())):
                peer.stored = True
                yield f"{track.opened} o {peer.opened}", [peers.number, _facts(peer)]

    def _save(
        self, track: int, slot: int, memory: Memory | None, entries: dict[str, Any]
    ) -> list[Sample] | None:
        parts, size = self._parts.get((track, slot)), memory.size if memory else 0
        if parts and (parts.memory is not memory or size <= _SHORT or parts.samples > 3 * size):
            entries.update((f"{track} m {slot} {part}", None) for part in range(parts.count))
            del self._parts[track, slot]
        if memory is None or size <= _SHORT:
            return memory.samples() if memory else []
        parts = self._parts.setdefault((track, slot), _Parts(memory))
        samples = memory.samples() if parts.latest is None else memory.samples(parts.latest)
        for begin in range(0, len(samples), _SHORT):
            since = None if begin else parts.latest
            entries[f"{track} m {slot} {parts.count}"] = [since, samples[begin : begin + _SHORT]]
            parts.count += 1
        parts.samples, parts.latest = parts.samples + len(samples), memory.latest
        return None

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        tracks: dict[int, Any] = {}
        peers: dict[int, list[tuple[int, Any]]] = defaultdict(list)
        parts: dict[tuple[int, int], dict[int, Any]] = defaultdict(dict)
        for name, value in saved:
            match name.split():
                case [word] if word == _DATED:
                    self._stored_dated = value
                case [track]:
                    tracks[int(track)] = value
                case [_, "o", step]:
                    peers[value[0]].append((int(step), value[1]))
                case [track, "m", slot, part]:
                    parts[int(track), int(slot)][int(part)] = value
        self._obligations.numbers = count(max(peers, default=0) + 1)
        for opened in sorted(tracks):
            spelled, seen, memories, heads, quotes, trail = tracks.pop(opened)
            key = key_of(spelled := spelled if self._bare else tuple(spelled))
            memory = [
                self._memory(opened, slot, samples, parts) for slot, samples in enumerate(memories)
            ]
            self._live.by_key[key] = restored = (Trailed if self._witness else Track)(
                key,
                key if key == spelled else spelled,
                opened,
                memory,
                tuple(self._head(key, head, peers) for head in heads),
                seen,
                stored=True,
            )
            if isinstance(restored, Trailed):
                restored.trail = trail
                for kept, own in zip(memory, quotes, strict=True):
                    if kept:
                        kept.quotes = own
        self._live.resume()
        for each in (
            self._live.by_key.values() if self._dated not in (None, self._stored_dated) else ()
        ):
            each.seen = None
            self._live.touch(each)
        waiting = [each for track in self._live.by_key.values() for each in members(track.heads)]
        for window, timers in enumerate(self._obligations.timers):
            timers.resume(each for each in waiting if each.window == window)

    def _memory(
        self, track: int, slot: int, samples: Any, stored: dict[tuple[int, int], dict[int, Any]]
    ) -> Memory | None:
        if samples == []:
            return None
        memory = self._slots[slot].new_memory()
        if samples is None:
            samples, parts = [], self._parts.setdefault((track, slot), _Parts(memory))
            for _, (since, more) in sorted(stored.pop((track, slot)).items()):
                while since is not None and samples and samples[-1][0] >= since:
                    samples.pop()
                samples += more
                parts.count, parts.samples = parts.count + 1, parts.samples + len(more)
            parts.latest = samples[-1][0]
        memory.restore(samples)
        return memory

    def _head(self, key: Any, saved: Any, peers: dict[int, list[tuple[int, Any]]]) -> Obligation:
        state, step, number, facts = saved

        def obligation(step: int, facts: Any, *, stored: bool) -> Obligation:
            source, line, values, due, window, *more = facts
            source = self._sources.setdefault(source, source)
            return (Quoted if more else Obligation)(
                key, step, state, source, line, tuple(values), due, window, None, stored, *more
            )

        head = obligation(step, facts, stored=False)
        if number is not None:
            head.peers = Peers({s: obligation(s, f, stored=True) for s, f in peers.pop(number)})
            head.peers.number = number
        return head
