"""Logs that are not in order of time, among themselves or within."""

import random
import re

import pytest

from support.processes import jsonl, pick
from support.stepwise import START, Stepwise

ASKED = {"key": "id", "when": 'e == "a"', "expect": 'earlier(e == "q")'}
LOGGED_IN = {"key": "user", "when": 'path == "/admin"', "expect": 'earlier(path == "/login")'}


def access(minute, path, user="bob"):
    return f'1.2.3.4 - {user} [02/Mar/2026:10:{minute:02}:00 +0000] "GET {path} HTTP/1.1" 200 5\n'


@pytest.mark.parametrize("paths", [["web*.log"], ["web1.log", "web2.log"]])
def test_logs_are_merged_for_a_rule_without_a_window(sh, paths):
    sh.write("web1.log", access(5, "/admin") + access(6, "/admin", "eve"))
    sh.write("web2.log", access(0, "/login"))
    sh.config(format="access", sources=[{"type": "file", "paths": paths}], monitors=[LOGGED_IN])
    assert sh.run().pick("key", "time") == [({"user": "eve"}, "2026-03-02T10:06:00Z")]


def test_one_file_and_formats_without_times_are_taken_as_they_come(sh):
    sh.config(format="access", monitors=[LOGGED_IN])
    result = sh.run(sh.write("web.log", access(5, "/admin") + access(0, "/login")))
    assert (result.status, result.pick("line"), "time" in result.records[0]) == (0, [1], False)
    sh.config(monitors=[ASKED])
    result = sh.run(*(sh.write(f"{e}.log", jsonl({"id": 1, "e": e})) for e in "aq"))
    assert (result.status, result.pick("line")) == (0, [1])


def test_a_state_that_was_kept_without_times_goes_on_when_logs_are_merged(sh):
    rule = {**LOGGED_IN, "incident": {"until": 'path == "/logout"'}}
    keys = {"format": "access", "monitors": [rule], "state_dir": "state"}
    keys["sources"] = [{"type": "tail", "paths": "web*.log"}]
    sh.write("web1.log", access(0, "/login") + access(1, "/admin", "eve"))
    with Stepwise(sh.config(time="arrival", **keys)).start() as daemon:
        assert pick(daemon.settle(), "key") == [{"user": "eve"}]
        daemon.commit()
    sh.append("web1.log", access(3, "/admin") + access(4, "/logout", "eve"))
    sh.write("web2.log", access(2, "/admin", "eve"))
    with Stepwise(sh.config(**keys)).start() as daemon:
        ends = [each for each in daemon.finish() if each.get("notice") != "repeat"]
    assert pick(ends, "notice", "cause", "count") == [("resolved", "event", 2)]


def pairs(count, gap):
    return [
        {"t": START + n * gap + by, "id": n, "e": e}
        for n in range(count)
        for by, e in ((0, "q"), (7, "a"))
    ]


def run(sh, events, *arguments, rule=ASKED, **time):
    sh.config(time={"field": "t", **time}, monitors=[rule])
    return sh.run("-q", *arguments, sh.write("a.log", jsonl(*events)).name)


def grouped(events):
    return sorted(events, key=lambda each: each["e"])


def shuffled(events):
    dice = random.Random(0)
    return sorted(events, key=lambda each: each["t"] + dice.uniform(0, 25))


@pytest.mark.parametrize(
    "events",
    [grouped(pairs(200, 60)), grouped(pairs(5, 60)), shuffled(pairs(50, 10)), pairs(2, 60)[::-1]],
)
def test_disorder_is_named_with_the_lateness_that_is_enough(sh, events):
    result = run(sh, events)
    assert result.status == 3
    result = run(sh, events, lateness=re.search(r"lateness: (\w+)}", result.err)[1])
    assert (result.status, result.records, result.err) == (0, [], "")


def test_the_lines_are_counted_unless_they_are_to_be_taken_as_they_come(sh):
    events = grouped(pairs(200, 60))
    said = "200 lines came out of order, the first at a.log:201"
    assert said in run(sh, events).err
    assert run(sh, events, lateness="0s").status == 0


@pytest.mark.large
def test_workers_name_the_same_disorder(sh):
    events = shuffled(pairs(3000, 10))
    alone, shared = run(sh, events), run(sh, events, "--workers", "2")
    assert (shared.status, shared.err, shared.records) == (3, alone.err, alone.records)


def test_a_generous_lateness_sorts_a_log_that_has_its_newest_line_first(sh):
    events = pairs(2000, 3600)[::-1]
    assert run(sh, events).status in (2, 3)
    result = run(sh, events, lateness="1000d")
    assert (result.status, result.records, result.err) == (0, [], "")


def test_disorder_that_concerns_no_monitor_is_none(sh):
    assert run(sh, grouped(pairs(5, 60)), rule={"expect": "id < 9"}).status == 0
    assert run(sh, [*pairs(5, 60), {"t": START + 100, "e": "other"}]).status == 0


@pytest.mark.parametrize("stray", [0, START + 90_000])
def test_a_stray_time_is_no_disorder(sh, stray):
    events = pairs(50, 60)
    events[40]["t"] = stray
    assert run(sh, events).status == 0


def test_nor_is_a_clock_that_is_set_back(sh):
    events = pairs(300, 60)
    for each in events[400:]:
        each["t"] -= 3600
    assert run(sh, events).status == 0


@pytest.mark.parametrize(
    ("minutes", "status"),
    [
        ([0, 1, 2, 3, 4, 1, 5], 0),
        ([*range(30, 50), 0, 50], 0),
        ([*range(50, 30, -2)], 2),
        ([*range(60), 1, 11, 21, 31], 3),
    ],
)
def test_slow_requests_are_no_disorder_but_an_unsorted_export_is(sh, minutes, status):
    sh.config(format="access", time={"field": "timestamp"}, monitors=[LOGGED_IN])
    log = sh.write("web.log", "".join(access(each, "/login") for each in minutes))
    assert sh.run(log).status == status
