"""Rules: against the equal LTL monitor, and their memory."""

from itertools import product

import inputs
from keyed import MILLION, ours, violations
from timing import agree, folder, race, row, table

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
