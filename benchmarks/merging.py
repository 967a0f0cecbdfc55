"""The price of stepping several files in order of time."""

import json
import random
import shutil
from contextlib import ExitStack

import inputs
from daemon import resident, scratch
from support.processes import until
from timing import HOAXPIPE, Contender, agree, folder, race, row, table

FILES = 10


def dealt_out(count):
    """The JSON log, with each line in one of the files at random."""
    paths = [folder(f"dealt-{count}") / f"{number}.jsonl" for number in range(FILES)]
    if not (done := paths[0].with_name("done")).exists():
        dice = random.Random(1)
        with ExitStack() as stack, inputs.json_log(count).open() as lines:
            files = [stack.enter_context(path.open("w")) for path in paths]
            for line in lines:
                dice.choice(files).write(line)
        done.touch()
    return paths


def _verdicts(contender):
    records = map(json.loads, contender.output.splitlines())
    return [(each["step"], each["key"], each["time"]) for each in records]


def throughput(rounds, _plot):
    table("1,000,000 JSON events with a deadline", "input", "time, memory", "against one file")
    where, count = folder("logs"), 1_000_000
    command, whole = [HOAXPIPE, "-c", inputs.timed_config()], inputs.json_log(count)
    patient = [HOAXPIPE, "-c", inputs.timed_config("patient", lateness="10s")]
    contenders = [
        Contender("one file", [*command, whole], where),
        Contender("10 files, merged", [*command, "--merge", *dealt_out(count)], where),
        Contender("10 files, lateness 10s", [*patient, "--merge", *dealt_out(count)], where),
    ]
    race(contenders, rounds)
    agree("merge", *map(_verdicts, contenders))
    for each in contenders:
        row(each.name, each, f"{each.median / contenders[0].median:.2f}×")


def backlog(_rounds, _plot):
    table("A followed backlog in 10 files, with state_dir", "events read", "memory")
    with scratch("backlog") as sh:
        sinks = [{"type": "log", "path": str(sh / "out")}]
        config = inputs.timed_config("backlog", keys={"sinks": sinks})
        running = sh.daemon("-c", config, "--follow", "--state-dir", "state", *dealt_out(10**7))

        def step():
            with (sh / "out").open("rb") as out:
                out.seek(max(0, out.seek(0, 2) - 4096))
                lines = out.read().split(b"\n")[1:-1]
            return json.loads(lines[-1])["step"] if lines else 0

        for events in (1_000_000, 5_000_000, 9_990_000):
            until(lambda events=events: step() >= events, 120)
            row(f"{events:,}", f"{resident(running.process.pid) / 1e6:.0f} MB")
    shutil.rmtree(folder("backlog"))
