"""The recipes, also on real logs."""

import json
import re
from datetime import datetime

import jsonschema
import pytest
import yaml

from support.processes import CONF, needs_spot


@pytest.mark.parametrize("recipe", sorted(path.name for path in CONF.iterdir()))
def test_init_then_test(sh, recipe):
    assert sh.run("init", recipe).status == 0
    assert sh.run("test").status == 0
    assert sh.run(*sh.folder.glob("sample.*"), "--fail-on", "bad").status == 1


@pytest.mark.parametrize(
    "recipe", ["duration", "first-seen", "mail-delivery", "p99-latency", "sustained-ratio"]
)
def test_a_key_that_goes_away_leaves_nothing_behind(sh, recipe):
    lines = (CONF / recipe / "sample.log").read_text().splitlines()
    log = sh.write("cut.log", "\n".join([*lines[:-2], "ts=2026-12-01T00:00:00Z"]))
    result = run_recipe(sh, recipe, log)
    assert " 0 instances still open" in result.err
    opened = [each["id"] for each in result.records if each.get("incident") == each["id"]]
    assert [each["incident"] for each in result.records if "notice" in each] == opened


@pytest.mark.large
def test_the_schema_takes_the_recipes_and_refuses_a_typo(sh):
    validator = jsonschema.Draft202012Validator(json.loads(sh.run("schema").out))
    validator.check_schema(validator.schema)
    for path in CONF.glob("*/hoaxpipe.yaml"):
        validator.validate(yaml.safe_load(path.read_text()))
        assert not validator.is_valid(
            yaml.safe_load(path.read_text().replace("name:", "nmae:").replace("type:", "tpye:"))
        )


@needs_spot
def test_the_lock_automata_mean_their_formulas():
    import spot

    for path in CONF.glob("locks/*.hoa"):
        automaton = spot.automaton(str(path))
        assert spot.are_equivalent(automaton, automaton.get_name())
        assert f"ltl: {automaton.get_name()}\n" in (CONF / "locks/hoaxpipe.yaml").read_text()


def run_recipe(sh, name, log):
    result = sh.run("-c", CONF / name / "hoaxpipe.yaml", log)
    assert result.status == 0
    assert " 0 lines rejected" in result.err
    return result


def bursts_and_logins(log):
    """Each as (line, address, time), found with no regular expression and no automaton."""
    failures, bursts, logins = [], [], []
    for number, line in enumerate(log.read_text().splitlines(), 1):
        words = line.rstrip("]").split()
        now = datetime.strptime(f"2023 {line[:15]}", "%Y %b %d %H:%M:%S").timestamp()
        if "Accepted" in words:
            logins.append((number, words[-4], now))
        if "Failed password for" in line:
            for _ in range(int(words[7]) if "repeated" in words else 1):
                failures.append((words[-4], now))
                if sum(who == words[-4] and now - then <= 60 for who, then in failures) >= 5:
                    bursts.append((number, words[-4], now))
    return bursts, logins


def test_ssh_guessing_on_a_real_log(sh, corpus):
    log = corpus / "logs/OpenSSH_2k.log"
    expected = [(line, {"address": who}) for line, who, _ in bursts_and_logins(log)[0]]
    assert len(expected) > 400
    assert run_recipe(sh, "ssh-guessing", log).pick("line", "key") == expected


def test_ssh_breach_on_a_real_log(sh, corpus):
    real = corpus / "logs/OpenSSH_2k.log"
    guesser = bursts_and_logins(real)[0][-1][1]
    login = (
        f"\nDec 10 11:05:00 LabSZ sshd[1]: Accepted password for root from {guesser} port 1 ssh2"
    )
    for log, count in ((real, 0), (sh.write("breached.log", real.read_text() + login), 1)):
        bursts, logins = bursts_and_logins(log)
        expected = [
            line for line, who, _ in logins if any(b[0] < line and b[1] == who for b in bursts)
        ]
        assert len(expected) == count
        assert run_recipe(sh, "ssh-breach", log).pick("line") == expected


@pytest.mark.parametrize("name", ["Linux_2k.log", "OpenSSH_2k.log"])
def test_sessions_on_a_real_log(sh, corpus, name):
    real = corpus / "logs" / name
    lines = real.read_text().splitlines()
    cut = next(
        number for number, line in reversed(list(enumerate(lines))) if "session closed" in line
    )
    for log in (real, sh.write("cut.log", "\n".join(lines[:cut]))):
        still_open = {}
        for number, line in enumerate(log.read_text().splitlines(), 1):
            process = re.split(": ", line)[0].split()[-1]
            if "session opened" in line:
                still_open.setdefault(process, number)
            elif "session closed" in line:
                still_open.pop(process, None)
        found = run_recipe(sh, "sessions", log).pick("since")
        assert [since["line"] for since in found] == list(still_open.values())
    assert still_open
