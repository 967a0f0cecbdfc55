"""`when` and `expect`."""

import json
import random
import signal
import urllib.request

import pytest

import hoaxpipe
from support.automata import monitor_all
from support.processes import free_port, jsonl, pick, records_in, until
from support.stepwise import START

TIME = {"field": "t"}
ANSWERED = {"name": "rule", "key": "k", "when": "req", "expect": 'later(resp, within="30s")'}


def rule(sh, expect, when="true", config=(), **keys):
    monitors = [{"name": "rule", "when": when, "expect": expect, **keys}]
    return sh.config(**{"monitors": monitors, "time": TIME, **dict(config)})


def events(*words):
    """Each as "SECOND FLAG FLAG NAME=JSON"."""
    return [
        {"t": START + float(second)}
        | {name: json.loads(value or "true") for name, _, value in (w.partition("=") for w in rest)}
        for second, *rest in map(str.split, words)
    ]


def picked(records):
    return [(each["since"]["line"], each["line"] or each["cause"]) for each in records]


def test_each_unanswered_request_is_a_verdict(sh):
    log = events("0 req k=1", "1 req k=1", "2 req k=2", "32 resp k=2", "33 req k=1")
    config = sh.config(monitors=[ANSWERED], time=TIME)
    first, second = monitor_all(config, log)
    assert picked([first, second]) == [(1, "deadline"), (2, "deadline")]
    assert (first["event"], first["source"], first["values"]) == (None, None, {})
    assert first["id"] != second["id"]
    config = sh.config(monitors=[ANSWERED | {"at_end": True}], time=TIME)
    assert picked(monitor_all(config, log))[2:] == [(5, "end")]


@pytest.mark.parametrize(
    ("expect", "log", "failures"),
    [
        ('later(b and later(c), within="5s")', ["0 a", "1 c", "2 b", "5 c"], []),
        ('later(b and later(c), within="5s")', ["0 a", "4 b", "6 c"], [(1, "deadline")]),
        ("not later(b, unless=c)", ["0 a", "1 a", "2 b c"], [(1, 3), (2, 3)]),
        ("not later(true)", ["0 a"], []),
        ("later(b, unless=true)", ["0 a", "1", "2 a", "3 b"], [(1, 2)]),
        ('later(b, within="5s") and not later(b, within="9s")', ["0 a"], [(1, 1)]),
        ('not later(b, within="5s") and later(b, within="9s")', ["0 a", "3 a", "7 b"], [(2, 3)]),
        ('earlier(b, older_than="2s")', ["0 b", "2 a b", "3 a"], [(2, 2)]),
        ("earlier(b, unless=c)", ["0 b c", "1 a c", "2 a"], [(3, 3)]),
        ("false", ["0 a", "1"], [(1, 1)]),
    ],
)
def test_meanings(sh, expect, log, failures):
    assert picked(monitor_all(rule(sh, expect, "a"), events(*log))) == failures


def test_a_broadcast_reaches_only_the_keys_that_are_held(sh):
    config = rule(sh, "not later(stop, unless=done)", "go", key="k", broadcast="stop")
    log = events("0 go k=1", "1 go k=2", "2 done k=1", "3 go k=3", "4 stop", "5 stop")
    assert pick(monitor_all(config, log), "key", "line") == [({"k": 2}, 5), ({"k": 3}, 5)]


def test_a_mappers_name_is_its_ap(sh):
    mappers = [
        {"type": "match", "aps": {"error": "status >= 500"}},
        {"type": "count", "ap": "burst", "when": "error", "at_least": 2, "within": "5s"},
    ]
    config = rule(sh, 'not earlier(burst) or field("error")', "error", {"mappers": mappers})
    log = events("0 error", "1 error", "2 error", "3 status=500 error", "4 status=500")
    assert pick(monitor_all(config, log), "line") == [5]


def test_sums_of_decimals_do_not_drift(sh):
    config = rule(sh, 'sum(v, within="2s") == 0.3 and sum(v, within="2s") - 0.1 == 0.2', "check")
    log = events("0 v=1e17", *(f'{n} v="0.1"' for n in range(1, 3000)), "2999 check", "3000 check")
    assert pick(monitor_all(config, log), "line", "values") == [
        (3002, {'sum(v, within="2s")': 0.2})
    ]


@pytest.mark.parametrize(
    ("condition", "event"),
    [
        ("a + b == 0.3 and a * 3 == 0.3 and -a == 0 - 0.1", {"a": 0.1, "b": "0.2"}),
        ("a / 2 == 3.5 and a % 2 == 1 and -a % 2 == 1 and -7.5 % 2 == 0.5", {"a": "7"}),
        (
            "a / 0 == null and a % 0.0 == null and a + b == null and c + 1 == null",
            {"a": 1, "b": "x"},
        ),
        ("a * a == null and b * b == null and b / 3 == null", {"a": 1e308, "b": 10**3000}),
        ("a + 1 == 18446744073709551617 and b + 1 == null", {"a": 2**64, "b": True}),
    ],
)
def test_arithmetic(sh, condition, event):
    assert len(monitor_all(rule(sh, "false", condition), [event | {"t": START}])) == 1


def test_the_caps_for_one_key_give_notices(sh):
    limits = {"limits": {"obligations_per_key": 2, "values_per_key": 2}}
    config = rule(sh, 'later(b, within="9s")', "a", limits)
    records = monitor_all(config, events("0 a", "1 a", "2 a", "20"))
    assert picked(records) == [(3, 3), (1, "deadline"), (2, "deadline")]
    assert pick(records, "limit")[0] == "limits.obligations_per_key"
    config = rule(sh, 'distinct(v, within="9s") < 9', "true", limits)
    log = events(*(f"{t} v={t}" for t in (0, 1, 2, 3, 20, 21, 22)))
    assert pick(monitor_all(config, log), "notice", "line") == [("evicted", 3), ("evicted", 7)]


@pytest.mark.parametrize("window", ["", ', within="9s"', ', older_than="500ms"'])
def test_no_violation_rests_on_a_distinct_that_has_stopped_counting(sh, window):
    log = events(
        *(f"{t} k=1 v={t}" for t in range(4)), "4 k=1 ask", *["4 k=2 v=1"] * 2, "5 k=2 ask"
    )
    limits = {"limits": {"values_per_key": 2}}

    def answers(expect):
        records = monitor_all(rule(sh, expect, "ask", limits, key="k"), log)
        return pick([each for each in records if each["since"]], "line", "verdict", "limit")

    assert answers(f"distinct(v{window}) == count(exists(v){window})") == [
        (5, None, "limits.values_per_key"),
        (8, "bad", None),
    ]
    assert answers(f"distinct(v{window}) < 2") == [(5, "bad", None)]


def test_a_distinct_is_still_known_to_have_stopped_after_a_restart(sh):
    config = {"limits": {"values_per_key": 2}, "state_dir": "state"}
    rule(sh, "distinct(v) >= 3", "ask", config)
    sh.run(stdin=jsonl(*events("0 v=1", "1 v=2", "2 v=3")))
    assert sh.run(stdin=jsonl(*events("3 ask"))).pick("notice") == ["evicted"]


def test_only_and_broadcast_may_name_a_let(sh):
    monitors = [
        {"name": op, "let": {"mine": f'op == "{op}"'}, "only": "mine", "expect": "count(true) < 2"}
        for op in "ab"
    ]
    records = monitor_all(sh.config(monitors=monitors), [{"op": op} for op in "abba"])
    assert pick(records, "monitor", "line") == [("b", 3), ("a", 4)]
    keys = {"key": "k", "let": {"restart": 'op == "up"'}, "broadcast": "restart"}
    config = rule(sh, 'later(b, unless=restart, within="9s")', "a", **keys)
    assert picked(monitor_all(config, events("0 a k=1", '1 op="up"'))) == [(1, 2)]


def test_forgetting_an_open_obligation_is_not_silent(sh):
    config = rule(sh, "not later(b)", "a", key="k", forget="5s")
    records = monitor_all(config, events("0 a k=1", "1 a k=2", "5 k=1", "9 b k=2", "10 b k=1"))
    assert pick(records, "limit", "verdict", "key") == [
        ("forget", None, {"k": 2}),
        (None, "bad", {"k": 1}),
    ]


@pytest.mark.parametrize(
    ("expect", "keys"),
    [
        ('earlier(a, within="5s") or a', {}),
        ('count(a, within="5s") < 9 and distinct(k, within="5s") < 9', {}),
        ('not later(b, within="5s")', {}),
        ("sum(k) >= 0", {"forget": "5s"}),
    ],
)
def test_keys_that_cannot_matter_are_dropped(sh, expect, keys):
    rule(sh, expect, key="k", **keys)
    result = sh.run(stdin=jsonl(*events(*(f"{n} a k={n}" for n in range(100)))))
    assert "0 bad, 0 ugly; 6 instances still open" in result.err
    assert "can grow" not in sh.run("check").out


@pytest.mark.large
def test_the_daemon_keeps_obligations_through_a_kill_and_a_reload(sh):
    port = free_port()
    keys = {
        "time": TIME,
        "state_dir": "state",
        "sources": [{"type": "tail", "paths": "a.log"}],
        "sinks": [{"type": "log", "path": "out"}],
        "metrics": {"listen": f"127.0.0.1:{port}"},
    }

    def metrics():
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as reply:
            return reply.read().decode()

    sh.config(monitors=[ANSWERED | {"expect": 'later(resp, within="1h")'}], **keys)
    sh.write("a.log", jsonl(*events("0 req k=0", "4000 req k=1", "4001 req k=1", "4002 req k=2")))
    daemon = sh.daemon()
    until(lambda: records_in(sh / "out"))
    daemon.stop(signal.SIGKILL)
    daemon = sh.daemon()
    until(lambda: 'hoaxpipe_live_instances{monitor="rule"} 2.0' in metrics())
    respelled = {"expect": "later( resp, within='60m' )", "at_end": True, "forget": "1d"}
    sh.config(monitors=[ANSWERED | respelled], **keys)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.said("reloaded")
    sh.append("a.log", jsonl(*events("4003 resp k=2", "9000")))
    until(lambda: 'hoaxpipe_verdicts_total{monitor="rule",verdict="bad"} 2.0' in metrics())
    assert daemon.stop() == 0
    assert [each["line"] for each in pick(records_in(sh / "out"), "since")] == [1, 2, 3]


def test_a_rule_on_the_command_line(sh):
    sh.write("a.log", jsonl(*events("0 req id=1", "1 req id=2", "2 resp id=1", "40")))
    words = ["--when", "req", "--expect", 'later(resp, within="30s")', "--key", "id", "a.log"]
    assert sh.run(*words, "--time", "t").pick("monitor", "key") == [
        ('when req expect later(resp, within="30s")', {"id": 2})
    ]
    refusal = sh.run(*words)
    assert (refusal.status, "--time FIELD" in refusal.err) == (2, True)
    pairs = ["--when", "req", "--expect", "id == 1", "--when", "resp", "--expect", "id == 2"]
    assert sh.run(*pairs, "a.log").pick("line") == [2, 3]
    assert "--when goes with --expect" in sh.run("--when", "req").err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"expect": "later(b, within=30)"}, 'column 17: 30 has no unit; write "30s"'),
        ({"expect": "later(b, within=30s)"}, 'in quotes, as in within="30s"'),
        ({"expect": "é and earlier(later(b))"}, "column 15: `later` cannot stand inside"),
        ({"expect": "later(b) == true"}, "column 1: `later` cannot stand inside"),
        ({"expect": 'later(later(b, within="1s"))'}, "column 16: an inner `later` shares"),
        ({"expect": 'count(b, withn="1s")'}, "column 10: count takes no keyword 'withn'; did"),
        ({"expect": "earlier(a, b)"}, "write it as earlier(condition, unless=…"),
        ({"expect": "erlier(a)"}, "did you mean 'earlier'?"),
        ({"expect": "user-agent == 1"}, 'write odd names as field("name")'),
        ({"expect": "host == web-1"}, "column 9: quote text"),
        ({"expect": "earlier(a) and"}, "column 15"),
        ({"expect": "sum(status >= 500) < 2"}, "to count events, write count("),
        ({"expect": "a", "when": "later(b)"}, "`later` stands only in a rule's `expect`"),
        ({"expect": "a", "only": "earlier(b)"}, "only in a rule's `let`, `when` or `expect`"),
        ({"expect": "a", "bind": "v"}, "a rule has no `bind`. Put the field in `key`"),
        ({"expect": "a", "deadline": {"after": "1s"}}, "Write `expect: later("),
        ({"expect": "a", "at_end": "end"}, "`at_end` is true or false"),
        ({"ltl": "G a", "when": "a"}, "`when` goes with `expect`"),
        ({"when": "a"}, "needs one of `expect`"),
    ],
)
def test_mistakes(sh, keys, message):
    with pytest.raises(hoaxpipe.HoaxpipeError, match=r"hoaxpipe\.yaml:\d+") as caught:
        hoaxpipe.load(sh.config(monitors=[keys]))
    assert message in str(caught.value)


def test_sinks_that_act(sh):
    rule(sh, "not a", config={"sinks": ["log", "quit"]})
    assert sh.run(stdin=jsonl(*events("0", "1 a", "2 a"))).pick("line") == [2]
    rule(sh, "not a", config={"sinks": ["halt"]})
    assert "this sink would do nothing" in sh.run("check").err


def test_check_reads_rules_back_and_says_what_they_cannot_do(sh):
    sh.config(monitors=[ANSWERED], time=TIME)
    assert (
        "Among the events with the same k, at each event where req, it must hold that there is "
        "some event at most 30s after with resp."
    ) in " ".join(sh.run("check").out.split())
    rule(sh, "later(b)", "a", key="k")
    assert "can never fail, since what it waits for may always still come" in sh.run("check").err
    rule(sh, "later(b)", "a", key="k", at_end=True)
    checked = sh.run("check")
    assert ("can grow" in checked.out, checked.err) == (True, "")


def test_map_and_inspect_show_a_rules_parts(sh):
    rule(sh, 'count(a) < 2 or later(b, within="1m")', "a", key="k")
    shown = sh.run("map", stdin=jsonl(*events("0 a k=1", "1 b k=1", "2 a"))).pick("rules")
    same = {"monitor": "rule", "key": {"k": 1}, "values": {"count(a)": 1}}
    assert shown == [
        [same | {"when": True, "aps": ["count(a) < 2"]}],
        [same | {"when": False, "aps": ["count(a) < 2", "b"]}],
        [],
    ]
    (outline,) = json.loads(sh.run("inspect", "--as", "json").out)["monitors"]
    assert (outline["remembers"], outline["windows"]) == (["count(a)"], ["1m"])
    assert [state["verdict"] for state in outline["states"]].count(None) == 2


def test_a_sum_of_huge_integers_can_be_written(sh):
    rule(sh, "sum(v) < 0", config={"state_dir": "state"})
    result = sh.run(stdin=f'{{"t": {START}, "v": {"9" * 4300}}}\n' * 2)
    assert (result.status, "2 lines rejected" in result.err) == (3, True)


def test_a_rule_that_picks_nothing_does_not_look_like_a_clean_log(sh):
    monitors = [
        {"name": name, "when": when, "expect": "b"}
        for name, when in (("typo", "op == pay"), ("plain", "b"), ("past", "earlier(b)"))
    ]
    sh.config(monitors=monitors)
    said = sh.run(stdin=jsonl(*[{"op": "pay", "b": 1}] * 2)).err.splitlines()
    assert said[1:] == [
        "hoaxpipe: no event had the field pay",
        "hoaxpipe: `when` picked no event for typo",
    ]


@pytest.mark.parametrize("before", [{}, {"time": None}, {"forget": "1h", "time": "arrival"}])
def test_a_new_forget_counts_from_when_it_is_added(sh, before):
    def run(*words, time=TIME, **keys):
        rule(sh, "earlier(put)", "get", {"state_dir": "state", "time": time}, key="k", **keys)
        return sh.run(stdin=jsonl(*events(*words))).pick("key")

    assert run("0 put k=1", "1 put k=2", "3500 k=1", **before) == []
    assert run("4000 get k=1", forget="1h") == []
    assert run("7000 get k=1", "8000 get k=2", forget="1h") == [{"k": 2}]


def test_a_forget_that_cuts_a_window_short_is_warned_of(sh):
    rule(sh, 'later(b, within="1h")', key="k", forget="5m")
    assert "shorter than one of its windows" in sh.run("check").err


def test_distinct_over_many_values_and_restarts(sh):
    dice, text = random.Random(1), 'distinct(v, within="400s")'
    values = [dice.randrange(900) for _ in range(1500)]
    rule(sh, f"{text} < 0", config={"state_dir": "state", "limits": {"values_per_key": 325}})
    log, found = events(*(f"{n} v={value}" for n, value in enumerate(values))), []
    for begin in range(0, 1500, 500):
        records = sh.run(stdin=jsonl(*log[begin : begin + 500])).records
        found += [each["values"][text] for each in records if "verdict" in each]
    true = [len(set(values[max(0, n - 400) : n + 1])) for n in range(1500)]
    assert max(true) > 325
    assert found == [min(count, 325) for count in true]
