"""Seeded inputs. Each is written once and then reused."""

import json
import random
from datetime import UTC, datetime

from timing import folder

RULE = "G(open -> X(!open W close))"


def cached(path, lines):
    if not path.exists():
        with path.with_suffix(".part").open("w") as file:
            file.writelines(lines)
        path.with_suffix(".part").rename(path)
    return path


def sessions(count, ids):
    """(millisecond, op, id): 30% of events open or close, and 0.05% open what is open already.

    Half the IDs are open at any time, once that many have come up.
    """
    dice = random.Random(1)
    opened, closed = [], list(range(ids))

    def move(source, target):
        at = dice.randrange(len(source))
        source[at], source[-1] = source[-1], source[at]
        target.append(source.pop())
        return target[-1]

    for number in range(count):
        roll = dice.random()
        if roll >= 0.3:
            yield number, dice.choice(["read", "write", "seek"]), dice.randrange(ids)
        elif roll < 0.0005 and opened:
            yield number, "open", move(opened, closed)  # The verdict resets it.
        elif dice.random() * ids < len(opened):
            yield number, "close", move(opened, closed)
        else:
            yield number, "open", move(closed, opened)


def _stamp(millisecond):
    moment = datetime.fromtimestamp(1_700_000_000 + millisecond // 1000, UTC)
    return f"{moment:%Y-%m-%dT%H:%M:%S}.{millisecond % 1000:03}Z"


def text_log(count, ids=2000):
    lines = (
        f"{_stamp(at)} INFO worker-{at % 16:02} op={op} id={key} ".ljust(99, "x") + "\n"
        for at, op, key in sessions(count, ids)
    )
    return cached(folder("logs") / f"text-{count}-{ids}.log", lines)


def json_log(count, ids=2000):
    def line(at, op, key):
        start = f'{{"ts":"{_stamp(at)}","level":"info","host":"web-{at % 16:02}","op":"{op}",'
        return f'{start}"id":{key},"bytes":{at % 9973},"msg":"'.ljust(147, "x") + '"}\n'

    path = folder("logs") / f"json-{count}-{ids}.jsonl"
    return cached(path, (line(*event) for event in sessions(count, ids)))


def write_config(name, **keys):
    path = folder("logs") / f"{name}.yaml"
    path.write_text(json.dumps(keys))
    return path


def keyed_config(name, monitor=None, **keys):
    mapper = {"type": "match", "aps": {"open": 'op == "open"', "close": 'op == "close"'}}
    monitors = [{"name": "rule", "ltl": RULE, "key": ["id"], **(monitor or {})}]
    return write_config(name, mappers=[mapper], monitors=monitors, **keys)


def text_config():
    format = {"type": "regex", "patterns": [r"op=(?P<op>open|close) id=(?P<id>\S+)"]}
    return keyed_config("text", format=format)


def timed_config(name="timed", keys=None, **time):
    monitor = {
        "ltl": "G(open -> X(!(open | late) W close))",
        "deadline": {"after": "45s", "ap": "late"},
    }
    return keyed_config(name, monitor, time={"field": "ts", **time}, **keys or {})


def many_rules(rules, count):
    """Each event concerns one rule, and the same 2,000 instances are spread over all the rules."""
    lines = (
        f'{{"ts":"{_stamp(at)}","op":"{op}{key % rules}","id":{key},"msg":"'.ljust(147, "x")
        + '"}\n'
        for at, op, key in sessions(count, 2000)
    )
    aps = {f"{op}{n}": f'op == "{op}{n}"' for n in range(rules) for op in ("open", "close")}
    monitors = [
        {
            "name": f"rule{n}",
            "ltl": RULE.replace("open", f"open{n}").replace("close", f"close{n}"),
            "key": ["id"],
        }
        for n in range(rules)
    ]
    config = write_config(
        f"rules-{rules}", mappers=[{"type": "match", "aps": aps}], monitors=monitors
    )
    return config, cached(folder("logs") / f"rules-{rules}-{count}.jsonl", lines)


def lock_log(count, ids):
    """Valid locking, but for two violations in every 1,000 events. Half the IDs get held."""

    def events():
        dice = random.Random(1)
        free, held = list(range(ids)), []
        dice.shuffle(free)
        for number in range(count // 2):
            if len(held) >= ids // 2:
                at = dice.randrange(len(held))
                held[at], held[-1] = held[-1], held[at]
                lock, thread = held.pop()
                free.insert(dice.randrange(max(0, len(free) - 99), len(free) + 1), lock)
                yield "release", thread, lock
            held.append((lock := free.pop(), thread := dice.randrange(ids)))
            if number % 500 == 499:
                yield "acquire", (thread + 1) % ids, lock
            yield "acquire", thread, lock
            if number % 500 == 499:
                yield "release", (thread + 1) % ids, lock
        for lock, thread in held:
            yield "release", thread, lock

    lines = (f'{{"op":"{op}","thread":{thread},"lock":{lock}}}\n' for op, thread, lock in events())
    return cached(folder("logs") / f"locks-{count}-{ids}.jsonl", lines)
