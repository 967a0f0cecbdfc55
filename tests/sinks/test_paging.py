"""An incident is one page, which its end closes."""

import pytest
import requests

from hoaxpipe.plugin import Context
from hoaxpipe_plugins.sinks.apprise import Apprise, AppriseOptions
from support.processes import jsonl
from support.receivers import bodies, turned_to, webhook

KEY = "a" * 32
DISK = {
    "name": "disk",
    "key": ["host"],
    "expect": "used < 90",
    "incident": {"until": "used < 80", "remind": "1m"},
}
FIRST = {"id": "db1", "monitor": "disk", "verdict": "bad", "cause": "event", "incident": "db1"}
FIRST |= {"source": "log", "line": 1, "state": 0}


def notice(name, **more):
    rest = {key: value for key, value in FIRST.items() if key != "verdict"}
    return rest | {"id": name, "notice": name, "count": 2} | more


@pytest.fixture
def pager(monkeypatch):
    """Gives the requests for some records, each of which is sent as if after a restart."""
    real = requests.adapters.HTTPAdapter.send

    def send(adapter, request, **options):
        request.url = server.url + request.path_url
        return real(adapter, request, **options | {"proxies": {}})

    def deliver(url, *records):
        for record in records:
            for each in Apprise(AppriseOptions(urls=[url]), Context()).by_address().values():
                each.deliver([record])
        return server.requests

    with webhook(says=lambda _: '{"requestId": "r1"}') as server:
        monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", send)
        yield deliver


@pytest.mark.parametrize(
    ("url", "key", "field", "end"),
    [
        (f"pagerduty://{KEY}@{KEY}", "dedup_key", "event_action", "resolve"),
        (f"pagerduty://{KEY}@{KEY}?action=map&dedup=shop", "dedup_key", "event_action", "resolve"),
        (f"splunk://route@{KEY}", "entity_id", "message_type", "RECOVERY"),
        (f"goalert://127.0.0.1/{KEY[:8]}-aaaa-4aaa-aaaa-{KEY[:12]}", "dedup", "action", "close"),
        (f"firehydrant://{KEY}", "idempotency_key", "status", "CLOSED"),
        (f"ilert://{KEY}", "alertKey", "eventType", "RESOLVE"),
        (f"incidentio://{KEY[:26]}/{KEY}", "deduplication_key", "status", "resolved"),
        (f"opsimate://{KEY}@127.0.0.1", "id", "status", "resolved"),
        (f"pagertree://int_{KEY[:12]}", "id", "event_type", "resolve"),
        (f"signl4://{KEY}", "X-S4-ExternalID", "X-S4-Status", "resolved"),
        (f"squadcast://{KEY}", "event_id", "status", "resolve"),
        (f"teampager://1234567890/tpwh_{KEY}", "dedupKey", "status", "resolved"),
        (f"amonit://{KEY}@shop", "alias", "action", "resolve"),
    ],
    ids=lambda value: value.partition(":")[0],
)
def test_an_incident_has_one_key_from_its_start_to_its_end(pager, url, key, field, end):
    other = FIRST | {"id": "db2", "incident": "db2"}
    records = FIRST, other, notice("repeat"), notice("reminder"), notice("resolved")
    first, second, *later = [each["body"] for each in pager(url, *records)]
    assert [each[key] for each in later] == [first[key]] * 3 != [second[key]] * 3
    assert [each.get(field) for each in later] == [first.get(field)] * 2 + [end] != [end] * 3


@pytest.mark.parametrize("scheme", ["opsgenie", "jira"])
def test_opsgenie_has_one_alert_for_all_responders_and_closes_it_by_its_alias(pager, scheme):
    *opening, end = pager(f"{scheme}://{KEY}/@a/@b", FIRST, notice("reminder"), notice("resolved"))
    assert [(e["body"]["alias"], len(e["body"]["responders"])) for e in opening] == [("db1", 2)] * 2
    assert end["path"].endswith("/v2/alerts/db1/close?identifierType=alias")
    assert end["headers"]["Authorization"] == f"GenieKey {KEY}"


def test_verdicts_without_an_incident_are_pages_of_their_own(pager):
    alone = {name: value for name, value in FIRST.items() if name != "incident"}
    sent = pager(f"splunk://route@{KEY}", alone, alone | {"id": "next"})
    assert len({each["body"]["entity_id"] for each in sent}) == 2


@pytest.mark.large
def test_a_later_run_closes_the_page_that_an_earlier_one_opened(sh):
    with webhook() as server:
        sinks = [{"type": "apprise", "urls": f"pagerduty://{KEY}@{KEY}"}]
        sh.config(monitors=[DISK], sinks=sinks, time={"field": "t"}, state_dir="state")
        for second, used in ((0, 95), (90, 40)):
            sh.append("log", jsonl({"t": 1_700_000_000 + second, "host": "db1", "used": used}))
            sh.run("log", env=turned_to(sh, server))
    assert [each["event_action"] for each in bodies(server)] == ["trigger", "trigger", "resolve"]
    assert len({each["dedup_key"] for each in bodies(server)}) == 1


def test_a_resolved_body_waits_behind_the_alert_that_it_ends(sh):
    shapes = {"body": ["open", "{incident}"], "resolved_body": ["close", "{incident}"]}
    with webhook([(503, {})]) as server:
        sinks = [{"type": "webhook", "url": server.url} | shapes]
        sh.config(monitors=[DISK | {"incident": {"until": "used < 80"}}], sinks=sinks)
        sh.run(stdin=jsonl({"host": "a", "used": 95}, {"host": "a", "used": 5}))
    actions, incidents = zip(*bodies(server), strict=True)
    assert (actions, len(set(incidents))) == (("open", "open", "close"), 1)


@pytest.mark.parametrize(
    "sink",
    [
        {"type": "webhook", "style": "slack"},
        {"type": "webhook", "style": "alertmanager"},
        {"type": "webhook", "body": {"text": "{text}"}},
        pytest.param(
            {"type": "apprise", "urls": [f"pagerduty://{KEY}@{KEY}"]}, marks=pytest.mark.large
        ),
    ],
    ids=["slack", "alertmanager", "body", "pagerduty"],
)
def test_an_escalation_and_an_end_by_hand_are_put_in_words(sh, sink):
    with webhook() as server:
        url = {"url": server.url} if sink["type"] == "webhook" else {}
        env = None if url else turned_to(sh, server)
        sinks = [sink | url | {"after": "30s"}]
        sh.config(state_dir="state", time={"field": "t"}, monitors=[DISK], sinks=sinks)
        sh.write("log", jsonl(*({"t": 1772445600 + t, "host": "a", "used": 95} for t in (0, 40))))
        assert sh.run("log", env=env).status == 0
        escalation = str(bodies(server)[0])
        sh.run("resolve", "disk")
        assert sh.run("log", env=env).status == 0
    assert "is still open" in escalation and "it began at 2026-03-02T10:00:00Z" in escalation
    end = "by hand, after 2 violations" if url else "'event_action': 'resolve'"
    assert end in str(bodies(server)[-1])
