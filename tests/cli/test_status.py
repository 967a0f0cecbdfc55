"""`hoaxpipe status`."""

import shutil
import signal

import pytest

from support.automata import watch
from support.processes import ROOT, Terminal, free_port, jsonl, pick, until


def rows(sh, kind, *arguments):
    result = sh.run("status", *arguments)
    assert result.status == 0, result.err
    return [each for each in result.records if each["kind"] == kind]


@pytest.fixture
def running(sh):
    waits = {"ltl": "G(req -> (!timeout W resp))", "deadline": {"after": "1h"}}
    watch(
        sh,
        sources=[{"type": "tail", "paths": "a.log"}],
        time={"field": "t"},
        monitors=[
            {"name": "rule", "key": "k", "when": "req", "expect": 'later(resp, within="2h")'},
            {"name": "ltl", "key": ["k", "n"], **waits},
            {
                "name": "errors",
                "expect": "not hit",
                "incident": {"quiet": "1h"},
                "message": "{hit}",
            },
        ],
        sinks=[{"name": "down", "type": "webhook", "url": f"http://127.0.0.1:{free_port()}"}],
        state_dir="state",
    )
    requests = [{"t": n, "req": 1, "k": key, "n": 0} for n, key in enumerate([7, "b", 7])]
    sh.write("a.log", jsonl(*requests, {"t": 3, "hit": "\x1b[2J[b]"}, {"t": 4, "hit": 1}))
    running = sh.daemon()
    until(lambda: rows(sh, "queue"))
    return running


def test_what_is_open(sh, running):
    assert pick(rows(sh, "clock"), "time", "steps") == [("1970-01-01T00:00:04Z", 5)]
    assert pick(rows(sh, "instance", "--key", "k=7"), "monitor", "key", "since", "due") == [
        ("rule", {"k": 7}, {"source": "a.log", "line": 1}, "1970-01-01T02:00:00Z"),
        ("rule", {"k": 7}, {"source": "a.log", "line": 3}, "1970-01-01T02:00:02Z"),
        ("ltl", {"k": 7, "n": 0}, {"source": "a.log", "line": 1}, "1970-01-01T01:00:00Z"),
    ]
    assert pick(rows(sh, "instance", "--monitor", "r*", "--limit", "1"), "key") == [{"k": 7}]
    assert pick(rows(sh, "incident"), "monitor", "count") == [("errors", 2)]
    assert pick(rows(sh, "queue"), "sink", "records") == [("down", 1)]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_it_changes_nothing_and_needs_no_config(sh, running, how):
    running.stop(how)
    sh.append("a.log", "x" * 10)
    (sh / "hoaxpipe.yaml").unlink()
    before = {path: path.read_bytes() for path in (sh / "state").iterdir() if path.is_file()}
    assert pick(rows(sh, "file", "--state-dir", "state"), "source", "behind") == [("a.log", 10)]
    assert len(rows(sh, "instance", "--state-dir", "state")) == 5
    assert {
        path: path.read_bytes() for path in (sh / "state").iterdir() if path.is_file()
    } == before


def test_tables_on_a_terminal(sh, running):
    terminal = Terminal()
    sh.start(
        "status", "--limit", "1", stdout=terminal.theirs, env={"NO_COLOR": "1", "TERM": "dumb"}
    )
    terminal.expect("down")
    for text in ("Open instances, oldest first (2 of 5)", "k=7 n=0", "\\x1b[2J[b]", "0 bytes"):
        assert text in terminal.screen
    assert max(map(len, terminal.screen.splitlines())) <= 80


def test_the_state_of_the_first_release(sh):
    (original,) = (ROOT / "tests/data").glob("state-format-1/**/state.sqlite3")
    shutil.copytree(original.parent, sh / "state")
    assert rows(sh, "instance", "--state-dir", "state")
    assert (sh / "state/state.sqlite3").read_bytes() == original.read_bytes()


def test_no_state(sh):
    result = sh.run("status", "--state-dir", "none")
    assert (result.status, "No such file" in result.err, (sh / "none").exists()) == (2, True, False)


def test_a_log_with_a_neighbour_of_a_like_name(sh):
    sh.write("app2.log", "")
    sh.write("app.log", jsonl({"hit": 1}))
    watch(sh, sources=[{"type": "tail", "paths": "app.log"}], state_dir="state")
    sh.daemon().wait_for(1)
    assert sh.run("status").pick("kind", "source")[0] == ("file", "app.log")
