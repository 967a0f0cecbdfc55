"""The syslog sink."""

import json
import socket

import pytest

from support.automata import watch
from support.processes import free_port, jsonl, pick, records_in, until
from support.tools import tool


@pytest.mark.parametrize("scheme", ["unix", "udp", "tcp"])
def test_syslog(sh, scheme):
    kind = socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM
    with socket.socket(socket.AF_UNIX if scheme == "unix" else socket.AF_INET, kind) as server:
        server.bind(str(sh / "s") if scheme == "unix" else ("127.0.0.1", 0))
        server.settimeout(30)
        if scheme == "tcp":
            server.listen()
        address = "./s" if scheme == "unix" else f"{scheme}://127.0.0.1:{server.getsockname()[1]}"
        watch(sh, sinks=[{"type": "syslog", "address": address}])
        assert sh.run(stdin=jsonl({"hit": "a\n<0>forged"}, {"hit": "x" * 99_999})).status == 0
        if scheme == "tcp":
            messages = []
            while len(messages) < 2:
                with server.accept()[0] as connection:
                    messages += connection.makefile().read().splitlines()
        else:
            messages = [server.recv(65536).decode() for _ in range(2)]
    assert all(text.startswith("<27>") and "\n" not in text for text in messages)
    records = [json.loads(text[text.index("{") :]) for text in messages]
    assert pick(records, "event", "truncated") == [({"hit": "a\n<0>forged"}, None), (None, True)]


def test_long_values_give_way(sh):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as server:
        server.bind(str(sh / "s"))
        sinks = [{"type": "syslog", "address": "./s"}]
        sh.config(monitors=[{"expect": "last(x) == null"}], sinks=sinks)
        assert sh.run(stdin=jsonl({"x": "y" * 9000}, {})).status == 0
        record = json.loads(server.recv(65536).partition(b": ")[2])
    assert (record["values"], record["truncated"]) == (None, True)


def test_the_time_and_the_message_lead_and_the_witness_gives_way(sh):
    with socket.socket(socket.AF_UNIX) as server:  # As syslog-ng's /dev/log is a stream.
        server.bind(str(sh / "s"))
        server.listen()
        sh.config(
            time={"field": "t"},
            monitors=[{"expect": "count(true) < 8", "message": "too many"}],
            sinks=[{"type": "syslog", "address": "./s"}],
        )
        assert sh.run(stdin=jsonl(*[{"t": 0, "x": "y" * 3000}] * 8)).status == 0
        with server.accept()[0] as connection:
            (text,) = connection.makefile().read().splitlines()
    record = json.loads(text[text.index("{") :])
    assert list(record)[:3] == ["time", "message", "witness"]
    assert [len(each["text"]) for each in record["witness"]] == [200] * 8


def test_rsyslog_gets_all_in_order_through_its_restart(sh):
    port = free_port()
    sh.write(
        "rsyslog.conf",
        f'module(load="imtcp") input(type="imtcp" address="127.0.0.1" port="{port}")\n'
        'template(name="plain" type="string" string="%msg%\\n")\n'
        f'action(type="omfile" file="{sh / "got"}" template="plain")\n',
    )
    watch(sh, sinks=[{"type": "syslog", "address": f"tcp://127.0.0.1:{port}"}])
    running = sh.daemon()
    for total in (3000, 6000):
        server = sh.spawn([tool("rsyslogd"), "-n", "-f", sh / "rsyslog.conf", "-i", sh / "pid"])
        running.send('{"hit": 1}\n' * 3000)
        until(lambda total=total: len(records_in(sh / "got")) >= total)
        server.terminate()
        server.wait()
    assert pick(records_in(sh / "got"), "line") == list(range(1, 6001))
