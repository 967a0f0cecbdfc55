"""Headless Chromium, which can reach no host but this one."""

import os
from contextlib import contextmanager, suppress

from support.processes import until
from support.tools import tool

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1200,900",
]


@contextmanager
def chromium():
    from selenium import webdriver  # The quick tests do without it.

    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in _FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):  # Its sandbox refuses root.
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as browser:
        yield browser


class Page:
    """The report or the live page. As that may be drawn again at any time, it looks up an element
    anew for each use."""

    def __init__(self, browser, address):
        self.browser = browser
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        browser.get("about:blank")
        browser.get_log("browser")
        browser.get(address)

    def evaluate(self, expression, *arguments):
        return self.browser.execute_script(f"return {expression}", *arguments)

    def texts(self, selector):
        found = "[...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return self.evaluate(f"{found}.map(e => e.innerText)", selector)

    def shows(self, selector, *texts):
        """Waits until that is all that the selector finds."""
        with suppress(AssertionError):
            until(lambda: self.texts(selector) == list(texts))
        assert self.texts(selector) == list(texts)

    def mentions(self, selector, text):
        with suppress(AssertionError):
            until(lambda: text in "\n".join(self.texts(selector)))
        assert text in "\n".join(self.texts(selector))

    def find(self, selector):
        return until(lambda: self.browser.find_elements("css selector", selector))[0]

    def click(self, selector):
        from selenium.common import StaleElementReferenceException

        def clicked():
            with suppress(StaleElementReferenceException):
                self.find(selector).click()
                return True

        until(clicked)

    def type(self, selector, text):
        """In place of what is there."""
        from selenium.webdriver import Keys

        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.BACKSPACE, text)

    def become_a_phone(self):
        size = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.browser.refresh()

    @property
    def complaints(self):
        return self.browser.get_log("browser")
