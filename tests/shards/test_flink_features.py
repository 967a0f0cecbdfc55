"""Tables, schedules, mutes, redaction and incidents give the local run's records in shards."""

import json
import os
import pickle
import random
from base64 import b64decode

import pytest

from hoaxpipe import HoaxpipeError
from hoaxpipe._runtime.flink.packer import Packer
from hoaxpipe._runtime.flink.shards import FlinkShard
from hoaxpipe._shards.partitions import groups_of
from support.fleet import HOSTS, MONITORS, TOKENS, fleet_config, fleet_log
from support.flink_parts import Table, comparable, submitted, through_shards
from support.processes import jsonl, until

SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.large) for seed in range(2, 8))]
ALL = {"type": "log", "when": ["bad", "repeat", "resolved", "reminder", "muted", "evicted"]}


def both_ways(sh, config, text, seed=0, shards=3, longest_run=40):
    """The records and the dead letters of shards, and the local run's records."""
    path, rejected = sh.config(**config), []
    sh.write("a.log", text)
    lines = {"a.log": text.splitlines()}
    records = through_shards(path, lines, shards, random.Random(seed), longest_run, rejected)
    local = sh.run("a.log")
    assert local.status in (0, 1, 3), local.err
    return json.loads(json.dumps(records)), rejected, local.records


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("feature", MONITORS)
def test_each_feature_with_packets_in_any_order_and_workers_lost(sh, feature, seed):
    config = fleet_config(sh, [feature], sinks=[ALL])
    text = jsonl(*fleet_log(seed, 200, disorder=0.05 * (seed % 2)))
    records, rejected, local = both_ways(sh, config, text, seed, shards=2 + seed % 3)
    assert len({each["monitor"] for each in local}) == len(MONITORS[feature])
    assert (comparable(records), rejected) == (comparable(local), [])


def test_reminders_go_on_while_no_event_concerns_any_monitor(sh):
    incident = {"until": "rare == 0", "remind": "1s"}
    monitors = [{"key": "host", "when": "rare == 1", "expect": "false", "incident": incident}]
    config = fleet_config(sh, [], monitors=monitors, sinks=[ALL])
    events = [{"t": 1e9 + at, "host": "h1", "rare": 1 if at == 0 else 2} for at in range(400)]
    records, _, local = both_ways(sh, config, jsonl(*events), longest_run=10**6)
    assert len(records) == 1 + 398
    assert comparable(records) == comparable(local)


def test_lines_that_do_not_name_their_fields_lose_their_secrets(sh):
    pattern = r"^(?P<t>\S+) (?P<host>\S+) (?P<op>\S+) (?P<load>\d+) (?P<token>\S+) "
    config = fleet_config(sh, ["redact"], format={"type": "regex", "patterns": [pattern]})
    config["monitors"] += [{"key": "host", "expect": 'count(op == "fail", within="1m") < 3'}]
    text = "".join(" ".join(map(str, each.values())) + "\n" for each in fleet_log(0, 200))
    records, _, local = both_ways(sh, config, text)
    assert "s3cr3t" not in repr(records)
    assert len(records) > 50
    assert comparable(records) == comparable(local)


def test_dead_letters_lose_their_secrets(sh):
    monitors = [
        {"key": "host", "expect": "token / 2 > 0"},
        {"key": "host", "expect": "half > 0"},
    ]
    fields = {"half": "pin / 2"}
    redact = {"fields": ["token", "pin"]}
    config = fleet_config(sh, [], monitors=monitors, fields=fields, redact=redact)
    long = "s3cr3t" * 40  # A cause would cut it short, and then it could not be found.
    text = jsonl(
        {"t": "never", "host": "h1", "token": TOKENS[0]},
        {"t": 1e9, "host": "h1", "token": long, "pin": 4},
        {"t": 1e9, "host": "h1", "token": 77, "pin": long},
    )
    _, rejected, _ = both_ways(sh, config, text + '{"token": "s3cr3t-torn\n')
    assert sorted(each["line"] for each in rejected) == [1, 2, 3, 4]
    raw = [b64decode(each["base64"] or "") for each in rejected]
    assert "s3cr3t" not in repr([rejected, raw])


class Worker:
    """One shard of a job of one monitor. Its state outlasts the job."""

    def __init__(self, job, state=None):
        self.state = state or (Table(), Table())
        [group] = groups_of(program := job.compile(), 1).values()
        self._packer, self._shard = Packer(job), FlinkShard(job, program, group, 0, *self.state)

    def take(self, *events):
        packets = self._packer.pack(0, None, jsonl(*events).splitlines())
        return [record for _, packet in packets for record in self._shard.take(packet)]


BY_TOKEN = [{"key": "token", "expect": "false"}]


def test_digests_are_the_same_on_each_worker_and_after_a_savepoint(sh):
    config = sh.config(monitors=BY_TOKEN, redact={"fields": "token"})
    job = submitted(config, ["a.log"], 1)
    first, second = Worker(job), Worker(pickle.loads(pickle.dumps(job)))

    def digest(worker):
        [record] = worker.take({"token": TOKENS[0]})
        return record["key"]["token"]

    known = digest(first)
    assert known.startswith("[redacted:")
    assert digest(second) == known
    assert digest(Worker(later := submitted(config, ["a.log"], 1), first.state)) == known
    assert digest(Worker(later)) != known


def test_a_worker_needs_neither_the_environment_nor_the_tables(sh, monkeypatch):
    redact = {"fields": "token", "secret": "${DIGESTS}"}
    monitors = [{"key": "token", "expect": 'host in table("hosts")'}]
    config = sh.config(**fleet_config(sh, [], monitors=monitors, redact=redact))
    events = [{"t": 1e9, "token": TOKENS[0], "host": host} for host in ("h1", "stranger")]
    local = sh.run(stdin=jsonl(*events), env={"DIGESTS": "the submitter's"})
    monkeypatch.setenv("DIGESTS", "the submitter's")
    job = submitted(config, ["a.log"], 1)
    monkeypatch.delenv("DIGESTS")
    (sh / "hosts.csv").unlink()
    [record] = Worker(job).take(*events)
    assert [record["key"]] == local.pick("key")


@pytest.mark.large
def test_a_job_without_end_sees_a_table_change(sh):
    config = sh.config(**fleet_config(sh, [], monitors=MONITORS["at"][2:], sinks=[ALL]))
    job = submitted(config, ["logs"], 1, follows=True)
    stop, worker = job.watch_tables(), Worker(job)
    try:
        assert len(worker.take({"t": 1e9}, {"t": 1e9 + 59})) == 9
        os.rename(sh.write("new.csv", HOSTS.replace("h8,", "h9,")), sh / "hosts.csv")
        [record] = until(lambda: worker.take({"t": 1e9 + 59}))
    finally:
        stop()
    assert (record["notice"], record["cause"], record["key"]) == (
        "resolved",
        "gone",
        {"host": "h8"},
    )
    (sh / "hosts.csv").unlink()
    with pytest.raises(HoaxpipeError, match=r"cannot read .*hosts\.csv"):
        job.watch_tables()
