"""The sinks that deliver elsewhere."""

import os
import signal
import socket
import ssl
import subprocess
import sys

import pytest

from support.automata import watch
from support.processes import jsonl, pick, records_in, until
from support.receivers import bodies, webhook
from support.tools import tool

HIT = '{"hit": 1}\n'


@pytest.mark.large
def test_a_webhook_retries_with_the_same_id_and_heeds_retry_after(sh):
    with webhook([(503, {}), (429, {"Retry-After": "1"})]) as server:
        watch(sh, sinks=["log", {"type": "webhook", "url": server.url, "headers": {"X-Team": "a"}}])
        result = sh.run(stdin=HIT * 2)
    first, second = result.records
    assert (result.status, bodies(server)) == (0, [first, first, first, second])
    assert server.requests[2]["at"] - server.requests[1]["at"] >= 1
    assert server.requests[0]["headers"]["X-Team"] == "a"


def test_a_refusal_goes_to_the_dead_letter_and_no_secret_anywhere(sh):
    with webhook([(500, {}), (400, {}), (302, {"Location": "/elsewhere"})]) as server:
        url = server.url.replace("//", "//user:hunter2@") + "/literal-secret/${TOKEN}"
        sink = {"type": "webhook", "url": url, "headers": {"X-Key": "${TOKEN}"}}
        watch(sh, sinks=[sink], dead_letter="dead")
        result = sh.run(stdin=HIT * 3, env={"TOKEN": "s3cr3t-token"})
    assert result.status == 3
    assert [letter["record"]["line"] for letter in records_in(sh / "dead")] == [1]
    assert pick(server.requests, "path") == ["/literal-secret/s3cr3t-token"] * 5
    assert server.requests[0]["headers"]["Authorization"] == "Basic dXNlcjpodW50ZXIy"
    said = result.err + (sh / "dead").read_text()
    assert not any(secret in said for secret in ("hunter2", "literal-secret", "s3cr3t", "dXNlcj"))
    assert "answered 400: … Host: 127.0.0.1" in records_in(sh / "dead")[0]["cause"]


@pytest.mark.parametrize("start", [b"HTTP/1.1 200 OK\r\nX: ", b"HTTP/1.1 503 No\r\n\r\n\x1b[2J"])
def test_the_timeout_bounds_a_reply_that_drips(sh, start):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/"
        watch(sh, sinks=[{"type": "webhook", "url": url, "timeout": "300ms"}])
        (running := sh.daemon()).send(HIT)
        with server.accept()[0] as connection:
            connection.sendall(start)

            def is_closed():
                try:
                    connection.sendall(b"x")
                except OSError:
                    return True

            until(is_closed)
        running.said("trying again")
        server.accept()[0].close()
    assert "\x1b" not in running.err


def test_a_command_that_is_stopped_with_the_daemon_is_run_again(sh):
    command = ["sh", "-c", "test -e pid && exec cat > got; echo $$ > pid; exec sleep 60"]
    watch(sh, sinks=[{"type": "exec", "command": command, "attempts": 1}], state_dir="state")
    (running := sh.daemon()).send(HIT)
    pid = int(until(lambda: (sh / "pid").exists() and (sh / "pid").read_text()))
    running.process.terminate()
    os.kill(pid, signal.SIGTERM)
    assert (running.wait(), sh.run().status) == (0, 0)
    assert pick(records_in(sh / "got"), "line") == [1]


def test_a_hanging_receiver_holds_up_nothing_else(sh):
    with webhook() as slow, webhook() as quick:
        slow.awake.clear()
        watch(sh, sinks=[{"type": "webhook", "url": each.url} for each in (slow, quick)] + ["log"])
        running = sh.start()
        running.send(HIT * 50)
        running.wait_for(50)
        until(lambda: len(quick.requests) == 50)
        assert slow.requests == []
        slow.awake.set()
        running.process.stdin.close()
        assert running.wait() == 0
        assert bodies(slow) == running.records


@pytest.mark.large
def test_a_dead_receiver_makes_a_finite_run_incomplete(sh):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        watch(sh, sinks=[{"type": "webhook", "url": f"http://127.0.0.1:{deaf.getsockname()[1]}"}])
        result = sh.run(stdin=HIT)
    assert (result.status, "1 record not delivered to webhook#1" in result.err) == (3, True)


def test_tls_is_verified(sh):
    request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test"
    command = [tool("openssl"), *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=sh.folder, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(sh / "cert.pem", sh / "key.pem")
    with webhook(tls=tls) as server:
        sink = {"type": "webhook", "url": server.url}
        watch(sh, sinks=[sink, sink | {"url": f"{server.url}/trusted", "ca_file": "cert.pem"}])
        running = sh.start()
        running.send(HIT)
        running.said("CERTIFICATE_VERIFY_FAILED")
        assert pick(until(lambda: server.requests), "path") == ["/trusted"]


def test_log_text_mentions_nobody_in_slack(sh):
    with webhook() as server:
        watch(
            sh,
            monitor={"key": "k"},
            sinks=[{"type": "webhook", "url": server.url, "style": "slack"}],
        )
        sh.run(stdin=jsonl({"hit": 1, "k": "<!channel> @here <@U1> <http://x|y> &amp;"}))
    (message,) = bodies(server)
    assert message["text"].startswith('BAD m k="&lt;!channel&gt; ')
    assert not any(text in message["text"] for text in ("<", ">", "@here"))
    assert message["mrkdwn"] is False


def test_the_rate_limit_reports_what_it_held_back(sh):
    with webhook() as server:
        watch(
            sh,
            sinks=[
                {"type": "webhook", "url": server.url, "rate_limit": {"records": 3, "per": "1h"}}
            ],
        )
        result = sh.run(stdin=HIT * 10)
    assert pick(bodies(server), "line", "held_back") == [(1, None), (2, None), (3, None), (None, 7)]
    assert bodies(server)[-1]["by_monitor"] == {"m": 7}
    assert "7 records held back from webhook#1" in result.err


def test_exec(sh):
    script = (
        "import sys; text = input(); print('noise');"
        "sys.exit('no' if 'fail' in text else print(text, file=open('got', 'a')))"
    )
    sink = {"type": "exec", "command": [sys.executable, "-c", script], "attempts": 2}
    watch(sh, sinks=[sink], dead_letter="dead")
    events = [{"hit": "fail"}, {"hit": "$(touch x); `touch x`\n"}]
    result = sh.run(stdin=jsonl(*events))
    assert (result.status, result.out) == (3, "")
    assert pick(records_in(sh / "got"), "event") == events[1:]
    assert pick(records_in(sh / "dead"), "cause") == ["the command ended with status 1: no"]
    assert not (sh / "x").exists()


def test_exec_has_a_time_limit(sh):
    watch(
        sh, sinks=[{"type": "exec", "command": ["sleep", "600"], "timeout": "50ms", "attempts": 1}]
    )
    assert "took over 0.05 s" in sh.run(stdin=HIT).err


def test_the_rate_limit_names_the_keys_that_it_held_back(sh):
    with webhook() as server:
        sink = {"type": "webhook", "url": server.url, "rate_limit": {"records": 1, "per": "1h"}}
        watch(sh, monitor={"key": "k"}, sinks=[sink, sink | {"style": "slack"}])
        sh.run(stdin=jsonl(*({"hit": 1, "k": key} for key in "abaa")))
    (notice,) = [each for each in bodies(server) if "held_back" in each]
    assert pick(notice["keys"], "key", "count") == [({"k": "a"}, 2), ({"k": "b"}, 1)]
    assert any('\nm k="a": 2\nm k="b": 1\n' in each.get("text", "") for each in bodies(server))


def test_a_proxy_is_named_and_its_407_is_tried_again(sh):
    with webhook([(407, {})]) as proxy, webhook() as local:
        urls = ["http://alerts.invalid/hook", local.url]
        watch(sh, sinks=[{"type": "webhook", "url": each} for each in urls])
        env = {"http_proxy": proxy.url.replace("//", "//me:hunter2@"), "no_proxy": ""}
        result = sh.run(stdin=HIT, env=env)
    assert (result.status, pick(proxy.requests, "path")) == (0, urls[:1] * 2)
    assert (
        f"alerts.invalid through the proxy 127.0.0.1:{proxy.server_port} answered 407" in result.err
    )
    assert ("hunter2" in result.err, len(local.requests)) == (False, 1)


def test_a_proxy_that_cannot_work_is_refused_without_its_password(sh):
    watch(sh, sinks=[{"type": "webhook", "url": "http://alerts.invalid"}])
    for scheme in ("http:/", "socks5://", "https://"):
        proxy = f"{scheme}me:hunter2@127.0.0.1:1"
        result = sh.run("check", env={"http_proxy": proxy, "no_proxy": ""})
        assert (result.status, "http_proxy" in result.err, "hunter2" in result.err) == (2, 1, 0)


def test_the_rate_limit_lets_an_alert_that_went_out_be_resolved(sh):
    with webhook() as server:
        sink = {"type": "webhook", "url": server.url, "rate_limit": {"records": 1, "per": "1h"}}
        watch(sh, monitor={"key": "k", "incident": {"until": "ok"}}, sinks=[sink])
        sh.run(stdin=jsonl(*({what: 1, "k": key} for what in ("hit", "ok") for key in "ab")))
    assert pick(bodies(server), "notice", "key", "held_back") == [
        (None, {"k": "a"}, None),
        ("resolved", {"k": "a"}, None),
        ("rate_limited", None, 2),
    ]


def test_each_finite_run_reminds_alertmanager_of_what_is_open(sh):
    with webhook() as server:
        sink = {"type": "webhook", "url": server.url, "style": "alertmanager"}
        watch(sh, monitor={"incident": {"until": "ok"}}, sinks=[sink], state_dir="state")
        sh.run(sh.write("log", HIT))
        for _ in range(3):
            server.requests.clear()
            assert (sh.run(sh / "log").status, len(server.requests)) == (0, 1)


def test_a_keyed_verdict_before_any_event_can_be_put_in_words(sh):
    monitor = {"ltl": "G a & F !a", "key": "k", "message": "{k}!", "incident": {"until": "ok"}}
    with webhook() as server:
        sinks = [{"type": "webhook", "url": server.url, "style": "slack"}]
        watch(sh, monitors=[monitor], sinks=sinks)
        assert sh.run().status == 0
    assert "before any event" in bodies(server)[0]["text"]
