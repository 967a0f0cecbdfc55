"""How good the rules are that `hoaxpipe learn` finds, and how long it takes."""

import os
import random
import re
import subprocess
import sys
from pathlib import Path

import yaml

import team
from daemon import scratch
from timing import HOAXPIPE, Contender, row, table


def _rendered(rows, seed):
    command = [sys.executable, team.workload("hdfs/render.py"), str(seed)]
    return subprocess.run(command, input="".join(rows), capture_output=True, text=True).stdout


def _flagged(sh, rows, seed):
    """The share of these blocks that some record is about."""
    records = sh.run(sh.write("later.log", _rendered(rows, seed))).records
    blocks = {re.search(r"blk_-?\d+", each["witness"][0]["text"])[0] for each in records}
    return len(blocks - {"blk_0"}) / len(rows)


def _hdfs(seed):
    folder = Path(os.environ["HOAXPIPE_CORPUS"], "hdfs")
    normal, abnormal = (
        (folder / f"{name}.csv").read_text().splitlines(keepends=True)
        for name in ("normal", "abnormal")
    )
    random.Random(seed).shuffle(normal)
    half = len(normal) // 2
    with scratch("learn") as sh:
        sh.run("learn", sh.write("normal.log", _rendered(normal[:half], seed)))
        config = yaml.safe_load((sh / "hoaxpipe.yaml").read_text())
        rules = len(config["monitors"])
        for each in config["monitors"]:
            each.pop("incident", None)  # It would give one record for many blocks.
        sh.write("hoaxpipe.yaml", yaml.safe_dump(config, sort_keys=False))
        shares = _flagged(sh, abnormal, seed), _flagged(sh, normal[half:], seed)
    row(seed, rules, *(f"{share:.2%}" for share in shares))


def learn(rounds, _plot):
    table("HDFS", "split", "rules", "abnormal blocks flagged", "unseen normal blocks flagged")
    for seed in range(1, rounds + 1):
        _hdfs(seed)
    table("A million lines of the shop", "time, memory")
    with scratch("learn") as sh:
        command = [HOAXPIPE, "learn", team.shop_log(1_000_000)]
        (learning := Contender("learn", command, sh.folder)).run()
    row(learning)
