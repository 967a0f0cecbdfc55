"""What real senders post, and what they do when they get no answer."""

import gzip
import resource
import signal
import socket
import ssl
import sys
import zlib
from base64 import b64encode
from contextlib import ExitStack

import pytest

from hoaxpipe.plugin import Context
from hoaxpipe_plugins.sources.network.bodies import of_lines
from hoaxpipe_plugins.sources.network.refusal import Refusal
from support.listeners import EVERY_EVENT, certify, configure, connect, events, post, serve
from support.processes import free_port, pick, records_in, until

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


def request(body, head="POST / HTTP/1.1"):
    return f"{head}\r\nHost: a\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()


def until_closed(link):
    return b"".join(iter(lambda: link.recv(9999), b""))


def test_deflate_without_a_header(sh):
    port, daemon = serve(sh, source={"format": "text"})
    stored = zlib.compressobj(0, wbits=-15)  # Its first byte is a NUL.
    flushed = stored.compress(b"stored") + stored.flush(zlib.Z_FULL_FLUSH) + stored.flush()
    for body in (zlib.compress(b"packed", wbits=-15), flushed):
        assert post(port, body, Content_Encoding="deflate")[0] == 200
    assert post(port, b"neither", Content_Encoding="deflate")[0] == 400
    daemon.stop()
    assert pick(events(daemon, 2), "message") == ["packed", "stored"]


def test_encodings_and_herokus_frames(sh):
    port, daemon = serve(sh, source={"format": "syslog", "token": "sesame"})
    login = {"Authorization": "Basic " + b64encode(b"heroku:sesame").decode()}
    packers = {"gzip": gzip.compress, "zstd": zstd.compress, "deflate": zlib.compress}
    for name, pack in packers.items():
        body = pack(b"<14>1 - h app - - - " + name.encode())
        assert post(port, body, Content_Encoding=name, **login)[0] == 200
    lines = [b"<45>1 2026-03-02T10:00:00Z host heroku web.1 - %s" % e for e in (b"a\n", b"b\nc")]
    body = b"".join(b"%d %s" % (len(each), each) for each in lines)
    for frame in ("1", "1", "2"):
        headers = {"Content_Type": "application/logplex-1", "Logplex_Frame_Id": frame}
        assert post(port, body, **headers, **login)[0] == 200
    daemon.stop()
    assert pick(events(daemon, 7), "message") == [*packers, "a", "b\nc", "a", "b\nc"]


def test_health_checks_pages_and_closing(sh):
    port, daemon = serve(sh, source={"token": "sesame"})
    with connect(port) as link:
        link.sendall(request("", "HEAD / HTTP/1.1") + request("", "GET /health HTTP/1.0"))
        assert until_closed(link).count(b" 200 OK") == 2
    assert "refused" not in daemon.err
    with connect(port) as link:
        link.sendall(request("{}"))
        assert b" 401 " in until_closed(link)
    with connect(port) as link:
        link.sendall(request('{"a": 1}', "POST / HTTP/1.1\r\nAuthorization: Bearer sesame"))
        link.shutdown(socket.SHUT_WR)
        assert b" 200 " in until_closed(link)
    page = {"Origin": "https://page.example"}
    assert post(port, '{"a": 2}', **page)[0] == 403
    assert post(port, '{"a": 3}', **page, Authorization="Bearer sesame")[0] == 200
    assert pick(events(daemon, 2), "a") == [1, 3]


def test_a_body_of_endless_empty_streams_is_refused(sh):
    port, _ = serve(sh)
    assert post(port, zstd.compress(b"") * 500_000, Content_Encoding="zstd")[0] == 413


def test_a_page_cannot_post_where_there_is_no_token(sh):
    port, _ = serve(sh)
    assert post(port, "{}", Origin="null", Authorization="Bearer x")[0] == 403


def test_tls_answers_a_close_with_a_close(sh):
    port, daemon = serve(sh, "syslog", "tcp://", {"tls": certify(sh, "server")})
    context = ssl.create_default_context(cafile=sh / "server.pem")
    with context.wrap_socket(connect(port), server_hostname="127.0.0.1") as link:
        link.sendall(b"<14>app: bye")
        link.unwrap().close()
    assert pick(events(daemon, 1), "message") == ["bye"]


@pytest.mark.parametrize("state", [False, "state"])
def test_a_request_whose_sender_gave_up_counts_once(sh, state):
    port, daemon = serve(sh, state_dir=state)
    daemon.suspend()
    for _ in range(2):
        with connect(port) as link:
            link.settimeout(0.15)
            link.sendall(request('{"a": "slow"}'))
            with pytest.raises(TimeoutError):
                link.recv(1)
        with connect(port) as link:
            link.sendall(request('{"a": "wants no answer"}'))
    daemon.process.send_signal(signal.SIGCONT)
    daemon.wait_for(3)
    for body in ("slow", "slow", "last"):
        assert post(port, f'{{"a": "{body}"}}')[0] == 200
    daemon.stop()
    assert pick(events(daemon, 5), "a") == ["slow", *["wants no answer"] * 2, "slow", "last"]


def test_a_hang_up_that_queues_behind_a_large_body_is_seen(sh):
    port, daemon = serve(sh)
    body = f'{{"a": "large"{" " * 500_000}}}'
    daemon.suspend()
    with connect(port) as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
        link.sendall(request(body))
        link.settimeout(0.3)
        with pytest.raises(TimeoutError):
            link.recv(1)
    daemon.process.send_signal(signal.SIGCONT)
    daemon.wait_for(1)
    assert [post(port, each)[0] for each in (body, '{"a": "last"}')] == [200, 200]
    assert pick(events(daemon, 2), "a") == ["large", "last"]


def test_over_tls_only_a_sender_that_waited_has_given_up(sh):
    port, daemon = serve(sh, source={"tls": certify(sh, "server")})
    context = ssl.create_default_context(cafile=sh / "server.pem")

    def send(name, *, waits=False):
        with context.wrap_socket(connect(port), server_hostname="127.0.0.1") as link:
            daemon.suspend()
            link.sendall(request(f'{{"a": "{name}"}}'))
            if waits:
                link.settimeout(0.2)
                with pytest.raises(TimeoutError):
                    link.recv(1)
        daemon.process.send_signal(signal.SIGCONT)

    send("slow", waits=True)
    for name in ("slow", "beat", "beat"):
        send(name)
    assert pick(events(daemon, 3), "a") == ["slow", "beat", "beat"]


@pytest.mark.parametrize("end", [b"\r", b"\0" * 8])
def test_every_kind_of_line_end_counts_towards_the_limit(end):
    with pytest.raises(Refusal, match="request_records"):
        of_lines((b"x" + end) * 1_000_001, "", "", Context())


@pytest.mark.parametrize("end", [b"\r", b"\0" * 8])
def test_lines_with_other_ends_are_read_a_few_at_a_time(end):
    chunks = of_lines((b"x" + end) * 60_000, "", "", Context())
    counts = [each.data.count(b"\n") for each in chunks]
    assert (sum(counts), max(counts) <= 4096) == (60_000, True)
    with pytest.raises(Refusal, match="no line feed"):
        of_lines("x\r".encode("utf-16") * 60_000, "", "", Context())


def test_the_dead_letters_of_one_line_do_not_each_have_all_of_it(sh):
    port, daemon = serve(sh, time={"field": "t"}, dead_letter="dead")
    assert post(port, '[{"t": "x"}, {"t": "y"}]\n{"t": "z"}')[0] == 200
    daemon.stop()
    letters = records_in(sh / "dead")
    assert pick(pick(letters, "event"), "t") == ["x", "y", "z"]
    assert pick(letters, "base64") == [None, None, b64encode(b'{"t": "z"}').decode()]


def test_a_whole_url_an_empty_encoding_and_a_resource_that_cannot_be_read(sh):
    port, daemon = serve(sh)
    body = '{"resourceLogs": [{"resource": 1, "scopeLogs": [{"logRecords": [{"body": "a"}]}]}]}'
    headers = {"Content_Type": "application/json", "Content_Encoding": ""}
    assert post(port, body, f"http://127.0.0.1:{port}/v1/logs", **headers)[0] == 200
    assert pick(events(daemon, 1), "message") == ["a"]
    daemon.said("resources or scopes that are left out")


def test_making_room_does_not_call_a_message_lost_that_was_taken(sh):
    port, daemon = serve(sh, "syslog", "tcp://", limits={"connections": 1})
    daemon.suspend()
    for name in (b"one", b"two"):
        with connect(port) as link:
            link.sendall(b"<14>app: " + name)
    daemon.process.send_signal(signal.SIGCONT)
    assert pick(events(daemon, 2), "message") == ["one", "two"]
    daemon.stop()
    assert "lost" not in daemon.err


def test_the_same_request_counts_again_after_a_restart(sh):
    configure(sh, port := free_port(), state_dir="state")
    for _ in range(2):
        daemon = sh.daemon()
        assert post(port, '{"beat": 1}')[0] == 200
        assert (daemon.stop(), len(daemon.records)) == (0, 1)


@pytest.mark.large
def test_a_large_request_goes_on_where_a_kill_left_it(sh):
    monitors = [{"expect": "n % 1000 != 0", "witness": 0}]
    keys = {"state_dir": "state", "sinks": [{"type": "log", "path": "out"}], "monitors": monitors}
    configure(sh, port := free_port(), source={"format": "csv"}, **keys)
    body = "n\n" + "".join(f"{n}\n" for n in range(900_000))
    daemon = sh.daemon()
    with connect(port) as link:
        link.sendall(request(body))
        until(lambda: records_in(sh / "out"))
        daemon.stop(signal.SIGKILL)
    assert len(records_in(sh / "out")) < 900
    daemon = sh.daemon()
    assert (post(port, body)[0], daemon.stop()) == (200, 0)
    assert pick(records_in(sh / "out"), "line") == list(range(2, 900_002, 1000))
    assert "lost" not in daemon.err


def test_a_reload_applies_new_limits(sh):
    port, daemon = serve(sh)
    assert post(port, "{}\n" * 9)[0] == 200
    configure(sh, port, limits={"request_records": 8})
    daemon.process.send_signal(signal.SIGHUP)
    daemon.said("reloaded the config")
    assert [post(port, body)[0] for body in ("x\n" * 9, "[" + "{}," * 9, "{}")] == [413, 413, 200]


def test_silent_connections_leave_descriptors_for_a_real_sender(sh):
    ports = free_port(), free_port()
    sources = [
        {"type": "http", "listen": f"127.0.0.1:{ports[0]}"},
        {"type": "syslog", "listen": f"tcp://127.0.0.1:{ports[1]}"},
    ]
    sinks = [{"type": "log", "path": "out"}]
    sh.config(sources=sources, monitors=EVERY_EVENT, state_dir="state", sinks=sinks)
    daemon = sh.daemon(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (80, 80)))
    with ExitStack() as stack:
        silent = [stack.enter_context(connect(ports[1])) for _ in range(200)]
        assert silent[100].recv(1) == b""
        assert post(ports[0], "{}")[0] == 200
        daemon.process.send_signal(signal.SIGHUP)
        daemon.said("reloaded the config")
    assert (daemon.stop(), len(records_in(sh / "out"))) == (0, 1)
