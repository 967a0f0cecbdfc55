"""What real programs write."""

import logging.handlers
import os
import socket
import subprocess
import sys
from contextlib import closing

import pytest

from support.parsing import parse
from support.processes import jsonl, pick, until
from support.rsyslog import start_rsyslog
from support.stepwise import START, Stepwise
from support.tools import tool

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

TEMPLATES = ["TraditionalFileFormat", "FileFormat", "SysklogdFileFormat", "SyslogProtocol23Format"]
JSON = '{"a": 1, "b": "c: d"}'
BSD = "Mar  2 10:00:01"


def events_of(sh, format, text, **keys):
    events, rejected = parse(sh, format, text.encode(), **keys)
    assert rejected == []
    return [event for _, event in events]


def test_each_template_of_rsyslog_gives_the_same_fields(sh):
    actions = (f'action(type="omfile" file="{sh / t}" template="RSYSLOG_{t}")\n' for t in TEMPLATES)
    port, host = start_rsyslog(sh, "".join(actions)), socket.gethostname().partition(".")[0]
    expected = []
    for message in ("Failed password for anna", "error: x[1]: y", JSON):
        for way in (["-n", "127.0.0.1", "-P", str(port)], ["-u", sh / "rsyslog.sock"]):
            for rfc in ("--rfc3164", "--rfc5424")[way[0] == "-u" :]:
                command = [tool("logger"), *way, rfc, "-t", "app", "--id=41", message]
                subprocess.run(command, check=True)
                expected.append((host, "app", "41", message))
    for address, sender in ((("127.0.0.1", port), "localhost"), (str(sh / "rsyslog.sock"), host)):
        with closing(logging.handlers.SysLogHandler(address)) as handler:
            handler.emit(logging.makeLogRecord({"msg": JSON, "levelname": "INFO"}))
        expected.append((sender, None, None, JSON))
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(f"<14>{BSD} web app[41]: one\r\n".encode())
        connection.sendall(b"<14>1 2026-03-02T10:00:00Z web app 41 - - two\r\n")
    expected += [("web", "app", "41", "one"), ("web", "app", "41", "two")]
    for path in map(sh.__truediv__, TEMPLATES):
        until(lambda path=path: path.exists() and path.read_text().count("\n") == len(expected))
        for reading in (None, ["program", "message"]):
            events = events_of(sh, "syslog", path.read_text(), reading=reading)
            found = pick(events, "host", "program", "pid", "message")
            assert sorted(found, key=str) == sorted(expected, key=str), path.name


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        (f"{BSD} <auth.info> box sshd[41]: hi", ("box", "sshd", "hi", 4, 6)),
        (f"{BSD} <4.6> box sshd[41]: hi", ("box", "sshd", "hi", 4, 6)),
        (f"{BSD} [sshd] Invalid user", (None, None, "[sshd] Invalid user", None, None)),
        (f"Mon {BSD} 2026 [pid 1] FAIL: x", (None, None, "[pid 1] FAIL: x", None, None)),
        (f"{BSD} Invalid user a", (None, None, "Invalid user a", None, None)),
        (f"{BSD} sshd[41] hi", (None, "sshd", "hi", None, None)),
        (f"{BSD} ERROR disk is full", (None, None, "ERROR disk is full", None, None)),
        (f"{BSD} - app[1] hi", (None, "app", "hi", None, None)),
        (f"{BSD} (none) su: ticket #015", ("(none)", "su", "ticket #015", None, None)),
        (f"<14>{JSON}\0", (None, None, JSON, 1, 6)),
        ("<14>error: disk", (None, None, "error: disk", 1, 6)),
    ],
)
def test_no_host_or_program_is_invented(sh, line, fields):
    events = events_of(sh, "syslog", line)
    assert pick(events, "host", "program", "message", "facility", "severity") == [fields]


@pytest.mark.parametrize("reading", [None, ["status", "msg"]])
@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("'wanted status=200 here'", "wanted status=200 here"),
        ("'it's status=200'", "it's status=200"),
        (r"'a\' status=200'", "a' status=200"),
        ("''", ""),
        ("'tis other='x y'", "'tis"),
    ],
)
def test_logfmt_in_single_quotes(sh, reading, written, read):
    events = events_of(sh, "logfmt", f"status=503 msg={written} n=1", reading=reading)
    assert pick(events, "status", "msg", "n") == [("503", read, "1")]


W3C = """#Software: Web Server 10.0
#Date: 2026-03-02 10:00:00
#Fields: time c-ip cs(User-Agent) sc-status
10:00:01 192.0.2.7 "a ""b"" c" 500
#Version: 1.0
#Fields: date time sc-status c-ip x-edge
2026-03-03\t11:00:00\t503\t192.0.2.8\t-
"""


@pytest.mark.parametrize("cuts", [[], [40, 100, 150]])
def test_w3c_follows_its_fields_line(sh, cuts):
    events = events_of(sh, "w3c", W3C, cuts=cuts)
    assert pick(events, "timestamp", "c-ip", "cs(User-Agent)", "sc-status", "x-edge") == [
        ("2026-03-02 10:00:01", "192.0.2.7", 'a "b" c', "500", None),
        ("2026-03-03 11:00:00", "192.0.2.8", None, "503", None),
    ]
    assert parse(sh, "w3c", f"early\n{W3C}too few\n".encode())[1] == [1, 9]


@pytest.mark.parametrize(
    ("gap", "values"),
    [
        *[(gap, ['"b', "curl"]) for gap in " ,\t"],
        *[(" ", values) for values in (["b", '"curl'], ['"b', 'curl"'], ['"b"c', '"'])],
    ],
)
def test_a_stray_quote_in_w3c_is_text(sh, gap, values):
    text = f"#Fields: {gap.join('qan')}\n{gap.join([*values, '1'])}\n"
    assert pick(events_of(sh, "w3c", text), "q", "a") == [tuple(values)]


def test_a_stray_quote_in_w3c_may_stand_beside_a_quoted_value(sh):
    events = events_of(sh, "w3c", '#Fields: q a n\n"b "x y" 1\n')
    assert pick(events, "q", "a") == [('"b', "x y")]


def test_w3c_from_the_end_knows_the_latest_fields(sh):
    sh.write("a.log", "#Fields: a b\n" + "1 2\n" * 50_000 + "#Fields: b a\n1 2\n")
    sources = [{"type": "tail", "paths": "a.log", "start": "end", "poll": "1ms"}]
    config = sh.config(sources=sources, format="w3c", monitors=[{"expect": "false"}])
    with Stepwise(config).start() as daemon:
        daemon.settle()
        sh.append("a.log", "3 4\n")
        assert pick(daemon.settle(), "event") == [{"b": "3", "a": "4"}]


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_w3c_is_named_to_those_who_try_another_format(sh, format):
    assert "--format w3c" in sh.run("--format", format, "--expect", "a", stdin=W3C).err


def test_a_decimal_comma(sh):
    cells = {"12,5": "12.5", "-1.234,50": "-1234.50", "1 234": "1234", "1,5E3": "1.5E3", "7": "7"}
    cells |= {each: each for each in ("192.168.100.200", "02.03.2026", "a,b", "1,2,3")}
    text = "n;v\n" + "".join(f"1;{each}\n" for each in cells)
    events = events_of(sh, {"type": "csv", "decimal": ","}, text, reading=["v"], cuts=[9])
    assert pick(events, "v") == list(cells.values())


def test_a_quoted_cell_is_bounded_by_its_bytes(sh):
    statement = "insert into t values\n" + "(1),\n" * 5000 + "(2)"
    data, format = f'1,"{statement}"\n2,x\n', {"type": "csv", "columns": ["n", "query"]}
    assert pick(events_of(sh, format, data), "query") == [statement, "x"]
    events, rejected = parse(sh, format, data.encode(), limits={"line_bytes": 2000})
    assert (rejected[0], events[-1][1]["n"]) == (1, "2")


def test_a_stray_quote_does_not_silence_a_daemon(sh):
    sh.write("a.csv", 'n,v\n1,"stray\n' + "2,x\n" * 1500)
    sources = [{"type": "tail", "paths": "a.csv"}]
    config = sh.config(sources=sources, format="csv", monitors=[{"expect": "n != 2"}])
    with Stepwise(config).start() as daemon:
        daemon.settle()
        daemon.clock.sleep(6)
        assert (len(daemon.settle()), len(daemon.rejected)) == (1500, 1)


@pytest.mark.parametrize("reading", [None, ["user"]])
@pytest.mark.parametrize(
    ("start", "user"),
    [
        pytest.param("- " + "x" * 30_000, "x" * 30_000, id="long"),
        ("-", None),
        ("bob", "bob"),
        ("-  ", " "),
        (r"- a [b] \"GET / HTTP/1.1\" 200 5", 'a [b] "GET / HTTP/1.1" 200 5'),
        ("- [02/Mar/1999:10:00:00 +0000]", "[02/Mar/1999:10:00:00 +0000]"),
    ],
)
def test_access_takes_any_user_and_needs_no_ident(sh, reading, start, user):
    line = rf'::1 {start} [02/Mar/2026:10:00:00 +0000] "GET / HTTP/1.1" 403 5 "-" "c" "a\"b"'
    events = events_of(sh, "access", line, reading=reading)
    assert pick(events, "client", "user", "status") == [("::1", user, 403)]


def test_auditd_decodes_what_auparse_does(sh):
    def encoded(text):
        return text.encode().hex().upper()

    start = "msg=audit(1772445600.123:77):"
    lines = [
        f"type=SYSCALL {start} key={encoded('identity' + chr(1) + 'pci')}",
        f"type=VIRT_RESOURCE {start} msg='vm={encoded('my vm')} new-disk={encoded('/a b')}'",
        f"type=SOCKADDR {start} saddr=020001BBC00002070000000000000000",
    ]
    events = events_of(sh, "auditd", "\n".join(lines))
    assert pick(events, "key", "vm", "new-disk", "laddr", "lport") == [
        (["identity", "pci"], None, None, None, None),
        (None, "my vm", "/a b", None, None),
        (None, None, None, "192.0.2.7", "443"),
    ]


def test_sound_zstd_is_never_called_damaged(sh):
    # A frame with one raw block and the largest window, as `zstd --long=31` begins it.
    long = b"\x28\xb5\x2f\xfd\x00\xa8\x19\x00\x00{}\n"
    skippable = b"\x5e\x2a\x4d\x18\x02\x00\x00\x00ab"
    result = sh.run("-q", "--expect", "false", stdin=skippable + long)
    assert (result.status, len(result.records), result.err) == (0, 1, "")
    trained = zstd.train_dict([b'{"n": %d, "a": "b"}\n' % n for n in range(2000)], 2000)
    said = sh.run("--expect", "false", stdin=zstd.compress(b"{}\n", zstd_dict=trained)).err
    assert ("needs the dictionary" in said, "damaged" in said) == (True, False)


def numbers(sh, *files):
    sh.config(time={"field": "t"}, monitors=[{"expect": "false"}])
    result = sh.run("-q", *files)
    return [event["t"] - START for event in result.pick("event")], result.err


def test_a_file_with_several_names_is_read_once(sh):
    sh.write("log/b.log", jsonl({"t": START}))
    (sh / "log/a.log").symlink_to("b.log")
    os.link(sh / "log/b.log", sh / "log/c.log")
    for files in (["log/*.log"], ["log/*", "log/*.log"], ["log/a.log", "log/b.log", "log/c.log"]):
        assert numbers(sh, *files) == ([0], "")
    assert sh.run("log/*.log").pick("source") == ["log/b.log"]
    sources = [{"type": "tail", "paths": "log/*.log"}]
    with Stepwise(sh.config(sources=sources, monitors=[{"expect": "false"}])).start() as daemon:
        assert len(daemon.settle()) == 1


@pytest.mark.parametrize("has_times", [True, False])
@pytest.mark.parametrize(
    "names",
    [
        ["app.log.10", "app.log.2", "app.log.1", "app.log"],
        ["app.log-20260301", "app.log-20260302", "app.log"],
        ["app-2026-03-01.log", "app-2026-03-02.log", "app.log"],
        ["app.1", "app.2", "app.10"],
    ],
)
def test_a_glob_reads_rotated_copies_oldest_first(sh, names, has_times):
    for place, name in sorted(enumerate(names), key=lambda each: each[1]):
        sh.write(name, jsonl({"t": START + place * 1000}))
        if has_times:
            os.utime(sh / name, (0, START + place * 1000))
    assert numbers(sh, "app*") == ([1000 * n for n in range(len(names))], "")


@pytest.mark.parametrize(
    ("rows", "bad", "rejected"),
    [
        ("a,3 b,4 Total,7", [], 1),
        ("a,3 b,4 Total:,7 host,errors c,2 d,4 Sum,6", [], 2),
        ("a,1 " * 3000 + "TOTAL,3000", [], 1),
        ("a,3 b,4 total,6 a,4 b,3 total,7", [4, 7], 0),
        ("total,6", [2], 0),
    ],
    ids=range(5),
)
def test_the_totals_of_a_spreadsheet_are_no_event(sh, rows, bad, rejected):
    text = "\n".join(["host,errors", *rows.split(), ""])
    result = sh.run("--format", "csv", "--expect", "errors < 5", stdin=text)
    assert (result.pick("line"), result.err.count("a spreadsheet's totals")) == (bad, rejected)
