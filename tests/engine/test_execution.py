"""Drivers, hooks and `execute`."""

import random
import re
import signal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from support.automata import hoa, letters, monitor_all, never, watch
from support.processes import Terminal, jsonl, pick, records_in

CHAIN = hoa(["a"], ["[0] 1 [!0] 0", "[0] 2", "[!0] 2"])
"""`a` moves it on. States 1 and 2 each lack an edge."""
FORK = hoa(["a"], ["[t] 1 [t] 2", "[t] 0", "[!0] 0"])


def word(text):
    return jsonl(*({"a": letter == "a"} for letter in text))


@pytest.mark.parametrize(
    ("sinks", "expected"),
    [
        ([], [(3, "deadlock", 3), (3, "bad", 3), (5, "deadlock", 3), (5, "bad", 3)]),
        ([{"type": "halt"}], [(3, "deadlock", 3), (3, "bad", 3)]),
        (
            [{"type": "goto", "state": 2, "when": "deadlock"}],
            [(3, "deadlock", 3), (3, "bad", 3), (4, "deadlock", 3), (4, "bad", 3)],
        ),
    ],
)
def test_actions(sh, sinks, expected):
    watch(sh, CHAIN, sinks=[{"type": "log", "when": ["bad", "deadlock"]}, *sinks])
    records = sh.run(stdin=word("aaaa-")).records
    assert [(r["step"], r.get("verdict") or r["notice"], r["state"]) for r in records] == expected


def test_reach(sh):
    when = [{"reach": 2}]
    watch(
        sh, CHAIN, sinks=[{"type": "log", "when": [*when, "bad"]}, {"type": "reset", "when": when}]
    )
    assert sh.run(stdin=word("aaaa")).pick("step", "notice") == [(2, "reach"), (4, "reach")]


def test_quit_ends_the_run_after_its_step(sh):
    watch(sh, never() * 2, sinks=["log", {"type": "quit", "monitors": "*#1"}])
    result = sh.run(stdin='{}\n{"hit": 1}\n{"hit": 1}\nnot read\n')
    assert result.pick("step", "monitor") == [(2, "m#1"), (2, "m#2")]
    assert (result.status, "2 events, 0 lines rejected" in result.err) == (0, True)


def test_sinks_get_only_what_they_ask_for(sh):
    sinks = [
        {"type": "log", "monitors": "*#2"},
        {"type": "log", "path": "steps", "when": "step", "monitors": "*#1"},
    ]
    watch(sh, never() * 2, sinks=sinks)
    assert sh.run(stdin='{}\n{"hit": 1}').pick("monitor", "verdict") == [("m#2", "bad")]
    assert pick(records_in(sh / "steps"), "monitor", "from", "state", "aps") == [
        ("m#1", 0, 0, []),
        ("m#1", 0, 1, ["hit"]),
    ]


def test_stutter_and_only(sh):
    stuck = hoa(["a"], ["[0] 1", "[0] 2", "[t] 2 {0}"], "1 Inf(0)")
    for options in ({"deadlock": "stutter"}, {"only": "a"}):
        watch(sh, stuck, options)
        assert sh.run(stdin=word("-a--a")).pick("step", "verdict") == [(5, "good")]


def test_random_is_seeded_and_biased(sh):
    def hits(seed):
        watch(
            sh,
            sources=["tick"],
            bound=2000,
            seed=seed,
            mappers=[{"type": "random", "aps": ["hit"], "bias": 0.1}],
        )
        return sh.run().pick("step")

    assert hits(1) == hits(1) != hits(2)
    assert 140 < len(hits(1)) < 260


def test_choices(sh):
    def visited(how):
        sinks = [{"type": "log", "when": ["nondeterminism"]}]
        watch(sh, FORK.replace("[t] 0", "[!0] 0"), {"nondeterminism": how}, sinks=sinks, seed=1)
        return sh.run(stdin=word("-" * 60)).pick("state")

    assert visited("first") == [1] * 30
    assert visited("random") == visited("random")
    assert set(visited("random")) == {1, 2}


def test_a_trace_runs_in_lockstep_and_ends_the_run(sh):
    sh.write("b.txt", "b\n\n\nb\n\n")
    mappers = [
        {"type": "field", "aps": "a"},
        {"type": "trace", "aps": "b", "path": "b.txt", "format": "hoax-txt"},
    ]
    watch(sh, hoa(["a", "b"], ["[!(0&1)] 0"]), mappers=mappers)
    result = sh.run(stdin=word("-aaaa"))
    assert result.pick("step") == [3]
    assert "3 events" in result.err


def test_prompts_work_while_stdin_is_a_pipe(sh):
    watch(
        sh,
        hoa(["a", "b"], ["[!(0&1)] 0"]),
        mappers=[{"type": "field", "aps": "a"}, {"type": "prompt", "default": True}],
    )
    terminal = Terminal()
    running = sh.start(preexec_fn=terminal.adopt)
    running.send(word("aaa"))
    for answer in ("maybe\n", "n\n", "Y\n"):
        terminal.answer("b? [y/n] ", answer)
    assert pick(running.wait_for(1), "step") == [2]
    terminal.expect("b? [y/n] ")
    assert running.stop(signal.SIGTERM) == 0


def test_prompting_needs_a_terminal(sh):
    result = sh.run("execute", sh.write("m.hoa", FORK), start_new_session=True)
    assert (result.status, "no terminal" in result.err) == (2, True)


def test_execute_with_no_config_asks_for_everything(sh):
    terminal = Terminal()
    running = sh.start("execute", sh.write("m.hoa", FORK), preexec_fn=terminal.adopt)
    terminal.answer("a? [y/n] ", "y\n")
    terminal.answer("go to which of 1, 2? ", "2\n")
    terminal.answer("a? [y/n] ", "y\n")
    terminal.answer("a? [y/n] ", "\x04")
    assert running.wait() == 0
    assert pick(running.records, "from", "state") == [(0, 2), (2, 2)]


TOML = """[hoax]
version = 1
name = "mixed"
default-driver = "flip"
[[driver.txt]]
aps = [0]
filename = "a.txt"
[[driver.json]]
aps = ["b"]
filename = "b.json"
[[driver.flip]]
aps = ["c"]
bias = 1
[runner]
nondet = "random"
bound = 3
[[log]]
name = "run.log"
level = "warning"
"""


def test_execute_mixes_drivers(sh):
    sh.write(
        "m.hoa",
        hoa(["a", "b", "c", "d"], ["[!(0&1&2)] 0 [0&1&2] 1", "[t] 1 {0}"], "1 Inf(0)").replace(
            "Start", "controllable-AP: 3 Start"
        ),
    )
    sh.write("in/a.txt", "a\n\n" * 9)
    sh.write("in/b.json", jsonl({"b": False}, *[{"b": True}] * 8))
    command = ["execute", "m.hoa", "--config", sh.write("in/x.toml", TOML), "--seed", "1"]
    assert sh.run(*command).pick("notice", "state") == [("step", 0), ("step", 1), ("step", 1)]
    assert sh.run(*command, "--quiet").out == ""
    assert sh.run(*command, "--quiet", "--monitor").pick("step", "verdict") == [
        (2, "good"),
        (3, "good"),
    ]
    assert pick(records_in(sh / "in/run.log"), "step") == [2, 3]
    sh.write("in/x.toml", TOML.replace("bias", "bais"))
    result = sh.run(*command)
    assert (result.status, len(result.records)) == (0, 3)
    assert (
        "x.toml:13: the unknown key 'bais' in flip is ignored; did you mean 'bias'?" in result.err
    )


def test_execute_reads_pairs_and_counts_repeated_aps_in_indices(sh):
    sh.write("1.hoa", hoa(["a", "b"], ["[t] 0"]))
    sh.write("2.hoa", hoa(["a", "c", "d"], ["[t] 0"]))
    sh.write("t.json", '[["a", true], ["b", false]]\n[]\n{"b": true}\n')
    drivers = '[[driver.json]]\naps = [0, 1, 2, 4]\nfilename = "t.json"\n'
    sh.write("x.toml", f"[hoax]\nversion = 1\n{drivers}[[driver.flip]]\naps = [3]\nbias = 1\n")
    result = sh.run("execute", "1.hoa", "2.hoa", "--config", "x.toml")
    assert result.pick("aps") == [["a"], ["a", "c"], [], ["c"], ["b"], ["c"]]


@pytest.mark.large
@given(st.integers(0, 10**6))
def test_monitors_stepped_together_give_the_records_of_each_alone(sh, seed):
    dice, monitors = random.Random(seed), []
    for number in range(12):
        edges = [f"[0] {dice.randrange(4)} [!0&1] {dice.randrange(3)}" for _ in range(3)]
        rest = [f"{each} [!0&!1] {state}" for state, each in enumerate(edges)]
        sh.write(f"m{number}.hoa", hoa(dice.sample("abc", 2), [*rest, "[f] 3"]))
        monitors.append({"hoa": f"m{number}.hoa"})
    sinks = [{"type": "halt", "monitors": "m3"}, {"type": "log", "when": [{"reach": 1}]}]
    word = letters(dice.choices(["a", "b", "c", "ab", ""], k=30))
    # A witness gives each monitor an instance of its own, which is stepped alone.
    alone = monitor_all(
        watch(sh, monitors=[m | {"witness": 1} for m in monitors], sinks=sinks), word
    )
    pipeline = hoaxpipe.load(watch(sh, monitors=monitors, sinks=sinks))
    together = pipeline.feed(word[:11]) + pipeline.feed(word[11:])
    assert pick(together, "id") == pick(alone, "id")


def test_hundreds_of_monitors_each_hear_their_own_ap(sh):
    """Their valuations are so wide that many have the same hash."""
    sh.write("all.hoa", "".join(never(f"p{number}") for number in range(1, 451)))
    config = watch(sh, monitors=[{"hoa": "all.hoa"}])
    chosen = [*range(1, 450, 61), 450] * 2
    monitors = pick(monitor_all(config, [{f"p{number}": 1} for number in chosen]), "monitor")
    assert [int(re.findall(r"\d+", each)[-1]) for each in monitors] == chosen
