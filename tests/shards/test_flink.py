"""The Flink job gives the local run's records. Only the tests marked `flink` need Java."""

import bz2
import gzip
import json
import lzma
import os
import random
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from support.automata import ANSWERED, LOCKS, hoa, watch
from support.cluster import Cluster, JobManager
from support.fleet import fleet_config, fleet_log
from support.flink_parts import comparable, through_shards
from support.processes import jsonl, parse_records, pick, records_in, until
from support.stepwise import fewer_examples

RULES = [
    {"key": "lock", "when": "req", "expect": 'later(resp, within="4s")', "at_end": True},
    {"key": "lock", "when": "resp", "expect": 'distinct(thread, within="9s") < 4', "forget": "9s"},
    {"key": "lock", "broadcast": 'op == "end"', "expect": 'not (op == "end" and earlier(req))'},
    {"key": "lock", "when": "req", "expect": 'not earlier(resp, within="5s")'},
    {"key": "lock", "expect": 'distinct(thread, within="9s") < 3'},
    {
        "key": "lock",
        "expect": "thread != 1",
        "message": "{op} of {lock}",
        "incident": {"quiet": "15s", "until": "thread == 2"},
    },
]
JOINS = [
    {"key": "lock", "when": "req", "expect": 'later(resp and thread == this(thread), within="4s")'},
    {
        "let": {"held": "time() - last(time(), where=req and lock == this(lock))"},
        "when": "resp",
        "expect": 'not held > percentile(thread, 90, within="9s", older_than="1s")',
    },
]


AS_RELEASED = {"field": "t", "merge": False, "lateness": "0s"}


def configure(sh, rules=(), **keys):
    """Keys, bind, broadcast, at_end, a deadline, and a monitor without keys."""
    sh.write("answered.hoa", ANSWERED)
    sh.write("thrice.hoa", hoa(["end"], ["[0] 1 [!0] 0", "[0] 2 [!0] 1", "[!0] 2"]))
    aliases = {"type": "match", "aps": {"req": 'op == "acquire"', "resp": 'op == "release"'}}
    timed = {"hoa": "answered.hoa", "key": "lock", "deadline": {"after": "20s"}}
    monitors = [*LOCKS["monitors"], timed, {"hoa": "thrice.hoa"}, *rules]
    return sh.config(
        **{"mappers": [*LOCKS["mappers"], aliases], "monitors": monitors, "time": {"field": "t"}}
        | keys
    )


def log(seed, count, locks, start=0, pace=1.0):
    dice, holders = random.Random(seed), {}
    for number in range(start, start + count):
        lock, thread = dice.randrange(locks), dice.randrange(4)
        op = dice.choices(["use", "other", "acquire", "end"], [70, 29, 1, 4 * 100 / count])[0]
        if op == "use":
            op, thread = (
                ("release", holders.pop(lock))
                if lock in holders
                else ("acquire", holders.setdefault(lock, thread))
            )
        late = dice.choice([0] * 20 + [3])
        yield {"t": 1e9 + (number - late) * pace, "op": op, "thread": thread, "lock": lock}


@pytest.mark.large
@fewer_examples
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_packets_in_any_order_with_workers_lost_at_any_time(sh, seed, shards):
    dice = random.Random(seed)
    time = {"field": "t", "merge": False, "lateness": dice.choice(["0s", "1s", "4s"])}
    config = configure(sh, RULES + JOINS, time=time)
    files = {"a": list(log(seed, 90, 6)), "b": list(log(seed + 1, 60, 6, start=90))}
    lines = {name: jsonl(*events).splitlines() for name, events in files.items()}
    records = through_shards(config, lines, shards, dice)
    local = hoaxpipe.load(config)
    expected = [
        r for name, events in files.items() for r in local.feed(events, source=name)
    ] + local.finish()
    varying = ("id", "incident", "line", "since")  # The library counts lines across sources.
    for record in (each for each in (*records, *expected) if "witness" in each):
        record["witness"] = [(each["time"], json.loads(each["text"])) for each in record["witness"]]
    assert comparable(records, varying) == comparable(expected, varying)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"sinks": [{"type": "exec", "command": "true"}, "quit"]}, ["`exec` sink", "`quit` sink"]),
        (
            {"format": "csv", "multiline": {"start": "x"}, "bound": 1},
            ["`csv` format", "`multiline`", "`bound`"],
        ),
        (
            {"mappers": [{"type": "random", "default": True}], "state_dir": "s"},
            ["`random` mapper", "`state_dir`"],
        ),
        (
            {"monitor": {"deadline": {"after": "1s"}, "max_instances": 5}, "time": "arrival"},
            ["`time: arrival`", "`max_instances`"],
        ),
        ({"time": {"field": "t"}}, ["merging"]),
    ],
)
def test_what_cannot_keep_its_meaning_is_refused_by_name(sh, keys, named):
    watch(sh, ANSWERED, **keys)
    result = sh.run("flink", sh.write("a.log", ""), sh.write("b.log", ""), "--output", "out")
    assert result.status == 2
    assert [name for name in named if name not in result.err] == []


def output(folder):
    return [record for part in folder.glob("part-*") for record in records_in(part)]


@pytest.mark.flink
def test_the_embedded_cluster(sh):
    fleet = fleet_config(sh, redact={"fields": "token"})
    configure(sh, rules := RULES + fleet.pop("monitors"), **fleet)
    sh.write(
        "a b.log",
        b'\xef\xbb\xbf{"t": 1e9, "op": "acquire", "thread": "\xe9", "lock": 1}\r\ntorn\n\n'
        + jsonl(*log(1, 42_000, 50)).encode(),
    )
    members = log(2, 3000, 50, start=42_000), fleet_log(0, 500, start=1e9 + 45_000)
    sh.write("b.log.gz", b"".join(gzip.compress(jsonl(*each).encode()) for each in members))
    options = "--output", "out", "--parallelism", "2", "--shards", "4"
    result = sh.run("flink", "a b.log", "b.log.gz", *options)
    assert (result.status, result.out) == (3, ""), result.err
    fleet["redact"]["secret"] = (sh / "out/.checkpoints/hoaxpipe-digests").read_text()
    configure(sh, rules, **fleet)
    local = sh.run("a b.log", "b.log.gz")
    assert local.status == 3
    assert set(local.pick("cause")) == {"event", "deadline", "end", "schedule"}
    assert comparable(output(sh / "out")) == comparable(local.records)
    assert pick(output(sh / "out/rejected"), "line", "text") == [(2, "[redacted]")]
    assert "is not empty" in sh.run("flink", "a b.log", "--output", "out").err


HALF = jsonl(*log(1, 20, 5)).encode()
IN_ZSTD = b"\x28\xb5\x2f\xfd\x20\x03\x19\0\0{}\n"
COMPRESSED = {
    "plain.log": (HALF, None),
    "members.gz": (gzip.compress(HALF) * 2, None),
    "padded at the end.gz": (gzip.compress(HALF) + bytes(512), None),
    "one.bz2": (bz2.compress(HALF), None),
    "two.bz2": (bz2.compress(HALF) * 2, "cannot read all of this bzip2"),
    "padded.gz": ((gzip.compress(HALF) + bytes(512)) * 2, "cannot read all of this gzip"),
    "a.xz": (lzma.compress(HALF), "cannot read all of this xz"),
    "a.zst": (IN_ZSTD, "cannot read all of this zstd"),
    "gzip.log": (gzip.compress(HALF), "cannot read all of this gzip"),
    "bzip2.gz": (bz2.compress(HALF), "cannot read all of this bzip2"),
    "plain.gz": (HALF, "not compressed as its name"),
    "cut.gz": (gzip.compress(HALF)[:-20], "is cut short"),
    "damaged.gz": (gzip.compress(HALF) + b"and more text", "is damaged"),
    "a.zip": (b"PK\x03\x04" + HALF, "unzip -p"),
}


@pytest.mark.flink
def test_each_compression_is_read_whole_or_refused(sh):
    script = """
import json, os
from hoaxpipe import HoaxpipeError
from hoaxpipe._runtime.flink.compressed import refuse_misread

causes = {}
for name in os.listdir("logs"):
    try:
        refuse_misread(f"logs/{name}")
    except HoaxpipeError as error:
        causes[name] = str(error)
print(json.dumps(causes))
"""
    for name, (data, _) in COMPRESSED.items():
        sh.write(f"logs/{name}", data)
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=sh.folder, env=os.environ | {"PATH": path}, timeout=300
    )
    causes = json.loads(printed.splitlines()[-1])
    refused = {name: cause for name, (_, cause) in COMPRESSED.items() if cause}
    assert causes.keys() == refused.keys()
    assert [name for name, cause in refused.items() if cause not in causes[name]] == []
    configure(sh, monitors=LOCKS["monitors"])
    for path, named in (("logs/two.bz2", "logs/two.bz2: Flink cannot"), ("logs", "logs/")):
        result = sh.run("flink", path, "--output", "out")
        assert (result.status, named in result.err, output(sh / "out")) == (2, True, [])


@pytest.mark.flink
def test_attaching_to_a_stream(sh):
    sh.write("threads.txt", "0\n1\n2\n")
    listed = {"key": "lock", "expect": 'thread in table("threads")', "witness": 0}
    configure(sh, [listed], tables={"threads": {"path": "threads.txt"}})
    sh.write("a.log", jsonl(*log(3, 2000, 10)))
    script = """
from pyflink.common import Configuration, Types
from pyflink.datastream import StreamExecutionEnvironment
from hoaxpipe.flink import attach

settings = Configuration()
for key in ("rest.bind-address", "jobmanager.bind-host", "taskmanager.bind-host"):
    settings.set_string(key, "127.0.0.1")
env = StreamExecutionEnvironment.get_execution_environment(settings)
env.set_python_executable(__import__("sys").executable)
env.set_parallelism(2)  # The collection has one subtask, whose lines must stay in order.
lines = env.from_collection(open("a.log").read().splitlines(), Types.STRING())
records, _ = attach(lines, "hoaxpipe.yaml", source="a.log")
assert "REBALANCE" not in env.get_execution_plan()
with records.execute_and_collect() as results, open("collected", "w") as file:
    file.writelines(text + "\\n" for text in results)
"""
    subprocess.run([sys.executable, "-c", script], cwd=sh.folder, check=True, timeout=300)
    varying = ("id", "line", "since")
    collected = parse_records((sh / "collected").read_text())
    assert comparable(collected, varying) == comparable(sh.run("a.log").records, varying)


@pytest.mark.flink
def test_a_real_cluster_that_loses_a_task_manager(sh, without_spot):
    monitors = [
        *LOCKS["monitors"],
        {
            "ltl": "G(acq -> (!late W rel))",
            "key": "lock",
            "deadline": {"after": "20s", "ap": "late"},
        },
    ]
    configure(sh, monitors=monitors)
    sh.write("a.log", jsonl(*log(4, 1_500_000, 300, pace=0.01)))
    with Cluster(sh, 2, without_spot) as cluster:
        settings = ["-D", "execution.checkpointing.interval=1s"]
        running = sh.start(
            "flink",
            "a.log",
            "--output",
            "out",
            "--parallelism",
            "2",
            "--jobmanager",
            cluster.address,
            *settings,
        )
        job = cluster.running_job(running)
        until(lambda: output(sh / "out") or running.process.poll() is not None, 300)
        cluster.kill(cluster.task_managers[0])
        before = len(output(sh / "out"))
        cluster.add_task_manager()
        assert running.process.wait(900) == 0, running.err
        assert cluster.rest(f"/jobs/{job}/checkpoints")["counts"]["restored"] >= 1
    expected = sh.run("a.log").records
    assert 0 < before < len(expected)
    assert comparable(output(sh / "out")) == comparable(expected)


@pytest.mark.flink
def test_a_watched_folder_is_rescaled_through_a_savepoint(sh):
    configure(sh)
    first, second = (jsonl(*log(5 + n, 3000, 40, start=3000 * n)) for n in range(2))
    sh.write("logs/1.log", first)

    def local(text):
        return [record for record in sh.run(stdin=text).records if record["cause"] != "end"]

    with Cluster(sh, 2) as cluster:

        def follow(parallelism, *settings):
            options = [
                "--parallelism",
                parallelism,
                "--jobmanager",
                cluster.address,
                "-D",
                "execution.checkpointing.interval=1s",
            ]
            client = sh.start("flink", "logs", "--follow", "--output", "out", *options, *settings)
            return cluster.running_job(client)

        job, count = follow(1), len(local(first))
        until(lambda: len(output(sh / "out")) >= count, 300)
        saved = cluster.savepoint(job, sh / "saved", "stop")
        sh.write("logs/2.log", second)
        follow(2, "-D", f"execution.state-recovery.path={saved}")
        expected = local(first + second)
        until(lambda: len(output(sh / "out")) >= len(expected), 300)
    varying = ("id", "line", "since", "source")
    assert comparable(output(sh / "out"), varying) == comparable(expected, varying)


class Embedded(JobManager):
    """One run of the command on its embedded cluster."""

    def __init__(self, sh, *arguments, resume=None, interval="1s", env=None):
        super().__init__()
        settings = [f"rest.port={self.address.partition(':')[2]}"]
        settings += [f"execution.checkpointing.interval={interval}"]
        settings += [f"execution.state-recovery.path={resume}"] * bool(resume)
        options = [word for setting in settings for word in ("-D", setting)]
        self.client = sh.start(
            "flink", *arguments, "--output", "out", *options, env=env, start_new_session=True
        )
        self.job = self.running_job(self.client)

    def crash(self):
        os.killpg(self.client.process.pid, signal.SIGKILL)


@pytest.mark.flink
def test_a_followed_job_outlasts_an_upgrade_a_cancel_and_a_crash(sh, first_release):
    configure(sh, time=AS_RELEASED)
    (sh / "logs").mkdir()
    text, varying = "", ("id", "line", "since", "source")

    def follow(number, **options):
        nonlocal text
        text += (more := jsonl(*log(5 + number, 3000, 40, start=3000 * number)))
        sh.write(f"logs/{number}.log", more)
        expected = [record for record in sh.run(stdin=text).records if record["cause"] != "end"]
        if "env" in options:  # That release has neither key, and needs neither.
            configure(sh)
        run = Embedded(sh, "logs", "--follow", **options)
        configure(sh, time=AS_RELEASED)
        until(lambda: len(output(sh / "out")) >= len(expected), 300)
        assert comparable(output(sh / "out"), varying) == comparable(expected, varying)
        return run

    def advised():
        refusal = sh.run("flink", "logs", "--follow", "--output", "out").err
        return re.search(r"resume it with -D execution.state-recovery.path=(\S+)", refusal)[1]

    old = follow(0, env=first_release)
    saved = old.savepoint(old.job, sh / "saved")
    old.crash()
    upgraded = follow(1, resume=saved)
    upgraded.rest(f"/jobs/{upgraded.job}?mode=cancel", method="PATCH")
    upgraded.client.wait()
    follow(2, resume=advised()).crash()
    last = follow(3, resume=advised())
    os.rename(sh.write("two.bz2", COMPRESSED["two.bz2"][0]), sh / "logs/two.bz2")
    assert last.client.process.wait(300) == 2
    assert "logs/two.bz2: Flink cannot read all" in last.client.err


@pytest.mark.flink
@pytest.mark.parametrize("release", ["first", "second", "third", "fourth"])
def test_a_savepoint_in_the_middle_of_named_files(sh, request, release):
    rules = [
        RULES[0] | {"expect": 'later(resp, within="20s")'},
        {
            "key": "lock",
            "when": "req",
            "expect": 'count(req, within="1m") < 14 or earlier(thread == 9)',
        },
        {"key": "lock", "when": "resp", "expect": 'earlier(req, within="20s")', "forget": "1m"},
    ]
    rules = [] if release == "first" else rules
    configure(sh, rules, **{"time": AS_RELEASED} if release == "fourth" else {})
    sh.write("a.log", jsonl(*log(8, 600_000, 300, pace=0.01)))
    sh.write("b.log", jsonl(*log(9, 100, 300, start=600_000, pace=0.01)))
    env = request.getfixturevalue(f"{release}_release")
    old = Embedded(sh, "a.log", "b.log", env=env)
    until(lambda: output(sh / "out"), 300)
    saved = old.savepoint(old.job, sh / "saved")
    old.crash()
    metadata = Path(saved.removeprefix("file:"), "_metadata").read_bytes()
    assert (b"hoaxpipe-line-numbers" in metadata) == (release != "first")
    # What it committed after the savepoint is made again.
    before = {path: records_in(path) for path in (sh / "out").glob("part-*")}
    configure(sh, rules, time=AS_RELEASED)
    resumed = Embedded(sh, "a.log", "b.log", resume=saved, interval="10s")
    assert resumed.client.process.wait(900) == 0, resumed.client.err
    local, found = sh.run("a.log", "b.log").records, output(sh / "out")
    for record in (*local, *found) if release == "first" else ():
        if record["cause"] == "end":  # Its id covers the opening line, which was not saved then.
            del record["id"]
    assert sorted(set(comparable(found))) == (expected := comparable(local))
    assert 0 < len(output(sh / "out")) - sum(map(len, before.values())) < len(expected)
