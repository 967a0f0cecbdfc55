"""A webhook's own `body`, and `apprise` against a real mail server."""

import pytest

from support.processes import free_port, jsonl, pick, records_in, until
from support.receivers import mail_server, mail_url, webhook

RULE = {"name": "r", "key": "host", "expect": "ok", "message": "{host} says {text}"}
HOSTILE = {"host": "a", "text": '", "admin": true, "x": "{id} <b>@all\r\nBcc: x'}


def test_a_body_has_the_receivers_shape_and_log_text_stays_in_its_string(sh):
    body = {"content": "{kind}: {message}\n{{{key.host}}}", "tags": ["{event.none}", 7, None]}
    with webhook(accepts=lambda got: got.keys() == body.keys()) as receiver:
        sinks = [{"type": "webhook", "url": receiver.url} | each for each in ({"body": body}, {})]
        sh.config(monitors=[RULE], sinks=sinks, dead_letter="dead")
        sh.run(stdin=jsonl(HOSTILE))
    text = HOSTILE["text"].replace("\r\n", "\\r\\n").replace("<b>@", "\u2039b>@\u2060")
    expected = {"content": f"bad: a says {text}\n{{a}}", "tags": ["", 7, None]}
    assert expected in pick(receiver.requests, "body")
    assert pick(records_in(sh / "dead"), "sink") == ["webhook#2"]


@pytest.mark.parametrize(
    ("sink", "cause"),
    [
        ({"type": "webhook", "url": "http://127.0.0.1/", "body": "{host}"}, "{key.host}"),
        ({"type": "webhook", "url": "http://127.0.0.1/", "body": 1, "style": "slack"}, "either"),
        ({"type": "apprise", "urls": "nosuch://hunter2@127.0.0.1"}, "does not take URL 1"),
    ],
)
def test_mistakes(sh, sink, cause):
    sh.config(monitors=[RULE], sinks=[sink])
    said = sh.run("check").err
    assert cause in said
    assert "hunter2" not in said


@pytest.mark.large
def test_mail_waits_for_its_server_and_no_other_receiver_gets_it_twice(sh):
    port = free_port()
    mail = mail_url(port, "hunter2")
    with webhook() as other:
        urls = [mail, other.url.replace("http", "json")]
        sh.config(monitors=[RULE], sinks=[{"type": "apprise", "urls": urls, "attempts": 1}])
        running = sh.start()
        running.send(jsonl(HOSTILE))
        running.said("trying again")
        with mail_server(port) as mails:
            until(lambda: mails)
            assert running.stop() == 0
    assert (len(mails), len(other.requests), "hunter2" in running.err) == (1, 1, False)
    assert (mails[0]["Subject"][:10], mails[0]["Bcc"]) == ("BAD a says", None)
    assert mails[0].get_content_type() == "text/plain"
    assert "<b>@all\\r\\nBcc: x" in mails[0].get_content()


def test_what_a_service_refuses_goes_to_the_dead_letter(sh):
    with webhook([(503, {}), (503, {})], accepts=lambda _: False) as receiver:
        url = receiver.url.replace("http", "json") + "/hunter2"
        sinks = [{"type": "apprise", "urls": url, "attempts": 1}]
        sh.config(monitors=[RULE], sinks=sinks, dead_letter="dead")
        result = sh.run(stdin=jsonl(HOSTILE))
    assert (result.status, len(receiver.requests)) == (3, 3)
    assert "hunter2" not in result.err + (dead := (sh / "dead").read_text())
    assert "400" in dead
