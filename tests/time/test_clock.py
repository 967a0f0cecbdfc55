"""What time it is, and so when deadlines fire."""

import os
import subprocess
import time

import pytest

import hoaxpipe
from support.automata import ANSWERED, hoa, monitor_all, never, watch
from support.processes import jsonl, pick, until
from support.stepwise import Stepwise


def deadlines(sh, steps, after="30s", **options):
    config = watch(
        sh, ANSWERED, {"key": "k", "deadline": {"after": after}}, time={"field": "t", **options}
    )
    events = [{"t": stamp, what[:-1]: True, "k": what[-1]} for stamp, what in steps]
    return [key["k"] for key in pick(monitor_all(config, events), "key")]


@pytest.mark.parametrize("year", [2023, 2024])
@pytest.mark.parametrize(
    "days",
    [["Dec 31", "Jan  1"], ["Feb 28", "Feb 29"], ["Feb 28", "Feb 29", "Mar  1"]],
    ids="-".join,
)
def test_yearless_stamps_keep_their_distances(sh, days, year):
    *earlier, eve, day = days
    steps = [(f"{each} 12:00:00", "noise.") for each in earlier]
    steps += [(f"{eve} 23:59:50", "reqa"), (f"{eve} 23:59:50", "reqb")]
    steps += [(f"{day} 00:00:20", "respa"), (f"{day} 00:00:21", "respb")]
    assert deadlines(sh, steps, year=year) == ["b"]


START = 1_600_000_000
AFTERWARDS = [
    (START + 2, "reqb"),
    (START + 3, "reqc"),
    (START + 32, "respb"),
    (START + 34, "respc"),
]


def test_a_stamp_in_the_far_future_is_not_believed(sh):
    steps = [(START, "reqa"), ("2999-01-01T00:00:00Z", "noise."), (START + 1, "respa")]
    assert deadlines(sh, steps + AFTERWARDS) == ["c"]


@pytest.mark.parametrize("stray", [START + 3600, START + 10**7])
def test_a_stray_time_fires_nothing_in_the_library(sh, stray):
    steps = [(START, "reqa"), (stray, "noise."), (START + 1, "respa")]
    assert deadlines(sh, steps + AFTERWARDS) == ["c"]
    assert deadlines(sh, [("2999-01-01T00:00:00Z", "noise."), *AFTERWARDS]) == ["c"]


@pytest.mark.parametrize("count", [1, 2, 150])
def test_stamps_from_the_far_past_fire_nothing(sh, count):
    steps = [(START, "reqa"), *[(0, "noise.")] * count, (START + 1, "respa")]
    assert deadlines(sh, steps + AFTERWARDS) == ["c"]


def test_late_events_are_stepped_and_counted(sh):
    watch(sh, time={"field": "t", "lateness": "0s"})
    result = sh.run(stdin=jsonl({"t": 10}, {"t": 5, "hit": 1}))
    assert result.pick("line", "time") == [(2, "1970-01-01T00:00:10Z")]
    assert "1 event came late" in result.err


@pytest.mark.parametrize(
    "clock", [{"time": "arrival"}, {"time": {"field": "t"}}], ids=["arrival", "event"]
)
def test_a_deadline_fires_on_a_quiet_pipe(sh, clock):
    watch(sh, ANSWERED, {"key": "k", "deadline": {"after": "300ms"}}, **clock)
    running = sh.daemon()
    sent = time.time()
    running.send(jsonl({"t": sent, "req": 1, "k": 1}))
    assert pick(running.wait_for(1), "cause", "verdict") == [("deadline", "bad")]
    assert time.time() - sent >= 0.3


@pytest.mark.large
def test_a_replay_may_pause(sh):
    watch(sh, ANSWERED, {"key": "k", "deadline": {"after": "100ms"}}, time={"field": "t"})
    running = sh.daemon()
    running.send(jsonl({"t": START, "req": 1, "k": 1}))
    running.said("taken for a replay")
    running.send(jsonl({"t": START + 0.1, "resp": 1, "k": 1}))
    running.process.stdin.close()
    assert running.wait() == 0
    assert running.records == []


def test_stragglers_are_only_late(sh):
    stragglers = [(START - 9000, "noise."), (START - 8000, "noise.")]
    assert deadlines(sh, [(START, "reqa"), *stragglers, (START + 1, "respa")]) == []


def test_a_log_whose_clock_was_set_back(sh):
    earlier = [(START - 100 + second, "noise.") for second in range(100)]
    assert deadlines(sh, [(START + 3500, "noise."), *earlier, *AFTERWARDS]) == ["c"]


def test_a_stale_yearless_line_does_not_change_the_year(sh):
    steps = [
        ("Mar 10 12:00:00", "reqa"),
        ("Jan  1 00:00:05", "noise."),
        ("Mar 10 12:00:01", "respa"),
    ]
    assert deadlines(sh, steps) == []


def test_an_older_file_after_a_newer_one(sh):
    watch(sh, ANSWERED, {"key": "k", "deadline": {"after": "30s"}}, time={"field": "t"})
    sh.write("app.log", jsonl({"t": START + 10**6}))
    sh.write(
        "app.log.1", jsonl({"t": START, "req": 1, "k": 1}, {"t": START + 31, "resp": 1, "k": 1})
    )
    assert sh.run("app.log*").pick("cause", "time") == [("deadline", "2020-09-13T12:27:10Z")]


def test_rules_that_cannot_work_as_meant_are_named(sh):
    waiting = hoa(["done", "timeout"], ["[!0&!1] 0 [0] 1", "[t] 1"])
    watch(sh, waiting, {"deadline": {"after": "1s"}}, time="arrival")
    assert "m waits for timeout in its initial state" in sh.run(stdin="{}").err


def test_a_field_is_not_mistaken_for_the_deadline(sh):
    sh.write("other.hoa", never("timeout"))
    monitors = [{"hoa": "m.hoa", "deadline": {"after": "1h"}}, {"hoa": "other.hoa"}]
    watch(sh, ANSWERED, monitors=monitors, time="arrival")
    assert sh.run(stdin=jsonl({"req": 1}, {"timeout": 30})).pick("monitor") == ["other"]


def test_the_library_fires_deadlines_when_idle(sh):
    pipeline = hoaxpipe.load(
        watch(sh, ANSWERED, {"key": "k", "deadline": {"after": "50ms"}}, time="arrival")
    )
    assert pipeline.feed([{"req": 1, "k": 1}]) == []
    assert pick(until(pipeline.idle), "cause", "key") == [("deadline", {"k": 1})]


def test_a_bound_is_no_end_of_input(sh):
    config = watch(sh, ANSWERED, {"at_end": "timeout"}, bound=1)
    assert (
        monitor_all(config, [{"req": 1}, {}]) == sh.run(stdin=jsonl({"req": 1}, {})).records == []
    )
    assert pick(monitor_all(watch(sh, ANSWERED, {"at_end": "timeout"}), [{"req": 1}]), "cause") == [
        "end"
    ]


@pytest.mark.parametrize("stragglers", [[30, 480], [1, 2, 3, 4]])
def test_slow_requests_logged_under_their_start_time_gain_no_time(sh, stragglers):
    steps = [(START, "noise."), (START + 1200, "reqa")]
    steps += [(START + second, "noise.") for second in stragglers]
    assert deadlines(sh, [*steps, (START + 1202, "respa")], after="2s") == []


def test_a_run_that_goes_on_in_a_file_does_not_take_it_for_the_next(sh):
    monitor = {"key": "k", "deadline": {"after": "30m"}}
    watch(sh, ANSWERED, monitor, time={"field": "t"}, state_dir="state")
    sh.run(sh.write("a.log", jsonl({"t": START, "req": 1, "k": 1})))
    sh.append("a.log", jsonl({"t": START - 1800}, {"t": START + 600, "resp": 1, "k": 1}))
    result = sh.run(sh / "a.log")
    assert (result.records, "2 events" in result.err) == ([], True)


def daemon_with_deadline(sh, after, **keys):
    sources = [{"type": "tail", "paths": "*.log", "watch": False, "poll": "1h"}]
    monitor = {"key": "k", "deadline": {"after": after}}
    keys["time"] = {"lateness": "0s"} | keys["time"] if "time" in keys else "arrival"
    return Stepwise(
        watch(sh, ANSWERED, monitor, sources=sources, state_dir="state", **keys)
    ).start()


def test_a_log_of_whole_seconds_has_until_the_second_ends(sh):
    with daemon_with_deadline(sh, "2s", time={"field": "t"}) as daemon:
        sh.write("a.log", jsonl({"t": START, "req": 1, "k": 1}, {"t": START, "req": 1, "k": 2}))
        sh.append("a.log", jsonl({"t": START + 2}))
        daemon.settle()
        daemon.clock.sleep(0.9)
        assert daemon.settle() == []
        sh.append("a.log", jsonl({"t": START + 2, "resp": 1, "k": 1}))
        daemon.settle()
        daemon.clock.sleep(1.01)
        assert pick(daemon.settle(), "key") == [{"k": 2}]


@pytest.mark.parametrize("file", ["a.log", "new.log"])
def test_no_deadline_fires_while_an_answer_lies_unread(sh, file):
    """Neither a watch nor a poll tells of it, so only the look before a deadline finds it."""
    sh.write("a.log", jsonl({"t": START, "req": 1, "k": 1}, {"t": START, "req": 1, "k": 2}))
    with daemon_with_deadline(sh, "2s", time={"field": "t", "merge": False}) as daemon:
        daemon.settle()
        sh.append(file, jsonl({"t": START + 1, "resp": 1, "k": 1}))
        daemon.clock.sleep(60)
        daemon.turn()
        daemon.settle()
        daemon.clock.sleep(60)
        assert pick(daemon.settle(), "key") == [{"k": 2}]


def test_no_deadline_fires_while_an_answer_waits_for_its_turn(sh):
    sh.write("a.log", jsonl({"t": START, "req": 1, "k": 1}, {"t": START, "req": 1, "k": 2}))
    with daemon_with_deadline(sh, "2s", time={"field": "t", "lateness": "10s"}) as daemon:
        daemon.settle()
        daemon.clock.sleep(11)
        daemon.settle()
        sh.append("a.log", jsonl({"t": START + 1, "resp": 1, "k": 1}))
        for _ in range(5):
            daemon.settle()
            daemon.clock.sleep(6)
        assert pick(daemon.settle(), "key") == [{"k": 2}]


def test_a_look_within_the_deadlines_last_second_does_not_fire_it(sh):
    sh.write("a.log", jsonl({"t": START, "req": 1, "k": 1}, {"t": START, "req": 1, "k": 2}))
    with daemon_with_deadline(sh, "2s", time={"field": "t", "lateness": "10s"}) as daemon:
        daemon.settle()
        daemon.clock.sleep(11)
        daemon.settle()
        daemon.clock.sleep(2.5)
        for event in ({"t": START + 3}, {"t": START + 2, "resp": 1, "k": 1}):
            sh.append("a.log", jsonl(event))
            daemon.restart()
            daemon.settle()
        assert pick(daemon.finish(), "key") == [{"k": 2}]


def test_downtime_fires_only_the_deadlines_that_were_missed(sh):
    sh.write("a.log", jsonl({"t": START, "req": 1, "k": 1}, {"t": START, "req": 1, "k": 2}))
    with daemon_with_deadline(sh, "5s", time={"field": "t"}) as daemon:
        daemon.settle()
        daemon.kill()
        sh.append("a.log", "{}\n" * 100_000 + jsonl({"t": START + 4, "resp": 1, "k": 1}))
        daemon.clock.sleep(3600)
        assert daemon.start().settle() == []
        daemon.kill()
        daemon.clock.sleep(3)
        assert pick(daemon.start().settle(), "key") == [{"k": 2}]


def test_arrival_time_goes_on_after_a_restart_without_the_downtime(sh):
    with daemon_with_deadline(sh, "10s") as daemon:
        daemon.clock.sleep(100)
        sh.write("a.log", jsonl({"req": 1, "k": 1}))
        daemon.settle()
        daemon.clock.sleep(6)
        daemon.settle()
        daemon.kill()
        daemon.clock.sleep(3600)
        daemon.start().clock.sleep(3)
        assert daemon.settle() == []
        daemon.clock.sleep(2)
        assert pick(daemon.settle(), "cause") == ["deadline"]


@pytest.mark.large
def test_arrival_time_stands_still_while_output_is_blocked(sh):
    sh.write("never.hoa", never())
    monitors = [{"hoa": "m.hoa", "deadline": {"after": "1s"}}, {"hoa": "never.hoa"}]
    watch(sh, ANSWERED, monitors=monitors, time="arrival")
    sh.write("a.log", jsonl({"req": 1}, *[{"hit": 1}] * 500, *[{}] * 50_000, {"resp": 1}))
    process = sh.start("a.log", stdout=subprocess.PIPE).process
    output = os.read(process.stdout.fileno(), 1)
    time.sleep(1.5)  # The pause is what is tested.
    output += process.stdout.read()
    assert (output.count(b'"never"'), output.count(b"deadline")) == (500, 0)


@pytest.mark.parametrize("chatter", ["other", "beat other"])
def test_chatter_that_waits_for_continuation_lines_starves_no_deadline(sh, chatter):
    format = {"type": "regex", "patterns": r"^(?P<t>\d+) (?P<req>beat) (?P<k>api)?(?P<resp>ok)?"}
    keys = {"format": format, "multiline": {"start": r"^\d"}, "time": {"field": "t"}}
    sh.write("a.log", f"{START} beat api\n")
    with daemon_with_deadline(sh, "1s", **keys) as daemon:
        for tick in range(1, 9):
            sh.append("a.log", f"{START + tick // 2} {chatter}\n")
            daemon.settle()
            daemon.clock.sleep(0.5)
        assert pick(daemon.records, "key") == [{"k": "api"}]


def test_a_log_that_is_never_quiet_starves_no_deadline(sh):
    format = {"type": "regex", "patterns": r"(?P<req>beat) (?P<k>\w+)(?P<resp> ok)?"}
    sh.write("a.log", "beat api\n")
    with daemon_with_deadline(sh, "1s", format=format) as daemon:
        for _ in range(10):
            sh.append("a.log", "chatter\n")
            daemon.job.inputs[0].unread(sure=True)
            daemon.turn()
            daemon.clock.sleep(0.5)
        daemon.commit()
        assert pick(daemon.records, "key") == [{"k": "api"}]
