"""A packet has only what its shard reads, and records are whole all the same."""

import json
import random

import pytest

from hoaxpipe._runtime.flink.packer import Packer
from hoaxpipe._runtime.flink.shards import FlinkShard
from hoaxpipe._shards.packets import Packet
from hoaxpipe._shards.partitions import groups_of
from support.flink_parts import Table, comparable, submitted, through_shards
from support.processes import jsonl, pick
from support.random_configs import RandomConfig


def test_a_shard_gets_the_fields_that_it_reads_and_only_its_own_lines(sh):
    monitors = [{"key": "user", "expect": "sum(size.sent) < 9"}, {"key": "host", "expect": "a < 1"}]
    path = sh.config(time={"field": "t"}, monitors=monitors)
    event = {"t": 1e9, "user": "u", "host": "h", "size": {"sent": 1}, "a": 1, "unread": 1}
    packets = Packer(submitted(path, ["a.log"], 4)).pack(0, 1, [line := json.dumps(event)])
    found = [Packet.decode(data) for _, data in packets]
    events = [sorted(each) for packet in found for each in packet.events if each]
    assert sorted(events) == [["a", "host"], ["size", "user"]]
    assert [text for packet in found for text in packet.texts if text] == [line, line]


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.large) for seed in range(1, 12))]
)
def test_random_configs_find_and_reject_what_one_process_does(sh, seed):
    case = RandomConfig(seed)
    for monitor in case.config["monitors"]:
        monitor.pop("max_instances", None)
    path = sh.config(**case.config, sinks=[{"type": "log"}])
    sh.write("a.log", text := jsonl(*case.log))
    lines, rejected = {"a.log": text.splitlines()}, []
    records = through_shards(path, lines, 3, random.Random(seed), rejected=rejected)
    sh.config(**case.config, sinks=[{"type": "log"}], dead_letter="dead.jsonl")
    assert comparable(json.loads(json.dumps(records))) == comparable(sh.run("a.log").records)
    letters = (sh / "dead.jsonl").read_text().splitlines() if (sh / "dead.jsonl").exists() else []
    assert {each["line"] for each in rejected} == {json.loads(each)["line"] for each in letters}


def test_a_packet_in_a_savepoint_has_the_fields_that_the_next_config_reads(sh):
    def packets_and_shard(expect):
        job = submitted(sh.config(monitors=[{"key": "user", "expect": expect}]), ["a.log"], 1)
        [group] = groups_of(program := job.compile(), 1).values()
        return Packer(job).pack, FlinkShard(job, program, group, 0, *state)

    state, event = (Table(), Table()), {"user": "u", "a": 1, "b": 7}
    pack, shard = packets_and_shard("a < 1")
    [(_, early)] = pack(0, 2, [json.dumps(event)])
    assert shard.take(early) == []
    pack, shard = packets_and_shard("sum(b) < 5")
    [(_, first)] = pack(0, 1, ['{"user": "u", "b": 1}'])
    assert pick(shard.take(first), "event", "values") == [(event, {"sum(b)": 8})]
