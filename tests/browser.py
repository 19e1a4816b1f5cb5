"""Chromium: one for each worker, with a new profile for each test."""

import asyncio
import shutil
from contextlib import contextmanager

import pytest
from django.db import connection


@pytest.fixture(scope="session")
def chromium():
    """The browser, and Playwright's event loop."""
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.skip("needs Chromium on the PATH")
    playwright = sync_playwright().start()
    loop = asyncio.get_running_loop()
    with _running(loop):
        browser = playwright.chromium.launch(executable_path=executable)
    yield browser, loop
    with _running(loop):
        browser.close()
        playwright.stop()


@pytest.fixture
def page(chromium, live_server, monkeypatch):
    """A page in Chromium, at the live server. A console error fails the test."""
    browser, loop = chromium
    # Playwright runs an event loop in this thread, though it never runs our code inside it.
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")
    errors = []
    with _running(loop):
        page = browser.new_context(base_url=live_server.url).new_page()
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        yield page
        for context in browser.contexts:
            context.close()
        connection.close()
    assert errors == []


@contextmanager
def _running(loop):
    """Playwright marks its loop as running for good, and Django would then treat every later
    test as asynchronous code. So the mark is set only while the browser is in use.
    """
    asyncio._set_running_loop(loop)
    try:
        yield
    finally:
        asyncio._set_running_loop(None)
