"""Verdicts are exact."""

import json
import random
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from hoaxpipe._automata.machines import OneRun
from hoaxpipe._automata.reader import read_hoa
from hoaxpipe._base.limits import Limits
from support import reference
from support.automata import BY_FIELD, hoa, letters, monitor_all, watch
from support.processes import jsonl, needs_spot, pick


def exact_verdicts(text):
    (automaton,) = read_hoa(text, "test", Limits(), pytest.fail)
    return OneRun(automaton, stutter=False).traps.verdicts


def cases(corpus, name):
    return [json.loads(line) for line in (corpus / "verdicts" / name).read_text().splitlines()]


def run_together(sh, all_cases, env=None):
    """Each case's verdicts from one run, in which `only` gives every monitor its own word."""
    monitors = [
        {"hoa": str(sh.write(f"{number}.hoa", case["hoa"])), "only": f"case == {number}"}
        for number, case in enumerate(all_cases)
    ]
    sh.config(mappers=[BY_FIELD], monitors=monitors)
    events = [
        event | {"case": number, "at": step}
        for number, case in enumerate(all_cases)
        for step, event in enumerate(letters(case["word"]), 1)
    ]
    found = [[] for _ in all_cases]
    for record in sh.run(stdin=jsonl(*events), env=env).records:
        found[int(record["monitor"])].append(
            [(record["event"] or {"at": 0})["at"], record["verdict"]]
        )
    return found


@pytest.mark.parametrize(
    "name", ["deterministic", pytest.param("nondeterministic", marks=needs_spot)]
)
def test_corpus(sh, corpus, name):
    all_cases = cases(corpus, f"{name}.jsonl")
    assert run_together(sh, all_cases) == [case["verdicts"] for case in all_cases]


def test_without_spot_the_first_bad_is_on_time(sh, corpus, without_spot):
    all_cases = cases(corpus, "nondeterministic.jsonl")
    pairs = zip(all_cases, run_together(sh, all_cases, without_spot), strict=True)
    firsts = [(c["verdicts"][0], found[:1]) for c, found in pairs if c["verdicts"]]
    bad = [(expected, found) for expected, found in firsts if expected[1] == "bad"]
    assert len(bad) > 50
    assert all(found == [expected] for expected, found in bad)


@needs_spot
def test_without_spot_no_verdict_is_false(sh, corpus, without_spot):
    import spot

    all_cases = cases(corpus, "nondeterministic.jsonl")
    checked = 0
    for case, found in zip(all_cases, run_together(sh, all_cases, without_spot), strict=True):
        language, begin = spot.automaton(case["hoa"]), 0
        for step, verdict in found:
            prefix, begin = case["word"][begin:step], step
            assert spot_verdict(language, prefix) == verdict, case
            checked += 1
    assert checked > 500


def spot_verdict(language, prefix):
    """By Spot's emptiness checks on a determinised automaton, started where the prefix leads."""
    import spot

    automaton = spot.postprocess(language, "deterministic", "generic", "complete")
    state = automaton.get_init_state_number()
    for letter in prefix:
        cube = spot.formula(" & ".join(("" if ap in letter else "!") + ap for ap in reference.APS))
        valuation = spot.formula_to_bdd(cube, automaton.get_dict(), automaton)
        (state,) = [
            e.dst for e in automaton.out(state) if e.cond & valuation != spot.buddy.bddfalse
        ]

    def decided(start):
        automaton.set_init_state(start)
        return (
            "bad"
            if automaton.is_empty()
            else "good"
            if spot.dualize(automaton).is_empty()
            else None
        )

    reached = reference.closure(state, [(edge.src, edge.dst) for edge in automaton.edges()])
    return decided(state) or (None if any(map(decided, reached)) else "ugly")


@needs_spot
def test_random_formulas_agree_with_spot(sh):
    import spot

    dice = random.Random(7)
    formulas = [str(each) for each in spot.randltl(reference.APS, 120, seed=7, tree_size=(4, 12))]
    word = [dice.choice(reference.LETTERS) for _ in range(8)]
    monitors = [{"ltl": text, "name": str(number)} for number, text in enumerate(formulas)]
    records = monitor_all(sh.config(mappers=[BY_FIELD], monitors=monitors), letters(word))
    for number, formula in enumerate(formulas):
        language, begin, expected = spot.translate(formula), 0, []
        for step in range(len(word) + 1):
            if verdict := spot_verdict(language, word[begin:step]):
                expected.append((step, verdict))
                if not (begin := step):
                    break
        own = [record for record in records if record["monitor"] == str(number)]
        assert pick(own, "step", "verdict") == expected, formula
    assert set(pick(records, "verdict")) == {"good", "bad", "ugly"}


@given(reference.tables())
def test_against_brute_force(table):
    expected = table.verdicts()
    assert exact_verdicts(table.text())[: len(table.rows)] == [
        expected[s] for s in range(len(table.rows))
    ]


@given(reference.tables(complete=True), st.sets(st.integers(0, 3)), st.sampled_from(["Inf", "Fin"]))
def test_the_papers_algorithm_agrees_wherever_it_concludes(table, accepting, kind):
    rows = [
        [(to, {0} if s in accepting else set()) for to, _ in row]
        for s, row in enumerate(table.rows)
    ]
    table = reference.Table(rows, (kind, 0, False))
    swap = {"good": "bad", "bad": "good"} if kind == "Fin" else {}
    concluded = {
        s: v for s in range(len(rows)) if (v := reference.algorithm_2(table, s, accepting))
    }
    exact = exact_verdicts(table.text())
    assert concluded  # It always does in a bottom component.
    assert {state: exact[state] for state in concluded} == {
        s: swap.get(v, v) for s, v in concluded.items()
    }


@pytest.mark.large
@given(
    st.lists(reference.tables(), min_size=1, max_size=4),
    reference.words,
    st.sets(st.integers(0, 30)),
)
def test_the_fast_stepper_is_the_naive_one_wherever_batches_end(sh, tables, word, cuts):
    config = watch(sh, "".join(table.text() for table in tables))
    whole = monitor_all(config, letters(word))
    names = ["m"] if len(tables) == 1 else [f"m#{number + 1}" for number in range(len(tables))]
    expected = [
        (step, names[index], verdict) for step, index, verdict in reference.naive_run(tables, word)
    ]
    assert pick(whole, "step", "monitor", "verdict") == expected
    pipeline, bounds = hoaxpipe.load(config), [0, *sorted(cuts), 30]
    assert [r for a, b in pairwise(bounds) for r in pipeline.feed(letters(word[a:b]))] == whole


def test_verdicts_of_subconditions_are_not_combined():
    body = ["[0] 0 {0} [!0] 0"]
    assert exact_verdicts(hoa(["p"], body, "1 Inf(0)")) == ["ugly"]
    assert exact_verdicts(hoa(["p"], body, "1 Fin(0)")) == ["ugly"]
    assert exact_verdicts(hoa(["p"], body, "1 Inf(0) & Fin(0)")) == ["bad"]


def test_an_unsatisfiable_edge_is_no_edge():
    assert exact_verdicts(hoa(["p"], ["[t] 0 [0&!0] 1", "[t] 1 {0}"], "1 Inf(0)"))[0] == "bad"


@pytest.mark.large
def test_100000_states(sh):
    size = 100_000
    watch(sh, hoa(["p"], [f"[0] {state + 1} [!0] 0" for state in range(size - 1)] + ["[!0] 0"]))
    assert sh.run(stdin='{"p": 1}\n' * (size + 5)).pick("step", "verdict") == [(size, "bad")]


def test_64_aps(sh):
    aps = [f"p{number}" for number in range(64)]
    pairs = " | ".join(f"{number} & {number + 32}" for number in range(32))
    events = [{"p1": 1, "p2": 1}, {"p31": 1, "p63": 1}]
    watch(sh, hoa(aps, [f"[!({pairs})] 0"]))
    assert sh.run(stdin=jsonl(*events)).pick("step") == [2]
    sh.write("m.hoa", sh.run("inspect", "--as", "hoa").out)
    assert sh.run(stdin=jsonl(*events)).pick("step") == [2]
