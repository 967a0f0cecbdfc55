"""Silences, inhibition, escalation and the ends of incidents, through the command."""

import os
import random
import signal
import stat
import time
from collections import defaultdict

import pytest

from support.processes import jsonl, pick, records_in, until
from support.receivers import bodies, webhook

START = 1772445600
DB = {
    "name": "db",
    "key": "site",
    "only": "exists(db)",
    "expect": "db",
    "incident": {"until": "db"},
}
HOST = {"name": "host", "key": "host", "when": "exists(up)", "expect": "up"}
UNTIL_UP = {"incident": {"until": "up"}}


def told(records):
    return [(r.get("verdict") or r["notice"], *r["key"].values()) for r in records]


def follow(sh, *monitors, **keys):
    sh.write("log", "")
    keys = {"state_dir": "state", "sinks": [{"type": "log", "path": "out"}]} | keys
    sh.config(sources=[{"type": "tail", "paths": ["log"]}], monitors=monitors, **keys)
    return sh.daemon()


def heard(sh, count):
    return told(until(lambda: len(found := records_in(sh / "out")) >= count and found))


def rows(sh, kind, *arguments):
    return [each for each in sh.run("status", *arguments).records if each["kind"] == kind]


def model(events, mute, after):
    """What each of two sinks hears, by looking at every second."""
    open_, heard, by_second = {}, ([], []), {each["t"] - START: each for each in events}
    for now in range(max(by_second) + 1):
        event = by_second.get(now, {})
        for name, field, key in (("db", "db", "site"), ("host", "up", "host")):
            id = name, event.get(key)
            if event.get(field) is False:
                open_.setdefault(id, {"began": now, "site": event["site"], "told": set()})
            elif event.get(field) and id in open_:
                for sink in open_.pop(id)["told"]:
                    heard[sink].append((now, "resolved", id[1]))
        for (name, key), incident in open_.items() if now < max(by_second) else ():
            is_inhibited = name == "host" and ("db", incident["site"]) in open_
            if not (is_inhibited or (key == "a" and now in mute)):
                for sink in {0, *[1] * (now >= incident["began"] + after)} - incident["told"]:
                    incident["told"].add(sink)
                    heard[sink].append((now, "bad", key))
    return [sorted(each) for each in heard]


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(each, marks=pytest.mark.large) for each in range(4, 60))]
)
def test_mutes_inhibition_and_escalation_against_a_model_through_restarts(sh, seed):
    dice, events = random.Random(seed), []
    for second in [*sorted(dice.sample(range(0, 590, 2), 40)), 598]:
        host = dice.choice("abc")
        fields = dice.choices([["up"], ["db"], ["up", "db"]], [4, 1, 1])[0] if second < 598 else []
        site = {"site": "y" if host == "c" else "x"}
        events.append({"t": START + second, "host": host} | site)
        events[-1] |= {name: dice.random() < 0.5 for name in fields}
    sh.config(
        state_dir="state",
        time={"field": "t", "zone": "UTC", "lateness": "0s"},
        monitors=[HOST | UNTIL_UP | {"inhibited_by": {"monitor": "db", "equal": "site"}}, DB],
        mute={"from": "2026-03-02 10:02:01", "for": "200s", "key": {"host": "a"}},
        sinks=[{"type": "log", "path": "0"}, {"type": "log", "path": "1", "after": "45s"}],
    )
    cuts = [0, *sorted(dice.sample(range(1, 40), 2)), 41]
    for at in range(3):
        sh.append("log", jsonl(*events[cuts[at] : cuts[at + 1]]))
        assert sh.run("log").status == 0
    for sink, expected in enumerate(model(events, range(121, 321), 45)):
        records = records_in(sh / str(sink))
        seconds = [int(each[14:16]) * 60 + int(each[17:19]) for each in pick(records, "time")]
        assert sorted((s, *t) for s, t in zip(seconds, told(records), strict=True)) == expected


def test_a_silence_holds_one_key_through_a_kill_and_a_rename(sh):
    daemon = follow(sh, HOST | UNTIL_UP)
    assert stat.S_IMODE((sh / "state/control.sock").stat().st_mode) == 0o600
    (silence,) = sh.run("silence", "host", "--key", "host=db1", "--for", "2h", "-m", "disk").records
    daemon.stop(signal.SIGKILL)
    daemon = follow(sh, HOST | UNTIL_UP | {"name": "renamed"})
    sh.append("log", jsonl(*({"host": each, "up": False} for each in ("db1", "db10"))))
    assert heard(sh, 1) == [("bad", "db10")]
    assert pick(rows(sh, "silence"), "id", "monitor", "comment") == [
        (silence["id"], "renamed", "disk")
    ]
    assert pick(rows(sh, "incident"), "silence") == [silence["id"], None]
    assert sh.run("silence", "--end", silence["id"]).status == 0
    assert heard(sh, 2)[1] == ("bad", "db1") and not rows(sh, "silence")


@pytest.mark.parametrize("stamp", [None, lambda: START, time.time], ids=["none", "old", "live"])
def test_a_silence_ends_in_real_time_whatever_the_logs_times(sh, stamp):
    follow(sh, HOST | UNTIL_UP, **{"time": {"field": "t"}} if stamp else {})
    began = time.time()
    sh.run("silence", "h*", "--for", "700ms")
    sh.append("log", jsonl({"host": "a", "up": False, "t": stamp and stamp()}))
    assert heard(sh, 1) == [("bad", "a")] and time.time() > began + 0.7


def test_orders_without_a_daemon_wait_in_the_state(sh):
    folder = "deep/" * 25 + "state"
    sh.config(state_dir=folder, monitors=[HOST | UNTIL_UP, {"name": "plain", "expect": "not odd"}])
    sh.run(sh.write("log", jsonl(*({"host": each, "up": False} for each in "ab"))))
    assert sh.run("resolve", "host", "--key", "host=a").pick("key") == [{"host": "a"}]
    assert sh.run("silence", "plain", "--for", "1h", "--state-dir", folder).status == 0
    assert pick(rows(sh, "incident"), "key") == [{"host": "b"}]
    for arguments, cause in (
        ("resolve host --key host=a", "no open incident"),
        ("resolve hots", "did you mean 'host'"),
        ("silence host --key site=x --for 1h", "goes by host"),
        ("silence host --for soon", "not a duration"),
        ("silence --end 1", "no silence"),
    ):
        result = sh.run(*arguments.split())
        assert (result.status, cause in result.err) == (2, True), result.err
    sh.append("log", jsonl({"odd": 1}))
    daemon = sh.daemon("-f", "log")
    assert sh.run("resolve", "*").status == 0
    assert pick(daemon.wait_for(2), "notice", "cause") == [("resolved", "manual")] * 2


def test_a_key_is_taken_as_status_shows_it(sh):
    follow(sh, HOST | UNTIL_UP, redact={"fields": ["host"]})
    sh.append("log", jsonl({"host": "secret-1", "up": False}))
    ((_, shown),) = heard(sh, 1)
    silenced = sh.run("silence", "host", "--key", f"host={shown}", "--for", "1h")
    assert sh.run("resolve", "host", "--key", f"host={shown}").status == 0
    sh.append("log", jsonl(*({"host": f"secret-{n}", "up": False} for n in (1, 2))))
    assert [each[1] == shown for each in heard(sh, 3)] == [True, True, False]
    assert "secret" not in silenced.out + sh.run("status").out


def test_an_end_goes_to_those_who_heard_of_the_incident(sh):
    def run(*events, **sinks):
        entries = [{"type": "log", "path": name} | keys for name, keys in sinks.items()]
        rule = HOST | {"incident": {"until": "up", "remind": "15m"}, "labels": {"team": "{host}"}}
        sh.config(state_dir="state", time={"field": "t"}, monitors=[rule], sinks=entries)
        sh.append("log", jsonl(*events))
        assert sh.run("log").status == 0

    same = {"ends": {"when": ["resolved"]}, "reminded": {"when": ["reminder", "resolved"]}}
    run({"t": START, "host": "a", "up": False}, narrowed={}, **same)
    narrowed = {"labels": {"team": "b"}}
    run({"t": START + 60, "host": "a", "up": True}, narrowed=narrowed, new={}, **same)
    found = {name: len(records_in(sh / name)) for name in ("narrowed", "new", *same)}
    assert found == {"narrowed": 2, "new": 0, "ends": 1, "reminded": 0}


def test_an_edit_sends_nothing_that_is_dated_back(sh):
    def run(incident, *seconds, **keys):
        rule = HOST | {"incident": {"until": "up"} | incident}
        sh.config(state_dir="state", time={"field": "t"}, monitors=[rule], **keys)
        sh.append("log", jsonl(*({"t": START + s, "host": h, "up": False} for s, h in seconds)))
        return told(sh.run("log").records)

    mute = {"until": "2026-04-01", "key": {"host": "b"}}
    assert run({}, (0, "a"), (1, "b"), (300_000, "a"), mute=mute) == [("bad", "a")]
    assert run({"remind": "1h"}, (300_001, "a")) == [("reminder", "a"), ("bad", "b")]


@pytest.mark.parametrize(
    ("until_", "cause"),
    [("n == 0", "schedule"), ("n == 0 and up", "gone"), ("not down", "gone"), ("true", "gone")],
)
def test_until_at_an_instant_needs_no_event_and_a_forgotten_key_is_gone(sh, until_, cause):
    rule = {"key": "host", "at": "* * * * *", "let": {"n": 'count(down, within="90s")'}}
    rule |= {"expect": "n == 0", "forget": "1h", "incident": {"until": until_}}
    sh.config(time={"field": "t"}, monitors=[rule])
    events = {"t": START + 1, "host": "a", "down": True}, {"t": START + 9000, "host": "b"}
    assert sh.run(stdin=jsonl(*events)).pick("cause") == ["schedule", cause]


def test_an_incident_of_several_keys_goes_with_the_last(sh):
    rule = HOST | {"key": ["site", "host"], "forget": "1h"}
    sh.config(time={"field": "t"}, monitors=[rule | {"incident": {"until": "up", "by": "site"}}])
    seen = (0, "x", "a", False), (60, "x", "b", False), (9000, "y", "c", True)
    events = ({"t": START + t, "site": s, "host": h, "up": up} for t, s, h, up in seen)
    assert sh.run(stdin=jsonl(*events)).pick("cause", "time")[1:] == [
        ("gone", "2026-03-02T11:01:00Z")
    ]


@pytest.mark.large
def test_a_row_that_leaves_its_table_ends_its_incident_and_its_waits(sh):
    rule = {"key": "host", "for_each": "hosts", "at": "* * * * *"} | UNTIL_UP
    rule["expect"] = 'later(up, within="150s")'
    tables = {"hosts": {"path": "hosts.csv"}}
    sh.config(state_dir="state", time={"field": "t"}, monitors=[rule], tables=tables)
    found = []
    for hosts, seconds in (("host\na\nb\n", (0, 100, 200)), ("host\na\n", (300, 400, 500))):
        sh.write("hosts.csv", hosts)
        sh.append("log", jsonl(*({"t": START + each, "host": "a", "up": 1} for each in seconds)))
        found += sh.run("log").pick("cause", "key")
    assert found == [("deadline", {"host": "b"}), ("gone", {"host": "b"})]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"monitors": [DB, HOST | {"inhibited_by": "bd"}]}, "no other monitor"),
        ({"monitors": [DB | {"inhibited_by": "host"}, HOST]}, "host has no `incident`"),
        (
            {"monitors": [DB | {"inhibited_by": "host"}, HOST | UNTIL_UP | {"inhibited_by": "db"}]},
            "keep each other quiet",
        ),
        ({"monitors": [HOST], "sinks": [{"type": "log", "after": "1m"}]}, "has no `incident`"),
        ({"monitors": [HOST], "mute": {"until": "2030-01-01", "key": {"id": 1}}}, "has id in its"),
    ],
)
def test_what_cannot_work_is_refused(sh, keys, cause):
    sh.config(time={"field": "t"}, **keys)
    assert cause in sh.run("check").err


def test_failing_on_what_is_open_or_idle(sh):
    rule = ["--when", "ask", "--expect", "later(answer, unless=cancel)", "-q", "--fail-on"]
    logs = [{"ask": 1}], [{"ask": 1}, {"answer": 1}], [{"ask": 0, "answer": 1}]
    codes = [
        [sh.run(*rule, on, stdin=jsonl(*log)).status for log in logs] for on in ("open", "idle")
    ]
    assert codes == [[1, 0, 0], [0, 0, 1]]


@pytest.mark.large
def test_a_night_on_call(sh):
    """A database goes down and inhibits thirty services, one host is silenced, another escalates,
    the daemon is killed, and every page that was opened is closed."""

    def write(*events):
        sh.append("log", jsonl(*({"t": time.time(), "site": "x"} | each for each in events)))

    def pages(server):
        found = defaultdict(list)
        for each in {(r["id"], r.get("verdict")): r for r in bodies(server)}.values():
            found[told([each])[0][1]].append(told([each])[0][0])
        return found

    services = [{"service": f"s{n}"} for n in range(30)]
    service = {"name": "service", "key": "service", "when": "exists(ok)", "expect": "ok"}
    service |= {"incident": {"until": "ok"}, "inhibited_by": {"monitor": "db", "equal": ["site"]}}
    with webhook() as first, webhook() as second:
        sinks = [
            {"type": "webhook", "url": first.url},
            {"type": "webhook", "url": second.url, "after": "3s", "monitors": ["host"]},
        ]
        daemon = follow(sh, service, DB, HOST | UNTIL_UP, sinks=sinks, time={"field": "t"})
        write({"db": False}, *(each | {"ok": False} for each in services))
        write({"host": "noisy", "up": False}, {"host": "dead", "up": False})
        until(lambda: pages(first).keys() == {"x", "noisy", "dead"})
        assert sh.run("silence", "host", "--key", "host=noisy", "--for", "1h").status == 0
        os.kill(daemon.process.pid, signal.SIGKILL)
        daemon.wait()
        daemon = sh.daemon()
        until(lambda: pages(second))
        assert len(rows(sh, "incident")) == 33
        write(*(each | {"ok": True} for each in services[1:]), {"db": True})
        until(lambda: "s0" in pages(first))
        write(services[0] | {"ok": True}, {"host": "noisy", "up": True})
        assert sh.run("resolve", "host", "--key", "host=dead").status == 0
        until(lambda: not rows(sh, "incident"))
        assert daemon.stop() == 0
    closed = ["bad", "resolved"]
    assert pages(first) == dict.fromkeys(("x", "noisy", "dead", "s0"), closed)
    assert pages(second) == {"dead": closed}


def test_a_log_whose_times_run_ahead_does_not_cut_a_silence_short(sh):
    follow(sh, HOST | UNTIL_UP, time={"field": "t"})
    (id,) = sh.run("silence", "host", "--key", "host=a", "--for", "1h").pick("id")
    sh.append("log", jsonl(*({"host": e, "up": False, "t": time.time() + 7200} for e in "ab")))
    assert heard(sh, 1) == [("bad", "b")]
    sh.run("silence", "--end", id)
    assert heard(sh, 2)[1] == ("bad", "a")


def test_a_digest_silences_a_key_that_has_nothing_open(sh):
    sh.config(state_dir="state", monitors=[HOST], redact={"fields": ["host"]})
    lines = jsonl(*({"host": f"secret-{n}", "up": False} for n in (1, 2)))
    one, two = sh.run(sh.write("log", lines)).pick("key")
    asked = "--key", f"host={one['host']}"
    assert sh.run("silence", "host", *asked, "--for", "1h").pick("key") == [one]
    sh.append("log", lines)
    assert sh.run("log").pick("key") == [two]
    found = [rows(sh, "silence", "--key", f"host=secret-{n}") for n in (1, 2)]
    assert list(map(len, found)) == [1, 0]


def test_a_repeat_is_inhibited_with_its_incident(sh):
    rule = HOST | UNTIL_UP | {"inhibited_by": {"monitor": "db", "equal": "site"}}
    sh.config(monitors=[DB, rule], sinks=[{"type": "log", "when": ["bad", "repeat", "resolved"]}])
    events = {"site": "x", "db": False, "up": False}, {"up": False}, {"up": True}
    assert told(sh.run(stdin=jsonl(*({"host": "a"} | e for e in events))).records) == [("bad", "x")]


def test_reminders_and_ends_say_when_the_incident_began(sh):
    rule = HOST | {"incident": {"until": "up", "remind": "1m"}}
    sh.config(state_dir="state", time={"field": "t"}, monitors=[rule])
    seen = (0, "a", False), (50, "b", False), (70, "a", True)
    sh.write("log", jsonl(*({"t": START + t, "host": h, "up": up} for t, h, up in seen)))
    records = sh.run("log").records
    sh.config(state_dir="state", time={"field": "t"}, monitors=[HOST])
    assert pick(records[2:] + sh.run("log").records, "notice", "open_since") == [
        ("reminder", "2026-03-02T10:00:00Z"),
        ("resolved", "2026-03-02T10:00:00Z"),
        ("resolved", "2026-03-02T10:00:50Z"),
    ]


def test_a_body_can_say_since_when_an_escalated_incident_is_open(sh):
    with webhook() as server:
        sink = {"type": "webhook", "url": server.url, "after": "1m", "body": ["{open_since}"]}
        sh.config(time={"field": "t"}, monitors=[HOST | UNTIL_UP], sinks=[sink])
        sh.run(stdin=jsonl(*({"t": START + t, "host": "a", "up": False} for t in (0, 90))))
    assert bodies(server) == [["2026-03-02T10:00:00Z"]]


@pytest.mark.large
def test_a_page_that_a_reminder_opened_is_closed_past_the_rate_limit(sh):
    def write(*seen):
        sh.append("log", jsonl(*({"t": START + t, "host": h, "up": up} for t, h, up in seen)))

    def notices():
        return [(r.get("notice"), r.get("key")) for r in bodies(server)]

    with webhook() as server:
        sink = {"type": "webhook", "url": server.url, "rate_limit": {"records": 1, "per": "500ms"}}
        rule = HOST | {"incident": {"until": "up", "remind": "1m"}}
        daemon = follow(sh, rule, sinks=[sink], time={"field": "t", "lateness": "0s"})
        write((0, "a", False), (1, "b", False), (2, "a", True))
        until(lambda: ("rate_limited", None) in notices())
        write((70, "b", True))
        until(lambda: ("reminder", {"host": "b"}) in notices())
        assert daemon.stop() == 0
    assert notices()[-1] == ("resolved", {"host": "b"})


def test_a_silence_follows_a_monitor_that_is_renamed_out_of_its_glob(sh):
    def run(name, host):
        other = {"name": "host-b", "expect": "up"}
        sh.config(state_dir="state", monitors=[HOST | {"name": name}, other])
        sh.append("log", jsonl({"host": host, "up": False}))
        return sh.run("log").pick("monitor")

    assert run("host-a", "a") == ["host-a", "host-b"]
    (silence,) = sh.run("silence", "host-*", "--for", "1h").records
    assert run("renamed", "b") == run("again", "c") == []
    assert sh.run("silence", "--end", silence["id"]).status == 0
    assert run("again", "d") == ["again", "host-b"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("silence host --key host=a --key host=b --for 1h", "two values for host"),
        ("status --key hots=a", "goes by host, so it has none with hots"),
        ("status --monitor host --monitor hots", "did you mean 'host'"),
        ("other.yaml log", "other.yaml: this is a config and not a log"),
    ],
)
def test_a_command_that_would_do_less_than_it_seems_to_is_refused(sh, arguments, cause):
    sh.config(state_dir="state", monitors=[HOST | UNTIL_UP])
    sh.write("other.yaml", "monitors: [{expect: up}]\n")
    sh.run(sh.write("log", jsonl({"host": "a", "up": False})))
    result = sh.run(*arguments.split())
    assert (result.status, cause in result.err) == (2, True), result.err
