"""Events that make a stage throw, and values that once did."""

import json
import signal
import time

import pytest

import hoaxpipe
from hoaxpipe._base.jsonio import from_json, to_exact_json
from support.example_plugins import install
from support.processes import jsonl, pick, records_in, until

PLUGIN = """
import json, os
from hoaxpipe import plugin

class Bomb:
    def __str__(self):
        raise OverflowError("hunter2secret")

class Dicts(plugin.Source):
    follows, count = True, 0

    def read(self):
        events = [json.loads(line) for line in open("in.log")][self.count :]
        for event in events:
            event.update({"x": Bomb()} if "bomb" in event else {})
        first, self.count = self.count + 1, self.count + len(events)
        return plugin.Chunk("", "dicts", messages=events, first_line=first) if events else None

    def changes(self):
        return {"count": self.count}

    def restore(self, saved):
        self.count = dict(saved).get("count", 0)

    def committed(self):
        open(f"saved {self.count}", "w").close()

class Inverse(plugin.Mapper):
    aps = ["small"]

    def map(self, events, times, reject):
        return [1 / each["n"] > 0.1 for each in events]

class Remembering(Inverse):
    depends_on = "history"

class Picky(plugin.Sink):
    batch = 10

    def deliver(self, records):
        [1 / each["event"]["n"] for each in records if each["event"]]
        with open("picky.jsonl", "ab") as file:
            file.write(plugin.to_json_lines(records))

@plugin.hookimpl
def hoaxpipe_sources():
    return {"dicts": Dicts}

@plugin.hookimpl
def hoaxpipe_mappers():
    return {"inverse": Inverse, "remembering": Remembering}

@plugin.hookimpl
def hoaxpipe_sinks():
    return {"picky": Picky}
"""
EVERY_EVENT = {"name": "m", "expect": "n > 100"}
DICTS = {"sources": [{"type": "dicts"}], "state_dir": "state"}
REDACT = {"fields": ["token"]}


class Bomb:
    def __str__(self):
        raise OverflowError("hunter2secret")


def nested(depth, leaf=1, name="a"):
    for _ in range(depth):
        leaf = {name: leaf}
    return leaf


def load(sh, *monitors, **keys):
    rejected = []
    config = sh.config(monitors=monitors or [EVERY_EVENT], **keys)
    return hoaxpipe.load(config, on_reject=lambda *each: rejected.append(each)), rejected


def dead_letters(sh, count):
    until(lambda: len(records_in(sh / "state/dead_letter.jsonl")) >= count)
    return records_in(sh / "state/dead_letter.jsonl")


@pytest.fixture
def env(sh):
    return install(sh, "poisons", PLUGIN)


def test_the_library_applies_the_limit_on_nesting(sh):
    pipeline, rejected = load(sh, limits={"nesting": 8})
    endless = []
    endless += [endless, endless]
    values = [nested(7), nested(8), [[[[[[[(1, [])]]]]]]], nested(5000), endless, 1]
    records = pipeline.feed({"n": 1, "x": each} for each in values)
    assert pick(records, "line") == [1, 6]
    assert [cause for _, cause in rejected] == ["nested more than 8 deep (limits.nesting)"] * 4
    assert [event["x"] for event, _ in rejected[::3]] == [nested(8), "[left out]"]


def test_unpack_makes_nothing_past_the_limit(sh):
    pipeline, _ = load(sh, limits={"nesting": 8}, unpack={"text": "jsonl"})
    records = pipeline.feed({"n": 1, "text": json.dumps(nested(depth))} for depth in (8, 9))
    assert ["a" in each["event"] for each in records] == [True, False]


def test_an_event_that_cannot_be_prepared_costs_only_itself(sh):
    pipeline, rejected = load(sh, {"name": "m", "expect": 'text(n) == "a"'}, fields={"k": "n"})
    numbers = [1, 10**5000, 3, 4, 10**5000, 10**5000, 7]
    records = pipeline.feed({"n": each} for each in numbers)
    assert pick(records, "line", "step") == [(1, 1), (3, 2), (4, 3), (7, 4)]
    assert [cause[:34] for _, cause in rejected] == ["it cannot be processed: ValueError"] * 3


def test_the_loop_goes_on_after_an_event_that_throws(sh):
    counting = {"name": "m", "key": ["k"], "expect": "count(true) < 1"}
    pipeline, rejected = load(sh, counting)
    records = pipeline.feed({"k": each} for each in ("a", [Bomb()], "a", [Bomb()], [Bomb()], "a"))
    assert pick(records, "line") == [1, 3, 6]
    assert [each["values"]["count(true)"] for each in records] == [1, 2, 3]
    assert (
        rejected
        == [({"k": "[left out]"}, "it cannot be processed: OverflowError: hunter2secret")] * 3
    )


def test_a_violation_whose_record_cannot_be_built_is_reduced(sh):
    labels = {"severity": "page", "team": "{team}", "who": "{token}"}
    pipeline, rejected = load(
        sh,
        EVERY_EVENT | {"key": ["token"], "labels": labels, "message": "{token}"},
        redact=REDACT,
        sinks=[{"type": "log", "labels": {"team": "db"}}],
    )
    event = {"n": 1, "token": "hunter2secret", "team": "db"}
    first, reduced, last = pipeline.feed([event, event | {"x": Bomb()}, event])
    assert pick([reduced], "verdict", "line", "event", "labels", "reduced") == [
        ("bad", 2, None, {"severity": "page", "team": "db"}, "LineNotSearched")
    ]
    assert first["event"] == last["event"] == event | {"token": "[redacted]"}
    assert rejected == [(None, "m: it cannot be processed: LineNotSearched")]
    assert "hunter2secret" not in json.dumps(reduced)


def test_a_record_that_draws_on_an_unsearched_line_shows_nothing_of_it(sh):
    rule = {"name": "m", "when": "n == 2", "expect": 'last(copy) == "a"'}
    pipeline, _ = load(sh, rule, redact=REDACT)
    secret = {"n": 1, "token": "hunter2secret", "copy": "hunter2secret", "x": Bomb()}
    (record,) = pipeline.feed([secret, {"n": 2}])
    assert record["verdict"] == "bad"
    assert "hunter2secret" not in json.dumps(record)


@pytest.mark.large
@pytest.mark.parametrize("mapper", ["inverse", "remembering"])
def test_a_mappers_bug_costs_a_daemon_one_event_and_ends_a_finite_run(sh, env, mapper):
    keys = {"mappers": [{"type": mapper}], "monitors": [{"name": "m", "expect": "not small"}]}
    sh.write("in.log", jsonl(*({"n": each} for each in (1, 2, 0, 4))))
    cause = f"the mapper '{mapper}' of the plugin 'poisons' failed: ZeroDivisionError"
    sh.config(**keys)
    finite = sh.run("in.log", env=env)
    assert (finite.status, cause in finite.err) == (2, True)
    sh.config(**keys, **DICTS)
    daemon = sh.daemon(env=env)
    assert pick(daemon.wait_for(3), "line", "step") == [(1, 1), (2, 2), (4, 3)]
    (letter,) = dead_letters(sh, 1)
    assert (letter["line"], letter["event"], cause in letter["cause"]) == (3, {"n": 0}, True)
    daemon.said("dicts:3: rejected")


@pytest.mark.large
def test_events_that_are_held_in_the_state_do_not_kill_a_restart(sh, env):
    more = [{}, {"x": nested(600)}, {"x": nested(100)}, {"bomb": 1}, {}]
    event = {"t": int(time.time()), "n": 1, "token": "hunter2secret"}
    sh.write("in.log", jsonl(*(event | each for each in more)))
    keys = DICTS | {"monitors": [EVERY_EVENT], "redact": REDACT}
    sh.config(**keys, time={"field": "t", "lateness": "1h"})
    daemon = sh.daemon(env=env)
    until((sh / "saved 5").exists)
    dead_letters(sh, 1)
    daemon.stop(signal.SIGKILL)
    sh.config(**keys, time={"field": "t", "lateness": "1ms"}, limits={"nesting": 50})
    daemon = sh.daemon(env=env)
    assert pick(daemon.wait_for(2), "line") == [1, 5]
    assert sorted(pick(dead_letters(sh, 3), "line", "cause")) == [
        (2, "nested more than 200 deep (limits.nesting)"),
        (3, "nested more than 50 deep (limits.nesting)"),
        (4, "it could not be saved for a restart: OverflowError"),
    ]
    assert "hunter2secret" not in (sh / "state/dead_letter.jsonl").read_text() + daemon.err
    assert daemon.stop() == 0


def test_any_value_can_be_written_to_the_state():
    stored = from_json(to_exact_json([{(1, 2): 3}, 10**5000, Bomb(), float("inf")]))
    assert stored == [{"(1, 2)": 3}, "1" + "0" * 5000, "Bomb", float("inf")]


def test_a_record_that_a_sink_cannot_write_does_not_hold_up_its_queue(sh, env):
    sh.config(monitors=[EVERY_EVENT], sinks=[{"type": "picky"}], state_dir="state")
    done = sh.run(stdin=jsonl({"n": 1}, {"n": 0}, {"n": 2}), env=env)
    delivered = pick(records_in(sh / "picky.jsonl"), "line", "reduced")
    assert delivered == [(1, None), (2, "ZeroDivisionError"), (3, None)]
    assert dead_letters(sh, 1)[0]["record"]["event"] == {"n": 0}
    assert "so a reduced one was sent" in done.err


@pytest.mark.large
def test_odd_values_within_the_limits_are_reported_whole(sh):
    values = [
        *(10**3999, float("nan"), "\ud800", nested(255, "\ud800"), nested(255, 10**30, "e\u0301")),
        nested(250, '{"token":' * 900 + "1" + "}" * 900),
        'token=["' + '[\\"' * 2000,
    ]
    rule = EVERY_EVENT | {"key": ["v"], "message": "{v}", "incident": {"until": "n > 100"}}
    sh.config(monitors=[rule], limits={"nesting": 256}, redact=REDACT, state_dir="state")
    done = sh.run(stdin=jsonl(*({"n": 1, "v": each} for each in values)))
    assert done.pick("verdict", "reduced") == [("bad", None)] * len(values)
    assert "0 lines rejected" in done.err


def test_a_mute_may_end_after_the_calendar_does(sh):
    sh.config(
        monitors=[EVERY_EVENT], time={"field": "t"}, mute=[{"at": "0 0 30 12 *", "for": "3d"}]
    )
    done = sh.run(stdin=jsonl({"n": 1, "t": "9999-12-30T12:00:00Z"}))
    assert (done.status, done.records) == (0, [])
