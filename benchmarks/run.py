"""Runs the benchmarks and prints the tables of docs/performance.md."""

import argparse
import os
import platform
import re
from pathlib import Path

import timing  # isort: skip  # First, as it puts the tests' helpers on the path.

import baseline
import daemon
import flink
import keyed
import learning
import limits
import merging
import network
import paper
import real_logs
import soak
import team
import verdicts
import when_expect

DEFAULT = {
    "shop": team.shop,
    "detections": team.detections,
    "deadlines": team.deadlines,
    "joins": team.joins,
    "http": network.shop_over_http,
    "learn": learning.learn,
    "grid": paper.grid,
    "paper-json": paper.as_json,
    "dwyer": paper.dwyer,
    "mtail": real_logs.against_mtail,
    "patterns": real_logs.more_patterns,
    "formats": real_logs.formats,
    "packs": real_logs.packs,
    "text": keyed.text,
    "json": keyed.against_parsing,
    "rules": keyed.rules,
    "keys": keyed.keys,
    "memory": keyed.memory,
    "later": when_expect.later,
    "rule-memory": when_expect.memory,
    "start-up": keyed.start_up,
    "following": daemon.following,
    "state": daemon.state,
    "kills": daemon.kills,
    "soak": soak.soak,
    "merge": merging.throughput,
    "merge-memory": merging.backlog,
    "verdicts": verdicts.verdicts,
    "feed": verdicts.feed,
    "floods": limits.floods,
    "bind": limits.hot_key,
}
ALL = DEFAULT | {
    "flink-shop": flink.shop,
    "flink-rule": flink.one_rule,
    "baseline": baseline.throughput,
    "baseline-delay": baseline.delay,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    names = f"of {', '.join(ALL)}; by default all but the last four"
    parser.add_argument("names", nargs="*", metavar="NAME", help=names)
    parser.add_argument("--rounds", type=int, default=3, help="runs to take the median of")
    parser.add_argument("--plot", metavar="PNG", help="where to draw the paper's grid")
    given = parser.parse_args()
    if unknown := set(given.names) - set(ALL):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(
        f"{os.cpu_count()} cores of {processor[1] if processor else platform.machine()}, ", end=""
    )
    print(f"Python {platform.python_version()}, inputs in {timing.WORK}")
    for name in given.names or DEFAULT:
        ALL[name](given.rounds, given.plot)


if __name__ == "__main__":
    main()
