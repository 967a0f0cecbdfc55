"""The condition language and the mappers."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hoaxpipe import HoaxpipeError
from hoaxpipe._language.syntax import term_of
from hoaxpipe._language.terms import spell
from hoaxpipe.plugin import Condition, evaluator
from support.automata import monitor_all, never, watch
from support.processes import jsonl, pick

EVENT = {
    "op": "get",
    "n": 5,
    "text": "500",
    "ok": True,
    "no": "False",
    "none": None,
    "http": {"status": 404},
    "a.b": 1,
    "@t": "x",
    "time_\u00b5s": 1,
    "tags": ["a", 7],
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('op == "get" and not n > 5', True),
        ('"get" == op or missing', True),
        ("text == 500 and text >= 500.0 and n == '5'", True),
        ("text > '60'", True),
        ("op < 'h'", True),
        ("op > 1 or op <= 1 or missing < 1", False),
        ("op != 1 and missing != 1", True),
        ("ok == 1 or n == true", False),
        ("no == false and ok == true", True),
        ("missing == null and none == null", True),
        ("exists(none) and not exists(missing)", True),
        ("no or none or missing or http.missing", False),
        ("http.status == 404 and a.b == 1 and field('@t') == 'x'", True),
        ("op.deeper == null", True),
        ("op in ['put', 'get'] and n not in [1, 2] and text in [500]", True),
        ("'7' in tags and 'e' in op and not 1 in n", True),
        (r"matches(text, '^5\d\d$') and matches(http.status, '^4')", True),
        ("startswith(lower(no), 'fa') and endswith(op, 't')", True),
        ("matches(missing, '') or startswith(http, 's')", False),
        ("-1 < n < 6", True),
        ("time_\u00b5s == 1", True),
    ],
)
def test_meaning(text, expected):
    assert evaluator(Condition(text))([EVENT]) == [expected]


@pytest.mark.parametrize("number", ["5", "5.5"])
def test_a_number_may_be_padded_with_white_space_but_not_with_separators(number):
    pads = [each for each in map(chr, range(0x3001)) if each.isspace()]
    events = [{"n": f"{pad}{number}{pad}"} for pad in pads]
    is_number = evaluator(Condition("n + 1 > 5"))(events)
    refused = [pad for pad, found in zip(pads, is_number, strict=True) if not found]
    assert refused == [*"\x1c\x1d\x1e\x1f"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("op = 1", "compare with =="),
        ("Badge ID == 1", "a name with spaces"),
        ("a && b", "write and, or, not"),
        ("match(a, 'x')", "did you mean 'matches'"),
        ("__import__('os').system('true')", "not part of the language"),
        ("[x for x in tags]", "not part of the language"),
        ('op == "a", "b"', "join its parts"),
        ("n in (1)", "takes a list"),
        ("n ** 2", "not part of the language"),
        ("user-agent == 'x'", 'field\\("name"\\)'),
        ("matches(a, '(')", "bad regular expression"),
        (r"matches(a, '\bx')", "backspace"),
        ("not " * 5000 + "a", "nested"),
        ("", "empty"),
        ("any(tags)", "write it as any"),
        ("extract(a, 'x')", "in a group"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(text, message):
    with pytest.raises(HoaxpipeError, match=message):
        Condition(text)


PIECES = """op n tags http.status "get" 'x' 5 1e999 -1 null true [ ] , ( ) == != < in not and or
    exists( matches( lower( field( startswith( . # \\ \0 é""".split()  # noqa: SIM905
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["get", "put", "5", ""]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("status"), inner),
    max_leaves=3,
)
EVENTS = st.lists(st.dictionaries(st.sampled_from(["op", "n", "tags", "http"]), VALUES), min_size=1)


@given(st.lists(st.sampled_from(PIECES), max_size=7).map(" ".join) | st.text(max_size=9), EVENTS)
def test_any_text_is_a_condition_or_an_error(text, events):
    try:
        condition = Condition(text)
    except HoaxpipeError as error:
        assert "in the condition" in str(error)
    else:
        assert set(evaluator(condition)(events)) <= {0, 1}


GUARDS = st.sampled_from(['op == "get"', 'op == "put"', 'op in ["get", "put"]', "op == '5'", "n"])
RESTS = st.sampled_from(["", " and n > 0", " and not tags", ' and n == "get"', " or http.status"])


@given(st.lists(st.tuples(GUARDS, RESTS).map("".join), min_size=1, max_size=25), EVENTS)
def test_finding_rules_by_look_up_changes_nothing(texts, events):
    plain = [Condition(f"not (not ({text}))") for text in texts]
    assert evaluator(*map(Condition, texts))(events) == evaluator(*plain)(events)


def mapped(sh, mapper, *events):
    watch(sh, mappers=[mapper, {"type": "match", "aps": {"hit": "false"}}])
    result = sh.run("map", stdin=jsonl(*events))
    return {line: set(aps) for line, aps in result.pick("line", "aps")}, result


def test_field_takes_the_field_and_else_the_name_as_a_condition(sh):
    mapper = {"type": "field", "aps": ["status >= 500", "a-b", "404"]}
    aps, _ = mapped(
        sh, mapper, {"status": 503}, {"status": 503, "status >= 500": 0}, {"a-b": "yes"}
    )
    assert aps == {1: {"status >= 500"}, 2: set(), 3: {"a-b"}}


@pytest.mark.parametrize(
    ("options", "values", "expected"),
    [
        ({}, [1, "2", 4, -1, True, None], {1: {"t1"}, 2: {"t0"}}),
        ({"order": "lsb", "missing": "zero"}, [1, None], {1: {"t0"}, 2: set()}),
        ({"values": ["a", "b", 7]}, ["b", "7", "c"], {1: {"t1"}, 2: {"t0"}}),
        (
            {"intern": True},
            [*"abcdea"],
            {1: set(), 2: {"t1"}, 3: {"t0"}, 4: {"t0", "t1"}, 6: set()},
        ),
    ],
)
def test_binary_never_wraps(sh, options, values, expected):
    mapper = {"type": "binary", "field": "x", "prefix": "t", "bits": 2, **options}
    aps, result = mapped(sh, mapper, *({"x": value} for value in values))
    assert aps == expected
    assert result.err.count("rejected: the field 'x'") == len(values) - len(expected)


@given(
    st.lists(
        st.tuples(st.integers(0, 6), st.sampled_from([1, "1", 2, None]), st.booleans()), max_size=40
    ),
    st.integers(1, 4),
)
def test_count_against_a_naive_window(sh, steps, at_least):
    now, events = 0, []
    for gap, user, failed in steps:
        events.append({"t": (now := now + gap), "user": user, "failed": failed})
    count = {
        "type": "count",
        "ap": "hit",
        "when": "failed",
        "per": "user",
        "at_least": at_least,
        "within": "10s",
    }
    config = watch(sh, never(), mappers=[count], time={"field": "t"})
    counted = [(n, e) for n, e in enumerate(events, 1) if e["failed"] and e["user"]]
    expected = [
        step
        for step, event in counted
        if at_least
        <= sum(
            n <= step and int(e["user"]) == int(event["user"]) and event["t"] - e["t"] <= 10
            for n, e in counted
        )
    ]
    assert pick(monitor_all(config, events), "step") == expected


def test_count_says_when_it_forgets(sh):
    count = {
        "type": "count",
        "ap": "hit",
        "when": "true",
        "per": "u",
        "at_least": 2,
        "within": "1h",
        "max_keys": 2,
    }
    watch(sh, mappers=[count], time="arrival")
    result = sh.run(stdin=jsonl(*({"u": user} for user in "abcca")))
    assert result.pick("line") == [4]
    assert "max_keys" in result.err


POD = {
    "labels": {"k8s.ns": "prod", "7": "x"},
    "items": [{"name": "a", "ports": [80, 443]}, {"name": "b", "ports": 22}],
    "msg": "took 15 ms",
    "name": "b",
}


@pytest.mark.parametrize(
    "text",
    [
        'labels["k8s.ns"] == "prod" and labels[7] == "x" and labels["no"]["such"] == null',
        'items[0].name == "a" and items[-1]["name"] == name and items[2] == null',
        "items[true] == null and msg[0] == null and items[labels] == null",
        "any(x.name == name for x in items) and not all(x.name == name for x in items)",
        "all(any(p > 20 for p in x.ports) for x in items) and all(false for x in missing)",
        'all(x.ports == 22 for x in items if x.name == "b")',
        'not any(x.ports == 22 for x in items if x.name == "a")',
        'any(event == "b" and name == "b" for event in name)',
        'first(missing, null, false, 1) == false and first(missing, name) == "b"',
        "len(items) == 2 and len(labels) == 2 and len(msg) == 10 and len(missing) == null",
        r'extract(msg, r"(\d+) ms") + 1 == 16 and extract(msg, "(x)") == null',
    ],
)
def test_parts_and_functions(sh, text):
    respelled = spell(term_of(Condition(text)))
    assert evaluator(Condition(text), Condition(respelled))([POD]) == [3]
    nested = {"when": f"count(true) == 2 and last(name) == name and ({text})", "expect": "false"}
    assert pick(monitor_all(sh.config(monitors=[nested]), [POD, POD]), "line") == [2]


def test_a_list_that_a_rule_remembers(sh):
    rule = {"expect": "all(x > 0 and x in ids for x in last(ids))"}
    events = [{"ids": [1]}, {"ids": [1, 2]}, {"ids": [2]}]
    assert pick(monitor_all(sh.config(monitors=[rule]), events), "line") == [3]


def test_in_network():
    inside = ["10.1.2.3", "10.0.0.1:443", "::ffff:10.0.0.1", "2001:DB8::1", "[2001:db8::1]:22"]
    outside = ["110.0.0.1", "10.0.0", "2001:db9::", "", None, 167772161, ["11.0.0.1"]]
    test = evaluator(Condition('in_network(ip, ["10.0.0.0/8", "2001:db8::/32"])'))
    assert test([{"ip": each} for each in inside + outside]) == [1] * 5 + [0] * 7
    with pytest.raises(HoaxpipeError, match="is not a network"):
        Condition('in_network(ip, "10.0.0.0/33")')


def test_a_network_after_in_is_refused(sh):
    said = sh.run("check", "--expect", 'ip not in "10.0.0.0/8" or path in "a/1"').err
    assert said.count("compares text") == 1
    assert 'Write in_network(ip, "10.0.0.0/8")' in said
