"""Routing, silencing and resolving, against the real Alertmanager."""

import json
import signal
import time
from datetime import UTC, datetime

import pytest
import yaml

from support.alertmanager import Alertmanager, notified
from support.automata import watch
from support.processes import CONF, free_port, jsonl, pick, records_in, until
from support.receivers import webhook


@pytest.fixture
def alertmanager(sh):
    return Alertmanager(sh)


def test_alerts_arrive_even_if_it_was_down(sh, alertmanager):
    sinks = [alertmanager.sink, {"type": "log", "path": "out"}]
    watch(sh, monitor={"key": "k"}, sinks=sinks, state_dir="state")
    running = sh.daemon()
    running.send(jsonl({"hit": 1, "k": "\ud800"}, {"hit": 1, "k": "{{ .X }}"}))
    running.said("cannot reach")
    running.stop(signal.SIGKILL)
    running = sh.daemon()
    with webhook() as receiver:
        alertmanager.start(receiver.url)
        running.send(jsonl({"hit": 1, "k": 3}))
        until(lambda: len(alertmanager.ask("alerts")) == len(records_in(sh / "out")) == 3)
        firing = alertmanager.ask("alerts")
    assert {alert["labels"]["id"] for alert in firing} == set(pick(records_in(sh / "out"), "id"))
    assert {alert["status"]["state"] for alert in firing} == {"active"}


def test_one_host_is_routed_and_another_silenced(sh, alertmanager):
    monitor = {"key": ["net.host", "id"], "labels": {"severity": "{hit}"}}
    watch(sh, monitor=monitor, sinks=[alertmanager.sink])
    silence = {
        "matchers": [{"name": "net_host", "value": "c", "isRegex": False}],
        "startsAt": "2020-01-01T00:00:00Z",
        "endsAt": "2099-01-01T00:00:00Z",
        "createdBy": "a test",
        "comment": "maintenance",
    }
    with webhook() as receiver:
        alertmanager.start(receiver.url)
        assert alertmanager.ask("silences", silence)
        hosts = {"c": "page", "a": "page", "b": "mail"}
        sh.run(stdin=jsonl(*({"hit": s, "net": {"host": h}, "id": 7} for h, s in hosts.items())))
        until(lambda: len(notified(receiver)) >= 2)
    assert sorted(
        (each["labels"]["net_host"], each["labels"]["key_id"], each["to"])
        for each in notified(receiver)
    ) == [("a", "7", "/page"), ("b", "7", "/other")]
    assert "suppressed" in [each["status"]["state"] for each in alertmanager.ask("alerts")]


def test_a_verdict_lasts_until_its_groups_next_turn(sh, alertmanager):
    watch(sh, sinks=[alertmanager.sink])
    with webhook() as receiver:
        alertmanager.start(receiver.url, resolve_timeout="1s", group_interval="3s")
        running = sh.daemon()
        for count in (1, 2):
            running.send('{"hit": 1}\n')
            until(lambda count=count: len(notified(receiver)) == count)
    assert pick(notified(receiver), "status") == ["firing"] * 2


def test_it_lasts_however_far_off_that_is(sh, alertmanager):
    watch(sh, sinks=[alertmanager.sink])
    with webhook() as receiver:
        alertmanager.start(receiver.url, group_interval="1d6h")
        sh.run(stdin='{"hit": 1}\n')
        (alert,) = alertmanager.ask("alerts")
    assert datetime.fromisoformat(alert["endsAt"]).timestamp() > time.time() + 30 * 3600


def test_the_heartbeat_recipe_through_a_kill(sh, alertmanager):
    def beat():
        now = datetime.now(UTC).isoformat()
        sh.append("app.log", line := f"ts={now} service=search msg=heartbeat\n")
        return line.strip()

    def open_incidents():
        return [each for each in sh.run("status").records if each["kind"] == "incident"]

    recipe = (CONF / "heartbeat/hoaxpipe.yaml").read_text().replace('"1m"', '"500ms"')
    sources, sinks = [{"type": "tail", "paths": "app.log"}], [alertmanager.sink | {"resend": "1s"}]
    sh.config(**yaml.safe_load(recipe), sources=sources, sinks=sinks, state_dir="state")
    with webhook() as receiver:
        alertmanager.start(receiver.url)
        first, running = beat(), sh.daemon()
        until(lambda: notified(receiver))
        assert pick(open_incidents(), "key") == [{"service": "search"}]
        running.stop(signal.SIGKILL)
        alertmanager.process.kill()  # It forgets its alerts, and has to be told again.
        alertmanager.process.wait()
        assert len(open_incidents()) == 1
        sh.daemon()
        alertmanager.start(receiver.url)
        until(lambda: alertmanager.ask("alerts"))
        told = len(receiver.requests)
        until(lambda: len(receiver.requests) >= max(told, 2))
        second = beat()
        until(lambda: len(notified(receiver)) == 3)
    alerts = sorted(
        notified(receiver), key=lambda a: (a["annotations"]["description"], a["status"])
    )
    firing = [each for each in alerts if each["status"] == "firing"]
    assert [each["annotations"]["description"].rpartition("  ")[2] for each in firing] == [
        first,
        second,
    ]
    (resolved,) = [each for each in alerts if each not in firing]
    assert resolved["labels"] == firing[0]["labels"]
    assert set(pick(alerts, "to")) == {"/page"}
    assert firing[0]["annotations"]["summary"] == "search has sent no heartbeat for a minute"


def test_an_incident_is_resolved_on_each_instance_though_our_clock_is_ahead(sh):
    hook = "import time\nnow = time.time\ntime.time = lambda: now() + 30\n"
    sh.write("ahead/sitecustomize.py", hook)
    instances = [Alertmanager(sh), Alertmanager(sh)]
    urls = [each.sink["url"] for each in instances] + [f"http://127.0.0.1:{free_port()}"]
    sh.config(
        monitors=[{"expect": "used < 90", "incident": {"until": "used < 80"}}],
        sinks=[instances[0].sink | {"url": urls}],
    )
    with webhook() as receiver:
        for each in instances:
            each.start(receiver.url)
        running = sh.daemon(env={"PYTHONPATH": str(sh / "ahead")})
        running.send('{"used": 95}\n')
        until(lambda: all(each.ask("alerts") for each in instances))
        running.send('{"used": 10}\n')
        until(lambda: not any(each.ask("alerts") for each in instances), 10)
    assert running.err.count("the other instances of Alertmanager have the alerts") == 1


def test_a_resolve_is_sent_again(sh):
    def resolves():
        alerts = [alert for request in server.requests for alert in request["body"]]
        return [each for each in alerts if each["endsAt"] == each["startsAt"]]

    with webhook() as server:
        sink = {"type": "webhook", "url": server.url, "style": "alertmanager", "resend": "50ms"}
        sh.config(monitors=[{"expect": "ok", "incident": {"until": "ok"}}], sinks=[sink])
        sh.daemon().send(jsonl({}, {"ok": 1}))
        until(lambda: len(resolves()) >= 3)
    assert len({json.dumps(each["labels"]) for each in resolves()}) == 1
