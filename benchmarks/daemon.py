"""The daemon: latency, idle cost, memory, the price of `state_dir`, and kill -9."""

import json
import os
import random
import shutil
import statistics
import subprocess
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import inputs
from support.automata import watch
from support.chaos import MODES, chaos, chaos_of_loggers
from support.loggers import NUMBERED, STAMPED, Logger
from support.processes import Shell, until
from timing import HOAXPIPE, Contender, agree, folder, race_against, row, table


def scratch(name, command=HOAXPIPE):
    shutil.rmtree(folder(name))
    return Shell(folder(name), command)


class Follower:
    """A daemon with `state_dir` that follows 500 files. Each appended line is a violation."""

    def __init__(self, sh, *, merged):
        self._sh, self._merged = sh, merged
        self.delays = []
        for number in range(500):
            sh.write(f"logs/{number}.log", self._line())
        sources = [{"type": "tail", "paths": ["logs/*.log"]}]
        watch(sh, sources=sources, state_dir="state", **{"time": {"field": "t"}} if merged else {})
        self._process = sh.daemon(stdout=subprocess.PIPE).process

    def _line(self, **fields):
        return json.dumps(fields | ({"t": time.time()} if self._merged else {})) + "\n"

    def cpu_seconds(self):
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def append(self):
        began = time.perf_counter()
        self._sh.append(f"logs/{len(self.delays) % 500}.log", self._line(hit=1))
        assert self._process.stdout.readline()
        self.delays.append(1000 * (time.perf_counter() - began))


def race_followers(title, daemons):
    """`daemons` has a command and `merged` for each name. All run at once and get a line in turn,
    since the disk's pace changes more from minute to minute than they differ."""
    table(title, "daemon", "CPU when idle", "median delay", "p99")
    with ExitStack() as stack:
        followers = [
            Follower(stack.enter_context(scratch(f"following-{n}", command)), merged=merged)
            for n, (command, merged) in enumerate(daemons.values())
        ]
        time.sleep(3)
        before = [each.cpu_seconds() for each in followers]
        time.sleep(60)
        idle = [(each.cpu_seconds() - at) / 60 for each, at in zip(followers, before, strict=True)]
        dice = random.Random(1)
        for _ in range(1000):
            for each in dice.sample(followers, len(followers)):
                time.sleep(0.02)
                each.append()
    for name, each, share in zip(daemons, followers, idle, strict=True):
        percentiles = statistics.quantiles(each.delays, n=100)
        row(name, f"{share:.2%}", f"{percentiles[49]:.2f} ms", f"{percentiles[98]:.1f} ms")


def resident(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def following(_rounds, _plot):
    daemons = {"without `time`": (HOAXPIPE, False), "merged by time": (HOAXPIPE, True)}
    race_followers("Following 500 files, with state_dir", daemons)
    table("Following one busy file", "measure", "result")
    with scratch("flat") as sh:
        log, sizes = inputs.json_log(10_000_000), []
        sh.write("app.log", "")
        config = inputs.keyed_config("flat", sinks=[{"type": "log", "path": str(sh / "out")}])
        running = sh.daemon("-c", config, "--follow", "--state-dir", "state", "app.log")
        with log.open("rb") as lines, (sh / "app.log").open("ab", buffering=0) as live:
            for tenth in range(1, 11):
                live.write(lines.read(log.stat().st_size // 10))
                live.write(f'{{"op":"open","id":"mark{tenth}"}}\n'.encode() * 2)
                until(lambda mark=f'"mark{tenth}"': mark in (sh / "out").read_text(), 120)
                sizes.append(resident(running.process.pid) / 1e6)
        row(
            "memory after 1, 5 and 10 million events",
            ", ".join(f"{sizes[n]:.0f} MB" for n in (0, 4, 9)),
        )
    shutil.rmtree(folder("flat"))


def with_state(plain):
    return Contender(
        "durable",
        [*plain.command, "--state-dir", "state"],
        plain.folder,
        lambda: shutil.rmtree(plain.folder / "state", True),
    )


def state(rounds, _plot):
    table("The price of state_dir", "lines", "without", "with", "throughput lost")
    where = folder("logs")
    for count in (1_000_000, 10_000_000):
        command = [HOAXPIPE, "-c", inputs.keyed_config("json"), inputs.json_log(count)]
        plain = Contender("plain", command, where)
        durable = with_state(plain)
        ratio = race_against(plain, [durable], rounds)[durable]
        agree("state_dir", plain.output, durable.output)
        row(f"{count:,}", plain, durable, f"{1 - 1 / ratio:.0%}")


def _one_ordeal(name, seed, kills):
    with scratch(f"chaos-{seed}") as sh:
        if name in MODES:
            return chaos(sh, name, kills, seed)
        dice = random.Random(seed)
        namings = [None] * 3 if name == "three, merged" else [name]
        loggers = [Logger.random(sh / f"logs{n}", dice, each) for n, each in enumerate(namings)]
        return chaos_of_loggers(sh, loggers, kills, seed)


def kills(_rounds, _plot):
    """Each logger runs five times, with other choices of direction, compression and copying."""
    columns = ["rotations", "events", "destroyed", "verdicts", "lost", "false", "repeated"]
    table("2,000 kills", "logger", "kills", *columns)
    names = [*MODES, *NUMBERED, *STAMPED, "three, merged"]
    with ProcessPoolExecutor(4) as pool:
        runs = {
            name: [pool.submit(_one_ordeal, name, 5 * place + n, 25) for n in range(5)]
            for place, name in enumerate(names)
        }
        for name, futures in runs.items():
            counts, complaints = Counter(), []
            for result in (future.result() for future in futures):
                complaints += result.pop("complaints")
                counts.update(result)
            row(
                f"logrotate, {name}" if name in MODES else name,
                125,
                *(f"{counts[each]:,}" for each in columns),
            )
            assert not (complaints or counts["lost"] or counts["false"] or counts["repeated"]), (
                complaints
            )
