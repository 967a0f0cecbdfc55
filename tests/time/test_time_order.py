"""Events of several files, and those written late, are stepped in order of time."""

import json
import random
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from hoaxpipe._input.inputs import Input
from support.automata import ANSWERED, BY_FIELD, monitor_all, never, watch
from support.processes import Shell, jsonl, pick, until
from support.stepwise import START, Stepwise, fewer_examples

POLLED = {"type": "tail", "watch": False, "poll": "1h"}


def following(sh, paths="*.log", time=None, **keys):
    """A daemon for which every event with `hit` is a violation."""
    keys = {"sources": [POLLED | {"paths": paths}], "state_dir": "state"} | keys
    return Stepwise(watch(sh, time={"field": "t", "lateness": "0s"} | (time or {}), **keys))


def hits(*seconds):
    return jsonl(*({"t": START + second, "hit": 1} for second in seconds))


def seconds_of(records):
    return [event["t"] - START for event in pick(records, "event")]


def requests_and_replies(dice, count):
    time = 0
    for number in range(count):
        time += dice.choice([0, 0.25, 0.25, 1, 4])
        yield {
            "t": START + time,
            "n": number,
            dice.choice(["req", "resp"]): 1,
            "k": dice.randrange(6),
        }


@pytest.mark.large
@fewer_examples
@given(st.integers(0, 10**9))
def test_a_log_dealt_out_shuffled_and_restarted_gives_the_sorted_logs_verdicts(seed):
    dice = random.Random(seed)
    lateness, files = dice.choice([0, 0, 2, 10]), [f"{n}.log" for n in range(dice.randint(1, 4))]
    events = list(requests_and_replies(dice, dice.choice([30, 150])))
    # When and where each is written. With no lateness, only a backlog can be put in order.
    writes = [
        (e["t"] - START + dice.random() * lateness * 0.9, dice.choice(files), e) for e in events
    ]
    writes.sort(key=lambda write: write[:2])
    with tempfile.TemporaryDirectory() as folder:
        sh = Shell(Path(folder))
        sh.write("every.hoa", never("k"))
        monitors = [{"hoa": "m.hoa", "key": "k", "deadline": {"after": "5s"}}, {"hoa": "every.hoa"}]
        keys = {"automaton": ANSWERED, "monitors": monitors}
        in_order = [write[2] for write in sorted(writes, key=lambda w: (w[2]["t"], w[1]))]
        expected = monitor_all(watch(sh, time={"field": "t"}, **keys), in_order)
        with following(sh, time={"lateness": f"{lateness}s"}, **keys).start() as daemon:
            for (moment, file, event), later in zip(writes, [*writes[1:], None], strict=True):
                daemon.clock.move_to(moment)
                sh.append(file, jsonl(event))
                if later and later[0] == moment:
                    continue
                for action in dice.choices(
                    ["turn", "commit", "kill"], [8, 3, 1], k=dice.randrange(4)
                ):
                    if daemon.job:
                        getattr(daemon, action)()
                    elif action == "commit":
                        daemon.start()
            records = daemon.restart().finish()
    fields = ("monitor", "cause", "step", "key", "event", "time")
    assert pick(records, *fields) == pick(expected, *fields)


@pytest.mark.large
@fewer_examples
@given(st.integers(0, 10**9))
def test_backlogs_of_many_blocks(seed):
    dice = random.Random(seed)
    lateness, files = dice.choice([0, 30]), [f"{n}.log" for n in range(dice.randint(2, 12))]
    weights = [dice.choice([1, 30]) for _ in files]
    events = [{"t": START + n // 2, "hit": 1, "x": "x" * 900} for n in range(400)]
    writes = [(e["t"] + dice.random() * lateness, *dice.choices(files, weights), e) for e in events]
    with tempfile.TemporaryDirectory() as folder:
        sh = Shell(Path(folder))
        for file in files:
            sh.write(
                file, jsonl(*(w[2] for w in sorted(writes, key=lambda w: w[0]) if w[1] == file))
            )
        source = dice.choice([POLLED, {"type": "file"}]) | {"paths": "*.log"}
        time = {"merge": True, "lateness": f"{lateness}s"}
        with following(sh, time=time, sources=[source]).start() as daemon:
            for action in dice.choices(["turn", "commit", "restart"], [4, 2, 1], k=8):
                getattr(daemon, action)()
            records = daemon.finish()
    expected = sorted((event["t"], files.index(file)) for _, file, event in writes)
    assert [
        (each["event"]["t"], files.index(Path(each["source"]).name)) for each in records
    ] == expected


def test_finite_files_are_merged_unless_told_otherwise(sh):
    sh.write("b.log", hits(1, 3, 3))
    sh.write("a.log", hits(2, 3, 4))
    watch(sh, time={"field": "t"})
    order = [("b.log", 1), ("a.log", 1), ("b.log", 2), ("b.log", 3), ("a.log", 2), ("a.log", 3)]
    assert sh.run("b.log", "a.log").pick("source", "line") == order
    watch(sh, time={"field": "t", "merge": False, "lateness": "0s"})
    assert seconds_of(sh.run("b.log", "a.log").records) == [1, 3, 3, 2, 3, 4]


def test_merging_needs_times(sh):
    watch(sh)
    result = sh.run("--merge", stdin="")
    assert (result.status, "`time` needs a `field`" in result.err) == (2, True)


@pytest.mark.large
def test_a_pipe_that_pauses_is_waited_for(sh):
    watch(sh, time={"field": "t"})
    sh.write("b.log", hits(2, 4))
    running = sh.daemon("--merge", "-", "b.log")
    running.send(hits(1))
    running.said("taken for a replay")
    running.send(hits(3))
    running.process.stdin.close()
    assert (running.wait(), seconds_of(running.records)) == (0, [1, 2, 3, 4])


def test_each_source_may_have_its_own_time(sh):
    sh.write(
        "api.log", jsonl({"at": "2024-03-05T12:00:00Z", "hit": 1}, {"at": 1709640002, "hit": 1})
    )
    sh.write("db.log", "when=05.03/13:00:01 hit=1\n")
    own = {"field": "when", "format": "%d.%m/%H:%M:%S", "zone": "Europe/Paris", "year": 2024}
    sources = [
        {"type": "file", "paths": "api.log", "time": {"field": "at"}},
        {"type": "file", "paths": "db.log", "format": "logfmt", "time": own},
    ]
    watch(sh, sources=sources)
    assert sh.run("--merge").pick("time") == [f"2024-03-05T12:00:0{n}Z" for n in range(3)]
    watch(sh, sources=[sources[0], {"type": "file", "paths": "db.log"}])
    assert "`time` needs a `field`" in sh.run("check").err


def test_a_silent_file_delays_nothing(sh):
    sh.write("silent.log", hits(0))
    with following(sh).start() as daemon:
        sh.write("busy.log", hits(100))
        assert seconds_of(daemon.settle()) == [0, 100]


def test_a_reply_waits_for_a_request_that_nobody_has_heard_of(sh):
    """Neither a watch nor a poll tells of these writes, and one file is new."""
    sh.write("reply.log", "")
    sh.write("request.log", "")
    with following(sh).start() as daemon:
        daemon.settle()
        sh.write("new.log", hits(1))
        sh.append("request.log", hits(2))
        sh.append("reply.log", hits(3))
        daemon.job.inputs[0].source._ready.add(str(sh / "reply.log"))

        def has_all():  # `settle` would itself look at every file.
            daemon.clock.sleep(0.001)
            daemon.turn()
            daemon.commit()
            return len(daemon.records) == 3

        until(has_all)
        assert seconds_of(daemon.records) == [1, 2, 3]


def test_a_file_whose_clock_is_ahead_is_not_starved_by_a_busy_one(sh):
    sh.write("ahead.log", hits(3600))
    with following(sh, sources=[POLLED | {"paths": "*.log", "poll": "1ms"}]).start() as daemon:
        for second in range(10):
            sh.append("busy.log", hits(second))
            daemon.job.inputs[0].unread(sure=True)
            daemon.clock.sleep(0.001)
            daemon.turn()
        daemon.commit()
        assert 3600 in seconds_of(daemon.records)


@pytest.mark.large
def test_a_file_that_is_ahead_is_not_read_further(sh):
    sh.write("early.log", hits(*range(60_000)))
    size = sh.write("late.log", hits(*range(10**6, 10**6 + 60_000))).stat().st_size
    with following(sh).start() as daemon:
        while len(daemon.records) < 50_000:
            daemon.clock.sleep(0.001)
            daemon.turn()
            daemon.commit()
        assert daemon.job.behind() > size - 4 * 65536


@pytest.mark.parametrize("lateness", ["0s", "3s"])
@pytest.mark.parametrize("error", [60, 3600, 10**7, 10**10])
def test_one_wrong_time_does_not_hold_its_file_back(sh, error, lateness):
    time = {"field": "t", "merge": True, "lateness": lateness}
    watch(sh, ANSWERED, {"key": "k", "deadline": {"after": "5s"}}, time=time)
    requests = [{"t": START + 2 * k, "req": 1, "k": k} for k in range(20)]
    requests.insert(5, {"t": START + error})
    sh.write("a.log", jsonl(*requests))
    sh.write(
        "b.log", jsonl(*({"t": START + 2 * k + 1, "resp": 1, "k": k} for k in range(20) if k != 9))
    )
    result = sh.run("a.log", "b.log")
    assert result.pick("key") == [{"k": 9}]
    assert "a.log:6: this time is " in result.err


def test_an_unfinished_multiline_event_is_waited_for_unless_it_matches_nothing(sh):
    format = {"type": "regex", "patterns": r"^(?P<t>\d+) (?P<hit>hit)"}
    sh.write("a.log", f"{START + 1} hit\n")
    sh.write("b.log", f"{START + 2} hit\n{START + 3} other\n")
    with following(
        sh, format=format, multiline={"start": r"^\d", "timeout": "1m"}
    ).start() as daemon:
        assert daemon.settle() == []
        sh.append("a.log", f"{START + 4} other\n")
        assert [Path(each).name for each in pick(daemon.settle(), "source")] == ["a.log", "b.log"]


def test_lateness_delays_a_verdict_by_that_much_and_held_events_survive_a_kill(sh):
    with following(sh, time={"lateness": "10s"}).start() as daemon:
        sh.write("a.log", hits(5))
        daemon.settle()
        daemon.clock.sleep(9)
        sh.append("a.log", hits(4))
        assert daemon.settle() == []
        (sh / "a.log").write_text(hits(5, 4))
        daemon.restart().clock.sleep(9)
        assert daemon.settle() == []
        daemon.clock.sleep(1.1)
        assert seconds_of(daemon.settle()) == [4, 5]


def test_held_events_are_mapped_by_the_config_that_finds_them(sh):
    sh.write("a.log", jsonl({"t": START, "level": "error", "text": "whole"}))
    with following(sh, time={"lateness": "1h"}).start() as daemon:
        assert daemon.settle() == []
    mappers = [{"type": "match", "aps": {"hit": 'level == "error"'}}]
    with following(sh, time={"merge": False}, mappers=mappers).start() as daemon:
        assert [event["text"] for event in pick(daemon.records, "event")] == ["whole"]


def test_a_stop_without_state_steps_what_is_held(sh):
    watch(sh, time={"field": "t", "lateness": "1h"}, dead_letter="dead")
    running = sh.daemon("--follow", sh.write("a.log", hits(2, 1) + "?\n"))
    running.said("rejected")
    assert (running.stop(), seconds_of(running.records)) == (0, [1, 2])


def test_lateness_in_the_library_and_in_test_cases(sh):
    config = watch(sh, time={"field": "t", "lateness": "5s"})
    pipeline = hoaxpipe.load(config)
    events = [{"t": START + second, "hit": 1} for second in (3, 1, 2, 9, 10, 0)]
    assert seconds_of(pipeline.feed(events[:5])) == [1, 2, 3]
    assert seconds_of(pipeline.feed(events[5:]) + pipeline.finish()) == [0, 9, 10]
    case = {"name": "late", "input": events[:3], "expect": [{"line": n} for n in (2, 3, 1)]}
    sh.write("hoaxpipe.test.yaml", json.dumps({"cases": [case]}))
    assert sh.run("test").status == 0


def test_lateness_goes_on_working_in_a_log_that_was_set_back(sh):
    watch(sh, time={"field": "t", "lateness": "5s"})
    before, after = range(3600, 3620), range(20)
    shuffled = [second ^ 1 for second in (*before, *after)]
    assert seconds_of(sh.run(stdin=hits(*shuffled)).records) == [*before, *after]


def test_mappers_with_history_see_the_merged_order(sh):
    interned = {"type": "binary", "field": "user", "prefix": "b", "bits": 1, "intern": True}
    watch(sh, never("b0"), mappers=[interned, BY_FIELD], time={"field": "t"})
    sh.write("a.log", jsonl({"t": 2, "user": "second"}, {"t": 3, "user": "third"}))
    sh.write("b.log", jsonl({"t": 1, "user": "first"}))
    result = sh.run("--merge", "a.log", "b.log")
    assert [event["user"] for event in result.pick("event")] == ["second"]
    assert "a.log:2: rejected" in result.err


@pytest.mark.parametrize("how", ["--merge", "--follow"])
def test_a_real_log_split_between_two_services(sh, corpus, how):
    """sshd's log, with what PAM wrote in a file of its own, after which sshd writes the outcome."""
    lines = (corpus / "logs/OpenSSH_2k.log").read_text().splitlines(keepends=True)
    sh.write("pam.log", "".join(line for line in lines if "pam_unix(sshd:auth)" in line))
    sh.write(
        "sshd.log", "".join(line for line in lines if "pam_unix(sshd:auth)" not in line) + "\n"
    )
    sh.write("whole", "".join(lines))
    aps = {
        "req": '"authentication failure;" in message and "pam_unix" in message',
        "resp": '"Failed password" in message',
    }
    watch(
        sh,
        ANSWERED,
        {"key": "pid", "deadline": {"after": "2s"}},
        format="syslog",
        time={"field": "timestamp", "year": 2017},
        mappers=[{"type": "match", "aps": aps}],
    )
    expected = sh.run("whole").pick("key", "time")
    assert expected
    running = (
        sh.daemon(how, "pam.log", "sshd.log")
        if how == "--follow"
        else sh.start(how, "pam.log", "sshd.log")
    )
    assert pick(running.wait_for(len(expected)), "key", "time")[: len(expected)] == expected


def pairs(sh, stamp, count=40, **time):
    """Request k is in a.log and its reply in b.log, at `stamp(2 * k)` and the one after."""
    sh.write("a.log", jsonl(*({"t": stamp(2 * k), "req": 1, "k": k} for k in range(count))))
    sh.write("b.log", jsonl(*({"t": stamp(2 * k + 1), "resp": 1, "k": k} for k in range(count))))
    monitor = {"key": "k", "deadline": {"after": "5s"}, "at_end": "timeout"}
    watch(sh, ANSWERED, monitor, time={"field": "t", **time})
    return [key["k"] for key in sh.run("--merge", "a.log", "b.log").pick("key")]


@pytest.mark.parametrize("wrong", [(20, 22), (20, 30)])
def test_two_wrong_times_close_together(sh, wrong):
    assert pairs(sh, lambda n: START + n + 10**9 * (n in wrong)) == []


@pytest.mark.parametrize("lateness", ["0s", "1s"])
@pytest.mark.parametrize("by", [3600, 777])
def test_files_that_are_set_back_together_stay_merged(sh, by, lateness):
    assert pairs(sh, lambda n: START + n - by * (n >= 200), 3000, lateness=lateness) == []


def test_a_file_is_merged_rightly_again_after_a_burst_of_stragglers(sh):
    failed = pairs(sh, lambda n: START + n - 1200 * (40 <= n < 64 and n % 2), 100)
    assert set(failed) <= set(range(20, 33))


def test_two_late_lines_at_the_end_do_not_make_a_time_wrong(sh):
    watch(sh, time={"field": "t", "lateness": "0s"})
    sh.write("a.log", hits(0, 100, 97, 98))
    sh.write("b.log", hits(50, 101))
    assert seconds_of(sh.run("--merge", "a.log", "b.log").records) == [0, 50, 100, 97, 98, 101]


def test_a_wrong_time_in_a_quiet_log_does_not_end_lateness(sh):
    sh.write("a.log", "")
    with following(sh, time={"lateness": "2s"}).start() as daemon:
        for second, pause in ((10**9, 3), (2, 1), (1, 3)):
            sh.append("a.log", hits(second))
            daemon.settle()
            daemon.clock.sleep(pause)
            daemon.settle()
        assert seconds_of(daemon.records) == [10**9, 1, 2]


def test_an_event_waits_for_a_file_that_appeared_since_the_last_look(sh, monkeypatch):
    """Among thousands of files a look is slow, and a rest follows in which reading goes on."""
    sh.write("a.log", hits(0) + (" " * 999 + "\n") * 1500)
    with following(sh).start() as daemon:
        unread = Input.unread

        def slowly(source, *, sure):
            daemon.clock.sleep(0.05 * sure)
            return unread(source, sure=sure)

        monkeypatch.setattr(Input, "unread", slowly)
        until(daemon.turn)
        sh.write("new.log", hits(1))
        sh.append("a.log", hits(2))
        while daemon.turn():
            pass
        assert seconds_of(until(lambda: daemon.settle()[2:] and daemon.records)) == [0, 1, 2]


def test_the_configs_logs_give_what_is_fed_no_clock(sh):
    rule = {"when": 'path == "/b"', "expect": 'earlier(path == "/a")'}
    sources = [{"type": "file", "paths": "*.log", "format": "access"}]
    pipeline = hoaxpipe.load(sh.config(sources=sources, monitors=[rule]))
    (record,) = pipeline.feed([{"path": "/b", "timestamp": "soon"}])
    assert record["verdict"] == "bad"
