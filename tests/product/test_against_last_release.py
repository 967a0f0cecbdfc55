"""Random configs of many rules give the records that the second release gives, whole."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import hoaxpipe
from hoaxpipe._engine.rules import journal
from support import replay
from support.processes import records_in
from support.random_configs import RandomConfig
from support.releases import without_new_fields
from support.stepwise import Stepwise

pytestmark = pytest.mark.large

FIRST = int(os.environ.get("HOAXPIPE_FIRST_SEED", 0))
SEEDS = range(FIRST, FIRST + int(os.environ.get("HOAXPIPE_EXAMPLES", 45)) // 5)
TRIGGERS = ["good", "bad", "ugly", "evicted", "resolved"]


def lines(log):
    return "".join(json.dumps(e, separators=(",", ":"), ensure_ascii=False) + "\n" for e in log)


def write(folder, config, log, source="file", **keys):
    folder.mkdir(exist_ok=True)
    sources = [{"type": source, "paths": "a.log"} | ({"poll": "1ms"} if source == "tail" else {})]
    sinks = [{"type": "log", "path": "records", "when": TRIGGERS}]
    (folder / "hoaxpipe.yaml").write_text(
        json.dumps(config | {"sources": sources, "sinks": sinks} | keys)
    )
    (folder / "a.log").write_text(lines(log), encoding="utf-8")
    return folder


def run_all(folders, env):
    done = subprocess.run(
        [sys.executable, "-P", replay.__file__, *folders],
        env=os.environ | env,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stderr


def assert_same(records, expected, seed):
    for record, other in zip(records, expected, strict=False):
        assert json.dumps(without_new_fields(record)) == json.dumps(other), seed
    assert len(records) == len(expected), seed


def without_at_end(config):
    monitors = [{k: v for k, v in each.items() if k != "at_end"} for each in config["monitors"]]
    return config | {"monitors": monitors}


def as_released(case):
    """Without what has changed on purpose: a rule with no `when`, odd values, evicted keys, a full
    `distinct`, and the incident of a key that is forgotten."""
    del case.config["limits"]["values_per_key"]
    for monitor in case.config["monitors"]:
        if "expect" in monitor:
            monitor.setdefault("when", "true")
            monitor.pop("max_instances", None)
        if "forget" in monitor:
            monitor.pop("incident", None)
    for event in case.log:
        for name in ("v", "text"):
            if isinstance(event.get(name), list | bool) or event.get(name) == "many":
                del event[name]
    return case


@pytest.fixture
def cases():
    return {seed: as_released(RandomConfig(seed)) for seed in SEEDS}


def test_in_one_run_in_any_batches_and_across_kills(
    tmp_path, monkeypatch, cases, second_release, quick_translation
):
    # So that the journal is written again many times, a little at a time.
    monkeypatch.setattr(journal, "_SLACK", 0)
    monkeypatch.setattr(journal, "_LEAST_REWRITTEN", 2)
    monkeypatch.setattr(journal, "_REWRITTEN_FOR_EACH_ROW", 0.2)
    monkeypatch.setattr(journal, "_ROWS_IN_SEGMENT", 7)
    old = {s: write(tmp_path / f"old{s}", each.config, each.log) for s, each in cases.items()}
    new = {s: write(tmp_path / f"new{s}", each.config, each.log) for s, each in cases.items()}
    run_all(old.values(), second_release)
    run_all(new.values(), {})
    assert sum(len(records_in(each / "records")) for each in old.values()) > 50 * len(cases)
    for seed, case in cases.items():
        expected, dice = records_in(old[seed] / "records"), case.dice
        assert_same(records_in(new[seed] / "records"), expected, seed)
        counts = [(each[seed] / "summary").read_text().split("\n")[0] for each in (old, new)]
        assert counts[0] == counts[1], seed

        monkeypatch.chdir(new[seed])
        pipeline, records, size = hoaxpipe.load("hoaxpipe.yaml"), [], dice.choice([1, 2, 7])
        for begin in range(0, len(case.log), size):
            records += pipeline.feed(case.log[begin : begin + size], source="a.log")
        assert_same(records + pipeline.finish(), expected, seed)

        write(new[seed], case.config, [], "tail", state_dir="state")
        with Stepwise("hoaxpipe.yaml").start() as daemon:
            for begin in range(0, len(case.log), size := len(case.log) // 20):
                with Path("a.log").open("a", encoding="utf-8") as log:
                    log.write(lines(case.log[begin : begin + size]))
                if dice.random() < 0.8:
                    daemon.settle()
                if dice.random() < 0.2:
                    daemon.turn()
                    daemon.restart()
            assert_same(daemon.finish(), expected, seed)


@pytest.mark.parametrize("release", ["second_release", "third_release"])
def test_its_state_goes_on_to_the_records_of_one_run(tmp_path, cases, request, release):
    whole, halves = {}, {}
    for seed, case in cases.items():
        config = without_at_end(case.config) | {"limits": {}}
        whole[seed] = write(tmp_path / f"whole{seed}", config, case.log)
        half = case.log[: len(case.log) // 2]
        halves[seed] = write(tmp_path / f"halves{seed}", config, half, state_dir="state")
    run_all([*whole.values(), *halves.values()], request.getfixturevalue(release))
    for share in (3, 4):
        for seed, case in cases.items():
            with (halves[seed] / "a.log").open("a", encoding="utf-8") as log:
                log.write(
                    lines(case.log[len(case.log) * (share - 1) // 4 : len(case.log) * share // 4])
                )
        said = run_all(halves.values(), {})
        assert "afresh" not in said
        assert "is gone" not in said
    for seed in cases:
        assert_same(records_in(halves[seed] / "records"), records_in(whole[seed] / "records"), seed)


@pytest.mark.parametrize("release", ["second_release", "third_release"])
def test_a_stored_incident_ends_when_its_key_is_forgotten(tmp_path, request, release):
    rule = {"key": "k", "when": "fail", "expect": 'count(fail, within="1m") < 2', "forget": "5m"}
    config = {"time": {"field": "t"}, "monitors": [rule | {"incident": {"until": "ok"}}]}
    start = 1_700_000_000
    log = [{"t": start + n, "k": k, "fail": True} for n, k in enumerate("aab")]
    write(tmp_path, config, log, state_dir="state")
    run_all([tmp_path], request.getfixturevalue(release))
    later = [{"t": start + 9, "k": "b", "fail": True}, {"t": start + 400, "k": "c"}]
    write(tmp_path, config, log + later, state_dir="state")
    assert "afresh" not in run_all([tmp_path], {})
    causes = [(each["key"]["k"], each["cause"]) for each in records_in(tmp_path / "records")]
    assert causes == [("a", "event"), ("b", "event"), ("a", "gone"), ("b", "gone")]
