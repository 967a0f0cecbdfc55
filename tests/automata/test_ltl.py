"""LTL, nondeterminism and `inspect`."""

import json
import sys
from xml.etree import ElementTree

import pytest

from support.automata import BY_FIELD, hoa, never, watch
from support.processes import jsonl, needs_spot
from support.tools import tool

GUESS = hoa(["a"], ["[t] 0 [0] 1", "[0] 2", "[t] 2 {0}"], "1 Inf(0)")
"""Nondeterministic: two `a` in a row occur."""
ALTERNATING = hoa(["a", "b"], ["[!0] 0", "[!1] 1"], start=["0&1"])


@pytest.fixture(params=[pytest.param("spot", marks=needs_spot), "ours"])
def either(request, without_spot):
    """An environment for each translator."""
    return without_spot if request.param == "ours" else {}


def test_a_formula_alone_is_a_config(sh, either):
    events = jsonl({"status": 200}, {"status": "503"})
    result = sh.run("--ltl", 'G !"status >= 500"', stdin=events, env=either)
    assert result.pick("monitor", "line") == [('G !"status >= 500"', 2)]


@pytest.mark.parametrize("digits", [r"\d+", r"\\d+"])
def test_backslashes_in_a_quoted_ap_stay(sh, either, digits):
    formula = f'''G !"matches(msg, r'code {digits}') and msg != \\"code 1\\""'''
    events = jsonl({"msg": "code ddd"}, {"msg": "code 500"}, {"msg": "code 1"})
    assert sh.run("--ltl", formula, stdin=events, env=either).pick("line") == [2]


@pytest.mark.large
def test_a_reset_after_good_is_warned_of(sh, either):
    monitors, events = [{"ltl": "!delete W store"}], jsonl({"store": 1}, {"delete": 1})
    sh.config(mappers=[BY_FIELD], monitors=monitors)
    result = sh.run(stdin=events, env=either)
    assert result.pick("verdict") == ["good", "bad"]
    for err in (result.err, sh.run("check", env=either).err):
        assert "starts again after `good`" in err
        assert "{type: halt, when: [good]}" in err
    sh.config(
        mappers=[BY_FIELD], monitors=monitors, sinks=["log", {"type": "halt", "when": "good"}]
    )
    result = sh.run(stdin=events, env=either)
    assert (result.pick("verdict"), "warning" in result.err) == (["good"], False)


@pytest.mark.large
def test_a_long_bound_is_pointed_to_rules_and_still_works(sh, either):
    result = sh.run(
        "--ltl", "G(req -> F[0,30] resp)", stdin='{"req": 1}\n' + "{}\n" * 40, env=either
    )
    assert result.pick("line") == [31]
    assert "F[0,30] counts events, not seconds. For a span of time, write a rule" in result.err


@pytest.mark.parametrize(
    "formula", ["G(b -> O a)", "G(b -> H(a))", "G(b -> Y !a)", "G(b -> a S c)"]
)
def test_past_operators_are_pointed_to_rules(sh, either, formula):
    result = sh.run("check", "--ltl", formula, env=either)
    assert (result.status, "A rule can: " in result.err, "earlier(" in result.err) == (
        2,
        True,
        True,
    )


@pytest.mark.parametrize("source", ["raise ImportError('GLIBC_2.34')", "import os; os.abort()", ""])
def test_a_broken_spot_falls_through(sh, source):
    sh.write("site/spot.py", source)
    env = {"PYTHONPATH": str(sh / "site"), "XDG_CACHE_HOME": str(sh / "cache")}
    assert sh.run("--ltl", "G !a", stdin='{"a": 1}', env=env).pick("verdict") == ["bad"]


@needs_spot
@pytest.mark.parametrize("keys", [{}, {"key": "k"}])
def test_instances_outlast_spots_coming_and_going(sh, without_spot, keys):
    monitor = {"name": "m", "ltl": "G(a -> X(b & X(c & X d)))", **keys}
    sh.config(mappers=[BY_FIELD], monitors=[monitor], state_dir="state")
    texts = [sh.run("inspect", "--as", "hoa", env=env).out for env in ({}, without_spot)]
    assert texts[0] != texts[1]
    for event, env in zip("abc", (without_spot, {}, without_spot), strict=True):
        result = sh.run(stdin=jsonl({event: 1, "k": 1}), env=env)
        assert (result.records, "afresh" in result.err) == ([], False)
    assert sh.run(stdin=jsonl({"c": 1, "k": 1})).pick("verdict", "step") == [("bad", 4)]
    sh.config(mappers=[BY_FIELD], monitors=[monitor | {"ltl": "G(a -> X b)"}], state_dir="state")
    assert "monitor m has changed, and starts afresh" in sh.run().err


def test_hoa_1_1(sh):
    text = never().replace(
        "v1", "v1.1\nproperties: !complete deterministic\nspot.highlight.edges: 1 2"
    )
    watch(sh, text)
    assert sh.run(stdin='{"hit": 1}').pick("verdict") == ["bad"]


@needs_spot
def test_the_cache_spares_spot_and_can_fail(sh, without_spot):
    def verdicts(env):
        return sh.run("--ltl", "G !a", stdin='{"a": 1}', env=env).pick("verdict")

    cache = {"XDG_CACHE_HOME": str(sh / "cache")}
    assert verdicts(cache) == verdicts(without_spot | cache) == ["bad"]
    (entry,) = (sh / "cache").glob("*/*/*")
    entry.write_text(entry.read_text().replace("[!0]", "[t]"))
    assert verdicts(cache) == ["bad"]
    assert verdicts({"XDG_CACHE_HOME": str(sh.write("a file", ""))}) == ["bad"]


def test_without_spot_it_says_how_to_get_it(sh, without_spot):
    sh.write("alternating.hoa", ALTERNATING)
    for flags in (["--ltl", "{a;b}|-> c"], ["--hoa", "alternating.hoa"]):
        result = sh.run(*flags, env=without_spot)
        assert result.status == 2
        assert all(way in result.err for way in ('pip install ".[ltl]"', "conda-forge", "Homebrew"))


def test_spots_commands_serve_if_its_module_is_missing(sh, without_spot):
    # Stand-ins: the real ones are in no package that the tests can install.
    for name in ("ltl2tgba", "autfilt"):
        script = f"#!{sys.executable}\nimport sys\nassert '-H' in sys.argv\nprint({never('b')!r})"
        sh.write(f"no-spot/{name}", script).chmod(0o755)
    assert sh.run("--ltl", "G !a", stdin='{"b": 1}', env=without_spot).pick("verdict") == ["bad"]


@pytest.mark.parametrize(
    ("formula", "limits", "message"),
    [
        ("G !Failed", {}, 'Spot reads Failed as F(ailed). If it is a name, quote it: "Failed"'),
        ("G(a -> )", {}, "in the formula, at column"),
        ("G(a -> X[40] b)", {"translation_time": "200ms"}, "limits.translation_time"),
        ("G(a -> X[6] b)", {"automaton_states": 10}, "limits.automaton_states"),
    ],
)
def test_refusals(sh, either, formula, limits, message):
    sh.config(mappers=[BY_FIELD], monitors=[{"ltl": formula}], limits=limits)
    result = sh.run("check", env=either)
    assert result.status == 2
    assert message in result.err


def test_an_unbounded_eventually_is_explained(sh):
    result = sh.run("--ltl", "G(req -> F resp)", stdin='{"req": 1}\n{}')
    assert result.pick("step", "verdict", "cause") == [(0, "ugly", "start")]
    for err in (result.err, sh.run("check", "--ltl", "G(req -> F resp)").err):
        assert "can never give a good or bad verdict" in err
        assert "deadline" in err


@needs_spot
def test_spots_safety_monitors_and_alternating_automata(sh):
    import spot

    sh.write("m.hoa", spot.translate("G(a -> X b)", "monitor").to_str("hoa") + "\n" + ALTERNATING)
    result = sh.run("--hoa", "m.hoa", stdin=jsonl({"a": 1}, {}))
    assert result.pick("step", "monitor", "verdict") == [(1, "m#2", "bad"), (2, "m#1", "bad")]


def test_state_sets_without_spot(sh, without_spot):
    watch(sh, GUESS)
    result = sh.run(stdin=jsonl({"a": 1}, {}, {"a": 1}, {"a": 1}), env=without_spot)
    assert result.pick("step", "verdict", "state") == [(4, "good", [0, 1, 2])]
    assert (
        "bad is exact, but good and ugly are given only when certain"
        in sh.run("check", env=without_spot).out
    )


def test_exported_monitors_need_no_spot(sh, either, without_spot):
    events = jsonl({"a": 1}, {"b": 1}, {"a": 1}, {})
    sh.write("out.hoa", sh.run("inspect", "--ltl", "G(a -> X b)", "--as", "hoa", env=either).out)
    assert sh.run("--hoa", "out.hoa", stdin=events, env=without_spot).pick("step") == [4]


def test_inspect(sh):
    watch(sh, hoa(['a<&"\\N'], ["[0] 1 [!0] 0", "[0] 2", "[t] 2 {0}"], "1 Inf(0)"))
    (monitor,) = json.loads(sh.run("inspect", "--as", "json").out)["monitors"]
    assert [state["verdict"] for state in monitor["states"]] == [None, None, "good", "bad"]
    assert monitor["components"][monitor["states"][1]["component"]]["trap_set"] == [1, 2, 3]
    assert "smallest trap set {1, 2, 3}\n    state 1\n" in sh.run("inspect").out
    assert sh.run("inspect", "--as", "dot").out.count("subgraph cluster_m0_") == 4
    tool("dot")
    picture = ElementTree.fromstring(sh.run("inspect", "--as", "svg").out)
    assert {'"a<&\\"\\\\N"', "good", "bad"} <= set(picture.itertext())
