"""Kills, stops and reloads, at their worst moments."""

import os
import shutil
import signal
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest

from support.processes import ROOT, jsonl, pick, records_in
from support.stepwise import START
from support.tools import tool

MONITORS = [
    {"name": "answered", "key": "k", "when": "ask", "expect": 'later(answer, within="2s")'},
    {"name": "few", "expect": 'count(ask, within="1m") < 3', "incident": {"until": "answer"}},
]
EVENTS = [{"t": START + n, "k": n // 2, "answer" if n % 3 == 2 else "ask": 1} for n in range(12)]


def test_a_write_ahead_log_that_has_only_its_header(sh):
    sh.config(monitors=[{"expect": "false"}], state_dir="state")
    sh.run(stdin="{}\n")
    with closing(sqlite3.connect(sh / "state/state.sqlite3")) as db:
        db.execute("PRAGMA user_version = 3")
        left = {end: (sh / f"state/state.sqlite3-{end}").read_bytes() for end in ("wal", "shm")}
    sh.write("state/state.sqlite3-wal", left["wal"][:32])
    sh.write("state/state.sqlite3-shm", left["shm"])
    assert sh.run("status").pick("steps")[0] == 1
    assert sh.run(stdin="{}\n").pick("step") == [2]


@pytest.mark.large
@pytest.mark.parametrize("before", ["nothing", "this release", "the last release"])
def test_a_kill_before_each_write_sync_and_rename(sh, second_release, before):
    source = ROOT / "tests/support/kill_at.c"
    subprocess.run([tool("cc"), "-shared", "-fPIC", "-o", sh / "kill.so", source], check=True)
    keys = {"monitors": MONITORS, "time": {"field": "t"}}
    sh.config(**keys)
    expected = sh.run(sh.write("a.log", jsonl(*EVENTS)).name).records
    sh.write("a.log", jsonl(*EVENTS[:6]))
    sh.config(**keys, state_dir="state", sinks=[{"type": "log", "path": "out"}])
    if before != "nothing":
        sh.run("a.log", env=second_release if before == "the last release" else None)
        assert 0 < len(records_in(sh / "out")) < len(expected)
    sh.append("a.log", jsonl(*EVENTS[6:]))

    def was_killed(number):
        """Each try has a state and an output of its own, over the one log."""
        (folder := sh / f"try-{number}").mkdir()
        shutil.copy(sh / "hoaxpipe.yaml", folder)
        if before != "nothing":
            shutil.copytree(sh / "state", folder / "state")
            shutil.copy(sh / "out", folder)
        arguments = "-q", "-c", folder / "hoaxpipe.yaml", "a.log"
        killer = {"LD_PRELOAD": str(sh / "kill.so"), "KILL_AT": str(number)}
        status = sh.run(*arguments, env=killer | {"PYTHONDONTWRITEBYTECODE": "1"}).status
        again = sh.run(*arguments)
        assert (again.status, again.err) == (0, ""), number
        assert pick(records_in(folder / "out"), "id") == pick(expected, "id"), number
        return status == -signal.SIGKILL

    with ThreadPoolExecutor(2) as pool:
        for first in count(1, 4):
            if not any(list(pool.map(was_killed, range(first, first + 4)))):
                break
    assert first > 20


def traces(count):
    return (f"{START} ERROR failed\n" + "    at somewhere\n" * 200 + "Caused by: x\n") * count


def test_a_stop_in_a_backlog_steps_no_half_event(sh):
    sh.config(
        format={"type": "regex", "patterns": r"^(?P<t>\d+) (?P<level>\w+) (?P<message>.*)"},
        multiline={"start": r"^\d", "timeout": "1h"},
        monitors=[{"expect": '"Caused by" in message'}],
    )
    sh.write("a.log", f"{START} INFO first\n" + traces(20_000))
    running = sh.daemon("-f", "a.log")
    running.wait_for(1)
    assert (running.stop(), pick(running.records, "line")) == (0, [1])
    assert "a.log: stopped inside an event" in running.err
    sh.write("b.log", f"{START} INFO first\n{START} INFO last\n")
    running = sh.daemon("-f", "b.log")
    running.wait_for(1)
    assert (running.stop(), pick(running.records, "line")) == (0, [1, 2])


def test_a_stop_in_a_merged_backlog_fires_no_deadline(sh):
    sh.config(time={"field": "t"}, monitors=[MONITORS[0], {"expect": "k != 1"}])
    sh.write("a.log", jsonl(*({"t": START + n, "k": n, "ask": 1} for n in range(20_000))))
    answers = ({"t": START + n, "k": n, "answer": 1, "x": "x" * 2000} for n in range(20_000))
    sh.write("b.log", jsonl(*answers))
    running = sh.daemon("-f", "a.log", "b.log")
    running.wait_for(1)
    assert (running.stop(), "answered" in pick(running.records, "monitor")) == (0, False)


@pytest.mark.parametrize("limit", [{"multiline": {"start": "^2026", "max_bytes": 100}}, {}])
def test_an_oversized_first_event_does_not_stop_the_run(sh, limit):
    monitors = [{"expect": '"ERROR" not in message'}]
    sh.config(
        format="text", monitors=monitors, limits={"line_bytes": 30 + 99 * len(limit)}, **limit
    )
    log = "2026 " + "    at a frame of a very long trace\n" * 2000 + "2026 ERROR\n"
    result = sh.run(stdin=log)
    assert (result.status, result.pick("line")) == (3, [2001])


@pytest.mark.large
def test_a_reload_frees_the_old_job(sh):
    def resident():
        return int(Path(f"/proc/{running.process.pid}/statm").read_text().split()[1])

    monitors = [MONITORS[0] | {"expect": "later(answer, unless=no)"}, {"expect": "not last"}]
    sh.config(monitors=monitors, state_dir="state")
    sh.write("a.log", jsonl(*({"k": n, "ask": 1} for n in range(30_000)), {"last": 1}))
    running = sh.daemon("-f", "a.log")
    running.wait_for(1)
    sizes = [resident()]
    for number in range(1, 5):
        os.kill(running.process.pid, signal.SIGHUP)
        running.said("reloaded", number)
        sizes.append(resident())
    assert sizes[-1] < 1.1 * sizes[0]
