"""Flink's embedded cluster beside the local run. It needs the `flink` extra and Java."""

import json
import shutil

import inputs
import team
from timing import HOAXPIPE, Contender, agree, folder, race, row, table


def _findings(lines):
    """Not their ids, since on Flink a deadline's step is approximate."""
    names = "monitor", "verdict", "notice", "key", "line", "time"
    return sorted(repr([*map(json.loads(line).get, names)]) for line in lines)


def _compare(title, config, log_of, counts, rounds):
    table(title, "run", *(f"{each:,} lines" for each in counts), "further lines a second")
    where = folder("logs")
    out, times = where / "flink-out", {}
    for count in counts:
        arguments = ["-c", config, log_of(count)]
        local = Contender("local", [HOAXPIPE, *arguments], where)
        race([local], rounds)
        times.setdefault("local", []).append(local.median)
        for workers in (1, 2):
            command = [HOAXPIPE, "flink", *arguments, "--output", out, "--parallelism", workers]
            job = Contender("flink", command, where, lambda: shutil.rmtree(out, True))
            race([job], rounds)
            found = [line for part in out.glob("part-*") for line in part.read_text().splitlines()]
            agree("Flink", _findings(local.output.splitlines()), _findings(found))
            times.setdefault(f"Flink, parallelism {workers}", []).append(job.median)
    for name, (small, large) in times.items():
        rate = round((counts[1] - counts[0]) / (large - small), -3)
        row(name, f"{small:.1f} s", f"{large:.1f} s", f"{rate:,.0f}")


def shop(rounds, _plot):
    config = team.workload("shop/hoaxpipe.yaml")
    _compare("The shop on Flink", config, team.shop_log, (100_000, team.EVENTS), rounds)


def one_rule(rounds, _plot):
    config = inputs.keyed_config("json")
    _compare("One rule on Flink", config, inputs.json_log, (1_000_000, 10_000_000), rounds)
