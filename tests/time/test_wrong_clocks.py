"""One host whose clock is fast or slow harms no other."""

import random
from datetime import datetime

import pytest

from support.processes import jsonl, pick
from support.stepwise import NOW, START, Stepwise

HEARTBEAT = {"key": "host", "when": "beat", "expect": 'later(beat, within="8s")'}


class Fleet:
    """Hosts that each write a heartbeat every two seconds."""

    def __init__(self, sh, skews, *, shared, **time):
        self.sh, self.skews, self.shared, self.second = sh, skews, shared, 0
        sources = [{"type": "tail", "paths": "*.log", "watch": False, "poll": "1h"}]
        config = sh.config(
            sources=sources, time={"field": "t", **time}, monitors=[HEARTBEAT], state_dir="state"
        )
        self.daemon = Stepwise(config)

    def run(self, seconds):
        for _ in range(seconds // 2):
            self.second += 2
            self.daemon.clock.move_to(self.second)
            for host, skew in self.skews.items():
                event = {"t": NOW + self.second + skew + 0.001, "host": host, "beat": 1}
                self.sh.append("all.log" if self.shared else f"{host}.log", jsonl(event))
            if self.daemon.job:
                self.settle()

    def settle(self):
        self.daemon.job.inputs[0].unread(sure=True)
        self.daemon.settle()

    @property
    def silent(self):
        return [key["host"] for key in pick(self.daemon.records, "key")]


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("lateness", ["0s", "1s"])
@pytest.mark.parametrize("skew", [20, 600, 10**7, -60, -600])
def test_only_real_outages_are_reported(sh, capsys, shared, lateness, skew):
    fleet = Fleet(sh, {"a": skew, "b": 0, "c": 0}, shared=shared, lateness=lateness)
    wrong = fleet.skews.pop("a")
    with fleet.daemon.start() as daemon:
        fleet.run(4)
        fleet.skews["a"] = wrong
        fleet.run(20)
        daemon.kill()
        fleet.run(14)
        daemon.start()
        fleet.run(10)
        assert fleet.silent == []
        for count, host in enumerate("bca", 1):
            del fleet.skews[host]
            fleet.run(6)
            assert len(fleet.silent) == count - 1
            fleet.run(6)
            assert fleet.silent == list("bca"[:count])
    said = capsys.readouterr().err
    if skew > 0:
        assert f"{'all.log:7' if shared else 'a.log:1'}: this time is " in said
        assert '"host": "a"' in said
    assert '"host": "b"' not in said


@pytest.mark.parametrize("shared", [True, False])
def test_a_first_start_among_hosts_of_which_one_is_fast(sh, shared):
    fleet = Fleet(sh, {"b": 0, "c": 0, "d": 0, "a": 600}, shared=shared)
    fleet.run(30)
    with fleet.daemon.start():
        fleet.settle()
        fleet.run(20)
        assert fleet.silent == []
        del fleet.skews["b"]
        fleet.run(12)
        assert fleet.silent == ["b"]


def test_the_clock_comes_back_from_a_fast_host_that_spoke_first(sh):
    fleet = Fleet(sh, {"a": 600}, shared=False)
    with fleet.daemon.start():
        fleet.run(6)
        fleet.skews["b"] = 0
        fleet.run(20)
        del fleet.skews["b"]
        fleet.run(12)
        assert fleet.silent == ["b"]


def test_a_log_that_is_wholly_ahead_keeps_its_own_times(sh, capsys):
    fleet = Fleet(sh, {"a": 300, "b": 300}, shared=True)
    fleet.run(600)  # Its backlog passes through the present.
    del fleet.skews["b"]
    with fleet.daemon.start() as daemon:
        fleet.run(12)
        assert pick(daemon.records, "time") == ["2023-11-26T12:15:08.001Z"]
    assert capsys.readouterr().err == ""


def stored(sh, events, **time):
    sh.config(time={"field": "t", **time}, monitors=[HEARTBEAT])
    return sh.run(sh.write("a.log", jsonl(*events)).name)


def beats(count):
    return [{"t": START + n * 2, "host": "a", "beat": 1, "x": "x" * 4000} for n in range(count)]


@pytest.mark.parametrize("place", [0, 5, *range(14, 18)])
def test_a_lone_line_that_leaps_ahead_is_put_right_wherever_a_block_ends(sh, place):
    events = beats(40)
    del events[30:35]
    events.insert(place, {"t": START + 900})
    result = stored(sh, events)
    assert [each["line"] for each in result.pick("since")] == [31]
    assert f"a.log:{place + 1}: this time is 1" in result.err


@pytest.mark.parametrize("every", [2, 12])
def test_two_clocks_in_a_stored_log_stop_the_run_unless_their_writers_are_named(sh, every):
    events = beats(60)
    for place in range(3, 60, every):
        events[place] = {"t": events[place]["t"] + 600, "host": "fast"}
    result = stored(sh, events)
    assert (result.status, result.records) == (2, [])
    assert "a.log:4: this log's lines are dated by two clocks, which are 10m apart" in result.err
    assert result.err.endswith('"host": "fast"}\n')
    result = stored(sh, events, writer="host")
    assert (result.status, result.records) == (0, [])


def test_a_slow_host_keeps_its_delay_while_another_log_is_in_a_backlog(sh):
    fleet = Fleet(sh, {"b": 0}, shared=False)
    with fleet.daemon.start():
        fleet.run(4)
        fleet.skews = {"a": -60, "b": 0}
        fleet.run(20)
        fleet.daemon.kill()
        for _ in range(40):
            fleet.run(2)
            sh.append("b.log", jsonl({"t": NOW + fleet.second + 0.002, "pad": "x" * 999}) * 200)
        fleet.daemon.start()
        fleet.settle = lambda: (fleet.daemon.job.inputs[0].unread(sure=True), fleet.daemon.turn())
        fleet.run(40)
        del fleet.settle
        fleet.run(20)
    assert fleet.silent == []


@pytest.mark.parametrize("seed", range(6))
def test_a_slow_hosts_events_keep_their_place_through_restarts_and_rotation(sh, seed):
    """The daemon gets only a few turns in each life, so the other log's backlog grows."""
    dice, sources = random.Random(seed), [{"type": "tail", "paths": "*.log", "watch": False}]
    keys = {"time": {"field": "t"}, "monitors": [{"expect": "not slow"}], "state_dir": "state"}
    with Stepwise(sh.config(sources=sources, **keys)).start() as daemon:
        for second in range(1, 60):
            daemon.clock.move_to(second)
            sh.append("b.log", jsonl({"t": NOW + second, "pad": "x" * 4000}) * 30)
            if second > 3 and second % 2:
                sh.append("a.log", jsonl({"t": NOW + second - 60, "slow": NOW + second}))
            if second % 7 == 0:
                (sh / "b.log").rename(sh / f"b.log-202603{second // 7:02}")
            daemon.job.inputs[0].unread(sure=True)
            for _ in range(dice.choice([0, 0, 1, 2]) if second > 9 else 9):
                daemon.turn()
            if second > 9 and dice.random() < 0.5:
                daemon.commit()
                daemon.restart()
        records = daemon.settle()
    stepped = [datetime.fromisoformat(each["time"]).timestamp() for each in records]
    errors = [at - each["event"]["slow"] for at, each in zip(stepped, records, strict=True)]
    assert (len(errors), [round(each) for each in errors if abs(each) > 3]) == (28, [])


ANSWERED = {"when": 'e == "q"', "expect": 'later(e == "a", within="30s")'}


@pytest.mark.parametrize(
    ("log", "is_late"),
    [
        ("x-10 q0 a-1700000000 x1 x60", False),
        ("x0 q3600 x3590 x3591 x3592 x3593 x3594 x3595 a3601 x3700", False),
        ("q0 a3600 x3200", True),
    ],
)
def test_lines_that_are_dated_too_early_move_no_other(sh, log, is_late):
    sh.config(time={"field": "t"}, monitors=[ANSWERED])
    events = ({"e": each[0], "t": START + int(each[1:])} for each in log.split())
    assert len(sh.run(stdin=jsonl(*events)).records) == is_late


@pytest.mark.parametrize(("every", "took"), [(30, 600), (3, 60), (10, None)])
def test_slow_requests_are_not_taken_for_a_second_clock(sh, every, took):
    dice = random.Random(0)
    sh.config(time={"field": "t"}, monitors=[{"expect": 'count(true, within="10s") < 30'}])
    late = ((took or dice.randrange(3600)) * (n % every == 1) for n in range(5000))
    result = sh.run(stdin=jsonl(*({"t": START + n - by} for n, by in enumerate(late))))
    assert (result.status, result.records, "out of order" in result.err) == (3, [], True)


def test_an_old_line_before_a_present_one_of_the_same_log_keeps_its_distance(sh):
    sources = [{"type": "tail", "paths": "a.log"}]
    sh.write("a.log", "")
    with Stepwise(sh.config(time={"field": "t"}, sources=sources, monitors=[ANSWERED])) as daemon:
        daemon.start().settle()
        for event in ({"e": "q", "t": NOW - 3600}, {"e": "a", "t": NOW}):
            sh.append("a.log", jsonl(event))
            daemon.settle()
        assert len(daemon.finish()) == 1


def test_a_file_that_joins_in_a_later_run_is_not_shifted(sh):
    sh.config(time={"field": "t"}, monitors=[ANSWERED], state_dir="state")
    sh.run(sh.write("a.log", jsonl({"t": START + 1000})))
    sh.append("a.log", jsonl({"t": START + 1100, "e": "q"}, {"t": START + 1200}))
    sh.write("b.log", jsonl({"t": START}, {"t": START + 1101, "e": "a"}))
    assert sh.run(sh / "a.log", sh / "b.log").records == []
