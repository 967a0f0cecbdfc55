"""The shop config, followed in real time through kills, reloads, rotation and two wrong clocks.

The reference is one run over the same lines with their true times.
"""

import json
import random
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from datetime import UTC, datetime

import yaml

import team
from daemon import resident, scratch
from support.processes import records_in, until
from timing import row, table

KILLS, RELOADS, ROTATE_EVERY = 500, 200, 5000
SKEWS = {"fast": 600, "slow": -60}


def _stamp(seconds):
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S.%f}Z"


class Writer(threading.Thread):
    """Writes the shop's events at their own pace. The fast host shares their file, and the slow
    one has its own. Each sends a heartbeat and a line that breaks a rule every five seconds."""

    def __init__(self, sh):
        super().__init__()
        self.sh, self.count, self.rotations = sh, 0, 0
        self.is_done = False

    def write(self, event, now):
        self.count += 1
        event |= {"n": self.count}
        self.sh.append("true.log", json.dumps(event | {"ts": _stamp(now)}) + "\n")
        line = json.dumps(event | {"ts": _stamp(now + SKEWS.get(event["host"], 0))})
        self.sh.append("slow.log" if event["host"] == "slow" else "shop.log", line + "\n")
        if not self.count % ROTATE_EVERY:
            self.rotations += 1
            (self.sh / "shop.log").rename(self.sh / f"shop.log-{int(now)}")

    def run(self):
        command = [sys.executable, team.workload("shop/generate.py"), "10000000"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as generator:
            shift, next_beat = None, time.time() + 10
            for event in map(json.loads, generator.stdout):
                due = datetime.fromisoformat(event["ts"]).timestamp()
                shift = time.time() - due if shift is None else shift
                time.sleep(max(0, due + shift - time.time()))
                self.write(event, now := time.time())
                if now >= next_beat or self.is_done:
                    next_beat = now + 5
                    for host in SKEWS:
                        self.write({"host": host, "event": "heartbeat"}, time.time())
                        self.write({"host": host, "message": "deadlock detected"}, time.time())
                if self.is_done:
                    break
            generator.kill()


def _findings(records, until_time):
    """The wrong clocks' events get slightly other times, so a record goes by its event's number."""

    def number(record):
        witness = record.get("witness") or [{"text": "{}"}]
        return (record["event"] or json.loads(witness[0]["text"])).get("n")

    return Counter(
        (each["monitor"], each.get("verdict"), each["cause"], str(each.get("key")), number(each))
        for each in records
        if each["time"] < until_time
    )


def soak(_rounds, _plot):
    columns = "kills", "reloads", "rotations", "events", "records", "lost", "invented or repeated"
    table("The soak", *columns, "memory after 10, 50 and 100 reloads in a row")
    config, dice = yaml.safe_load(team.workload("shop/hoaxpipe.yaml").read_text()), random.Random(1)
    with scratch("soak") as sh:
        sources = [{"type": "tail", "paths": ["shop.log", "slow.log"]}]
        sinks = [{"type": "log", "path": "out"}]
        sh.config(**config, sources=sources, sinks=sinks, state_dir="state")
        running, writer, said = sh.daemon(), Writer(sh), ""
        writer.start()
        try:
            until(lambda: (sh / "slow.log").exists() and records_in(sh / "out"))
            time.sleep(3)
            for number in range(KILLS):
                time.sleep(dice.random() / 2)
                if number % 5 == 0:  # Half the reloads race with a kill.
                    running.process.send_signal(signal.SIGHUP)
                    time.sleep(dice.random() / 2)
                running.stop(signal.SIGKILL)
                said, running = said + running.err, sh.daemon()
            sizes = []
            for number in range(1, RELOADS - KILLS // 5 + 1):
                running.process.send_signal(signal.SIGHUP)
                running.said("reloaded", number)
                running.take_notifications()
                sizes.append(resident(running.process.pid) / 1e6)
            end = _stamp(time.time())
            time.sleep(2)
        finally:
            writer.is_done = True
            writer.join()
        until(lambda: records_in(sh / "out")[-1]["time"] > end)
        assert (running.stop(), "lost" in said + running.err) == (0, False)
        sh.config(**config)
        expected = _findings(sh.run("true.log").records, end)
        found = _findings(records_in(sh / "out"), end)
    counts = KILLS, RELOADS, writer.rotations, writer.count, expected.total()
    lost, extra = expected - found, found - expected
    memory = ", ".join(f"{sizes[n - 1]:.0f} MB" for n in (10, 50, 100))
    row(*(f"{n:,}" for n in (*counts, lost.total(), extra.total())), memory)
    assert not (lost or extra), (lost, extra)
