"""What `syslog`, `journal` and OTLP add to a line, and what they cannot."""

import json
import socket

import pytest

from hoaxpipe.plugin import Context
from hoaxpipe_plugins.sources.network.otlp.export import JSON, Export
from support.parsing import parse
from support.processes import free_port, jsonl, pick

WORDS = ["emergency", "alert", "critical", "error", "warning", "notice", "info", "debug"]
AT = "Mar  2 09:00:01"


def levels(sh, format, text):
    events, rejected = parse(sh, format, text.encode(), reading=["level"])
    assert rejected == []
    return [event.get("level") for _, event in events]


def test_syslog_has_a_level_where_it_has_a_severity(sh):
    text = "".join(f"<{32 + each}>{AT} h p: x\n" for each in range(8))
    text += f"{AT} h auth.err p: x\n{AT} h p: x\n"
    assert levels(sh, "syslog", text) == [*WORDS, "error", None]
    own = {"type": "syslog", "patterns": "(?P<level>WARN)"}
    assert levels(sh, own, f"<14>{AT} h p: WARN\n<14>{AT} h p: x\n") == ["WARN", "info"]


def test_the_journal_has_a_level_where_it_has_a_priority(sh):
    entries = [{"PRIORITY": str(each)} for each in range(9)]
    entries += [{"PRIORITY": "high"}, {"MESSAGE": "x"}, {"PRIORITY": "3", "level": "own"}]
    assert levels(sh, "journal", jsonl(*entries)) == [*WORDS, None, None, None, "own"]


def test_otlp_has_a_level_by_number_or_else_by_text():
    records = [{"severityNumber": each, "severityText": "X"} for each in (1, 8, 9, 13, 20, 24)]
    records += [{"severityText": "Notice"}, {}]
    body = json.dumps({"resourceLogs": [{"scopeLogs": [{"logRecords": records}]}]})
    found = [each.get("level") for each in Export(body.encode(), JSON, Context()).events()]
    assert found == ["trace", "debug", "info", "warning", "error", "fatal", "notice", None]


@pytest.mark.parametrize(
    "entry", [{"MESSAGE": None}, {"MESSAGE": [None, "x"]}, {"MESSAGE": "x", "QUERY": None}]
)
def test_an_entry_that_journalctl_cut_is_rejected(sh, entry):
    sh.config(format="journal", monitors=[{"expect": "QUERY == message"}])
    result = sh.run(stdin=jsonl(entry, {"MESSAGE": "y", "UNREAD": None}))
    assert (result.status, result.pick("line")) == (3, [2])
    assert "stdin:1: rejected: journalctl left out its" in result.err
    assert "run journalctl with --all" in result.err


@pytest.mark.parametrize(("options", "alerts"), [({}, 2), ({"expand_repeats": False}, 0)])
def test_repeats_count_by_default(sh, options, alerts):
    rules = [{"expect": 'count("Failed" in message) < 5'}]
    sh.config(format={"type": "syslog", **options}, monitors=rules)
    text = f"{AT} h sshd[1]: Failed\n{AT} h sshd[1]: message repeated 5 times: [ Failed]\n"
    assert len(sh.run(stdin=text).records) == alerts


def test_the_last_message_is_that_of_the_same_host(sh):
    again = "last message repeated 2 times"
    lines = [f"a {again}", "a p: x", "b q: y", f"a {again}", f"b {again}", f"c {again}"]
    data = "".join(f"{AT} {each}\n" for each in lines).encode()
    events, rejected = parse(sh, "syslog", data, reading=["program"])
    assert "".join(event["message"] for _, event in events) == "xyxxyy"
    assert rejected == [1, 6]


def test_the_last_message_is_that_of_the_same_sender(sh):
    port = free_port()
    source = {"type": "syslog", "listen": f"udp://127.0.0.1:{port}"}
    sh.config(sources=[source], monitors=[{"expect": "false"}])
    daemon = sh.daemon()
    sent = [(1, "p: x"), (2, "p: y"), (1, "last message repeated 2 times")]
    for count, (host, text) in enumerate(sent, 1):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((f"127.0.0.{host}", 0))
            sender.sendto(f"<13>{AT} {text}".encode(), ("127.0.0.1", port))
        daemon.wait_for(count)
    assert pick(pick(daemon.wait_for(4), "event"), "message") == ["x", "y", "x", "x"]
