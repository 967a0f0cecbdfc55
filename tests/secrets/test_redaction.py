"""Secrets are planted, and every byte that leaves is searched for them."""

import base64
import json
import re
import signal
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hoaxpipe
from support.automata import monitor_all
from support.processes import jsonl, pick, records_in, until
from support.receivers import webhook
from support.stepwise import START

REDACT = {"fields": ["token"], "patterns": [r"password=([^&\s]+)"]}
SECRET = 'Zq7"Xk9\\Wv5 é/Yj3😀'


def leaks(text):
    return re.findall(".{0,40}(?:Zq7|Xk9|Wv5|Yj3|5A7137).{0,20}", text)


def nginx(text):
    return "".join(
        chr(b) if 32 < b < 127 and b not in b'"\\' else f"\\x{b:02X}" for b in text.encode()
    )


@pytest.mark.parametrize(
    ("keys", "line", "kept"),
    [
        (
            {},
            json.dumps({"token": SECRET, "url": f"/?t={quote(SECRET)}", "a": "kept"}),
            '"a": "kept"',
        ),
        ({}, json.dumps({"auth": {"token": [SECRET]}, "a": "kept"}).replace("/", "\\/"), "kept"),
        ({}, '{"url": "/?password\\u003dZq7Xk9\\u0026a=kept"}', "\\u0026a=kept"),
        ({"format": "logfmt"}, f"token={json.dumps(SECRET, ensure_ascii=False)} a=kept", " a=kept"),
        ({"format": "csv"}, 'a,token\nkept,"' + SECRET.replace('"', '""') + '"', "kept,"),
        (
            {"format": "access", "redact": {"fields": ["referer"]}},
            f'::1 - - [02/Mar/2026:10:00:00 +0000] "GET /kept" 200 1 "{nginx(SECRET)}" "-"',
            "GET /kept",
        ),
        (
            {"format": "auditd", "redact": {"fields": ["proctitle"]}},
            "type=PROCTITLE msg=audit(1700000000.1:7): proctitle=" + b"Zq7\0-p\0Xk9".hex().upper(),
            "PROCTITLE",
        ),
        (
            {"unpack": {"m": "jsonl"}},
            json.dumps({"m": json.dumps({"token": SECRET}), "kept": 1}),
            "kept",
        ),
        ({"fields": {"token": '"***"'}}, '{"token": "Zq7Xk9", "kept": 1}', '"kept": 1'),
    ],
)
def test_a_value_is_taken_out_of_its_line_however_it_was_escaped(sh, keys, line, kept):
    sh.config(**{"redact": REDACT, "monitors": [{"expect": "false"}]} | keys)
    result = sh.run(stdin=line + "\n")
    assert leaks(result.out + result.err) == []
    assert kept in result.records[0]["witness"][0]["text"]


@given(st.text(min_size=1), st.sampled_from([json.dumps, quote, nginx, str]))
def test_no_escape_hides_a_copy_of_a_secret(sh, middle, escape):
    secret = f"Zq7{middle}Xk9"
    config = sh.config(redact=REDACT, monitors=[{"expect": "never", "message": "{copy}"}])
    records = monitor_all(config, [{"token": secret, "copy": f"<{escape(secret)}>"}])
    assert leaks(json.dumps(records)) == []


def test_nothing_that_leaves_has_a_secret(sh):
    rules = [
        {
            "name": "by-token",
            "key": "token",
            "let": {"before": "last(lower(token))", "seen": "count(token)"},
            "when": "ask",
            "expect": 'later(answer, within="1s")',
            "message": "{token} {url} {short} {before}",
            "labels": {"url": "{url}"},
            "incident": {"until": "answer"},
        },
        {"name": "numeric", "expect": "not token > 5"},
        {"name": "formula", "ltl": "G !ask", "witness": 2, "message": "{url}"},
    ]
    events = [
        {"t": START + n, "token": token, "url": f"/{'x' * 190}?password=Wv5Yj3&t={token}", "ask": 1}
        for n, token in enumerate(["Zq7Zq7", "Xk9Xk9", "Zq7Zq7"])
    ]
    bad_lines = '{"token": "Zq7Zq7", "t": \n{"t": "password=Xk9Xk9"}\n1,Wv5Yj3\n'
    log = sh.write("a.log", jsonl(*events) + bad_lines + jsonl({"t": START + 9}))
    with webhook([(400, {})]) as receiver:
        sinks = [{"type": "webhook", "url": receiver.url, "style": s} for s in ("json", "slack")]
        sh.config(
            redact=REDACT,
            time={"field": "t"},
            fields={"short": 'extract(token, "(...)")'},
            mappers=[{"type": "field", "default": True}],
            monitors=rules,
            sinks=[*sinks, {"type": "log", "when": ["bad", "repeat", "step"]}],
            dead_letter="dead",
            state_dir="state",
        )
        run = sh.run(log)
    results = [run, sh.run("status"), sh.run("map", log), sh.run("report", stdin=run.out)]
    dead = records_in(sh / "dead")
    texts = [each.out + each.err for each in results] + [json.dumps(dead), repr(receiver.requests)]
    texts += [base64.b64decode(each.get("base64") or "").decode() for each in dead]
    assert (leaks("".join(texts)), len(dead)) == ([], 7)
    own = [each for each in run.records if each["monitor"] == "by-token"]
    assert [each["values"]["seen"] for each in own] == [1, 1, 2]
    first, second, again = (each["key"]["token"] for each in own)
    assert first == again != second
    incidents = [each for each in results[1].records if each["kind"] == "incident"]
    assert pick(incidents, "key") == [{"token": first}, {"token": second}]
    sh.append("a.log", jsonl({"t": START + 9, "token": "Zq7Zq7", "answer": 1}))
    sh.config(**json.loads((sh / "hoaxpipe.yaml").read_text()) | {"sinks": ["log"]})
    assert sh.run(log).pick("notice", "key") == [("resolved", {"token": first})]


def test_digests_differ_unless_the_secret_is_given_and_ids_show_nothing(sh, monkeypatch):
    def record(token, **keys):
        config = sh.config(
            redact=REDACT | keys.pop("redact", {}), monitors=[{"expect": "a"} | keys]
        )
        return monitor_all(config, [{"token": token}])[0]

    monkeypatch.setenv("KEY", "not a real key")
    assert record("one", key="token")["key"] != record("one", key="token")["key"]
    given = [record("one", key="token", redact={"secret": "${KEY}"}) for _ in range(2)]
    assert given[0] == given[1]
    assert record("one")["id"] == record("two")["id"]


def test_redact_needs_something_to_do(sh):
    with pytest.raises(hoaxpipe.HoaxpipeError, match="`fields`, `patterns` or both"):
        hoaxpipe.load(sh.config(redact={"fields": []}, monitors=[{"expect": "a"}]))


def test_a_cut_witness_says_so_and_keeps_the_cause_and_the_end(sh):
    frames = "\tat org.example.Filter.run(Filter.java:1)\n" * 90
    trace = f"ERROR failed\n{frames}Caused by: deadlock\n{frames}\t... 7 more\n"
    sh.config(format="text", multiline={"start": "^ERROR"}, monitors=[{"expect": "false"}])
    text = sh.run(stdin=trace).records[0]["witness"][0]["text"]
    cut = r".* \[… [\d,]+ bytes cut …\] "
    assert re.fullmatch(f"ERROR failed{cut}Caused by: deadlock{cut}.*7 more", text, re.DOTALL)
    assert len(text.encode()) <= 2048


def test_the_case_of_a_name_does_not_count(sh):
    keys = {"format": "logfmt", "fields": {"copy": "lower(token)"}, "dead_letter": "dead"}
    sh.config(**keys, redact={"fields": "Token"}, monitors=[{"expect": "v < 1"}])
    result = sh.run(stdin='v=1 token=SECRETS\nTOKEN=SECRETS v="\n')
    assert (len(result.records), len(records_in(sh / "dead"))) == (1, 1)
    assert "secrets" not in (result.out + result.err + (sh / "dead").read_text()).lower()


@pytest.mark.parametrize(
    ("fields", "event", "meant"),
    [
        (["pasword"], {"users": [{"Password": "x"}]}, "Password"),
        (["headers.authorisation"], {"headers": {"authorization": "x"}}, "authorization"),
        (["password", "token"], {"taken": 1}, None),
        (["token"], {"tokens": 3, "auth.Token": "x"}, None),
        (["passwd", "password"], {"password": "x"}, None),
    ],
)
def test_a_name_that_looks_misspelt_gets_one_warning(sh, fields, event, meant):
    sh.config(redact={"fields": fields}, monitors=[{"expect": "v < 1"}])
    logs = [sh.write(name, jsonl(event | {"v": 0})) for name in "ab"]
    said = re.findall(r"did you mean '(\w+)'\? That field is not", sh.run("-q", *logs).err)
    assert said == ([meant] if meant else [])


@pytest.mark.parametrize("listed", ["card_number", "cardNumber"])
@pytest.mark.parametrize("name", ["card_number", "cardNumber", "Card-Number"])
def test_how_the_words_of_a_name_are_joined_does_not_count(sh, listed, name):
    rule = {"expect": "count(v > 0) < 2"}
    sh.config(format="logfmt", redact={"fields": [listed]}, monitors=[rule])
    result = sh.run("-q", stdin=f"v=1 {name}=zebra\nv=1 {name}=zebu\n")
    assert len(result.records[0]["witness"]) == 2
    assert "zeb" not in result.out and not result.err


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_queued_records_lose_what_is_added_to_redact(sh, how):
    rule = {"key": "card", "expect": "v < 1", "message": "{card} and {pin}"}
    sink = {"type": "exec", "command": ["sh", "-c", "test -e up && cat >> out || ! cat >> in"]}
    keys = {"state_dir": "state", "monitors": [rule], "sinks": [sink]}
    sh.config(**keys, redact={"fields": ["card"]})
    sh.write("log", jsonl({"v": 1, "card": "zebra", "pin": "zebu"}))
    daemon = sh.daemon("-f", "log")
    before = until(lambda: records_in(sh / "in"))[0]
    sh.config(**keys, redact={"fields": ["card", "pin"]})
    if how == "reload":
        daemon.process.send_signal(signal.SIGHUP)
        daemon.said("reloaded the config")
    else:
        daemon.stop()
        sh.daemon("-f", "log")
    sh.write("up", "")
    after = until(lambda: records_in(sh / "out"))[0]
    assert "zebu" in str(before) and "zeb" not in str(after)
    assert (after["id"], after["key"]) == (before["id"], before["key"])
