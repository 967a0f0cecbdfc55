"""Secrets are planted under random rules, and every byte that leaves is searched for them."""

import csv
import io
import json
import random
import re
import signal
from urllib.parse import quote

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from support.processes import ROOT, Shell, jsonl, records_in, until
from support.receivers import bodies, webhook
from support.stepwise import START, fewer_examples

FIELDS = ["t", "op", "user", "token", "url", "form", "note"]
VALUES = ["url", "lower(url)", "form", "token", "lower(token)", 'extract(url, "t=(.*)")', "copy"]


def leaks(text):
    return re.findall("(?i).{0,80}(?:Zq7|Xk9|Wv5).{0,20}", text)


def random_rule(dice):
    def value():
        inner = dice.choice(VALUES)
        where = dice.choice(["", ', where=op == "a"', ", where=user == this(user)"])
        return dice.choice([inner, inner, f"last({inner}{where})", f"first(last({inner}), user)"])

    names = [dice.choice([*FIELDS, "p", "q", "copy"]) for _ in range(4)]
    expects = ['p == "x"', "p < 5", 'count(true, within="3s") < 2', f'{value()} == "x"']
    expects += [
        'later(op == "c", within="2s")',
        'later(op == "c" and url == this(url), within="1s")',
    ]
    rule = {
        "let": {"p": value(), "q": value()},
        "when": 'op != "c"',
        "expect": dice.choice(expects),
    }
    if dice.random() < 0.2:
        rule = {"ltl": "G(a -> (!late W c))", "deadline": {"after": "2s", "ap": "late"}}
        names = [each for each in names if each not in "pq"] + FIELDS
    elif dice.random() < 0.15:
        rule |= {"at": "*/2 * * * * *", "when": "true", "expect": "p == 1"}
    by = {"by": [names[3]]} if dice.random() < 0.3 else {}
    choices = {
        "key": dice.sample(["user", "url", "token", "copy", "form"], dice.choice([1, 2])),
        "message": f"{{{names[0]}}} and {{{names[1]}}}",
        "labels": {"l": f"{{{names[2]}}}"},
        "witness": dice.choice([0, 0, 1, 20]),
        "incident": {"quiet": "3s", "remind": "2s", "until": 'op == "c"', **by},
        "max_instances": 2,
    }
    return rule | {key: each for key, each in choices.items() if dice.random() < 0.5}


def random_event(dice, time):
    user = dice.randrange(4)
    token = dice.choice([f"Zq7Secret{user}", f"Zq7,Se;c&{user}Wv5", f'Zq7"Se/cr é{user}Wv5'])
    event = {"t": START + time, "op": dice.choice("aabc"), "user": f"user{user}", "token": token}
    event["url"] = f"/{'x' * dice.choice([1, 1, 190])}?t={dice.choice([token, quote(token)])}"
    event["form"] = f"a=1&password=Xk9Hidden{user}"
    return event | {"note": "n " * dice.choice([1, 1, 1, 1500])}


def as_csv(events):
    csv.writer(text := io.StringIO()).writerows([each[name] for name in FIELDS] for each in events)
    return text.getvalue()


def as_logfmt(events):
    def written(value):
        return json.dumps(value) if re.search(r'[\s"]', str(value)) else value

    return "".join(" ".join(f"{k}={written(v)}" for k, v in e.items()) + "\n" for e in events)


def random_case(seed):
    """A config, and its log in two parts."""
    dice = random.Random(seed)
    format = dice.choice(["jsonl", "logfmt", "csv"])
    events = [random_event(dice, time) for time in range(24)]
    write = {"jsonl": lambda some: jsonl(*some), "logfmt": as_logfmt, "csv": as_csv}[format]
    header = ",".join(FIELDS) + "\n" if format == "csv" else ""
    whole = write([random_event(dice, 12) | {"note": "n"}])
    torn = whole[: dice.randrange(whole.index("url") if header == "" else 1, len(whole))]
    torn = re.sub(r"(Zq7|Xk9)(%.?.?|.){0,3}$", "", torn) + "\n"  # So few characters are no copy.
    config = {
        "format": format,
        "time": {"field": "t"},
        "fields": {"copy": "lower(url)"},
        "mappers": [{"type": "match", "aps": {each: f'op == "{each}"' for each in "ac"}}],
        "monitors": [random_rule(dice) | {"name": f"m{n}"} for n in range(4)],
        "state_dir": "state",
    }
    return dice, config, [header + write(events[:12]), torn + write(events[12:])]


HEARD = ["bad", "repeat", "resolved", "reminder", "evicted"]


@pytest.mark.large
@fewer_examples
@given(st.integers(0, 10**6))
def test_what_redact_names_is_in_nothing_that_leaves(tmp_path_factory, fork_server, seed):
    _, config, parts = random_case(seed)
    with Shell(tmp_path_factory.mktemp("planted"), fork_server=fork_server) as sh:
        redact = {"fields": ["token"], "patterns": [r"password=([^&\s\",]+)"]}
        sh.config(
            **config, redact=redact, sinks=[{"type": "log", "when": HEARD}], dead_letter="dead"
        )
        results = []
        for part in parts:
            sh.append("a.log", part)
            results += [sh.run("a.log"), sh.run("status")]
        results.append(sh.run("map", "a.log"))
        letters = [each | {"base64": None} for each in records_in(sh / "dead")]
    assert all(each.status in (0, 3) and each.out for each in results), results[0].err
    assert leaks("".join(each.out + each.err for each in results) + json.dumps(letters)) == []


@pytest.mark.large
@fewer_examples
@given(st.integers(0, 10**6))
@example(44621)  # A message has a torn secret in its middle.
def test_no_well_known_secret_reaches_a_webhook(tmp_path_factory, fork_server, seed):
    dice, config, parts = random_case(seed)
    with Shell(tmp_path_factory.mktemp("known"), fork_server=fork_server) as sh, webhook() as hook:
        style, evidence = dice.choice(["json", "slack", "alertmanager"]), dice.random() < 0.5
        sink = {"type": "webhook", "url": hook.url, "style": style, "evidence": evidence}
        sh.config(**config, sinks=[sink | {"when": HEARD}, "log"])
        results = []
        for part in parts:
            sh.append("a.log", part)
            results.append(sh.run("a.log"))
    assert len(hook.requests) >= 1
    assert leaks(repr(hook.requests)) == []


@pytest.mark.parametrize(
    "text",
    [
        "password=Zq7Zq7 kept",
        "kept /?access_token=Zq7Zq7&a=1",
        'kept {"X-Api-Key": "Zq7Zq7"}',
        "kept db_password: Zq7Zq7",
        "kept postgres://app:Zq7/Zq7@db/shop",
        "kept https://Zq7Zq7@example.org/repo",
        "kept Authorization: Basic Zq7Zq7==",
        "kept Cookie: a=1; sid=Zq7Zq7",
        "bearer Zq7Zq7.a kept",
        "mysql --password Zq7Zq7 kept",
        "kept Server=db;Pwd=Zq7Zq7;",
        "ALTER USER kept PASSWORD 'Zq7 Zq7'",
        "-----BEGIN RSA PRIVATE KEY-----\nZq7Zq7\n-----END RSA PRIVATE KEY----- kept",
        "kept eyJZq7Zq7abcd.eyJZq7Zq7abcd.Zq7",
        "kept { password: 'Zq7 Zq7' }",
        'kept Authorization: "Basic Zq7Zq7"',
        "kept {User:bob Password:Zq7Zq7}",
        'kept password = Zq7Zq7 "secret"=>"Xk9Xk9" user[password]=Wv5Wv5',
        "kept /?next=a%3Ftoken%3DZq7Zq7 SECRET_KEY_BASE=Xk9Xk9 db_pwd=Wv5Wv5",
        "password=Zq7,Xk9;Wv5 kept",
        "kept ghp_Zq7Zq7Zq7Zq7Zq7Zq7",
    ],
)
def test_the_report_has_no_well_known_secret(sh, text):
    records = sh.run("--expect", "not msg", stdin=jsonl({"msg": text})).out
    page = sh.run("report", stdin=records).out
    assert (bool(leaks(records)), leaks(page), "kept" in page) == (True, [], True)


@pytest.mark.parametrize(
    "text",
    [
        "Failed password for root from 192.0.2.7",
        "ann : PWD=/home/ann ; COMMAND=/bin/ls",
        "tokens=512 bypass=on compass: north",
        "GET http://shop:8080/u/ann@example.org",
        "the bearer token has expired",
        "failed to get token: vault is sealed",
        "Authorization: denied for user bob",
        "tests pass=12 fail=3",
    ],
)
def test_the_report_keeps_what_is_no_secret(sh, text):
    records = sh.run("--expect", "not msg", stdin=jsonl({"msg": text})).out
    assert "[redacted" not in sh.run("report", stdin=records).out


@pytest.mark.large
def test_the_tutorials_daemon_delivers_each_alert_with_no_secret_through_401_and_a_kill(sh):
    config = re.search(r"(?s)# hoaxpipe.yaml\n(.*?)```", (ROOT / "docs/tutorial.md").read_text())[1]

    def line(minute, job, msg):
        secrets = f"password=Zq7{job}Zq7 db=postgres://app:Xk9Xk9@db sid=Wv5Wv5"
        return f"ts=2026-03-02T09:{minute:02}:00Z job={job} msg={msg} {secrets}\n"

    with webhook([(401, {})] * 3) as hook:
        sh.write("hoaxpipe.yaml", f"{config}sinks: [{{type: webhook, url: '{hook.url}'}}]\n")
        sh.write(
            "jobs.log", line(0, "a", "started") + line(1, "b", "started") + line(20, "c", "up")
        )
        daemon = sh.daemon("--follow")
        until(lambda: len(hook.requests) >= 2)
        daemon.stop(signal.SIGKILL)
        sh.append("jobs.log", line(21, "a", "finished"))
        daemon = sh.daemon("--follow")
        until(lambda: any(each.get("notice") for each in bodies(hook)))
        daemon.stop()
    taken = [
        (each.get("verdict") or each["notice"], each["key"]["job"]) for each in bodies(hook)[3:]
    ]
    assert taken == [("bad", "a"), ("bad", "b"), ("resolved", "a")]
    assert leaks(repr(hook.requests)) == []


def test_the_report_withholds_an_earlier_line_with_a_secret_column(sh):
    sh.config(format="csv", monitors=[{"when": "a", "expect": "later(not a)", "at_end": True}])
    records = sh.run(stdin="a,password\n1,Zq7Zq7\n").out
    assert (bool(leaks(records)), leaks(sh.run("report", stdin=records).out)) == (True, [])


def test_a_label_that_a_sink_asks_for_is_routed_though_it_is_also_a_password(sh):
    monitors = [{"expect": "not service", "labels": {"team": "{service}"}}]
    sinks = [{"type": "log", "labels": {"team": "postgres"}}]
    sh.config(monitors=monitors, sinks=sinks, redact={"fields": ["password"]})
    assert sh.run(stdin=jsonl({"service": "postgres", "password": "postgres"})).pick("line") == [1]


def test_an_anchored_pattern_finds_a_field_of_an_earlier_line(sh):
    monitors = [{"when": "a", "expect": "later(not a)", "at_end": True}]
    sh.config(format="logfmt", monitors=monitors, redact={"patterns": [r"^Zq7\w+$"]})
    assert (
        sh.run(stdin="a=1 card=Zq7Zq7\n").records[0]["witness"][0]["text"] == "a=1 card=[redacted]"
    )


def test_each_log_that_the_environment_names_has_a_state_of_its_own(sh):
    sources, sinks = [{"type": "tail", "paths": "${LOG}"}], [{"type": "log", "path": "out"}]
    sh.config(sources=sources, sinks=sinks, monitors=[{"expect": "a"}])
    both = [sh.daemon(env={"LOG": str(sh.write(name, ""))}) for name in ("a.log", "b.log")]
    assert [each.process.poll() for each in both] == [None, None]


def test_an_edited_sink_keeps_its_own_queue_when_another_is_removed(sh):
    def run(*sinks):
        sh.config(monitors=[{"expect": "a"}], sinks=sinks, state_dir="state")
        daemon = sh.daemon("--follow", "a.log")
        sh.append("a.log", jsonl({"a": 0}))
        return daemon

    sh.write("a.log", "")
    with webhook([(401, {})] * 99) as down, webhook() as up:
        first, second = ({"type": "webhook", "url": each.url} for each in (down, up))
        daemon = run(first, second)
        until(lambda: up.requests and down.requests)
        daemon.stop()
        daemon = run(second | {"timeout": "5s"})
        until(lambda: any(each["line"] == 2 for each in bodies(up)))
        daemon.stop()
    assert [each["line"] for each in bodies(up)] == [1, 2]
