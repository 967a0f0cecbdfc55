"""Colour codes are no part of a value."""

import json

import pytest

from support.parsing import parse

RED = "\x1b[1;31m\x1b[Kerror\x1b[0m"
AT = "2026-03-02T10:00:00Z"
ACCESS = '::1 - - [02/Mar/2026:10:00:00 +0100] "GET / HTTP/1.1" 200 5 "-" "{}"'
IN_CONTAINER = {"type": "container", "format": "logfmt"}


@pytest.mark.parametrize("by_column", [False, True])
@pytest.mark.parametrize(
    ("format", "text", "field"),
    [
        ("text", RED, "message"),
        ({"type": "regex", "patterns": r"^(?P<level>\w+) down"}, f"{RED} down", "level"),
        ("logfmt", f"\x1b[2mlevel\x1b[0m={RED}", "level"),
        ("logfmt", f"level={json.dumps(RED)}", "level"),
        ("logfmt", r'level="\x1b[38;5;1merror\x1b[m"', "level"),
        ("access", ACCESS.format(RED), "agent"),
        ("access", ACCESS.format(r"\x1B[31merror\x1B[0m"), "agent"),
        ("csv", f"n,level\n1,{RED}", "level"),
        ("w3c", f"#Fields: n level\n1 {RED}", "level"),
        ("syslog", f"{AT} h a: {RED}", "message"),
        ("syslog", f"{AT} h a: #033[31merror#033[0m", "message"),
        ("container", json.dumps({"log": f"{RED}\n", "stream": "stdout", "time": AT}), "message"),
        (IN_CONTAINER, f"{AT} stdout P level={RED[:3]}\n{AT} stdout F {RED[3:]}", "level"),
    ],
)
def test_a_value_has_no_colours(sh, format, text, field, by_column):
    events, rejected = parse(sh, format, f"{text}\n".encode(), reading=[field] * by_column or None)
    assert ([event[field] for _, event in events], rejected) == (["error"], [])


def test_multiline_sees_no_colours(sh):
    data = f"{RED} one\n at a\n{RED} two\n".encode()
    events, _ = parse(sh, "text", data, multiline={"start": "^error"})
    assert [event["message"] for _, event in events] == ["error one\n at a", "error two"]


def test_unpack_sees_no_colours(sh):
    sh.config(unpack={"log": "logfmt"}, monitors=[{"expect": 'level != "error"'}])
    assert len(sh.run(stdin=json.dumps({"log": f"level={RED}"})).records) == 1


def test_other_escape_sequences_are_text(sh):
    assert parse(sh, "text", b"a\x1b[2Jb\x1b[31")[0] == [(1, {"message": "a\x1b[2Jb\x1b[31"})]


def test_init_knows_a_format_through_its_colours(sh):
    sh.write("a.log", f"\x1b[2mMar  2 10:00:00\x1b[0m h a[1]: {RED}\n" * 5)
    sh.run("init", "--from", "a.log")
    assert "format: syslog" in (sh / "hoaxpipe.yaml").read_text()
