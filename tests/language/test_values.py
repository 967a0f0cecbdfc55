"""How values compare: missing ones, odd ones, lists and accents."""

import json
import random
from unicodedata import normalize

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from hoaxpipe.plugin import Condition, evaluator
from support import value_model
from support.automata import monitor_all
from support.processes import jsonl, pick, records_in
from support.stepwise import START

TIME = {"field": "t"}
TYPED, MACOS = "résumé", normalize("NFD", "résumé")


def judged(sh, monitors, events, **keys):
    """The lines of the violations, and each rejected line with its cause."""
    config, rejected = sh.config(monitors=monitors, **keys), {}
    numbered = [event | {"n": line} for line, event in enumerate(events, 1)]
    records = monitor_all(config, numbered, on_reject=lambda e, why: rejected.update({e["n"]: why}))
    return sorted((each.get("since") or each)["line"] for each in records), rejected


@pytest.mark.parametrize(
    ("less", "more"),
    [
        ("9", "10.5"),
        ("5s", "29000ms"),
        ("00:00:59", "PT1M"),
        ("2026-03-02T10:00:00Z", "2026-03-02T10:00:00.5Z"),
        ("2026-03-02T11:00:00+02:00", "2026-03-02 10:00:00"),
        ("2026-03-02T10:00:00.000000001Z", "2026-03-02T10:00:00.000000002Z"),
        ("WARNING", "error"),
        ("Information", "WRN"),
        ("ERROR2", "CRITICAL"),
        ("apple", "pear"),
        ("bob2", "m"),
        ("01ARZ3NDEKTSV4RRFFQ69G5FAV", "01BX5ZZKBKACTAV9WEVGEMMVRZ"),
        ("09:30", "10:00"),
        ("2024/01/05 10:00:00", "2024/01/06 09:00:00"),
    ],
)
def test_what_is_ordered(sh, less, more):
    rules = [{"when": "true", "expect": each} for each in ("a < b", f'a < "{more}"')]
    assert judged(sh, rules, [{"a": less, "b": more}, {"a": more, "b": less}]) == ([2, 2], {})


@pytest.mark.parametrize(
    ("expect", "a", "b", "cure"),
    [
        ("not a > 1000", "29000ms", 0, "Write seconds(a)"),
        ('a < "5s"', 29000, 0, "a is a plain number"),
        ("a < 90", "5%", 0, 'Write number(a, decimal=".")'),
        ("a < b", "5%", "90%", "Write number(a"),
        ("a < b", "20KB", "10MB", "extract(a"),
        ("sum(a) <= 1000", "1,250.75", 0, 'Write number(a, decimal=".")'),
        ("a / 10 > 1", "12,5", 0, 'Write number(a, decimal=",")'),
        ("a > 1", "1,250", 0, 'decimal=".") or number(a, decimal=",")'),
        ("time() - a < 30", "2026-03-02T10:00:00Z", 0, "Write timestamp(a)"),
        ("a < b", "web-10", "web-9", "text(a)"),
        ("a < b", "1.10.0", "1.9.10", "text(a)"),
        ("a < b", "02/03/2026", "01/04/2026", "text(a)"),
        ('a >= "warning"', 50, 0, "a is a plain number"),
        ('a >= "warnign"', "error", 0, "text(a)"),
        ("a < 5", ["7"], 0, "any("),
        ("a < 5", True, 0, "cannot be ordered"),
        ("a == b", "10.0", "10.00", "number(a) == b or text(a) == b"),
        ("a != b", "10.0", "10.00", "number(a) == b or text(a) == b"),
        ("a != 1000", "1,000", 0, "may or may not be the number 1000"),
        ("a == b + 1", "1,000", "999", 'number(a, decimal=".")'),
        ("a not in [1000, 2]", "1,000", 0, "may or may not be in [1000, 2]"),
        ("a in [b + 1]", "1,000", "999", "may or may not be in"),
        ("a in b", "1,000", [1000], "may or may not be in"),
        ("a in [b]", "1.10", "1.1", "may or may not be in"),
        ("1000 in a", ["1,000"], 0, "any("),
        ("a == 1000", ["1,000"], 0, "any("),
        ("a < b", "1.5Gbit/s", "2.0Mbit/s", "extract(a"),
        ("a * 10 < 5", 1e308, 0, "too large"),
        ("number(a) == number(b)", "1.250,75", "9,5", "that number(…) reads"),
        ("last(number(a)) < 50", "99,5", 0, "that number(…) reads"),
        ("(number(a) if a else 0) < 5", "9,5", 0, "that number(…) reads"),
        ("seconds(a) < 5", "fast", 0, "is no duration"),
        ("max(round(number(a))) < 5", "12,5", 0, "that number(…) reads"),
        ("all(x < 5 for x in a)", [1, "5%"], 0, "number(x"),
    ],
)
def test_an_unusable_value_rejects_its_line_and_says_what_to_write(sh, expect, a, b, cure):
    bad, rejected = judged(
        sh, [{"name": "m", "expect": expect}], [{"a": a, "b": b}], time="arrival"
    )
    assert bad == []
    assert rejected[1].startswith("m: ")
    assert cure in rejected[1]


def test_a_rejected_line_is_a_dead_letter_and_other_monitors_still_see_it(sh):
    sh.config(
        format="logfmt", monitors=[{"expect": "used < 90"}, {"expect": "ok"}], dead_letter="dead"
    )
    result = sh.run("-q", stdin="used=- ok=1\nused= ok=1\nused=5% ok=0\n")
    assert (result.status, result.pick("monitor", "line")) == (3, [("ok", 3)])
    assert "stdin:3: rejected: used < 90: used" in result.err
    assert pick(records_in(sh / "dead"), "line", "event") == [(3, {"used": "5%", "ok": "0"})]


ODD = {"v": "5%"}


@pytest.mark.parametrize(
    ("keys", "not_needed", "needed"),
    [
        ({"expect": "v < 5 or a"}, [{"a": 1}], [{}]),
        ({"when": "v > 5", "expect": "a"}, [{"a": 1}], [{}]),
        ({"key": "a", "expect": "sum(v) < 5"}, [{}], [{"a": 1}]),
        ({"only": "a", "expect": "count(v > 1) < 5"}, [{}], [{"a": 1}]),
        ({"only": "v > 1 and a", "expect": "count(true) < 5"}, [{}], [{"a": 1}]),
        ({"when": "earlier(a)", "expect": "v < count(true)"}, [{"a": 1}], [{}]),
        (
            {"let": {"d": "v - 1"}, "when": "a", "expect": "b or d < 5"},
            [{"a": 1, "b": 1}],
            [{"a": 1}],
        ),
        ({"when": "a", "expect": 'later(v < 5, within="1s")'}, [{}, {"a": 1}], [{}]),
        ({"when": "a", "expect": 'later(b and v > this(a), within="1s")'}, [{"a": 1}], [{"b": 1}]),
        ({"when": "a", "expect": 'later(n == this(v) + 1, within="1s")'}, [{}], [{"a": 1}]),
        (
            {"expect": "not a", "incident": {"until": "b and v < 5"}},
            [{"b": 1}, {"a": 1}],
            [{"b": 1}],
        ),
        ({"ltl": "G(a -> low)"}, [{}], [{"a": 1}]),
        ({"ltl": "G !often", "only": "a"}, [{}], [{"a": 1}]),
        ({"when": "a", "expect": "twice < 5"}, [{}], [{"a": 1}]),
        ({"when": "a", "expect": "exists(half) or max(twice) < 5"}, [], [{}]),
    ],
    ids=str,
)
def test_only_a_line_that_a_monitor_needed_is_rejected(sh, keys, not_needed, needed):
    mappers = [
        {"type": "field", "aps": ["a"] if "ltl" in keys else ["unused"]},
        {"type": "match", "aps": {"low": "v < 5"}},
        {"type": "count", "ap": "often", "when": "v > 5", "at_least": 9, "within": "1s"},
    ]
    events = [each | ODD | {"t": START} for each in not_needed + needed]
    fields = {"half": "v / 2", "twice": "half * 4"}
    _, rejected = judged(sh, [keys], events, mappers=mappers, fields=fields, time=TIME)
    assert list(rejected) == [len(events)]


def test_an_instant_that_needs_an_unusable_value_says_so(sh):
    sh.config(time=TIME, monitors=[{"name": "m", "at": "* * * * *", "expect": "not last(v) > 5"}])
    result = sh.run("-q", stdin=jsonl({"t": START + 1, **ODD}, {"t": START + 61}))
    assert (result.status, result.records) == (3, [])
    assert 'rejected: m: last(v) ("5%") cannot be ordered' in result.err


@pytest.mark.parametrize(
    "expect",
    [
        "status < 500",
        "not status >= 500",
        'max(status, within="0s") < 500',
        "count(not status < 500) == 0",
        "all(x < 500 for x in [status])",
        "status < 500 if t else false",
        "status + 1 <= 500",
        "true if status < 500 else false",
        "(status < 500) == true",
    ],
)
def test_without_when_a_missing_value_is_no_violation(sh, expect):
    events = [{"t": START + n, "status": v} for n, v in enumerate([None, "-", "", 200, 503])]
    assert judged(sh, [{"expect": expect}], events, time=TIME) == ([5], {})


def test_a_let_that_is_too_large_to_put_in_place_is_unknown_too(sh):
    lets = {"ok": " and ".join(f"v < {n}" for n in range(5, 50)), "not_ok": "not ok"}
    rules = [{"let": lets, "expect": each} for each in ("ok", "not not_ok")]
    assert judged(sh, rules, [{}, {"v": 1}, {"v": 7}]) == ([3, 3], {})


def test_with_when_it_is_a_violation_that_names_what_was_missing(sh):
    monitors = [
        {"name": "plain", "when": "true", "expect": "a + b < 5 and not c > 1"},
        {"name": "past", "when": "true", "expect": "max(a) < 5"},
        {"name": "ahead", "when": "true", "expect": "a < 5 or later(x)", "at_end": True},
    ]
    sh.config(monitors=monitors)
    assert [
        (each["monitor"], each.get("missing"))
        for each in sh.run(stdin=jsonl({"b": 1}, {"a": 7, "b": 1})).records
    ] == [
        ("plain", ["a"]),
        ("past", ["max(a)"]),
        ("plain", None),
        ("past", None),
        ("ahead", ["a"]),
        ("ahead", None),
    ]


@pytest.mark.parametrize(
    "text",
    [
        'number("1,250.75") == 1250.75 and number("1.250,75", decimal=",") == 1250.75',
        'number("5%") == 5 and number("-$5") == -5 and number("(5.50 EUR)") == -5.5',
        'number("1 250,5 €", decimal=",") == 1250.5 and number("12,34,567") == 1234567',
        'number("1.250", decimal=",") == 1250 and number("1,250") == 1250 and number(n) == 7',
        'number("12,5") == null and number("5MB") == null and number("1.2.3") == null',
        'number("0,125") == null and number("1.5", decimal=",") == null and number("%") == null',
        "round(2.675, 2) == 2.68 and round(-2.5) == -3 and round(1250, -2) == 1300",
        'text("1.10") != "1.1" and text(n) != 7.0 and text("10") < "9" and text(n) > 10',
        '(missing or n) == 7 and (n and "x") == "x" and (0 or missing) == null',
        'matches(agents, "(?i)nikto") and extract(agents, "/(.*)") == "2.5"',
        'startswith(agents, ["x", "cu"]) and endswith(lower(agents), "o/2.5")',
        'not startswith(agents, ["x", "y"]) and startswith(n, [7]) and not endswith(n, [])',
        'agents == "curl" and agents in ["curl"] and agents != "cur" and "cur" not in agents',
        'in_network(["1.1.1.1", "10.0.0.1"], "10.0.0.0/8")',
    ],
)
def test_functions_and_lists(text):
    assert evaluator(Condition(text))([{"n": 7, "agents": ["curl", "Nikto/2.5"]}]) == [1]


@pytest.mark.parametrize("text", ['a < "90%"', "a > null", 'number(a, decimal=";")', "round(a, b)"])
def test_what_can_never_be_worked_out_is_refused(text):
    with pytest.raises(hoaxpipe.HoaxpipeError):
        Condition(text)


def test_or_gives_a_key(sh):
    rule = {"key": "id", "when": "ask", "expect": 'later(answer, within="5s")'}
    events = [{"ask": 1, "x": "a"}, {"ask": 1, "x": "b"}, {"answer": 1, "y": "a"}]
    events = [each | {"t": START} for each in events] + [{"t": START + 9}]
    assert judged(sh, [rule], events, time=TIME, fields={"id": "x or y"}) == ([2], {})


@pytest.mark.parametrize("escaped", [True, False])
def test_an_accent_apart_from_its_letter_equals_the_composed_one(sh, escaped):
    monitors = [
        {"name": "literal", "expect": f'file != "{TYPED}"'},
        {"name": "field", "expect": f'not startswith(copy, "{MACOS}")'},
        {"name": "key", "key": "file", "when": "delete", "expect": "earlier(store)"},
    ]
    sh.config(monitors=monitors, fields={"copy": f'extract(file, "({TYPED})")'})
    events = [{"store": 1, "file": TYPED}, {"delete": 1, "file": MACOS}]
    result = sh.run(stdin="".join(json.dumps(e, ensure_ascii=escaped) + "\n" for e in events))
    assert result.pick("monitor", "line") == [(m, n) for n in (1, 2) for m in ("literal", "field")]
    assert result.records[-1]["event"]["file"] == MACOS


def test_a_formats_pattern_finds_an_accent_apart_from_its_letter(sh):
    sh.config(
        format={"type": "regex", "patterns": [f"(?P<a>{TYPED})"]}, monitors=[{"expect": "not a"}]
    )
    assert sh.run(stdin=f"{MACOS}\n").pick("line") == [1]


def random_case(seed):
    dice = random.Random(seed)
    rule, log = value_model.RandomRule(dice), value_model.random_events(dice, 30)
    return dice, rule, log, [event | {"t": START + event["t"]} for event in log]


@given(st.integers(0, 10**6))
def test_random_rules_agree_with_brute_force_over_missing_and_odd_values(
    sh, quick_translation, seed
):
    _, rule, log, stamped = random_case(seed)
    bad, rejected = judged(sh, [rule.keys], stamped, time=TIME)
    expected, needed, seen = value_model.judge(rule.keys, log)
    assert bad == expected
    assert rule.looks_ahead or [line for line in rejected if line in seen] == needed


@pytest.mark.large
@given(st.integers(0, 10**6))
def test_an_unusable_value_that_rejects_nothing_could_be_any_number(sh, quick_translation, seed):
    dice, rule, _, stamped = random_case(seed)
    keys = json.loads(json.dumps(rule.keys).replace("(x == y)", "a").replace("(x != y)", "b"))
    stamped = [event | {name: dice.choice([1, 2, 3, None]) for name in "xy"} for event in stamped]
    event = dice.choice(stamped)
    event["x"] = "5%"
    bad, rejected = judged(sh, [keys], stamped, time=TIME)
    for event["x"] in () if rejected else (-9, 2, 99):
        assert judged(sh, [keys], stamped, time=TIME)[0] == bad


def test_text_says_that_a_network_is_meant_as_it_is_written(sh):
    result = sh.run("--expect", 'text(route) != "10.0.0.0/8"', stdin=jsonl({"route": "10.0.0.0/8"}))
    assert result.pick("line") == [1]


def test_a_misspelt_field_is_found_though_another_rule_spells_it_right(sh):
    result = sh.run("-q", "--expect", "level", "--expect", "levle != 1", stdin=jsonl({"level": 1}))
    assert (result.status, "did you mean 'level'" in result.err) == (3, True)


def test_a_keyless_line_that_may_be_a_broadcast_is_rejected(sh):
    rule = {"key": "k", "broadcast": "v > 5", "when": "d", "expect": "earlier(a, unless=v > 5)"}
    assert list(judged(sh, [rule], [{"k": 1, "a": 1}, ODD])[1]) == [2]


@pytest.mark.parametrize(
    "expect", ["first(seconds(v), 0) < 5", "seconds(v) == null", "not number(a) or v", "v != 6"]
)
def test_a_condition_that_asks_whether_a_value_is_usable_rejects_nothing(sh, expect):
    assert judged(sh, [{"expect": expect}], [ODD | {"a": "x"}]) == ([], {})


def test_a_point_in_a_csv_with_semicolons_needs_decimal(sh):
    log = "user;qty\nann;1.5\nbob;1.200\n"
    result = sh.run("-q", "--format", "csv", "--expect", "qty > 2", stdin=log)
    assert (result.status, result.pick("line")) == (3, [2])
    assert "stdin:3: rejected: qty is 1.200" in result.err
    for decimal, lines in ((".", [2, 3]), (",", [2])):
        sh.config(format={"type": "csv", "decimal": decimal}, monitors=[{"expect": "qty > 2"}])
        assert sh.run(stdin=log.replace("1.5", "1")).pick("line") == lines


def test_a_quiet_hosts_last_message_is_repeated_across_blocks(sh):
    lines = [
        "quiet sshd: Failed",
        *["busy cron: ran"] * 9000,
        "quiet last message repeated 5 times",
    ]
    log = sh.write("a.log", "".join(f"Mar  2 09:00:01 {each}\n" for each in lines))
    result = sh.run("--format", "syslog", "--expect", 'count(message == "Failed") < 6', log)
    assert (result.status, result.pick("line")) == (0, [len(lines)])


def test_a_quoted_field_is_not_taken_for_a_misspelling(sh):
    log = jsonl({"errors": 0})
    assert [
        sh.run("--expect", e, stdin=log).status for e in ("not error", 'not field("error")')
    ] == [3, 0]
