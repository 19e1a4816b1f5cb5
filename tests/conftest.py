import os
import shutil

import pytest
from django.db import connection
from hypothesis import HealthCheck, settings
from rest_framework.test import APIClient

from adcell_site import database
from common import keys
from tests import factories
from tests.homes import home, other_home  # noqa: F401
from tests.sms_centre import sms_centre, start_sender  # noqa: F401
from tests.workers import start_worker  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The fault run is the longest by far. Begun last, it would leave the other cores idle."""
    items.sort(key=lambda item: item.path.parent.name != "faults")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"In CI nothing may be skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def django_db_modify_db_settings(django_db_modify_db_settings_parallel_suffix):
    database.start()


@pytest.fixture
def database_url(transactional_db):
    """The test database, for a process that a test starts."""
    db = connection.settings_dict
    host = db["OPTIONS"].get("host") or db["HOST"]
    query = f"host={host}&port={db['PORT'] or 5432}"
    return f"postgres://{db['USER']}:{db['PASSWORD']}@/{db['NAME']}?{query}"


@pytest.fixture
def carrier(db):
    return factories.carrier()


@pytest.fixture
def api(db):
    """`api("feed")` or `api("store", store)`: a client with a new key of that kind."""

    def client_with_key(kind, owner=None):
        key = keys.issue(kind=kind, owner_id=owner and owner.pk, actor="test")
        return APIClient(HTTP_AUTHORIZATION=f"Bearer {key}")

    return client_with_key


@pytest.fixture
def page(live_server, monkeypatch):
    """A page in Chromium, at the live server. A console error fails the test."""
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        pytest.skip("needs Chromium on the PATH")
    # Playwright runs an event loop in this thread, though it never runs our code inside it.
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable)
        page = browser.new_context(base_url=live_server.url).new_page()
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        yield page
        browser.close()
        connection.close()
    assert errors == []
