"""A real browser for tests of pages."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
TIMEOUT_MS = 60_000


@contextmanager
def open_browser():
    """The Chromium on PATH, else the one from `playwright install chromium`."""
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, timeout=3 * TIMEOUT_MS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_page(browser, url, **context_options):
    """A page in a profile of its own. An uncaught script error fails the test.

    `page.requested` lists every address that the page asked for.
    """
    context = browser.new_context(**{"viewport": {"width": 1280, "height": 900}, **context_options})
    context.set_default_timeout(TIMEOUT_MS)
    try:
        page = context.new_page()
        errors = []
        page.requested = []
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: page.requested.append(request.url))
        page.goto(url)
        yield page
        assert errors == []
    finally:
        context.close()
