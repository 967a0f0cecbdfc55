"""The listeners, against real senders on loopback."""

import gzip
import http.client
import json
import random
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import ExitStack, suppress
from datetime import UTC, datetime

import pytest

from support.listeners import EVERY_EVENT, certify, connect, events, logger, post, serve
from support.processes import free_port, jsonl, pick, records_in, until
from support.rsyslog import start_rsyslog
from support.tools import tool

OTEL = """
import sys
from opentelemetry.exporter.otlp.proto.http._log_exporter import OTLPLogExporter
from opentelemetry.sdk._logs import LoggerProvider
from opentelemetry.sdk._logs.export import BatchLogRecordProcessor
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider

provider = LoggerProvider(resource=Resource({"service.name": "shop"}))
provider.add_log_record_processor(BatchLogRecordProcessor(OTLPLogExporter(sys.argv[1])))
logger = provider.get_logger("t")
with TracerProvider().get_tracer("t").start_as_current_span("s") as span:
    logger.emit(body="paid", severity_text="ERROR", attributes={"items": ["a", "b"]})
    print(format(span.get_span_context().trace_id, "032x"))
provider.shutdown()
"""


def test_rsyslog_and_logger_in_every_way(sh):
    tool("rsyslogd with OpenSSL")
    ports = {name: free_port() for name in ("udp", "tcp", "tls")}
    tls = {"tls": certify(sh, "server") | {"client_ca": certify(sh, "client")["cert"]}}
    sources = [
        {"type": "syslog", "listen": f"{name.replace('tls', 'tcp')}://127.0.0.1:{port}"}
        | (tls if name == "tls" else {})
        for name, port in ports.items()
    ]
    sh.config(monitors=EVERY_EVENT, sources=[*sources, {"type": "syslog", "listen": "log.sock"}])
    daemon = sh.daemon()
    secure = (
        'StreamDriver="ossl" StreamDriverMode="1" StreamDriverAuthMode="x509/certvalid" '
        f'StreamDriver.CAFile="{sh / "server.pem"}" StreamDriver.CertFile="{sh / "client.pem"}" '
        f'StreamDriver.KeyFile="{sh / "client.key"}"'
    )
    counted = 'TCP_Framing="octet-counted" template="RSYSLOG_SyslogProtocol23Format"'
    ways = [
        ("udp", ""),
        ("tcp", ""),
        ("tcp", counted),
        ("tls", secure),
        ("tls", f"{secure} {counted}"),
    ]
    actions = "".join(
        f'action(type="omfwd" target="127.0.0.1" port="{ports[name]}" '
        f'protocol="{name.replace("tls", "tcp")}" {more})\n'
        for name, more in ways
    )
    start_rsyslog(sh, f'if $programname == "app" then {{\n{actions}}}')
    logger("-u", sh / "rsyslog.sock", "hello é")
    logger("-u", sh / "log.sock", "hello é")
    for way in (["-d", "--rfc3164"], ["-T"], ["-T", "--octet-count"]):
        logger("-n", "127.0.0.1", "-P", ports["udp" if "-d" in way else "tcp"], *way, "hello é")
    found = sorted(pick(events(daemon, 9), "sender", "program", "message"))
    assert found == [("127.0.0.1", "app", "hello é")] * 8 + [("local", "app", "hello é")]
    assert (daemon.stop(), (sh / "log.sock").exists()) == (0, False)


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_framing_in_any_pieces_and_past_the_limit(sh, size):
    port, daemon = serve(sh, "syslog", "tcp://", limits={"message_bytes": 99})
    two_lines, long = b"<14>1 - h app - - - one\ntwo", b"<14>app: " + b"x" * 150
    frames = [b"%d %s" % (len(each), each) for each in (two_lines, long)]
    data = b"".join([*frames, b"<14>app: 3\r\n", long, b"\n<14>app: 4\0<14>app: 5"])
    with connect(port) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for at in range(0, len(data), size):
            link.sendall(data[at : at + size])
    assert pick(events(daemon, 4), "message") == ["one\ntwo", "3", "4", "5"]
    assert "input lost" in daemon.err and "limits.message_bytes" in daemon.err


def test_dropped_datagrams_are_counted_in_metrics_and_status(sh):
    listen = f"127.0.0.1:{free_port()}"
    keys = {"metrics": {"listen": listen}, "state_dir": "state", "monitors": [{"expect": "pid"}]}
    port, daemon = serve(sh, "syslog", "udp://", **keys)
    daemon.process.send_signal(signal.SIGSTOP)
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        for _ in range(1000):
            link.sendto(b"<14>app[1]: " + b"x" * 30_000, ("127.0.0.1", port))
    daemon.process.send_signal(signal.SIGCONT)
    daemon.said("the system dropped")
    with urllib.request.urlopen(f"http://{listen}/metrics") as reply:
        assert b'hoaxpipe_listener_dropped_total{listen="udp://' in reply.read()
    daemon.stop()
    (row,) = [each for each in sh.run("status").records if each["kind"] == "listener"]
    assert (row["accepted"] + row["dropped"], row["dropped"] > 0) == (1000, True)


def test_curl_with_a_token_over_tls_and_new_certificates_on_reload(sh):
    def curl(*arguments):
        command = [tool("curl"), "-s", "-w", "%{http_code}", "--cacert", "server.pem", *arguments]
        url = f"https://127.0.0.1:{port}/"
        return subprocess.run([*command, url], cwd=sh.folder, capture_output=True).stdout[-3:]

    port, daemon = serve(sh, source={"token": "sesame", "tls": certify(sh, "server")})
    sh.write("big.gz", gzip.compress(b'{"a": 2}\n') + gzip.compress(b'{"a": 3, "sender": "x"}'))
    token = "--oauth2-bearer", "sesame"
    assert [curl(*each, "-d", '{"a": 1}') for each in ((), token)] == [b"401", b"200"]
    context = ssl.create_default_context(cafile=sh / "server.pem")
    (kept := http.client.HTTPSConnection("127.0.0.1", port, context=context)).connect()
    certify(sh, "server")
    daemon.process.send_signal(signal.SIGHUP)
    daemon.said("reloaded the config")
    headers = ["Content-Encoding: gzip", "Transfer-Encoding: chunked", "Expect: 100-continue"]
    assert curl(*token, *(f"-H{each}" for each in headers), "--data-binary", "@big.gz") == b"200"
    kept.request("POST", "/", '{"a": 4}', {"Authorization": "Bearer sesame"})
    assert kept.getresponse().status == 200
    assert events(daemon, 4) == [
        {"a": a, "sender": "x" if a == 3 else "127.0.0.1"} for a in (1, 2, 3, 4)
    ]


def test_refusals_are_quick_and_harm_nothing(sh):
    limits = {"body_bytes": 5000, "unzipped_body_bytes": 9000}
    port, daemon = serve(sh, limits=limits, dead_letter="dead")
    zipped = {"Content_Encoding": "gzip"}
    statuses = [
        post(port, b"", Content_Length="5001")[0],
        post(port, iter([b" " * 3000] * 2))[0],
        post(port, gzip.compress(b" " * 10**6), **zipped)[0],
        post(port, b"plain text", **zipped)[0],
        post(port, gzip.compress(b"{}")[:-4], **zipped)[0],
        post(port, b"{}", Content_Encoding="br")[0],
        post(port, b"{}", "/other")[0],
        post(port, b"{}", "/v1/logs", Content_Type="text/plain")[0],
        post(port, b"[1]", "/v1/logs", Content_Type="application/json")[0],
        post(port, b"\xff", "/v1/logs", Content_Type="application/x-protobuf")[0],
    ]
    assert statuses == [413, 413, 413, 400, 400, 415, 404, 415, 400, 400]
    for request, status in ((b"PUT / HTTP/1.1\r\nHost: a\r\n\r\n", b"405"), (b"\1\n\n", b"400")):
        with connect(port) as link:
            link.sendall(request)
            assert link.recv(99).split()[1] == status
    for body in (b"", b"not json at all\n" * 50, b'[{"a": 1},\n{"a":', b'{"a": 2}'):
        assert post(port, body)[0] == 200
    until(lambda: 2 in pick(events(daemon, 1), "a"))
    assert len(until(lambda: records_in(sh / "dead"))) >= 50


def test_other_networks_are_refused_and_an_open_address_needs_a_guard(sh):
    port, daemon = serve(sh, source={"allow": ["192.0.2.0/24"]})
    with connect(port) as link:
        assert link.recv(1) == b""
    daemon.said("refused 127.0.0.1")
    assert "cannot listen on" in sh.run().err
    assert "a dry run listens nowhere" in sh.run("--dry-run").err
    for source in ({"type": "http", "listen": "[::]:1"}, {"type": "syslog", "listen": "udp://a:1"}):
        sh.config(monitors=EVERY_EVENT, sources=[source])
        assert "Give it `allow`" in sh.run("check").err


@pytest.mark.large
def test_silent_and_slow_clients_hold_up_nobody(sh):
    limits = {"connections": 4, "idle_time": "1s", "unzipped_body_bytes": 1000}
    port, daemon = serve(sh, limits=limits)
    with ExitStack() as stack:
        *_, silent, slow = [stack.enter_context(connect(port)) for _ in range(9)]
        slow.sendall(b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 999\r\n\r\n" + b" " * 990)
        until(lambda: post(port, b'{"a": 1}' + b" " * 99)[0] == 200 and "behind" in daemon.err)
        assert b"503 Service Unavailable" in (answer := slow.recv(999)) and b"Retry-After" in answer
        assert silent.recv(1) == b""


def test_the_opentelemetry_sdk_and_otlp_json(sh):
    port, daemon = serve(sh, time={"field": "timestamp"})
    command = [sys.executable, "-c", OTEL, f"http://127.0.0.1:{port}/v1/logs"]
    trace = subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    body = {"kvlistValue": {"values": [{"key": "n", "value": {"intValue": "5"}}]}}
    records = [{"severityNumber": 13, "body": body, "spanId": "EEE19B7EC3C1B174"}, {"body": [7]}]
    export = json.dumps({"resourceLogs": [{"scopeLogs": [{"logRecords": records}]}]})
    status, reply = post(port, export, "/v1/logs", Content_Type="application/json; charset=utf-8")
    assert (status, json.loads(reply)["partialSuccess"]["rejectedLogRecords"]) == (200, "1")
    first, second = events(daemon, 2)
    assert pick([first], "severity", "message", "trace_id") == [("ERROR", "paid", trace)]
    assert (first["resource"], first["attributes"]["items"]) == (
        {"service.name": "shop"},
        ["a", "b"],
    )
    assert pick([second], "severity", "message", "span_id") == [
        ("WARN", {"n": 5}, "eee19b7ec3c1b174")
    ]


def test_a_sender_with_a_wrong_clock_harms_no_other(sh):
    rule = {"key": "id", "when": "ask", "expect": 'later(answer, within="30s")'}
    keys = {"time": {"field": "t", "lateness": "200ms"}, "monitors": [rule, {"expect": "not last"}]}
    port, daemon = serve(sh, **keys)
    for skew, event in ((0, {"ask": 1}), (600, {}), (-600, {}), (0, {"answer": 1, "last": 1})):
        assert post(port, jsonl({"t": time.time() + skew, "id": 1} | event))[0] == 200
    assert pick(daemon.wait_for(1), "cause") == ["event"]


@pytest.mark.parametrize("kills", [4, pytest.param(100, marks=pytest.mark.large)])
def test_three_senders_give_the_verdicts_of_one_sorted_file_through_kills(sh, kills):
    """An order is placed by HTTP, paid through rsyslog and shipped by `logger`, and the senders
    arrive in the wrong order. Syslog promises nothing through a kill, so it follows those."""
    ports, dice, placed = (free_port(), free_port()), random.Random(kills), []
    monitors = [
        {"key": "id", "when": f'op == "{op}"', "expect": f'earlier(op == "{before}")'}
        for op, before in (("paid", "placed"), ("shipped", "paid"))
    ]
    parts = {"op": 'extract(message, "^(\\\\w+)")', "id": 'extract(message, " (\\\\d+)")'}
    shared = {
        "monitors": monitors,
        "fields": parts,
        "time": {"field": "timestamp", "lateness": "2s"},
    }
    sources = [
        {"type": "http", "listen": f"127.0.0.1:{ports[0]}"},
        {"type": "syslog", "listen": f"tcp://127.0.0.1:{ports[1]}"},
    ]
    sh.config(**shared, sources=sources, state_dir="state", sinks=[{"type": "log", "path": "out"}])

    def event(message):
        return {"timestamp": datetime.now(UTC).isoformat(), "message": message}

    def place_orders():
        for number in range(1, 100_000):
            with suppress(OSError, http.client.HTTPException):
                if post(ports[0], jsonl(order := event(f"placed {number}")))[0] == 200:
                    placed.append(order)
            if is_done.wait(0.003):
                return

    daemon, is_done = sh.daemon(), threading.Event()
    (sender := threading.Thread(target=place_orders)).start()
    try:
        for _ in range(kills):
            until(lambda most=len(placed) + dice.randrange(1, 6): len(placed) >= most)  # noqa: B008
            daemon.stop(signal.SIGKILL)
            daemon = sh.daemon()
    finally:
        is_done.set()
        sender.join()
    forward = f'port="{ports[1]}" protocol="tcp" template="RSYSLOG_SyslogProtocol23Format"'
    start_rsyslog(
        sh, f'if $programname == "app" then action(type="omfwd" target="127.0.0.1" {forward})'
    )
    late, flow = event("placed 100001"), [*placed]
    paid = [each["message"].replace("placed", "paid") for each in (*placed, late)] + ["paid 0"]
    logger("-u", sh / "rsyslog.sock", "-f", sh.write("paid", "\n".join(paid)))
    flow += map(event, paid)
    assert post(ports[0], jsonl(late))[0] == 200
    until(lambda: records_in(sh / "out"))
    for message in ("shipped 100001", "shipped 100002"):
        logger("-n", "127.0.0.1", "-P", ports[1], "-T", message)
        flow.append(event(message))
    until(lambda: records_in(sh / "out")[1:])
    assert daemon.stop() == 0
    sh.config(**shared)
    expected = sh.run(stdin=jsonl(*sorted([*flow, late], key=lambda each: each["timestamp"])))
    assert (
        pick(records_in(sh / "out"), "key")
        == expected.pick("key")
        == [{"id": "0"}, {"id": "100002"}]
    )


@pytest.mark.large
def test_a_silent_listener_does_not_hold_up_a_busy_one(sh):
    port, quiet = free_port(), free_port()
    sources = [{"type": "http", "listen": f"127.0.0.1:{each}"} for each in (port, quiet)]
    sh.config(sources=sources, monitors=EVERY_EVENT, time={"field": "t", "lateness": "1s"})
    daemon = sh.daemon()
    for _ in range(5):
        assert post(port, jsonl(*({"t": time.time()} for _ in range(200))))[0] == 200
    assert len(daemon.wait_for(1000)) == 1000


@pytest.mark.parametrize(
    ("number", "severity"), [(-1, None), (1, "TRACE"), (24, "FATAL"), (25, None)]
)
def test_a_severity_out_of_range_is_left_out(sh, number, severity):
    port, daemon = serve(sh)
    export = {"resourceLogs": [{"scopeLogs": [{"logRecords": [{"severityNumber": number}]}]}]}
    post(port, json.dumps(export), "/v1/logs", Content_Type="application/json")
    assert events(daemon, 1)[0].get("severity") == severity
