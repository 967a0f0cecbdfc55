"""`at` and `for_each`. Random schedules are in test_rules_against_models.py."""

from datetime import datetime

import pytest

import hoaxpipe
from support.automata import monitor_all
from support.processes import jsonl, pick
from support.stepwise import NOW, Stepwise

RAN = 'earlier(msg == "ran", within="1s")'


def instants(sh, at, first, last, zone="UTC"):
    config = sh.config(time={"field": "t", "zone": zone}, monitors=[{"at": at, "expect": RAN}])
    return monitor_all(config, [{"t": first}, {"t": last}])


@pytest.mark.parametrize(
    ("day", "at", "expected"),
    [
        ("2026-03-29", "30 2 * * *", ["01:00"]),
        ("2026-10-25", "30 2 * * *", ["00:30"]),
        ("2026-10-25", "30 * * * *", ["00:30", "01:30"]),
    ],
)
def test_summer_time_is_treated_as_debian_does(sh, day, at, expected):
    records = instants(sh, at, f"{day}T00:00:01Z", f"{day}T02:00:00Z", "Europe/Berlin")
    assert pick(records, "cause", "time") == [("schedule", f"{day}T{t}:00Z") for t in expected]


def test_a_leap_over_years_is_bounded_and_gives_a_notice(sh):
    *asked, notice, last = instants(
        sh, "* * * * * *", "2006-01-01T00:00:00Z", "2026-01-01T00:00:00Z"
    )
    assert (len(asked), last["time"]) == (100, "2025-12-31T23:59:59Z")
    assert (notice["notice"], notice["limit"]) == ("evicted", "instants")


@pytest.mark.parametrize("at", ["0 3 * *", "61 * * * *", "0 0 30 2 *"])
def test_a_bad_cron_line_is_refused(sh, at):
    with pytest.raises(hoaxpipe.HoaxpipeError, match=r"hoaxpipe.yaml:\d+"):
        instants(sh, at, 0, 1)


def test_each_instant_has_its_own_record_and_shows_in_map(sh):
    sh.config(time={"field": "t"}, monitors=[{"at": "0 * * * *", "expect": "not later(boom)"}])
    log = jsonl({"t": "2026-03-02T09:30:00Z"}, {"t": "2026-03-02T11:30:00Z", "boom": True})
    records = sh.run(stdin=log).records
    times = ["2026-03-02T10:00:00Z", "2026-03-02T11:00:00Z"]
    assert [each["since"]["time"] for each in records] == times
    assert len(set(pick(records, "id"))) == 2
    assert [r["time"] for r in sh.run("map", stdin=log).records if not r["line"]] == times


@pytest.mark.parametrize("time", [{"field": "t"}, None])
def test_a_daemon_that_has_had_no_event_asks_in_silence_and_after_downtime(sh, time):
    sh.write("hosts.txt", "a\nb\n")
    rule = {"key": "host", "for_each": "hosts", "at": "* * * * *", "expect": RAN}
    config = sh.config(
        tables={"hosts": {"path": "hosts.txt"}},
        monitors=[rule],
        sources=[{"type": "tail", "paths": "a.log", "poll": "1ms"}],
        state_dir="state",
        time=time or "arrival",
    )
    sh.write("a.log", "")
    with Stepwise(config).start() as daemon:
        assert daemon.settle() == []
        daemon.clock.sleep(70)
        daemon.settle()
        daemon.kill()
        daemon.clock.sleep(120)
        records = daemon.start().settle()
    first = NOW - NOW % 60 + 60
    asked = [(datetime.fromisoformat(r["time"]).timestamp(), r["key"]["host"]) for r in records]
    assert asked == [(first + 60 * n, host) for n in range(3 if time else 2) for host in "ab"]


@pytest.mark.large
def test_a_schedule_needs_no_assert_statement(sh):
    sh.config(monitors=[{"at": "* * * * * *", "expect": 'earlier(a, within="1s")'}], time="arrival")
    running = sh.daemon("--follow", sh.write("a.log", ""), env={"PYTHONOPTIMIZE": "1"})
    assert running.wait_for(1)[0]["cause"] == "schedule"
