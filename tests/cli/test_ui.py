"""`hoaxpipe ui` on a running daemon, in a real browser."""

import signal
import time

import pytest

from support.browser import Page, chromium
from support.live_page import DISK, Ui, configure, full, log
from support.processes import free_port, pick, until

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def start(sh, browser, *events, **keys):
    configure(sh, **keys)
    log(sh, *events)
    daemon = sh.daemon()
    ui = Ui(sh)
    return daemon, ui, Page(browser, ui.address)


def test_incidents_come_and_go(sh, browser):
    began = time.time() - 600
    daemon, _, page = start(sh, browser, {"t": began, "host": "db1", "used": 95})
    page.shows("#open strong", "db1 is full")
    log(sh, *full("db1", "db2"))
    page.shows("#open strong", "db2 is full", "db1 is full")
    page.mentions("#open article:last-child", "open for 10m · 2 violations")
    assert browser.title == "(2) hoaxpipe"
    page.click("#open article:last-child .unfolder")
    log(sh, *full("db1"))
    page.mentions("#open article:last-child", "3 violations")
    page.mentions("#open .witness", "app.log:1")
    assert browser.switch_to.active_element.text == "Evidence"
    log(sh, {"host": "db1", "used": 5})
    page.shows("#open strong", "db2 is full")
    page.mentions("#resolved", "lasted 10m")
    page.shows("#timelines .tally", "disk\n2")
    assert (page.complaints, len(daemon.records)) == ([], 3)


def test_silencing_and_resolving_on_a_phone(sh, browser):
    daemon, _, page = start(sh, browser, *full("db1", "db2"))
    page.become_a_phone()
    page.shows("#open strong", "db2 is full", "db1 is full")
    page.click("#open .silence")
    page.type("#length", "soon")
    page.click("#confirm")
    page.mentions("#order-error", "'soon' is not a duration")
    page.click("#lengths button:last-child")
    page.type("#comment", "<b>new disk</b>")
    page.click("#confirm")
    page.shows("#open .kind", "OPEN", "SILENCED")
    page.mentions("#silences", "23h 59m left\n<b>new disk</b>")
    silences = [each for each in sh.run("status").records if each["kind"] == "silence"]
    assert pick(silences, "monitor", "key") == [("disk", {"host": "db2"})]
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.click("#open .resolve")
    page.shows("#order-title", "Resolve disk host=db1")
    page.click("#confirm")
    page.mentions("#resolved", "by hand")
    assert pick(daemon.wait_for(3)[2:], "cause", "key") == [("manual", {"host": "db1"})]
    page.click("#silences button")
    page.click("#confirm")
    page.shows("#silences", "Nothing is silenced.")
    page.shows("#open .kind", "OPEN")


def test_it_shows_logs_sinks_and_what_rules_wait_for(sh, browser):
    waits = {"name": "reply", "key": "id", "when": "ask", "expect": 'later(answer, within="1h")'}
    idle = {"name": "idle", "when": "never", "expect": "false"}
    down = {"name": "pager", "type": "webhook", "url": f"http://127.0.0.1:{free_port()}"}
    keys = {
        "monitors": [DISK, waits, idle],
        "sinks": [down, {"name": "file", "type": "log", "path": "r"}],
    }
    daemon, ui, page = start(sh, browser, *full("db1"), {"id": 7, "ask": 1}, **keys)
    page.shows("#sinks .tally", "file\nnothing waiting", "pager\n1 waiting")
    page.mentions("#sinks", "Connection refused")
    page.shows("#troubles p", "The sink pager is failing.")
    page.shows("#logs .tally", "app.log\nup to date")
    page.mentions("#monitors .entry:nth-child(2)", "last picked at 20")
    page.mentions("#monitors .entry:nth-child(2)", 'waits for later(answer, within="1h")')
    page.mentions("#monitors .entry:nth-child(3)", "has picked nothing")
    page.click("#monitors .unfolder")
    page.mentions(".instance", "id=7 · since app.log:2 · due 20")
    monitors = [each for each in sh.run("status").records if each["kind"] == "monitor"]
    assert pick(monitors, "waits_for") == [[], [waits["expect"]], []]
    assert list(map(bool, pick(monitors, "picked_at"))) == [True, True, False]

    page.shows("#pulse", "Live")
    daemon.stop(signal.SIGKILL)
    sh.append("app.log", "x" * 2500)
    page.mentions("#troubles", "No daemon is running")
    page.shows("#logs .tally", "app.log\n2.5 kB behind")
    ui.running.stop()
    page.mentions("#troubles", "This page is not up to date")
    page.shows("#open strong", "db1 is full")


def test_incidents_and_records_are_filtered_alike_and_by_the_address(sh, browser):
    noted = {"host": "web", "used": 99, "note": "see peer=db1. Now"}
    _, _, page = start(sh, browser, *full("db1", "db10", "Å b"), noted)
    for words, count in [
        ("host=db1", 1),
        ("DB1", 3),
        ("peer=db", 0),
        ('host="Å b"', 1),
        ("used=95 full", 3),
        ("peer=db1", 1),
        ('"å B is" monitor=disk host=web', 0),
        ("monitor=disk used=99", 1),
    ]:
        page.type("#filter", words)
        page.shows("#open h2", f"{count} of 4 open incidents")
        page.shows("#records h2", f"{count} of 4 recent records")
    browser.refresh()
    page.shows("#open strong", "web is full")
    page.type("#filter", "nothing")
    page.shows(".empty", "No open incident matches.", "No recent record matches.")
    page.type("#filter", "")
    page.shows("#open h2", "4 open incidents")
    page.click("#overview button")
    page.mentions("#chips", "Step back")
    browser.back()
    until(lambda: "Step back" not in page.texts("#chips button"))


def test_log_text_stays_text(sh, browser):
    evil = "</script><img src=x onerror='document.title=1'>\ud800\x1b"
    _, _, page = start(sh, browser, *full(evil))
    page.shows("#open strong", f"{evil[:-2]}\\ud800\\x1b is full")
    page.click("#open .silence")
    page.click("#confirm")
    page.mentions("#silences", evil[:-2])
    page.shows("#open .kind", "SILENCED")
    assert (page.evaluate("document.images.length"), page.complaints) == (0, [])


def test_a_hundred_thousand_open_incidents(sh, browser):
    hosts = [f"db{n}" for n in range(100_000)]
    _, ui, page = start(sh, browser, *full(*hosts), monitors=[DISK | {"max_instances": 200_000}])
    until(lambda: ui.state()["open"]["total"] == len(hosts), timeout=120)
    page.shows("#open h2", "100,000 open incidents")
    page.click("#open .more")
    until(lambda: len(page.texts("#open article")) == 40)
    page.type("#filter", "host=db777")
    page.shows("#open strong", "db777 is full")
    page.click("#open .resolve")
    page.click("#confirm")
    page.shows("#open h2", "0 of 99,999 open incidents")
