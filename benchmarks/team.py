"""The configs that a team runs: two dozen rules of every kind, and thousands of detections."""

import json
import os
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import yaml

import inputs
from daemon import with_state
from timing import HOAXPIPE, Contender, agree, folder, race, race_against, row, table

EVENTS = 500_000


def workload(name):
    workloads = os.environ.get("HOAXPIPE_WORKLOADS") or sys.exit("this needs HOAXPIPE_WORKLOADS")
    return Path(workloads, name).resolve()


def shop_log(count=EVENTS):
    def lines():
        command = [sys.executable, workload("shop/generate.py"), str(count)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as generator:
            yield from generator.stdout

    return inputs.cached(folder("logs") / f"shop-{count}.jsonl", lines())


def over_shop(count=EVENTS, flags=()):
    command = [HOAXPIPE, "-c", workload("shop/hoaxpipe.yaml"), *flags, shop_log(count)]
    return Contender("shop", command, folder("logs"))


def _violations(contender):
    """A record that closes an incident stands for those that it hid, so the summary is asked."""
    summary = (contender.folder / f"{contender.name}.err").read_text()
    return int(summary.partition(" bad")[0].rpartition(" ")[2].replace(",", ""))


def _with_redact(plain):
    config = yaml.safe_load(workload("shop/hoaxpipe.yaml").read_text())
    redact = {"fields": ["address", "token"], "patterns": [r"password=([^&\s]+)"]}
    path = inputs.write_config("redacted", **config, redact=redact)
    command = [HOAXPIPE, "-c", path, shop_log()]
    return Contender("redacted", command, plain.folder)


def shop(rounds, _plot):
    table(f"The shop's 24 rules over {EVENTS:,} events", "run", "time, memory", "ratio", "written")
    log, plain = shop_log(), over_shop()
    script = Contender("script", [sys.executable, workload("shop/by_hand.py"), log], plain.folder)
    durable = with_state(plain)
    parallel = replace(over_shop(flags=("--workers", "1")), name="parallel")
    to_script = race_against(script, [plain, parallel], rounds)
    row("the script", script, "", "")
    row("hoaxpipe", plain, f"{to_script[plain]:.2f}× the script", "")
    row("with `--workers 1`", parallel, f"{to_script[parallel]:.2f}× the script", "")
    agree("workers", plain.output, parallel.output)
    plain.times.clear()
    to_plain = race_against(plain, [durable], rounds)[durable]
    written = f"{durable.written / log.stat().st_size:.1f}× the log"
    row("with `state_dir`", durable, f"{to_plain:.2f}× without", written)
    plain.times.clear()
    to_plain = race_against(plain, [redacted := _with_redact(plain)], rounds)[redacted]
    row("with `redact`", redacted, f"{to_plain:.2f}× without", "")
    agree("state_dir", plain.output, durable.output)
    agree("shop", [Counter(json.loads(script.output)).total()], [_violations(plain)])
    race([longer := over_shop(10 * EVENTS)], 1)
    row("ten times the events", longer, "", "")


def _over_detections(rules, events):
    where = folder(f"detections-{rules}-{events}")
    if not (where / "events.jsonl").exists():
        command = [sys.executable, workload("detections/generate.py"), str(rules), str(events)]
        subprocess.run(command, cwd=where, check=True)
    return Contender("detections", [HOAXPIPE, where / "events.jsonl"], where)


def _cost_table(title, sizes, run, count, rounds):
    """`run` gives a contender for so many rules, over so many events or none."""
    table(title, "rules", "start", f"{count:,} events", "each event", f"against {sizes[0]}")
    pairs = [(run(rules, 0), run(rules, count)) for rules in sizes]
    race([each for pair in pairs for each in pair], rounds)
    costs = [(full.median - empty.median) / count for empty, full in pairs]
    for rules, pair, cost in zip(sizes, pairs, costs, strict=True):
        row(f"{rules:,}", *pair, f"{cost * 1e6:.1f} µs", f"{cost / costs[0]:.1f}×")


def detections(rounds, _plot):
    _cost_table("Detections", (30, 3000), _over_detections, EVENTS, rounds)


def _over_deadlines(rules, events):
    monitors = [
        {
            "name": f"answered-{n}",
            "key": "id",
            "when": f'op == "ask-{n}"',
            "expect": f'later(op == "answer-{n}", within="1s")',
        }
        for n in range(rules)
    ]
    config = inputs.write_config(f"deadlines-{rules}", monitors=monitors, time={"field": "ts"})
    line = '{{"ts":{0},"op":"ask-{1}","id":{0}}}\n'.format
    lines = (line(10**12 + n, n % rules) for n in range(events))
    log = inputs.cached(folder("logs") / f"deadlines-{rules}-{events}.jsonl", lines)
    return Contender(f"deadlines-{rules}", [HOAXPIPE, "-c", config, log], log.parent)


def deadlines(rounds, _plot):
    _cost_table("Every event misses its deadline", (10, 1000), _over_deadlines, 200_000, rounds)


def _over_ids(name, monitor, ids, events=2_000_000):
    """Each id is opened in one half of a round, and closed in the other."""
    line = '{{"ts":{0},"op":"{1}","id":"id-{2}"}}\n'.format
    ops = ("open", "close")
    lines = (line(10**12 + n, ops[n // ids % 2], n * 7919 % ids) for n in range(events))
    log = inputs.cached(folder("logs") / f"ids-{ids}.jsonl", lines)
    monitors = [monitor | {"max_instances": 2_000_000}]
    config = inputs.write_config(name, monitors=monitors, time={"field": "ts"})
    return Contender(f"{name}-{ids}", [HOAXPIPE, "-c", config, log], log.parent)


def joins(rounds, _plot):
    table("Joins", "function", "ids", "by `key`", "by `this`", "against `key`", "against 1,000")
    for function, when, expect in (
        ("earlier", "close", 'earlier(op == "open"{0}, unless=op == "close"{0})'),
        ("later", "open", 'later(op == "close"{0}, within="1h")'),
    ):
        rule, fewest = {"when": f'op == "{when}"'}, None
        for ids in (1000, 1_000_000):
            keyed = _over_ids("keyed", rule | {"key": "id", "expect": expect.format("")}, ids)
            joined = _over_ids(
                "joined", rule | {"expect": expect.format(" and id == this(id)")}, ids
            )
            ratio, fewest = race_against(keyed, [joined], rounds)[joined], fewest or joined
            growth = joined.median / fewest.median
            row(f"`{function}`", f"{ids:,}", keyed, joined, f"{ratio:.1f}×", f"{growth:.1f}×")
