"""A daemon under a live writer, rotation and kill -9, checked against a plain model."""

import gzip
import json
import os
import random
import signal
import subprocess
import threading
import time
from collections import Counter
from pathlib import Path

from support.automata import LOCKS
from support.processes import records_in, until
from support.tools import tool

MODES = {
    "create": "create",
    "compress": "create\ncompress",
    "delaycompress": "create\ncompress\ndelaycompress",
    "copytruncate": "copytruncate",
    "copytruncate-compress": "copytruncate\ncompress",
}


def lock_event(number, dice):
    op, thread, lock = dice.choice(["acquire", "release"]), dice.randrange(3), dice.randrange(20)
    return {"n": number, "t": number, "op": op, "thread": thread, "lock": lock}


class Writer(threading.Thread):
    """Appends lock events. Like a real service, it reopens its log only when told to."""

    def __init__(self, path, seed, whole_lines):
        super().__init__(daemon=True)
        self.path, self.dice, self.whole_lines = path, random.Random(seed), whole_lines
        self.reopen = path.with_name("reopen")
        self.written, self.finish = [], threading.Event()

    def run(self):
        file = self.path.open("ab", buffering=0)
        while not self.finish.is_set():
            if self.reopen.exists():
                file.close()
                file = self.path.open("ab", buffering=0)
                self.reopen.unlink()
            self.written.append(lock_event(len(self.written), self.dice))
            line = json.dumps(self.written[-1]).encode() + b"\n"
            cut = len(line) if self.whole_lines else self.dice.randrange(1, len(line) + 1)
            file.write(line[:cut])
            time.sleep(0.0005)
            if line[cut:]:
                file.write(line[cut:])
        file.close()


def violations(events):
    """(event, lock, holder) for each acquisition of a lock that another thread holds."""
    holders, found = {}, []
    for event in events:
        held = holders.setdefault(event["lock"], [])
        if event["op"] == "acquire":
            found += [
                (event["n"], event["lock"], other) for other in held if other != event["thread"]
            ]
            held[:] = [event["thread"]]
        elif event["thread"] in held:
            held.clear()
    return found


def _on_disk(folder):
    """The events in the files, and how many files end in half a line, as a copy made in the
    middle of a write does."""
    numbers, torn = set(), 0
    for path in folder.glob("app.log*"):
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        lines = data.splitlines()
        if lines and not lines[-1].endswith(b"}"):
            torn += bool(lines.pop())
        numbers |= {json.loads(line)["n"] for line in lines}
    return numbers, torn


def _rotate(sh, writer, dice, mode, finish, rotations):
    script = f"touch {writer.reopen}; while [ -e {writer.reopen} ]; do sleep 0.01; done"
    tell = "" if "copytruncate" in mode else f"postrotate\n{script}\nendscript"
    rules = sh.write("rotate.conf", f"{writer.path} {{\nrotate 10000\n{MODES[mode]}\n{tell}\n}}\n")
    os.chmod(rules, 0o644)
    while not finish.wait(dice.uniform(0.05, 0.6)):
        command = [tool("logrotate"), "--force", "--state", str(sh / "rotate.state"), str(rules)]
        rotations.append(subprocess.run(command, check=False).returncode)


def _configure(sh, sources, **keys):
    sinks = [
        {"type": "log", "path": "verdicts.jsonl"},
        {"type": "log", "path": "steps.jsonl", "when": ["step"]},
    ]
    monitors = LOCKS["monitors"][:1]
    sh.config(
        mappers=LOCKS["mappers"],
        monitors=monitors,
        sources=sources,
        sinks=sinks,
        state_dir="state",
        **keys,
    )


def _kill_and_restart(sh, runs, kills, dice):
    for _ in range(kills):
        time.sleep(dice.uniform(0, 1.2))  # The moments are the point, so these waits are timed.
        assert runs[-1].stop(signal.SIGKILL) == -signal.SIGKILL, runs[-1].err
        time.sleep(dice.choice([0, 0, 0.8]))
        runs.append(sh.start())


def _finish(sh, runs, path, written):
    last = {"n": len(written), "t": len(written), "op": "release", "thread": 0, "lock": 0}
    sh.append(path, json.dumps(last) + "\n")
    until(lambda: f'"n":{last["n"]},'.encode() in (sh / "steps.jsonl").read_bytes()[-2000:], 300)
    assert runs[-1].stop() == 0


def _counts(sh, runs, written, survivors, rotations):
    """What happened, and how many verdicts were lost, false or repeated."""
    expected = Counter(violations([each for each in written if each["n"] in survivors]))
    records = records_in(sh / "verdicts.jsonl")
    actual = Counter(
        (each["event"]["n"], each["key"]["lock"], each["key"]["thread"]) for each in records
    )
    said = [line for run in runs for line in run.err.splitlines()]
    return {
        "rotations": rotations,
        "events": len(written),
        "destroyed": sum(each["n"] not in survivors for each in written),
        "verdicts": expected.total(),
        "lost": (expected - actual).total(),
        "false": len(actual.keys() - expected.keys()),
        "repeated": actual.total() - len(actual),
        "complaints": [line for line in said if "lost" in line or "rejected:" in line],
    }


def chaos(sh, mode, kills, seed):
    """One log under logrotate."""
    tool("logrotate")
    dice, logs = random.Random(seed), Path(sh / "logs")
    logs.mkdir(mode=0o755)
    (logs / "app.log").touch()
    _configure(sh, [{"type": "tail", "paths": ["logs/app.log"]}])
    runs = [sh.daemon()]
    # Half a line that copytruncate parts from its other half would be destroyed with it.
    writer = Writer(logs / "app.log", seed, whole_lines="copytruncate" in mode)
    finish, rotations = threading.Event(), []
    rotator = threading.Thread(
        target=_rotate, args=(sh, writer, random.Random(seed), mode, finish, rotations), daemon=True
    )
    writer.start()
    rotator.start()
    _kill_and_restart(sh, runs, kills, dice)
    finish.set()
    rotator.join()
    writer.finish.set()
    writer.join()
    _finish(sh, runs, "logs/app.log", writer.written)
    assert not any(rotations)
    # A line that copytruncate destroyed counts if and only if the daemon had read it by then.
    stepped = {record["event"]["n"] for record in records_in(sh / "steps.jsonl")}
    kept, torn = _on_disk(logs)
    counts = _counts(sh, runs, writer.written, kept | stepped, len(rotations))
    if len({line for line in counts["complaints"] if "rejected:" in line}) <= torn:
        counts["complaints"] = [line for line in counts["complaints"] if "rejected:" not in line]
    return counts


def chaos_of_loggers(sh, loggers, kills, seed):
    """One flow of events dealt out over loggers that rotate by themselves. Several are merged."""
    dice, written, finish = random.Random(seed), [], threading.Event()

    def write(logger, dice):
        written.append(lock_event(len(written), dice))
        line = json.dumps(written[-1]).encode() + b"\n"
        cut = dice.randrange(1, len(line) + 1)
        logger.write(line[:cut])
        time.sleep(0.002)
        logger.write(line[cut:])

    def keep_writing(dice):
        while not finish.is_set():
            write(logger := dice.choice(loggers), dice)
            if dice.random() < 0.006:
                logger.rotate()

    for logger in loggers:
        write(logger, dice)
    keys = {"time": {"field": "t"}} if len(loggers) > 1 else {}
    _configure(sh, [logger.source() for logger in loggers], **keys)
    runs = [sh.daemon()]
    writer = threading.Thread(target=keep_writing, args=(random.Random(seed),), daemon=True)
    writer.start()
    _kill_and_restart(sh, runs, kills, dice)
    finish.set()
    writer.join()
    _finish(sh, runs, loggers[0].live, written)
    rotations = sum(logger.rotations for logger in loggers)
    return _counts(sh, runs, written, range(len(written)), rotations)
