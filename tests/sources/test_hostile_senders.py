"""Both listeners end to end, with `redact`, `lateness` and restarts, under a cap on memory.

For a longer run: HOAXPIPE_SEEDS=100 pytest -m large tests/sources/test_hostile_senders.py
"""

import gzip
import json
import os
import random
import resource
import signal
import socket
from contextlib import suppress
from http.client import HTTPException

import pytest
from google.protobuf import json_format
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceRequest

from support.listeners import connect, post
from support.processes import free_port, pick, records_in, until

ODD = [
    *(b"[" * 600, b"{}," * 3000, b'{"a":' * 190 + b"1" + b"}" * 190, b"9" * 5000, b"1e999", b"NaN"),
    *(b"\\ud800", b"\xe9", b"\0" * 9, b"\x1b[31m", b"\n\t", b'"', b"\xff" * 10, b"-1", b"99999 <"),
    *(b"0001-01-01T00:00:00+23:59", b"9999-12-31T23:59:59-23:59", b"null", b"\xef\xbb\xbf"),
]
RECORD = {
    "timeUnixNano": "1772445600000000000",
    "severityNumber": 17,
    "body": {"kvlistValue": {"values": [{"key": "n", "value": {"doubleValue": 1.5}}]}},
    "attributes": [{"key": "token", "value": {"stringValue": "hunter2"}}],
}
EXPORT = {"resourceLogs": [{"resource": {}, "scopeLogs": [{"logRecords": [RECORD] * 3}]}]}
LINE = b'{"timestamp": "2026-03-02T10:00:00Z", "host": "a", "token": "hunter2", "message": 1}\n'
POSTS = [
    ("/", "text/plain", LINE * 3),
    ("/", "application/logplex-1", b"%d <%s" % (len(LINE) + 1, LINE)),
    ("/v1/logs", "application/json", json.dumps(EXPORT).encode()),
    (
        "/v1/logs",
        "application/x-protobuf",
        json_format.ParseDict(EXPORT, ExportLogsServiceRequest()).SerializeToString(),
    ),
]
SYSLOG = [
    b'<14>1 2026-03-02T10:00:00Z a app 1 - [x token="hunter2"] 12\n',
    b"35 <14>Mar  2 10:00:00 a app[1]: token",
]
MONITORS = [
    {"name": "last", "expect": 'message != "the end"'},
    {"expect": "not severity_number > 9", "message": "{message}", "incident": {"quiet": "1s"}},
    {"key": "host", "when": "message", "expect": 'sum(message, within="5s") < 3'},
    {"key": "message", "when": "true", "expect": 'later(false, within="1s")'},
]


def mutated(data, dice):
    for _ in range(dice.randrange(4)):
        at = dice.randrange(len(data) + 1)
        new = dice.choice([dice.choice(ODD), dice.randbytes(1), b""])
        data = data[:at] + new + data[at + dice.choice([0, 0, 1, 8]) :]
    return data


def start(sh):
    most = 1500 << 20
    return sh.daemon(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (most, most)))


def configure(sh, monitors):
    ports = free_port(), free_port(), free_port()
    sources = [
        {"type": "http", "listen": f"127.0.0.1:{ports[0]}"},
        {"type": "syslog", "listen": f"tcp://127.0.0.1:{ports[1]}"},
        {"type": "syslog", "listen": f"udp://127.0.0.1:{ports[2]}"},
    ]
    sh.config(
        sources=sources,
        monitors=monitors,
        state_dir="state",
        dead_letter="dead",
        sinks=[{"type": "log", "path": "out"}],
        redact={"fields": ["token", "attributes.token"]},
        time={"field": "timestamp", "lateness": "300ms"},
    )
    return ports


def assert_it_goes_on(sh, daemon, port):
    assert post(port, '{"message": "the end"}')[0] == 200
    until(lambda: "last" in pick(records_in(sh / "out"), "monitor"))
    assert daemon.stop() == 0


@pytest.mark.large
@pytest.mark.parametrize("seed", range(int(os.environ.get("HOAXPIPE_SEEDS", "3"))))
def test_mutated_input(sh, seed):
    dice, ports = random.Random(seed), configure(sh, MONITORS)
    for _ in range(2):
        daemon = start(sh)
        for _ in range(150):
            path, kind, body = dice.choice(POSTS)
            headers, body = {"Content_Type": kind}, mutated(body, dice)
            if dice.random() < 0.2:
                headers["Content_Encoding"], body = "gzip", mutated(gzip.compress(body), dice)
            assert post(ports[0], body, path, **headers)[0] in (200, 400)
            with suppress(OSError, HTTPException), connect(ports[0]) as link:
                link.sendall(
                    mutated(b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\n\r\n", dice)
                )
            with connect(ports[1]) as link:
                link.sendall(mutated(b"".join(SYSLOG), dice))
            with socket.socket(type=socket.SOCK_DGRAM) as link:
                link.sendto(mutated(dice.choice(SYSLOG), dice), ("127.0.0.1", ports[2]))
        assert daemon.stop(signal.SIGKILL) == -signal.SIGKILL
    assert_it_goes_on(sh, start(sh), ports[0])


@pytest.mark.large
def test_small_requests_that_unzip_to_millions(sh):
    port, *_ = configure(sh, MONITORS[:1])
    daemon, many = start(sh), 5_000_000
    records = b'{"resourceLogs":[{"scopeLogs":[{"logRecords":[%s{}]}]}]}'
    for path, kind, body, status in (
        ("/", "text/plain", b"x\n" * many, 413),
        ("/", "text/plain", b"[" + b"{}," * many, 413),
        ("/", "application/logplex-1", b"1 <" * many, 413),
        ("/v1/logs", "application/json", records % (b"{}," * many), 413),
        ("/v1/logs", "application/x-protobuf", b"\x0a\x00" * many, 413),
        ("/v1/logs", "application/json", records % (b'{"body":[%s0]},' % (b"{}," * many)), 200),
        ("/v1/logs", "application/json", records % (b"{}," * 200_000), 200),
    ):
        headers = {"Content_Type": kind, "Content_Encoding": "gzip"}
        assert post(port, gzip.compress(body), path, **headers)[0] == status
    assert_it_goes_on(sh, daemon, port)
