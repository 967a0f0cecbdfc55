"""`hoaxpipe learn`."""

import random
from datetime import UTC, datetime

import pytest
import yaml

from support.processes import jsonl, pick
from support.stepwise import START

TEXTS = {
    "open": "job {job} opened by {user}",
    "work": "wrote 12 rows (of 99) for job {job}",
    "close": "job {job} closed [ok]",
    "beat": "alive on {host}",
}


def jobs(seed, count=1500, faults=()):
    """A fault leaves one step of one job out."""
    dice, events = random.Random(seed), []
    for job in range(count):
        time, user = START + job, dice.choice(["ann", "bob", "cy", "di", "ed"])
        for op in ("open", "work", "close"):
            time += dice.random()
            events += [{"t": time, "op": op, "job": job, "user": user}] * ((job, op) not in faults)
        events.append({"t": START + job, "op": "beat", "host": f"web-{job % 4}"})
        events.append({"t": START + job, "op": "gc", "host": f"web-{dice.randrange(4)}"})
    return sorted(events, key=lambda each: each["t"])


def as_text(events):
    return "".join(
        f"{datetime.fromtimestamp(each['t'], UTC).isoformat(timespec='milliseconds')} INFO "
        f"{TEXTS.get(each['op'], each['op'] + ' on {host}').format(**each)}\n"
        for each in events
    )


def rules_in(text):
    return {each["name"]: each for each in yaml.safe_load(text)["monitors"]}


@pytest.mark.large
def test_a_structured_log_gives_its_keys_rules_and_faults(sh):
    events = jobs(1, faults=[(700, "close")])
    said = sh.run("learn", sh.write("a.log", jsonl(*events)).name).err
    rules = rules_in(config := (sh / "hoaxpipe.yaml").read_text())
    assert {name: each.get("key") for name, each in rules.items()} == {
        **dict.fromkeys(("open-then-work", "work-then-close"), "job"),
        **dict.fromkeys(("work-after-open", "close-after-work"), "job"),
        **dict.fromkeys(("beat-keeps-coming", "gc-keeps-coming"), "host"),
        "known-kinds": None,
    }
    line = pick(events, "job", "op").index((700, "work")) + 1
    assert "already has 1 fault" in said
    assert f"Not at a.log:{line}." in config
    assert "memory can grow" not in (checked := sh.run("check")).out + checked.err
    assert sh.run("test").status == 0
    later = [
        e for e in jobs(2, faults=[(9, "open")]) if e.get("host") != "web-0" or e["t"] < START + 99
    ]
    found = sh.run(sh.write("b.log", jsonl(*later, later[-1] | {"op": "panic"}))).pick("monitor")
    assert sorted(found) == [
        "beat-keeps-coming",
        "gc-keeps-coming",
        "known-kinds",
        "work-after-open",
    ]
    for name in ("hoaxpipe.yaml", "hoaxpipe.test.yaml"):
        (sh / name).unlink()
    sh.run("learn", "a.log", env={"PYTHONHASHSEED": "7"})
    assert (sh / "hoaxpipe.yaml").read_text() == config


@pytest.mark.large
def test_from_text_to_an_alert_and_to_a_file_to_include(sh):
    sh.write("a.log", as_text(jobs(1)))
    sh.write("b.log", as_text(jobs(2, faults=[(9, "close")])))
    sh.run("learn", "a.log")
    expected = ["9: wrote rows of was not followed by job closed ok within 5s"]
    assert sh.run("b.log").pick("message") == expected
    reading = {
        k: v
        for k, v in yaml.safe_load((sh / "hoaxpipe.yaml").read_text()).items()
        if k in ("format", "time")
    }
    printed = sh.run("learn", "-c", sh.config(**reading), "a.log").out
    sh.config(**reading, include=sh.write("learned.yaml", printed))
    assert sh.run("b.log").pick("message") == expected


def test_a_log_with_no_order_gives_no_rule_of_order(sh):
    random.Random(1).shuffle(ops := pick(events := jobs(1), "op"))
    log = sh.write("a.log", jsonl(*(e | {"op": op} for e, op in zip(events, ops, strict=True))))
    assert "no rule of order" in sh.run("learn", log).err
    assert not [
        n for n in rules_in((sh / "hoaxpipe.yaml").read_text()) if "then" in n or "after" in n
    ]


def test_a_log_that_begins_in_the_middle_of_things_raises_no_false_alarm(sh):
    def midway(events):
        return jsonl(*(each for each in events if (each.get("job"), each["op"]) != (0, "open")))

    sh.run("learn", log := sh.write("a.log", midway(jobs(1, 400))))
    assert sh.run(log).records == []
    faulty = sh.write("b.log", midway(jobs(2, 400, faults=[(99, "open")])))
    assert sh.run(faulty).pick("message") == ["99: work came without open before it"]


def test_a_key_can_be_named(sh):
    config, log = sh.config(time={"field": "t"}), sh.write("a.log", jsonl(*jobs(1, 400)))
    rules = rules_in(sh.run("learn", "-c", config, "--key", "host", log).out)
    assert {each.get("key") for each in rules.values()} == {"host", None}
    assert "no event has 'hots'" in sh.run("learn", "-c", config, "--key", "hots", log).err


def test_log_text_stays_text_and_secrets_stay_out(sh):
    hostile = ['a") or ("\nsinks: [quit] #{x}\x1b[2J\\', "b\u2028é: ${HOME} .* password=hunter two"]
    for field in ("op", "message"):
        events = [{"t": START + n, "id": n // 2, field: hostile[n % 2]} for n in range(400)]
        keys = {"time": {"field": "t"}, "redact": {"patterns": r"password=(\w+)"}}
        printed = sh.run(
            "learn", "-c", sh.config(**keys), log := sh.write("a.log", jsonl(*events))
        ).out
        assert ("\x1b" in printed, "hunter" in printed) == (False, False)
        assert yaml.safe_load(printed).keys() == {"monitors"}
        sh.config(**keys, include=sh.write("learned.yaml", printed))
        assert (sh.run(log).status, sh.run(log).records, len(rules_in(printed))) == (0, [], 3)


def test_the_real_sshd_log(sh, corpus):
    sh.run("learn", log := corpus / "logs/OpenSSH_2k.log")
    rules = rules_in((sh / "hoaxpipe.yaml").read_text())
    assert rules["invalid-user-from-then-input-userauth-request"]["key"] == "pid"
    assert len(sh.run(log).records) < 10


def test_a_key_after_a_keyword_and_a_config_with_an_empty_rule(sh):
    steps = [(n, at, what) for n in range(300) for at, what in enumerate(["began", "work is done"])]
    sh.write(
        "a.log",
        jsonl(
            *(
                {"t": START + 2 * n + at, "message": f"{what} for {1000 + n}"}
                for n, at, what in steps
            )
        ),
    )
    sh.config(time={"field": "t"}, monitors=[{"expect": "true"}])
    sh.write("rules.yaml", rules := sh.run("learn", "-c", "hoaxpipe.yaml", "a.log").out)
    sh.config(time={"field": "t"}, include="rules.yaml")
    assert ("for_id" in rules, sh.run("check").status) == (True, 0)


def learned(sh, events):
    assert (result := sh.run("learn", sh.write("a.log", jsonl(*events)).name)).status == 0, (
        result.err
    )
    return rules_in((sh / "hoaxpipe.yaml").read_text())


@pytest.mark.parametrize("time", ["t", "n"])
@pytest.mark.parametrize("field", ["op", "message"])
def test_each_new_kind_is_reported_once(sh, field, time):
    def events(values):
        return [{time: START + n if time == "t" else 1, field: e} for n, e in enumerate(values)]

    learned(sh, events(["up", "down"] * 20))
    new = ["job 1 crashed", "job 1 vanished", "7 disks are full", "gone"]
    again = [each.replace("1", "22") if field == "message" else each for each in new]
    assert sh.run(sh.write("b.log", jsonl(*events(new + again)))).pick("line") == [1, 2, 3, 4]
    assert "memory can grow" not in (checked := sh.run("check")).out + checked.err


@pytest.mark.parametrize("has_order", [False, True])
def test_no_error_must_keep_coming(sh, has_order):
    kinds = [("beat", "info"), ("sync-failed", "info"), ("disk", "error")]
    events = [
        {"t": START + n + at / 4, "op": op, "level": level, "id": n if has_order else n % 2}
        for n in range(600)
        for at, (op, level) in enumerate(kinds)
    ]
    learned(sh, events)
    mended = sh.write("b.log", jsonl(*(each for each in events if each["op"] == "beat")))
    assert sh.run(mended).records == []
    assert has_order or "beat-keeps-coming" in (sh / "hoaxpipe.yaml").read_text()


def test_months_and_weekdays_are_parameters(sh):
    def events(*dates):
        return [{"message": f"connection from 192.0.2.1 at {each} 2005"} for each in dates]

    learned(sh, events("Fri Jun 17 07:07:00") * 5)
    later = events("Sun Jul  3 10:05:25", "Monday August 22 10:00:00", "no known time")
    assert sh.run(sh.write("b.log", jsonl(*later))).pick("line") == [3]


def test_hundreds_of_kinds_are_still_the_kinds(sh):
    events = [{"op": f"op{n % 350}", "host": f"web-{n % 3}"} for n in range(1400)]
    assert learned(sh, events)["known-kinds"]["expect"].startswith('op in ["op0", ')
    assert sh.run().records == []
