"""With `--workers`, a run says and writes all that one process would, in the same order."""

import gzip
import json
import os
import random
import signal
import subprocess
from pathlib import Path

import pytest

from support.fleet import fleet_config, fleet_log
from support.processes import COMMAND, jsonl, until
from support.random_configs import RandomConfig

NOTICES = ["repeat", "resolved", "reminder", "muted", "evicted"]
ALL = {"type": "log", "when": ["good", "bad", "ugly", *NOTICES]}
COUNTS = [{"key": name, "expect": f'count(true, within="{n}s") < 3'} for n, name in enumerate("ab")]


def seeds(quick, count):
    count = int(os.environ.get("HOAXPIPE_EXAMPLES", count))
    return [*range(quick), *(pytest.param(e, marks=pytest.mark.large) for e in range(quick, count))]


def outcome(sh, workers, *arguments):
    (dead := sh / "dead.jsonl").unlink(missing_ok=True)
    result = sh.run("--workers", workers, "--fail-on", "open", *arguments)
    # A warning about what is being read may overtake one about a line that is being stepped.
    letters = dead.read_text().splitlines() if dead.exists() else []
    return result.out.splitlines(), letters, sorted(result.err.splitlines()), result.status


def as_one_process(sh, config, workers, *arguments):
    """Returns the records and the dead letters."""
    sh.config(**{"sinks": [ALL], "dead_letter": "dead.jsonl"} | config)
    alone = outcome(sh, 0, *arguments)
    assert alone[3] != 2, alone[2]
    assert outcome(sh, workers, *arguments) == alone
    return [list(map(json.loads, lines)) for lines in alone[:2]]


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_random_configs(sh, seed):
    case = RandomConfig(seed)
    if seed % 3:  # `broadcast` keeps many monitors together.
        for monitor in case.config["monitors"]:
            if "all" not in monitor.get("expect", ""):
                monitor.pop("broadcast", None)
    cuts = [0, *sorted(case.dice.sample(range(len(case.log)), 6)), len(case.log)]
    for number in range(7):  # Each is a batch.
        sh.write(f"{number}.log", jsonl(*case.log[cuts[number] : cuts[number + 1]]) + "odd\n")
    config = case.config | {"time": {"field": "t", "merge": bool(seed % 2)}}
    _, letters = as_one_process(sh, config, 1 + seed % 4, *(f"{n}.log" for n in range(7)))
    assert len(letters) >= 7


@pytest.mark.large
@pytest.mark.parametrize("seed", seeds(1, 10))
def test_tables_schedules_mutes_redaction_and_incidents(sh, seed):
    config, log = fleet_config(sh), list(fleet_log(seed, 300, disorder=0.05 * (seed % 2)))
    sh.write("a.log", jsonl(*log[:100]))
    sh.write("b.log.gz", gzip.compress(jsonl(*log[100:]).encode()))
    records, _ = as_one_process(sh, config, 3 + seed % 5, "a.log", "b.log.gz")
    assert len({each["monitor"] for each in records}) > len(config["monitors"]) * 3 // 4
    assert "s3cr3t" not in repr(records)


def test_reminders_go_on_while_only_another_workers_events_come(sh):
    incident = {"until": "a == 0", "remind": "1s"}
    monitors = [{"key": "a", "when": "a == 1", "expect": "false", "incident": incident}]
    monitors += [{"key": "b", "when": "b == 1", "expect": 'count(b == 1, within="1s") < 9'}]
    sh.write("a.log", jsonl({"t": 1e9, "a": 1}, *({"t": 1e9 + at, "b": 1} for at in range(400))))
    records, _ = as_one_process(sh, {"time": {"field": "t"}, "monitors": monitors}, 2, "a.log")
    assert len(records) == 1 + 398


def test_evictions_from_an_index_keep_their_place_beside_a_broadcast(sh):
    indexed = {"key": "a", "expect": "count(b == this(b)) < 9", "max_instances": 1}
    sweeping = {"key": "a", "expect": "count(b > 0) < 0", "broadcast": "b == 2"}
    sh.write("a.log", jsonl({"a": 1, "b": 1}, {"a": 1, "b": 2}))
    records, _ = as_one_process(sh, {"monitors": [indexed, sweeping]}, 2, "a.log")
    assert [each.get("notice") for each in records] == [None, "evicted", None]


SYSLOG = "Mar  2 10:00:00 web sshd[7]: {}\n".format
LOGS = {
    "json": ("jsonl", '{"z": [1], "message": "bad caf\\u0065\\u0301", "n": "x"}\n' * 40),
    "odd json": ("jsonl", '{"message": "bad",\n "z": NaN}\n\n{"z": 1e999, "message": "bad"}\n'),
    "syslog": ("syslog", "".join(SYSLOG(f"bad n={n}") for n in range(40))),
    "repeats": ("syslog", SYSLOG("bad") + SYSLOG("last message repeated 3 times") + "\tmore\n"),
    "csv": ("csv", "z,message\n" + "1,bad\n2,good\n" * 20),
    "logfmt": ("logfmt", "z=1 message=bad\nz=2 message=good\n" * 20),
}


@pytest.mark.parametrize("added", [False, pytest.param(True, marks=pytest.mark.large)])
@pytest.mark.parametrize("log", LOGS)
def test_records_have_the_fields_that_nothing_reads(sh, log, added):
    config = {"format": LOGS[log][0], "monitors": [{"expect": '"bad" not in message'}]}
    if added:
        config |= {"unpack": {"message": "logfmt"}, "fields": {"twice": "2 * n"}}
        config["monitors"] += [{"key": "message", "expect": 'twice < 9 or source() == "b"'}]
    sh.write("a.log", LOGS[log][1])
    records, _ = as_one_process(sh, config, 2, "a.log")
    assert records
    assert all({"z", "host"} & {*each["event"]} for each in records)


def test_a_numbers_spelling_does_not_depend_on_the_records_beside_it(sh):
    sh.write("a.log", jsonl({"a": 10**20}, *[{"a": 1e20}] * 300))
    records, _ = as_one_process(sh, {"monitors": [{"expect": "a < 1"}]}, 1, "a.log")
    assert len(records) == 301


def test_a_bound_and_the_lines_after_it(sh):
    sh.write("a.log", (jsonl(*[{"a": 1, "b": 1}] * 5) + "odd\n") * 3)
    monitors = [{"name": name, "key": name, "expect": "count(true) < 3"} for name in "ab"]
    records, letters = as_one_process(sh, {"bound": 7, "monitors": monitors}, 2, "a.log")
    assert (len(records), len(letters)) == (10, 1)


def test_records_before_an_error_are_written(sh):
    sh.config(monitors=[{"expect": "a < 1"}])
    sh.write("a.log", jsonl({"a": 1}))
    sh.write("b.log", "plain text\n" * 300)
    alone, apart = (outcome(sh, each, "a.log", "b.log") for each in (0, 1))
    assert (len(alone[0]), alone[3]) == (1, 2)
    assert apart == alone


@pytest.mark.parametrize(
    ("keys", "arguments", "cause"),
    [
        ({}, ["-"], "not all of its input is stored files"),
        ({}, ["--state-dir", "state", "a.log"], "it keeps a state"),
        ({"monitors": COUNTS, "time": "arrival"}, ["a.log"], "it goes by the time of arrival"),
        ({"sinks": [ALL, {"type": "quit"}]}, ["a.log"], "a `quit` sink may end it at any event"),
    ],
)
def test_it_says_why_a_run_stays_one_process(sh, keys, arguments, cause):
    sh.config(**{"monitors": [{"expect": "a < 1"}]} | keys)
    sh.write("a.log", text := jsonl(*[{"a": 1}] * 3))
    result = sh.run("--workers", 2, *arguments, stdin=text)
    assert f"this run has no workers, since {cause}" in result.err
    assert result.records


def test_a_parent_may_leave_sigchld_ignored(sh):
    sh.config(monitors=[{"expect": "a < 1"}])
    sh.write("a.log", jsonl({"a": 1}))
    process = sh.spawn(
        [COMMAND, "--workers", "1", "a.log"],
        preexec_fn=lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN),
    )
    assert process.wait(60) == 0


def children(process):
    path = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    return list(map(int, path.read_text().split()))


def has_ended(pid):
    try:
        return ") Z " in Path(f"/proc/{pid}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return True


@pytest.fixture
def held_up(sh):
    """A run whose records nobody reads yet, and its two workers."""
    sh.config(time={"field": "t"}, monitors=COUNTS)
    sh.write("a.log", jsonl(*({"t": 1e9 + n // 9, "a": 1, "b": 1} for n in range(60_000))))
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = sh.spawn([COMMAND, "--workers", "2", "a.log"], **streams)
    until(lambda: len(children(process)) == 2)
    return process, children(process)


@pytest.mark.large
def test_a_worker_that_dies_fails_the_run(held_up):
    process, workers = held_up
    os.kill(workers[1], signal.SIGKILL)
    _, err = process.communicate(timeout=60)
    assert "a worker was killed by SIGKILL, so the run is incomplete" in err
    assert process.returncode == 2
    assert all(map(has_ended, workers))


@pytest.mark.large
def test_workers_end_with_a_run_that_is_killed(held_up):
    process, workers = held_up
    process.kill()
    until(lambda: all(map(has_ended, workers)))


@pytest.mark.large
def test_a_stop_writes_the_records_of_all_that_was_read(held_up):
    process, workers = held_up
    first = process.stdout.readline()
    for pid in (process.pid, *workers):
        os.kill(pid, signal.SIGTERM)
    count = len((first + process.stdout.read()).splitlines())
    assert f" {count:,} bad" in process.stderr.read()
    assert process.wait(60) == 0


@pytest.mark.large
def test_a_closed_stdout_ends_the_run_and_its_workers(held_up):
    process, workers = held_up
    process.stdout.readline()
    process.stdout.close()
    assert " 0 bad" not in (err := process.stderr.read())
    assert (process.wait(60), "60,000 events" in err, "error" in err) == (0, False, False)
    assert all(map(has_ended, workers))


@pytest.mark.large
def test_a_batch_that_is_too_large_for_shared_memory(sh):
    dice = random.Random(0)
    events = ({"t": 1e9 + n / 1000, "a": dice.random(), "z": "x" * 9000} for n in range(2500))
    sh.write("a.log", jsonl(*events))
    config = {"time": {"field": "t", "lateness": "1h"}, "monitors": [{"expect": "a < 0.99"}]}
    records, _ = as_one_process(sh, config, 1, "a.log")
    assert records


@pytest.mark.large
def test_sighup_is_refused_and_the_run_goes_on(held_up):
    process, _ = held_up
    process.send_signal(signal.SIGHUP)
    _, err = process.communicate(timeout=120)
    assert "a run with workers cannot reload" in err
    assert "60,000 events" in err
