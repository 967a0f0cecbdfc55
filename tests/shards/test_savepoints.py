"""What the shards of a released format kept in Flink's state goes on working."""

import gzip
import json
import shutil

import pytest
from msgspec import msgpack

from hoaxpipe._runtime.flink.packer import Packer
from hoaxpipe._runtime.flink.shards import FlinkShard
from hoaxpipe._shards.partitions import groups_of
from support.flink_parts import Table, comparable, submitted
from support.processes import ROOT, pick


@pytest.mark.large
def test_format_4_goes_on_to_the_records_of_one_run(sh):
    """Its shards had taken lines 1 to 160, of which the last wait for their turn, and held the
    packets of lines 171 to 180. It has each shard's two maps."""
    shutil.copytree(ROOT / "tests/data/savepoint-format-4", sh.folder, dirs_exist_ok=True)
    saved = msgpack.decode(gzip.decompress((sh / "shards.msgpack.gz").read_bytes()))
    lines = (sh / "a.log").read_text().splitlines()
    job = submitted(sh / "hoaxpipe.yaml", ["a.log"], 2)
    packer, program = Packer(job), job.compile()
    groups = groups_of(program, 2)

    def shards_of(states):
        return {
            name: FlinkShard(job, program, groups[group], int(number), *map(Table, maps))
            for name, maps in states.items()
            for group, number in [name.split("/")]
        }

    def take(shards, first, last):
        packets = packer.pack(0, first, lines[first - 1 : last])
        return [record for name, packet in packets for record in shards[name].take(packet)]

    records = take(shards_of(dict.fromkeys(saved, ({}, {}))), 1, 160)
    assert {"repeat", "reminder", "muted"} <= set(pick(records, "notice"))
    resumed = shards_of(saved)
    records += take(resumed, 161, 170) + take(resumed, 181, len(lines))
    records += [record for each in resumed.values() for part in each.end() for record in part]
    local = sh.run("a.log").records
    assert len(set(pick(local, "monitor"))) == len(program.config.monitors)
    assert comparable(json.loads(json.dumps(records))) == comparable(local)
