"""What one verdict costs, and what one call of `feed` does."""

import json
import random
import time

import hoaxpipe
import inputs
import team
from timing import HOAXPIPE, Contender, folder, race, row, table

VERDICTS, CALLS = 40_000, 10_000
_RULE = {"key": "user", "when": 'op == "fail"'}
_WORDED = _RULE | {
    "expect": 'avg(took, within="5m") < 0',
    "message": "{user} on {host} is slow: {took}",
    "labels": {"severity": "page", "host": "{host}"},
}
CONFIGS = {
    "an automaton": {
        "mappers": [{"type": "field", "default": True}],
        "monitors": [{"key": "user", "ltl": "G !op"}],
    },
    "one witness line": {"monitors": [{"expect": 'op != "fail"'}]},
    "eight lines": {"monitors": [_RULE | {"expect": 'count(op == "fail", within="5m") < 1'}]},
    "with a message and labels": {"monitors": [_WORDED]},
    "with `redact`": {"monitors": [_WORDED], "redact": {"fields": ["host"]}},
}


def _failures(count):
    dice = random.Random(1)

    def line(number):
        who = {"user": f"user-{dice.randrange(300)}", "host": f"host-{dice.randrange(9)}"}
        event = {"ts": 17 * 10**11 + 25 * number, "op": "fail", "took": dice.randrange(900)}
        return json.dumps(event | who) + "\n"

    return inputs.cached(folder("logs") / f"failures-{count}.jsonl", map(line, range(count)))


def verdicts(rounds, _plot):
    table("Every event is a violation", "record", "start", f"{VERDICTS:,} events", "each")
    for name, keys in CONFIGS.items():
        command = [HOAXPIPE, "-c", inputs.write_config("verdicts", time={"field": "ts"}, **keys)]
        one, many = (
            Contender("verdicts", [*command, _failures(count)], folder("logs"))
            for count in (1, VERDICTS)
        )
        race([one, many], rounds)
        row(name, one, many, f"{(many.median - one.median) / VERDICTS * 1e6:.0f} µs")


def feed(rounds, _plot):
    table("The shop through the library", "events in a call", "each event")
    with team.shop_log(CALLS).open() as log:
        events = list(map(json.loads, log))

    def seconds(size):
        pipeline = hoaxpipe.load(team.workload("shop/hoaxpipe.yaml"))
        began = time.process_time()
        for start in range(0, len(events), size):
            pipeline.feed(events[start : start + size])
        return time.process_time() - began

    for size in (1, 10, 1000):
        row(f"{size:,}", f"{min(seconds(size) for _ in range(rounds)) / len(events) * 1e6:.0f} µs")
