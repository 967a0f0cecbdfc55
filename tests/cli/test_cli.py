"""The command line, and the config as users get it wrong."""

import json
import os
import re
import signal
import subprocess

import pytest

from support.automata import hoa, never, watch
from support.processes import COMMAND, CONF, ROOT, Terminal, jsonl, pick, until

SAMPLE = CONF / "locks/sample.jsonl"


def test_the_main_job(sh, without_spot):
    result = sh.run(stdin=SAMPLE.read_text(), env=without_spot)
    first = result.records[0]
    assert len(first.pop("id")) == 32
    assert first == {
        "monitor": "no-double-acquire",
        "verdict": "bad",
        "cause": "event",
        "step": 3,
        "state": 2,
        "key": {"lock": 3, "thread": 1},
        "since": {"source": "stdin", "line": 1},
        "source": "stdin",
        "line": 3,
        "event": {"op": "acquire", "thread": 5, "lock": 3},
    }
    assert result.status == 0
    assert "built-in lock monitor" in result.err
    assert (
        "6 events, 0 lines rejected; verdicts: 0 good, 2 bad, 0 ugly; 1 instance still open"
        in result.err
    )


def test_exit_codes(sh):
    assert sh.run(SAMPLE, "--fail-on", "good").status == 0
    assert sh.run(SAMPLE, "--fail-on", "bad").status == 1
    assert sh.run("missing.jsonl").status == 2
    assert sh.run("--no-such-flag").status == 2
    assert sh.run(SAMPLE, "-", stdin="{\n").status == 3
    assert sh.run(SAMPLE, "--quiet").err == ""


def test_rejections_are_located_throttled_and_counted(sh):
    watch(sh)
    result = sh.run(stdin="{}\n" + "{oops}\n" * 500 + '{"hit": 1}\n')
    assert result.pick("line", "step") == [(502, 2)]
    assert "stdin:2: rejected: not valid JSON" in result.err
    assert result.err.count("rejected:") == 10
    assert "500 lines rejected" in result.err


def test_the_summary_names_silent_aps(sh):
    assert "never true: rel, end" in sh.run(stdin=jsonl({"op": "acquire"})).err


def test_files_are_read_in_the_order_given(sh):
    watch(sh)
    for name in ("b[1].log", "a.log"):
        sh.write(name, '{"hit": 1}')
    result = sh.run("b[1].log", "-", "a.log", "a.log", stdin='{"hit": 1}')
    assert result.pick("source", "line") == [
        ("b[1].log", 1),
        ("stdin", 1),
        ("a.log", 1),
        ("a.log", 1),
    ]


def test_config_discovery(sh):
    sh.write("m.hoa", never())
    env = {"XDG_CONFIG_HOME": str(sh / "xdg")}
    for name in ("xdg/hoaxpipe/hoaxpipe.yaml", "hoaxpipe.yaml", "env.yaml", "flag.yaml"):
        monitor = {"hoa": str(sh / "m.hoa"), "name": name}
        sh.write(
            name, json.dumps({"monitors": [monitor], "mappers": [{"type": "field", "aps": "hit"}]})
        )
        env |= {"HOAXPIPE_CONFIG": name} if name == "env.yaml" else {}
        flags = ["-c", name] if name == "flag.yaml" else []
        assert sh.run(*flags, "check", env=env).out.startswith(name)


def test_hoa_negated_and_key(sh):
    sh.write("twice.hoa", hoa(["x"], ["[0] 1 [!0] 0", "[0] 2 [!0] 1", "[t] 2 {0}"], "1 Inf(0)"))
    events = jsonl({"x": 1, "k": 1}, {"x": 1, "k": 2}, {"x": 1, "k": 1})
    assert sh.run("--hoa", "twice.hoa", stdin=events).pick("step", "verdict") == [(2, "good")]
    result = sh.run("--hoa", "twice.hoa", "--negated", "--key", "k", stdin=events)
    assert result.pick("step", "verdict", "key") == [(3, "bad", {"k": 1})]


def test_monitor_names(sh):
    sh.write("a/x.hoa", never())
    sh.write("a/y.hoa", never() * 2)
    watch(sh, monitors=[{"hoa": "a/*.hoa", "name": "n"}, {"hoa": "a/x.hoa"}])
    assert sh.run(stdin='{"hit": 1}').pick("monitor") == ["n/x", "n/y#1", "n/y#2", "x"]


def test_a_verdict_appears_at_once_and_ctrl_c_ends_cleanly(sh):
    watch(sh)
    running = sh.start()
    for count in (1, 2):
        running.send('{"hit": 1}\n')
        assert pick(running.wait_for(count), "step")[-1] == count
    assert running.stop(signal.SIGINT) == 130
    assert "2 events" in running.err


@pytest.mark.parametrize("state", [{}, {"state_dir": "state"}])
def test_head(sh, state):
    watch(sh, sources=["tick"], mappers=[{"type": "random", "default": True}], **state)
    running = sh.start(stdout=subprocess.PIPE)
    assert json.loads(running.process.stdout.readline())["verdict"] == "bad"
    running.process.stdout.close()
    assert running.wait() == 0


def test_a_terminal_gets_words_and_no_escapes_from_the_log(sh):
    terminal = Terminal()
    evil = "\x1b]0;x\x07\x9b2J\u202e\n"
    events = jsonl(*({"op": "acquire", "thread": thread, "lock": evil} for thread in (1, 2)))
    sh.start(
        sh.write("log\x1b[2J", events).name,
        stdout=terminal.theirs,
        stderr=terminal.theirs,
        env={"TERM": "xterm"},
    )
    terminal.expect("still open")
    assert "\x1b[1;31mBAD " in terminal.screen
    assert "thread=1 at log\\x1b[2J:2, open since log\\x1b[2J:1" in " ".join(
        terminal.screen.split()
    )
    assert not any(
        text in terminal.screen for text in ("\x1b]", "\x07", "\x9b", "\u202e", "\x1b[2J")
    )
    assert sh.run(stdin=events).out.isascii()


def test_a_long_file_shows_progress_on_a_terminal(sh):
    watch(sh)
    terminal = Terminal()
    sh.write("log", '{"hit": 1}\n' * 100_000)
    running = sh.start("log", stdout=subprocess.PIPE, stderr=terminal.theirs, env={"TERM": "xterm"})

    def read_slowly():
        os.read(running.process.stdout.fileno(), 1 << 15)
        return "/1.1 MB" in terminal.poll()

    assert until(read_slowly)


MONITOR = "monitors: [{hoa: m.hoa}]\n"
MAPPER = "mappers: [{type: field, default: true}]\n"
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", ":1: the file is empty"),
        (
            MAPPER + "monitor: []",
            ":2: unknown key 'monitor' in the config; did you mean 'monitors'?",
        ),
        (MAPPER + MONITOR + MONITOR, ":3: the key 'monitors' is repeated from line 2"),
        (
            MAPPER + "monitors:\n - hoa: m.hoa\n   negated: yes",
            ":4: negated: expected bool, got str",
        ),
        (
            MAPPER + "monitors:\n - hoa: m.hoa\n   deadlock: stuter",
            ":4: deadlock: cannot be 'stuter'; did you mean 'stutter'?",
        ),
        (MAPPER + "monitors:\n - hoa: n.hoa", ":3: no such file: n.hoa"),
        (MAPPER + "monitors:\n - hoa: *.hoa", "single quotes"),
        (MAPPER + "monitors:\n - ltl: !a U b", ":3: YAML reads '!a' as a tag"),
        (
            MAPPER + "monitors:\n - {hoa: m.hoa, deadline: {after: 30}}",
            ":3: '30' is not a duration",
        ),
        (
            MAPPER + "monitors:\n - {hoa: m.hoa, at_end: hti}",
            ":3: m does not depend on the AP 'hti'; did you mean 'hit'?",
        ),
        (MONITOR, ":1: the AP 'hit' of m has no mapper"),
        (
            MONITOR + "mappers:\n - {type: field, aps: hit}\n - {type: random, aps: hit}",
            ":4: the AP 'hit' has two mappers",
        ),
        (MONITOR + "mappers:\n - type: mach", ":3: unknown mapper 'mach'; did you mean 'match'?"),
        (
            MONITOR + "mappers:\n - type: match\n   aps:\n     x: a\n     hit: a = 1",
            ":6: in the condition 'a = 1'",
        ),
        (
            MONITOR + MAPPER + "sinks:\n - type: log\n   wen: bad",
            ":5: unknown key 'wen' in the log sink; did you mean 'when'?",
        ),
        (
            MONITOR + MAPPER + "sinks: [{type: log, when: [violated]}]",
            ":3: when: cannot be 'violated'",
        ),
        (MONITOR + MAPPER + "sinks: [{type: log, monitors: n*}]", ":3: no monitor is called 'n*'"),
        (MONITOR + MAPPER + "sinks: [{type: goto, state: 9}]", ":3: m has no state 9"),
        (
            MONITOR + MAPPER + "sinks: [{type: log, path: '${UNSET_HERE}'}]",
            ":3: the environment variable UNSET_HERE is not set",
        ),
        (MONITOR + MAPPER + "time: {field: t, zone: Europe/Pari}", "did you mean 'Europe/Paris'?"),
        (MONITOR + MAPPER + "time: {field: t, format: '%m %m'}", ":3: format must be auto or"),
        (MONITOR + MAPPER + "encoding: hex", ":3: unknown encoding 'hex'"),
        (MONITOR + MAPPER + "version: 2", ":3: version: cannot be 2"),
        (MONITOR + MAPPER + "bound: 1\nstate_dir: s", ":4: state_dir cannot go with"),
        ("monitors:\n\t- x", ":2: not valid YAML"),
        ("a: " + "[" * 110 + "]" * 110, ":1: nested more than"),
        (BOMB, "limits.config_nodes"),
    ],
    ids=lambda value: value[-25:],
)
def test_config_errors(sh, text, message):
    sh.write("m.hoa", never())
    sh.write("hoaxpipe.yaml", text)
    result = sh.run("check")
    assert result.status == 2
    assert "error: hoaxpipe.yaml" in result.err
    assert message in result.err


def test_scalars_follow_yaml_1_2_and_paths_start_at_the_config(sh):
    sh.write("etc/m.hoa", never("on"))
    sh.write("etc/in.log", '{"x": "12:30"}')
    sh.write(
        "etc/c.yaml",
        "sources: {type: file, paths: '${NAME}.log'}\nmonitors: {hoa: m.hoa, name: NO}\n"
        "mappers:\n- {type: match, aps: {on: true}}\n"
        "- {type: binary, field: x, prefix: t, bits: 1, values: [a, 12:30]}",
    )
    assert sh.run("-c", "etc/c.yaml", env={"NAME": "in"}).pick("monitor", "source") == [
        ("NO", "etc/in.log")
    ]


def test_check(sh):
    assert sh.run("check").out.splitlines()[:4] == [
        "no-double-acquire",
        "  APs: acq, rel, same_thread",
        "  size: 3 states, 6 edges",
        "  verdicts: bad",
    ]


def test_plugins(sh):
    listed = {line.split()[0] for line in sh.run("plugins").out.splitlines()}
    assert {"stdin", "tail", "hoax-txt", "binary", "webhook", "quit"} <= listed


def test_init_writes_what_passes_and_overwrites_nothing(sh, without_spot):
    assert sh.run("init", env=without_spot).status == 0
    assert sh.run("test", env=without_spot).out.endswith("3 passed, 0 failed\n")
    sh.write("hoaxpipe.yaml", "mine")
    (sh / "sample.jsonl").unlink()
    assert sh.run("init").status == 2
    assert (sh / "hoaxpipe.yaml").read_text() == "mine"
    assert not (sh / "sample.jsonl").exists()


def test_init_advises_an_explain_that_runs(sh):
    advice = sh.run("init").err.split("`")[-2].split()
    assert advice[1] == "explain" and sh.run(*advice[1:]).status == 0


def test_a_failing_case_shows_expected_against_actual(sh):
    watch(sh, sinks=[{"type": "webhook", "url": "${UNSET_HERE}"}])
    cases = [
        {"name": "wrong line", "input": [{}, {"hit": 1}], "expect": [{"line": 1}]},
        {"name": "unexpected", "input": [{"hit": 1}], "expect": []},
        {"name": "rejected", "input": ["{"], "expect": []},
    ]
    sh.write("hoaxpipe.test.yaml", json.dumps({"cases": cases}))
    result = sh.run("test")
    assert result.status == 1
    assert 'expected:\n       {"line":1}\n     actual:\n       {"monitor":"m",' in result.out
    assert result.out.endswith("0 passed, 3 failed\n")


def test_help_lists_every_command():
    text = subprocess.run([COMMAND, "--help"], capture_output=True, text=True, check=True).stdout
    commands = [line.split()[0] for line in text.partition("Commands:\n")[2].splitlines()]
    documented = re.findall(r"`hoaxpipe \[?(\w+)", (ROOT / "docs/commands.md").read_text())
    assert set(commands) == set(documented)


def test_records_keep_large_numbers_exact(sh):
    event = {"hit": 2**70, "low": -(2**63) - 1, "float": 1e16}
    watch(sh)
    assert sh.run(stdin=jsonl(event, {"hit": 1e16})).pick("event") == [event, {"hit": 1e16}]
