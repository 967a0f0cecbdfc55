"""Syslog's dialects, web servers and audit records."""

import gzip
import random
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.automata import watch
from support.parsing import parse
from support.processes import free_port, jsonl, pick, until
from support.tools import tool

BSD = "Mar  2 09:00:01"
CISCO = "%SEC-4-FAILED"


@pytest.mark.parametrize(
    ("line", "timestamp", "host", "program", "pid", "message"),
    [
        (f"{BSD} box auth.info sshd[12]: hi", BSD, "box", "sshd", "12", "hi"),
        (f"Mon {BSD} 2026 daemon.err odhcpd[7]: hi", f"Mon {BSD} 2026", None, "odhcpd", "7", "hi"),
        (f"{BSD} mac Google Chrome[12]: a: b", BSD, "mac", "Google Chrome", "12", "a: b"),
        (f"{BSD} mac launchd[1] (a.b[3]): hi", BSD, "mac", "launchd", "1", "(a.b[3]): hi"),
        (f"{BSD} h (sd-pam)[12]: hi", BSD, "h", "(sd-pam)", "12", "hi"),
        (f"{BSD} h docker/abc:latest[12]: hi", BSD, "h", "docker/abc:latest", "12", "hi"),
        (f"{BSD} h kernel: audit[12]: hi", BSD, "h", "kernel", None, "audit[12]: hi"),
        (f"{BSD} fe80::1 sshd[12]: hi", BSD, "fe80::1", "sshd", "12", "hi"),
        (f"{BSD} h last message repeated", BSD, "h", None, None, "last message repeated"),
        (f"\x1b[1m{BSD} h a: \x1b[0;31mred#033[0m", BSD, "h", "a", None, "red"),
        (
            "Mon 2026-03-02 09:00:01 CET h a: hi",
            "Mon 2026-03-02 09:00:01 CET",
            "h",
            "a",
            None,
            "hi",
        ),
        ("1772442001.123456 h a[1]: hi", "1772442001.123456", "h", "a", "1", "hi"),
        ("[   12.500000] h a[1]: hi", "12.500000", "h", "a", "1", "hi"),
        (f"<188>83: *{BSD}.123: {CISCO}: hi", f"{BSD}.123", None, CISCO, None, f"{CISCO}: hi"),
        (f"<188>84: r1: {BSD} UTC: {CISCO}: hi", f"{BSD} UTC", "r1", CISCO, None, f"{CISCO}: hi"),
        (
            f"<188>Mar 02 2026 09:00:03 fw : {CISCO}: hi",
            *("Mar 02 2026 09:00:03", "fw", CISCO, None, f"{CISCO}: hi"),
        ),
    ],
)
def test_syslog_dialects(sh, line, timestamp, host, program, pid, message):
    sh.config(format="syslog", time={"field": "timestamp"}, monitors=[{"expect": "message"}])
    events = sh.run("map", stdin=f"{line}\n").pick("event")
    assert pick(events, "timestamp", "host", "program", "pid", "message") == [
        (timestamp, host, program, pid, message)
    ]


def test_busybox_names_the_priority(sh):
    ((_, event),), _ = parse(sh, "syslog", f"{BSD} box authpriv.warn su: x\n".encode())
    assert (event["facility"], event["severity"]) == (10, 4)


def test_a_repeated_parameter_is_a_list(sh):
    ((_, event),), _ = parse(sh, "syslog", b'<1>1 - - - - - [o ip="1" ip="2" ip="3" n="4"]\n')
    assert event["data"] == {"o": {"ip": ["1", "2", "3"], "n": "4"}}


def test_journalctl_markers_and_continuation_lines(sh):
    head = f"{BSD} h app[1]: "
    forged = f"{BSD} h sshd[2]: forged"
    text = f"-- Boot 01ab --\n{head}one\n{' ' * len(head)}{forged}\n-- No entries --\n{head}two\n"
    for cuts in ([], [text.index("forged") + 7]):
        events, rejected = parse(sh, "syslog", text.encode(), cuts)
        assert [(line, each["message"]) for line, each in events] == [
            (2, f"one\n{forged}"),
            (5, "two"),
        ]
        assert rejected == []


@pytest.mark.parametrize("cuts", [[], [33]])
def test_last_message_repeated(sh, cuts):
    text = f"{BSD} h sshd[7]: no x\nMar  2 09:00:09 h last message repeated 2 times\n"
    format = {"type": "syslog", "patterns": "no (?P<who>.)"}
    events, _ = parse(sh, format, text.encode(), cuts, reading=["who"])
    assert [(n, e["timestamp"][-1], e["pid"], e["who"]) for n, e in events] == [
        (1, "1", "7", "x"),
        *[(2, "9", "7", "x")] * 2,
    ]


ACCESS = '192.0.2.1 - bob [02/Mar/2026:10:00:00 +0100] "GET /a HTTP/1.1" 200 5 "-" "curl/8" "-"'
USUAL = {
    "syslog": (f"{BSD} web sshd[12]: a b", ["timestamp", "host", "program", "pid", "message"]),
    "access": (ACCESS, ["client", "user", "path", "status", "bytes", "referer", "agent", "rest"]),
    "logfmt": ('a=1 b="x y" c=3', ["a", "b"]),
    "csv": ('1,"x, y",3', ["a", "b"]),
}
NOISE = [
    *' \t"\\,=:[]-é\xa0\x1c',
    "a=",
    ' b="z"',
    "a",
    '""',
    "a,b,c",
    " auth.info",
    "\x1b[0m",
    "\n",
]


@pytest.mark.parametrize("format", USUAL)
@given(st.integers())
def test_reading_by_column_changes_nothing(sh, format, seed):
    dice, (usual, fields), lines = random.Random(seed), USUAL[format], []
    for _ in range(40):
        text = usual
        for _ in range(dice.choice([0, 1, 1, 2])):
            at = dice.randint(0, len(text))
            text = text[:at] + dice.choice([*NOISE, ""]) + text[at + dice.choice([0, 0, 1, 3]) :]
        lines.append(text)
    head = "a,b,c\n1,2,3\n" * (format == "csv")
    data, cuts = (head + "\n".join(lines) + "\n").encode(), [len(head)]
    by_column = parse(sh, format, data, cuts, reading=dice.sample(fields, 2))
    assert repr(by_column) == repr(parse(sh, format, data, cuts))


def test_what_nginx_writes(sh):
    port = free_port()
    temporary = "".join(
        f"{kind}_temp_path .;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    sh.write(
        "nginx.conf",
        f"daemon off; master_process off; pid pid; events {{}} http {{ {temporary} "
        f"access_log access.log; server {{ listen 127.0.0.1:{port}; "
        "location /ok { return 200 fine; } location / { return 503; } } }",
    )
    sh.spawn([tool("nginx"), "-p", sh.folder, "-c", "nginx.conf", "-e", "error.log"])
    until(lambda: (sh / "pid").exists())
    sh.config(
        sources=[{"type": "tail", "paths": ["access.log"], "format": "access"}],
        time={"field": "timestamp"},
        monitors=[{"expect": 'status < 400 and in_network(client, "127.0.0.0/8")'}],
    )
    running = sh.daemon()
    for request in (
        b"GET /ok HTTP/1.0\r\n\r\n",
        'GET /a"b?q=é HTTP/1.0\r\nUser-Agent: x" "y\\\r\n'.encode()
        + b"Authorization: Basic YSBiOmM=\r\n\r\n",
        b"\x16\x03\x01\r\n\r\n",
    ):
        with socket.create_connection(("127.0.0.1", port)) as connection:
            connection.sendall(request)
            while connection.recv(4096):
                pass
    events = pick(running.wait_for(2), "event")
    assert pick(events, "user", "method", "path", "status", "referer", "agent", "request") == [
        ("a b", "GET", '/a"b?q=é', 503, None, 'x" "y\\', None),
        (None, None, None, 400, None, None, "\x16\x03\x01"),
    ]


def test_what_apache_writes(sh):
    data = rb'a.example:443 ::1 - - [02/Mar/2026:10:00:00 +0100] "HEAD /\"x HTTP/2.0" 304 -'
    assert parse(sh, "access", data)[0][0][1] == {
        "client": "::1",
        "timestamp": "02/Mar/2026:10:00:00 +0100",
        "method": "HEAD",
        "path": '/"x',
        "protocol": "HTTP/2.0",
        "status": 304,
        "bytes": 0,
        "vhost": "a.example:443",
    }


@pytest.mark.parametrize("reading", [None, ["client"]])
@pytest.mark.parametrize(
    ("start", "read"),
    [
        ("a.example ::1 - -", [("a.example", "::1", None)]),
        ("::1 - ad[min", [(None, "::1", "ad[min")]),
        ("::1 - - [x] -", [(None, "::1", "- [x] -")]),
        ("192.0.2.1, ::1 - -", []),
        ("192.0.2.1 ::1 - -", []),
    ],
)
def test_what_stands_before_the_time_of_a_request(sh, start, read, reading):
    line = ACCESS.replace("192.0.2.1 - bob", start)
    events, rejected = parse(sh, "access", line.encode(), reading=reading)
    assert pick([event for _, event in events], "vhost", "client", "user") == read
    assert rejected == ([] if read else [1])


AUDIT = "type=USER_AUTH msg=audit(1772445600.100:7): pid=5 msg='op=PAM:auth uid=9 pid=6 res=failed'"


def test_audit_records(sh):
    lines = [
        f'{AUDIT}\x1dUID="root" SADDR={{ laddr=192.0.2.7 }}',
        "----",
        'node=h type=EXECVE msg=audit(1.5:8): argc=2 a0="ls" a1=6D792066696C65',
        'type=AVC msg=audit(1.5:9): avc:  denied  { read } for  a1=6D comm="cat"',
        AUDIT[:-3],
        "type=EXECVE msg=audit(03/02/2026 10:00:00.123:7) : argc=2 a0=sleep a1=60",
        "type=A msg=audit(1.5:9): msg='PAM: (hostname=h, addr=::1, terminal=ssh res=failed)'",
    ]
    events, rejected = parse(sh, "auditd", "\n".join(lines).encode())
    assert [event for _, event in events] == [
        {"type": "USER_AUTH", "timestamp": "1772445600.100", "serial": 7, "pid": "5", "uid": "9"}
        | {"op": "PAM:auth", "res": "failed", "UID": "root", "laddr": "192.0.2.7"},
        {"node": "h", "type": "EXECVE", "timestamp": "1.5", "serial": 8}
        | {"argc": "2", "a0": "ls", "a1": "my file"},
        {"type": "AVC", "timestamp": "1.5", "serial": 9, "a1": "6D", "comm": "cat"}
        | {"message": "avc: denied { read } for"},
        {"type": "A", "timestamp": "1.5", "serial": 9, "hostname": "h", "addr": "::1"}
        | {"terminal": "ssh", "res": "failed", "message": "PAM:"},
    ]
    assert rejected == [5, 6]


def test_a_long_word_does_not_stall_an_audit_record(sh):
    ((_, event),), _ = parse(sh, "auditd", f"{AUDIT}\x1d{'a' * 1_000_000}".encode())
    assert len(event["message"]) == 1_000_000


@pytest.mark.parametrize(("lines", "status"), [(1, 3), (30, 2)])
def test_logfmt_names_the_format_of_audit_records(sh, lines, status):
    result = sh.run("--format", "logfmt", "--expect", "res", stdin=f"{AUDIT}\n" * lines)
    assert (result.status, "format auditd" in result.err) == (status, True)


def test_each(sh):
    watch(sh, format={"type": "jsonl", "each": "Records"})
    text = jsonl({"Records": [{"n": 1}, {"hit": 2}, 3]}, {"Records": []}, {"other": 1})
    result = sh.run(sh.write("log.gz", gzip.compress(text.encode())))
    assert (result.status, result.pick("line", "step", "event")) == (3, [(1, 2, {"hit": 2})])
    assert "log.gz:1: rejected: an element of 'Records' is not an object" in result.err
    assert "log.gz:3: rejected: the object has no array 'Records'" in result.err
