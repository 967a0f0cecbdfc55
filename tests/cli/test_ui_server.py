"""Whom `hoaxpipe ui` answers, and what it gives away."""

import json
import shutil
import socket

import pytest

from support.live_page import DISK, Ui, configure, full, log
from support.processes import ROOT, until
from support.receivers import bodies, webhook


def serve(sh, *events, **keys):
    """The state of a daemon that has stopped."""
    configure(sh, **keys)
    log(sh, *events)
    daemon = sh.daemon()
    daemon.wait_for(len(events))
    daemon.stop()
    return Ui(sh)


def test_it_checks_the_token_the_host_and_the_origin(sh):
    ui = serve(sh, *full("db1"))
    (incident,), own = ui.incidents(), f"http://{ui.parts.netloc}"
    order = {"id": incident["id"]}
    assert ui.parts.hostname == "127.0.0.1"
    refused = [
        *map(ui.request, ["/", "/state", "/wrong/", "/%ff/state", ui.parts.path[:-2] + "/"]),
        *(ui.request("", Host=each) for each in ["other.example", "localhost.example", "[", ""]),
        ui.request("/wrong/resolve", order, Origin=own),
        ui.request("resolve", order),
        *(ui.request("resolve", order, Origin=each) for each in ["null", f"{own}1"]),
        ui.request("resolve", order, Host="other.example", Origin="http://other.example"),
    ]
    assert {each.status for each in refused} == {403}
    assert ui.request("resolve").status == 404
    assert ui.incidents() == [incident]
    tunnelled = ui.request("", Host="localhost:1")
    assert tunnelled.headers["Content-Security-Policy"].startswith("default-src 'none'")
    bad = [ui.request("state?query=["), ui.order("silence", **order, length="soon")]
    assert [each.status for each in bad] == [400, 409]
    assert (ui.order("resolve", **order).status, ui.incidents()) == (200, [])
    assert ui.order("resolve", **order).text == "that incident is no longer open"
    assert (ui.running.stop(), ui.running.err) == (0, "")


@pytest.mark.large
def test_secrets_are_neither_shown_nor_found_and_their_incident_can_be_silenced(sh):
    event = {"host": "db1", "used": 95, "token": "t0k3n-42", "card": "4111-22"}
    monitor = DISK | {"key": ["token", "card"], "message": "{token} {card}"}
    ui = serve(sh, event, monitors=[monitor], redact={"fields": ["card"]})
    assert ui.order("silence", id=ui.incidents()[0]["id"], length="1h").status == 200
    state = ui.state()
    assert (state["open"]["quiet"], len(state["history"]["records"])) == (1, 1)
    for word, count in [("t0k3n", 0), ("4111-22", 0), ("db1", 1)]:
        assert (word in json.dumps(state)) == count
        assert len(ui.incidents(terms=[{"field": None, "text": word}])) == count


@pytest.mark.large
def test_the_config_can_leave_well_known_secrets_in(sh):
    ui = serve(sh, {"host": "a", "used": 95, "token": "t0k3n-42"}, redact={"well_known": False})
    assert "t0k3n-42" in json.dumps(ui.incidents())


@pytest.mark.large
def test_looking_changes_nothing_and_a_daemon_can_start_meanwhile(sh):
    ui = serve(sh, *full("db1"))
    before = {path: path.read_bytes() for path in (sh / "state").iterdir()}
    assert not ui.state()["is_running"]
    assert {path: path.read_bytes() for path in (sh / "state").iterdir()} == before
    sh.daemon()
    log(sh, *full("db2"))
    until(lambda: len(ui.incidents()) == 2)
    assert ui.state()["is_running"]


@pytest.mark.large
@pytest.mark.parametrize("state", sorted(ROOT.glob("tests/data/state-format-*/**/state.sqlite3")))
def test_it_reads_the_state_of_each_release(sh, state):
    shutil.copytree(state.parent, sh / "old")
    rows = sh.run("status", "--state-dir", "old").pick("kind")
    assert Ui(sh, "--state-dir", "old").state()["open"]["total"] == rows.count("incident")


def test_what_keeps_it_from_starting_is_named(sh):
    sh.write("damaged/state.sqlite3", "x" * 5000)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        in_use = f"127.0.0.1:{taken.getsockname()[1]}"
        for arguments, cause in [
            (["none"], "cannot use the state in none"),
            (["damaged"], "the state is damaged"),
            (["none", "--listen", "80"], "--listen takes HOST:PORT"),
            (["none", "--listen", in_use], f"cannot listen on {in_use}"),
        ]:
            result = sh.run("ui", "--state-dir", *arguments)
            assert (result.status, cause in result.err) == (2, True), result.err


@pytest.mark.large
def test_a_secret_key_is_shown_and_found_as_the_pager_has_it(sh):
    monitor = DISK | {"key": ["token", "card"], "message": "{token} {card}"}
    with webhook() as pager:
        sinks = [{"type": "log"}, {"type": "webhook", "url": pager.url}]
        event = {"used": 95, "token": "t0k3n-42", "card": "4111-22"}
        ui = serve(sh, event, monitors=[monitor], redact={"fields": ["card"]}, sinks=sinks)
    (page,), state = bodies(pager), ui.state()
    for row in (state["open"]["incidents"][0]["row"], state["history"]["records"][0]):
        assert row["key"] == page["key"]
    assert ui.incidents(terms=[{"field": None, "text": page["key"]["card"][10:18]}])
    assert sh.run("resolve", "disk", "--key", f"token={page['key']['token']}").status == 0


@pytest.mark.large
def test_it_goes_by_the_names_and_sinks_of_the_present_config(sh):
    kept = {"type": "log", "name": "kept"}
    ui = serve(sh, *full("db1"), sinks=[kept, {"type": "log", "path": "out", "name": "removed"}])
    configure(sh, [DISK | {"name": "storage"}], sinks=[kept])
    sh.daemon()
    until(lambda: ui.incidents(terms=[{"field": None, "text": "storage"}]))
    assert [each["sink"] for each in ui.state()["status"] if each["kind"] == "queue"] == ["kept"]


@pytest.mark.large
def test_an_incident_whose_alert_is_no_longer_recent_still_has_its_start(sh):
    noise = {"name": "noise", "expect": "not noise"}
    configure(sh, [DISK, noise])
    log(sh, *full("db1"), *[{"noise": True}] * 2000, {"host": "db1", "used": 1})
    sh.daemon().wait_for(2002)
    history = Ui(sh).state()["history"]
    assert [each["kind"] for each in history["records"] if each["monitor"] == "disk"] == [
        "resolved"
    ]
    assert history["incidents"][0]["start"] <= history["incidents"][0]["end"]
