"""A lone `log` sink gets lines that were put together from pieces. Two sinks get dicts."""

import hashlib
import json
import random

import pytest

from hoaxpipe._base.digests import digest, half_digests
from support.automata import BY_FIELD, never
from support.processes import jsonl

APS = [f"p{number}" for number in range(9)]


def crowd(sh, sinks, **keys):
    monitors = [{"hoa": str(sh.write(f"{ap}.hoa", never(ap)))} for ap in APS]
    sh.config(mappers=[BY_FIELD], monitors=monitors, sinks=sinks, **keys)


def log_with(odd):
    dice = random.Random(1)
    log = [
        {"t": 1_700_000_000 + n / 8, **dict.fromkeys(dice.sample(APS, n % 3), 1)}
        for n in range(3000)
    ]
    log[2000]["odd"] = odd
    return jsonl(*log)


def both_ways(sh, stdin, sink=(), **keys):
    sink = {"type": "log", **dict(sink)}
    results = []
    for sinks in ([sink], [sink, sink | {"path": "copy", "name": "copy"}]):
        crowd(sh, sinks, **keys)
        results.append(sh.run(stdin=stdin))
    lone, among_two = results
    assert (lone.out, lone.err) == (among_two.out, among_two.err)
    return lone.records


@pytest.mark.parametrize(
    "odd",
    [None, 1e16, 2**70, "é\u2028\x7f", "\ud800", "x" * 2000, {"id": "%b", "step": 0}],
    ids=range(7),
)
def test_the_bytes_are_the_same(sh, odd):
    records = both_ways(sh, log_with(odd))
    assert len(records) == len({each["id"] for each in records}) == 3000
    assert any("odd" in each["event"] for each in records)


def test_with_times(sh):
    assert both_ways(sh, log_with(None), time={"field": "t"})[0]["time"].endswith("20.125Z")


def test_with_one_record(sh):
    assert [each["line"] for each in both_ways(sh, jsonl({}, {"p3": 1}))] == [2]


def test_verdicts_that_no_sink_wants_are_counted(sh):
    assert len(both_ways(sh, log_with(None), {"monitors": ["p0", "p1"]})) in range(400, 1000)


def test_with_a_trace(sh):
    records = both_ways(sh, "p0\np1\n\n\np0\n\n" * 400, format="hoax-txt")
    assert [each["line"] for each in records[:4]] == [1, 1, 5, 7]


def test_with_a_trace_of_more_kinds_of_step_than_are_kept(sh):
    dice = random.Random(2)
    steps = [
        [*dice.sample(APS, n % 2), f"x{dice.randrange(9) if n % 4 < 2 else n}"]
        for n in range(30_000)
    ]
    records = both_ways(sh, "".join("\n".join(each) + "\n\n" for each in steps), format="hoax-txt")
    assert [list(each["event"]) for each in records] == steps[1::2]


def test_a_full_disk_is_reported_with_the_number_lost(sh):
    crowd(sh, [{"type": "log", "path": "/dev/full"}])
    result = sh.run(stdin=jsonl({"p0": 1, "p1": 1}, {"p2": 1}))
    assert (result.status, "3 records lost" in result.err) == (3, True)


def test_percent_signs_stay_text(sh):
    monitors = [{"name": f"%b %d 100% {ap}", "hoa": str(sh.write(ap, never(ap)))} for ap in APS]
    log = sh.write("%s%.jsonl", jsonl({"p0": "%b%%"}, {"p1": "%"}))
    sh.config(mappers=[BY_FIELD], monitors=monitors)
    records = sh.run(log.name).records
    assert [(each["monitor"], each["source"], each["event"]) for each in records] == [
        ("%b %d 100% p0", "%s%.jsonl", {"p0": "%b%%"}),
        ("%b %d 100% p1", "%s%.jsonl", {"p1": "%"}),
    ]
    for each in records:
        spelled = json.dumps(each | {"id": ""}, separators=(",", ":"))
        assert each["id"] == hashlib.sha256(spelled.encode()).hexdigest()[:32]


@pytest.mark.parametrize("count", [1, 7, 16, 17, 700])
def test_digests_are_sha256_at_every_length_and_in_every_lane(count):
    dice = random.Random(count)
    lines = [dice.randbytes(size).replace(b"\n", b" ") for size in dice.sample(range(700), count)]
    expected = [hashlib.sha256(each).hexdigest() for each in lines]
    assert list(map(digest, lines)) == expected
    halves = half_digests(b"".join(each + b"\n" for each in lines))
    assert halves == tuple(each[:32].encode() for each in expected)
