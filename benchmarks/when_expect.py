"""Rules: against the equal LTL monitor and the cost of only parsing, and their memory."""

import sys
from itertools import product

import inputs
import real_logs
from keyed import LOOP, MILLION, ours, violations
from timing import Contender, agree, folder, race, race_against, row, table

TIME = {"field": "ts"}
OPEN, CLOSE = 'op == "open"', 'op == "close"'


WITNESSES = (0, 8)


def rule(name, when, expect, witness=8):
    monitor = {"name": "rule", "key": ["id"], "when": when, "expect": expect, "witness": witness}
    return inputs.write_config(f"rule-{name}", monitors=[monitor], time=TIME)


def later(rounds, _plot):
    table("A keyed `later` over 1,000,000 JSON events", "monitor", "time, memory", "against LTL")
    log = inputs.json_log(MILLION)
    deadline = {"ltl": "G(open -> (!late W close))", "deadline": {"after": "45s", "ap": "late"}}
    contenders = [
        ours("LTL with a deadline", inputs.keyed_config("answered", deadline, time=TIME), log),
        *(
            ours(
                f"later, witness {n}",
                rule(f"later-{n}", OPEN, f'later({CLOSE}, within="45s")', n),
                log,
            )
            for n in WITNESSES
        ),
    ]
    race(contenders, rounds)
    agree("later", *(set(violations(each)) for each in contenders))
    for each in contenders:
        row(each.name, each, f"{each.median / contenders[0].median:.2f}×")


def look_back(rounds, _plot):
    table(
        "Keyed look-backs over the same",
        "expect",
        "events used",
        "`witness: 0`",
        "against loop",
        "`witness: 8`",
        "against loop",
    )
    log = inputs.json_log(MILLION)
    either = 'op in ["open", "close"]'
    cases = [
        (CLOSE, f"earlier({OPEN}, unless={CLOSE})", "30%"),
        (either, f'count({either}, within="1m") < 25', "30%"),
        (either, f'distinct(host, where={either}, within="1m") < 15', "30%"),
        ("true", 'count(true, within="1m") < 50', "all"),
        ("true", 'distinct(bytes, within="1m") < 50', "all"),
    ]
    pairs = [
        [
            ours(f"look-back-{n}-{w}", rule(f"look-back-{n}-{w}", when, expect, w), log)
            for w in WITNESSES
        ]
        for n, (when, expect, _) in enumerate(cases)
    ]
    loop = Contender("loop", [sys.executable, "-c", LOOP, log], log.parent)
    ratios = race_against(loop, [each for pair in pairs for each in pair], rounds)
    for (_, expect, share), pair in zip(cases, pairs, strict=True):
        cells = [cell for each in pair for cell in (each, f"{ratios[each]:.2f}×")]
        row(f"`{expect}`", share, *cells)
    row("the orjson.loads loop", "", loop, "1.00×", "", "")


def look_back_on_real_log(rounds, _plot):
    table("Keyed look-backs over real messages", "key", "expect", "time, memory", "against loop")
    log, failed = real_logs.log("jsonl"), '"Failed password" in message'
    closed = '"session closed" in message'
    cases = [
        ("host", closed, 'earlier("session opened" in message, within="1h")'),
        ("host", failed, f'count({failed}, within="1m") < 85'),
        ("host", failed, f'distinct(pid, where={failed}, within="1m") < 85'),
        ("host", "true", 'count(true, within="1m") < 1000'),
        ("host", "true", 'count(true, within="1m") < 450'),
        ("host", "true", 'count(true, within="1s") < 25'),
        ("host", "true", 'distinct(program, within="1m") < 24'),
        ("host", "true", 'distinct(pid, within="1m") < 440'),
        ("pid", "true", 'count(true, within="1m") < 5'),
        ("pid", "true", 'distinct(host, within="10s") < 4'),
        ("pid", '"Accepted" in message', f'not earlier({failed}, within="1m")'),
    ]
    runs = []
    for n, (key, when, expect) in enumerate(cases):
        monitors = [{"name": "rule", "key": [key], "when": when, "expect": expect}]
        config = inputs.write_config(
            f"real-back-{n}", monitors=monitors, time={"field": "timestamp"}
        )
        runs.append(ours(f"real-back-{n}", config, log))
    loop = Contender("loop", [sys.executable, "-c", LOOP, log], log.parent)
    ratios = race_against(loop, runs, rounds)
    for (key, _, expect), each in zip(cases, runs, strict=True):
        row(key, f"`{expect}`", each, f"{ratios[each]:.2f}×")
    row("", "the orjson.loads loop", loop, "1.00×")


def _requests(name, count, ids):
    line = '{{"ts":{0},"op":"open","id":"request-{1:012}"}}\n'.format
    lines = (line(10**12 + n, n % ids) for n in range(count))
    return inputs.cached(folder("logs") / f"{name}-{count}.jsonl", lines)


def memory(_rounds, _plot):
    table("Memory for each of 1,000,000 open obligations", "keys", "witness", "bytes")
    for ids, witness in product((MILLION, 100), WITNESSES):
        config = rule("memory", OPEN, f'later({CLOSE}, within="1d")', witness)
        empty, full = (ours("m", config, _requests(f"waiting-{ids}", n, ids)) for n in (1, MILLION))
        race([empty, full], 1)
        assert f"{ids:,} instances still open" in (full.folder / "m.err").read_text()
        row(f"{ids:,}", witness, round((full.peak - empty.peak) / MILLION))
    table("Peak memory when each key comes once", "expect", "300,000 events", "3,000,000 events")
    for expect in (
        f'not later({CLOSE}, within="30s")',
        f'not earlier({OPEN}, within="30s")',
        'count(true, within="30s") + distinct(op, within="30s") < 9',
    ):
        config = rule("churn", OPEN, expect)
        runs = [ours("churn", config, _requests("churn", n, n)) for n in (300_000, 3 * MILLION)]
        race(runs, 1)
        row(f"`{expect}`", *(f"{each.peak / 1e6:.0f} MB" for each in runs))
