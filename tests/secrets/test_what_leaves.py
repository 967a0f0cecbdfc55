"""What the sinks that leave the machine get, and what a chat can make of it."""

import json
import socket

import pytest

from hoaxpipe_plugins.sinks._chat_escaping import escape_for_chat
from support.processes import free_port, jsonl, pick, records_in, until
from support.receivers import bodies, mail_server, mail_url, turned_to, webhook

RULE = {"name": "r", "expect": 'level != "error"', "witness": 1}
EVENT = {
    "level": "error",
    "password": "madeup-1",
    "headers": {"Authorization": "Bearer madeup-2"},
    "msg": "cannot reach postgres://app:madeup-3@db/shop",
    "sid": "unnamed",
}
HOSTILE = "@everyone <!channel> <https://a.example|x> [y](//b.example) **z** <at>q</at> `c`"
LIVE = ("@everyone", "<!channel>", "https://a", "](", "**z", "<at>", "`c")
KEY = "a" * 32
SERVICES = {
    "pagerduty": f"pagerduty://{KEY}@{KEY}",
    "opsgenie": f"opsgenie://{KEY}",
    "discord": f"discord://1234567890/{KEY}",
    "telegram": f"tgram://123456789:{KEY}/42",
    "slack": f"slack://T00000000/B00000000/{KEY[:24]}",
    "teams": f"workflows://127.0.0.1:443/{KEY}/{KEY}",
}


def test_no_secret_and_no_unnamed_field_leaves_unless_evidence_is_asked_for(sh):
    bare = [{}, {"style": "slack"}, {"style": "alertmanager"}, {"body": "{text} {missing}"}]
    whole = [{"evidence": True}, {"body": "{event}"}, {"body": ["{witness}"]}]
    with webhook() as server, socket.socket(type=socket.SOCK_DGRAM) as syslog:
        syslog.bind(("127.0.0.1", 0))
        syslog.settimeout(30)
        sinks = [
            {"type": "webhook", "url": f"{server.url}/{kind}"} | each
            for kind, options in (("bare", bare), ("whole", whole))
            for each in options
        ]
        sinks += [
            {"type": "apprise", "urls": server.url.replace("http", "json") + "/bare"},
            {"type": "syslog", "address": f"udp://127.0.0.1:{syslog.getsockname()[1]}"},
            {"type": "exec", "command": ["tee", "got"]},
            "log",
        ]
        sh.config(monitors=[RULE], sinks=sinks)
        result = sh.run(stdin=jsonl(EVENT))
        sent = [(each["path"], json.dumps(each["body"])) for each in server.requests]
        sent.append(("/bare", syslog.recv(9000).decode()))
    assert len(sent) == 9
    for path, text in sent:
        assert ("error" in text, "madeup" in text, "unnamed" in text) == (1, 0, path == "/whole")
    assert result.pick("event") == pick(records_in(sh / "got"), "event") == [EVENT]


def test_reminders_and_the_end_that_a_new_config_gives_are_cleaned_too(sh):
    monitor = RULE | {"incident": {"until": "ok"}, "message": "{sid}: {msg}"}
    with webhook() as server:
        sinks = [{"type": "webhook", "url": server.url, "style": "alertmanager"}]
        for each in (monitor, monitor, {"expect": "true"}):
            sh.config(monitors=[each], sinks=sinks, state_dir="state")
            server.requests.clear()
            sh.run(sh.write("log", jsonl(EVENT)))
            assert "cannot reach" in (sent := json.dumps(bodies(server)))
            assert "madeup" not in sent


def test_a_witness_without_text_is_shown_by_its_places(sh):
    monitor = {"when": "hit", "expect": "count(hit) < 2"}
    with webhook() as server:
        sh.config(
            monitors=[monitor], sinks=[{"type": "webhook", "url": server.url, "body": "{text}"}]
        )
        sh.run(stdin=jsonl(*[{"hit": 1, "other": 2}] * 2))
    assert '\nsee stdin:1, stdin:2\n{"hit":1}\n' in bodies(server)[0]


def test_no_placeholder_of_a_body_is_live_and_the_configs_own_text_is(sh):
    names = ("message", "summary", "text", "key.user", "event.user", "event", "key")
    body = {name: f"{{{name}}}" for name in names}
    event = {"user": HOSTILE, "url": "https://a.example/b_c?d=1"}
    with webhook() as chat, webhook() as api:
        own = {"own": "<!here> *{kind}*", "url": "{event.url}"}
        sinks = [
            {"type": "webhook", "url": chat.url, "body": body | own},
            {"type": "webhook", "url": api.url, "body": "{key.user}", "verbatim": True},
        ]
        sh.config(monitors=[{"key": "user", "expect": "ok", "message": "{user}"}], sinks=sinks)
        sh.run(stdin=jsonl(event))
    (got,) = bodies(chat)
    assert [(name, each) for name in names for each in LIVE if each in got[name]] == []
    assert (got["own"], got["url"], bodies(api)) == ("<!here> *bad*", event["url"], [HOSTILE])


@pytest.mark.parametrize(
    "text",
    [
        "alice@example.org, root@db1, bob@163.com, eve@all.example",
        'count(failed, within="1m") < 5 and a <= b, 2 * 3 * 4',
        "/var/log/my_app_name.log ~/x GET /a?b=1&c=2 10.0.0.1:80 [redacted] *.log",
    ],
)
def test_ordinary_text_is_left_as_it_is(text):
    assert escape_for_chat(text) == text


@pytest.mark.parametrize("text", ["x@everyone", "(@bob)", "a@123456789012", "www.a.example", "_a_"])
def test_what_some_chat_acts_on_is_not(text):
    assert text not in escape_for_chat(text)


def test_mail_has_the_logs_own_text(sh):
    port = free_port()
    with mail_server(port) as mails:
        sinks = [{"type": "apprise", "urls": mail_url(port, "ops")}]
        sh.config(monitors=[{"expect": "ok", "message": "{user}"}], sinks=sinks)
        sh.run(stdin=jsonl({"user": HOSTILE}))
        until(lambda: mails)
    assert HOSTILE in mails[0]["Subject"]
    assert HOSTILE in mails[0].get_content()


@pytest.mark.large
def test_a_long_alert_fits_each_service_and_is_inert_in_the_chats(sh):
    monitor = {
        "when": "hit",
        "expect": "count(hit) < 8",
        "message": "trouble: {user}",
        "witness": 8,
    }
    events = [{"hit": 1, "user": HOSTILE, "pad": "<&😀" * 300, "n": f"end{n}"} for n in range(8)]
    with webhook(says=lambda path: "ok" if "services" in path else '{"requestId": "1"}') as server:
        sinks = [
            {"type": "apprise", "urls": list(SERVICES.values()), "evidence": True},
            {"type": "webhook", "url": f"{server.url}/style", "style": "slack", "evidence": True},
            "log",
        ]
        sh.config(monitors=[monitor], sinks=sinks)
        log = "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in events)
        result = sh.run(stdin=log, env=turned_to(sh, server))

    def to(part):
        (body,) = [each["body"] for each in server.requests if part in each["path"]]
        return body

    card = to("workflows")["attachments"][0]["content"]["body"]
    limits = {
        "pagerduty": (to("enqueue")["payload"]["summary"], 1024),
        "opsgenie": (to("alerts")["description"], 15000),
        "discord": (to("webhooks")["content"], 2000),
        "telegram": (to("sendMessage")["text"], 4096),
        "slack": (to("services")["attachments"][0]["text"], 40000),
        "teams": (card[-1]["text"], 1000),
        "style": (to("style")["text"], 4000),
    }
    assert len(to("alerts")["message"]) <= 130
    for name, (text, limit) in limits.items():
        assert len(text.encode("utf-16-le")) // 2 <= limit, name
        assert all(each in text for each in ("trouble", "end7", result.records[0]["id"])), name
        shows_markup = name not in ("telegram", "style")
        live = [each for each in (LIVE if shows_markup else LIVE[:3]) if each in text]
        assert bool(live) == (name == "pagerduty"), name
