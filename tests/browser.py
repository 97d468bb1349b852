"""A real browser, found on the PATH, for the slow tests of web pages."""

import shutil
from contextlib import contextmanager

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def launched():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, NAMES)), None)
    if path is None:
        pytest.skip("Chromium or Chrome is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()


@contextmanager
def opened(browser, file):
    """A tab with this file in it, which must raise no error and ask for nothing from a network."""
    faults = []
    tab = browser.new_page(viewport={"width": 1100, "height": 800}, offline=True)
    tab.set_default_timeout(120_000)
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    tab.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
    tab.goto(file.as_uri())
    yield tab
    tab.close()
    assert not faults
