"""The parts of the Flink job, without Flink."""

import json
import pickle
from collections import defaultdict

from hoaxpipe._config.loading import Request
from hoaxpipe._runtime.flink.packer import Packer
from hoaxpipe._runtime.flink.portable import REJECTED, prepare
from hoaxpipe._runtime.flink.shards import FlinkShard
from hoaxpipe._shards.partitions import groups_of


class Table(dict):
    put = dict.__setitem__

    def remove(self, key):
        self.pop(key, None)


def submitted(config, names, shards, **options):
    """The job as a worker gets it."""
    job = prepare(Request(config=str(config)).load(), names, shards, undecoded=True, **options)
    return pickle.loads(pickle.dumps(job))


def through_shards(config, files, shards, dice, longest_run=40, rejected=None):
    """The records for these files' lines. Packets come in any order, and workers are lost.
    Dead letters are added to `rejected`."""
    job = submitted(config, list(files), shards)
    packer, program, packets = Packer(job), job.compile(), []
    for source, lines in enumerate(files.values()):
        begin = 0
        while run := lines[begin : begin + dice.randint(1, longest_run)]:
            packets += packer.pack(source, begin + 1, run)
            begin += len(run)
    dice.shuffle(packets)
    groups, alive, records = groups_of(program, shards), {}, []
    states = defaultdict(lambda: (Table(), Table()))

    def shard(name):
        if name not in alive or dice.random() < 0.2:
            group, _, number = name.partition("/")
            alive[name] = FlinkShard(job, program, groups[group], int(number), *states[name])
        return alive[name]

    letters = []
    for name, packet in packets:
        if name == REJECTED:
            letters += map(json.loads, packet.splitlines())
        else:
            records += (taker := shard(name)).take(packet)
            letters += taker.take_dead_letters()
    records += [record for name in list(alive) for part in shard(name).end() for record in part]
    letters += [letter for each in alive.values() for letter in each.take_dead_letters()]
    if rejected is None:
        assert not letters
    else:
        rejected += letters
    assert not any(held for _, held in states.values())
    return records


def _is_timed(record):
    return record["cause"] == "deadline" or "muted_since" in record


def comparable(records, ignoring=()):
    """On Flink the step of a deadline's record is approximate, and so its id differs."""
    return sorted(
        repr(
            {
                k: v
                for k, v in each.items()
                if k not in ignoring and not (_is_timed(each) and k in ("id", "step"))
            }
        )
        for each in records
    )
