"""Which texts have a secret when no config says so."""

import json
import re
from urllib.parse import quote

import pytest

from hoaxpipe._secrets.finder import Finder
from hoaxpipe._secrets.redaction import Redactor
from support.processes import jsonl
from support.receivers import bodies, webhook

WITH_SECRET = [
    "/login?user%5Bpassword%5D=§&user%5Bemail%5D=a",
    "user%5bpass%5d=§&a=1",
    "user[pass]=§",
    "q=%7B%22password%22%3A%22§%22%7D",
    "next=postgres%3A%2F%2Fann%3A§%40db",
    "GET /a?X-Amz-Signature=§&X-Amz-Expires=60",
    "GET /a?x-goog-signature=§",
    "GET /a?Expires=1&Signature=§&Key-Pair-Id=K",
    "GET /a?sv=2022-11-02&sig=§&sp=r",
    "GET /a?sv=2022-11-02&amp;sig=§",
    "GET /a?q-signature=§",
    "login user=ann pass=§ ok",
    'login pass="§" ok',
    'sent {"pass": "§"}',
    "<user>ann</user><password>§</password>",
    '<wsse:Password Type="text">§</wsse:Password>',
    "<apiKey><![CDATA[§]]></apiKey>",
    "<pass>§</pass>",
    "<password>§",
    "curl -u a:§ h",
    "curl -H 'A: b; c' -sSu 'a:§' h",
    "curl --user=a:§ h",
    "curl -ua:§ --proxy-user b:§ h",
    "ran ['curl', '-u', 'a:§']",
    "mysql -uroot -p§ shop",
    "u:§@tcp(db:3306)/x",
    "dsn=u:§@unix(/run/db.sock)/x",
    "jdbc:oracle:thin:u/§@h",
    "sqlplus -s u/§@h",
]
ORDINARY = [
    "tests: pass=3 fail=0",
    "tests: pass=123456 fail=0",
    "rate pass=98.5% pass=3/4, pass=true",
    'summary {"pass": 3, "fail": 0} <pass>3</pass>',
    '--- PASS: "login" bypass=always spf=pass',
    "usage: login <user> <password> [options]",
    "<password/><user>anna</user>",
    "<tokens>many</tokens>",
    "alert signature=Scanner sig=SIGTERM /kill?sig=SIGKILL",
    "docker run -u 1000:1000 curl",
    "curl --user-agent bot:two h && date -u +%H:%M",
    "docker run --name mysql -p3306:3306 mysql",
    "dial root@tcp(db:3306)/x jdbc:oracle:thin:@db:1521/x",
    "/find?mail=ann%40example.org&q=100%25",
]


@pytest.mark.parametrize("text", WITH_SECRET)
def test_only_the_secret_is_hidden_even_inside_urls(text):
    for _ in range(3):
        shown = Redactor.of_well_known().text(text.replace("§", "Zq7madeup"))
        assert "Zq7" not in shown
        assert "%" in text or shown == text.replace("§", "[redacted]")
        text = quote(text, safe="").replace(quote("§"), "§")


@pytest.mark.parametrize("text", ORDINARY)
def test_ordinary_text_stays(text):
    for each in (text, quote(text)):
        assert Redactor.of_well_known().text(each) == each


@pytest.mark.parametrize("secret", ["abc", "12345", "%20a%26b%22c"])
def test_an_encoded_value_is_hidden_whole(secret):
    shown = Redactor.of_well_known().text(f"/?u%5Bpassword%5D={secret}&x=1")
    assert shown == "/?u%5Bpassword%5D=[redacted]&x=1"


@pytest.mark.parametrize(
    "text",
    ["%7B%22password%22%3A+%22Zq7madeup%22%7D", "curl+-u+bob%3AZq7madeup", "mysql+-pZq7madeup"],
)
def test_a_form_may_have_a_plus_for_a_space(text):
    assert "Zq7" not in Redactor.of_well_known().text(f"/?q={text}")


def test_a_users_own_patterns_and_names_are_found_when_encoded():
    assert Finder(patterns=[re.compile(r"pin=(\w+)")]).in_line("/?n=pin%3DZq7") == {"Zq7"}
    assert Finder(["card_number"]).in_line("/?card%5Fnumber=Zq7") == {"Zq7"}


def test_none_reaches_a_webhook_in_a_key_a_message_a_field_or_a_witness(sh):
    events = [
        {"msg": each.replace("§", "Zq7madeup"), "user[password]": "Xk9madeup"}
        for each in WITH_SECRET
    ]
    with webhook() as server:
        sh.config(
            monitors=[{"key": "msg", "expect": "false", "message": "{msg}"}],
            sinks=[{"type": "webhook", "url": server.url, "evidence": True}],
        )
        sh.run(stdin=jsonl(*events))
        assert len(sent := bodies(server)) == len(events)
    assert "madeup" not in json.dumps(sent)
