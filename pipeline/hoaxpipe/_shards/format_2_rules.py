"""The one migration that needs the config: it moves the rules of format 2 into the journal.

Each rule had an owner of its own. `to_format_4` has put `rule` before the names of its entries.

| entry | value |
|---|---|
| `K`, the step that opened a key | `[raw key, time last seen, samples, heads, quotes, recent]` |
| `K o S`, for the peer of step S | `[number of its peers, obligation]` |
| `K m M P`, part P of look-back M | `[since, samples]`, which replace those from `since` on |
| `dated` | The kind of clock of the times last seen, if there was a `forget` to keep them true |

`samples` and `quotes` have a list for each look-back, or null if its samples are in parts. A head
is `[state, step, number of its peers, obligation]`. An obligation is `[source, line, values, due,
window]`, and then its time, text and fields if it kept those.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from hoaxpipe._base.storable import pack
from hoaxpipe._base.values import identity
from hoaxpipe._compile.monitors import Monitor
from hoaxpipe._engine.instances import AGE
from hoaxpipe._engine.keys import key_of
from hoaxpipe._engine.rules.holders import HeldKeys, Holder
from hoaxpipe._engine.rules.monitor import RuleMonitor
from hoaxpipe._engine.rules.obligations import OPEN
from hoaxpipe._engine.rules.tables import Table
from hoaxpipe._engine.witness import Line
from hoaxpipe._plugin.part import Stateful, Stored


def former_rules(
    rules: Iterable[RuleMonitor],
    monitors: Mapping[str, Monitor],
    piece_of: Callable[[Monitor, Stateful], Stored],
) -> Iterator[Stored]:
    for rule in rules:
        parsed = rule.lowered.rule
        if not (parsed.written[0] or parsed.has_this or parsed.is_scheduled):  # These came later.
            yield piece_of(monitors[rule.spec.name].with_own_aps(), _FormerRule(rule))


class _FormerRule:
    """It puts what it reads into the rule's holders, for the journal's next checkpoint."""

    def __init__(self, rule: RuleMonitor) -> None:
        self._rule = rule
        self._peers: dict[int, list[tuple[int, Any]]] = defaultdict(list)
        self._parts: dict[tuple[int, int], dict[int, Any]] = defaultdict(dict)

    def changes(self) -> Mapping[str, Any]:
        return {}

    def restore(self, saved: Iterable[tuple[str, Any]]) -> None:
        keys, dated, rule = {}, None, self._rule
        for name, value in saved:
            match name.split():
                case ["rule", "dated"]:
                    dated = value
                case ["rule", opened]:
                    keys[int(opened)] = value
                case ["rule", _, "o", peer]:
                    self._peers[value[0]].append((int(peer), value[1]))
                case ["rule", opened, "m", slot, part]:
                    self._parts[int(opened), int(slot)][int(part)] = value
        for step in sorted(keys):
            self._restore_key(step, keys.pop(step), dated == rule.spec.clock)

    def _restore_key(self, opened: int, saved: list[Any], is_dated: bool) -> None:
        raw_key, seen, samples, heads, quotes, recent = saved
        rule = self._rule
        key = key_of(raw_key := raw_key if len(rule.spec.key) == 1 else tuple(raw_key))

        def put(holder: Holder[Any], state: Any, lines: list[Line]) -> None:
            holder.load(new := holder.blank(key, raw_key, opened), state, lines)
            # Rules that now share a table each had their own. One may have seen more of the log,
            # and one may have held the key since before the table did.
            both = [new, holder.by_key.get(key, new)]
            kept, latest = max(both, key=holder.size), max(both, key=AGE)
            kept.raw_key, kept.opened = latest.raw_key, latest.opened
            holder.by_key[key] = kept

        for slot, table in enumerate(rule.tables.values()):
            if slot == len(samples):  # This one only holds each key that has had an event.
                put(table, (0, True, ()), [])
            elif own := self._joined(opened, slot) if samples[slot] is None else samples[slot]:
                lines = [pack(each[:5]) for each in quotes[slot] or ()]
                latest, state = own[-1][0], _state_of(table, own, quotes[slot] or [])
                put(table, (latest, state, range(len(lines))), lines)
        if heads and rule.obligations:
            lines = list(map(pack, recent))
            opens = [
                (OPEN, self._obligation(step, facts, lines), state, facts[3], facts[4])
                for state, head_step, peers, head in heads
                for step, facts in [(head_step, head), *self._peers.pop(peers, ())]
            ]
            put(rule.obligations, (True, opens, range(len(recent))), lines)
        if isinstance(rule.keys, HeldKeys):
            put(rule.keys, seen if is_dated else None, [])

    def _joined(self, opened: int, slot: int) -> list[Any]:
        samples: list[Any] = []
        for _, (since, more) in sorted(self._parts.pop((opened, slot)).items()):
            while since is not None and samples and samples[-1][0] >= since:
                samples.pop()
            samples += more
        return samples

    def _obligation(self, step: int, facts: list[Any], lines: list[Line]) -> list[Any]:
        def number(quote: Any) -> int:
            lines.append(pack(quote))
            return len(lines) - 1

        source, line, values, _, _, *more = facts
        time, text, fields = more or (None, None, None)
        shown = len(self._rule.lowered.rule.shown)
        witnesses = [list(map(number, some)) for each in values[shown:] for some in each]
        return [step, number((step, source, line, time, text)), values[:shown], witnesses, fields]


def _state_of(table: Table, samples: list[Any], quotes: list[Any]) -> Any:
    """What the aggregate's `load` takes."""
    times, values = (list(each) for each in zip(*samples, strict=True))
    has_window = table.bounds.window is not None
    match table.look_back.call.name:
        case "count":
            return [len(times), times] if has_window else [values[0][0], []]
        case "sum" if has_window:
            return [len(times), times, values]
        case "sum":  # Its count matters only to say how many lines it shows.
            return [max(1, len(quotes)), [], [int(values[0][0]), 0, values[0][1]]]
        case "min" | "max":
            return [times, values, [], [(each[3] or 0, each[5]) for each in quotes]]
        case "distinct":
            return [list(zip(map(identity, values), times, strict=True)), False]
    return values[-1]
