"""Blocks in which every line is usual stay in columns. No result may show it."""

import pytest

from hoaxpipe._base.lazy_events import LazyEvents
from hoaxpipe_plugins.formats import _json_rows
from support.parsing import parse
from support.processes import jsonl
from support.stepwise import Stepwise

TIME = {"field": "timestamp"}


def event(number, every):
    return {
        "timestamp": f"2023-03-02T10:00:00.{number:06}Z",
        "host": f"web-{number % 7}",
        "program": "sshd",
        "pid": str(number),
        "message": f"{'fine' if number % every else 'failed'} #{number}",
    }


def syslog(events):
    return "".join(map("{timestamp} {host} {program}[{pid}]: {message}\n".format_map, events))


def watch_failures(sh, **keys):
    rule = {"expect": 'not matches(message, "^fail")'}
    return sh.config(format="syslog", monitors=[rule], **keys)


@pytest.mark.parametrize("every", [400, 90, 3])
@pytest.mark.parametrize("time", [TIME, TIME | {"lateness": "1s"}])
def test_records_have_their_own_whole_events(sh, every, time):
    events = [event(number, every) for number in range(1, 1000)]
    watch_failures(sh, time=time)
    result = sh.run(sh.write("log", syslog(events)))
    assert result.pick("event") == events[every - 1 :: every]


def test_held_events_are_stored(sh):
    events = [event(number, 5) for number in range(1, 10)]
    sh.write("log", syslog(events))
    keys = {"sources": [{"type": "tail", "paths": "log"}], "state_dir": "state"}
    with Stepwise(watch_failures(sh, time=TIME | {"lateness": "1h"}, **keys)).start() as daemon:
        assert daemon.settle() == []
    with Stepwise(watch_failures(sh, time=TIME, **keys)).start() as daemon:
        assert [each["event"] for each in daemon.settle()] == [events[4]]


@pytest.mark.parametrize("before", [0, 100])
def test_a_colour_is_found_after_many_number_signs(sh, before):
    events = [event(number, 5) for number in range(100, 101 + before)]
    data = syslog(events).replace(events[-1]["message"], "#033[31mred").encode()
    found, _ = parse(sh, "syslog", data, reading=["message"])
    assert found[-1][1]["message"] == "red"


def test_only_what_is_asked_for_is_built():
    events, built = [{"n": n} for n in range(100)], []

    def build(part):
        built.append(len(events[part]))
        return events[part]

    lazy = LazyEvents(100, build, lambda _: None)
    assert (len(lazy), lazy[3], lazy[-1], lazy[99]) == (100, events[3], events[99], events[99])
    assert built == [1, 1]
    assert [lazy[n] for n in range(100)] == list(lazy) == events
    assert built.count(100) == 1
    assert len(built) < 10


@pytest.mark.parametrize(
    "odd", ["", "[1]\n", '{"host":\n"web-1"}\n', '{"host": "web-1", "host": 1e999\n']
)
@pytest.mark.parametrize("most", [3, 140])
def test_json_in_rows_gives_what_json_in_dicts_does(sh, monkeypatch, odd, most):
    events = [event(number, 9) | {"a": {"b": number % 2}, "a-b": None} for number in range(1, 1000)]
    sh.write("log", jsonl(*events[:500], {"timestamp": events[499]["timestamp"]}) + odd)
    sh.append("log", jsonl(*events[500:]))
    monitors = [
        {"name": "flat", "key": "host", "expect": f'distinct(pid, within="1s") < {most}'},
        {"name": "deep", "key": "a.b", "expect": 'count(true, within="1s") < 499'},
    ]
    found = []
    for rare in (1, 10**6):
        monkeypatch.setattr(_json_rows, "_RARE", rare)
        for monitor in monitors:
            config = sh.config(
                monitors=[monitor], time=TIME, sources=[{"type": "file", "paths": "log"}]
            )
            with Stepwise(config).start() as daemon:
                found.append(daemon.finish())
    assert found[:2] == found[2:]
    assert all(each["event"] in events for records in found for each in records)
    assert all(found)
