"""This install against another, such as the last release, on work that both can do."""

import os
import sys
from dataclasses import replace

import daemon
import inputs
import paper
import team
from keyed import MILLION, ours
from timing import HOAXPIPE, ROOT, agree, race_against, row, table


def _baseline():
    command = os.environ.get("HOAXPIPE_BASELINE")
    return os.path.abspath(command or sys.exit("this needs HOAXPIPE_BASELINE"))


def _workloads():
    locks, json_log = ROOT / "conf/locks/hoaxpipe.yaml", inputs.json_log(MILLION)
    plain = ours("ours", inputs.keyed_config("json"), json_log)
    yield "shop", team.over_shop(flags=())
    yield "start-up", ours("ours", locks, ROOT / "conf/locks/sample.jsonl")
    yield "the grid's last row", paper.largest_case()
    yield "the paper over JSON", paper.over_json(200_000)
    yield "text", ours("ours", inputs.text_config(), inputs.text_log(MILLION))
    yield "JSON", plain
    yield "JSON with a deadline", ours("ours", inputs.timed_config(), json_log)
    yield "JSON with `state_dir`", daemon.with_state(plain)
    for count in (10, 100, 1000):
        yield f"{count:,} monitors", ours("ours", *inputs.many_rules(count, MILLION))
    for ids in (8, 1000, 100_000, MILLION):
        yield f"locks, {ids:,} IDs", ours("ours", locks, inputs.lock_log(2 * MILLION, ids))


def throughput(rounds, _plot):
    command = _baseline()
    table("Against the baseline", "work", "baseline", "this install", "ratio")
    for name, new in _workloads():
        old = replace(new, name="baseline", command=[command, *new.command[1:]], times=[])
        old.run()  # It has caches to fill too.
        old = replace(old, times=[], peak=0)
        ratio = race_against(old, [new], rounds)[new]
        agree(name, old.output, new.output)
        row(name, old, new, f"{ratio:.2f}×")


def delay(_rounds, _plot):
    """The baseline runs twice, to show the noise."""
    old = _baseline(), False
    daemons = {"baseline": old, "baseline again": old, "this install": (HOAXPIPE, False)}
    daemon.race_followers("Following 500 files, against the baseline", daemons)
