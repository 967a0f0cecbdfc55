"""Floods of verdicts, and disks that fill up."""

import os
import select
import shlex
import signal
import subprocess
import sys

import pytest

from support.automata import ANSWERED, watch
from support.processes import COMMAND, jsonl, pick, records_in, until
from support.receivers import webhook
from support.tools import tool

PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
FLOODS = {
    "deadline": (60_000, {"deadline": {"after": "1s"}}, {"t": 9}),
    "at_end": (60_000, {"at_end": "timeout"}, {"t": 1}),
    "broadcast": (5000, {"broadcast": "timeout"}, {"t": 1, "timeout": 1, "x": "x" * 20_000}),
}


def requests(count):
    return "".join(f'{{"t": 1, "req": 1, "k": {key}}}\n' for key in range(count))


@pytest.mark.parametrize("state", [[], ["--state-dir"]], ids=["plain", "durable"])
@pytest.mark.parametrize("flood", FLOODS)
@pytest.mark.large
def test_a_flood_of_verdicts_takes_little_more_memory_than_its_instances(sh, flood, state):
    count, keys, last = FLOODS[flood]

    def peak(name, monitor, text):
        watch(sh, ANSWERED, {"key": "k"} | monitor, time={"field": "t"})
        command = [COMMAND, *state, *[f"{name}.state"] * len(state), sh.write(name, text)]
        done = subprocess.run(
            [sys.executable, "-c", PEAK, *command], cwd=sh.folder, capture_output=True
        )
        return int(done.stdout), done.stderr.decode()

    at_rest, _ = peak("rest", {} if flood == "at_end" else keys, requests(count))
    flooded, summary = peak("flood", keys, requests(count) + jsonl(last))
    assert f"{count:,} bad" in summary
    assert flooded < 1.5 * at_rest


@pytest.mark.large
def test_a_flood_feeds_the_watchdog_and_a_kill_inside_it_repeats_nothing(sh):
    keys = {"sources": [{"type": "tail", "paths": "a.log"}], "state_dir": "state"}
    monitor = {"key": "k", "broadcast": "timeout"}
    watch(sh, ANSWERED, monitor, **keys, sinks=[{"type": "log", "path": "out"}])
    sh.write("a.log", requests(4000))
    running = sh.daemon(env={"WATCHDOG_USEC": "3000"})
    sh.append("a.log", jsonl({"timeout": 1, "x": "x" * 10_000}))

    def stored():
        while select.select([running.notifications], [], [], 0)[0]:
            running.notifications.recv(256)
        return sum(path.stat().st_size for path in (sh / "state").iterdir())

    until(lambda: stored() > 5 << 20)  # Records have been set aside, with many still to come.
    assert running.notifications.recv(256) == b"WATCHDOG=1"
    running.stop(signal.SIGKILL)
    assert sh.run("a.log", "--state-dir", "state").status == 0
    assert [key["k"] for key in pick(records_in(sh / "out"), "key")] == list(range(4000))


def on_a_small_disk(sh, script):
    """The script runs where the folder `disk` is a file system of 2 MB."""
    (sh / "disk").mkdir()
    prefix = [tool("unshare"), "--map-root-user", "--mount", "sh", "-c"]
    mount = "mount -t tmpfs -o size=2m small disk"
    if subprocess.run([*prefix, mount], cwd=sh.folder, capture_output=True).returncode:
        pytest.skip("this user cannot mount")
    return [*prefix, f"{mount} && {script}"]


@pytest.mark.large
@pytest.mark.parametrize("filled_by", ["the queue", "another program"])
def test_a_queue_drains_on_a_full_disk_once_its_receiver_is_back(sh, filled_by):
    with webhook() as server:
        server.awake.clear()
        sink = {"type": "webhook", "url": server.url, "style": "alertmanager", "timeout": "1h"}
        sources = [{"type": "tail", "paths": "a.log"}]
        watch(sh, sources=sources, state_dir="disk/state", sinks=[sink, "log"])
        with sh.write("err", "").open("w") as err, sh.write("out", "").open("w") as out:
            command = on_a_small_disk(sh, f"exec {shlex.quote(COMMAND)}")
            process = sh.spawn(command, stdout=out, stderr=err)
        written = 0

        def write_until_stalled():
            nonlocal written
            if written == (sh / "out").read_text().count("\n"):
                sh.append("a.log", jsonl(*[{"hit": 1, "x": "x" * 1000}] * 20))
                written += 20
                if filled_by != "the queue" and written == 200:
                    subprocess.run(["cp", "/dev/zero", filler], capture_output=True)
            return "cannot save" in (sh / "err").read_text()

        def delivered():
            return {alert["labels"]["id"] for each in server.requests for alert in each["body"]}

        filler = f"/proc/{process.pid}/cwd/disk/filler"
        until(write_until_stalled)
        server.awake.set()
        if filled_by != "the queue":
            until(lambda: len(delivered()) >= written - 20)
            os.unlink(filler)
        sh.append("a.log", jsonl(*[{"hit": 1, "x": "x" * 1000}] * 20))
        until(lambda: len(delivered()) == written + 20)
    assert "saving works again" in (sh / "err").read_text()


@pytest.mark.large
def test_a_full_disk_is_not_called_damage(sh):
    watch(sh, state_dir="disk/state")
    run = f"{shlex.quote(COMMAND)} -q /dev/stdin"
    script = f"echo {{}} | {run}; cp /dev/zero disk/filler; for _ in 1 2 3; do {run}; done; "
    script += """rm disk/filler; echo '{"hit": 1}' | """ + run
    done = subprocess.run(
        on_a_small_disk(sh, script), cwd=sh.folder, input="", capture_output=True, text=True
    )
    assert (done.stderr.count("The disk is full"), "damaged" in done.stderr) == (3, False)
    assert (done.returncode, '"step":2' in done.stdout) == (0, True)
