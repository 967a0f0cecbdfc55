"""Times that nothing but the merge goes by."""

import pytest

OPENED = {"when": 'message == "close"', "expect": 'earlier(message == "open")'}


def run(sh, *paths):
    sh.config(format="syslog", sources=[{"type": "file", "paths": paths}], monitors=[OPENED])
    result = sh.run("-q")
    assert (result.status, result.err) == (0, "")
    return result.pick("source", "line")


def line(clock, message, host="a "):
    return f"2026-03-02T{clock}Z {host}p: {message}\n"


def test_a_line_without_a_readable_time_keeps_its_place(sh):
    sh.write(
        "a.log",
        "Feb 30 10:00:00 a p: close\n" + line("10:00:00", "x") + "Feb 30 10:00:00 a p: open\n",
    )
    sh.write("b.log", line("09:00:00", "close") + line("10:00:01", "close"))
    assert run(sh, "*.log") == [("b.log", 1), ("a.log", 1)]


def test_a_log_keeps_its_own_order(sh):
    clocks = [f"{hour}:{minute}:00" for minute in range(10, 60) for hour in (10, 10, 12, 12)]
    two_clocks = "".join(line(each, "x", "") for each in clocks)
    sh.write("a.log", line("10:00:00.5", "open") + line("10:00:00.3", "close") + two_clocks)
    assert run(sh, "*.log") == []


@pytest.mark.parametrize(
    ("copy", "paths"),
    [("k.log.1", ["k*"]), ("k.log.1", ["k.log", "k.log.1"]), ("k-2026-03-02.log", ["k*"])],
)
def test_rotated_copies_are_read_oldest_first_whatever_their_times(sh, copy, paths):
    sh.write(copy, line("10:59:00", "open"))
    sh.write("k.log", line("10:01:00", "close"))
    assert run(sh, *paths) == []
