"""`hoaxpipe report`, in a real browser."""

import pytest

from support.browser import Page, chromium
from support.processes import jsonl

pytestmark = pytest.mark.browser
EVIL = "</script><img src=x onerror='document.title=1'><!-- $SCRIPT$ $DATA$ \ud800\x1b"
DISK = {
    "name": "disk",
    "key": ["host", "mount"],
    "expect": "used < 90",
    "message": "{host} is full",
    "incident": {"until": "used < 80", "by": ["host"], "remind": "10m"},
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def show(sh, browser, records):
    result = sh.run("report", stdin=records)
    assert result.status == 0, result.err
    page = Page(browser, sh.write("report.html", result.out).as_uri())
    assert page.complaints == []
    return page


@pytest.fixture
def disks(sh):
    """db1 is full twice, and that ends. db10 is full once, stays so, and has reminders."""
    sh.config(monitors=[DISK], time={"field": "t"})
    uses = [(0, "db1", 91), (1, "db1", 92), (5, "db1", 10), (10, "db1", 95), (12, "db1", 10)]
    uses += [(20, "db10", 99), (21, "db10", 99), (22, "db10", 99), (59, "web", 1)]
    log = [{"t": 60 * m, "host": host, "mount": "/", "used": used} for m, host, used in uses]
    return sh.run(stdin=jsonl(*log)).out


def test_open_incidents_come_first_and_resolved_ones_say_how_long_they_lasted(sh, browser, disks):
    page = show(sh, browser, disks)
    assert page.texts("h2")[:2] == ["1 open incident", "2 resolved incidents"]
    page.shows("#open .subject", "disk by host=db10")
    page.shows("#open .faint", "since 1970-01-01 00:20:00 · at least 3 violations")
    page.shows(
        "#resolved .faint",
        "began 1970-01-01 00:10:00 · ended 1970-01-01 00:12:00 · lasted 2m · 1 violation",
        "began 1970-01-01 00:00:00 · ended 1970-01-01 00:05:00 · lasted 5m · 2 violations",
    )
    page.click("#open .unfolder")
    page.mentions("#open .witness", "stdin:6")


def test_rankings_count_alerts_and_each_record_once(sh, browser, disks):
    page = show(sh, browser, disks + disks)
    page.shows("#chips button", "3 bad", "3 reminder", "2 resolved")
    page.shows("#timelines .tally", "disk\n3")
    page.shows("#keys .tally", "host=db1\n2", "host=db10\n1")


@pytest.mark.parametrize("order", [(0, 1, 1), (1, 0), (1,)])
def test_an_escalation_is_no_second_alert(sh, browser, order):
    alert = {"id": "a", "monitor": "m", "verdict": "bad", "incident": "a"}
    began = "2026-01-01T10:00:00Z"
    records = [
        alert | {"time": "2026-01-01T10:05:00Z", "muted_since": began},
        alert | {"time": "2026-01-01T10:15:00Z", "open_since": began, "after": 900.0, "count": 4},
    ]
    page = show(sh, browser, jsonl(*(records[each] for each in order)))
    page.shows("#timelines .tally", "m\n1")
    page.shows("#open .faint", "since 2026-01-01 10:00:00 · at least 4 violations")
    page.mentions("#records", "still open after 15m")


def test_a_field_matches_only_its_whole_value(sh, browser, disks):
    plain = [
        {"monitor": "m", "verdict": "bad", "message": f"on host={e}."} for e in ("db1", "db1.eu")
    ]
    page = show(sh, browser, disks + jsonl(*plain))
    for words, count in [("host=db1", 5), ("DB1 full", 8), ("used=95", 1), ('"is full" db10', 4)]:
        page.type("#filter", words)
        page.shows("#records h2", f"{count} of 10 records")
    page.type("#filter", "host=db")
    page.shows(
        ".empty", "No open incident matches.", "No resolved incident matches.", "No record matches."
    )


def test_the_view_is_in_the_address(sh, browser, disks):
    page = show(sh, browser, disks)
    page.click("#keys .tally")
    page.shows("#records h2", "4 of 8 records")
    page.type("#filter", "95")
    page.shows("#records h2", "1 of 8 records")
    shared = browser.current_url
    browser.refresh()
    page.shows("#records h2", "1 of 8 records")
    browser.back()
    page.shows("#records h2", "4 of 8 records")
    assert page.find("#filter").get_property("value") == ""
    Page(browser, shared).shows("#records h2", "1 of 8 records")
    Page(browser, f"{shared}&span=x_1&span=1_1e30").shows("#records h2", "1 of 8 records")


def test_a_span_is_dragged_and_stepped_back_from(sh, browser, disks):
    from selenium.webdriver import ActionChains

    def drag(start, end):
        row = page.find("#overview .bars")
        x, y = (round((each - 0.5) * row.size["width"]) for each in (start, end))
        chain = ActionChains(browser).move_to_element_with_offset(row, x, 0).click_and_hold()
        chain.move_to_element_with_offset(row, y, 0).release().perform()

    page = show(sh, browser, disks)
    drag(0.005, 0.3)
    page.shows("#records h2", "4 of 8 records")
    page.shows("#open h2", "0 of 1 open incident")
    drag(0.9, 0.5)
    page.shows("#records time", "1970-01-01 00:10:00", "1970-01-01 00:12:00")
    for count in ("4 of 8", "8"):
        page.click("[data-name=back]")
        page.shows("#records h2", f"{count} records")


def test_the_axis_is_in_sight_and_bars_take_keys(sh, browser, disks):
    from selenium.webdriver import ActionChains, Keys

    browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "Asia/Tokyo"})
    page = show(sh, browser, disks)
    page.shows("#overview .axis span", "1970-01-01 00:00:00", "UTC", "00:50:30")
    assert page.find("#overview .axis").rect["y"] < 300
    page.find("#filter").click()
    past_the_chips = Keys.TAB * 4
    ActionChains(browser).send_keys(past_the_chips, Keys.ARROW_RIGHT).perform()
    assert browser.switch_to.active_element.accessible_name == "1 resolved from 1970-01-01 00:05:00"
    ActionChains(browser).send_keys(Keys.ENTER).perform()
    page.shows("#records h2", "1 of 8 records")
    page.click("#zone")
    page.shows("#overview .axis span", "1970-01-01 09:05:00", "Asia/Tokyo", "09:05:30")


def test_stack_traces_and_line_numbers_on_a_phone(sh, browser):
    trace = "Error: no\n\tat a.b(C.java:1)\n\tat d.e(F.java:2)"
    place = {"source": "/var/log/" + "long-name/" * 9 + "app.log", "line": 123456789}
    record = {"monitor": "m", "verdict": "bad", **place}
    joined = record | {"witness": [place | {"text": trace}]}
    page = show(sh, browser, jsonl(joined, record | {"event": {"error": {"stack": trace}}}))
    page.become_a_phone()
    assert page.texts(".witness > span").count(trace.expandtabs(4)) == 2
    page.shows(".line:not(:empty)", ":123456789", ":123456789")
    assert page.find(".line").size["height"] < 20
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_log_text_stays_text(sh, browser):
    monitor = {"name": EVIL[:20], "key": "k", "expect": "false", "message": "{k}"}
    sh.config(monitors=[monitor | {"labels": {"l": "{k}"}}])
    page = show(sh, browser, sh.run(stdin=jsonl({"k": EVIL})).out)
    assert (browser.title, page.evaluate("document.images.length")) == ("hoaxpipe report", 0)
    page.shows("strong", EVIL[:-2] + "\\ud800\\x1b")


def test_many_records_are_shown_a_page_at_a_time(sh, browser):
    records = [{"monitor": f"m{n % 3}", "verdict": "bad", "key": {"k": n}} for n in range(100_000)]
    page = show(sh, browser, jsonl(*records))
    page.click("#records .more")
    assert len(page.texts("article")) == 100
    page.shows("#records h2", "100,000 records")


def test_no_records(sh, browser):
    show(sh, browser, "").shows(".empty", "There are no records.")


def test_what_is_no_record_is_named(sh):
    assert sh.run("report", stdin=jsonl({"op": 1})).status == 2
    result = sh.run("report", sh.write("r", jsonl({"monitor": "m", "verdict": "bad"}) + "{\n").name)
    assert (result.status, "r:2: the JSON object is cut short" in result.err) == (3, True)
