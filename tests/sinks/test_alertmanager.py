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


@pytest.mark.large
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


@pytest.mark.large
def test_the_heartbeat_recipe_through_a_kill(sh, alertmanager):
    def beat():
        now = datetime.now(UTC).isoformat()
        sh.append("app.log", line := f"ts={now} service=search msg=heartbeat\n")
        return line.strip()

    def open_incidents():
        return [each for each in sh.run("status").records if each["kind"] == "incident"]

    recipe = (CONF / "heartbeat/hoaxpipe.yaml").read_text().replace('"1m"', '"500ms"')
    sources, sinks = (
        [{"type": "tail", "paths": "app.log"}],
        [alertmanager.sink | {"resend": "1s", "evidence": True}],
    )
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
    running.said("webhook#1/3: cannot reach")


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


def mock_sink(*servers):
    urls = [each.url for each in servers]
    return {"type": "webhook", "url": urls, "style": "alertmanager", "resend": "50ms"}


def alerts_at(server):
    return [alert for request in list(server.requests) for alert in request["body"]]


def firing_at(server):
    """The labels of each alert whose last word was not its end."""
    last = {json.dumps(each["labels"], sort_keys=True): each for each in alerts_at(server)}
    return [each["labels"] for each in last.values() if each["endsAt"] != each["startsAt"]]


def test_a_verdict_is_sent_again_until_its_end_also_after_a_kill(sh):
    with webhook() as server:
        watch(sh, sinks=[mock_sink(server)], state_dir="state")
        (running := sh.daemon()).send('{"hit": 1}\n')
        until(lambda: len(alerts_at(server)) >= 3)
        running.stop(signal.SIGKILL)
        before = len(alerts_at(server))
        sh.daemon()
        until(lambda: len(alerts_at(server)) >= before + 3)
    ends = [datetime.fromisoformat(each["endsAt"]).timestamp() for each in alerts_at(server)]
    assert (len(firing_at(server)), max(ends) - min(ends) < 1.5) == (1, True)


def test_a_verdict_that_has_ended_is_not_sent_again(sh):
    sh.write(
        "later/sitecustomize.py", "import time\nt = time.time\ntime.time = lambda: t() + 4e3\n"
    )
    with webhook() as server:
        watch(sh, sinks=[mock_sink(server)], state_dir="state")
        sh.run(sh.write("log", '{"hit": 1}\n'))
        server.requests.clear()
        assert sh.run(sh / "log", env={"PYTHONPATH": str(sh / "later")}).status == 0
    assert server.requests == []


def test_each_field_of_a_key_is_a_label(sh):
    event = {"hit": 1, "хост": "db1", "порт": 5432, "a.b": "x", "a_b": "y", "team": "z"}
    monitor = {"key": list(event)[1:], "labels": {"team": "shop"}}
    with webhook() as server:
        watch(sh, monitor=monitor, sinks=[mock_sink(server)])
        sh.run(stdin=jsonl(event))
    (labels,) = firing_at(server)
    assert {"db1", "5432", "x", "y", "z"} <= set(labels.values())
    assert (labels["team"], labels["_u0445_u043e_u0441_u0442"]) == ("shop", "db1")


def test_an_alert_whose_labels_redact_changes_is_ended_first(sh):
    monitors = [{"key": "user", "expect": "ok", "incident": {"until": "ok"}}]
    with webhook() as server:
        sh.config(monitors=monitors, sinks=[mock_sink(server)], state_dir="state")
        (running := sh.daemon()).send(jsonl({"user": "alice"}))
        until(lambda: firing_at(server))
        redact = {"fields": ["user"]}
        sh.config(monitors=monitors, sinks=[mock_sink(server)], state_dir="state", redact=redact)
        running.process.send_signal(signal.SIGHUP)
        until(lambda: any("redacted" in each["user"] for each in firing_at(server)))
        assert len(firing_at(server)) == 1
        running.send(jsonl({"user": "alice", "ok": 1}))
        until(lambda: not firing_at(server))


def test_an_incident_ends_under_its_first_labels_though_its_key_has_become_a_digest(sh):
    monitors = [{"key": "user", "expect": "ok", "incident": {"until": "ok"}}]
    with webhook() as server:
        sh.config(monitors=monitors, sinks=[mock_sink(server)])
        sh.run(stdin=jsonl({"user": "alice"}, {"user": "alice", "password": "alice", "ok": 1}))
    assert "redacted" in alerts_at(server)[-1]["annotations"]["key"]
    assert firing_at(server) == []


def test_a_dead_instance_delays_nothing_and_gets_what_it_missed(sh):
    with webhook([(503, {})]) as dead, webhook() as live:
        watch(sh, sinks=[mock_sink(dead, live)], state_dir="state")
        result = sh.run(sh.write("log", '{"hit": 1}\n'))
        assert (result.status, len(firing_at(live))) == (0, 1)
        dead.requests.clear()
        sh.run(sh / "log")
    assert firing_at(dead) == firing_at(live)


def test_one_alert_that_is_refused_takes_no_other_with_it(sh):
    with webhook(accepts=lambda alerts: all(a["labels"]["k"] != "b" for a in alerts)) as server:
        watch(sh, monitor={"key": "k"}, sinks=[mock_sink(server)], dead_letter="dead")
        sh.run(stdin=jsonl(*({"hit": 1, "k": key} for key in "abc")))
    assert [each["record"]["key"] for each in records_in(sh / "dead")] == [{"k": "b"}]
