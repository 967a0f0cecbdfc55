"""What time means when a config says nothing about it."""

import socket
from datetime import datetime

import pytest

from support.processes import free_port, jsonl, pick
from support.stepwise import NOW, START, Stepwise

ANSWERED = {"key": "id", "when": 'e == "req"', "expect": 'later(e == "resp", within="3s")'}
NEW_YORK, TOKYO = {"TZ": "EST5EDT,M3.2.0,M11.1.0"}, {"TZ": "JST-9"}


def test_a_format_with_a_timestamp_supplies_the_time_in_the_local_zone(sh):
    sh.config(
        format="syslog", time={"year": 2026}, monitors=[{"expect": 'later(true, within="1m")'}]
    )
    beats = ["01:59:30", "03:00:00", "04:00:00"]  # Summer time begins between the first two.
    text = "".join(f"Mar  8 {each} db1 app: beat\n" for each in beats)
    assert sh.run(stdin=text, env=NEW_YORK).pick("time") == ["2026-03-08T07:01:00Z"]
    rule = ("--format", "syslog", "--expect", 'count(true, within="1m") < 2')
    assert sh.run(*rule, stdin=text.replace("Mar  8", "Mar  2")).records == []


@pytest.mark.parametrize("piped", [True, False])
def test_any_other_is_refused_with_the_likely_field(sh, piped):
    sh.config(monitors=[ANSWERED])
    text = jsonl({"id": 1, "e": "req", "seen_at": "2026-03-02T10:00:00Z"})
    result = sh.run(stdin=text) if piped else sh.run(sh.write("a.log", text))
    assert (result.status, '`time: {"field": "seen_at"}`' in result.err) == (2, True)
    assert sh.run("--time", "arrival", stdin=text).status == 0


def test_the_first_and_the_last_date_have_a_local_time(sh):
    events = jsonl({"t": "0001-01-01T00:00:00"}, {"t": "9999-12-31T23:59:59"})
    assert sh.run("--expect", "timestamp(t) < 0", stdin=events, env=TOKYO).pick("line") == [2]


def test_mutes_and_the_function_timestamp_go_by_the_zone(sh):
    mute = {"from": "2026-03-02 22:00", "until": "2026-03-03 01:00"}
    sh.config(time={"field": "t"}, mute=mute, monitors=[{"expect": "timestamp(t) != time()"}])
    events = jsonl({"t": "2026-03-02 23:00:00"}, {"t": "2026-03-03 09:00:00"})
    assert sh.run(stdin=events, env=TOKYO).pick("line", "time") == [(2, "2026-03-03T00:00:00Z")]


@pytest.mark.parametrize(("eve", "day", "end"), [("03-28", "03-29", 4), ("10-24", "10-25", 5)])
def test_a_nightly_mute_ends_at_its_hour_when_the_clocks_change(sh, eve, day, end):
    time, mute = {"field": "t", "zone": "Europe/Paris"}, {"at": "0 22 * * *", "for": "8h"}
    sh.config(time=time, mute=mute, monitors=[{"expect": "false"}])
    times = [f"{eve}T22:00", f"{day}T0{end - 1}:59", f"{day}T0{end}:00"]
    assert sh.run(stdin=jsonl(*({"t": f"2026-{each}Z"} for each in times))).pick("line") == [3]


@pytest.mark.parametrize(("day", "at"), [("03-29", "01:00:07"), ("10-25", "00:30:07")])
def test_six_fields_treat_summer_time_as_five_do(sh, day, at):
    time = {"field": "t", "zone": "Europe/Paris"}
    sh.config(time=time, monitors=[{"at": "7 30 2 * * *", "expect": "false"}])
    events = jsonl({"t": f"2026-{day}T00:00Z"}, {"t": f"2026-{day}T08:00Z"})
    assert sh.run(stdin=events).pick("time") == [f"2026-{day}T{at}Z"]


def test_many_hosts_are_asked_through_a_silence_of_hours(sh):
    sh.write("hosts.txt", "".join(f"h{n}\n" for n in range(200)))
    rule = {"key": "host", "for_each": "hosts", "at": "* * * * *", "incident": {"until": "beat"}}
    rule["expect"] = 'earlier(beat, within="2h")'
    sh.config(time={"field": "t"}, tables={"hosts": {"path": "hosts.txt"}}, monitors=[rule])
    beats = ({"t": START + t, "beat": 1, "host": f"h{n}"} for t in (0, 10800) for n in range(200))
    assert [each.get("verdict") for each in sh.run(stdin=jsonl(*beats)).records].count("bad") == 200


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"format": "w3c"}, "#Fields: date time\n2026-03-02 09:30:02\n"),
        ({}, jsonl({"timestamp": "02-Mar-2026 17:30:02 Asia/Shanghai"})),
        ({}, jsonl({"timestamp": "/Date(1772443802000+0100)/"})),
    ],
)
def test_times_that_know_their_zone(sh, keys, text):
    sh.config(
        time={"field": "timestamp", "zone": "Europe/Paris"}, monitors=[{"expect": "false"}], **keys
    )
    assert sh.run(stdin=text).pick("time") == ["2026-03-02T09:30:02Z"]


def test_init_takes_a_zones_name_for_part_of_the_time(sh):
    levels = enumerate(["Notice", "Notice", "Fatal error"])
    sh.write(
        "a.log", "".join(f"[02-Mar-2026 17:30:0{n} Asia/Shanghai] PHP {e}: x\n" for n, e in levels)
    )
    assert sh.run("init", "--from", "a.log").status == 0
    assert sh.run("a.log").pick("time") == ["2026-03-02T09:30:02Z"]


def test_a_reply_that_was_written_a_moment_before_its_request(sh):
    sh.config(time={"field": "t"}, monitors=[ANSWERED])
    events = [
        {"t": START + t, "e": e, "id": 1} for t, e in [(0.002, "resp"), (0.001, "req"), (60, "x")]
    ]
    assert sh.run(stdin=jsonl(*events)).records == []


def test_logs_of_different_resolution_get_a_note_whose_advice_works(sh):
    sh.write("a.log", jsonl(*({"t": START + 9 * n + 0.5, "e": "req", "id": n} for n in range(4))))
    sh.write("b.log", jsonl(*({"t": START + 9 * n, "e": "resp", "id": n} for n in range(4))))
    sources = [{"type": "file", "paths": f"{each}.log"} for each in "ab"]
    sh.config(time={"field": "t"}, sources=sources, monitors=[ANSWERED])
    assert "b.log has whole seconds and a.log has finer times" in sh.run().err
    sources[1]["time"] = {"shift": "999ms"}
    sh.config(time={"field": "t"}, sources=sources, monitors=[ANSWERED])
    assert ((result := sh.run("-q")).records, result.err) == ([], "")


def test_dated_files_that_are_written_side_by_side_are_merged(sh):
    sh.write("app-20260302-4710.log", jsonl({"t": START, "e": "req", "id": 1}, {"t": START + 60}))
    sh.write("app-20260302-4711.log", jsonl({"t": START + 1, "e": "resp", "id": 1}))
    sources = [{"type": "tail", "paths": "app-*.log"}]
    with Stepwise(sh.config(time={"field": "t"}, sources=sources, monitors=[ANSWERED])) as daemon:
        assert daemon.start().finish() == []


def test_a_slow_host_that_speaks_first_is_not_taken_for_silent(sh):
    sh.write("a.log", "")
    sources, rule = (
        [{"type": "tail", "paths": "a.log"}],
        {"key": "host", "expect": 'later(true, within="1m")'},
    )
    with Stepwise(sh.config(time={"field": "t"}, sources=sources, monitors=[rule])) as daemon:
        daemon.start().settle()
        for second, host in enumerate(["slow", "right"] * 3 + ["right"] * 70):
            daemon.clock.move_to(second)
            sh.append("a.log", jsonl({"t": NOW + second - 600 * (host == "slow"), "host": host}))
            daemon.job.inputs[0].unread(sure=True)
            daemon.settle()
    ((key, time),) = pick(daemon.records, "key", "time")
    assert (key, round(datetime.fromisoformat(time).timestamp()) - NOW) == ({"host": "slow"}, 64)


def test_a_message_without_a_time_gets_that_of_its_arrival(sh):
    source = {"type": "syslog", "listen": f"udp://127.0.0.1:{(port := free_port())}"}
    config = sh.config(
        sources=[source], time={"field": "timestamp"}, monitors=[{"expect": "false"}]
    )
    with Stepwise(config).start() as daemon, socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(b"<11>1 - ups1 agent - - - the self test failed", ("127.0.0.1", port))
        daemon.turn()
        daemon.job.pipeline.end()
        daemon.commit()
    assert round(datetime.fromisoformat(*pick(daemon.records, "time")).timestamp()) == NOW


def test_no_deadline_fires_while_a_body_is_on_its_way(sh):
    source = {"type": "http", "listen": f"127.0.0.1:{(port := free_port())}"}
    config = sh.config(sources=[source], time={"field": "t", "lateness": "0s"}, monitors=[ANSWERED])
    asked = jsonl(*({"t": NOW, "e": "req", "id": n} for n in (1, 2)))
    answer = jsonl({"t": NOW + 0.1, "e": "resp", "id": 1})
    text = "".join(
        f"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: {len(e)}\r\n\r\n{e}"
        for e in (asked, answer)
    )
    with (
        Stepwise(config).start() as daemon,
        socket.create_connection(("127.0.0.1", port)) as sender,
    ):
        for part in (text[:-5], text[-5:], ""):
            sender.sendall(part.encode())
            for _ in range(20):
                daemon.turn()
                daemon.clock.sleep(0.25)
        daemon.commit()
    assert pick(daemon.records, "key") == [{"id": 2}]


@pytest.mark.large
@pytest.mark.parametrize(
    ("other", "hour"),
    [
        ({"time": {"field": "t", "zone": "Asia/Tokyo"}}, 10),
        ({"format": "access"}, 10),
        ({"time": {"field": "t", "zone": "Europe/Paris"}}, 20),
        ({"time": {"field": "t"}}, 20),
    ],
)
def test_the_zone_on_which_the_sources_agree_is_the_configs(sh, other, hour):
    sh.write("a.log", jsonl({"t": "2026-03-02 10:00:00"}))
    sh.write("b.log", "")
    own = {"type": "file", "paths": "a.log", "time": {"field": "t", "zone": "Asia/Tokyo"}}
    sources = [own, {"type": "file", "paths": "b.log", **other}]
    sh.config(sources=sources, monitors=[{"expect": f"hour() != {hour}"}])
    assert sh.run(env=NEW_YORK).pick("line") == sh.run("a.log", env=NEW_YORK).pick("line") == [1]
