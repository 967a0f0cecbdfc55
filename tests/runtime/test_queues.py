"""What is tried again, what is refused, and to whom a queue goes."""

import json
import signal
import stat
import urllib.request
from contextlib import ExitStack

import pytest

from support.automata import watch
from support.processes import free_port, jsonl, pick, records_in, until
from support.receivers import bodies, mail_server, mail_url, webhook

HIT = '{"hit": 1}\n'
TEAMS = [
    {"name": team, "expect": f'e != "{team}"', "labels": {"team": team}} for team in ("hr", "shop")
]


def queues(sh):
    return [each for each in sh.run("status").records if each["kind"] == "queue"]


def through_apprise(server):
    return server.url.replace("http", "json")


def down():
    return f"http://127.0.0.1:{free_port()}"


def leave_queued(sh, text, sinks=1, **options):
    (running := sh.daemon(**options)).send(text)
    running.said("trying again", sinks)
    assert running.stop() == 0


@pytest.mark.large
def test_only_an_answer_about_the_record_refuses_it(sh):
    statuses = [302, 307, 401, 403, 404, 400, 413, 422]
    for kind in ("webhook", "apprise"):
        with ExitStack() as stack:
            servers = [stack.enter_context(webhook([(n, {"Location": "/x"})])) for n in statuses]
            sinks = [{"type": kind, "url": each.url} for each in servers]
            if kind == "apprise":
                sinks = [{"type": kind, "urls": list(map(through_apprise, servers)), "attempts": 1}]
            watch(sh, sinks=sinks, dead_letter=kind)
            sh.run(stdin=HIT)
        assert [pick(each.requests, "path") for each in servers] == [["/"] * 2] * 5 + [["/"]] * 3
        assert len(records_in(sh / kind)) == 3


@pytest.mark.large
def test_apprise_heeds_retry_after_and_shows_no_login(sh):
    with webhook([(429, {"Retry-After": "1"})]) as server:
        url = through_apprise(server).replace("//", "//user:hunter2@")
        watch(sh, sinks=[{"type": "apprise", "urls": url}])
        result = sh.run(stdin=HIT)
    assert server.requests[1]["at"] - server.requests[0]["at"] >= 1
    assert ("answered 429" in result.err, "dXNlcj" in result.err) == (True, False)


def test_a_notification_that_runs_out_of_time_is_not_sent_twice(sh):
    with webhook() as server:
        server.awake.clear()
        watch(sh, sinks=[{"type": "apprise", "urls": through_apprise(server), "timeout": "50ms"}])
        (running := sh.daemon()).send(HIT)
        running.said("timed out")
        server.awake.set()
        running.process.stdin.close()
        assert (running.wait(), len(server.requests)) == (0, 1)


@pytest.mark.large
def test_mail_is_refused_only_by_the_answer_to_its_data(sh):
    port, replies = free_port(), ["451 come back later", "550 not yet"]
    with mail_server(
        port,
        lambda _: replies.pop(0) if replies else None,
        lambda mail: "554 spam" if "stdin:2" in mail["Subject"] else None,
    ) as mails:
        watch(sh, sinks=[{"type": "apprise", "urls": mail_url(port, "ops")}], dead_letter="dead")
        sh.run(stdin=HIT * 2)
    assert (len(mails), pick(records_in(sh / "dead"), "cause")) == (
        1,
        ["URL 1: answered 554: spam"],
    )


@pytest.mark.large
def test_a_wrong_password_or_recipient_holds_up_nobody_else(sh):
    port = free_port()
    with mail_server(port, lambda to: to.startswith("gone") and "550 who?") as mails:
        urls = [
            mail_url(port, "locked", login="me:hunter2@"),
            mail_url(port, "gone", "ops") + "&cc=gone2@example.org",
        ]
        watch(sh, sinks=[{"type": "apprise", "urls": urls}], state_dir="state")
        (running := sh.daemon()).send(HIT * 2)
        running.said("answered 535")
        until(lambda: [each["records"] for each in queues(sh)] == [2, 2])
    assert [each["To"] for each in mails] == ["ops@example.org"] * 2


def test_a_url_keeps_its_queue_wherever_it_moves(sh):
    with webhook([(503, {"Retry-After": "60"})]) as late, webhook() as other:
        urls = [through_apprise(late), through_apprise(other)]
        watch(sh, sinks=[{"type": "apprise", "urls": urls}], state_dir="state")
        leave_queued(sh, HIT)
        watch(sh, sinks=[{"type": "apprise", "urls": urls[::-1]}], state_dir="state")
        assert sh.run().status == 0
    assert (len(late.requests), len(other.requests), queues(sh)) == (2, 1, [])


def test_the_queue_of_an_earlier_release_is_cleaned_and_reaches_every_url(sh, second_release):
    monitors = [{"name": "m", "expect": "ok"}]
    sinks = [{"name": "out", "type": "webhook", "url": down()}]
    sh.config(monitors=monitors, sinks=sinks, state_dir="state")
    leave_queued(sh, jsonl({"ok": 0, "token": "madeup", "x": "unnamed"}), env=second_release)
    with webhook() as first, webhook() as second:
        sinks = [sinks[0] | {"url": [first.url, second.url], "style": "alertmanager"}]
        sh.config(monitors=monitors, sinks=sinks, state_dir="state")
        assert sh.run().status == 0
    for each in (first, second):
        assert bodies(each)[0][0]["annotations"]["event"] == '{"ok":0}'
        assert "madeup" not in json.dumps(bodies(each))


def test_a_queue_that_a_command_leaves_to_a_webhook_is_cleaned(sh):
    watch(sh, sinks=[{"name": "out", "type": "exec", "command": ["false"]}], state_dir="state")
    leave_queued(sh, jsonl({"hit": 1, "token": "madeup"}))
    with webhook() as server:
        sink = {"name": "out", "type": "webhook", "url": server.url, "evidence": True}
        watch(sh, sinks=[sink], state_dir="state")
        sh.run()
    assert pick(bodies(server), "event") == [{"hit": 1, "token": "[redacted]"}]


@pytest.mark.parametrize(
    "rest",
    [{"labels": {"team": "shop"}}, {"monitors": "shop", "name": "webhook#1"}, {"when": "evicted"}],
)
def test_a_queue_waits_for_a_sink_that_wants_it(sh, rest):
    with webhook([(503, {"Retry-After": "60"})]) as hr, webhook() as shop:
        old = {"type": "webhook", "url": hr.url, "labels": {"team": "hr"}}
        new = {"type": "webhook", "url": shop.url} | rest
        sh.config(monitors=TEAMS, sinks=[old], state_dir="state")
        leave_queued(sh, jsonl({"e": "hr"}))
        sh.config(monitors=TEAMS, sinks=[new], state_dir="state")
        assert "1 record stay queued" in sh.run().err
        assert pick(queues(sh), "sink", "orphaned") == [("webhook#1 (ruled out)", True)]
        sh.config(monitors=TEAMS, sinks=[new, old | {"name": "hr"}], state_dir="state")
        sh.run()
    assert (pick(bodies(hr), "monitor"), bodies(shop), queues(sh)) == (["hr", "hr"], [], [])


def test_the_end_of_a_dropped_incident_goes_to_no_stranger(sh):
    monitors = [TEAMS[0] | {"incident": {"until": "ok"}}, TEAMS[1]]
    with webhook() as hr, webhook() as shop:
        sh.config(monitors=monitors, sinks=[{"type": "webhook", "url": hr.url}], state_dir="state")
        sh.run(stdin=jsonl({"e": "hr"}))
        sinks = [{"type": "webhook", "url": shop.url, "monitors": "shop"}]
        sh.config(monitors=monitors[1:], sinks=sinks, state_dir="state")
        sh.run()
    assert (len(hr.requests), shop.requests) == (1, [])


def test_a_queue_that_cannot_drain_shows_with_its_error_also_once_it_is_orphaned(sh):
    def metrics():
        with urllib.request.urlopen(f"http://{listen}/metrics") as reply:
            return reply.read().decode()

    listen = f"127.0.0.1:{free_port()}"
    settings = {"state_dir": "state", "metrics": {"listen": listen}}
    with webhook([(401, {"Retry-After": "60"})]) as server:
        sink = {"name": "out", "type": "webhook", "url": f"{server.url}/hunter2"}
        watch(sh, sinks=[sink], **settings)
        (running := sh.daemon()).send(HIT)
        running.said("trying again")
        assert 'hoaxpipe_sink_failing{sink="out"} 1' in metrics()
        watch(sh, sinks=["log"], **settings)
        running.process.send_signal(signal.SIGHUP)
        running.said("reloaded")
    (row,) = queues(sh)
    assert (row["records"], row["orphaned"], "answered 401" in row["error"]) == (1, True, True)
    for text in ('backlog{sink="out"} 1', 'orphaned{sink="out"} 1', "answered 401"):
        assert text in metrics()
    assert "hunter2" not in metrics() + row["error"]


def test_a_command_refuses_with_status_65_and_is_otherwise_tried_again(sh):
    script = "grep -q poison && exit 65; test -e tried && exec touch done; touch tried; exit 7"
    watch(sh, sinks=[{"type": "exec", "command": ["sh", "-c", script]}], dead_letter="dead")
    sh.run(stdin=jsonl({"hit": "poison"}, {"hit": 1}))
    assert (len(records_in(sh / "dead")), (sh / "done").exists()) == (1, True)


def test_a_state_has_a_private_dead_letter(sh):
    with webhook([(400, {})]) as server:
        watch(sh, sinks=[{"type": "webhook", "url": server.url}], state_dir="state")
        sh.run(stdin=HIT + "{torn\n")
    path = sh / "state/dead_letter.jsonl"
    assert set(pick(records_in(path), "sink", "text")) == {("webhook#1", None), (None, "{torn")}
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_file_of_bounded_size_keeps_the_latest_records(sh):
    watch(sh, sinks=[{"type": "log", "path": "out", "max_bytes": 100}], state_dir="state")
    for _ in range(3):
        sh.run(stdin=HIT)
    assert [pick(records_in(sh / name), "step") for name in ("out.1", "out")] == [[2], [3]]
