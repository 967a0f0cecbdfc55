"""The daemon: latency, idle cost, memory, the price of `state_dir`, and kill -9."""

import os
import random
import shutil
import statistics
import subprocess
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import inputs
from support.automata import watch
from support.chaos import MODES, chaos, chaos_of_loggers
from support.loggers import NUMBERED, STAMPED, Logger
from support.processes import Shell, until
from timing import HOAXPIPE, Contender, agree, folder, race_against, row, table


def scratch(name):
    shutil.rmtree(folder(name))
    return Shell(folder(name))


def _many_files(sh):
    for number in range(500):
        sh.write(f"logs/{number}.log", f'{{"t": {time.time()}}}\n')
    sources = [{"type": "tail", "paths": ["logs/*.log"]}]
    watch(sh, sources=sources, state_dir="state", time={"field": "t"})
    return sh.daemon(stdout=subprocess.PIPE)


def _cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def following(_rounds, _plot):
    table("Following 500 files merged by time, with state_dir", "measure", "result")
    with scratch("following") as sh:
        process, delays = _many_files(sh).process, []
        time.sleep(3)
        before = _cpu_seconds(process.pid)
        time.sleep(30)
        row("CPU when idle, over 30 s", f"{(_cpu_seconds(process.pid) - before) / 30:.2%}")
        for number in range(1000):
            time.sleep(0.02)
            began = time.perf_counter()
            sh.append(f"logs/{number % 500}.log", f'{{"hit": 1, "t": {time.time()}}}\n')
            assert process.stdout.readline()
            delays.append(1000 * (time.perf_counter() - began))
        percentiles = statistics.quantiles(delays, n=100)
        row(
            "append to verdict, 1,000 times",
            f"median {percentiles[49]:.1f} ms, p99 {percentiles[98]:.1f} ms",
        )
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


def state(rounds, _plot):
    table("The price of state_dir", "lines", "without", "with", "throughput lost")
    where = folder("logs")
    for count in (1_000_000, 10_000_000):
        command = [HOAXPIPE, "-c", inputs.keyed_config("json"), inputs.json_log(count)]
        plain = Contender("plain", command, where)
        durable = Contender(
            "durable",
            [*command, "--state-dir", "state"],
            where,
            lambda: shutil.rmtree(where / "state", True),
        )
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
