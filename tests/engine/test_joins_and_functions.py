"""`let`, `this` and the functions. Random rules are in test_rules_against_models.py."""

import pytest

import hoaxpipe
from support.automata import monitor_all
from support.processes import jsonl, pick
from support.stepwise import START

TIME = {"field": "t"}


def value_of(sh, expression, *events):
    config = sh.config(time=TIME, monitors=[{"let": {"it": expression}, "expect": "it == 'no'"}])
    return monitor_all(config, [{"t": START} | each for each in events])[-1]["values"]["it"]


@pytest.mark.parametrize(
    ("expression", "field", "expected"),
    [
        ("seconds(f)", "18ms", 0.018),
        ("seconds(f)", "950µs", 0.00095),
        ("seconds(f)", "1m3.5s", 63.5),
        ("seconds(f)", "PT5S", 5),
        ("seconds(f)", "00:01:03", 63),
        ("seconds(f)", "soon", None),
        ("timestamp(f)", "2026-03-02T11:00:00.25+01:00", 1772445600.25),
        ("timestamp(f) - timestamp('2026-03-01')", "2026-03-02", 86_400),
        ("timestamp(f)", "20260302", None),
        ("timestamp(f)", "next-week", None),
        ("abs(f)", "-0.1", 0.1),
        ("abs(f)", 3, 3),
        ("abs(f)", "x", None),
        ("network(f, 24, 64)", "192.0.2.77:443", "192.0.2.0/24"),
        ("network(f, 24, 64)", "::ffff:192.0.2.1", "192.0.2.0/24"),
        ("network(f, 24, 64)", "2001:db8::1", "2001:db8::/64"),
        ("network(f, 24, 64)", "example.org", None),
        ("'big' if f > 5 else 'small'", "7", "big"),
        ("minute()", None, 13),
        ("time()", None, START),
        ("avg(f)", None, None),
        ("percentile(f, 50)", None, None),
        pytest.param("percentile(f, 50)", 10**320, 10**320, id="more than a float holds"),
        ("lower(f)", ["ΟΔΟΣ"], ["οδος"]),
    ],
)
def test_functions(sh, expression, field, expected):
    assert value_of(sh, expression, {"f": field}) == expected


def test_a_float_of_another_library_is_a_number(sh):
    class Float64(float):
        def __repr__(self):
            return f"np.float64({float(self)})"

    assert value_of(sh, "f + 0.2", {"f": Float64(0.1)}) == 0.3


def test_differences_of_times_are_exact(sh):
    times = [{"t": "2026-03-02T10:00:00.000000001Z"}, {"t": "2026-03-02T10:00:00.300000002Z"}]
    assert value_of(sh, "time() - last(time())", *times) == 0.300000001


def test_percentile_is_the_nearest_rank_of_all_its_values(sh):
    events = [{"v": n * 37 % 101, "t": START} for n in range(1, 101)]
    assert [value_of(sh, f"percentile(v, {p})", *events) for p in (0, 7, 99.5)] == [1, 7, 100]
    rule = {"when": "count(true) == 100", "expect": "percentile(v, 99.5) < 100"}
    config = sh.config(monitors=[rule], limits={"values_per_key": 9})
    assert pick(monitor_all(config, events), "verdict", "line") == [("bad", 100)]


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"expect": "a == this(b)"}, "only inside a function"),
        ({"expect": "earlier(a > this(a))"}, "max(a, where=true) > a"),
        ({"expect": "earlier(c and a != this(b))"}, "count(c) > count(c and a == this(b))"),
        ({"expect": 'a.split("?")[0] == 1'}, "with extract("),
        ({"expect": "earlier(a + this(b) == 2)"}, "Write `a == this(b)`"),
        ({"expect": "earlier(c and (a == this(a) or d))"}, "(c and a == this(a)) or (c and d)"),
        ({"expect": "count(a == this(a) or b == this(b)) < 2"}, "Write one count(…) for each"),
        ({"expect": "later(a > this(a) and b < this(b))"}, "an index answers one"),
        ({"expect": "later(a and later(b == this(b)))"}, "an inner `later` has no `this`"),
        ({"let": {"n": "n + 1"}, "expect": "n"}, 'write field("n")'),
        ({"let": {"a": "count(b)", "b": "c"}, "expect": "a"}, "b, which comes after it"),
        ({"let": {"a": "later(b)"}, "expect": "a"}, "later"),
    ],
)
def test_what_no_index_can_answer_is_refused_with_what_to_write(sh, keys, advice):
    with pytest.raises(hoaxpipe.HoaxpipeError, match=r"hoaxpipe.yaml:\d+") as refusal:
        hoaxpipe.load(sh.config(monitors=[keys]))
    assert advice in str(refusal.value)


@pytest.mark.large
def test_check_reads_back_and_warns(sh):
    rule = {"let": {"was": "earlier(a and x == this(x), unless=b)"}, "expect": "was"}
    sh.config(monitors=[rule | {"message": "{was}"}])
    result = sh.run("check")
    assert "Here was means that there is some earlier event" in " ".join(result.out.split())
    assert "`unless` lacks the `this`" in result.err


@pytest.mark.parametrize("expect", ["not earlier(x == this(x))", "not later(x == this(x))"])
@pytest.mark.parametrize("bound", [{"max_instances": 2}, {"forget": "25s"}])
def test_each_index_is_bounded(sh, expect, bound):
    config = sh.config(time=TIME, monitors=[{"expect": expect} | bound])
    events = [{"x": x, "t": START + 10 * n} for n, x in enumerate([1, 2, 3, 4, 1, 4])]
    assert [each["line"] for each in monitor_all(config, events) if "verdict" in each] == [6]


def test_a_join_shows_its_own_lines_in_the_witness_and_in_status(sh):
    rules = [
        {"name": "back", "when": "end", "expect": "not earlier(begin and id == this(id))"},
        {"name": "ahead", "when": "begin", "expect": "not later(end and id == this(id))"},
    ]
    sh.config(monitors=rules, state_dir="state")
    log = sh.write("a.log", jsonl(*({"begin": 1, "id": n} for n in range(3)), {"end": 1, "id": 1}))
    assert [pick(each, "line") for each in sh.run(log).pick("witness")] == [[2, 4], [2, 4]]
    rows = [each for each in sh.run("status").records if each["kind"] == "instance"]
    assert [each["since"]["line"] for each in rows] == [1, 3]
    assert "move_joined" in sh.run("inspect", "--as", "python").out


def test_incidents_go_by_what_by_names(sh):
    incident = {"by": ["net"], "until": "ok"}
    rule = {"let": {"net": "network(ip, 24, 64)"}, "expect": "ok", "incident": incident}
    events = [{"ip": "10.0.0.1"}, {"ip": "10.0.0.2"}, {"ip": "10.0.1.1"}]
    records = monitor_all(sh.config(monitors=[rule]), [*events, {"ip": "10.0.0.9", "ok": True}])
    assert pick(records, "line", "by", "count") == [
        (1, {"net": "10.0.0.0/24"}, None),
        (3, {"net": "10.0.1.0/24"}, None),
        (4, {"net": "10.0.0.0/24"}, 2),
    ]
