"""A config that does not fit its log must not pass for a clean log."""

import pytest

from support.processes import jsonl


@pytest.mark.parametrize(
    ("expect", "value", "term", "cure"),
    [
        ("not took > 1000", "29000ms", "took > 1000", "seconds(took)"),
        ("not 1000 < took", "1m3.5s", "1000 < took", "seconds(took)"),
        ("not took / 10 > 1", "12,5", "took / 10", 'decimal: ","'),
        ("sum(took) < 9", "$5", "sum(took)", "extract(took, "),
        ("not took - last(took) > 30", "2026-03-02T10:00:00Z", "took - last(took)", "time()"),
        ('not (kind == "a" and took > 1)', "x", "took > 1", "extract(took, "),
    ],
)
def test_text_that_is_no_number_is_named(sh, expect, value, term, cure):
    events = [{"took": each, "kind": "a"} for each in ("7", "", None, value, value)]
    said = sh.run("--expect", expect, stdin=jsonl(*events)).err.splitlines()
    (hint,) = [each for each in said if "no number, such as" in each]
    assert f"`{term}` met text that is no number, such as {value!r}" in hint
    assert cure in hint
    assert "such as" not in sh.run("--expect", expect, stdin=jsonl(*events[:3])).err


def test_a_daemon_says_it_once_and_names_the_rules_that_picked_nothing(sh):
    monitors = [{"name": "idle", "when": "a == 2", "expect": "b"}, {"expect": "b", "when": "ms"}]
    sh.config(fields={"ms": "took * 1000"}, monitors=monitors)
    running = sh.daemon("-q", "-f", sh.write("a.log", jsonl({"took": "5s", "a": 1, "b": 1})))
    running.said("picked no event")
    sh.append("a.log", jsonl(*[{"took": "6s"}] * 200, {"took": 1}))
    running.wait_for(1)
    running.stop()
    assert running.err.count("`took * 1000` met text") == running.err.count("picked no") == 1
    assert "after 1 event, `when` has picked no event for idle" in running.err


def test_durations_compared_as_text(sh):
    said = sh.run("check", "--expect", 'took < "1s"').err
    assert 'Write seconds(took) < seconds("1s")' in said


def test_a_number_has_parts_as_text_does(sh):
    result = sh.run("--expect", '"46" in code', stdin=jsonl({"code": 4625}, {"code": 4725}))
    assert result.pick("line") == [2]


@pytest.mark.parametrize(
    ("value", "is_named"),
    [("user or login", True), ('kind == "a" and dst or src', True), ("a > 1 or b > 1", False)],
)
def test_or_makes_no_key(sh, value, is_named):
    sh.config(fields={"who": value}, monitors=[{"key": "who", "expect": "count(true) < 2"}])
    assert ("Write first(" in sh.run("check").err) == is_named
    sh.config(fields={"who": value}, monitors=[{"expect": "who"}])
    assert sh.run("check").err == ""


@pytest.mark.parametrize(
    ("line", "is_dated"),
    [
        ("2026-03-02  9:15:00 7 denied", True),
        ("Mar  2 10:00:09 box mysqld: denied", True),
        ("[260302 10:00:05] denied", True),
        ("\tat 10:00:00 in main", False),
        ("Caused by: timeout after 00:00:30", False),
    ],
)
def test_joined_lines_are_counted(sh, line, is_dated):
    sh.config(
        format="text", multiline={"start": r"^\S+ \d\d:\d\d:\d\d up"}, monitors=[{"expect": "a"}]
    )
    said = sh.run(stdin=f"2026-03-02 10:00:00 up\n{line}\n{line}\n").err
    assert "2 lines joined to an earlier one" in said
    assert said.count("stdin:2: this line begins with a time of its own") == is_dated
