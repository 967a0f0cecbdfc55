"""Stores all that rules hold as a journal, so that a checkpoint writes only what is new.

| entry | value |
|---|---|
| `contents` | Each holder's name and number, and each rule's holders and windows. |
| `dropped` | By its number, what `max_instances` has dropped from each table, if anything. |
| a rising number | A segment: `[weight, first line's number, lines, [[holder's number, rows]]]` |

A row is `[raw key]` if the key is gone, `[raw key, saved]` for what is new in it, and `[raw key,
saved, opened]` for all of it. Rows name lines by number, so a line that several tables keep is
written once. The numbers start again at each segment whose first is 0.

Once most of the journal is dead, all that is live is written again, a part with each checkpoint.
The segments from before are then deleted. So a partial row may remain whose key has no earlier row.
A restore skips it, since a whole row for that key follows.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from hoaxpipe._base.storable import Packed
from hoaxpipe._engine.keys import key_of
from hoaxpipe._engine.rules.holders import Holder, HolderName, LineNumbers
from hoaxpipe._engine.rules.obligations import Obligations
from hoaxpipe._engine.rules.rule_set import RuleSet
from hoaxpipe._engine.rules.tables import DroppedSamples, Table
from hoaxpipe._engine.witness import Line

_CONTENTS, _DROPPED = "contents", "dropped"
_EMPTY: dict[str, Any] = {"holders": [], "next": 0} | {
    name: {} for name in ("rules", "obligations", "keys", "layouts")
}

_ROWS_IN_SEGMENT = 4096
_LEAST_REWRITTEN, _REWRITTEN_FOR_EACH_ROW = 20_000, 2
# Weights are in samples. A row or a segment takes about as much room as this many.
_ROW, _SEGMENT, _SLACK = 2, 8, 8192


class Journal:
    def __init__(self, rule_set: RuleSet, former_names: Mapping[str, str]) -> None:
        self._rule_set, self._former_names = rule_set, former_names
        self._holders = rule_set.holders()
        self._taken: set[int] = set()
        self._numbers = {holder: number for number, holder in enumerate(self._holders)}
        self._next_holder = len(self._holders)
        self._restored, self._has_contents = _EMPTY, False
        self._dropped: dict[str, Any] = {}
        self._segments: dict[int, int] = {}
        """The weight of each."""
        self._next_segment = 0
        self._lines: LineNumbers = {}
        self._backlog: list[tuple[Holder[Any], list[Any]]] = []
        """What is still to be written again, before `_superseded` can go."""
        self._superseded: list[int] = []
        self._weighed = 0, 0
        """The journal's weight and the number of keys, when the live part was last weighed."""

    def _contents(self) -> dict[str, Any]:
        numbers, rules = self._numbers, {rule.spec.name: rule for rule in self._rule_set.checks}
        own = {name: [*rule.holders, *rule.indexes] for name, rule in rules.items()}
        obligations = {name: rule.obligations for name, rule in rules.items() if rule.obligations}
        return {
            "holders": [[*each.name[:3], number] for each, number in numbers.items()],
            "rules": {name: [numbers[each] for each in some] for name, some in own.items() if some},
            "obligations": {name: numbers[each] for name, each in obligations.items()},
            "keys": {name: numbers[rule.keys] for name, rule in rules.items() if rule.keys},
            "layouts": {str(numbers[each]): each.layout for each in obligations.values()},
            "next": self._next_holder,
        }

    def changes(self) -> Mapping[str, Any]:
        entries: dict[str, Any] = {}
        if is_first := not self._has_contents:
            entries[_CONTENTS], self._has_contents = self._contents(), True
        tables = self._rule_set.tables.values()
        dropped = {str(self._numbers[each]): tuple(each.loss) for each in tables if each.loss}
        if dropped != self._dropped:
            entries[_DROPPED], self._dropped = Packed(dropped), dropped
        if not self._superseded:
            self._lines = {}
            self._begin_rewrite_if_due()
        segments, written = _Segments(self._lines), 0
        for holder, number in self._numbers.items():
            outdated, new = holder.take_changes()
            segments.add(number, holder, outdated, whole=False)
            segments.add(number, holder, new, whole=True)
            written += len(outdated) + len(new)
        # The first checkpoint does a whole rewrite. Otherwise each run of a crash loop would add a
        # part and delete nothing.
        most = int(max(_LEAST_REWRITTEN, _REWRITTEN_FOR_EACH_ROW * written))
        self._rewrite_some(segments, sys.maxsize if is_first else most)
        for weight, segment in segments.finish():
            entries[_name(self._next_segment)], self._segments[self._next_segment] = segment, weight
            self._next_segment += 1
        if not self._backlog:
            for number in self._superseded:
                del self._segments[number]
                entries[_name(number)] = None
            self._superseded, self._lines = [], {}
        return entries

    def _begin_rewrite_if_due(self) -> None:
        stored, keys = sum(self._segments.values()), sum(len(h.by_key) for h in self._holders)
        if stored < _SLACK or (4 * stored < 5 * self._weighed[0] and 2 * keys > self._weighed[1]):
            return
        live = _ROW * keys + sum(sum(map(h.size, h.by_key.values())) for h in self._holders)
        self._weighed = stored, keys
        if stored > 2 * live + _SLACK:
            self._weighed = live, keys
            self._superseded = list(self._segments)
            for holder in self._holders:
                old = [e for e in holder.by_key.values() if e.opened <= holder.checkpointed]
                self._backlog.append((holder, old))

    def _rewrite_some(self, segments: "_Segments", most: int) -> None:
        while self._backlog and most > 0:
            holder, instances = self._backlog[-1]
            some = list(filter(holder.holds, instances[-most:]))
            segments.add(self._numbers[holder], holder, some, whole=True)
            del instances[-most:]
            most -= len(some)
            if not instances:
                self._backlog.pop()

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        """The entries must come in order of name, which puts `contents` first. The holders may
        already have what its predecessors stored."""
        entries = iter(saved)
        _, contents = next(entries, (None, _EMPTY))
        self._restored, self._next_holder = contents, contents["next"]
        same = self._same(contents["holders"])
        sources = self._of_same_shape(contents, same) | same
        self._taken = set(sources.values())
        readers: dict[int, list[Holder[Any]]] = {}
        for holder, number in sources.items():
            readers.setdefault(number, []).append(holder)
        self._segments, self._dropped = _replay(entries, readers)
        self._next_segment = max(self._segments, default=-1) + 1
        for holder in self._holders:
            layout = contents["layouts"].get(str(sources.get(holder)))
            is_adapted = isinstance(holder, Obligations) and layout and holder.adapt(*layout)
            holder.resume()
            if isinstance(holder, Table) and (loss := self._dropped.get(str(sources.get(holder)))):
                holder.set_loss(DroppedSamples(*loss))
            heirs = (each for each in readers.get(same.get(holder, -1), ()) if each in same)
            if next(heirs, None) is holder and not is_adapted:
                self._numbers[holder] = sources[holder]
            else:  # It is new, or a changed copy of another.
                self._numbers[holder], holder.checkpointed = self._next_holder, 0
                self._next_holder += 1

    def _same(self, stored: list[list[Any]]) -> dict[Holder[Any], int]:
        """For each holder, the stored holder with its name, or else with the same `meaning`."""
        exact = {(meaning, variant): number for meaning, variant, _, number in stored}
        alike = {meaning: number for meaning, _, _, number in reversed(stored)}
        names = {h: h.name[:2] for h in self._holders}
        for rule in self._rule_set.checks:
            if (former := self._former_names.get(name := rule.spec.name)) is None:
                continue
            for holder in filter(None, (*rule.holders, *rule.indexes, rule.keys)):
                meaning, variant = holder.name[:2]
                if not isinstance(holder, Table):
                    names[holder] = meaning, former
                elif variant.startswith(f"of {name}"):  # No other rule shares it.
                    names[holder] = meaning, f"of {former}{variant.removeprefix(f'of {name}')}"
        own = {h: exact[name] for h, name in names.items() if name in exact}
        others = [h for h in self._holders if h not in own and h.name.meaning in alike]
        return own | {h: alike[h.name.meaning] for h in others}

    def _of_same_shape(
        self, contents: dict[str, Any], same: Mapping[Holder[Any], int]
    ) -> dict[Holder[Any], int]:
        """For each holder whose durations or thresholds changed, the stored one that it follows."""
        shapes = {number: shape for _, _, shape, number in contents["holders"]}
        found: dict[Holder[Any], int] = {}
        for rule in self._rule_set.checks:
            name, own = rule.spec.name, [*rule.holders, *rule.indexes]
            before = contents["rules"].get(self._former_names.get(name, name), [])
            free = [each for each in before if each not in map(same.get, own)]
            for holder in (each for each in own if each not in same):
                alike = [each for each in free if shapes[each] == holder.name.shape]
                if alike:
                    found[holder] = alike[0]
                    free.remove(alike[0])
            keys = contents["keys"].get(self._former_names.get(name, name))
            if rule.keys and rule.keys not in own and shapes.get(keys) == rule.keys.name.shape:
                found[rule.keys] = keys
        return found

    def losses(self) -> Iterator[str]:
        """A message for each rule whose stored state is dropped, in whole or in part."""
        before = self._restored
        meanings = {holder.name.meaning for holder in self._holders}
        kept = {number for meaning, _, _, number in before["holders"] if meaning in meanings}
        kept |= self._taken
        current = (rule.spec.name for rule in self._rule_set.rules)
        names = {self._former_names.get(name, name): name for name in current}
        for name, numbers in before["rules"].items():
            if kept.issuperset(numbers):
                continue
            if name not in names:
                yield f"monitor {name} is gone, and so is its state"
                continue
            rest = "" if kept.isdisjoint(numbers) else ", but for the look-backs that are the same"
            yield f"monitor {names[name]} has changed, and starts afresh{rest}"


class _Segments:
    """Builds the segments of one checkpoint."""

    def __init__(self, lines: LineNumbers) -> None:
        self._lines = lines
        self._finished: list[tuple[int, Packed]] = []
        self._begin()

    def _begin(self) -> None:
        self._first, self._weight, self._room = len(self._lines), _SEGMENT, _ROWS_IN_SEGMENT
        self._rows: dict[int, list[tuple[Any, ...]]] = defaultdict(list)
        """By the number of their holder."""

    def add(self, number: int, holder: Holder[Any], instances: list[Any], *, whole: bool) -> None:
        save, lines, by_key, done = holder.save, self._lines, holder.by_key, 0
        while some := instances[done : done + self._room]:
            rows, weight = self._rows[number], _ROW * len(some)
            for each in some:
                if whole or by_key.get(each.key) is each:
                    each.stored = True
                    saved, size = save(each, whole, lines)
                    key = each.raw_key
                    rows.append((key, saved, each.opened) if whole else (key, saved))
                    weight += size
                else:
                    rows.append((each.raw_key,))
            self._weight += weight
            self._room -= len(some)
            done += len(some)
            if not self._room:
                self.finish()

    def finish(self) -> list[tuple[int, Packed]]:
        """All so far, each with its weight."""
        if self._rows:
            lines = list(islice(reversed(self._lines), len(self._lines) - self._first))[::-1]
            segment = self._weight, self._first, lines, list(self._rows.items())
            self._finished.append((self._weight, Packed(segment)))
            self._begin()
        return self._finished


def _name(segment: int) -> str:
    return f"segment {segment:012}"


def _replay(
    entries: Iterable[tuple[str, Any]], readers: Mapping[int, Sequence[Holder[Any]]]
) -> tuple[dict[int, int], dict[str, Any]]:
    """Returns the weight of each segment, and the entry `dropped`."""
    weights: dict[int, int] = {}
    lines: list[Line] = []
    dropped = {}
    for name, entry in entries:
        if name == _DROPPED:
            dropped = entry
            continue
        weight, first, new_lines, parts = entry
        weights[int(name.split()[1])] = weight
        lines[first:] = new_lines
        for number, rows in parts:
            for holder in readers.get(number, ()):
                _load(holder, rows, lines)
    return weights, dropped


def _load(holder: Holder[Any], rows: list[list[Any]], lines: list[Line]) -> None:
    by_key, is_bare = holder.by_key, holder.name.is_bare
    for raw_key, *rest in rows:
        key = key_of(raw_key := raw_key if is_bare else tuple(raw_key))
        if not rest:
            by_key.pop(key, None)
        elif rest[1:]:
            new = by_key[key] = holder.blank(key, key if key == raw_key else raw_key, rest[1])
            new.stored = True
        if rest and key in by_key:
            holder.load(by_key[key], rest[0], lines)


def stored_obligations(
    saved: Iterable[tuple[str, Any]], is_bare: Callable[[str], bool]
) -> dict[str, Obligations]:
    """By rule, for a caller that has no config. `is_bare` says if a rule's key is one field."""
    entries = iter(saved)
    _, contents = next(entries, (None, _EMPTY))
    found = {
        name: Obligations(HolderName("", name, "", is_bare(name)), 0)
        for name in contents["obligations"]
    }
    readers = {number: [found[name]] for name, number in contents["obligations"].items()}
    _replay(entries, readers)
    return found
