"""A release's state, at the first run of this version."""

import re
import shutil
import signal

import pytest

from support.processes import jsonl, pick, until
from support.receivers import bodies, webhook
from support.releases import without_new_fields

RULE = {"key": "k", "when": "true", "expect": "n < 1", "incident": {"quiet": "20s"}}


def configure(sh, rule=RULE, **keys):
    sh.config(monitors=[rule], time={"field": "t"}, state_dir="state", **keys)


def events(time, *keys, n=1):
    return jsonl(*({"t": 1_700_000_000 + time, "k": key, "n": n} for key in keys))


def test_after_a_run_that_fails_to_start_the_release_goes_on(sh, second_release):
    configure(sh)
    log = sh.write("a.log", events(0, "a"))
    assert sh.run(log, env=second_release).pick("verdict") == ["bad"]
    configure(sh, tables={"hosts": {"path": "missing.csv"}})
    assert "missing.csv" in sh.run(log).err
    configure(sh)
    sh.append("a.log", events(100, "b", n=0))
    assert sh.run(log, env=second_release).pick("notice") == ["resolved"]


@pytest.mark.parametrize("incident", [{"quiet": "20s"}, {"until": "n == 0"}])
def test_incidents_that_differ_only_in_their_accents_all_end(sh, second_release, incident):
    configure(sh, RULE | {"incident": incident})
    keys = ["e\u0301\u00e9", "\u00e9e\u0301", "e\u0301e\u0301", "o\u0308", "\u00f6"]
    log = sh.write("a.log", events(0, *keys))
    opened = sh.run(log, env=second_release).pick("id")
    sh.append("a.log", events(100, keys[0], keys[-1], n=0))
    assert len(opened) == len(keys)
    assert sorted(sh.run(log).pick("incident")) == sorted(opened)


JOBS = [
    {
        "name": "finishes",
        "key": "job",
        "when": 'msg == "started"',
        "expect": 'later(msg == "finished", within="10m")',
    },
    {"name": "disk", "key": "job", "expect": "used < 90", "incident": {"until": "used < 80"}},
    {"name": "rate", "key": "job", "expect": 'count(msg == "started", within="1h") < 2'},
    {"name": "uploads", "key": "job", "expect": 'used < 90 or later(used == 1, within="12m")'},
]


def job_lines(*rows):
    return "".join(f"ts=2026-03-02T09:{row[:2]}:00 job={row[3:]} note=n\n" for row in rows)


@pytest.mark.large
def test_a_daemon_that_is_upgraded_by_the_changelog_sends_the_same_alerts(sh, third_release):
    """It stops with deadlines and an incident open and an alert queued, and its log is rotated."""
    first = job_lines("00 a msg=started used=1", "01 b msg=started used=95")
    unread = job_lines("02 a msg=finished used=1", "03 c msg=started")
    last = job_lines("20 b msg=started used=70", "21 c used=1", "40 a used=1")
    zone = {"TZ": "Europe/Berlin"}

    def configure_jobs(sink, rule=(), **time):
        sh.config(
            sources={"type": "tail", "paths": "app.log"},
            format="logfmt",
            time={"field": "ts"} | time,
            monitors=[dict(rule) | each for each in JOBS],
            sinks=[sink],
        )

    def alerts_after_restart(state, env):
        receiver.requests.clear()
        running = sh.daemon("--state-dir", state, env=env)
        until(lambda: "2026-03-02T09:30:00Z" in pick(bodies(receiver), "time"))
        running.stop()
        assert not re.search("afresh|gone|lost|dropped", running.err)
        return list(map(without_new_fields, bodies(receiver)))

    with webhook([(503, {"Retry-After": "3600"})]) as receiver:
        configure_jobs(sink := {"type": "webhook", "url": receiver.url})
        sh.write("app.log", first)
        old = sh.daemon("--state-dir", "state", env=third_release | zone)
        until(lambda: receiver.requests)
        old.stop(signal.SIGKILL)
        sh.append("app.log", unread)
        (sh / "app.log").rename(sh / "app.log.1")
        sh.write("app.log", last)
        shutil.copytree(sh / "state", sh / "copy")
        expected = alerts_after_restart("copy", third_release | zone)
        assert set(pick(expected, "monitor")) == set(pick(JOBS, "name"))

        configure_jobs(sink | {"evidence": True}, {"when": True}, zone="UTC", lateness="0s")
        assert alerts_after_restart("state", zone) == expected
