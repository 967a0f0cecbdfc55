"""What devices and platforms send as syslog, and lines that continue a message."""

import json
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hoaxpipe._input.streams import Stream
from hoaxpipe.plugin import Chunk, Context, create_format
from support.parsing import parse
from support.processes import free_port, pick
from support.stepwise import Stepwise

BSD, ISO = "Mar  2 09:00:01", "2026-03-02T09:00:01Z"
HEAD = f"{BSD} h app[1]: "
PEER = "192.0.2.9"
CEF = "CEF:0|Acme Inc|Big Gate|1.0|100|Port scan|9|src=192.0.2.1"
IOS = "%SYS-5-CONFIG_I: Configured"
MIKROTIK = "system,info,account user a logged in from 192.0.2.1 via ssh"
FORTINET = "date=2026-03-02 time=09:00:01 devname=fg"


def receiver(format="syslog", reading=None, sender=PEER):
    """Gives a function that takes one chunk's messages, and returns their whole events."""
    context = Context(fields=frozenset(reading or ()), fields_suffice=reading is not None)
    stream = Stream(format, create_format(format, context), None, None)

    def receive(*texts):
        messages = [text.encode() for text in texts]
        parsed = stream.feed(Chunk("", sender, messages=messages, defaults={"sender": sender}))
        events = list(map(parsed.whole or dict, parsed.events))
        for name in reading or ():
            assert [each[name] for each in parsed.events] == pick(events, name)
        assert parsed.rejections == []
        return events

    return receive


@pytest.mark.parametrize("reading", [None, [], ["sender"]])
def test_an_event_keeps_its_own_sender(reading):
    lines = [json.dumps({"sender": "alice", "n": 1}), json.dumps({"n": 2})]
    assert receiver("jsonl", reading)(*lines) == [
        {"sender": "alice", "n": 1},
        {"n": 2, "sender": PEER},
    ]


@pytest.mark.parametrize("reading", [None, ["message"], ["host"]])
@pytest.mark.parametrize(
    ("text", "timestamp", "host", "program", "message"),
    [
        (f"{HEAD}usual", BSD, "h", "app", "usual"),
        # Heroku has no structured data.
        (f"<158>1 {ISO} host heroku router - at=error", ISO, "host", "heroku", "at=error"),
        (f"<190>1 {ISO} host app web.1 - [INFO] up", ISO, "host", "app", "[INFO] up"),
        (f"<190>1 {ISO} host app web.1 - -> up", ISO, "host", "app", "-> up"),
        (f"<190>1 {ISO} host app web.1 -", ISO, "host", "app", ""),
        (f"<14>1 {ISO} h a - - [mark@32473] up", ISO, "h", "a", "up"),
        (f'<14>1 {ISO} h a - - [x a="1] up', ISO, "h", "a", '[x a="1] up'),
        (f"<14>1 {ISO} - a - - - up", ISO, PEER, "a", "up"),
        ("<30>2026:03:02-09:00:01 utm ulogd[7]: up", "2026:03:02-09:00:01", "utm", "ulogd", "up"),
        # A zone may follow the time.
        (f"<14>{BSD} UTC h app: up", f"{BSD} UTC", "h", "app", "up"),
        (f"{BSD} UTC app[1]: up", f"{BSD} UTC", PEER, "app", "up"),
        (f"{BSD} UTC: link up", f"{BSD} UTC", PEER, None, "link up"),
        (f"{BSD} +01:00 h app[1]: up", f"{BSD} +01:00", "h", "app", "up"),
        (f"{BSD} CEST h app[1]: up", f"{BSD} CEST", "h", "app", "up"),
        (f"{BSD} WEST app[1]: link a: up", BSD, "WEST", "app", "link a: up"),
        # pfSense, HAProxy and busybox have no host.
        (f"<134>{BSD} filterlog[12]: 5,,,1000", BSD, PEER, "filterlog", "5,,,1000"),
        (MIKROTIK, None, PEER, None, MIKROTIK),
        (f"<189>{FORTINET}", None, PEER, None, FORTINET),
        ("<14>from Python\0", None, PEER, None, "from Python"),
        ("<14>1 file is left", None, PEER, None, "1 file is left"),
        ("-- Reboot --", None, PEER, None, "-- Reboot --"),
        ("<134>1 1772442001.123456789 MX84 flows", "1772442001.123456789", "MX84", None, "flows"),
        (f"<189>52: {IOS}", None, PEER, "%SYS-5-CONFIG_I", IOS),
        (f"<189>52: 1w2d: {IOS}", None, PEER, "%SYS-5-CONFIG_I", IOS),
        (f"<189>52: r1: 00:01:02: {IOS}", None, "r1", "%SYS-5-CONFIG_I", IOS),
        (f"<189>: 2026 {BSD} UTC: {IOS}", f"2026 {BSD} UTC", PEER, "%SYS-5-CONFIG_I", IOS),
        ("<166>fw : %ASA-6-302013: Built", None, "fw", "%ASA-6-302013", "%ASA-6-302013: Built"),
        (f"<167>{ISO} esx Rhttpproxy: verbose", ISO, "esx", "Rhttpproxy", "verbose"),
        (f"{ISO} In(166) Hostd[9]: up", ISO, PEER, "Hostd", "up"),
        (f"{ISO} Wa(180)[+] vmkernel: cpu1:2)x", ISO, PEER, "vmkernel", "cpu1:2)x"),
        (f"{ISO} In(05)+ vmx - up", ISO, PEER, None, "vmx - up"),
        (f"{BSD}.401 2026  r1 mgd[12]: up", "Mar  2 2026 09:00:01.401", "r1", "mgd", "up"),
        (f"{BSD} 2026 mgd[12]: up", BSD, "2026", "mgd", "up"),
        (f"<189>7: RP/0/RSP0/CPU0:{BSD} UTC: config[6]: {IOS}", f"{BSD} UTC", PEER, "config", IOS),
        (f"<189>7: r1 LC/0/1/CPU0:{BSD}.1 : ifmgr[2]: {IOS}", f"{BSD}.1", "r1", "ifmgr", IOS),
        (f"{BSD} waf {CEF}", BSD, "waf", None, CEF),
        (f"{BSD} waf CEF: 0|Acme", BSD, "waf", None, "CEF: 0|Acme"),
        (f"{BSD} waf sensor: {CEF}", BSD, "waf", "sensor", CEF),
        (f"<9>{BSD} LEEF:1.0|Acme", BSD, PEER, None, "LEEF:1.0|Acme"),
        (f"<9>1 {ISO} waf {CEF}", ISO, "waf", None, CEF),
        (CEF, None, PEER, None, CEF),
    ],
)
def test_every_message_is_an_event(reading, text, timestamp, host, program, message):
    events = receiver(reading=reading)(text)
    assert pick(events, "timestamp", "host", "program", "message", "sender") == [
        (timestamp, host, program, message, PEER)
    ]


def test_esxi_has_a_facility_only_before_a_tag():
    events = receiver()(f"{ISO} Er(163) Hostd[9]: down", f"{ISO} In(05) vmx - up")
    assert pick(events, "facility", "level") == [(20, "error"), (None, "info")]


def test_a_local_sender_is_this_machine():
    assert pick(receiver(sender="local")("<14>a: up"), "host") == [socket.gethostname()]


def test_a_stored_line_needs_a_header(sh):
    assert parse(sh, "syslog", f"\tat nothing\n{HEAD}up\n{MIKROTIK}\n".encode())[1] == [1, 3]


@pytest.mark.parametrize("reading", [None, ["program"]])
def test_an_indented_message_continues_the_one_before(reading):
    receive = receiver(reading=reading)
    events = receive(f"{HEAD}crashed", "\tat a") + receive("\tat b", "  at c", f" {HEAD}up")
    assert pick(events, "host", "program", "message") == [
        ("h", "app", "crashed\n\tat a"),
        ("h", "app", "at b\n  at c"),
        ("h", "app", "up"),
    ]


@pytest.mark.parametrize("expands", [True, False])
@given(st.sets(st.integers(0, 200)), st.sampled_from([None, ["pid"], ["message"]]))
def test_indented_lines_keep_their_header_however_they_are_read(sh, expands, cuts, reading):
    text = f"{HEAD}one\n\tat a\n  at b\n{BSD} h app[2]: two\n\x1b[31m    at c\n\t{HEAD}forged\n"
    format = {"type": "syslog", "expand_repeats": expands}
    events, rejected = parse(sh, format, text.encode(), cuts, reading)
    lines = [(e["pid"], x.strip()) for _, e in events for x in e["message"].split("\n")]
    texts = ["one", "at a", "at b", "two", "at c", f"{HEAD}forged"]
    assert (lines, rejected) == (list(zip("111222", texts, strict=True)), [])


def following(sh, **options):
    sources = [{"type": "tail", "paths": "a.log", "poll": "1ms", **options}]
    keys = {"sources": sources, "state_dir": "state", "monitors": [{"expect": "false"}]}
    return Stepwise(sh.config(format="syslog", **keys)).start()


def test_a_late_line_has_its_header_after_a_restart_and_later_ones_are_joined(sh):
    sh.write("a.log", f"{HEAD}crashed\n")
    with following(sh) as daemon:
        assert len(daemon.settle()) == 1  # It has not waited.
        daemon.restart()
        for line in ("\tat a\n", f"{HEAD}again\n", "\tat b\n"):
            sh.append("a.log", line)
            daemon.settle()
        daemon.clock.sleep(2)
        assert pick(pick(daemon.settle(), "event"), "pid", "message") == [
            ("1", "crashed"),
            ("1", "at a"),
            ("1", "again\n\tat b"),
        ]


def test_a_line_may_continue_one_that_was_passed_over(sh):
    sh.write("a.log", f"{HEAD}old\n" * 50_000 + f"{BSD} h app[2]: crashed\n\tat a\n")
    with following(sh, start="end") as daemon:
        daemon.settle()
        sh.append("a.log", "\tat b\n")
        daemon.settle()
        daemon.clock.sleep(2)
        assert pick(pick(daemon.settle(), "event"), "pid", "message") == [("2", "at b")]


def test_a_late_line_from_the_network_continues_that_of_its_own_sender(sh):
    port = free_port()
    source = {"type": "syslog", "listen": f"udp://127.0.0.1:{port}"}
    sh.config(sources=[source], monitors=[{"expect": "false"}])
    daemon = sh.daemon()
    sent = [(1, "<14>a: crashed"), (2, "<14>b: up"), (1, "\tat x")]
    for count, (peer, text) in enumerate(sent, 1):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((f"127.0.0.{peer}", 0))
            sender.sendto(text.encode(), ("127.0.0.1", port))
        events = pick(daemon.wait_for(count), "event")
    assert pick(events, "host", "program", "message")[2] == ("127.0.0.1", "a", "at x")
